"""Cells on the workers of a Dask scheduler."""

from __future__ import annotations

import queue
import secrets
import time
import warnings
import weakref
from collections.abc import Callable, Mapping
from typing import Any

from ...datafeeds.errors import InputError
from .dispatch import Cell
from .identity import code_versions
from .tasks import Outcome, Parcel, Task, perform
from .workers import INLINE_BYTES, Workers

PATIENCE = 300.0
"""Seconds to wait for a scheduler that has no workers, as a batch queue may start them late."""
_POLL = 2.0
_CONNECT = 10.0


class Cluster(Workers):
    """Dask reruns a lost worker's cell, and can rebuild any parcel from its own copy."""

    def __init__(self, scheduler: Any, say: Callable[[str], None]) -> None:
        """``scheduler`` is an address or a ``Client``, which is left open."""
        self._own = isinstance(scheduler, str)
        self._client = _connect(scheduler) if self._own else scheduler
        self._say = say
        self._running: dict[str, tuple[Cell, Any]] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._sent: weakref.WeakKeyDictionary[Parcel, Any] = weakref.WeakKeyDictionary()
        self._threads, self._surveyed = 0, 0.0
        self._empty_since: float | None = None

    def has_room(self) -> bool:
        self._survey()
        return len(self._running) < max(2 * self._threads, 1)  # two each, to hide the round trip

    def submit(self, ticket: Cell, task: Task, parcels: Mapping[str, Parcel]) -> None:
        sent = {name: self._remote(parcel) for name, parcel in parcels.items()}
        key = f"hedgerow-cell-{secrets.token_hex(12)}"
        future = self._client.submit(
            _perform, tuple(code_versions().items()), task, key=key, **sent
        )
        self._running[key] = ticket, future
        future.add_done_callback(self._ended.put)

    def _remote(self, parcel: Parcel) -> Any:
        if len(parcel.packed) <= INLINE_BYTES:
            return parcel
        if parcel not in self._sent:
            # A task and not a scatter: scattered data dies with the worker that holds it.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                key = f"hedgerow-data-{parcel.key}"
                self._sent[parcel] = self._client.submit(
                    Parcel.from_packed, parcel.key, parcel.packed, key=key
                )
        return self._sent[parcel]

    def collect(self) -> tuple[Cell, Outcome]:
        from distributed import KilledWorker

        while True:
            try:
                future = self._ended.get(timeout=_POLL)
                outcome = future.result(timeout=_POLL) if future.status != "cancelled" else None
            except queue.Empty:
                self._survey()
                continue
            except TimeoutError:  # its worker went before the result was fetched, so it runs again
                future.add_done_callback(self._ended.put)
                self._survey()
                continue
            except KilledWorker:
                outcome = Outcome(error="Each Dask worker that ran it died.")
            except InputError:
                raise
            except Exception as error:
                raise _lost(f"{type(error).__name__}: {error}") from error
            if outcome is None:
                raise _lost("the scheduler cancelled the work, or has gone")
            return self._running.pop(future.key)[0], outcome

    def _survey(self) -> None:
        """Count the workers' threads now and then, since workers come and go."""
        now = time.monotonic()
        if now - self._surveyed < _POLL:
            return
        try:
            self._threads, self._surveyed = sum(self._client.nthreads().values()), now
        except Exception as error:
            raise _lost("the scheduler does not answer") from error
        if self._threads:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = now
            self._say(f"The Dask scheduler has no workers. Waiting up to {PATIENCE:.0f} s for one.")
        elif now - self._empty_since > PATIENCE:
            raise _lost("no worker has joined the scheduler")

    def close(self) -> None:
        for future in [*(future for _, future in self._running.values()), *self._sent.values()]:
            future.release()
        if self._own:
            self._client.close()


def _perform(wanted: tuple[tuple[str, str], ...], task: Task, **parcels: Parcel) -> Outcome:
    for name, version in wanted:
        if (own := code_versions().get(name)) != version:  # it is part of a cell's identity
            which = "" if name == "hedgerow" else f" ({own or 'none'}, not {version})"
            raise InputError(
                f"A Dask worker has another version of {name} than this machine{which}. Install "
                "the same one on every worker, and restart them."
            )
    return perform(task, parcels)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("`scheduler` needs Dask: pip install 'dask[distributed]'.") from error
    try:
        return Client(address, timeout=_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}: {error}. Give the address that the "
            "scheduler prints, such as tcp://127.0.0.1:8786, or use `jobs`."
        ) from error


def _lost(reason: str) -> InputError:
    return InputError(
        f"The Dask cluster cannot go on: {reason}. Check that the scheduler and its workers are "
        "running, with hedgerow installed, and run the study again."
    )
