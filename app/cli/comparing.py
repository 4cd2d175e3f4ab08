"""What the commands that compare strategies share: run them, print them, store them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import typer

from ...analytics.exports import check_report_path
from ...analytics.run import Run
from ...analytics.store.pending import open_store
from ...datafeeds.errors import counted
from ...datafeeds.feed import Feed
from ...engine.strategy import Strategy
from ...engine.terms import Terms
from ..backtesting import by_name
from ..comparison import Comparison
from ..results import Result, runs_of, summary_row
from .flags import Output
from .leaderboard import say_warnings, show_leaderboard
from .output import INTERRUPTED, print_data, progress_bar, say, say_notes
from .spelling import spelled

_SHORTER = (
    "To shorten it, refit less often with `refit_every`, choose fewer or simpler `models`, or take "
    "a shorter period with `start`. Ctrl-C keeps the models that have finished."
)


def show_runs(runs: Sequence[Run], form: str) -> None:
    if form == "table":
        show_leaderboard(runs)
    else:
        print_data([summary_row(run) for run in runs], form)
        say_warnings(runs)


def compare_and_show(
    feed: Feed,
    strategies: Sequence[Strategy],
    terms: Terms,
    output: Output,
    notes: Iterable[str] = (),
    *,
    show: bool = True,
) -> Result:
    named = by_name(strategies, feed)
    early = [*feed.notes, *notes]
    say_notes(early)
    if output.report is not None:
        check_report_path(output.report, [feed.name])
    comparison = Comparison(feed, named, terms)  # bad settings must not leave an empty store behind
    open_store(output.db).close()  # refuse a locked or foreign file before the work, not after
    try:
        with _keeping(comparison, output.db):
            with progress_bar(feed.profile.bars, len(named), _SHORTER) as progress:
                comparison.run(output.jobs, progress)
            result = Result(comparison.finished())
            say_notes(note for note in result.notes if note not in early)
            if show:
                show_runs(runs_of(result), output.format)
        result.save(output.db)
    except KeyboardInterrupt:
        say(f"Interrupted. {comparison.keep(output.db) or 'No model had finished.'}")
        raise typer.Exit(INTERRUPTED) from None
    say(f"Stored {counted(len(named), 'run')} in {output.db}.")
    if output.report is not None:
        from ...analytics.report.page import write_report

        path = write_report(runs_of(result), output.report, spell=spelled)
        say(f"Wrote the report to {path}.")
    return result


@contextmanager
def _keeping(comparison: Comparison, db: str) -> Iterator[None]:
    """A strategy that fails, or a closed pipe, must not lose the other runs."""
    try:
        yield
    except Exception:
        if kept := comparison.keep(db):
            say(kept)
        raise
