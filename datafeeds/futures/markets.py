"""The tables of one leg, and the days on which it really has a new price.

Tables here have at most a row a day for each contract, and so may be held whole.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from ..canonical import NOT_PRICES, Table
from ..joining import times_of, with_times
from ..spool import Spool
from ..tables.arrays import arrow, arrow_times, floats, integers
from ..times import DAY
from .quality import correlation
from .sessions import FRIDAY, MONDAY, SATURDAY, SUNDAY, weekdays

_FEWEST = 4
"""Dates needed before their spacing shows a period."""


@dataclass
class Market:
    """The spot's table, or those of one futures market."""

    tables: list[Table]
    labels: list[str]
    """The contract that each table is, where there is a file for each."""
    period_prices: str | None = None
    padded: bool = False

    @cached_property
    def days(self) -> np.ndarray:
        times = [times_of(batch) for table in self.tables for batch in table.data]
        return np.unique(np.concatenate([np.empty(0, np.int64), *times])) // DAY

    @property
    def gap(self) -> float:
        return float(np.median(np.diff(self.days))) if len(self.days) >= _FEWEST else 1.0

    @property
    def period(self) -> str:
        return "week" if self.gap < 20 else "month" if self.gap < 80 else "quarter"

    @property
    def name(self) -> str:
        return self.tables[0].name

    @property
    def labelled(self) -> bool:
        """Whether the dates only name the months, as the 1st or the 15th of each does."""
        into = self.days - month_ends(self.days, -1)
        fixed = (np.ptp(into) == 0 and into[0] in (1, 15)) or (self.padded and into[1:].max() < 5)
        return self.gap >= 28 and fixed

    def moved(self, old: np.ndarray, new: np.ndarray) -> Market:
        """The rows of the days ``old`` alone, dated ``new``."""
        return replace(self, tables=[_moved(table, old, new) for table in self.tables])


def unpadded_days(batch: pa.RecordBatch, name: str) -> np.ndarray:
    """The days on which a column has a price; of a weekly price repeated daily, those when new."""
    prices = floats(batch[name])
    days, prices = times_of(batch)[~np.isnan(prices)] // DAY, prices[~np.isnan(prices)]
    new = days[np.diff(prices, prepend=np.nan) != 0]
    if len(new) < 8 or len(new) > 0.3 * len(days):
        return days
    gaps = np.diff(new[1:])
    regular = np.mean(np.abs(gaps - 7) <= 1) > 0.75 or np.mean(np.abs(gaps - 30.4) < 4) > 0.75
    return new if regular else days


def unpadded(markets: Sequence[Market], notes: list[str]) -> list[Market]:
    def own_days(market: Market) -> np.ndarray:
        if market.labels or "contract" in market.tables[0].data.schema.names:
            return market.days
        return unpadded_days(whole(market.tables[0]), price_names(market.tables[0])[0])

    days = list(map(own_days, markets))
    padded = [len(own) < len(market.days) for own, market in zip(days, markets, strict=True)]
    result = list(markets)
    for index in np.flatnonzero(padded).tolist() if not all(padded) else ():
        result[index] = replace(markets[index].moved(days[index], days[index]), padded=True)
        notes.append(
            f"A price in {result[index].name} changes once a {result[index].period}, and is "
            "repeated in between. The repeats are left out."
        )
    return result


def on_weekdays(markets: list[Market], notes: list[str]) -> list[Market]:
    """Move a working week that is a day off the other leg's, if the moves then agree."""

    def share(market: Market, day: int) -> float:
        return float(np.mean(weekdays(market.days * DAY) == day))

    usual = [m for m in markets if m.gap < 5 and share(m, SATURDAY) + share(m, SUNDAY) < 0.02]
    ways = [(SUNDAY, FRIDAY, 1), (SATURDAY, MONDAY, -1)]
    if not usual:  # a market that trades from Sunday to Thursday
        usual = [m for m in markets if m.gap < 5 and share(m, FRIDAY) + share(m, SATURDAY) < 0.02]
        ways = [(SATURDAY, FRIDAY - 1, 1)]
    for index, market in enumerate(markets if usual else ()):
        for has, lacks, step in ways:
            if market.gap >= 5 or share(market, has) < 0.1 or share(market, lacks) > 0.02:
                continue
            moved = market.moved(market.days, market.days + step)
            if _together(moved, usual[0]) > max(_together(market, usual[0]) + 0.3, 0.4):
                markets[index] = moved
                notes.append(
                    f"{market.name} is dated a day {'early' if step > 0 else 'late'}, by its "
                    f"weekends and by its moves beside {usual[0].name}. It is moved by a day."
                )
    return markets


def _together(one: Market, other: Market) -> float:
    series = []
    for market in (one, other):
        table = max(market.tables, key=lambda table: table.data.rows)
        series.append((times_of(whole(table)), floats(whole(table)[price_names(table)[0]])))
    _, mine, theirs = np.intersect1d(series[0][0], series[1][0], return_indices=True)
    moves = np.diff([series[0][1][mine], series[1][1][theirs]])
    return abs(correlation(*moves[:, np.isfinite(moves).all(axis=0)]))


def _moved(table: Table, old: np.ndarray, new: np.ndarray) -> Table:
    def batches(batch: pa.RecordBatch) -> pa.RecordBatch:
        batch = batch.filter(arrow(np.isin(times_of(batch) // DAY, old)))
        return dated(batch, new[np.searchsorted(old, times_of(batch) // DAY)])

    return replace(table, data=Spool(table.data.schema, map(batches, table.data)))


def dated(batch: pa.RecordBatch, days: np.ndarray) -> pa.RecordBatch:
    """A contract that traded on Friday is not past its last trade under Saturday's date."""
    if "last_trade" in batch.schema.names:
        last = integers(batch["last_trade"])
        last = np.where(last >= times_of(batch), np.maximum(last, days * DAY), last)
        position = batch.schema.get_field_index("last_trade")
        batch = batch.set_column(position, "last_trade", arrow_times(last))
    return with_times(batch, days * DAY)


def month_ends(days: np.ndarray, ahead: int | np.ndarray = 0) -> np.ndarray:
    months = days.astype("M8[D]").astype("M8[M]") + 1 + ahead
    return months.astype("M8[D]").astype(np.int64) - 1


def price_names(table: Table) -> list[str]:
    return [name for name in table.data.schema.names if not NOT_PRICES.fullmatch(name)]


def whole(table: Table) -> pa.RecordBatch:
    return table.data.to_table().combine_chunks().to_batches()[0]
