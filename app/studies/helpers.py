"""All cores, when the work pays for them.

This process starts on the cells at once. Only if they prove slow does a thread start workers, and
each gets a cell only when it is ready. So a quick job never waits for one.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from multiprocessing.connection import wait

from .dispatch import Agenda, Cell, Job
from .tasks import Outcome
from .workers import Worker

SLOW_CELL = 0.4
"""Seconds after which a cell that is still running calls for help with the others."""
SLOW_JOB = 4.0
"""So do quick cells that together have this many seconds to go."""
_TICK = 0.05
_FIRST = 3
"""Workers started at once. Their number then doubles for as long as that pays."""


class Helped:
    """Works through ``agenda`` on up to ``cores`` processes, this one included.

    A cell that cannot be sent, or that fails on a worker, runs here as it would have without help.
    ``finished`` and ``progress`` are called from either thread, one call at a time.
    """

    def __init__(
        self,
        agenda: Agenda,
        cores: int,
        finished: Callable[[Cell, Outcome], None],
        progress: Callable[[Cell, int], None] | None = None,
    ) -> None:
        self._agenda, self._cores = agenda, cores
        self._finished, self._progress = finished, progress
        self._changed = threading.Condition()
        self._workers: dict[Worker, Job | None] = {}
        self._returned: list[Job] = []
        self._out = self._done = self._started = 0
        self._began = self._cell_began = time.monotonic()
        self._ended = False
        self._error: BaseException | None = None

    def run(self, perform: Callable[[Job], Outcome]) -> None:
        """``perform`` runs a cell in this process, on the calling thread."""
        thread = threading.Thread(target=self._manage, name="hedgerow-helpers", daemon=True)
        thread.start()
        try:
            while job := self._next_here():
                self._finish(job, perform(job))
        finally:
            self._ended = True
            thread.join()

    def _next_here(self) -> Job | None:
        with self._changed:
            while not self._error:
                job = self._returned.pop() if self._returned else self._agenda.take()
                if job or not self._out:
                    self._cell_began = time.monotonic()
                    return job
                self._changed.wait(1.0)
            raise self._error

    def _finish(self, job: Job, outcome: Outcome) -> None:
        with self._changed:
            self._agenda.finish(job, outcome)
            self._done += 1
            self._finished(job.cell, outcome)

    def _manage(self) -> None:
        try:
            while not self._ended:
                self._hire()
                for worker in [each for each, job in self._workers.items() if not job]:
                    self._give(worker)
                pipes = [worker.pipe for worker in self._workers]
                if not pipes:
                    time.sleep(_TICK)
                    continue
                ready = wait(pipes, _TICK)
                for worker in [w for w in self._workers if w.pipe in ready or not w.is_alive()]:
                    self._hear(worker)
        except BaseException as error:
            with self._changed:
                self._error = error
                self._changed.notify()
        finally:
            for worker in self._workers:
                worker.stop()

    def _hire(self) -> None:
        with self._changed:
            now, waiting = time.monotonic(), self._agenda.waiting()
            left = (now - self._began) / self._done * waiting if self._done >= 10 else 0.0
        if all(self._workers.values()) and (now - self._cell_began > SLOW_CELL or left > SLOW_JOB):
            for _ in range(
                min(self._cores - 1 - self._started, waiting, max(_FIRST, self._started))
            ):
                self._started += 1
                try:
                    self._workers[Worker()] = None
                except OSError:  # no more processes or memory: the work goes on without
                    self._cores = 0
                    return

    def _give(self, worker: Worker) -> None:
        with self._changed:
            if not (worker.is_ready and (job := self._agenda.take())):
                return
            self._out += 1
        self._workers[worker] = job
        try:
            worker.send(job.task, job.parcels)
        except Exception:  # whatever pickling the user's objects raised
            self._take_back(worker, None)

    def _hear(self, worker: Worker) -> None:
        message, job = worker.receive(), self._workers[worker]
        if isinstance(message, int):
            if job and self._progress:
                with self._changed:
                    self._progress(job.cell, message)
            return
        self._take_back(worker, message)
        if message is None:
            del self._workers[worker]
            worker.stop()

    def _take_back(self, worker: Worker, outcome: Outcome | None) -> None:
        job, self._workers[worker] = self._workers[worker], None
        if job:
            with self._changed:
                if outcome and outcome.run:
                    self._finish(job, outcome)
                else:
                    self._returned.append(job)
                self._out -= 1
                self._changed.notify()
