"""Feeds: prices in time order, as Arrow batches and as the bars that the engine steps through."""

from __future__ import annotations

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from .bar import Bar
from .block import Block, blocks_of
from .canonical import TIME
from .instruments import Instrument
from .joining import times_of
from .pace import Pace, pace_of
from .spool import Spool
from .times import to_text

if TYPE_CHECKING:
    import pandas as pd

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
    modelled: Mapping[str, object] | None = None
    """What its options' prices assume, where they come from a model and not from quotes."""

    @abstractmethod
    def bars(self) -> Iterator[Bar]:
        """The bars, oldest first. No bar refers to memory that holds a later one."""

    @property
    @abstractmethod
    def profile(self) -> Profile: ...

    def plain(self) -> PriceFeed:
        """The same bars without their chains."""
        rows = [{"ts": bar.ts, **bar.prices} for bar in self.bars()]
        schema = pa.schema([("ts", TIME), *((name, pa.float64()) for name in self.instruments)])
        data = Spool(schema, [pa.RecordBatch.from_pylist(rows, schema)])
        return PriceFeed(self.name, data, self.instruments.values(), self.legs, self.notes)

    def to_pandas(self) -> pd.DataFrame:
        """All the prices, indexed by time."""
        return self.plain().data.to_table().to_pandas().set_index("ts")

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

    def plain(self) -> PriceFeed:
        return self

    def blocks(self, size: int) -> Iterator[Block]:
        """Up to ``size`` bars at a time."""
        return blocks_of(self.data, list(self.instruments), size)

    def bars(self) -> Iterator[Bar]:
        return chain.from_iterable(map(Block.bars, self.blocks(_SLICE_ROWS)))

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
