"""Strategies on one feed and the same terms, in this process or on several."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial

from ..analytics.run import Run, new_id
from ..analytics.significance.standings import add_standings
from ..datafeeds.errors import InputError, counted
from ..datafeeds.feed import Feed
from ..engine.abilities import SharesFits
from ..engine.strategy import Strategy
from ..engine.terms import Terms
from ..strategies.futures.hedge import FuturesHedge
from .running import run_one, scored_span, settle
from .studies.dispatch import Agenda, Cell, Job, check_portable, dispatch, worker_count, wrap_feed
from .studies.helpers import Helped
from .studies.tasks import Outcome, Parcel, interruptible
from .studies.workers import Processes

Progress = Callable[[str, int], None]
"""Told a strategy's name and the number of its bars that are done."""


class Comparison:
    """Making one settles the terms and refuses bad settings. No work is done until ``run``."""

    def __init__(self, feed: Feed, named: Mapping[str, Strategy], terms: Terms) -> None:
        feed = scored_span(feed, named.values())
        self.feed, self.named, self.id = feed, named, new_id()
        self.terms, self.notes = settle(feed, list(named.values()), terms)
        self._runs: dict[str, Run] = {}
        self._progress: Progress | None = None

    def run(self, jobs: int | None = 1, progress: Progress | None = None) -> None:
        """``jobs`` of None uses every core if that pays. A strategy that raises ends the work."""
        self._progress, count = progress, worker_count(jobs)
        if count == 1 or len(self.named) == 1:
            for name in self.named:
                self._keep(name, self._run_here(name))
        elif jobs is None:
            helped = Helped(Agenda(self._cells()), count, self._finished, self._advance)
            helped.run(self._perform)
        else:
            check_portable(cells := self._cells())
            with closing(Processes(count, self._advance)) as workers:
                for cell, outcome in dispatch(cells, workers):
                    self._finished(cell, outcome)

    def finished(self) -> list[Run]:
        """The runs that are done, in the order given and with their standings among themselves."""
        runs = [self._runs[name] for name in self.named if name in self._runs]
        if runs:
            add_standings(runs)
        return runs

    def keep(self, db: str | os.PathLike[str]) -> str:
        """Store the runs that finished before the work broke off, and say which. Empty if none."""
        from ..analytics.store.pending import save_runs

        if not (runs := self.finished()):
            return ""
        try:
            save_runs(db, runs, wait=False)
        except InputError as error:
            return str(error)
        names = ", ".join(run.strategy for run in runs)
        return f"Stored {len(runs)} of {counted(len(self.named), 'run')} in {db}: {names}."

    def _cells(self) -> list[Cell]:
        """The quick ones, so that Ctrl-C keeps them; then backwards, as lists end in slow ones."""
        quick = [name for name, strategy in self.named.items() if _is_quick(strategy)]
        order = quick + [name for name in reversed(list(self.named)) if name not in quick]
        feed, terms = wrap_feed(self.feed)[0], Parcel(self.terms, None)
        return [
            Cell(
                name=name,
                feed=feed,
                strategy=Parcel(self.named[name], None),
                terms=terms,
                warmup=self.terms.warmup or 0,
                comparison_id=self.id,
                notes=tuple(self.notes),
            )
            for name in order
        ]

    def _run_here(self, name: str) -> Run:
        progress = self._progress and partial(self._progress, name)
        if progress:
            progress(0)
        with interruptible():
            return run_one(self.feed, self.named[name], self.terms, self.id, self.notes, progress)

    def _perform(self, job: Job) -> Outcome:
        return Outcome(self._run_here(job.cell.name))

    def _advance(self, cell: Cell, bars: int) -> None:
        if self._progress:
            self._progress(cell.name, bars)

    def _finished(self, cell: Cell, outcome: Outcome) -> None:
        if outcome.trace:
            raise RuntimeError(f"{cell.name} failed on a worker:\n{outcome.trace}")
        if outcome.run is None:
            raise InputError(f"{cell.name}: {outcome.error}")
        self._keep(cell.name, outcome.run)

    def _keep(self, name: str, run: Run) -> None:
        run.strategy, self._runs[name] = name, run
        if self._progress:
            self._progress(name, self.feed.profile.bars)


def _is_quick(strategy: Strategy) -> bool:
    """Whether it maximises no likelihood."""
    if isinstance(strategy, FuturesHedge):
        return not strategy.model.follows_window
    return isinstance(strategy, SharesFits) and strategy.fit_settings() is None
