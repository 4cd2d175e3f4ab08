"""The store's tables: making them, checking a file for them, and bringing an older file up to date.

The columns follow the record's ``SCHEMAS``. One that a file lacks is read as null, and is added
when the file is next opened for writing.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

import duckdb
import pyarrow as pa

from ...datafeeds.canonical import TIME
from ...engine.record import SCHEMAS

FORMAT_VERSION = 2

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
METRICS = pa.schema([("run_id", pa.string()), ("name", pa.string()), ("value", pa.float64())])
NOTES = pa.schema([("run_id", pa.string()), ("position", pa.int64()), ("note", pa.string())])

SHARED = {"fits": "hedgerow_fits", "series": "hedgerow_series"}
"""Views, each over a table that holds equal sets of rows once, under a ``digest``."""
SHARES = "hedgerow_shares"
"""Each run's digests."""

_SQL_TYPES = {"string": "VARCHAR", "bool": "BOOLEAN", "double": "DOUBLE", "int64": "BIGINT"}
_CATALOG = """
    SELECT table_name, list(column_name ORDER BY column_index),
        list(data_type ORDER BY column_index)
    FROM duckdb_columns() WHERE database_name = $1 AND schema_name = 'main' GROUP BY 1"""
_VIEWS = """
    SELECT view_name, sql FROM duckdb_views() WHERE database_name = $1 AND schema_name = 'main'"""


class ForeignError(Exception):
    """The file is not laid out as a store. The message, if there is one, says how."""


def tables(version: int = FORMAT_VERSION) -> dict[str, pa.Schema]:
    found = {"runs": RUNS, "cells": CELLS, "metrics": METRICS, "notes": NOTES}
    for name, schema in SCHEMAS.items():
        shared = version > 1 and name in SHARED
        key = pa.field("digest" if shared else "run_id", pa.string())
        found[SHARED[name] if shared else name] = schema.insert(0, key)
    if version > 1:
        found[SHARES] = pa.schema([(name, pa.string()) for name in ("run_id", *SHARED)])
    return found


def create(connection: duckdb.DuckDBPyConnection) -> None:
    connection.execute(f"CREATE TABLE hedgerow_format AS SELECT {FORMAT_VERSION} AS version")
    for name, schema in tables().items():
        connection.execute(f"CREATE TABLE {name} ({', '.join(map(_declared, schema))})")
    for name in SHARED:
        connection.execute(f"CREATE VIEW {name} AS {_view(name, SCHEMAS[name].names)}")


class Layout:
    """What a file holds. Nothing in it is run to find that out, as it may be anyone's."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
        (self.name,) = connection.execute("SELECT system.main.current_database()").fetchall()[0]
        self._home = f"{_quoted(self.name)}.main"
        # DuckDB's own functions come first, so that no macro in the file stands in for one.
        connection.execute("SET search_path = ?", [f"system.main,{self._home}"])
        self._read()

    def _read(self) -> None:
        rows = self._connection.execute(_CATALOG, [self.name]).fetchall()
        self.columns = {name: dict(zip(*rest, strict=True)) for name, *rest in rows}
        self._views = dict(self._connection.execute(_VIEWS, [self.name]).fetchall())
        self._check_table("hedgerow_format", [])
        versions = self._connection.execute("SELECT max(version) FROM hedgerow_format")
        self.version: int = versions.fetchall()[0][0]
        if not isinstance(self.version, int) or self.version < 1:
            raise ForeignError

    def check(self) -> None:
        """Accept only tables where tables belong, and only our own views."""
        for name, schema in tables(self.version).items():
            self._check_table(name, schema)
        for name in SHARED if self.version > 1 else ():
            definition = _words(self._views.get(name, "").partition(" AS ")[2])
            if definition != _words(_view(name, self.columns[SHARED[name]])):
                raise ForeignError(f"its {name} is not the view that hedgerow makes")

    def _check_table(self, name: str, schema: Iterable[pa.Field]) -> None:
        if name in self._views:
            raise ForeignError(f"its {name} is a view and not a table")
        if name not in self.columns:
            raise ForeignError(f"it has no table {name}")
        for field in schema:
            if self.columns[name].get(field.name, _sql_type(field)) != _sql_type(field):
                raise ForeignError(f"its {name}.{field.name} is not {_sql_type(field)}")

    def selected(self, table: str, names: Iterable[str]) -> str:
        """Columns for a query, with nulls for those that the file is too old to have."""
        schema = tables(self.version)[table]
        return ", ".join(
            _quoted(name)
            if name in self.columns[table]
            else f"NULL::{_sql_type(schema.field(name))} AS {_quoted(name)}"
            for name in names
        )

    def _missing(self) -> list[tuple[str, pa.Field]]:
        return [
            (name, field)
            for name, schema in tables(self.version).items()
            for field in schema
            if field.name not in self.columns[name]
        ]

    def is_current(self) -> bool:
        return self.version == FORMAT_VERSION and not self._missing()

    def upgrade(self) -> None:
        """Call it inside a transaction, which makes it all or nothing."""
        execute, home = self._connection.execute, self._home
        for table, field in self._missing():
            execute(f"ALTER TABLE {home}.{table} ADD COLUMN {_declared(field)}")
        if self.version == 1:
            own = ", ".join(f"run_id AS {name}" for name in SHARED)
            execute(f"CREATE TABLE {home}.{SHARES} AS SELECT run_id, {own} FROM runs")
            for name, table in SHARED.items():  # copied, as a user's index would stop a renaming
                rows = f"SELECT run_id AS digest, * EXCLUDE (run_id) FROM {name}"
                execute(f"CREATE TABLE {home}.{table} AS {rows}; DROP TABLE {home}.{name}")
            execute(f"UPDATE hedgerow_format SET version = {FORMAT_VERSION}")
        self._read()
        for name, table in SHARED.items():
            execute(f"CREATE OR REPLACE VIEW {home}.{name} AS {_view(name, self.columns[table])}")


def _view(name: str, columns: Iterable[str]) -> str:
    own = ", ".join(f"kept.{_quoted(column)}" for column in columns if column != "digest")
    return (
        f"SELECT shares.run_id, {own} FROM {SHARED[name]} AS kept "
        f"INNER JOIN {SHARES} AS shares ON kept.digest = shares.{name}"
    )


def _words(query: str) -> list[str]:
    """A query without the quotes and brackets that DuckDB's versions print differently."""
    return re.findall(r'\w+|[^\w\s"();]', query.lower())


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _sql_type(field: pa.Field) -> str:
    return "TIMESTAMP" if field.type == TIME else _SQL_TYPES[str(field.type)]


def _declared(field: pa.Field) -> str:
    return f"{_quoted(field.name)} {_sql_type(field)}"
