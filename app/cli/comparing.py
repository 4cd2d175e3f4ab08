"""What the commands that compare strategies share: run them, print them, store them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ...analytics.exports import check_report_path
from ...analytics.run import Run
from ...analytics.store.pending import open_store
from ...datafeeds.errors import counted
from ...datafeeds.feed import Feed
from ...engine.strategy import Strategy
from ...engine.terms import Terms
from ..backtesting import by_name, compare
from ..results import Result, runs_of, summary_row
from ..running import settle
from .flags import Output
from .leaderboard import show_leaderboard
from .output import print_data, progress_bar, say, say_notes


def show_runs(runs: Sequence[Run], form: str) -> None:
    if form == "table":
        show_leaderboard(runs)
    else:
        print_data([summary_row(run) for run in runs], form)


def compare_and_show(
    feed: Feed,
    strategies: Sequence[Strategy],
    terms: Terms,
    output: Output,
    notes: Iterable[str] = (),
    *,
    show: bool = True,
) -> Result:
    named = by_name(strategies)
    early = [*feed.notes, *notes]
    say_notes(early)
    if output.report is not None:
        check_report_path(output.report)
    settle(feed, list(named.values()), terms)  # bad settings must not leave an empty store behind
    open_store(output.db).close()  # refuse a locked or foreign file before the work, not after
    with progress_bar(feed.profile.bars, len(named)) as progress:
        result = compare(feed, named, terms, progress, output.jobs)
    say_notes(note for note in result.notes if note not in early)
    try:
        if show:
            show_runs(runs_of(result), output.format)
    finally:  # a closed pipe must not lose the runs
        result.save(output.db)
    say(f"Stored {counted(len(named), 'run')} in {output.db}.")
    if output.report is not None:
        say(f"Wrote the report to {result.report(output.report)}.")
    return result
