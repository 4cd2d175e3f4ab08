"""The DuckDB file that holds runs. A run is stored whole or not at all."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from ...datafeeds.canonical import BATCH_ROWS, TIME
from ...datafeeds.errors import InputError
from ...datafeeds.spool import Spool
from ...engine.record import SCHEMAS, Record
from ..run import Run, new_id

FORMAT_VERSION = 1

RUNS = pa.schema(
    [(name, pa.string()) for name in ("run_id", "comparison_id", "strategy", "kind")]
    + [("hindsight", pa.bool_())]
    + [(name, pa.string()) for name in ("params", "status", "error", "data", "fingerprint")]
    + [("version", pa.string()), ("created_at", TIME), ("cell", pa.string())]
)
CELLS = pa.schema(
    [("study_id", pa.string()), ("created_at", TIME)]
    + [(name, pa.string()) for name in ("cell", "comparison_id", "strategy", "sweep")]
)
"""What each study asked for. Its runs, which an earlier study may have made, share its ``cell``."""
_DETAILS = SCHEMAS | {
    "metrics": pa.schema([("name", pa.string()), ("value", pa.float64())]),
    "notes": pa.schema([("position", pa.int64()), ("note", pa.string())]),
}
_SQL_TYPES = {"string": "VARCHAR", "bool": "BOOLEAN", "double": "DOUBLE", "int64": "BIGINT"}
_LONG_RUN = 250_000
_SCAN_ROWS = 40_000
_LOCKED = re.compile("set lock on|another process|already attached|different configuration")


class StoreLockedError(InputError):
    """Another program has the database open."""


class Store:
    """An open database. DuckDB lets one process write at a time, so keep it open briefly."""

    def __init__(self, path: str | os.PathLike[str], *, read_only: bool = False) -> None:
        self.path = Path(path)
        if not self.path.exists() or (self.path.is_file() and not self.path.stat().st_size):
            if read_only:
                raise InputError(f"There is no database at {path}. Run a backtest with --db first.")
            _create(self.path)
        self.connection = _connect(self.path, read_only)
        try:
            self._check_format()
        except BaseException:
            self.close()
            raise

    def _check_format(self) -> None:
        tables = {row[0] for row in self.connection.execute("SHOW TABLES").fetchall()}
        if "hedgerow_format" not in tables:
            raise InputError(_not_ours(self.path))
        version = self._rows("SELECT max(version) FROM hedgerow_format")[0][0]
        if version != FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format {version}, and this hedgerow reads format "
                f"{FORMAT_VERSION}. Upgrade hedgerow, or choose another file with --db."
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        self.connection.close()

    def save(self, runs: Sequence[Run], megabytes: int | None = None) -> None:
        """Add ``runs`` in one transaction, using ``megabytes`` of memory if that is enough.

        Runs that are there already are passed over.
        """
        known = self._rows("SELECT run_id FROM runs WHERE run_id IN ?", [r.run_id for r in runs])
        runs = [run for run in runs if (run.run_id,) not in known]
        longest = max(
            (table.rows for run in runs for table in run.record.tables.values()), default=0
        )
        if megabytes := 112 if longest > _LONG_RUN else megabytes:
            with suppress(duckdb.OutOfMemoryException), self.frugal(megabytes):
                return self._save(runs)
        return self._save(runs)

    @contextmanager
    def frugal(self, megabytes: int) -> Iterator[None]:
        """Left alone, DuckDB keeps all that it reads and writes in memory."""
        self.connection.execute(f"SET threads = 1; SET memory_limit = '{megabytes}MB'")
        try:
            yield
        finally:
            with suppress(duckdb.Error):
                self.connection.execute("RESET threads; RESET memory_limit")

    def _save(self, runs: Sequence[Run]) -> None:
        with self._transaction():
            rows = [vars(run) | {"params": json.dumps(run.params)} for run in runs]
            self._insert("runs", RUNS, pa.Table.from_pylist(rows, RUNS).to_batches())
            for name, schema in _DETAILS.items():
                tagged = schema.insert(0, pa.field("run_id", pa.string()))
                self._insert(name, tagged, _tagged_batches(runs, name))

    def _insert(self, table: str, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
        self.connection.register("incoming", pa.RecordBatchReader.from_batches(schema, batches))
        self.connection.execute(f"INSERT INTO {table} BY NAME SELECT * FROM incoming")
        self.connection.unregister("incoming")

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            self.connection.begin()
            yield
            self.connection.commit()
        except BaseException as error:
            with suppress(duckdb.Error):
                self.connection.rollback()
            if isinstance(error, duckdb.Error) and not isinstance(
                error, duckdb.OutOfMemoryException
            ):
                raise InputError(
                    f"Cannot write to {self.path}: {_reason(error)}. Earlier runs are unharmed. "
                    "Free some disk space, or choose another file with --db."
                ) from error
            raise

    def _rows(self, query: str, *values: Any) -> list[tuple[Any, ...]]:
        return self.connection.execute(query, list(values)).fetchall()

    def _stream(self, query: str, *values: Any) -> Iterator[tuple[Any, ...]]:
        result = self.connection.execute(query, list(values))
        while rows := result.fetchmany(2048):
            yield from rows

    def index(self, where: str = "true", *values: Any) -> list[Run]:
        """The runs, oldest first, with their metrics and notes but without their records."""
        runs = {}
        chosen = f"FROM runs WHERE {where}"
        for row in self._stream(f"SELECT {', '.join(RUNS.names)} {chosen} ORDER BY rowid", *values):
            fields = dict(zip(RUNS.names, row, strict=True))
            runs[fields["run_id"]] = Run(**fields | {"params": json.loads(fields["params"])})
        theirs = f"WHERE run_id IN (SELECT run_id {chosen}) ORDER BY rowid"
        for run_id, name, value in self._stream(f"FROM metrics {theirs}", *values):
            runs[run_id].metrics[sys.intern(name)] = value
        for run_id, _, note in self._stream(f"FROM notes {theirs}", *values):
            runs[run_id].notes.append(sys.intern(note))
        return list(runs.values())

    def add_study(self, cells: Iterable[Mapping[str, Any]]) -> str:
        """Record a study's cells, as rows of ``CELLS``, before they run. Returns its id."""
        study = {"study_id": new_id(), "created_at": datetime.now(UTC).replace(tzinfo=None)}
        rows = ({**cell, **study, "sweep": json.dumps(cell["sweep"])} for cell in cells)
        with self._transaction():
            self._insert("cells", CELLS, pa.Table.from_pylist(list(rows), CELLS).to_batches())
        return str(study["study_id"])

    def study_runs(self, study_id: str) -> list[Run]:
        """The newest run of each of a study's cells, under the names that this study gives them."""
        own = "FROM cells WHERE study_id = ?"
        newest = {run.cell: run for run in self.index(f"cell IN (SELECT cell {own})", study_id)}
        query, runs = f"SELECT cell, comparison_id, strategy, sweep {own} ORDER BY rowid", []
        for cell, comparison_id, strategy, sweep in self._stream(query, study_id):
            if run := newest.get(cell):
                run.comparison_id, run.strategy = comparison_id, strategy
                run.params["sweep"] = json.loads(sweep)
                runs.append(run)
        return runs

    def latest(self) -> list[Run]:
        """The runs of the last comparison or study, failed ones too, without their records."""
        last = "FROM {} ORDER BY rowid DESC LIMIT 1"
        for comparison_id, made in self._rows(
            "SELECT comparison_id, created_at " + last.format("runs")
        ):
            for study_id, begun in self._rows(
                "SELECT study_id, created_at " + last.format("cells")
            ):
                own = "FROM cells WHERE study_id = ? AND comparison_id = ? LIMIT 1"
                is_last = begun > made or self._rows(own, study_id, comparison_id)
                if is_last and (runs := self.study_runs(study_id)):
                    return runs
            return self.index("comparison_id = ?", comparison_id)
        return []

    def scan_bars(
        self, run_ids: Sequence[str], columns: Sequence[str]
    ) -> Iterator[tuple[str, pa.Table]]:
        """Some columns of many runs' bars, a run at a time in stored order.

        A run's rows lie together, so one search finds them all and neighbours are read at once.
        """
        found = "SELECT min(rowid), max(rowid) FROM bars WHERE run_id IN (SELECT unnest(?))"
        spans: list[list[int]] = []
        for first, last in self._rows(found + " GROUP BY run_id ORDER BY 1", list(run_ids)):
            if spans and first == spans[-1][1] + 1 and last - spans[-1][0] < _SCAN_ROWS:
                spans[-1][1] = last
            else:
                spans.append([first, last])
        for first, last in spans:
            rows = f"FROM bars WHERE rowid BETWEEN {first} AND {last}"
            table = self.connection.sql(
                f"SELECT run_id, {', '.join(columns)} {rows}"
            ).to_arrow_table()
            runs = pc.run_end_encode(table["run_id"].combine_chunks())
            ends = runs.run_ends.to_pylist()
            for run_id, start, end in zip(runs.values.to_pylist(), [0, *ends], ends, strict=False):
                yield run_id, table.slice(start, end - start).drop_columns("run_id")

    def read_record(self, run_id: str) -> Record:
        """A run's bars, fills, fits and series."""
        return Record({name: self.read_table(run_id, name) for name in SCHEMAS})

    def read_table(self, run_id: str, name: str) -> Spool:
        schema = SCHEMAS[name]
        query = f"SELECT {', '.join(schema.names)} FROM {name} WHERE run_id = ?"
        reader = self.connection.sql(query, params=[run_id]).to_arrow_reader(BATCH_ROWS)
        return Spool(schema, (batch.cast(schema) for batch in reader))


def _tagged_batches(runs: Sequence[Run], table: str) -> Iterator[pa.RecordBatch]:
    for run in runs:
        batches: Iterable[pa.RecordBatch]
        if table == "metrics":
            batches = [
                pa.record_batch([list(run.metrics), list(run.metrics.values())], _DETAILS[table])
            ]
        elif table == "notes":
            batches = [pa.record_batch([list(range(len(run.notes))), run.notes], _DETAILS[table])]
        else:
            batches = run.record.tables[table]
        for batch in batches:
            yield batch.add_column(0, "run_id", pa.repeat(run.run_id, batch.num_rows))


def _create(path: Path) -> None:
    """Built beside its place and then moved in, so that a crash leaves no half-made store."""
    draft = path.with_name(f".{path.name}.{new_id()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with duckdb.connect(str(draft.absolute())) as connection:
            connection.begin()
            connection.execute(
                f"CREATE TABLE hedgerow_format AS SELECT {FORMAT_VERSION} AS version"
            )
            for name, schema in {"runs": RUNS, "cells": CELLS, **_DETAILS}.items():
                columns = [f"{f.name} {_SQL_TYPES.get(str(f.type), 'TIMESTAMP')}" for f in schema]
                columns = ["run_id VARCHAR", *columns] if name in _DETAILS else columns
                connection.execute(f"CREATE TABLE {name} ({', '.join(columns)})")
            connection.commit()
        _move_in(draft, path)
    except (OSError, duckdb.Error) as error:
        raise InputError(f"Cannot create {path}: {_reason(error)}. Choose another --db.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _move_in(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)  # unlike a rename, this cannot replace a store made a moment ago
    except OSError:
        if not path.exists() or not path.stat().st_size:
            draft.replace(path)


def _connect(path: Path, read_only: bool) -> duckdb.DuckDBPyConnection:
    if not path.is_file():
        raise InputError(_not_ours(path))
    # Without the prefix DuckDB would open a CSV or SQLite file too. With it, the connection is not
    # shared with one that the user has open in this process, so it is kept for other suffixes.
    target = ("" if path.suffix == ".duckdb" else "duckdb:") + str(path.absolute())
    try:
        try:
            return duckdb.connect(target, read_only=read_only)
        except duckdb.ConnectionException:  # this process has it open in the other mode
            return duckdb.connect(target)
    except duckdb.Error as error:
        if _LOCKED.search(str(error)):
            raise StoreLockedError(
                f"{path} is locked: another program, such as a notebook, has it open. "
                "Close that connection, or choose another file with --db."
            ) from error
        if "not a valid DuckDB" in str(error):
            raise InputError(_not_ours(path)) from error
        raise InputError(f"Cannot open {path}: {_reason(error)}. Choose another --db.") from error


def _not_ours(path: Path) -> str:
    return f"{path} is not a hedgerow database, so it is left as it is. Choose another --db."


def _reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).splitlines()[0].rstrip(".")
