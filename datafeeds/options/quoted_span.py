"""The part of a market in which a spot position could be hedged with options."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..bar import Bar
from ..errors import InputError
from ..feed import Feed, PriceFeed, Profile
from ..instruments import Instrument
from ..joining import times_of
from ..merging import MixedFeed
from ..spool import Spool
from ..times import to_text


class QuotedSpan(Feed):
    """A feed up to its last bar with both a spot price and quotes.

    Prices before the first such bar are history: ``first_quoted`` is its number, and the least
    warm-up. So no hedge is scored where an option could not have been held.
    """

    def __init__(self, source: Feed) -> None:
        self.name, self.instruments, self.legs = source.name, source.instruments, source.legs
        self.chains, self.modelled, self._source = source.chains, source.modelled, source
        both = (bar.ts for bar in source.bars() if "spot" in bar.prices and len(bar.chain or ()))
        if (first := next(both, None)) is None:
            raise InputError(
                f"In {source.name}, the spot and the options are never priced on the same day. "
                "Give files whose dates overlap, and check `start` and `end`."
            )
        self._first, self._last = first, max(both, default=first)
        self.prices_end = source.profile.last
        times = map(times_of, self.plain().data)
        self.first_quoted = sum(int(each.searchsorted(self._first)) for each in times)
        self.notes = self.source_notes = source.notes
        if self.first_quoted or self._last < self.prices_end:
            self.notes += (
                f"Options and the spot are both priced from {to_text(self._first)} to "
                f"{to_text(self._last)}, so no hedge is scored outside those dates.",
            )

    def bars(self) -> Iterator[Bar]:
        for bar in self._source.bars():
            if bar.ts > self._last:
                return
            if bar.ts >= self._first or bar.prices.keys() - set(self.chains):
                yield bar

    def plain(self) -> PriceFeed:
        return self._prices

    @cached_property
    def _prices(self) -> PriceFeed:
        """The underlying's history is left out where nothing else has a price."""
        whole = self._source.plain()
        data, others = Spool(whole.data.schema), self.instruments.keys() - set(self.chains)
        for batch in whole.data:
            times = times_of(batch)
            priced = [np.isfinite(batch[name].to_numpy(zero_copy_only=False)) for name in others]
            kept = (times <= self._last) & ((times >= self._first) | np.any(priced, axis=0))
            if kept.any():
                data.append(batch.filter(kept))
        return PriceFeed(self.name, data, self.instruments.values(), self.legs, whole.notes)

    @cached_property
    def profile(self) -> Profile:
        digest = hashlib.sha256(f"quoted {self._source.profile.fingerprint}".encode())
        return replace(self._prices.profile, fingerprint=digest.hexdigest()[:32])


def quoted_span(feed: Feed) -> Feed:
    """``feed`` as it is, unless it has options and a spot, as which a lone series counts."""
    if isinstance(feed, MixedFeed) and feed.instruments.keys() - set(feed.chains) == {"price"}:
        whole = feed.plain()
        names = ["spot" if name == "price" else name for name in whole.data.schema.names]
        batches = (batch.rename_columns(names) for batch in whole.data)
        data = Spool(whole.data.schema.empty_table().rename_columns(names).schema, batches)
        prices = PriceFeed(feed.name, data, map(Instrument, names[1:]), notes=feed.notes)
        feed = MixedFeed(prices, feed.quoted)
    whole_market = feed.chains and "spot" in feed.instruments and not isinstance(feed, QuotedSpan)
    return QuotedSpan(feed) if whole_market else feed
