"""Rolls in the books: two fills, with costs, and no P&L from the gap."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ..datafeeds.instruments import Contract, Instrument
from .broker import Desk
from .ledger import Ledger, Position
from .recorder import ROLL


class RollingDesk(Desk):
    """A strategy trades a leg, such as ``futures``. The fills name the contract behind it."""

    def __init__(
        self,
        instruments: Mapping[str, Instrument],
        ledger: Ledger,
        on_gap: Callable[[str, float], None],
    ) -> None:
        super().__init__(instruments, ledger)
        self._on_gap = on_gap
        self._current: dict[str, tuple[str, float]] = {}

    def mark(self, ts: int, prices: dict[Any, float], context: dict[str, Contract]) -> None:
        for leg, contract in context.items():
            label, price = self._current.get(leg, (contract.label, contract.price))
            # A contract that was replaced with no common price is closed at its last one.
            prices[leg] = contract.price if label == contract.label else price
        self.ledger.mark(ts, prices)
        for leg, contract in context.items():
            if self._current.setdefault(leg, (contract.label, 0.0))[0] != contract.label:
                self._roll(leg, contract.label, contract.price, prices)
            self._current[leg] = contract.label, contract.price
            if contract.rolls_to is not None and contract.roll_price is not None:
                self._roll(leg, contract.rolls_to, contract.roll_price, prices)

    def open(self, key: Any) -> Position:
        position = super().open(key)
        if key in self._current:
            position.label = self.ledger.recorder.label(self._current[key][0])
        return position

    def _roll(self, leg: str, label: str, price: float, prices: dict[Any, float]) -> None:
        self._on_gap(leg, price - prices[leg])
        for position in self.ledger.positions:
            if position.key == leg:
                quantity = position.quantity
                if quantity:
                    self.ledger.trade(position, 0.0, prices[leg], ROLL)
                position.label, position.mark = self.ledger.recorder.label(label), price
                if quantity:
                    self.ledger.trade(position, quantity, price, ROLL)
        prices[leg] = price
        self._current[leg] = label, price
