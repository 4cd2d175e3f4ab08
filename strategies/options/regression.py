"""Minimum-variance hedges: the medium straddle regressed on the short one and the underlying."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice

import numpy as np

from ...datafeeds.feed import Feed
from ...datafeeds.options.chain import Chain
from ...engine.book import Book
from .forecasting import replay
from .rules import Basket, Day, Rule, Units
from .selection import Pair, Selection


class RegressionRule(Rule):
    """Least squares with no intercept, on the last ``days`` changes or, with None, on all.

    Each day's changes are over the medium straddle's price, as the scored returns are. A day on
    which a leg lost its quote is no observation. ``stand_in`` hedges until half of ``days`` are
    seen, and when what is held is not simply today's medium straddle.
    """

    def __init__(self, days: int | None, selection: Selection, stand_in: Rule) -> None:
        self._days, self._selection, self._stand_in = days, selection, stand_in
        self._changes: deque[tuple[float, float, float]] = deque(maxlen=days)
        self._pair: Pair | None = None
        self._slopes: list[float] = []
        self._sold: float | None = None
        self._stale = False

    def foresee(self, feed: Feed, warmup: int) -> None:
        for _, _, chain, pair in islice(replay(feed, self._selection), warmup, None):
            self._add(chain, pair)
        self._pair = None

    def observe(self, day: Day, book: Book) -> None:
        self._stand_in.observe(day, _Unrecorded())  # type: ignore[arg-type]
        if self._days is None:
            self._pair = day.pair
        else:
            self._add(day.chain, day.pair)
        if day.trading and self._stale and len(self._changes) >= max((self._days or 0) // 2, 3):
            changes, self._stale = np.array(self._changes), False
            slopes, _, rank, _ = np.linalg.lstsq(changes[:, 1:], changes[:, 0], rcond=1e-8)
            if rank == 2:
                self._slopes = slopes.tolist()
                book.record_fit(True, params={"straddle": slopes[0], "underlying": slopes[1]})
            else:
                book.record_fit(False, message="The straddle and the underlying did not both move.")

    def _add(self, chain: Chain | None, pair: Pair | None) -> None:
        held, self._pair = self._pair, pair
        if chain and held and held.short and held.medium and not held.obstacle:
            medium, short = (
                each.price_in(chain) - each.price for each in (held.medium, held.short)
            )
            if not math.isnan(medium + short):
                size, expiry = held.medium.price, held.medium.legs[0].expiry
                move = chain.underlying_of(expiry) - held.medium.chain.underlying_of(expiry)
                self._changes.append((medium / size, short / size, move / size))
                self._stale = True

    def options(self, held: Units, baskets: Sequence[Basket], book: Book) -> list[float]:
        medium = self._pair and self._pair.medium
        if self._slopes and baskets and medium and set(held) == set(medium.legs):
            self._sold = -held[medium.legs[0]]
            return [self._sold * self._slopes[0]]
        self._sold = None
        if held:
            book.count("stand_in_days")
            book.note(
                "A minimum-variance hedge holds cv-gamma's positions until it has enough days to "
                "regress, and while an old leg cannot be closed; see stand_in_days."
            )
        return self._stand_in.options(held, baskets, book)

    def underlying(self, held: Units, book: Book) -> float:
        if self._sold is None:
            return self._stand_in.underlying(held, book)
        medium = self._pair and self._pair.medium
        return self._sold * self._slopes[1] if medium and medium.legs[0] in held else 0.0


class _Unrecorded:
    """Takes the stand-in's fits and forecasts, which are not this run's."""

    def _drop(self, *values: object) -> None:
        pass

    record = record_fit = count = note = _drop
