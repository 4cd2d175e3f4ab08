"""The leaderboard, in 100 columns."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from textwrap import wrap

from rich.cells import cell_len

from ...analytics import cautions
from ...analytics.formats import Column, Style
from ...analytics.run import Run
from ...analytics.significance.standings import Standings, same_bars
from ...datafeeds.errors import counted
from ...datafeeds.wording import listed
from .output import console, plain_table, say
from .spelling import spelled

_ROOM_FOR_NAMES = 26
"""A longer name is folded. To make room for one this long, columns go in this order:"""
_SPARED = (
    *("variance_reduction_week", "variance_reduction_quarter", "iqr", "gain_over_ols"),
    *("factor_pvalue", "turnover", "var_95", "payoffs", "worst_span", "cash_needed"),
)
_APART = "\nNot comparable with the above: other bars, or another exposure, horizon or rank.\n"
_MEANINGS = {
    "shortfall": ["The shortfall is the mean loss of the worst twentieth of the spans."],
    "downside": ["The downside is the root mean square loss, a gain counting as none."],
}


def show_leaderboard(runs: Sequence[Run]) -> None:
    """Least risk first. Runs with hindsight get no rank, and those on other bars a table apart."""
    screen = console()
    for index, group in enumerate(sorted(same_bars(runs), key=len, reverse=True)):
        standings, style = Standings(group), Style(group, short=True)
        title = f"{group[0].data}: {counted(standings.bars, 'bar')} scored, risk over {style.span}"
        screen.print(f"{_APART * bool(index)}{title}\n", style="bold")
        columns = _fitting(standings.runs, style, screen.width)
        table = plain_table("#", "strategy", *(each.header for each in columns.values()), left=2)
        for run in standings.runs:
            place = str(standings.places.get(run.run_id, ""))
            mark = "*" * bool(run.metrics.get("in_confidence_set"))
            cells = (each.show(run.metrics.get(name)) for name, each in columns.items())
            table.add_row(place + mark, run.shown, *cells)
        for figures in (table.columns[0], *table.columns[2:]):
            figures.no_wrap = True
        screen.print(table)
        screen.print("\n" + "\n".join(_footnotes(standings, style)))
        show_warnings(cautions.warnings(standings))


def show_warnings(warnings: Sequence[str]) -> None:
    screen = console()
    for warning in map(spelled, warnings):
        # A line must not break between a flag and its value, which the reader will copy.
        lines = wrap(
            re.sub(r"(--[\w-]+) ", "\\1\0", f"Warning: {warning}"),
            screen.width,
            break_on_hyphens=False,
        )
        screen.print("\n" + "\n".join(lines).replace("\0", " "), style="bold")


def say_warnings(runs: Sequence[Run]) -> None:
    """On standard error, for the formats that have no footnotes."""
    for group in same_bars(runs):
        standings = Standings(group)
        for warning in [*cautions.warnings(standings), *cautions.limits(standings)]:
            say(f"Warning: {warning}")


def _fitting(runs: Sequence[Run], style: Style, width: int) -> dict[str, Column]:
    """The columns that have figures, and that fit beside the names."""
    columns = style.columns_of([run.metrics for run in runs])
    widths = {}
    for name, column in columns.items():
        cells = [*column.header.split("\n"), *(column.show(run.metrics.get(name)) for run in runs)]
        widths[name] = max(map(len, cells)) + 2
    names = min(max(len("strategy"), *(cell_len(run.shown) for run in runs)), _ROOM_FOR_NAMES)
    for name in _SPARED:
        if sum(widths.values()) + len(f"{len(runs)}*  ") + names > width:
            widths.pop(name, None)
            widths.pop(style.loss.name(name), None)
    return {name: columns[name] for name in widths}


def _footnotes(standings: Standings, style: Style) -> Iterator[str]:
    if any(run.metrics.get("in_confidence_set") for run in standings.runs):
        yield "* Cannot be told from the best: in the 95% model confidence set."
    yield from _MEANINGS.get(standings.loss.rank, ())
    yield from cautions.limits(standings)
    yield from filter(None, [cautions.third_straddle(standings)])
    failed = [
        f"{run.strategy} {run.metrics['failed_refits']:,.0f} of {run.metrics['refits']:,.0f}"
        for run in standings.runs
        if run.metrics.get("failed_refits")
    ]
    refits = f"Failed refits: {listed(failed, 20) or 'none'}."
    span = "one bar" if standings.horizon == 1 else f"spans of {standings.horizon:,} bars"
    yield f"Risk is for {span}, {standings.loss.costs}, {style.units}. {refits}"
