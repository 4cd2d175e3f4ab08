"""Rows in order of time and free of duplicates, in bounded memory."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa

from ..canonical import BATCH_ROWS
from ..errors import InputError, counted
from ..spool import Spool
from ..times import DAY, to_text
from ..wording import listed
from .arrays import NO_TIME, arrow, distinct, flags, floats, integers

SORT_IN_MEMORY_BYTES = 32 << 20
ROWS_PER_CONFLICT = 1000
"""Conflicts rarer than one in this many rows are taken for corrections, and the later row kept."""


class Ordering:
    """Sorts by ``ts`` and ``keys``, and merges the rows that agree on those."""

    def __init__(self, name: str, schema: pa.Schema, keys: Sequence[str], keep: str | None) -> None:
        self._name, self._schema, self._keys, self._keep = name, schema, ["ts", *keys], keep
        self._repeats = self._conflicts = 0
        self._examples: list[str] = []
        self._intraday = False

    def run(self, batches: Iterable[pa.RecordBatch]) -> Spool:
        """Input that is in order streams through; the first row out of order starts a sort."""
        done, held, last = Spool(self._schema), 0, NO_TIME
        waiting: list[pa.RecordBatch] = []  # the latest time's rows: more may follow
        stream = (batch for batch in batches if batch.num_rows)
        for batch in stream:
            times = integers(batch["ts"])
            if times[0] < last or (times[1:] < times[:-1]).any():
                return self.run(_sorted(self._schema, chain(done, waiting, [batch], stream)))
            complete = int(np.searchsorted(times, times[-1]))
            if times[-1] > last and held + complete >= BATCH_ROWS // 4:
                done.append(self._merged([*waiting, batch.slice(0, complete)]))
                waiting, held, batch = [], 0, batch.slice(complete)
            waiting.append(batch)
            held, last = held + len(batch), times[-1]
        if waiting:
            done.append(self._merged(waiting))
        return done

    def notes(self, rows: int) -> list[str]:
        """What was merged. Refuses conflicts that are too many to be stray corrections."""
        notes = []
        if self._repeats:
            notes.append(f"Merged {counted(self._repeats, 'repeated row')}.")
        if not self._conflicts:
            return notes
        more = f" and at {counted(self._conflicts - 3, 'other time')}" * (self._conflicts > 3)
        found = f"Rows disagree on {listed(self._examples)}{more}"
        if self._keep is None and self._conflicts * ROWS_PER_CONFLICT > rows:
            clocks = " If the clocks went back, give `timezone`." * self._intraday
            raise InputError(
                f"{self._name}: {found}. Delete the wrong rows, or choose with "
                f"`duplicates='first'` or `duplicates='last'`.{clocks}"
            )
        return [*notes, f"{found}; the {self._keep or 'last'} is kept (`duplicates`)."]

    def _merged(self, parts: list[pa.RecordBatch]) -> pa.RecordBatch:
        batch = pa.Table.from_batches(parts).combine_chunks().to_batches()[0]
        keys = [_comparable(batch[key]) for key in self._keys]
        if len(keys) > 1:
            order = np.lexsort(keys[::-1])
            batch, keys = batch.take(arrow(order)), [key[order] for key in keys]
        new = np.concatenate([[True], np.any([key[1:] != key[:-1] for key in keys], axis=0)])
        if new.all():
            return batch
        starts, group, rows = np.flatnonzero(new), np.cumsum(new) - 1, np.arange(len(new))
        columns, conflicting = [], np.zeros(len(starts), bool)
        for name, cells in zip(batch.schema.names, batch.columns, strict=True):
            known = flags(cells.is_valid())
            if self._keep == "first":
                kept = np.minimum.reduceat(np.where(known, rows, len(rows)), starts)
            else:
                kept = np.maximum.reduceat(np.where(known, rows, -len(rows)), starts)
            kept = np.where(np.abs(kept) == len(rows), starts, kept)
            columns.append(cells.take(arrow(kept)))
            if name in self._keys or name.startswith("volume"):
                continue
            values = _comparable(cells)
            differs = known & ~np.isclose(values, values[kept][group], rtol=1e-9, atol=0)
            for row in np.flatnonzero(differs & ~conflicting[group])[:50]:
                if len(self._examples) < 3 and not conflicting[group[row]]:
                    self._describe(batch, name, sorted([int(row), int(kept[group[row]])]))
                    conflicting[group[row]] = True
            conflicting[group[differs]] = True
        self._conflicts += int(conflicting.sum())
        self._repeats += int((~new & ~conflicting[group]).sum())
        return pa.RecordBatch.from_arrays(columns, schema=self._schema)

    def _describe(self, batch: pa.RecordBatch, column: str, rows: list[int]) -> None:
        def text(name: str, row: int) -> str:
            cell = batch[name].slice(row, 1)
            if pa.types.is_timestamp(cell.type):
                return to_text(integers(cell)[0])
            value = cell[0].as_py()
            return ("put", "call")[value] if name == "is_call" else str(value).removesuffix(".0")

        self._intraday |= bool(integers(batch["ts"])[rows[0]] % DAY)
        where = " ".join(text(key, rows[0]) for key in self._keys).strip()
        self._examples.append(
            f"{where} ({column} {text(column, rows[0])} or {text(column, rows[1])})"
        )


def _comparable(cells: pa.Array) -> np.ndarray:
    """Numbers that sort as the cells do."""
    if pa.types.is_string(cells.type):
        texts, positions = distinct(cells)
        return np.unique(texts, return_inverse=True)[1][positions]
    return floats(cells) if pa.types.is_floating(cells.type) else integers(cells)


def _sorted(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """By time; rows of one time stay in the source's order."""
    everything, size = Spool(schema), 0
    for batch in batches:
        everything.append(batch)
        size += batch.nbytes
    if size <= SORT_IN_MEMORY_BYTES:
        table = everything.to_table().combine_chunks()
        order = np.argsort(integers(table["ts"].chunk(0)), kind="stable")
        for start in range(0, len(order), BATCH_ROWS):
            yield from table.take(arrow(order[start : start + BATCH_ROWS])).to_batches()
        return

    import duckdb

    try:
        yield from _sorted_on_disk(schema, everything)
    except (duckdb.IOException, duckdb.OutOfMemoryException, OSError) as error:
        raise InputError(
            f"The rows are out of order, and there is no room to sort them in the temporary "
            f"folder {tempfile.gettempdir()}. Free some space, or set TMPDIR to another folder."
        ) from error


def _sorted_on_disk(schema: pa.Schema, everything: Spool) -> Iterator[pa.RecordBatch]:
    import duckdb

    # Columns go by position, so that no name from a file enters the query.
    names = ["position", *(f"c{index}" for index in range(len(schema)))]
    numbered = pa.schema(zip(names, [pa.int64(), *schema.types], strict=True))

    def with_positions() -> Iterator[pa.RecordBatch]:
        start = 0
        for batch in everything:
            positions = arrow(np.arange(start, start := start + len(batch)))
            yield pa.RecordBatch.from_arrays([positions, *batch.columns], schema=numbered)

    with tempfile.TemporaryDirectory(prefix="hedgerow-") as folder:
        settings = {"memory_limit": "192MB", "threads": "1", "temp_directory": folder}
        with duckdb.connect(config=dict(settings)) as database:
            database.register(
                "given", pa.RecordBatchReader.from_batches(numbered, with_positions())
            )
            result = database.sql("SELECT * EXCLUDE (position) FROM given ORDER BY c0, position")
            for batch in result.to_arrow_reader(BATCH_ROWS):
                yield pa.RecordBatch.from_arrays(batch.columns, schema=schema)
