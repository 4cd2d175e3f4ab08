"""Advice from the books themselves: at the last bar they take over what the user holds."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..datafeeds.instruments import Instrument
from ..datafeeds.options.chain import Chain, Option
from .book import Book
from .desk import Desk
from .entries import HEDGE
from .market import Key, Market
from .strategy import Setup, Strategy


class Held(NamedTuple):
    """One position, over the last bar's trades."""

    key: Key
    instrument: Instrument
    before: float
    after: float
    is_exposure: bool
    wanted: float
    """What an order that found no quote is waiting to hold; else NaN."""

    @property
    def units(self) -> float:
        return self.after * self.instrument.multiplier


class Takeover(Strategy):
    """Runs ``strategy``. Before bar ``last``, the traded positions become what ``held`` gives."""

    def __init__(
        self, strategy: Strategy, last: int, held: Callable[[Market], Mapping[Key, float]]
    ) -> None:
        self.name = strategy.name or type(strategy).__name__
        self.history_bars = strategy.history_bars
        self._strategy, self._last, self._held = strategy, last, held
        self.positions: list[Held] = []
        self.market: Market | None = None
        self.chain_before: Chain | None = None
        self.off_calendar = False
        """Whether the rebalancing calendar held back the last bar's targets."""
        self.counts_before: Counter[str] = Counter()
        """What had been counted before the last bar."""

    def on_start(self, setup: Setup) -> None:
        self._strategy.on_start(setup)

    def on_bar(self, market: Market, book: Book) -> None:
        if market.bar < self._last:
            self._strategy.on_bar(market, book)
            self.chain_before = market.chain or self.chain_before
            if market.bar == self._last - 1:
                self.counts_before = book._desk.broker.recorder.record.counts.copy()
            return
        desk, held = book._desk, self._held(market)
        _replace(desk, held)
        self._strategy.on_bar(market, book)
        desk.broker.catch_up(closing=True)
        self.market, self.off_calendar = market, bool(desk.broker.account["stated"])
        self.positions = [
            Held(
                key,
                position.instrument,
                held.get(key, 0.0) if traded else float(position.state["quantity"]),
                float(position.state["quantity"]),
                not traded or position.is_exposure,
                float(position.state["order"]),
            )
            for traded, positions in ((False, desk.held), (True, desk.traded))
            for key, position in positions.items()
        ]


def _replace(desk: Desk, held: Mapping[Key, float]) -> None:
    """With nothing held, a hedge opens today, whatever the band and the calendar."""
    desk.broker.catch_up()
    for key in held.keys() - desk.traded.keys():
        position = desk.open(key, desk.traded)
        if isinstance(key, Option):
            position.state["role_long"] = position.state["role_short"] = HEDGE
    for key, position in desk.traded.items():
        desk.broker.cancel(position)
        state = position.state
        state["quantity"], state["unfilled"] = held.get(key, 0.0), 0
        if not held:
            state["opened"] = 0
        elif key in held:
            state["opened"] = 1
        if not math.isnan(state["price"]):
            state["mark"] = state["price"]
    desk.broker.account["is_due"] |= not held
