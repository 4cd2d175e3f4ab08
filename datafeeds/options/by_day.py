"""An option table cut into days, a batch each, with one usable bid and ask for each option."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from datetime import date

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..canonical import Table
from ..errors import counted
from ..joining import times_of
from ..spool import Spool
from ..times import DAY
from .chain import COLUMNS
from .trading_days import TradingDays, to_date

Rows = NDArray[np.float64]
"""An array for each of ``COLUMNS``, then the close, underlying, futures, settlement and time."""

_BID, _ASK, _CLOSE, _UNDERLYING, _FUTURES, _SETTLEMENT, _TIME = 4, 5, 7, 8, 9, 10, 11
_NUMBERS = ("bid", "ask", "multiplier", "close", "underlying", "futures", "settlement")
_NOTES = {
    "closed": "Left out {days} on which the exchange was closed (first {first}).",
    "intraday": "The chain has several times on {days}; each option's last quote is used.",
    "repeated": (
        "The underlying and nearly every quote repeat the day before's on {days} (first {first}), "
        "as on a holiday. `calendar` leaves out an exchange's holidays."
    ),
    "weekend": (
        "There are quotes on {days} of weekends (first {first}), and only weekdays count towards "
        "an expiry. For a market that never closes, give `calendar='24/7'`."
    ),
    "closes": "There is no bid or ask on {days} (first {first}): closes are used, with no spread.",
}


class ChainDays:
    """The quotes from day ``first`` to ``last``, and the underlying from the table's start."""

    def __init__(self, table: Table, calendar: TradingDays, first: int, last: int) -> None:
        self.quotes = Spool(pa.schema([(name, pa.float64()) for name in COLUMNS]))
        self.days: list[int] = []
        """The day of each batch in ``quotes``."""
        self.underlying: dict[int, float] = {}
        self.curves: dict[int, dict[int, float]] = {}
        """The price that stands beside each expiry's options, by day and expiry."""
        self.names_futures = self.indexed = False
        """Whether a column says that those are futures, and whether another has their index."""
        self.settlements: dict[tuple[date, str], list[tuple[int, float]]] = {}
        """Each new value that was stated for an expiry and root, with the day of that."""
        self.roots: dict[str, int] = {}
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, int] = {}
        before = np.empty((0, 0))
        for day, rows in self._by_day(table.data):
            if day > last:
                break
            if not calendar.is_open(day):
                self._count("closed", day)
                continue
            if calendar.name == "weekdays" and to_date(day).weekday() > 4:
                self._count("weekend", day)
            self._keep_underlying(day, rows)
            self._keep_settlements(day, rows)
            if day >= first:
                self._keep_quotes(day, rows)
                if _repeats(rows, before):
                    self._count("repeated", day)
                before = rows

    def columns(self) -> Iterator[tuple[int, list[NDArray[np.float64]]]]:
        """Each day of quotes, with its ``COLUMNS``."""
        for day, batch in zip(self.days, self.quotes, strict=True):
            yield day, [column.to_numpy() for column in batch.columns]

    def notes(self) -> list[str]:
        return [
            _NOTES[what].format(days=counted(count, "day"), first=to_date(self._firsts[what]))
            for what, count in self._counts.items()
        ]

    def _count(self, what: str, day: int) -> None:
        self._counts[what] += 1
        self._firsts.setdefault(what, day)

    def _by_day(self, data: Spool) -> Iterator[tuple[int, Rows]]:
        today, held, several = None, np.empty((0, 0)), False
        for batch in data:
            rows, days = self._numbers(batch), times_of(batch) // DAY
            starts = np.flatnonzero(np.r_[True, days[1:] != days[:-1]]).tolist()
            for start, end in zip(starts, [*starts[1:], len(days)], strict=True):
                day, part = int(days[start]), rows[:, start:end]
                if day != today and today is not None:
                    yield today, held
                several = several and day == today
                held = np.hstack([held, part]) if day == today else part.copy()
                today = day
                if held[_TIME].min() != held[_TIME].max():
                    held = _latest(held)
                    if not several:
                        self._count("intraday", day)
                    several = True
        if today is not None:
            yield today, held

    def _numbers(self, batch: pa.RecordBatch) -> Rows:
        roots = batch["root"].fill_null("").dictionary_encode()
        codes = [self.roots.setdefault(r, len(self.roots)) for r in roots.dictionary.to_pylist()]
        columns = [
            batch["expiry"].to_numpy().view(np.int64) // DAY,
            *(batch[name].to_numpy(zero_copy_only=False) for name in ("strike", "is_call")),
            np.array(codes)[roots.indices.to_numpy()],
            *(batch[name].to_numpy(zero_copy_only=False) for name in _NUMBERS),
            times_of(batch),
        ]
        return np.array(columns, dtype=np.float64)

    def _keep_underlying(self, day: int, rows: Rows) -> None:
        spot, futures = rows[_UNDERLYING], rows[_FUTURES]
        if len(known := spot[spot > 0]):
            self.underlying[day] = float(np.median(known))
        if named := bool((futures > 0).any()):
            self.names_futures = True
            self.indexed |= bool((np.abs(spot - futures) > 0).any())
        prices = futures if named else spot
        live = (prices > 0) & (rows[0] >= day)
        expiries, prices = rows[0][live], prices[live]
        if not len(prices) or (self.names_futures and not named):
            return
        starts = np.flatnonzero(np.r_[True, expiries[1:] != expiries[:-1]])
        ends, ranked = np.r_[starts[1:], len(prices)], prices[np.lexsort([prices, expiries])]
        medians = (ranked[(starts + ends - 1) // 2] + ranked[(starts + ends) // 2]) / 2
        days = expiries[starts].astype(int).tolist()
        self.curves[day] = dict(zip(days, medians.tolist(), strict=True))

    def _keep_settlements(self, day: int, rows: Rows) -> None:
        stated = rows[_SETTLEMENT] > 0
        if stated.any():
            names = list(self.roots)
            distinct = np.unique(rows[[0, 3, _SETTLEMENT]][:, stated], axis=1)
            for expiry, root, value in distinct.T.tolist():
                values = self.settlements.setdefault((to_date(int(expiry)), names[int(root)]), [])
                if not values or values[-1][1] != value:
                    values.append((day, value))

    def _keep_quotes(self, day: int, rows: Rows) -> None:
        """A close is used for a row with neither bid nor ask, or on a day with no ask at all."""
        by_close = np.isnan(rows[_BID]) & np.isnan(rows[_ASK])
        if not (rows[_ASK] > 0).any() and (rows[_CLOSE] > 0).any():
            by_close[:] = True
            self._count("closes", day)
        for side in (_BID, _ASK):
            rows[side] = np.fmax(np.where(by_close, rows[_CLOSE], rows[side]), 0.0)
        self.days.append(day)
        self.quotes.append(pa.record_batch(list(rows[: len(COLUMNS)].copy()), self.quotes.schema))


def _latest(rows: Rows) -> Rows:
    """Each option's last row, under the latest price of its underlying."""
    known = np.flatnonzero(rows[_UNDERLYING] > 0)
    if len(known) and not _differs_at_once(rows[:, known]):
        rows[_UNDERLYING] = rows[_UNDERLYING, known[-1]]
    for prices in (rows[_UNDERLYING], rows[_FUTURES]):
        for expiry in np.unique(rows[0][prices > 0]):
            prices[rows[0] == expiry] = prices[(rows[0] == expiry) & (prices > 0)][-1]
    rows = rows[:, np.lexsort(rows[[_TIME, 3, 2, 1, 0]])]
    return rows[:, np.r_[(rows[:4, 1:] != rows[:4, :-1]).any(axis=0), True]]


def _differs_at_once(rows: Rows) -> bool:
    """Whether two expiries have different prices of the underlying at one time."""
    same, other = rows[_TIME, 1:] == rows[_TIME, :-1], rows[0, 1:] != rows[0, :-1]
    return bool((same & other & (rows[_UNDERLYING, 1:] != rows[_UNDERLYING, :-1])).any())


def _repeats(rows: Rows, before: Rows) -> bool:
    if rows.shape != before.shape or rows[_UNDERLYING, 0] != before[_UNDERLYING, 0]:
        return False
    return bool((rows[_ASK] == before[_ASK]).mean() > 0.9)
