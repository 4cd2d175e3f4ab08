"""The section on a sweep: heat maps and the model confidence set."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...datafeeds.errors import counted
from ...datafeeds.wording import listed
from ..formats import percent, probability
from ..run import Run
from ..significance.loss import Loss, loss_of
from ..significance.resampling import SIZE
from ..significance.selection import axis_text, givens, place_of
from .blocks import Cell, Chart, Column, Section, Table, plain
from .chapters import Chapter

_MOST_MAPS = 4
_MOST_TICKS = 40
_MOST_MEMBERS = 25
_MODEL = ""
"""Stands for the model among the axes; no axis of a grid has this name."""


def sweep(chapter: Chapter) -> Section | None:
    if len(chapter.cells) < 2:
        return None
    return Section("The sweep", [*_heat_maps(chapter), _confidence_set(chapter, chapter.cells)])


def _position(run: Run) -> dict[str, object]:
    return {_MODEL: place_of(run)["model"], **place_of(run)["grid"]}


def _heat_maps(chapter: Chapter) -> list[Chart]:
    """Pairs of axes, those with the most values first. A map with one row is a last resort."""
    cells, loss = chapter.cells, loss_of(chapter.runs[0], "net_")
    axes: dict[str, dict[object, None]] = {}
    for run in cells:
        for axis, value in _position(run).items():
            axes.setdefault(axis, {})[value] = None
    varied = [axis for axis in axes if len(axes[axis]) > 1]
    pairs = list(combinations(varied, 2)) or [(_MODEL, axis) for axis in varied if axis != _MODEL]
    pairs.sort(key=lambda pair: -len(axes[pair[0]]) * len(axes[pair[1]]))
    ranked = sorted(cells, key=lambda run: loss.risk(run.metrics) or 0.0)
    maps = [
        _heat_map(
            ranked, {axis: _thinned(list(axes[axis])) for axis in pair}, loss, chapter.style.span
        )
        for pair in pairs[: 3 * _MOST_MAPS]
    ]
    return [chart for chart in maps if chart][:_MOST_MAPS]


def _thinned(values: list[object]) -> list[object]:
    places = np.linspace(0, len(values) - 1, min(len(values), _MOST_TICKS)).round().astype(int)
    return [values[place] for place in places]


def _heat_map(
    ranked: Sequence[Run], axes: dict[str, list[object]], loss: Loss, span: str
) -> Chart | None:
    """Each square is the best cell there, among those with the same givens as the best of all."""
    (down, rows), (across, columns) = axes.items()
    given = {axis: value for axis, value in givens(ranked[0]).items() if axis not in axes}
    squares: dict[tuple[object, object], Run] = {}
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
        "z": [[run and loss.removed(run.metrics) for run in line] for line in grid],
        "text": [[_hover(run, loss) if run else "" for run in line] for line in grid],
        "hovertemplate": "%{text}<extra></extra>",
        "hoverongaps": False,
        "texttemplate": "%{z:.2%}" if len(columns) <= 8 and len(rows) <= 20 else "",
        "colorscale": [[0, "#f7f2e7"], [0.5, "#9fd0b7"], [1, "#0b7a5c"]],
        "colorbar": {"tickformat": ".2%", "thickness": 10, "outlinewidth": 0},
        "xgap": 2,
        "ygap": 2,
        **_colour_range([loss.removed(run.metrics) or 0.0 for run in squares.values()]),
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
        f"{loss.word.capitalize()} removed after costs, by {names[0]} and {names[1]}",
        [trace],
        layout,
        caption + f"over {span} and on all the bars: hindsight. "
        "Trust a broad plateau more than a lone peak.",
        height=min(110 + 34 * len(rows), 560),
    )


def _colour_range(values: Sequence[float]) -> dict[str, float]:
    """An unhedged row would leave the differences between the others one shade of green."""
    hedged = [value for value in values if abs(value) > 1e-9] or values
    return {"zmin": min(hedged), "zmax": max(hedged)} if min(hedged) < max(hedged) else {}


def _hover(run: Run, loss: Loss) -> str:
    reduction = Column("", percent).show(loss.removed(run.metrics))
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
    names = chapter.loss.reduction, "turnover"
    figures = {name: chapter.style.columns()[name] for name in names}
    columns = [Column("cell"), Column("p-value", probability), *figures.values()]
    rows: list[list[Cell]] = [
        [run.strategy, chapter.confidence[run.run_id], *(run.metrics[name] for name in figures)]
        for run in shown[:_MOST_MEMBERS]
    ]
    caption = (
        f"{len(members):,} of {counted(len(tested), 'tested cell')} cannot be told from the best "
        f"{chapter.loss.costs}, at {1 - SIZE:.0%} confidence. Those that trade least come "
        "first, and cells that differ only in costs are listed once."
    )
    if len(tested) < len(cells):
        caption += f" The other {len(cells) - len(tested):,} cells were not in the tested sample."
    return Table("The model confidence set", columns, rows, caption)
