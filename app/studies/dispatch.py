"""Hands cells to workers, so that cells with the same fits make them once."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from ...datafeeds.errors import InputError, check_number
from ...datafeeds.feed import Feed
from .identity import Digester
from .tasks import Outcome, Parcel, Task
from .workers import InProcess, Processes, Workers

MOST_JOBS = 1024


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
    fits: object = None
    """Equal for cells that can share one set of fits; None for a cell that cannot."""
    place: dict[str, Any] = field(default_factory=dict)
    """Where it lies in its study."""


@dataclass
class _Family:
    """Cells with the same fits. One runs first, and the others replay its tape."""

    cells: deque[Cell] = field(default_factory=deque)
    tape: Parcel | None = None


def wrap(value: object) -> tuple[Parcel, str]:
    """A user's object ready for a worker, and its digest."""
    digester = Digester()
    text = digester.add(value)
    return Parcel(value, digester.user_modules.values()), text


def wrap_feed(feed: Feed) -> tuple[Parcel, str]:
    """A feed ready for a worker, and the digest of its prices and of the code that streams them."""
    digester = Digester()
    text = digester.add((type(feed), feed.chains, feed.profile.fingerprint, feed.legs))
    return Parcel(feed, digester.user_modules.values()), text


def worker_count(jobs: int | None) -> int:
    """``jobs``, where 0 or None means one for each core that this process may use."""
    if jobs is not None:
        check_number("`jobs`", jobs, at_least=0, at_most=MOST_JOBS, whole=True)
    if jobs:
        return jobs
    from loky import cpu_count  # unlike os, it knows a container's share

    return int(cpu_count())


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


@dataclass(eq=False)
class Job:
    """A cell as it is handed out."""

    cell: Cell
    task: Task
    parcels: dict[str, Parcel]
    leads: _Family | None
    """The cells that wait for its fits."""


class Agenda:
    """The cells still to run. Those with the same fits wait until one of them has made them."""

    def __init__(self, cells: Iterable[Cell]) -> None:
        families: dict[object, _Family] = {}
        for cell in cells:
            families.setdefault(cell.fits or cell, _Family()).cells.append(cell)
        self._ready = deque(families.values())  # a tape is freed with its family

    def waiting(self) -> int:
        """How many could start now."""
        first = (len(f.cells) - 1 for f in takewhile(lambda f: f.tape is not None, self._ready))
        return len(self._ready) + sum(first)

    def take(self) -> Job | None:
        if not self._ready:
            return None
        family = self._ready[0]
        cell = family.cells.popleft()
        parcels = {"feed": cell.feed, "strategy": cell.strategy, "terms": cell.terms}
        parcels |= {"tape": family.tape} if family.tape else {}
        leads = family.tape is None and bool(family.cells)
        if leads or not family.cells:
            self._ready.popleft()
        task = Task(cell.comparison_id, cell.notes, cell.warmup, keep_tape=leads)
        return Job(cell, task, parcels, family if leads else None)

    def finish(self, job: Job, outcome: Outcome) -> None:
        if job.leads is not None:
            job.leads.tape = outcome.tape  # if there is none, the next cell tries
            self._ready.appendleft(job.leads)  # ahead of the others, so that few tapes are held


def dispatch(cells: Iterable[Cell], workers: Workers) -> Iterator[tuple[Cell, Outcome]]:
    """Each cell with its outcome, as they finish. No more are started than are being taken."""
    agenda = Agenda(cells)
    running: dict[Cell, Job] = {}
    while True:
        while workers.has_room() and (job := agenda.take()):
            running[job.cell] = job
            workers.submit(job.cell, job.task, job.parcels)
        if not running:
            return
        cell, outcome = workers.collect()
        agenda.finish(running.pop(cell), outcome)
        yield cell, outcome
