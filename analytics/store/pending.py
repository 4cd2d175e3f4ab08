"""Runs that finish while their database is locked wait in a folder beside it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..run import Run, new_id
from .database import Store, StoreLockedError


def save_runs(path: str | os.PathLike[str], runs: Sequence[Run]) -> None:
    """Store ``runs``. If the database is locked they are kept, and the error says where."""
    try:
        store = open_store(path)
    except StoreLockedError as error:
        raise StoreLockedError(kept_message(path, set_aside(path, runs))) from error
    with store:
        store.save(runs)


def kept_message(path: str | os.PathLike[str], kept: str | os.PathLike[str]) -> str:
    return (
        f"{path} is locked: another program, such as a notebook, has it open. The finished "
        f"work is kept in {kept}. Close that connection; the next run or report on {path} "
        "then takes it in."
    )


def set_aside(path: str | os.PathLike[str], runs: Sequence[Run]) -> Path:
    """Write ``runs`` to a store of their own, which ``open_store`` merges later."""
    kept = _folder(path) / f"{new_id()}.duckdb"
    draft = kept.with_suffix(".draft")
    with Store(draft) as store:
        store.save(runs)
    return draft.rename(kept)


def open_store(path: str | os.PathLike[str], *, read_only: bool = False) -> Store:
    """The store at ``path``, with any runs that were waiting merged into it."""
    waiting = sorted(_folder(path).glob("*.duckdb"), key=lambda file: file.stat().st_mtime)
    if not waiting:
        return Store(path, read_only=read_only)
    store = Store(path)
    try:
        for file in waiting:
            with Store(file, read_only=True) as aside:
                runs = aside.index()
                for run in runs:
                    run.record = aside.read_record(run.run_id)
            store.save(runs)
            file.unlink()
    except BaseException:
        store.close()
        raise
    with suppress(OSError):
        _folder(path).rmdir()
    return store


def _folder(path: str | os.PathLike[str]) -> Path:
    return Path(f"{os.fspath(path)}.pending")
