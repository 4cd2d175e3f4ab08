"""The books: positions, marks, fills, margin and interest."""

from __future__ import annotations

from math import inf, nan
from typing import Any

from ..datafeeds.errors import InputError
from ..datafeeds.instruments import Instrument
from ..datafeeds.times import DAY
from .recorder import REBALANCE, Recorder, pack_fill, pack_mark
from .terms import CostModel, Margin

EXPOSURE, HEDGE, OVERLAY = range(3)
"""A position's role. An overlay, the underlying beside options, is a hedge outside the ratio."""

_YEAR = 365 * DAY


class Position:
    """A holding of one instrument, marked at its last price."""

    __slots__ = ("half_spread", "instrument", "key", "label", "mark", "quantity", "role", "units")

    def __init__(self, key: Any, instrument: Instrument, role: int, label: int) -> None:
        self.key = key
        """Its key in a bar's prices."""
        self.instrument = instrument
        self.role = role
        self.label = label
        """Its name in fills, as ``Recorder.label`` numbers it: for a leg, the contract's."""
        self.quantity = 0.0
        self.units = 0.0
        """The quantity times the multiplier."""
        self.mark = 0.0
        self.half_spread = 0.0
        """What a fill pays for each unit on top of the cost model, where quotes give a spread."""

    def resize(self, quantity: float, price: float) -> None:
        self.quantity = quantity
        self.units = quantity * self.instrument.multiplier
        self.mark = price


class Ledger:
    """P&L is units times the change in the mark, so it is exact at any price, negative too."""

    def __init__(
        self, recorder: Recorder, costs: CostModel, margin: Margin, underlying: str
    ) -> None:
        self.recorder = recorder
        self.positions: list[Position] = []
        self.ts = 0
        self.exposure_pnl = 0.0
        self.hedge_cash = 0.0
        """The hedges' gains and losses, less all costs, plus interest."""
        self._cost = costs.cost
        self._margin = None if margin == Margin() else margin
        self._underlying = underlying
        self._by_change, self._ratio_by_units = recorder.by_change, recorder.ratio_by_units
        self._exposed = False
        self._marks, self._fills = recorder.marks, recorder.fills

    def mark(self, ts: int, prices: dict[Any, float]) -> None:
        """Move every position to this bar's price, settle the futures, and enter the bar."""
        margin = interest = 0.0
        if self._margin is not None:
            margin, interest = self._finance(self._margin, ts)
        standing_in = 0.0 if self._exposed else self._gross()
        own = hedge = exposure = size = cover = 0.0
        for position in self.positions:
            units, before = position.units, position.mark
            position.mark = price = prices.get(position.key, before)
            if position.role == EXPOSURE:
                own += units * (price - before)
                exposure += abs(units if self._by_change else units * before)
                size += units if self._ratio_by_units else units * before
            else:
                hedge += units * (price - before)
                if position.role == HEDGE:
                    cover += units if self._ratio_by_units else units * before
        if exposure:
            self._exposed = True
        self.ts = ts
        self.exposure_pnl += own
        self.hedge_cash += hedge + interest
        underlying = prices.get(self._underlying, nan)
        self._marks += pack_mark(
            ts, own, hedge, interest, margin, underlying, exposure or standing_in, size, cover
        )

    def _gross(self) -> float:
        """A book that has never held an exposure is measured against all that it holds."""
        return sum(abs(p.units * (1.0 if self._by_change else p.mark)) for p in self.positions)

    def _finance(self, terms: Margin, ts: int) -> tuple[float, float]:
        """The initial margin over the bar, and interest (actual/365) on the cash beside it."""
        margin = sum(
            abs(held.quantity) * terms.per_contract + abs(held.units * held.mark) * terms.fraction
            for held in self.positions
            if held.instrument.kind == "futures"
        )
        return margin, (self.hedge_cash - margin) * terms.interest_rate * (ts - self.ts) / _YEAR

    def trade(
        self, position: Position, quantity: float, price: float, reason: int = REBALANCE
    ) -> None:
        """Bring ``position`` to ``quantity`` at ``price``, its current mark, and pay the costs."""
        change, instrument = quantity - position.quantity, position.instrument
        multiplier = instrument.multiplier
        units = change * multiplier
        cost = self._cost(instrument, change, price)
        if not 0.0 <= cost < inf:
            raise InputError(
                f"The cost model charges {cost!r} for {change:g} of {instrument.name}. "
                "A cost must be a number of zero or more."
            )
        if position.half_spread:
            cost += abs(units) * position.half_spread
        position.quantity = quantity
        position.units = quantity * multiplier
        position.mark = price
        self.hedge_cash -= cost
        hedged = 0.0 if position.role == EXPOSURE else units
        self._fills += pack_fill(self.ts, position.label, reason, change, price, cost, hedged)

    def settle(self, position: Position, reason: int) -> None:
        """Close ``position`` at its mark with no cost, as an expiry does."""
        entry = -position.quantity, position.mark, 0.0, 0.0
        self._fills += pack_fill(self.ts, position.label, reason, *entry)
        position.resize(0.0, position.mark)

    @property
    def equity(self) -> float:
        """All P&L so far, after costs."""
        return self.exposure_pnl + self.hedge_cash

    @property
    def cash(self) -> float:
        """Equity less what is tied up in assets and options. Futures have settled into it."""
        paid = (p.units * p.mark for p in self.positions if p.instrument.kind != "futures")
        return self.equity - sum(paid)
