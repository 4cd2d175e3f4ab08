"""A strategy's view of the market: this bar and earlier ones."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from datetime import datetime
from itertools import islice
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..datafeeds.errors import InputError, check_choice
from ..datafeeds.instruments import Contract, Instrument
from ..datafeeds.times import to_datetime


class Market:
    """Read-only. The loop writes each bar into it in turn; it holds no reference to the feed."""

    __slots__ = ("_bar", "_context", "_gaps", "_instruments", "_past", "_prices", "_ts")

    def __init__(self, instruments: Mapping[str, Instrument], history_bars: int) -> None:
        self._instruments = instruments
        self._past: deque[dict[Any, float]] = deque(maxlen=max(history_bars, 2))
        self._gaps: deque[tuple[int, str, float]] = deque(maxlen=self._past.maxlen)
        self._prices: dict[Any, float] = {}
        self._context: Any = None
        self._ts = 0
        self._bar = -1

    def _note_roll(self, leg: str, gap: float) -> None:
        self._gaps.append((self._bar, leg, gap))

    @property
    def time(self) -> datetime:
        """The time of this bar: UTC where the data have a zone, else as written."""
        return to_datetime(self._ts)

    @property
    def bar(self) -> int:
        """The number of this bar, from zero. It equals the number of returns so far."""
        return self._bar

    @property
    def prices(self) -> Mapping[Any, float]:
        """The prices of the instruments that have one at this bar."""
        return MappingProxyType(self._prices)

    def price(self, name: str) -> float:
        """The latest price; NaN if there is none within the history. After a roll, the new one."""
        try:
            return self._prices[name]
        except KeyError:
            check_choice("instrument", name, self._instruments)
            return next((past[name] for past in reversed(self._past) if name in past), math.nan)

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
        return self._context.get(leg) if isinstance(self._context, dict) else None

    @property
    def chain(self) -> Any:
        """This bar's option quotes; None where there are none."""
        return None if isinstance(self._context, dict) else self._context
