"""Walking a volatility model forward: what it is shown, when it refits, and what stands in."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np

from ...datafeeds.errors import InputError
from ...datafeeds.feed import Feed
from ...datafeeds.options.chain import Chain
from ...datafeeds.options.trading_days import to_day
from ...datafeeds.times import DAY
from ...engine.book import Book
from ..models.base import Fit
from ..models.schedule import WindowSize, attempt, window_size
from .garch import GARCHVolatility
from .selection import Pair, Selection
from .volatility import (
    FEWEST_RETURNS,
    VolatilityModel,
    VolatilityWindow,
    deviation,
)

_STAND_IN_DAYS = 250
Step = tuple[VolatilityModel, bool, Fit | None]
"""A day's model, whether it has been fitted, and that day's refit."""


class Observations:
    """Each day's return, weight and implied volatility so far."""

    def __init__(self, weights: Mapping[str, float]) -> None:
        self._weights = {to_day(date.fromisoformat(day)): w for day, w in weights.items()}
        self._rows = np.empty((3, 0))
        self._count = 0
        self._waiting: list[tuple[float, float, float]] = []
        """Days not yet in the array: a long history goes in at once, when it is first read."""
        self._curve: tuple[tuple[int, float], ...] = ()
        self.price = self.last_price = math.nan

    def add(self, day: int, price: float, pair: Pair | None) -> None:
        self._curve = pair.curve if pair else ()
        self.last_price, self.price = self.price, price
        if math.isnan(self.last_price):
            self.last_price = price
            return
        implied = pair.short.implied if pair and pair.short else math.nan
        move = math.log(price / self.last_price)
        self._waiting.append((move, self._weights.get(day, 1.0), implied))

    def window(self, size: int | None) -> VolatilityWindow:
        if self._waiting:
            start, self._count = self._count, self._count + len(self._waiting)
            if self._count > self._rows.shape[1]:
                self._rows = np.hstack([self._rows, np.zeros((3, self._count + 256))])
            self._rows.T[start : self._count] = self._waiting
            self._waiting.clear()
        rows = self._rows[:, max(0, self._count - (size or self._count)) : self._count]
        rows.flags.writeable = False
        return VolatilityWindow(rows[0], rows[1], rows[2], self._curve)


def replay(
    feed: Feed, selection: Selection
) -> Iterator[tuple[int, float, Chain | None, Pair | None]]:
    """The whole feed as a strategy is shown it, for those with hindsight."""
    for bar in feed.bars():
        if "underlying" in bar.prices:
            pair = None if bar.chain is None else selection.pair(bar.chain)
            yield bar.ts // DAY, bar.prices["underlying"], bar.chain, pair


class Forecaster:
    """Refits every ``refit_every`` trading days. A failed refit keeps the last good parameters."""

    def __init__(
        self,
        model: VolatilityModel,
        window: WindowSize,
        refit_every: int | None,
        weights: Mapping[str, float],
        tape: list[Step] | None = None,
    ) -> None:
        """An empty ``tape`` is given a GARCH model's steps, and a full one is replayed."""
        self._tape, self._replay = tape, iter(tape) if tape else None
        self.model, self.seen = copy.deepcopy(model), Observations(weights)
        self.fitted = False
        self._size = window_size(model, window)  # type: ignore[arg-type]
        self._every = 1 if refit_every is None else refit_every
        self._since_refit, self._failure = 0, ""
        self._foreseen: Fit | None = None

    def fit_in_sample(self, feed: Feed, selection: Selection) -> None:
        """Fit once on the last window of ``feed``, widened to hold every day of quotes."""
        if self._replay is not None:
            return
        whole, quoted = copy.deepcopy(self.seen), 0
        for day, price, chain, pair in replay(feed, selection):
            whole.add(day, price, pair)
            quoted += chain is not None
        window = whole.window(self._size and max(self._size, quoted))
        # The last day's curve must not be the one that an early day without quotes falls back on.
        window = VolatilityWindow(window.returns, window.weights, window.implied)
        self._foreseen = fit = attempt(lambda: self.model.refit(window))
        if not fit.converged:
            raise InputError(f"{self.model.name} cannot be fitted on {feed.name}. {fit.message}")
        self.model.rewind()
        self.fitted, self._every = True, 0

    def step(self, day: int, price: float, pair: Pair | None, trading: bool, book: Book) -> None:
        self.seen.add(day, price, pair)
        if self._replay is not None:
            self.model, self.fitted, fit = next(self._replay)
        else:
            fit = self._advance(trading) if trading or self.fitted else None
            if self._tape is not None:
                assert isinstance(self.model, GARCHVolatility)
                self._tape.append((self.model.snapshot(), self.fitted, fit))
        if fit is not None:
            self._failure = "" if fit.converged else fit.message
            book.record_fit(fit.converged, fit.loglik, fit.params, fit.message)
            if fit.converged and fit.message:
                book.note(fit.message)

    def _advance(self, trading: bool) -> Fit | None:
        window, fit = self.seen.window(self._size), None
        self._since_refit += 1
        due = not self.fitted or 0 < self._every <= self._since_refit
        if due and len(window.returns) >= self.model.min_observations:
            fit, self._since_refit = attempt(lambda: self.model.refit(window)), 0
            self.fitted |= fit.converged
        if self.fitted and not (fit and fit.converged) and len(window.returns):
            self.model.update(window)
        if trading and self._foreseen:
            fit, self._foreseen = self._foreseen, None
        return fit

    def tomorrow(self) -> float:
        """The next day's volatility; NaN before a first fit."""
        forecast = self.model.average_volatility(1) if self.fitted else math.nan
        if not hasattr(forecast, "__float__"):
            raise InputError(
                f"{type(self.model).__name__}.average_volatility returned {forecast!r}. "
                "It must return a daily volatility."
            )
        return float(forecast)

    def why_not_ready(self) -> str:
        """Empty where a longer history is the likely cure."""
        if self._failure:
            return f"Its refit failed: {self._failure}"
        long_enough = len(self.seen.window(None).returns) >= _STAND_IN_DAYS
        return f"It gave {self.tomorrow():g}." if self.fitted and long_enough else ""

    def stand_in(self) -> float:
        """For a model with no forecast yet: the past year's deviation, or else the implied one."""
        window = self.seen.window(_STAND_IN_DAYS)
        recent = deviation(window.returns, window.weights)
        sound = recent > 0 and len(window.returns) >= FEWEST_RETURNS
        return recent if sound or not window.curve else window.curve[0][1]
