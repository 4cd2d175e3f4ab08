"""Moves between Arrow and NumPy.

pyarrow's own conversions import pandas, which takes longer than reading most price files.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..canonical import TIME

NO_TIME = np.iinfo(np.int64).min
"""A missing time among int64 microseconds; NumPy reads it as NaT."""

SECOND = 1_000_000


def _view(array: pa.Array, dtype: type) -> np.ndarray:
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def flags(array: pa.Array) -> np.ndarray:
    """Booleans, false where null."""
    values = _view(array.cast(pa.uint8()), np.bool_)
    return values & flags(array.is_valid()) if array.null_count else values


def floats(array: pa.Array) -> np.ndarray:
    """float64, NaN where null."""
    values = _view(array.cast(pa.float64(), safe=False), np.float64)
    return np.where(flags(array.is_valid()), values, np.nan) if array.null_count else values


def integers(array: pa.Array, null: int = NO_TIME) -> np.ndarray:
    """int64, from integers or times."""
    values = _view(array.cast(pa.int64(), safe=False), np.int64)
    return np.where(flags(array.is_valid()), values, null) if array.null_count else values


def arrow(values: np.ndarray, kind: pa.DataType | None = None) -> pa.Array:
    """An Arrow array in which NaN and ``NO_TIME`` are null."""
    if values.dtype == np.bool_:
        bits = pa.py_buffer(np.packbits(values, bitorder="little"))
        return pa.Array.from_buffers(pa.bool_(), len(values), [None, bits])
    known = ~np.isnan(values) if values.dtype.kind == "f" else values != NO_TIME
    validity = None if known.all() else pa.py_buffer(np.packbits(known, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    kind = kind or pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [validity, data])


def arrow_times(values: np.ndarray) -> pa.Array:
    return arrow(values, TIME)


def arrow_text(cells: Sequence[str]) -> pa.Array:
    encoded = [cell.encode(errors="replace") for cell in cells]
    offsets = np.zeros(len(encoded) + 1, np.int32)
    np.cumsum(np.fromiter(map(len, encoded), np.int32, len(encoded)), out=offsets[1:])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def distinct(array: pa.Array) -> tuple[list[str], np.ndarray]:
    """The different values of a column as trimmed text, and each row's position among them."""
    encoded = pc.dictionary_encode(array, null_encoding="encode")
    texts = encoded.dictionary.cast(pa.string()).to_pylist()
    return [(text or "").strip() for text in texts], integers(encoded.indices)


def spread_text(texts: Sequence[str], positions: np.ndarray) -> pa.Array:
    """The reverse of ``distinct``; empty text becomes null."""
    empty = np.array([not text for text in texts], bool)[positions]
    return arrow_text(texts).take(arrow(np.where(empty, NO_TIME, positions)))
