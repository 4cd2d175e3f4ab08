"""Turns the books' entries into the batches of a ``Record``.

Ratios, returns and sums by bar are taken here, a batch at a time.
"""

from __future__ import annotations

import json
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..datafeeds.canonical import BATCH_ROWS, TIME
from .entries import REASONS, REBALANCE, ROLL, Records
from .record import (
    BARS,
    EXPLAINED,
    FILLS,
    FITS,
    NET_GREEKS,
    OPTION_COLUMNS,
    SCHEMAS,
    SERIES,
    Record,
)

_MOST_NOTES = 100
_AT_START = (*NET_GREEKS, "options_bought")
Array = NDArray[np.float64]
Columns = dict[str, Array]


class Recorder:
    """Keeps a row for each scored bar: one that began with an exposure.

    Money that moves on other bars, such as the cost of the opening trade, goes to the next scored
    bar or, at the end, to the last. So the rows add up to the ledger's totals.
    """

    def __init__(self, by_change: bool, with_options: bool) -> None:
        self.record = Record()
        self.labels: dict[str, int] = {}
        self.by_change = by_change
        self._rows: dict[str, list[tuple[object, ...]]] = {"fits": [], "series": []}
        self._with_options = with_options
        self._risks: list[tuple[float, ...]] = []
        self._risk_times: list[int] = []
        self._carried: defaultdict[str, float] = defaultdict(float)
        self._last: Columns | None = None
        self._last_ts = 0

    def note(self, text: str) -> None:
        if text not in self.record.notes and len(self.record.notes) < _MOST_NOTES:
            self.record.notes.append(text)

    def label(self, name: str) -> int:
        """The number that stands for ``name`` in fills."""
        return self.labels.setdefault(name, len(self.labels))

    def add_fit(
        self, ts: int, converged: bool, loglik: float | None, params: Mapping[str, float], why: str
    ) -> None:
        finite = {name: float(value) for name, value in params.items() if math.isfinite(value)}
        self._add_row("fits", (ts, bool(converged), loglik, json.dumps(finite), why))
        self.record.counts["refits"] += 1
        self.record.counts["failed_refits"] += not converged

    def add_value(self, ts: int, name: str, value: float) -> None:
        self._add_row("series", (ts, name, float(value)))

    def add_fits(
        self,
        times: NDArray[np.int64],
        converged: NDArray[np.bool_],
        loglik: Array,
        params: Columns,
        messages: Mapping[int, str],
    ) -> None:
        """``add_fit`` for many at once. NaN stands for no value."""
        if not len(times):
            return
        places = np.zeros(len(times), np.int64)
        places[list(messages)] = np.arange(1, len(messages) + 1)
        why = pa.array(["", *messages.values()]).take(places)
        columns = [
            pa.array(times, TIME),
            converged,
            _nullable(loglik),
            _json(params, len(times)),
            why,
        ]
        self.record.tables["fits"].append(pa.record_batch(columns, FITS))
        self.record.counts["refits"] += len(times)
        self.record.counts["failed_refits"] += int((~converged).sum())

    def add_values(self, times: NDArray[np.int64], values: Columns) -> None:
        """``add_value`` for many at once. NaN stands for no value."""
        if values:
            table = np.column_stack(list(values.values()))
            rows, names = np.nonzero(known := ~np.isnan(table))
            columns = [
                pa.array(times[rows], TIME),
                pa.array(values.keys()).take(names),
                table[known],
            ]
            self.record.tables["series"].append(pa.record_batch(columns, SERIES))

    def add_risks(self, ts: int, values: tuple[float, ...]) -> None:
        """``_AT_START``, and ``EXPLAINED`` but for delta's part, which is what they leave."""
        self._risk_times.append(ts)
        self._risks.append(values)

    def _add_row(self, table: str, row: tuple[object, ...]) -> None:
        self._rows[table].append(row)
        if len(self._rows[table]) == BATCH_ROWS:
            self._write_rows(table)

    def _write_rows(self, table: str) -> None:
        if rows := self._rows[table]:
            columns = list(map(list, zip(*rows, strict=True)))
            self.record.tables[table].append(pa.record_batch(columns, SCHEMAS[table]))
            rows.clear()

    def add_bars(self, marks: Records, fills: Records) -> None:
        """Whole bars, with all of their fills. The arrays are not kept."""
        if len(marks):
            self._write_fills(fills)
            self._write_bars(marks, fills)

    def finish(self, entry_gain: float) -> Record:
        """``entry_gain`` is what an exposure that was entered on the last bar has made."""
        for name in ("exposure_pnl", *EXPLAINED[-1:] * self._with_options):
            self._carried[name] += entry_gain
        for table in self._rows:
            self._write_rows(table)
        if self._last is None and any(self._carried.values()):
            self._last = {name: np.zeros(1) for name in (*BARS.names, "traded")}
            self._last["ts"] = np.array([self._last_ts])
        if self._last is not None:
            for name, amount in self._carried.items():
                self._last[name][-1] += amount
            self._append(self._last)
        return self.record

    def _write_fills(self, fills: Records) -> None:
        columns = [
            pa.array(fills["ts"].copy(), TIME),
            pa.array(list(self.labels), pa.string()).take(fills["label"].copy()),
            *(fills[name].copy() for name in ("quantity", "price", "cost")),
            pa.array(REASONS).take(fills["reason"].copy()),
        ]
        self.record.tables["fills"].append(pa.record_batch(columns, FILLS))

    def _write_bars(self, marks: Records, fills: Records) -> None:
        self._last_ts = int(marks["ts"][-1])
        scored = marks["exposure"] > 0
        rows = {name: marks[name][scored] for name in marks.dtype.names or ()}
        own = rows["exposure_pnl"] + rows["exposure_dividends"]
        hedge = rows["hedge_pnl"] + rows["hedge_dividends"]
        money = {name: marks[name] for name in ("exposure_pnl", "hedge_pnl", "financing")}
        if self._with_options:
            risks = self._risks_at(marks["ts"])
            rows |= {name: risks.pop(name)[scored] for name in _AT_START}
            money |= risks | {"dividends": marks["exposure_dividends"] + marks["hedge_dividends"]}
        bars = rows | {
            "hedge_ratio": _divide(-rows["cover"], rows["size"]) + 0.0,  # turns -0.0 into 0.0
            "hedged_return": (own + hedge) / rows["exposure"],
            "unhedged_return": own / rows["exposure"],
            **self._amounts(scored, money, fills),
        }
        if scored.any():
            if self._last is not None:
                self._append(self._last)
            self._last = bars

    def _risks_at(self, times: NDArray[np.int64]) -> Columns:
        names, count = [*_AT_START, *EXPLAINED[1:]], bisect_right(self._risk_times, times[-1])
        table = np.zeros((len(times), len(names)))
        if count:
            table[times.searchsorted(self._risk_times[:count])] = self._risks[:count]
        del self._risk_times[:count], self._risks[:count]
        return dict(zip(names, table.T, strict=True))

    def _amounts(self, scored: NDArray[np.bool_], money: Columns, fills: Records) -> Columns:
        """Sums of money by the scored bar that each entry belongs to."""
        at_mark = scored.cumsum() - scored
        at_fill = at_mark[fills["mark"]]
        traded = np.abs(fills["hedge_units"] * (1.0 if self.by_change else fills["price"]))
        entries = {name: (at_mark, values) for name, values in money.items()} | {
            "costs": (at_fill, fills["cost"]),
            "roll_costs": (at_fill, fills["cost"] * (fills["reason"] == ROLL)),
            "traded": (at_fill, traded * (fills["reason"] == REBALANCE)),
        }
        amounts = {}
        for name, (rows, values) in entries.items():
            sums = np.bincount(rows, values, minlength=scored.sum() + 1).astype(float)
            sums[0] += self._carried[name]
            amounts[name], self._carried[name] = sums[:-1], float(sums[-1])
        return amounts

    def _append(self, bars: Columns) -> None:
        trading = bars["exposure_pnl"] + bars["hedge_pnl"]
        bars["pnl"] = trading - bars["costs"] + bars["financing"]
        if self._with_options:
            bars["pnl"] += bars["dividends"]
            bars["pnl_delta"] = trading - sum(bars[name] for name in EXPLAINED[1:])
        bars["net_return"] = _divide(bars["pnl"], bars["exposure"])
        bars["turnover"] = _divide(bars["traded"], bars["exposure"])
        made = {"hedge_instrument_return": _nullable(bars["hedge_instrument_return"])}
        if not self._with_options:
            made |= dict.fromkeys(OPTION_COLUMNS, pa.nulls(len(trading), pa.float64()))
        columns = [made[c.name] if c.name in made else pa.array(bars[c.name], c.type) for c in BARS]
        self.record.tables["bars"].append(pa.record_batch(columns, BARS))


def _divide(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom != 0)


def _nullable(values: Array) -> pa.Array:
    return pa.array(values, mask=np.isnan(values))


def _json(params: Columns, count: int) -> pa.Array:
    """An object for each row, of its finite values."""
    members = pa.repeat("", count)
    for name, values in params.items():
        numbers = pa.array(values, mask=~np.isfinite(values)).cast(pa.string())
        member = pc.binary_join_element_wise(f", {json.dumps(name)}: ", numbers, "")
        members = pc.binary_join_element_wise(members, member.fill_null(""), "")
    return pc.binary_join_element_wise("{", pc.ascii_ltrim(members, ", "), "}", "")
