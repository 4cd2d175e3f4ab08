"""A sweep on the command line: its progress, its tables and its exit status."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import count

from ...analytics import cautions
from ...analytics.formats import Column, Style, percent, whole
from ...analytics.run import Run
from ...analytics.significance.loss import Loss, loss_of
from ...analytics.significance.selection import Selection, contests, givens, place_of
from ...analytics.significance.standings import Standings, same_bars
from ...analytics.store.database import StoreLockedError
from ...analytics.store.on_demand import attached
from ...datafeeds.errors import InputError, counted
from ...datafeeds.wording import listed
from ..results import runs_of
from ..studies.sweeping import Sweep
from ..studies.swept import SweepResult, cell_rows, opened, selections
from .flags import Output
from .leaderboard import show_warnings
from .output import INTERRUPTED, console, plain_table, print_data, progress_bar, say, say_notes

FAILED = 1
_IF_LONG = (
    "Ctrl-C keeps the finished cells, and a rerun goes on from there. To shorten it, refit less "
    "often with `refit_every`, or use a smaller grid."
)
_MOST_ROWS = 30
_MOST_LISTED = 10
_MOST_WARNED = 6


def run_and_show(sweep: Sweep, output: Output, scheduler: str | None) -> int:
    """Returns the exit status."""
    total, to_do = len(sweep.plan.cells), len(sweep.to_do)
    say(f"{counted(total, 'cell')}: {total - to_do:,} stored already, {to_do:,} to run.")
    try:
        _run(sweep, output.jobs, scheduler)
    except KeyboardInterrupt:
        say(f"Interrupted. {_stored(sweep)} Run the study again to go on from there.")
        return INTERRUPTED
    except InputError as error:
        raise InputError(f"{error} {_stored(sweep)}" if sweep.stored else str(error)) from None
    result = sweep.result()
    told = (note for note in result.notes if not any(note in each for each in sweep.plan.notes))
    say_notes(note for note, _ in zip(told, range(_MOST_LISTED), strict=False))
    if output.format == "table":
        _show_tables(result)
    else:
        print_data(cell_rows(result), output.format)
        with suppress(StoreLockedError):
            for warning in _warnings(result):
                say(f"Warning: {warning}")
    say(_stored(sweep))
    for warning in sweep.warnings():
        say(warning)
    if output.report is not None:
        say(f"Wrote the report to {result.report(output.report)}.")
    return FAILED if len(runs_of(result)) < total else 0


def _run(sweep: Sweep, jobs: int | None, scheduler: str | None) -> None:
    done, failures = count(1), count(1)
    with progress_bar(len(sweep.to_do), 1, _IF_LONG) as advance:

        def finished(run: Run) -> None:
            advance("cells", next(done))
            if run.error and next(failures) <= _MOST_LISTED:
                say(f"Failed: {run.strategy}: {run.error}")

        sweep.run(jobs, scheduler, say, finished)


def _stored(sweep: Sweep) -> str:
    return f"Stored {counted(sweep.stored, 'new run')} in {sweep.db}."


def _show_tables(result: SweepResult) -> None:
    comparisons: dict[tuple[str, Loss], list[Run]] = {}
    for run in runs_of(result):
        comparisons.setdefault((run.comparison_id, loss_of(run)), []).append(run)
    for runs in comparisons.values():
        _show_best(runs)
    found = contests(runs_of(result))
    try:
        if chosen := selections(result, found[:_MOST_ROWS]):
            _show_selections(chosen, len(found))
        show_warnings(_warnings(result))
    except StoreLockedError:
        say("The honest choice and any warnings are left out, since the database is locked.")


def _warnings(result: SweepResult) -> list[str]:
    if not runs_of(result):
        return []
    with opened(result) as store:
        groups = same_bars(attached(runs_of(result), store))
        several = len({group[0].data for group in groups}) > 1
        found = (
            f"{group[0].data}: " * several + warning
            for group in groups[:_MOST_WARNED]
            for warning in cautions.warnings(Standings(group))
        )
        return list(dict.fromkeys(found))


def _columns(runs: Sequence[Run], style: Style) -> dict[str, Column]:
    known, removed = style.columns_of([run.metrics for run in runs]), "variance_reduction"
    names = [style.loss.name(removed), f"net_{style.loss.name(removed)}", f"{removed}_month"]
    known[names[1]] = Column("after\ncosts", percent)
    if style.loss.rank != "variance":
        names = [style.loss.reduction, "gain_given_up", "premium"]
    known["failed_refits"] = Column("failed\nrefits", whole)
    names += ["pnl", "costs", "turnover", "failed_refits"]
    return {name: known[name] for name in names if name in known}


def _show_best(runs: Sequence[Run]) -> None:
    """Cells are ranked only against those with the same costs and other givens."""
    groups: dict[str, list[Run]] = {}
    for run in runs:
        groups.setdefault(repr(givens(run)), []).append(run)
    columns = _columns(runs, style := Style(runs, short=True))
    table = plain_table("#", "cell", *(column.header for column in columns.values()), left=2)
    for column in table.columns[2:]:
        column.no_wrap = True
    market, each = place_of(runs[0])["market"], max(_MOST_ROWS // len(groups), 3)
    for group in groups.values():
        standings = Standings(group, "net_")
        for run in standings.runs[: min(each, _MOST_ROWS - table.row_count)]:
            figures = (column.show(run.metrics.get(name)) for name, column in columns.items())
            rank = str(standings.places.get(run.run_id, "")) if len(group) > 1 else ""
            table.add_row(rank, run.shown.removeprefix(f"{market}: "), *figures)
        if len(group) > 1:
            table.add_section()
    screen, title = console(), f"{market}, {runs[0].data}" if market else runs[0].data
    bars = counted(runs[0].metrics["bars"] or 0, "bar")
    screen.print(f"{title}: {bars} scored, risk over {style.span}\n", style="bold")
    screen.print(table)
    if len(runs) > table.row_count:
        screen.print(f"... and {len(runs) - table.row_count:,} more. --format csv prints them all.")
    screen.print()


def _show_selections(chosen: Sequence[Selection], total: int) -> None:
    screen, share = console(), Column("", percent)
    spans = listed(list(dict.fromkeys(Style([each.best]).span for each in chosen)))
    words = listed(list(dict.fromkeys(each.contest.loss.word for each in chosen)))
    title = f"{words.capitalize()} removed after costs, choosing on past data only, over {spans}"
    screen.print(title + "\n", style="bold")
    headers = "honest\nchoice", "hindsight\nbest", "switches"
    table = plain_table("the choice from now on", "the best in hindsight", *headers, left=2)
    for each in chosen:
        reductions = (
            share.show(each.contest.loss.removed(f)) for f in (each.honest, each.hindsight)
        )
        table.add_row(each.next.shown, each.best.shown, *reductions, str(each.switches))
    screen.print(table)
    screen.print("Both leave out the first period, before which there was nothing to choose by.")
    if total > len(chosen):
        screen.print(f"... and {total - len(chosen):,} more.")
