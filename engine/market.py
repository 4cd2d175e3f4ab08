"""A strategy's view of the market: this bar and earlier ones."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from datetime import datetime
from itertools import islice
from types import MappingProxyType
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from ..datafeeds.bar import Bar, Roll
from ..datafeeds.errors import InputError, check_choice
from ..datafeeds.instruments import Contract, Instrument, Underlying
from ..datafeeds.times import to_datetime

if TYPE_CHECKING:
    from ..datafeeds.options.chain import Chain, Option

Key: TypeAlias = "str | Option | Underlying"
"""What names a position."""


class Market:
    """Read-only. The loop writes each bar into it in turn; it holds no reference to the feed."""

    __slots__ = ("_bar", "_gaps", "_instruments", "_marks", "_now", "_past")

    def __init__(self, instruments: Mapping[str, Instrument], history_bars: int) -> None:
        self._instruments = instruments
        self._past: deque[dict[str, float]] = deque(maxlen=max(history_bars, 2))
        self._gaps: deque[tuple[int, str, float]] = deque(maxlen=self._past.maxlen)
        self._marks: dict[Key, float] = {}
        """Of the options that are held."""
        self._now, self._bar = Bar(0, {}), -1

    def _note_roll(self, bar: int, roll: Roll) -> None:
        self._gaps.append((bar, roll.leg, roll.price - roll.closing))

    @property
    def time(self) -> datetime:
        """The time of this bar: UTC where the data have a zone, else as written."""
        return to_datetime(self._now.ts)

    @property
    def bar(self) -> int:
        """The number of this bar, from zero. It equals the number of returns so far."""
        return self._bar

    @property
    def prices(self) -> Mapping[Key, float]:
        """The prices of the instruments that have one at this bar, and held options' marks."""
        prices = cast("dict[Key, float]", self._now.prices)
        return MappingProxyType(prices | self._marks if self._marks else prices)

    def price(self, name: Key) -> float:
        """The latest price; NaN if there is none within the history. After a roll, the new one."""
        try:
            return self._now.prices[name]  # type: ignore[index]
        except KeyError:
            if name in self._marks:
                return self._marks[name]
            check_choice("instrument", str(name), self._instruments)
            known = (past[str(name)] for past in reversed(self._past) if name in past)
            return next(known, math.nan)

    def history(self, name: str, bars: int | None = None) -> NDArray[np.float64]:
        """Up to ``bars`` prices, oldest first, ending with this bar's; NaN where there was none.

        Prices before a roll are shifted by its gap, so that no difference holds one.
        """
        check_choice("instrument", name, self._instruments)
        reach = self._past.maxlen or 0
        if bars is not None and bars > reach:
            raise InputError(
                f"market.history keeps {reach:,} bars, not {bars:,}. "
                f"Set history_bars = {bars} in the strategy's class."
            )
        recent = [past.get(name, math.nan) for past in islice(reversed(self._past), bars)]
        prices = np.array(recent[::-1])
        for bar, leg, gap in reversed(self._gaps):
            before = len(prices) - 1 - (self._bar - bar)
            if before <= 0:
                break
            if leg == name:
                prices[:before] += gap
        return prices

    def contract(self, leg: str = "futures") -> Contract | None:
        """The contract held over this bar and any roll at its end; None without a chain."""
        return self._now.listings.contracts.get(leg)

    @property
    def chain(self) -> Chain | None:
        """This bar's option quotes; None where there are none. Of several chains, the first."""
        return self._now.chain

    @property
    def chains(self) -> Mapping[str, Chain]:
        """This bar's option quotes, by the name of their underlying."""
        return MappingProxyType(self._now.listings.chains)
