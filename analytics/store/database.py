"""The DuckDB file that holds runs. A run is stored whole or not at all."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from ...datafeeds.canonical import BATCH_ROWS
from ...datafeeds.errors import InputError
from ...datafeeds.spool import Spool
from ...engine.record import SCHEMAS, Record
from ..run import Run, new_id
from . import file
from .file import StoreLockedError as StoreLockedError
from .layout import CELLS, FORMAT_VERSION, RUNS, SHARED, SHARES, ForeignError, Layout
from .rows import Rows, digests_of, rows_of

_LONG_RUN = 250_000
_SCAN_ROWS = 40_000
_QUICK = "SET disabled_compression_methods = 'alp,alprd,chimp,patas,fsst'; SET max_vacuum_tasks = 0"
"""Trying those methods takes half of a save, and prices and P&L hardly shrink. Vacuuming writes
earlier runs again, and holds them in memory meanwhile."""
_NO_LIMIT, _LATER_CHECKPOINT = "RESET memory_limit", "SET wal_autocheckpoint = '1TB'"
"""A checkpoint that runs out of memory can leave a log that will not replay. So a commit has no
limit or, for a long run, which it would read back whole, leaves the checkpoint to the closing."""


class Store:
    """An open database. DuckDB lets one process write at a time, so keep it open briefly.

    As a context manager, it turns what DuckDB raises on a damaged file into a refusal.
    """

    def __init__(
        self, path: str | os.PathLike[str], *, read_only: bool = False, wait: bool = True
    ) -> None:
        self.path = Path(path)
        if file.is_absent(self.path):
            if read_only:
                raise InputError(f"There is no database at {path}. Run a backtest with `db` first.")
            file.create(self.path)
        self.connection, self._own = file.connect(self.path, read_only, wait)
        self.cleanup = ExitStack()
        """Closed after the connection."""
        with ExitStack() as on_failure:
            on_failure.push(self)
            self._layout = self._checked_layout()
            if not read_only:
                self._prepare_to_write()
            on_failure.pop_all()

    def _checked_layout(self) -> Layout:
        try:
            layout = Layout(self.connection)
            if layout.version > FORMAT_VERSION:
                raise InputError(
                    f"{self.path} has format {layout.version}, and this hedgerow reads formats up "
                    f"to {FORMAT_VERSION}. Upgrade hedgerow, or choose another file with `db`."
                )
            layout.check()
        except ForeignError as error:
            raise file.not_ours(self.path, str(error)) from None
        file.check_whole(self.connection, self.path, layout)
        return layout

    def _prepare_to_write(self) -> None:
        if self._own:
            self.connection.execute(_QUICK)
        if not self._layout.is_current():
            with self._transaction():
                self._layout.upgrade()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()
        unreadable = isinstance(error, duckdb.Error | json.JSONDecodeError)
        if error and unreadable and not isinstance(error, duckdb.OutOfMemoryException):
            raise file.damaged(self.path, file.reason_of(error)) from error

    def close(self) -> None:
        with self.cleanup:
            self.connection.close()

    def save(self, runs: Sequence[Run], megabytes: int | None = None) -> None:
        """Add ``runs`` in one transaction, using ``megabytes`` of memory if that is enough.

        Runs that are there already are passed over.
        """
        known = self._among("runs", "run_id", [run.run_id for run in runs])
        runs = [run for run in runs if run.run_id not in known]
        longest = max(
            (table.rows for run in runs for table in run.record.tables.values()), default=0
        )
        if megabytes := 112 if longest > _LONG_RUN else megabytes:
            with suppress(duckdb.OutOfMemoryException), self.frugal(megabytes):
                return self._save(runs, _LATER_CHECKPOINT if longest > _LONG_RUN else _NO_LIMIT)
        return self._save(runs)

    @contextmanager
    def frugal(self, megabytes: int) -> Iterator[None]:
        """Left alone, DuckDB keeps all that it reads and writes in memory.

        Where the user has the store open too the settings are theirs, and stay as they are.
        """
        if not self._own:
            yield
            return
        try:
            self.connection.execute(f"SET threads = 1; SET memory_limit = '{megabytes}MB'")
            yield
        finally:
            with suppress(duckdb.Error):
                self.connection.execute(f"RESET threads; {_NO_LIMIT}")

    def _save(self, runs: Sequence[Run], commit_with: str = _NO_LIMIT) -> None:
        digests = {name: digests_of(runs, name) for name in SHARED}
        with self._transaction(commit_with):
            stored = {name: self._among(SHARES, name, each) for name, each in digests.items()}
            for table, rows in rows_of(runs, digests, stored):
                self._insert(table, rows)

    def _among(self, table: str, column: str, values: Sequence[str | None]) -> set[str]:
        """Those of ``values`` that the column holds."""
        if not (wanted := list(set(values) - {None})):
            return set()
        query = f"SELECT DISTINCT {column} FROM {table} WHERE {column} IN ?"
        return {value for (value,) in self._rows(query, wanted)}

    def _insert(self, table: str, rows: Rows) -> None:
        self.connection.register("incoming", rows)
        self.connection.execute(f"INSERT INTO {table} BY NAME SELECT * FROM incoming")
        self.connection.unregister("incoming")

    @contextmanager
    def _transaction(self, commit_with: str = _NO_LIMIT) -> Iterator[None]:
        try:
            self.connection.begin()
            yield
            if self._own:
                self.connection.execute(commit_with)
            self.connection.commit()
        except BaseException as error:
            with suppress(duckdb.Error):
                self.connection.rollback()
            if isinstance(error, duckdb.Error) and not isinstance(
                error, duckdb.OutOfMemoryException
            ):
                raise InputError(
                    f"Cannot write to {self.path}: {file.reason_of(error)}. Earlier runs are "
                    "unharmed. Free some disk space, or choose another file with `db`."
                ) from error
            raise

    def _rows(self, query: str, *values: object) -> list[tuple[Any, ...]]:
        return self.connection.execute(query, list(values)).fetchall()

    def _stream(self, query: str, *values: object) -> Iterator[tuple[Any, ...]]:
        result = self.connection.execute(query, list(values))
        while rows := result.fetchmany(2048):
            yield from rows

    def index(self, where: str = "true", *values: object) -> list[Run]:
        """The runs, oldest first, with their metrics and notes but without their records."""
        runs = {}
        chosen = f"FROM runs WHERE {where}"
        for row in self._stream(f"SELECT {', '.join(RUNS.names)} {chosen} ORDER BY rowid", *values):
            fields = dict(zip(RUNS.names, row, strict=True))
            runs[fields["run_id"]] = Run(**fields | {"params": json.loads(fields["params"])})
        theirs = f"WHERE run_id IN (SELECT run_id {chosen}) ORDER BY rowid"
        figures = f"SELECT run_id, name, value FROM metrics {theirs}"
        for run_id, name, value in self._stream(figures, *values):
            runs[run_id].metrics[sys.intern(name)] = value
        for run_id, note in self._stream(f"SELECT run_id, note FROM notes {theirs}", *values):
            runs[run_id].notes.append(sys.intern(note))
        return list(runs.values())

    def data_names(self) -> list[str]:
        return [name for (name,) in self._rows("SELECT DISTINCT data FROM runs") if name]

    def add_study(self, cells: Iterable[Mapping[str, object]]) -> str:
        """Record a study's cells, as rows of ``CELLS``, before they run. Returns its id."""
        study = {"study_id": new_id(), "created_at": datetime.now(UTC).replace(tzinfo=None)}
        rows = ({**cell, **study, "sweep": json.dumps(cell["sweep"])} for cell in cells)
        with self._transaction():
            self._insert("cells", pa.Table.from_pylist(list(rows), CELLS))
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
        selected = self._layout.selected("bars", ["run_id", *columns])
        for first, last in spans:
            rows = f"FROM bars WHERE rowid BETWEEN {first} AND {last}"
            table = self.connection.sql(f"SELECT {selected} {rows}").to_arrow_table()
            runs = pc.run_end_encode(table["run_id"].combine_chunks())
            ends = runs.run_ends.to_pylist()
            for run_id, start, end in zip(runs.values.to_pylist(), [0, *ends], ends, strict=False):
                yield run_id, table.slice(start, end - start).drop_columns("run_id")

    def read_record(self, run_id: str) -> Record:
        """A run's bars, fills, fits and series."""
        return Record({name: self.read_table(run_id, name) for name in SCHEMAS})

    def read_table(self, run_id: str, name: str) -> Spool:
        schema, table, column, key = SCHEMAS[name], name, "run_id", run_id
        if name in SHARED and self._layout.version > 1:
            table, column = SHARED[name], "digest"
            (key,) = self._rows(f"SELECT max({name}) FROM {SHARES} WHERE run_id = ?", run_id)[0]
        selected = self._layout.selected(table, schema.names)
        rows = self.connection.sql(
            f"SELECT {selected} FROM {table} WHERE {column} = ?", params=[key]
        )
        try:
            return Spool(schema, (batch.cast(schema) for batch in rows.to_arrow_reader(BATCH_ROWS)))
        except OSError as error:
            if error.errno:  # the spool's own file
                raise
            raise file.damaged(self.path, file.reason_of(error)) from error
