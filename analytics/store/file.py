"""The store as a file: making it, waiting for its lock, and noticing that it is damaged."""

from __future__ import annotations

import errno
import logging
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

import duckdb

from ...datafeeds.errors import InputError
from ..exports import is_duckdb
from ..run import new_id
from . import layout

PATIENCE = 20.0
"""Seconds to wait for another program to let go of a store."""
POLL = 0.05
LOGS = (".wal", ".wal.checkpoint", ".wal.recovery")
"""The endings of the files in which DuckDB keeps what it has not yet moved into a database."""

_Config = dict[str, str | bool | int | float | list[str]]
_OWN: _Config = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
"""DuckDB refuses these if the user has the file open in this process, which is how we know."""
_ACCESS = "enable_external_access"
_HEADER_BYTES = 3 * 4096
_BLOCKS = """
    SELECT max(greatest(block_id, list_max(additional_block_ids))) FROM pragma_storage_info(?)"""


class StoreLockedError(InputError):
    """Another program has the database open."""

    def __init__(self, path: str | os.PathLike[str], remedy: str = "") -> None:
        super().__init__(
            f"{path} is locked: another program, such as a notebook or another hedgerow command, "
            "has it open. "
            + (remedy or "Close that or let it finish, or choose another file with `db`.")
        )


class StoreDamagedError(InputError):
    """The file cannot be read as a store."""


def damaged(path: Path, reason: str) -> StoreDamagedError:
    return StoreDamagedError(
        f"{path} is damaged, so it is left as it is: {reason}. Restore it from a copy, or choose "
        "another file with `db`."
    )


def not_ours(path: Path, reason: str = "") -> StoreDamagedError:
    because = f": {reason}" if reason else ""
    return StoreDamagedError(
        f"{path} is not a hedgerow database{because}. It is left as it is. Choose another `db`."
    )


def reason_of(error: BaseException) -> str:
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return text.partition("\n")[0].rstrip(".")


def create(path: Path) -> None:
    """Built beside its place and then moved in, so that a crash leaves no half-made store."""
    draft = path.with_name(f".{path.name}.{new_id()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        config: _Config = {"storage_compatibility_version": "v1.0.0"}  # any DuckDB 1.x reads it
        with duckdb.connect(str(draft.absolute()), config=config) as connection:
            connection.begin()
            layout.create(connection)
            connection.commit()
        _move_in(draft, path)
    except (OSError, duckdb.Error) as error:
        raise InputError(
            f"Cannot create {path}: {reason_of(error)}. Choose another `db`."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def is_absent(path: Path) -> bool:
    return not path.exists() or (path.is_file() and not path.stat().st_size)


def _move_in(draft: Path, path: Path) -> None:
    # DuckDB would replay a deleted store's log into the new one. It is kept, since the store may
    # only have been moved.
    for log in (Path(f"{path}{ending}") for ending in LOGS):
        if log.exists() and is_absent(path):
            with suppress(FileNotFoundError):
                log.replace(f"{log}.orphaned")
    try:
        os.link(draft, path)  # unlike a rename, this cannot replace a store made a moment ago
    except OSError:
        if is_absent(path):
            draft.replace(path)


def connect(path: Path, read_only: bool, wait: bool) -> tuple[duckdb.DuckDBPyConnection, bool]:
    """A connection, and whether its settings are ours and not those of one that the user holds."""
    if not path.is_file():
        raise not_ours(path)
    start, free, said = time.monotonic(), 0, False
    while True:
        try:
            return _connect(path, read_only)
        except duckdb.IOException as error:
            if not _is_locked(path):
                if (free := free + 1) < 3:  # the lock may have gone a moment ago
                    continue
                raise _unopened(path, error) from error
            waited, free = time.monotonic() - start, 0
            if not wait or waited >= PATIENCE:
                raise StoreLockedError(path) from error
        except duckdb.Error as error:
            if isinstance(error, duckdb.ConnectionException) or "already attached" in str(error):
                raise StoreLockedError(path) from error  # by this process, so waiting is no use
            raise _unopened(path, error) from error
        if waited > 1 and not said:
            said = True
            logging.getLogger("hedgerow").warning(
                "%s is open in another program. Waiting up to %.0f s for it.", path, PATIENCE
            )
        time.sleep(POLL)


def _connect(path: Path, read_only: bool) -> tuple[duckdb.DuckDBPyConnection, bool]:
    # Without the prefix DuckDB would open a CSV or SQLite file too. With it, the connection is not
    # shared with one that the user has open in this process, so it is kept for other suffixes.
    target = ("" if path.suffix == ".duckdb" else "duckdb:") + str(path.absolute())
    for own in (True, False):
        for mode in dict.fromkeys((read_only, False)):  # this process may have it open to write
            with suppress(duckdb.ConnectionException):
                connection = duckdb.connect(target, read_only=mode, config=_OWN if own else {})
                if own:
                    _confine(connection, path)
                return connection, own
    raise duckdb.ConnectionException


def _confine(connection: duckdb.DuckDBPyConnection, path: Path) -> None:
    """Nothing in the store can then reach another file or the network."""
    if connection.execute("SELECT system.main.current_setting(?)", [_ACCESS]).fetchall()[0][0]:
        names = {path.absolute(), path.resolve()}
        logs = [f"{name}{ending}" for name in names for ending in LOGS]
        with suppress(duckdb.InvalidInputException):  # another thread has just done the same
            connection.execute("SET allowed_paths = ?", [logs])
        connection.execute(f"SET {_ACCESS} = false")


def _is_locked(path: Path) -> bool:
    """The system is asked, since DuckDB's message is partly in the system's language."""
    writable = os.access(path, os.W_OK)
    try:
        with path.open("r+b" if writable else "rb") as file:
            if sys.platform != "win32":  # where opening a held file is what fails
                import fcntl

                fcntl.lockf(file, (fcntl.LOCK_EX if writable else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.EACCES, errno.EAGAIN) and os.access(path, os.R_OK)
    return False


def _unopened(path: Path, error: duckdb.Error) -> InputError:
    if os.access(path, os.R_OK) and not is_duckdb(path):
        return not_ours(path)
    if os.access(path, os.R_OK | os.W_OK) and "version" not in str(error):
        log = Path(f"{path}.wal")
        stale = f". If it was replaced, delete the old one's log, {log}" * log.exists()
        return damaged(path, reason_of(error) + stale)
    return InputError(f"Cannot open {path}: {reason_of(error)}. Choose another `db`.")


def check_whole(connection: duckdb.DuckDBPyConnection, path: Path, held: layout.Layout) -> None:
    """Refuse a file that has lost its end. DuckDB notices only when it reads there."""
    sizes = "SELECT block_size, total_blocks FROM pragma_database_size() WHERE database_name = ?"
    size, total = connection.execute(sizes, [held.name]).fetchall()[0]
    present = (path.stat().st_size - _HEADER_BYTES) // size
    if present >= total:
        return
    # A sound file is short too where its last blocks were free.
    queries = [(_BLOCKS, table) for table in layout.tables(held.version)]
    queries.append(("SELECT max(block_id) FROM pragma_metadata_info(?)", held.name))
    for query, name in queries:
        if (connection.execute(query, [name]).fetchall()[0][0] or 0) >= present:
            raise damaged(path, "its end is missing")
