"""Zeros that stand for a missing price."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..canonical import NOT_PRICES, Table
from ..errors import counted
from ..joining import times_of
from ..spool import Spool
from ..tables.arrays import arrow, distinct, floats
from ..times import to_text

_MARKS = (0.0, -999.0, -999.99, -9999.0, -99999.0, -999999.0)
_STAND_INS = (-1.0, -99.0, -99.99, 9999.0, 9999.99, 99999.0, 99999.99, 999999.0, 999999.99)
"""Marks that are also ordinary prices in some markets."""

_NEARBY = 40
_PADDING = 5
"""So many zeros at either end of a series of positive prices are padding."""


def without_bad_prints(table: Table) -> Table:
    """``table`` with such zeros, and marks such as -9999, missing. Rows left empty go."""
    names = [name for name in table.data.schema.names if not NOT_PRICES.fullmatch(name)]
    if not any(_may_be_marked(floats(batch[name])) for batch in table.data for name in names):
        return table
    data, found = Spool(table.data.schema), _Found()
    for batch in table.data:
        for name in names:
            prices = floats(batch[name])
            bad = found.among(batch, name, prices, table.layout == "contracts")
            position = batch.schema.get_field_index(name)
            batch = batch.set_column(position, name, arrow(np.where(bad, np.nan, prices)))
        empty = np.logical_and.reduce([np.isnan(floats(batch[name])) for name in names])
        data.append(batch.filter(arrow(~empty)))
    if not found.counts or not data.rows:
        return table
    return replace(table, data=data, notes=(*table.notes, found.note(names)))


def _may_be_marked(prices: np.ndarray) -> bool:
    odd = prices[(prices <= 0) | (prices >= 9999)]
    return bool(len(odd) and np.isin(odd, _MARKS + _STAND_INS).any())


class _Found:
    """Judges a batch at a time, and keeps each series' latest prices for the next."""

    def __init__(self) -> None:
        self.counts: dict[str, int] = {}
        self._first: tuple[int, float] | None = None
        self._before: dict[tuple[str, int | str], np.ndarray] = {}

    def among(self, batch: pa.RecordBatch, name: str, prices: np.ndarray, long: bool) -> np.ndarray:
        volume = {"price": "volume", "futures": "volume", "futures2": "volume2"}.get(name)
        idle = np.zeros(len(prices), bool)
        if volume in batch.schema.names and (floats(batch[volume]) > 0).any():
            idle = ~(floats(batch[volume]) > 0)
        labels, positions = distinct(batch["contract"]) if long else ([""], np.zeros(len(prices)))
        bad = np.zeros(len(prices), bool)
        for position, label in enumerate(labels):
            rows = np.flatnonzero((positions == position) & ~np.isnan(prices))
            before = self._before.get((name, label), np.empty(0))
            series = np.concatenate([before, prices[rows]])
            false = _false_stand_ins(series)
            kept = series[~false]
            false[~false] = _false_marks(kept)
            bad[rows] = false[len(before) :] | (idle[rows] & (prices[rows] == 0))
            self._before[name, label] = kept[~np.isin(kept, _MARKS)][-_NEARBY:]
        if bad.any():
            self.counts[name] = self.counts.get(name, 0) + int(bad.sum())
            first = int(times_of(batch)[bad.argmax()]), float(prices[bad.argmax()])
            self._first = min(first, self._first or first)
        return bad

    def note(self, names: Sequence[str]) -> str:
        assert self._first is not None
        total, (time, mark) = sum(self.counts.values()), self._first
        where = f" in {', '.join(list(self.counts)[:5])}" if len(names) > 1 else ""
        return (
            f"Took {counted(total, 'price')} of {f'{mark:.10g}' if mark else 'zero'}{where} as "
            f"missing ({'first ' * (total > 1)}{to_text(time)}): nothing traded, or no price "
            "nearby is like it."
        )


def _false_stand_ins(prices: np.ndarray) -> np.ndarray:
    """Those that are five times any other price, or negative where no other comes near zero."""
    marked = np.isin(prices, _STAND_INS)
    if not marked.any():
        return marked
    real = prices[~marked & ~np.isin(prices, _MARKS)]
    if len(real) < 10:
        return np.zeros_like(marked)
    positive = real.min() > 10 * np.abs(np.diff(real)).mean()
    return marked & np.where(prices < 0, positive, prices > 5 * np.abs(real).max())


def _false_marks(prices: np.ndarray) -> np.ndarray:
    """Marks that the prices on either side could not have reached by a few ordinary moves."""
    marked = np.isin(prices, _MARKS)
    real = prices[~marked]
    if not marked.any() or len(np.unique(real)) < 3:  # too few to show what a move is
        return marked & (marked.sum() >= _PADDING and bool((real > 1).all()))
    rows = np.flatnonzero(marked)
    after = rows - np.arange(len(rows))  # how many real prices precede each mark
    sides = real[np.clip([after - 1, after], 0, len(real) - 1)]
    distance = np.abs(sides - prices[rows]).min(axis=0)
    moves = np.abs(np.diff(real))
    blocks = np.resize(moves, (-(-len(moves) // _NEARBY), _NEARBY))
    blocks[-1] = np.resize(moves[-_NEARBY:], _NEARBY)
    usual = np.quantile(blocks, 0.75, axis=1)[np.minimum(after, len(moves) - 1) // _NEARBY]
    far = distance > (2 * usual if real.min() > 0 else 5 * np.maximum(usual, moves.mean()))
    for edge in (after == 0, after == len(real)) if real.min() > 0 else ():
        far |= edge & (edge.sum() >= _PADDING)
    marked[rows] = far
    return marked
