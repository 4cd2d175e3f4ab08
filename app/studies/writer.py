"""Stores runs as they finish, on a thread of the parent process."""

from __future__ import annotations

import os
import queue
import threading
import time
from contextlib import suppress

from ...analytics.run import Run
from ...analytics.store.database import Store, StoreLockedError
from ...analytics.store.file import POLL
from ...analytics.store.pending import open_store, set_aside

_GATHER = 0.5
"""Seconds for which a finished run waits for others to share its transaction."""
_IDLE = 2.0
"""Seconds without a run after which the database is closed, so that others may look at it."""
_TURN = 5.0
"""Seconds after which it is closed for a moment all the same, for a command that waits."""
_ROW_GROUP = 122_880
"""DuckDB writes a table in groups of this many rows, and a small one again each time it grows."""
_MOST_RUNS = 50
_ROWS_A_MEGABYTE = 3500
MEGABYTES = 30
"""What DuckDB may use for a sweep, so that memory does not grow with the cells."""


class Writer:
    """A thread, so that a slow cell holds back no finished one and Ctrl-C tears no write."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = path
        self.stored = 0
        self.kept_aside = False
        """Whether another program had the database open, so that runs wait beside it."""
        self._store: Store | None = None
        self._opened = 0.0
        self._error: BaseException | None = None
        self._queue: queue.Queue[Run | None] = queue.Queue(16)  # the sweep waits for a slow disk
        self._thread = threading.Thread(target=self._work, name="hedgerow-writer")
        self._thread.start()

    def add(self, run: Run) -> None:
        """Raises the error, such as a full disk, that an earlier write met."""
        if self._error:
            raise self._error
        self._queue.put(run)

    def close(self) -> None:
        """Store what is waiting."""
        self._queue.put(None)
        self._thread.join()
        if self._error:
            raise self._error

    def _work(self) -> None:
        ended = False
        while not ended:
            runs, ended = self._gather()
            try:
                if runs and not self._error:
                    self._save(runs)
                if ended or not runs:
                    self._release()
                elif self._store and time.monotonic() > self._opened + _TURN:
                    self._release()
                    time.sleep(2 * POLL)
            except BaseException as error:
                self._error = self._error or error

    def _gather(self) -> tuple[list[Run], bool]:
        """The runs for one transaction, and whether they are the last."""
        runs: list[Run] = []
        rows, longest, deadline = 0, 0, time.monotonic() + _IDLE
        with suppress(queue.Empty):
            while rows + longest <= _ROW_GROUP and len(runs) < _MOST_RUNS:
                run = self._queue.get(timeout=max(deadline - time.monotonic(), 0.0))
                if run is None:
                    return runs, True
                deadline = deadline if runs else time.monotonic() + _GATHER
                longest = max(table.rows for table in run.record.tables.values())
                rows += longest
                runs.append(run)
        return runs, not runs and not threading.main_thread().is_alive()

    def _save(self, runs: list[Run]) -> None:
        try:
            self._open().save(runs, MEGABYTES + sum(map(_rows, runs)) // _ROWS_A_MEGABYTE)
            self.kept_aside = False  # opening the store took in whatever was waiting
        except StoreLockedError:
            set_aside(self.path, runs)
            self.kept_aside = True
        self.stored += len(runs)

    def _open(self) -> Store:
        if self._store is None:
            self._store, self._opened = open_store(self.path, wait=False), time.monotonic()
        return self._store

    def _release(self) -> None:
        store, self._store = self._store, None
        if store is not None:
            store.close()


def _rows(run: Run) -> int:
    return sum(table.rows for table in run.record.tables.values())
