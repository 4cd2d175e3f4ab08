"""Runs that finish while their database is locked wait in a folder beside it."""

from __future__ import annotations

import logging
import os
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from ...datafeeds.errors import InputError
from ..run import Run, new_id
from .database import Store
from .file import LOGS, StoreDamagedError, StoreLockedError


def save_runs(path: str | os.PathLike[str], runs: Sequence[Run], *, wait: bool = True) -> None:
    """Store ``runs``. If the database stays locked they are kept, and the error says where."""
    try:
        store = open_store(path, wait=wait)
    except StoreLockedError as error:
        raise kept_aside(path, set_aside(path, runs)) from error
    with store:
        store.save(runs)


def kept_aside(path: str | os.PathLike[str], kept: str | os.PathLike[str]) -> StoreLockedError:
    return StoreLockedError(
        path,
        f"The finished work is kept in {kept}. Close that connection; the next run or report on "
        f"{path} then takes it in.",
    )


def set_aside(path: str | os.PathLike[str], runs: Sequence[Run]) -> Path:
    """Write ``runs`` to a store of their own, which ``open_store`` merges later."""
    kept = _folder(path) / f"{new_id()}.duckdb"
    draft = kept.with_suffix(".draft")
    with Store(draft) as store:
        store.save(runs)
    return draft.rename(kept)


def open_store(
    path: str | os.PathLike[str], *, read_only: bool = False, wait: bool = True
) -> Store:
    """The store at ``path``, with any runs that were waiting merged into it."""
    if not _waiting(path):
        return Store(path, read_only=read_only, wait=wait)
    places = Path(path), Path(path).absolute().parent, _folder(path)
    copied = read_only and places[0].exists() and not all(os.access(p, os.W_OK) for p in places)
    store = _copy_of(path) if copied else Store(path, wait=wait)
    with ExitStack() as on_failure:
        on_failure.push(store)
        for file in _waiting(path):  # again, now that nobody else can be merging them
            if (runs := _read(file)) is not None:
                store.save(runs)
                if not copied:
                    file.unlink()
        on_failure.pop_all()
    with suppress(OSError):
        _folder(path).rmdir()
    return store


def _copy_of(path: str | os.PathLike[str]) -> Store:
    """For a store that cannot be written to, and so cannot take in what waits beside it."""
    Store(path, read_only=True).close()  # so that a refusal names the user's file
    folder = tempfile.TemporaryDirectory(prefix="hedgerow-")
    copy = Path(folder.name, Path(path).name)
    for ending in ("", *LOGS):
        with suppress(FileNotFoundError):
            shutil.copyfile(f"{os.fspath(path)}{ending}", f"{copy}{ending}")
    store = Store(copy)
    store.cleanup.enter_context(folder)
    return store


def _read(file: Path) -> list[Run] | None:
    """None if it cannot be read, which must not block the store."""
    try:
        with Store(file, read_only=True, wait=False) as aside:
            runs = aside.index()
            for run in runs:
                run.record = aside.read_record(run.run_id)
        return runs
    except InputError as error:
        problem = str(error)
        if isinstance(error, StoreDamagedError) or not file.stat().st_size:
            with suppress(OSError):
                file = file.replace(file.with_suffix(".damaged"))
            problem = "It is damaged."
        logging.getLogger("hedgerow").warning("The runs in %s are left out. %s", file, problem)
        return None


def _waiting(path: str | os.PathLike[str]) -> list[Path]:
    times = {}
    for file in _folder(path).glob("*.duckdb"):
        with suppress(FileNotFoundError):  # another command has just taken it in
            times[file] = file.stat().st_mtime
    return sorted(times, key=times.__getitem__)


def _folder(path: str | os.PathLike[str]) -> Path:
    return Path(f"{os.fspath(path)}.pending")
