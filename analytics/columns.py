"""A run's columns as NumPy arrays, a piece at a time, so that memory does not grow with the run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Array = NDArray[np.float64]
Times = NDArray[np.int64]
"""Microseconds since 1970."""
Batches = Iterable[pa.RecordBatch]
_ALIGNED_VALUES = 1 << 19


def column(batch: pa.RecordBatch, name: str) -> NDArray[Any]:
    """Times come as microseconds since 1970."""
    values = batch[name].to_numpy(zero_copy_only=False)
    return values.view(np.int64) if name == "ts" else values


def returns_of(prefix: str) -> str:
    """The column behind the figures with this prefix: none before costs, ``net_`` after."""
    return "net_return" if prefix else "hedged_return"


def stacked(batches: Batches, names: Sequence[str]) -> Iterator[Array]:
    """Each batch as an array with a row for each name."""
    return (np.array([column(batch, name) for name in names], float) for batch in batches)


def aligned(tables: Sequence[Batches], name: str) -> Iterator[Array]:
    """One column of several equally long tables, a row each, however each was cut into batches."""
    size = max(_ALIGNED_VALUES // len(tables), 256)
    for pieces in zip(*(_resized(table, name, size) for table in tables), strict=True):
        yield np.array(pieces)


def _resized(batches: Batches, name: str, size: int) -> Iterator[Array]:
    held = np.empty(0)
    for batch in batches:
        held = np.concatenate([held, column(batch, name)])
        while len(held) >= size:
            yield held[:size]
            held = held[size:]
    if len(held):
        yield held


def group_sums(chunks: Iterable[Array], count: int, groups: int) -> Array:
    """Each row's sums over ``groups`` nearly equal stretches of its ``count`` values."""
    sums, done = np.zeros((1, groups)), 0
    for chunk in chunks:
        group = np.arange(done, done + chunk.shape[1]) * groups // count
        starts = np.flatnonzero(np.diff(group, prepend=-1))
        part = np.zeros((len(chunk), groups))
        part[:, group[starts]] = np.add.reduceat(chunk, starts, axis=1)
        sums, done = sums + part, done + chunk.shape[1]
    return sums
