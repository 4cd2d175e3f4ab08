"""Turns the ledger's entries into the batches of a ``Record``.

The loop only packs numbers into bytes. Ratios, returns and sums by bar are taken here, a batch at a
time.
"""

from __future__ import annotations

import json
import math
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..datafeeds.canonical import BATCH_ROWS, TIME
from .record import BARS, FILLS, SCHEMAS, Record

REASONS = ("rebalance", "roll", "expiry")
REBALANCE, ROLL, EXPIRY = range(3)

# Amounts are over the bar; sizes are those at its start.
_MARK = np.dtype(
    [("ts", "i8")]
    + [(name, "f8") for name in ("exposure_pnl", "hedge_pnl", "financing", "margin", "underlying")]
    + [(name, "f8") for name in ("exposure", "size", "cover")]  # the ratio is -cover / size
)
_FILL = np.dtype(
    [("ts", "i8"), ("label", "i4"), ("reason", "i4")]
    + [(name, "f8") for name in ("quantity", "price", "cost", "hedge_units")]
)
pack_mark = struct.Struct("q8d").pack
pack_fill = struct.Struct("qii4d").pack

_CARRIED = ("exposure_pnl", "hedge_pnl", "financing", "costs", "roll_costs", "traded")
Columns = dict[str, NDArray[Any]]


class Recorder:
    """Keeps a row for each scored bar: one that began with an exposure.

    Money that moves on other bars, such as the cost of the opening trade, goes to the next scored
    bar or, at the end, to the last. So the rows add up to the ledger's totals.
    """

    def __init__(self, by_change: bool, ratio_by_units: bool) -> None:
        self.record = Record()
        self.marks = bytearray()
        self.fills = bytearray()
        self.labels: dict[str, int] = {}
        self.by_change, self.ratio_by_units = by_change, ratio_by_units
        self._rows: dict[str, list[tuple[Any, ...]]] = {"fits": [], "series": []}
        self._carried = dict.fromkeys(_CARRIED, 0.0)
        self._last: Columns | None = None
        self._last_ts = 0
        self._underlying = math.nan

    def label(self, name: str) -> int:
        """The number that stands for ``name`` in packed fills."""
        return self.labels.setdefault(name, len(self.labels))

    def add_fit(
        self, ts: int, converged: bool, loglik: float | None, params: Mapping[str, float], why: str
    ) -> None:
        finite = {name: float(value) for name, value in params.items() if math.isfinite(value)}
        self._rows["fits"].append((ts, bool(converged), loglik, json.dumps(finite), why))
        self.record.counts["refits"] += 1
        self.record.counts["failed_refits"] += not converged

    def add_value(self, ts: int, name: str, value: float) -> None:
        self._rows["series"].append((ts, name, float(value)))

    def is_full(self) -> bool:
        fills = len(self.fills) // _FILL.itemsize
        counts = len(self.marks) // _MARK.itemsize, fills, *map(len, self._rows.values())
        return max(counts) >= BATCH_ROWS

    def flush(self) -> None:
        marks, fills = (
            np.frombuffer(bytes(self.marks), _MARK),
            np.frombuffer(bytes(self.fills), _FILL),
        )
        self.marks.clear()
        self.fills.clear()
        if len(marks):
            self._write_fills(fills)
            self._write_bars(marks, fills)
        for name, rows in self._rows.items():
            if rows:
                columns = list(map(list, zip(*rows, strict=True)))
                self.record.tables[name].append(pa.record_batch(columns, SCHEMAS[name]))
                rows.clear()

    def finish(self) -> Record:
        self.flush()
        if self._last is None and any(self._carried.values()):
            self._last = {name: np.zeros(1) for name in (*BARS.names, "traded")}
            self._last["ts"] = np.array([self._last_ts])
        if self._last is not None:
            for name, amount in self._carried.items():
                self._last[name][-1] += amount
            self._append(self._last)
        return self.record

    def _write_fills(self, fills: NDArray[Any]) -> None:
        columns = [
            pa.array(fills["ts"], TIME),
            pa.array(list(self.labels), pa.string()).take(fills["label"]),
            *(fills[name] for name in ("quantity", "price", "cost")),
            pa.array(REASONS).take(fills["reason"]),
        ]
        self.record.tables["fills"].append(pa.record_batch(columns, FILLS))

    def _write_bars(self, marks: NDArray[Any], fills: NDArray[Any]) -> None:
        self._last_ts = int(marks["ts"][-1])
        scored = marks["exposure"] > 0
        moves = self._underlying_moves(marks["underlying"])
        rows = marks[scored]
        exposure, size, cover = rows["exposure"], rows["size"], rows["cover"]
        bars = {
            "ts": rows["ts"],
            "hedge_ratio": _divide(-cover, size) + 0.0,  # adding zero turns -0.0 into 0.0
            "hedged_return": (rows["exposure_pnl"] + rows["hedge_pnl"]) / exposure,
            "unhedged_return": rows["exposure_pnl"] / exposure,
            "exposure": exposure,
            "margin": rows["margin"],
            "underlying_return": moves[scored],
            **self._amounts(rows["ts"], marks, fills),
        }
        if len(rows):
            if self._last is not None:
                self._append(self._last)
            self._last = bars

    def _underlying_moves(self, prices: NDArray[np.float64]) -> NDArray[np.float64]:
        prices = np.r_[self._underlying, prices]
        known = np.where(np.isnan(prices), 0, np.arange(len(prices)))
        prices = prices[np.maximum.accumulate(known)]
        self._underlying = prices[-1]
        changes = np.nan_to_num(np.diff(prices))
        return changes if self.by_change else _divide(changes, np.nan_to_num(prices[:-1]))

    def _amounts(self, times: NDArray[Any], marks: NDArray[Any], fills: NDArray[Any]) -> Columns:
        """Sums of money by the scored bar that each entry belongs to."""
        at_mark, at_fill = np.searchsorted(times, marks["ts"]), np.searchsorted(times, fills["ts"])
        traded = np.abs(fills["hedge_units"] * (1.0 if self.by_change else fills["price"]))
        entries = {name: (at_mark, marks[name]) for name in _CARRIED[:3]} | {
            "costs": (at_fill, fills["cost"]),
            "roll_costs": (at_fill, fills["cost"] * (fills["reason"] == ROLL)),
            "traded": (at_fill, traded * (fills["reason"] == REBALANCE)),
        }
        amounts = {}
        for name, (rows, values) in entries.items():
            sums = np.bincount(rows, values, minlength=len(times) + 1).astype(float)
            sums[0] += self._carried[name]
            amounts[name], self._carried[name] = sums[:-1], float(sums[-1])
        return amounts

    def _append(self, bars: Columns) -> None:
        bars["pnl"] = bars["exposure_pnl"] + bars["hedge_pnl"] - bars["costs"] + bars["financing"]
        bars["net_return"] = _divide(bars["pnl"], bars["exposure"])
        bars["turnover"] = _divide(bars["traded"], bars["exposure"])
        columns = [pa.array(bars[column.name], column.type) for column in BARS]
        self.record.tables["bars"].append(pa.record_batch(columns, BARS))


def _divide(top: NDArray[Any], bottom: NDArray[Any]) -> NDArray[np.float64]:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom != 0)
