"""Hands cells to workers, so that cells with the same fits make them once."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from ...analytics.run import Run
from ...datafeeds.errors import InputError, check_number
from ...datafeeds.feed import Feed
from ...engine.strategy import Strategy
from ...engine.terms import Terms
from .identity import Digester
from .tasks import Outcome, Parcel, Task
from .workers import InProcess, Processes, Workers


@dataclass(slots=True, kw_only=True, eq=False)
class Cell:
    """One strategy on one feed, on settled terms."""

    name: str
    feed: Parcel
    strategy: Parcel
    terms: Parcel
    warmup: int
    comparison_id: str
    notes: tuple[str, ...] = ()
    key: str = ""
    """The digest of its data, settings and code."""
    fits: Any = None
    """Equal for cells that can share one set of fits; None for a cell that cannot."""
    place: dict[str, Any] = field(default_factory=dict)
    """Where it lies in its study."""


@dataclass
class _Family:
    """Cells with the same fits. One runs first, and the others replay its tape."""

    cells: deque[Cell] = field(default_factory=deque)
    tape: Parcel | None = None


def wrap(value: Any) -> tuple[Parcel, str]:
    """A user's object ready for a worker, and its digest."""
    digester = Digester()
    text = digester.add(value)
    return Parcel(value, digester.user_modules.values()), text


def wrap_feed(feed: Feed) -> tuple[Parcel, str]:
    """A feed ready for a worker, and the digest of its prices and of the code that streams them."""
    digester = Digester()
    text = digester.add((type(feed), feed.chains, feed.profile.fingerprint, feed.legs))
    return Parcel(feed, digester.user_modules.values()), text


def worker_count(jobs: int) -> int:
    """``jobs``, where 0 means one for each core."""
    check_number("--jobs", jobs, at_least=0, whole=True)
    if jobs:
        return jobs
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_portable(cells: Iterable[Cell]) -> None:
    """Refuse what cannot be sent to a worker, before any is started."""
    for cell in cells:
        try:
            _ = cell.strategy.packed, cell.terms.packed, cell.feed.packed
        except Exception as error:
            raise InputError(
                f"{cell.name} cannot be sent to a worker: {error}. Open files, locks and "
                "connections in on_start and not in __init__, or run with one job."
            ) from error


def open_workers(jobs: int, scheduler: Any, say: Callable[[str], None]) -> Workers:
    if scheduler is not None:
        from .cluster import Cluster

        return Cluster(scheduler, say)
    return Processes(jobs) if jobs > 1 else InProcess()


def dispatch(cells: Iterable[Cell], workers: Workers) -> Iterator[tuple[Cell, Outcome]]:
    """Each cell with its outcome, as they finish. No more are started than are being taken."""
    families: dict[Any, _Family] = {}
    for cell in cells:
        families.setdefault(cell.fits or cell, _Family()).cells.append(cell)
    ready, running = deque(families.values()), 0
    families.clear()  # a tape is freed with its family

    def fill() -> int:
        started = 0
        while ready and workers.has_room():
            family = ready[0]
            cell = family.cells.popleft()
            parcels = {"feed": cell.feed, "strategy": cell.strategy, "terms": cell.terms}
            parcels |= {"tape": family.tape} if family.tape else {}
            leads = family.tape is None and bool(family.cells)
            if leads or not family.cells:
                ready.popleft()
            task = Task(cell.comparison_id, cell.notes, cell.warmup, keep_tape=leads)
            workers.submit((cell, family if leads else None), task, parcels)
            started += 1
        return started

    running += fill()
    while running:
        (cell, led), outcome = workers.collect()
        if led is not None:
            led.tape = outcome.tape  # if there is none, the next cell tries
            ready.appendleft(led)  # ahead of the others, so that few tapes are held at once
        yield cell, outcome
        running += fill() - 1


def run_on_processes(
    feed: Feed,
    named: Mapping[str, Strategy],
    terms: Terms,
    comparison_id: str,
    notes: Sequence[str],
    jobs: int,
    progress: Callable[[str, int], None] | None,
) -> list[Run]:
    """A comparison's runs, in order. As in one process, a strategy that raises ends it."""
    assert terms.warmup is not None
    shared: dict[str, Any] = {"feed": wrap_feed(feed)[0], "terms": wrap(terms)[0]}
    shared |= {"notes": tuple(notes), "warmup": terms.warmup, "comparison_id": comparison_id}
    cells = [Cell(name=name, strategy=wrap(each)[0], **shared) for name, each in named.items()]
    check_portable(cells)
    runs = {}
    with closing(Processes(worker_count(jobs))) as workers:
        # Lists of models end with the slow ones, and those should start first.
        for cell, outcome in dispatch(reversed(cells), workers):
            if outcome.trace:
                raise RuntimeError(f"{cell.name} failed on a worker:\n{outcome.trace}")
            if outcome.run is None:
                raise InputError(f"{cell.name}: {outcome.error}")
            outcome.run.strategy, runs[cell.name] = cell.name, outcome.run
            if progress:
                progress(cell.name, feed.profile.bars)
    return [runs[name] for name in named]
