"""A sweep on the command line: its progress, its tables and its exit status."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count

from ...analytics.formats import Column, Style, percent, whole
from ...analytics.run import Run
from ...analytics.significance.selection import Selection, contests, givens, place_of
from ...analytics.store.database import StoreLockedError
from ...datafeeds.errors import InputError, counted
from ..results import runs_of
from ..studies.sweeping import Sweep
from ..studies.swept import SweepResult
from .flags import Output
from .output import console, plain_table, print_data, progress_bar, say, say_notes

FAILED, INTERRUPTED = 1, 130
_MOST_ROWS = 30
_MOST_LISTED = 10
_FIGURES = ["variance_reduction", "net_variance_reduction", "pnl", "costs", "turnover"]
_FIGURES += ["failed_refits"]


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
        print_data(result._rows(), output.format)
    say(_stored(sweep))
    for warning in sweep.warnings():
        say(warning)
    if output.report is not None:
        say(f"Wrote the report to {result.report(output.report)}.")
    return FAILED if len(runs_of(result)) < total else 0


def _run(sweep: Sweep, jobs: int, scheduler: str | None) -> None:
    done, failures = count(1), count(1)
    with progress_bar(len(sweep.to_do), 1) as advance:

        def finished(run: Run) -> None:
            advance("cells", next(done))
            if run.error and next(failures) <= _MOST_LISTED:
                say(f"Failed: {run.strategy}: {run.error}")

        sweep.run(jobs, scheduler, say, finished)


def _stored(sweep: Sweep) -> str:
    return f"Stored {counted(sweep.stored, 'new run')} in {sweep.db}."


def _show_tables(result: SweepResult) -> None:
    comparisons: dict[str, list[Run]] = {}
    for run in runs_of(result):
        comparisons.setdefault(run.comparison_id, []).append(run)
    for runs in comparisons.values():
        _show_best(runs)
    found = contests(runs_of(result))
    try:
        selections = result._selections(found[:_MOST_ROWS])
    except StoreLockedError:
        say("The honest choice is left out, since the database is locked.")
        return
    if selections:
        _show_selections(selections, len(found))


def _show_best(runs: Sequence[Run]) -> None:
    """Cells are ranked only against those with the same costs and other givens."""
    groups: dict[str, list[Run]] = {}
    for run in runs:
        groups.setdefault(repr(givens(run)), []).append(run)
    columns = Style(runs, short=True).columns()
    columns["net_variance_reduction"] = Column("after\ncosts", percent)
    columns["failed_refits"] = Column("failed\nrefits", whole)
    table = plain_table("#", "cell", *(columns[name].header for name in _FIGURES), left=2)
    for column in table.columns[2:]:
        column.no_wrap = True
    market, each = place_of(runs[0])["market"], max(_MOST_ROWS // len(groups), 3)
    for group in groups.values():
        ranked = sorted(group, key=lambda run: (run.hindsight, run.metrics["net_std"] or 0.0))
        for place, run in enumerate(ranked[: min(each, _MOST_ROWS - table.row_count)], 1):
            figures = (columns[name].show(run.metrics[name]) for name in _FIGURES)
            rank = "" if run.hindsight or len(group) == 1 else str(place)
            table.add_row(rank, run.strategy.removeprefix(f"{market}: "), *figures)
        if len(group) > 1:
            table.add_section()
    screen, title = console(), f"{market}, {runs[0].data}" if market else runs[0].data
    screen.print(f"{title}: {counted(runs[0].metrics['bars'] or 0, 'bar')} scored\n", style="bold")
    screen.print(table)
    if len(runs) > table.row_count:
        screen.print(f"... and {len(runs) - table.row_count:,} more. --format csv prints them all.")
    screen.print()


def _show_selections(selections: Sequence[Selection], total: int) -> None:
    screen, share = console(), Column("", percent)
    screen.print("Variance removed after costs, choosing on past data only\n", style="bold")
    headers = "honest\nchoice", "hindsight\nbest", "switches"
    table = plain_table("the choice from now on", "the best in hindsight", *headers, left=2)
    for each in selections:
        reductions = (
            share.show(f["net_variance_reduction"]) for f in (each.honest, each.hindsight)
        )
        table.add_row(each.next.strategy, each.best.strategy, *reductions, str(each.switches))
    screen.print(table)
    screen.print("Both leave out the first period, before which there was nothing to choose by.")
    if total > len(selections):
        screen.print(f"... and {total - len(selections):,} more.")
