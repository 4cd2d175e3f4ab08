"""Puts the sections together into one HTML file that needs nothing else."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from ...datafeeds.errors import InputError, counted
from ...datafeeds.wording import listed
from ..exports import check_report_path, write_whole
from ..formats import Style, percent, whole
from ..run import Run
from ..significance.standings import Standings
from . import assumptions, charts, evidence, greeks, horizons, models, scores, straddles
from .blocks import Cell, Column, Section, Shaded, Table
from .chapters import Chapter, comparable
from .choice import honest_choice, sweep_finding
from .finding import Finding, finding
from .protection import protection, protection_finding
from .sweep import sweep

if TYPE_CHECKING:
    from jinja2 import Template

    from ..store.database import Store

SECTIONS: list[Callable[[Chapter], Section | None]] = [
    honest_choice,
    scores.leaderboard,
    protection,
    horizons.risk_by_horizon,
    sweep,
    straddles.paper_tables,
    straddles.term_structure,
    charts.profit,
    greeks.greeks,
    models.ratios,
    charts.risk,
    evidence.evidence,
    charts.margin,
    scores.detail,
    models.parameters,
    assumptions.assumptions,
]
"""Each is given a chapter, and returns None if it has nothing to say about it."""

MOST_CHAPTERS = 6
_MOST_ROWS = 200


def write_report(
    runs: Sequence[Run],
    path: str | os.PathLike[str],
    store: Store | None = None,
    latest_first: bool = False,
    *,
    spell: Callable[[str], str] = str,
) -> Path:
    """``spell`` turns the settings that notes and advice name into what the reader would type."""
    check_report_path(path, {run.data for run in runs})
    if not runs:
        raise InputError("There is no finished run to report.")
    return write_whole(path, _render(runs, store, latest_first, spell))


def write_store_report(
    db: str | os.PathLike[str],
    path: str | os.PathLike[str],
    runs: Sequence[Run],
    *,
    spell: Callable[[str], str] = str,
) -> Path:
    """Report ``runs``, which need no records: their tables are read from ``db`` as needed."""
    from ..store.on_demand import attached
    from ..store.pending import open_store

    with open_store(db, read_only=True) as store:
        return write_report(attached(runs, store), path, store, spell=spell)


def sections_of(chapter: Chapter) -> Iterator[Section]:
    makers = (
        SECTIONS
        if chapter.sample.spans and chapter.drawn
        else [scores.leaderboard, assumptions.assumptions]
    )
    return (section for make in makers if (section := make(chapter)) and section.blocks)


def _render(
    runs: Sequence[Run], store: Store | None, latest_first: bool, spell: Callable[[str], str]
) -> str:
    from plotly.offline import get_plotlyjs

    groups = comparable(runs, latest_first)
    slices = 600 // min(max(len(groups), 1), 3)
    chapters = [Chapter(group, store, slices, spell) for group in groups[:MOST_CHAPTERS]]
    parts = [(chapter, _finding(chapter), list(sections_of(chapter))) for chapter in chapters]
    others = Section("Other runs", [_failed(runs, spell), _left_out(groups[MOST_CHAPTERS:], spell)])
    return template("page.html.j2").render(
        title=listed(list(dict.fromkeys(group[0].data for group in groups)), 3) or "failed runs",
        parts=parts,
        others=others,
        versions=listed(sorted({run.version for run in runs})),
        made=max(run.created_at for run in runs),
        style=_asset("report.css"),
        script=_asset("report.js"),
        plotly=get_plotlyjs(),
    )


def _finding(chapter: Chapter) -> Finding:
    return sweep_finding(chapter) or protection_finding(chapter) or finding(chapter)


def template(name: str) -> Template:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"counted": counted}
    environment.tests["shaded"] = lambda cell: isinstance(cell, Shaded)
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)


def _asset(name: str) -> str:
    return resources.files("hedgerow.analytics.report").joinpath(name).read_text("utf-8")


def _failed(runs: Sequence[Run], spell: Callable[[str], str]) -> Table:
    """A cell that failed and was later run to its end is not among them."""
    mended = {run.cell for run in runs if run.status == "complete" and run.cell}
    reasons: dict[tuple[str, str], list[str]] = {}
    for run in runs:
        if run.status != "complete" and run.cell not in mended:
            reasons.setdefault((run.data, spell(run.error or run.status)), []).append(run.strategy)
    rows: list[list[Cell]] = [[listed(names), len(names), *key] for key, names in reasons.items()]
    columns = [Column("strategy"), Column("runs", whole), Column("data"), Column("reason")]
    caption = "They have no figures, and take no part in any rank or test."
    return Table("Runs that failed", columns, rows[-_MOST_ROWS:], caption + _more(rows))


def _left_out(groups: Sequence[Sequence[Run]], spell: Callable[[str], str]) -> Table:
    rows = []
    for group in groups:
        first, last, style = Standings(group).runs[0], group[-1], Style(group)
        figures = (
            first.metrics["bars"],
            len(group),
            first.metrics[style.loss.name("variance_reduction")],
            style.span,
        )
        rows.append([last.data, *figures, first.strategy, last.comparison_id])
    columns = [Column("data"), Column("bars", whole), Column("runs", whole)]
    columns += [Column("variance removed", percent), *map(Column, ("over", "by", "comparison id"))]
    caption = spell(
        f"Only {MOST_CHAPTERS} get a chapter. For another, report again with its id as `runs`."
    )
    return Table("Other comparisons", columns, rows[:_MOST_ROWS], caption + _more(rows))


def _more(rows: Sequence[object]) -> str:
    return f" {len(rows) - _MOST_ROWS:,} more are in the runs table." * (len(rows) > _MOST_ROWS)
