"""Feeds: prices in time order, as Arrow batches and as the bars that the engine steps through."""

from __future__ import annotations

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from .bar import NO_LISTINGS, Bar, Listings
from .errors import InputError
from .instruments import Contract, Instrument
from .joining import outer_join, times_of
from .pace import Pace, pace_of
from .spool import Spool
from .times import to_text

if TYPE_CHECKING:
    import pandas as pd

CONTRACT_COLUMNS = {
    "contract": pa.string(),
    "days_to_expiry": pa.float64(),
    "rolls_to": pa.string(),
    "roll_price": pa.float64(),
}
"""What a leg that rolls carries beside its price, in columns named ``leg:column``."""

_SLICE_ROWS = 4096


@dataclass(frozen=True)
class Profile:
    """What is known of a whole feed. The front door reads it; no strategy does."""

    bars: int
    first: int
    last: int
    fingerprint: str
    pace: Pace
    nonpositive: tuple[str, int, float] | None = None
    """The name, time and value of a price of zero or less, which rules out returns."""


class Feed(ABC):
    """Market data that can be streamed any number of times, and sent to a worker."""

    name: str
    instruments: Mapping[str, Instrument]
    notes: tuple[str, ...] = ()
    legs: tuple[str, ...] = ()
    """The futures that a hedge of ``spot`` uses."""
    chains: tuple[str, ...] = ()
    """The instruments on which options are quoted."""

    @abstractmethod
    def bars(self) -> Iterator[Bar]:
        """The bars, oldest first. No bar refers to memory that holds a later one."""

    @property
    @abstractmethod
    def profile(self) -> Profile: ...

    @property
    def underlying(self) -> str:
        """The instrument whose moves are the factor in the sensitivity figures."""
        named = (name for name in ("spot", "underlying") if name in self.instruments)
        return next(chain(named, self.instruments))

    def __repr__(self) -> str:
        profile = self.profile
        return (
            f"<Feed {self.name}: {', '.join(self.instruments)}; {profile.bars:,} bars, "
            f"{to_text(profile.first)} to {to_text(profile.last)}>"
        )


def check_feed(feed: object, kind: type[Feed] = Feed) -> None:
    if not isinstance(feed, kind):
        raise InputError(
            f"The feed is a {type(feed).__name__}. Read it first: hedgerow.read_prices(...)."
        )


class PriceFeed(Feed):
    """A column of prices for each instrument. Iterating over it gives Arrow batches."""

    def __init__(
        self,
        name: str,
        data: Spool,
        instruments: Iterable[Instrument],
        legs: Sequence[str] = (),
        notes: Iterable[str] = (),
    ) -> None:
        self.name = name
        self.data = data
        self.instruments = {instrument.name: instrument for instrument in instruments}
        self.legs = tuple(legs)
        self.notes = tuple(dict.fromkeys(notes))

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        return iter(self.data)

    def to_pandas(self) -> pd.DataFrame:
        """All the rows, indexed by time."""
        return self.data.to_table().to_pandas().set_index("ts")

    def bars(self) -> Iterator[Bar]:
        slices = (
            batch.slice(start, _SLICE_ROWS)
            for batch in self.data
            for start in range(0, batch.num_rows, _SLICE_ROWS)
        )
        return chain.from_iterable(
            map(Bar, times_of(rows).tolist(), self._prices(rows), self._contracts(rows))
            for rows in slices
        )

    def _prices(self, rows: pa.RecordBatch) -> Iterator[dict[Any, float]]:
        """Made one at a time: a list of them would keep waking the garbage collector."""
        names = list(self.instruments)
        columns = [rows[name].to_numpy(zero_copy_only=False).tolist() for name in names]
        if len(names) == 2 and not any(rows[name].null_count for name in names):
            first, second = names  # the usual case, at a quarter of the cost of the general one
            return ({first: one, second: other} for one, other in zip(*columns, strict=True))
        return (
            {name: price for name, price in zip(names, row, strict=True) if price == price}
            for row in zip(*columns, strict=True)
        )

    def _contracts(self, rows: pa.RecordBatch) -> Iterable[Listings]:
        legs = [name for name in self.instruments if f"{name}:contract" in rows.schema.names]
        if not legs:
            return repeat(NO_LISTINGS)
        contexts: list[dict[str, Contract]] = [{} for _ in range(rows.num_rows)]
        for leg in legs:
            label, *others = (rows[f"{leg}:{name}"].to_pylist() for name in CONTRACT_COLUMNS)
            contracts = map(Contract, label, rows[leg].to_pylist(), *others)
            for context, contract in zip(contexts, contracts, strict=True):
                if contract.label is not None:
                    context[leg] = contract
        return map(Listings, contexts)

    @cached_property
    def profile(self) -> Profile:
        first = last = nonpositive = None
        watched = ("spot", *self.legs) if "spot" in self.instruments and self.legs else None
        for batch in self.data:
            times = times_of(batch)
            first, last = int(times[0]) if first is None else first, int(times[-1])
            for name in watched or self.instruments:
                prices = batch[name].to_numpy(zero_copy_only=False)
                if nonpositive is None and (prices <= 0).any():
                    row = int(np.argmax(prices <= 0))
                    nonpositive = name, int(times[row]), float(prices[row])
        assert first is not None and last is not None
        pace = pace_of(map(times_of, self.data))
        return Profile(self.data.rows, first, last, fingerprint(self.data), pace, nonpositive)


def fingerprint(*sources: Spool) -> str:
    """A digest of names and values that does not depend on where the batches break."""
    whole = hashlib.sha256()
    for source in sources:
        digests = {name: hashlib.sha256(name.encode()) for name in source.schema.names}
        for batch in source:
            for name, digest in digests.items():
                digest.update(_canonical(batch[name]))
        for digest in digests.values():
            whole.update(digest.digest())
    return whole.hexdigest()[:32]


def _canonical(column: pa.Array) -> bytes:
    if pa.types.is_string(column.type):
        return ("\0".join(column.fill_null("").to_numpy(zero_copy_only=False)) + "\0").encode()
    if column.null_count and pa.types.is_floating(column.type):
        column = column.fill_null(math.nan)
    return column.to_numpy(zero_copy_only=False).tobytes()


def merge(*feeds: PriceFeed) -> PriceFeed:
    """One feed with a bar wherever any of ``feeds`` has one.

    Nothing is filled in: an instrument with no price at a bar keeps its mark and cannot trade.
    """
    if not feeds or not all(isinstance(feed, PriceFeed) for feed in feeds):
        raise InputError("merge takes feeds made by read_prices: merge(first, second).")
    owners: dict[str, str] = {}
    for feed in feeds:
        for name in feed.instruments:
            if name in owners:
                raise InputError(
                    f"{owners[name]} and {feed.name} both hold {name!r}. "
                    f"Rename one: read_prices(..., rename={{{name!r}: 'other'}})."
                )
            owners[name] = feed.name
    return PriceFeed(
        " + ".join(feed.name for feed in feeds),
        outer_join([feed.data for feed in feeds]),
        [instrument for feed in feeds for instrument in feed.instruments.values()],
        [leg for feed in feeds for leg in feed.legs],
        [note for feed in feeds for note in feed.notes],
    )
