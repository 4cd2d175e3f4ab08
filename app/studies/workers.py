"""Where cells run: in this process, or in processes on this machine."""

from __future__ import annotations

import os
import pickle
import queue
import signal
import sys
import threading
import time
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import TYPE_CHECKING

from .tasks import Outcome, Parcel, Task, perform

if TYPE_CHECKING:
    from .dispatch import Cell

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
INLINE_BYTES = 8 << 10
"""A parcel this small travels with each task; a larger one goes to a worker once."""
_ATTEMPTS = 2
_BETWEEN_REPORTS = 0.25


class Workers(ABC):
    """Takes tasks while it has room, and gives back their outcomes in any order."""

    @abstractmethod
    def has_room(self) -> bool: ...

    @abstractmethod
    def submit(self, ticket: Cell, task: Task, parcels: Mapping[str, Parcel]) -> None: ...

    @abstractmethod
    def collect(self) -> tuple[Cell, Outcome]:
        """Wait for a task to end. Returns the ticket that it was submitted with."""

    def close(self) -> None:  # noqa: B027
        """Abandon whatever is still running."""


class InProcess(Workers):
    def __init__(self) -> None:
        self._next: tuple[Cell, Task, Mapping[str, Parcel]] | None = None

    def has_room(self) -> bool:
        return self._next is None

    def submit(self, ticket: Cell, task: Task, parcels: Mapping[str, Parcel]) -> None:
        self._next = ticket, task, parcels

    def collect(self) -> tuple[Cell, Outcome]:
        assert self._next is not None
        (ticket, task, parcels), self._next = self._next, None
        return ticket, perform(task, parcels)


class Processes(Workers):
    """Up to ``count`` workers, started as needed.

    Each has a pipe of its own and not a pool's shared queue. So it is known which worker holds
    which data, and the death of one costs only its cell, which is tried once more.
    """

    def __init__(self, count: int, progress: Callable[[Cell, int], None] | None = None) -> None:
        self._count, self._progress = count, progress
        self._idle: list[Worker] = []
        self._busy: dict[Worker, tuple[Cell, Task, Mapping[str, Parcel], int]] = {}

    def has_room(self) -> bool:
        return len(self._busy) < self._count

    def submit(
        self, ticket: Cell, task: Task, parcels: Mapping[str, Parcel], attempt: int = 1
    ) -> None:
        worker = self._idle.pop() if self._idle and attempt == 1 else Worker()
        self._busy[worker] = ticket, task, parcels, attempt
        worker.send(task, parcels)

    def collect(self) -> tuple[Cell, Outcome]:
        while True:
            ready = wait([worker.pipe for worker in self._busy], timeout=1.0)
            # A dead worker's pipe stays open while a process that it forked lives on.
            worker = next((w for w in self._busy if w.pipe in ready or not w.is_alive()), None)
            if worker is None:
                continue
            outcome = worker.receive()
            if isinstance(outcome, int):
                if self._progress:
                    self._progress(self._busy[worker][0], outcome)
                continue
            ticket, task, parcels, attempt = self._busy.pop(worker)
            if outcome is not None:
                self._idle.append(worker)
                return ticket, outcome
            ending = worker.stop()
            if attempt == _ATTEMPTS:
                return ticket, Outcome(error=f"Its worker died {attempt} times ({ending}).")
            self.submit(ticket, task, parcels, attempt + 1)

    def close(self) -> None:
        for worker in [*self._idle, *self._busy]:
            worker.stop()


class Worker:
    def __init__(self) -> None:
        from loky.backend import get_context

        context = get_context("loky")  # unlike spawn, it does not run the user's script again
        self.pipe, their_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(their_end,), env=ONE_THREAD)
        with _deaf_to_ctrl_c():
            self._process.start()
        their_end.close()
        self._holds: weakref.WeakSet[Parcel] = weakref.WeakSet()
        self._sender: threading.Thread | None = None
        self.is_ready = False
        """Whether it has been heard from, and so has loaded its libraries."""

    def is_alive(self) -> bool:
        return bool(self._process.is_alive())

    def send(self, task: Task, parcels: Mapping[str, Parcel]) -> None:
        """Parcels that the worker holds go as their keys. It drops those that are gone here."""
        sent = {name: each.key if each in self._holds else each for name, each in parcels.items()}
        self._holds.update([each for each in parcels.values() if len(each.packed) > INLINE_BYTES])
        message = pickle.dumps((task, sent, {each.key for each in self._holds}))
        if not self.is_ready:  # it is still starting: others must not wait for it to read
            self._sender = threading.Thread(target=self._write, args=(message,), daemon=True)
            self._sender.start()
        else:
            self._write(message)

    def _write(self, message: bytes) -> None:
        with suppress(OSError):  # a dead worker is noticed when its answer is due
            self.pipe.send_bytes(message)

    def receive(self) -> Outcome | int | None:
        """An outcome, or the bars done so far; None if the worker has died."""
        self.is_ready = True
        try:
            return self.pipe.recv() if self.pipe.poll() else None
        except (EOFError, OSError):
            return None

    def stop(self) -> str:
        """End the process, and say how it ended."""
        if self.is_alive():
            with suppress(OSError):
                os.kill(self._process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        self._process.join()
        if self._sender is not None:
            self._sender.join(1.0)
        self.pipe.close()
        code = self._process.exitcode or 0
        return f"signal {-code}: a crash, or too little memory" if code < 0 else f"exit code {code}"


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process started here inherits that, and so prints no traceback if stopped as it starts."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    from loky.backend import resource_tracker as loky_tracker

    resource_tracker.ensure_running()  # starting these later would unblock the signal
    loky_tracker.ensure_running()
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, inbox), daemon=True).start()
    held: dict[str, Parcel] = {}
    reported = 0.0

    def tell(message: Outcome | int) -> None:
        with suppress(BrokenPipeError, ConnectionResetError):
            pipe.send(message)

    def progress(bars: int) -> None:
        nonlocal reported
        if time.monotonic() - reported > _BETWEEN_REPORTS:
            reported = time.monotonic()
            tell(bars)

    tell(0)
    while True:
        task, sent, keep = pickle.loads(inbox.get())
        parcels = {
            name: held[each] if isinstance(each, str) else each for name, each in sent.items()
        }
        held |= {parcel.key: parcel for parcel in parcels.values()}
        held = {key: held[key] for key in keep}
        outcome = perform(task, parcels, progress)
        print(end="", flush=True)  # what a strategy printed would be lost when the worker is ended
        tell(outcome)


def _listen(pipe: Connection, inbox: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when the parent dies, however it dies, and the worker then ends mid-cell."""
    with suppress(EOFError, OSError):
        while True:
            inbox.put(pipe.recv_bytes())
    os._exit(0)
