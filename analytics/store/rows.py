"""Runs as rows for the store's tables."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TypeAlias

import pyarrow as pa

from ...datafeeds.spool import Spool
from ...engine.record import SCHEMAS
from ..run import Run
from .layout import METRICS, NOTES, RUNS, SHARED, SHARES, tables

Rows: TypeAlias = pa.Table | pa.RecordBatchReader
_AT_ONCE = 250_000
"""More rows than these are streamed, as they may not fit in memory."""


def digests_of(runs: Sequence[Run], name: str) -> list[str | None]:
    """For each run, the digest of its table ``name``; None where that is empty."""
    return [_digest(run.record.tables[name]) for run in runs]


def _digest(table: Spool) -> str | None:
    whole = hashlib.sha256()
    for batch in table:
        whole.update(batch.serialize())
    return whole.hexdigest()[:24] if table.rows else None


def rows_of(
    runs: Sequence[Run],
    digests: Mapping[str, Sequence[str | None]],
    stored: Mapping[str, Collection[str]],
) -> Iterator[tuple[str, Rows]]:
    """Each table with its new rows. Those whose digest is ``stored`` already are left out."""
    schemas, ids = tables(), [run.run_id for run in runs]
    described = [vars(run) | {"params": json.dumps(run.params)} for run in runs]
    yield "runs", pa.Table.from_pylist(described, RUNS)
    yield SHARES, pa.table({"run_id": ids, **digests}, schemas[SHARES])
    figures = [(run.run_id, *pair) for run in runs for pair in run.metrics.items()]
    notes = [(run.run_id, *pair) for run in runs for pair in enumerate(run.notes)]
    for table, schema, rows in (("metrics", METRICS, figures), ("notes", NOTES, notes)):
        if rows:
            yield table, pa.table(list(zip(*rows, strict=True)), schema=schema)
    for name in SCHEMAS:
        spools = {
            key: run.record.tables[name]
            for key, run in zip(digests.get(name, ids), runs, strict=True)
            if key is not None and key not in stored.get(name, ())
        }
        table = SHARED.get(name, name)
        if count := sum(spool.rows for spool in spools.values()):
            first, *columns = schemas[table]
            filled = set().union(*(spool.filled for spool in spools.values()))
            schema = pa.schema([first, *(each for each in columns if each.name in filled)])
            reader = pa.RecordBatchReader.from_batches(schema, _keyed(spools, schema))
            yield table, reader if count > _AT_ONCE else reader.read_all()


def _keyed(spools: Mapping[str, Spool], schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    for key, spool in spools.items():
        for batch in spool:
            keys = pa.repeat(key, batch.num_rows)
            yield batch.select(schema.names[1:]).add_column(0, schema.field(0), keys)
