"""``merge``: feeds of any kind, side by side."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from .bar import Bar
from .canonical import TIME
from .errors import InputError
from .feed import Feed, PriceFeed, Profile
from .joining import outer_join, times_of
from .spool import Spool
from .times import DAY


class MixedFeed(Feed):
    """Prices and contracts, with a chain at each bar at which its underlying has a price."""

    def __init__(self, prices: PriceFeed, quoted: Sequence[Feed]) -> None:
        self.name, self.instruments = prices.name, prices.instruments
        self.legs, self.notes = prices.legs, prices.notes
        self.chains = tuple(name for feed in quoted for name in feed.chains)
        self.quoted, self._prices = tuple(quoted), prices
        self.modelled = next((feed.modelled for feed in quoted if feed.modelled), None)

    def plain(self) -> PriceFeed:
        return self._prices

    def bars(self) -> Iterator[Bar]:
        streams = {feed.chains[0]: feed.bars() for feed in self.quoted}
        for ts, prices, listings in self._prices.bars():
            due = [next(stream) for name, stream in streams.items() if name in prices]
            chains = {name: chain for bar in due for name, chain in bar.listings.chains.items()}
            yield Bar(ts, prices, listings._replace(chains=chains))

    @cached_property
    def profile(self) -> Profile:
        parts = "".join(feed.profile.fingerprint for feed in (self._prices, *self.quoted))
        digest = hashlib.sha256(parts.encode()).hexdigest()[:32]
        return replace(self._prices.profile, fingerprint=digest)


def merge(*feeds: Feed) -> Feed:
    """One feed with a bar wherever any of ``feeds`` has one: prices, contracts or option chains.

    Nothing is filled in: an instrument with no price at a bar keeps its mark and cannot trade.
    Beside prices with a time of day, a day's option quotes arrive with its last bar.
    """
    if not feeds or not all(isinstance(feed, Feed) for feed in feeds):
        raise InputError("merge takes feeds made by read_prices or read_options: merge(a, b).")
    _check_names(feeds)
    daily = [feed for feed in feeds if feed.chains and not isinstance(feed, MixedFeed)]
    closes = _closes([feed.plain().data for feed in feeds if feed not in daily]) if daily else {}
    sources = [_at(f.plain().data, closes) if f in daily else f.plain().data for f in feeds]
    notes = [f"{feed.name} is daily, so it arrives with each day's last bar." for feed in daily]
    prices = PriceFeed(
        " + ".join(feed.name for feed in feeds),
        outer_join(sources),
        [instrument for feed in feeds for instrument in feed.instruments.values()],
        [leg for feed in feeds for leg in feed.legs],
        [note for feed in feeds for note in feed.notes] + notes * bool(closes),
    )
    quoted = [each for feed in feeds if isinstance(feed, MixedFeed) for each in feed.quoted] + daily
    return MixedFeed(prices, quoted) if quoted else prices


def _check_names(feeds: Sequence[Feed]) -> None:
    owners: dict[str, str] = {}
    for feed in feeds:
        for name in feed.instruments:
            if name in owners:
                reader = "read_options" if name in feed.chains else "read_prices"
                raise InputError(
                    f"{owners[name]} and {feed.name} both hold {name!r}. "
                    f"Rename one: {reader}(..., rename={{{name!r}: 'other'}})."
                )
            owners[name] = feed.name


def _closes(sources: Sequence[Spool]) -> dict[int, int]:
    """The last time of each day, by its midnight, where that is later."""
    closes: dict[int, int] = {}
    for times in (times_of(batch) for source in sources for batch in source):
        for last in times[np.r_[np.diff(times // DAY) > 0, True]].tolist():
            if last % DAY:
                closes[last - last % DAY] = max(last, closes.get(last - last % DAY, last))
    return closes


def _at(source: Spool, closes: dict[int, int]) -> Spool:
    """A close that stood at midnight would be seen before the prices that led to it."""
    moved = Spool(source.schema)
    for batch in source:
        times = [closes.get(ts, ts) for ts in times_of(batch).tolist()]
        moved.append(batch.set_column(0, "ts", pa.array(times, TIME)))
    return moved
