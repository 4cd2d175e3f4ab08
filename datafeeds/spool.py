"""A sequence of Arrow batches that can be read many times in bounded memory."""

from __future__ import annotations

import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO

import pyarrow as pa

from .errors import InputError

MEMORY_LIMIT = 8 << 20
"""Bytes that a spool keeps in memory. Later batches go to an unnamed temporary file."""

_WRITE = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
_READ = pa.ipc.IpcReadOptions(use_threads=False)


class Spool:
    """Batches of one schema, appended once and then iterated as often as needed.

    Pickling carries the content, so a spool can go to a worker that shares no disk.
    """

    def __init__(self, schema: pa.Schema, batches: Iterable[pa.RecordBatch] = ()) -> None:
        self.schema = schema
        self.rows = 0
        self.filled: set[str] = set()
        """The columns that have any value. Those that are null throughout take no room on disk."""
        self._held: list[pa.RecordBatch] = []
        self._bytes = 0
        self._file: IO[bytes] | None = None
        self._extents: list[tuple[int, int]] = []
        self._lock = threading.Lock()
        for batch in batches:
            self.append(batch)

    def append(self, batch: pa.RecordBatch) -> None:
        if not batch.num_rows:
            return
        self.rows += batch.num_rows
        filled = [
            c.name for c, a in zip(self.schema, batch.columns, strict=True) if a.null_count < len(a)
        ]
        self.filled.update(filled)
        slim = batch.select(filled or [0])
        self._bytes += slim.nbytes
        if self._bytes <= MEMORY_LIMIT:
            self._held.append(batch)
            return
        try:
            self._spill(_encode(slim))
        except OSError as error:
            raise InputError(
                f"The temporary folder {tempfile.gettempdir()} cannot take more data "
                f"({error.strerror}). Free some space, or set TMPDIR to another folder."
            ) from error

    def _spill(self, data: bytes) -> None:
        with self._lock:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="hedgerow-")  # noqa: SIM115
                weakref.finalize(self, _discard, self._file)
            self._extents.append((self._file.seek(0, 2), self._file.write(data)))
            self._file.flush()

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        yield from self._held
        yield from (_decode(data, self.schema) for data in self._spilled())

    def to_table(self) -> pa.Table:
        """Everything at once, in memory."""
        return pa.Table.from_batches(list(self), self.schema)

    def head(self, rows: int) -> pa.Table:
        """The first ``rows``, or as many as there are."""
        batches, count = [], 0
        for batch in self:
            batches.append(batch)
            if (count := count + batch.num_rows) >= rows:
                break
        return pa.Table.from_batches(batches, self.schema).slice(0, rows)

    def _spilled(self) -> Iterator[bytes]:
        for start, length in self._extents:
            assert self._file is not None
            with self._lock:
                self._file.seek(start)
                data = self._file.read(length)
            yield data

    def __reduce__(self) -> tuple[object, ...]:
        return _restore, (self.schema, [*map(_encode, self._held), *self._spilled()])


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # on a full disk, closing tries the failed write again
        file.close()


def _encode(batch: pa.RecordBatch) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema, options=_WRITE) as writer:
        writer.write_batch(batch)
    return sink.getvalue().to_pybytes()


def _decode(data: bytes, schema: pa.Schema) -> pa.RecordBatch:
    batch = pa.ipc.open_stream(data, options=_READ).read_next_batch()
    if batch.num_columns == len(schema):
        return batch
    found = dict(zip(batch.schema.names, batch.columns, strict=True))
    nulls = {kind: pa.nulls(len(batch), kind) for kind in set(schema.types)}
    return pa.record_batch([found.get(each.name, nulls[each.type]) for each in schema], schema)


def _restore(schema: pa.Schema, parts: list[bytes]) -> Spool:
    return Spool(schema, (_decode(part, schema) for part in parts))
