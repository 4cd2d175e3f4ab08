"""Option chains as a feed."""

from __future__ import annotations

import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..bar import Bar, Listings
from ..canonical import TIME
from ..feed import Feed, PriceFeed, Profile, fingerprint
from ..instruments import Instrument
from ..joining import outer_join
from ..pace import pace_of
from ..spool import Spool
from ..times import DAY
from .by_day import ChainDays
from .chain import COLUMNS, Chain, Conventions
from .trading_days import to_date, to_day

if TYPE_CHECKING:
    import pandas as pd

_NO_QUOTES = [np.empty(0)] * len(COLUMNS)
_MOST_KEPT_ROWS, _ROWS_IN_A_DAY = 1_000_000, 300
"""About 60 MB. What is worked out for a day takes as much room as so many rows."""


class OptionFeed(Feed):
    """A bar a day, with the price of ``underlying``.

    There is no chain through the underlying's earlier history. From the first day of quotes on
    there is one, which is empty on a day that has none. Of a large feed, only the day's quotes are
    in memory.
    """

    def __init__(
        self,
        name: str,
        chains: ChainDays,
        prices: dict[int, float],
        carry: NDArray[np.float64],
        conventions: Conventions,
        notes: Iterable[str] = (),
        instrument: str = "underlying",
    ) -> None:
        """``carry`` has a rate and a yield for each day of ``prices`` from the first quotes on."""
        self.name = name
        self.instruments, self.chains = {instrument: Instrument(instrument)}, (instrument,)
        self.notes = tuple(dict.fromkeys(notes))
        self._chains, self._prices = chains, prices
        self._carry, self._conventions = carry, conventions
        self._futures: PriceFeed | None = None
        self._kept: list[Bar] | None = None

    def add_futures(self, read: Callable[[Mapping[int, float]], PriceFeed]) -> None:
        """Take in what ``read`` gives for the underlying's price on each day of quotes."""
        self._futures = futures = read(dict(list(self._prices.items())[-len(self._carry) :]))
        self._kept = None
        self.instruments, self.legs = {**self.instruments, **futures.instruments}, futures.legs
        self.notes = tuple(dict.fromkeys([*self.notes, *futures.notes]))
        if futures.name != self.name:
            self.name += f" + {futures.name}"

    def plain(self) -> PriceFeed:
        times = pa.array(np.array(list(self._prices)) * DAY, TIME)
        rows = pa.record_batch({"ts": times, self.chains[0]: list(self._prices.values())})
        beside = [self._futures.data] if self._futures else []
        data = outer_join([Spool(rows.schema, [rows]), *beside])
        return PriceFeed(self.name, data, self.instruments.values(), self.legs, self.notes)

    def bars(self) -> Iterator[Bar]:
        """A small feed keeps them, so that a second run finds each day's pricing done."""
        if self._kept is not None:
            return iter(self._kept)
        if self._chains.quotes.rows + _ROWS_IN_A_DAY * len(self._carry) > _MOST_KEPT_ROWS:
            return _forgetting(self._all_bars())
        return self._keeping()

    def _keeping(self) -> Iterator[Bar]:
        kept = []
        for bar in self._all_bars():
            kept.append(bar)
            yield bar
        self._kept = kept

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_kept": None}

    def _all_bars(self) -> Iterator[Bar]:
        if self._futures is None:
            return self._quoted_bars()
        pairs = zip(self.plain().bars(), self._quoted_bars(), strict=True)
        return (
            Bar(ts, prices, listings._replace(chains=quoted.listings.chains))
            for (ts, prices, listings), quoted in pairs
        )

    def _quoted_bars(self) -> Iterator[Bar]:
        history, (name,) = len(self._prices) - len(self._carry), self.chains
        days = self._chains.columns()
        quoted, columns = next(days)
        unsettled = sorted(self._chains.settlements, reverse=True)
        chain, prices = None, iter(self._prices.items())
        yield from [Bar(day * DAY, {name: price}) for day, price in islice(prices, history)]
        for row, (day, price) in enumerate(prices):
            while quoted < day:
                quoted, columns = next(days)
            quotes, due = columns if quoted == day else _NO_QUOTES, self._due(unsettled, day)
            chain = self._chain(day, row, quotes, due, chain)
            yield Bar(day * DAY, {name: price}, Listings(chains={name: chain}))

    def sample(self, count: int) -> list[Chain]:
        """About ``count`` days' chains, evenly spread, each on its own."""
        rows = {day: row for row, day in enumerate(list(self._prices)[-len(self._carry) :])}
        quoted = [day for day in self._chains.days if day in rows]
        wanted = set(quoted[:: -(-len(quoted) // count)])
        days = self._chains.columns()
        return [self._chain(d, rows[d], quotes, {}, None) for d, quotes in days if d in wanted]

    def assume_multiplier(self, multiplier: float) -> None:
        """Take this as the size of a contract, if neither the file nor the user stated one."""
        stated = any((columns[6] > 0).any() for _, columns in self._chains.columns())
        if self._conventions.multiplier is None and not stated:
            self._conventions, self._kept = replace(self._conventions, multiplier=multiplier), None

    def _chain(
        self,
        day: int,
        row: int,
        quotes: Sequence[NDArray[np.float64]],
        due: dict[tuple[date, str], float],
        before: Chain | None,
    ) -> Chain:
        terms, levels = self._conventions, (self._prices[day], *self._carry[row].tolist())
        curve = self._chains.curves.get(day, {}) if terms.on_futures else {}
        futures = {expiry: price / terms.splits.factor(day) for expiry, price in curve.items()}
        return Chain(day, levels, terms.splits.quotes(quotes, day), terms, due, before, futures)

    def _due(self, unsettled: list[tuple[date, str]], day: int) -> dict[tuple[date, str], float]:
        """Vendors write a settlement value on every row. It is shown only once it exists."""
        due, terms = {}, self._conventions
        while unsettled and unsettled[-1][0] <= to_date(day):
            key = unsettled.pop()
            if known := [value for stated, value in self._chains.settlements[key] if stated <= day]:
                factor = terms.splits.factor(to_day(key[0]))
                due[key[0], key[1] or terms.rootless] = known[-1] / factor
        return due

    @cached_property
    def profile(self) -> Profile:
        days, terms = list(self._prices), self._conventions
        settings = terms.calendar.name, terms.roots, terms.parity, terms.multiplier
        parts = fingerprint(self._chains.quotes), self._chains.days, self._chains.settlements
        digest = hashlib.sha256(repr((parts, self._prices, settings)).encode())
        digest.update(self._carry.tobytes())
        curves = self._chains.curves if terms.on_futures else None
        unpaid = bool(self._carry[:, 1].any()) and not terms.pays_yield
        further = curves, terms.american, terms.dividends, terms.splits.ratios, unpaid
        if terms.on_futures or any(further):
            digest.update(repr(further).encode())
        if self._futures:
            digest.update(self._futures.profile.fingerprint.encode())
        pace = pace_of([np.array(days) * DAY])
        return Profile(len(days), days[0] * DAY, days[-1] * DAY, digest.hexdigest()[:32], pace)

    def to_pandas(self) -> pd.DataFrame:
        """Every quote at once, in a form that ``read_options`` takes."""
        import pandas as pd

        days = (bar.chain.to_pandas() for bar in self.bars() if bar.chain and len(bar.chain))
        return pd.concat(days, ignore_index=True)

    def underlying_prices(self) -> pd.Series:
        """The underlying by date, its earlier history included."""
        import pandas as pd

        dates = pd.DatetimeIndex(np.array(list(self._prices), "M8[D]"), name="date")
        return pd.Series(list(self._prices.values()), dates, name="close")


def _forgetting(bars: Iterator[Bar]) -> Iterator[Bar]:
    """A memo refers back to its chain, which would then outlive its day."""
    recent: deque[Chain] = deque()
    for bar in bars:
        if bar.chain is not None:
            recent.append(bar.chain)
            if len(recent) > 2:
                recent.popleft().memo.clear()
        yield bar
