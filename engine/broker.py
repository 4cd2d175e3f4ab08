"""Turns targets into orders, and orders into fills."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping
from sys import maxsize
from typing import Any

from ..datafeeds.errors import InputError, check_choice
from ..datafeeds.instruments import Instrument
from .ledger import EXPOSURE, HEDGE, OVERLAY, Ledger, Position
from .sizing import Calendar, sized
from .terms import Execution

_DUST = 1e-12
"""A change this small a share of the position is rounding error, not a trade."""


class Desk(ABC):
    """The rules of a kind of market: what happens as a bar arrives, and what can be traded.

    What is here holds for plain prices. Rolls and options extend it.
    """

    least_exposure = 0.0
    """The value under which an exposure in options leaves its bar unscored."""

    def __init__(self, instruments: Mapping[str, Instrument], ledger: Ledger) -> None:
        self.instruments = instruments
        self.ledger = ledger

    @abstractmethod
    def mark(self, ts: int, prices: dict[Any, float], context: Any) -> None:
        """Mark the open positions, then make the expiries and rolls that are due.

        A bar with no context has none, and goes straight to the ledger.
        """

    def open(self, key: Any) -> Position:
        """A new, empty position in ``key``, or a refusal."""
        check_choice("instrument", key, self.instruments)
        instrument = self.instruments[key]
        if "spot" in self.instruments:
            role = EXPOSURE if key == "spot" else HEDGE
        elif key == "underlying":
            role = OVERLAY
        else:
            role = HEDGE if instrument.kind == "futures" else EXPOSURE
        return Position(key, instrument, role, self.ledger.recorder.label(key))

    def assign(self, position: Position, quantity: float, exposure: bool) -> None:
        """Make ``position`` the exposure or a hedge, as a target of ``quantity`` asks."""
        if exposure != (position.role == EXPOSURE):
            position.role = EXPOSURE if exposure else HEDGE

    def quote(self, position: Position, change: float, prices: dict[Any, float]) -> float | None:
        """The price at which ``position`` can change by so much now; None if it cannot."""
        return prices.get(position.key)


class Broker:
    """An order is a position to reach. It waits for a price, and a newer one replaces it."""

    def __init__(self, desk: Desk, execution: Execution, warmup: int, by_change: bool) -> None:
        self.desk, self.ledger = desk, desk.ledger
        self.traded: dict[Any, Position] = {}
        self.held: dict[Any, Position] = {}
        """Exposures that are taken as given: no order, no cost."""
        self.targets: dict[Position, float] = {}
        self.orders: dict[Position, float] = {}
        self.delayed: deque[tuple[int, dict[Position, float]]] = deque()
        self.holds: dict[Position, float] = {}
        self._first_holding = warmup + execution.delay
        self._execution, self._warmup, self._by_change = execution, warmup, by_change
        self._delay = execution.delay
        self._calendar = None if execution.rebalance == 1 else Calendar(execution)
        self._sizes = execution.whole_contracts or execution.band > 0
        self._opened: set[Position] = set()
        self.direct_from = maxsize if self._calendar or self._sizes or self._delay else warmup
        """The bar from which ``place`` has nothing to do but ``fill`` the targets."""

    def open(self, key: Any, positions: dict[Any, Position]) -> Position:
        position = positions[key] = self.desk.open(key)
        self.ledger.positions.append(position)
        instrument = position.instrument
        needs_multiplier = self._execution.whole_contracts and instrument.kind != "asset"
        if needs_multiplier and not instrument.multiplier_stated:
            raise InputError(whole_contracts_refusal(instrument.name))
        return position

    def forget(self, position: Position) -> None:
        """Drop a closed position and its orders, so that old options do not slow the loop."""
        self.ledger.positions.remove(position)
        self._opened.discard(position)
        for positions in (self.traded, self.held):
            if positions.get(position.key) is position:
                del positions[position.key]
        for orders in (self.targets, self.orders, *(orders for _, orders in self.delayed)):
            orders.pop(position, None)

    def fill_due(self, bar: int, prices: dict[Any, float]) -> None:
        """Fill the orders left from earlier bars."""
        for position, quantity in list(self.holds.items()):
            self.hold(position, quantity, bar, prices)
        while self.delayed and self.delayed[0][0] <= bar:
            self.orders.update(self.delayed.popleft()[1])
        orders, self.orders = self.orders, {}
        self.fill(orders, prices)

    def place(self, bar: int, prices: dict[Any, float]) -> None:
        """Turn the targets into orders, and fill them unless there is a delay.

        Until the warm-up is over and the calendar is open, the latest targets stand. Those for
        options lapse, since which option is wanted changes from day to day.
        """
        orders, calendar = self.targets, self._calendar
        if bar < self._warmup or (calendar and not calendar.is_due(self.ledger.ts, bar)):
            for position in [each for each in orders if each.instrument.kind == "option"]:
                del orders[position]
            return
        if self._sizes:
            orders = {position: self._size(position, n) for position, n in orders.items()}
        if self._delay:
            self.delayed.append((bar + self._delay, dict(orders)))
        else:
            self.fill(orders, prices)
        self.targets.clear()

    def hold(self, position: Position, quantity: float, bar: int, prices: dict[Any, float]) -> None:
        """Take an exposure at the mark, once a first hedge can be in place and there is a price."""
        self.holds.pop(position, None)
        if quantity == position.quantity:
            return
        price = self.desk.quote(position, 0.0, prices) if bar >= self._first_holding else None
        if price is not None or position.quantity:
            turns = position.quantity * quantity <= 0 and position.instrument.kind != "option"
            if turns and self._calendar and bar > self._first_holding:
                self._calendar.interrupt()
            position.resize(quantity, position.mark if price is None else price)
        elif position.instrument.kind != "option":
            self.holds[position] = quantity

    def fill(self, orders: dict[Position, float], prices: dict[Any, float]) -> None:
        """Empty ``orders``: each is filled now or, without a price, waits for one."""
        for position in orders:
            if self.orders:
                self.orders.pop(position, None)
            quantity = orders[position]
            change = quantity - position.quantity
            if abs(change) > abs(_DUST * quantity):
                price = self.desk.quote(position, change, prices)
                if price is None:
                    self.orders[position] = quantity
                else:
                    self.ledger.trade(position, quantity, price)
        orders.clear()

    def waiting(self) -> list[Position]:
        """The positions that an order on its way would leave open."""
        queues = self.orders, *(orders for _, orders in self.delayed)
        return [position for orders in queues for position in orders if orders[position]]

    def expected(self, position: Position) -> float:
        """The quantity once every order that is on its way has filled."""
        for _, orders in reversed(self.delayed):
            if position in orders:
                return orders[position]
        return self.orders.get(position, position.quantity)

    def _size(self, position: Position, target: float) -> float:
        whole = self._execution.whole_contracts and position.instrument.kind != "asset"
        banded = position in self._opened and position.role != EXPOSURE
        if target:
            self._opened.add(position)
        width = self._execution.band * self._one_for_one(position, target) if banded else 0.0
        to_edge = self._execution.band_to == "edge"
        return sized(target, self.expected(position), width, whole, to_edge)

    def _one_for_one(self, position: Position, target: float) -> float:
        """The contracts that make a ratio of one; the target, where there is no such ratio."""
        exposures = [held for held in self.ledger.positions if held.role == EXPOSURE]
        if position.instrument.kind == "option" or position.role == OVERLAY or not exposures:
            return abs(target)
        multiplier = position.instrument.multiplier
        if self._by_change:
            return abs(sum(held.units for held in exposures)) / multiplier
        value = abs(sum(held.units * held.mark for held in exposures))
        return value / (multiplier * abs(position.mark)) if position.mark else 0.0


def whole_contracts_refusal(name: str) -> str:
    return (
        f"Whole contracts need the size of a contract of {name}. Give --multiplier, such as 1000 "
        "for crude oil, or 1 if a contract is one unit."
    )
