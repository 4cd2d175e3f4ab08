"""The section on a sweep: the honest choice, heat maps and the model confidence set."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ...datafeeds.errors import counted
from ..formats import listed, percent, probability, whole
from ..run import Run
from ..significance.resampling import SIZE
from ..significance.selection import (
    Selection,
    axis_text,
    contests,
    givens,
    place_of,
    scan_records,
    select,
)
from .blocks import Chart, Column, Section, Table, plain
from .chapters import Chapter

_MOST_CONTESTS = 20
_MOST_MAPS = 4
_MOST_TICKS = 40
_MOST_MEMBERS = 25
_MODEL = ""
"""Stands for the model among the axes; no axis of a grid has this name."""


def sweep(chapter: Chapter) -> Section | None:
    cells = [run for run in chapter.given if place_of(run) and not run.hindsight]
    cells = [run for run in cells if run.comparison_id == cells[-1].comparison_id]
    if len(cells) < 2:
        return None
    found = contests(cells)
    scan = chapter.store.scan_bars if chapter.store else scan_records(cells)
    selections = list(select(found[:_MOST_CONTESTS], scan))
    honest: list[Any] = ["There are too few choices or bars to choose on the past and score it."]
    if selections:
        honest = [_verdict(selections[0]), _choices(selections, len(found)), _picks(selections[0])]
    return Section("The sweep", [*honest, *_heat_maps(cells), _confidence_set(chapter, cells)])


def _given(selection: Selection) -> str:
    return ", ".join(f"{axis}={axis_text(each)}" for axis, each in selection.contest.given.items())


def _when(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, unit="auto")).replace("T", " ")


def _verdict(selection: Selection) -> str:
    honest, best = (f["net_variance_reduction"] for f in (selection.honest, selection.hindsight))
    if honest is None or best is None:
        return ""
    opening = f"With {_given(selection)}, a" if selection.contest.given else "A"
    gap = f"{100 * (best - honest):.2f} points"
    return (
        f"{opening} hedger who chose among {len(selection.contest.runs):,} cells on past data only "
        f"would have removed {percent(honest)} of the variance after costs, from "
        f"{_when(selection.picks[0].first)} on. The best cell in hindsight, "
        f"{selection.best.strategy}, removed {percent(best)} on the same bars. "
        + (f"The gap of {gap} is what hindsight adds. " if best - honest >= 5e-5 else "")
        + f"On all the data so far, the choice is {selection.next.strategy}."
    )


def _choices(selections: Sequence[Selection], total: int) -> Table:
    columns = [
        Column("given"),
        Column("cells", whole),
        Column("honest choice", percent, "Variance removed after costs, choosing on the past"),
        Column("best in hindsight", percent, "The same for the best cell: nobody could have known"),
        Column("that cell (hindsight)"),
        Column("switches", whole, "Times that the honest choice changed"),
        Column("the choice from now on"),
    ]
    rows = [
        [
            *(_given(each), len(each.contest.runs)),
            *(figures["net_variance_reduction"] for figures in (each.honest, each.hindsight)),
            *(each.best.strategy, each.switches, each.next.strategy),
        ]
        for each in selections
    ]
    aversion = selections[0].contest.rule.risk_aversion
    loss = "variance after costs" if aversion is None else f"cost plus {aversion:g} times variance"
    caption = (
        f"The bars are cut into {len(selections[0].picks) + 1} periods. Before each but the first, "
        f"the cell with the least {loss} so far is chosen and held. Costs, fills and the like are "
        "given and not chosen."
    )
    if total > len(selections):
        caption += f" {total - len(selections):,} more rows are left out."
    first = 0 if selections[0].contest.given else 1
    title = "The honest choice beside the best in hindsight"
    return Table(title, columns[first:], [row[first:] for row in rows], caption)


def _picks(selection: Selection) -> Table:
    columns = [Column("from"), Column("to"), Column("cell held")]
    columns += [Column("variance removed", percent), Column("by the best in hindsight", percent)]
    rows = [
        [_when(p.first), _when(p.last), p.run.strategy, p.reduction, p.hindsight_reduction]
        for p in selection.picks
    ]
    given = f", with {_given(selection)}" if selection.contest.given else ""
    return Table(f"What the honest choice held{given}", columns, rows, "After costs.")


def _position(run: Run) -> dict[str, Any]:
    return {_MODEL: place_of(run)["model"], **place_of(run)["grid"]}


def _heat_maps(cells: Sequence[Run]) -> list[Chart]:
    """Pairs of axes, those with the most values first. A map with one row is a last resort."""
    axes: dict[str, dict[Any, None]] = {}
    for run in cells:
        for axis, value in _position(run).items():
            axes.setdefault(axis, {})[value] = None
    varied = [axis for axis in axes if len(axes[axis]) > 1]
    pairs = list(combinations(varied, 2)) or [(_MODEL, axis) for axis in varied if axis != _MODEL]
    pairs.sort(key=lambda pair: -len(axes[pair[0]]) * len(axes[pair[1]]))
    ranked = sorted(cells, key=lambda run: run.metrics["net_std"] or 0.0)
    maps = [
        _heat_map(ranked, {axis: _thinned(list(axes[axis])) for axis in pair})
        for pair in pairs[: 3 * _MOST_MAPS]
    ]
    return [chart for chart in maps if chart][:_MOST_MAPS]


def _thinned(values: list[Any]) -> list[Any]:
    places = np.linspace(0, len(values) - 1, min(len(values), _MOST_TICKS)).round().astype(int)
    return [values[place] for place in places]


def _heat_map(ranked: Sequence[Run], axes: dict[str, list[Any]]) -> Chart | None:
    """Each square is the best cell there, among those with the same givens as the best of all."""
    (down, rows), (across, columns) = axes.items()
    given = {axis: value for axis, value in givens(ranked[0]).items() if axis not in axes}
    squares: dict[tuple[Any, Any], Run] = {}
    for run in ranked:
        at = _position(run)
        if down in at and across in at and all(at.get(a) == v for a, v in given.items()):
            squares.setdefault((at[down], at[across]), run)
    rows = [row for row in rows if any((row, column) in squares for column in columns)]
    if len(squares) < 2 or (down == _MODEL and len(rows) < len(axes[down]) and len(rows) < 2):
        return None
    grid = [[squares.get((row, column)) for column in columns] for row in rows]
    trace = {
        "type": "heatmap",
        "x": [plain(axis_text(value)) for value in columns],
        "y": [plain(axis_text(value)) for value in rows],
        "z": [[run and run.metrics["net_variance_reduction"] for run in line] for line in grid],
        "text": [[_hover(run) if run else "" for run in line] for line in grid],
        "hovertemplate": "%{text}<extra></extra>",
        "hoverongaps": False,
        "texttemplate": "%{z:.2%}" if len(columns) <= 8 and len(rows) <= 20 else "",
        "colorscale": [[0, "#f7f2e7"], [0.5, "#9fd0b7"], [1, "#0b7a5c"]],
        "colorbar": {"tickformat": ".2%", "thickness": 10, "outlinewidth": 0},
        "xgap": 2,
        "ygap": 2,
        **_colour_range([run.metrics["net_variance_reduction"] or 0.0 for run in squares.values()]),
    }
    names = [axis or "model" for axis in (down, across)]
    layout = {
        side: {"type": "category", "title": {"text": plain(name)}, "showgrid": False}
        for side, name in zip(("yaxis", "xaxis"), names, strict=True)
    }
    held = listed([f"{axis}={axis_text(value)}" for axis, value in given.items()])
    caption = f"Each square is the best cell with those values{f' and {held}' if held else ''}, "
    return Chart(
        "sweep_" + "_".join(names),
        f"Variance removed after costs, by {names[0]} and {names[1]}",
        [trace],
        layout,
        caption + "on all the bars: hindsight. Trust a broad plateau more than a lone peak.",
        height=min(110 + 34 * len(rows), 560),
    )


def _colour_range(values: Sequence[float]) -> dict[str, float]:
    """An unhedged row would leave the differences between the others one shade of green."""
    hedged = [value for value in values if abs(value) > 1e-9] or values
    return {"zmin": min(hedged), "zmax": max(hedged)} if min(hedged) < max(hedged) else {}


def _hover(run: Run) -> str:
    reduction = Column("", percent).show(run.metrics["net_variance_reduction"])
    turnover = run.metrics["turnover"]
    return f"{plain(run.strategy)}<br>{reduction} removed, turnover {turnover:.1f} a year"


def _confidence_set(chapter: Chapter, cells: Sequence[Run]) -> Table | None:
    """Cheapest first, since cost is what is left to choose by among cells that tie on risk."""
    tested = [run for run in cells if chapter.in_set(run) is not None]
    members = [run for run in tested if chapter.in_set(run)]
    if not members:
        return None
    distinct = {run.run_id for run in chapter.distinct}
    shown = [run for run in members if run.run_id in distinct] or members
    shown.sort(key=lambda run: run.metrics["turnover"] or 0.0)
    figures = {name: chapter.style.columns()[name] for name in ("variance_reduction", "turnover")}
    columns = [Column("cell"), Column("p-value", probability), *figures.values()]
    rows = [
        [run.strategy, chapter.confidence[run.run_id], *(run.metrics[name] for name in figures)]
        for run in shown[:_MOST_MEMBERS]
    ]
    caption = (
        f"{len(members):,} of {counted(len(tested), 'tested cell')} cannot be told from the best "
        f"before costs, at {1 - SIZE:.0%} confidence. Those that trade least come first, and cells "
        "that differ only in costs are listed once."
    )
    if len(tested) < len(cells):
        caption += f" The other {len(cells) - len(tested):,} cells were not in the tested sample."
    return Table("The model confidence set", columns, rows, caption)
