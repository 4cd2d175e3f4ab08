"""Stored runs whose tables are read only when asked for, so that thousands can be reported."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial

from ...datafeeds.errors import InputError, suggest
from ...datafeeds.spool import Spool
from ...engine.record import Record
from ..run import Run
from .database import Store
from .pending import open_store

_HELD_BARS = 24
"""Enough for the runs that a report draws, which it reads many times."""


class _Tables(dict[str, Spool]):
    def __init__(self, read: Callable[[str, str], Spool], run_id: str) -> None:
        super().__init__()
        self._read, self._run_id = read, run_id

    def __missing__(self, name: str) -> Spool:
        return self._read(self._run_id, name)


def stored_record(db: str | os.PathLike[str], run_id: str) -> Record:
    """A record that opens the store for each reading, and so never keeps it locked."""
    return Record(_Tables(partial(_read_once, db), run_id))


def _read_once(db: str | os.PathLike[str], run_id: str, name: str) -> Spool:
    with open_store(db, read_only=True) as store:
        return store.read_table(run_id, name)


def attached(runs: Sequence[Run], store: Store) -> list[Run]:
    """Copies of ``runs`` that read their tables from ``store`` for as long as it is open."""
    held = lru_cache(_HELD_BARS)(store.read_table)

    def read(run_id: str, name: str) -> Spool:
        return (held if name == "bars" else store.read_table)(run_id, name)

    return [replace(run, record=Record(_Tables(read, run.run_id))) for run in runs]


def chosen_runs(store: Store, ids: Sequence[str] = ()) -> list[Run]:
    """The runs with these ids, their own or their comparison's, oldest first.

    No ids mean every run. Among them, ``last`` means the last comparison or study.
    """
    latest = store.latest()
    if not latest:
        raise InputError(f"{store.path} holds no run. Run a backtest with `db` first.")
    if list(ids) == ["last"]:
        return latest
    recent = {run.run_id for run in latest}
    runs = [run for run in store.index() if run.run_id not in recent] + latest
    known = {name for run in runs for name in (run.run_id, run.comparison_id)} | {"last"}
    for name in ids:
        if name not in known:
            raise InputError(
                f"{store.path} has no run or comparison {name!r}. {suggest(name, sorted(known))}"
            )
    wanted = set(ids) | (recent if "last" in ids else set())
    return [run for run in runs if not ids or wanted & {run.run_id, run.comparison_id}]
