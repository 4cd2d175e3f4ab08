"""A strategy's side of the books: it states targets and reads what is held."""

from __future__ import annotations

from collections.abc import Mapping
from math import isfinite
from typing import Any

from ..datafeeds.errors import InputError
from ..datafeeds.times import to_text
from .broker import Broker
from .ledger import EXPOSURE
from .market import Market

_MOST_NOTES = 100


class Book:
    """Quantities are contracts for futures and options, units otherwise; negative when short."""

    __slots__ = ("_broker", "_ledger", "_market", "_record", "_recorder", "_targets", "_traded")

    def __init__(self, broker: Broker, market: Market) -> None:
        self._broker, self._market, self._ledger = broker, market, broker.ledger
        self._traded, self._targets = broker.traded, broker.targets
        self._recorder = broker.ledger.recorder
        self._record = self._recorder.record

    def target(self, instrument: Any, quantity: float, exposure: bool | None = None) -> None:
        """Trade to ``quantity``, with costs. The position then stays until a new target.

        ``exposure`` says whether this is the risk being hedged or a hedge of it. By default
        ``spot`` is the exposure or, without one, whatever is neither futures nor ``underlying``.
        """
        try:
            position = self._traded[instrument]
        except KeyError:
            position = self._broker.open(instrument, self._traded)
        if not isfinite(quantity):
            raise self._not_a_number(instrument, quantity)
        if exposure is not None:
            self._broker.desk.assign(position, quantity, exposure)
        self._targets[position] = float(quantity)

    def hold(self, instrument: Any, quantity: float) -> None:
        """Own ``quantity`` as the exposure: taken at the mark, with no fill and no cost.

        It is kept apart from any target in the same instrument. With a delay between decision and
        fill, it starts when the first hedge can be in place.
        """
        broker = self._broker
        position = broker.held.get(instrument) or broker.open(instrument, broker.held)
        position.role = EXPOSURE
        if not isfinite(quantity):
            raise self._not_a_number(instrument, quantity)
        broker.hold(position, float(quantity), self._market._bar, self._market._prices)

    def position(self, instrument: Any) -> float:
        """The quantity that has been traded into; what ``hold`` stated is not in it."""
        position = self._traded.get(instrument)
        return position.quantity if position else 0.0

    @property
    def positions(self) -> dict[Any, float]:
        """Every traded position that is open."""
        return {key: held.quantity for key, held in self._traded.items() if held.quantity}

    @property
    def pending(self) -> list[Any]:
        """The instruments with an order to hold some that has not been filled yet."""
        return list(dict.fromkeys(position.key for position in self._broker.waiting()))

    @property
    def equity(self) -> float:
        """P&L so far, after costs."""
        return self._ledger.equity

    @property
    def cash(self) -> float:
        """Cash, from zero: assets and options are paid for, and futures settle every bar."""
        return self._ledger.cash

    def record(self, name: str, value: float) -> None:
        """Store a value under this bar's time, in the ``series`` table."""
        self._recorder.add_value(self._ledger.ts, name, value)

    def record_fit(
        self,
        converged: bool,
        loglik: float | None = None,
        params: Mapping[str, float] | None = None,
        message: str = "",
    ) -> None:
        """Store a refit in the ``fits`` table. Failures are counted in every summary."""
        self._recorder.add_fit(self._ledger.ts, converged, loglik, params or {}, message)

    def count(self, name: str) -> None:
        """Count one more of something. The total is stored among the run's metrics."""
        self._record.counts[name] += 1

    def note(self, text: str) -> None:
        """Tell the user something, once, after the run."""
        if text not in self._record.notes and len(self._record.notes) < _MOST_NOTES:
            self._record.notes.append(text)

    def score_above(self, exposure: float) -> None:
        """Leave a bar unscored if it begins with options worth less than this as the exposure."""
        self._broker.desk.least_exposure = exposure

    def _not_a_number(self, instrument: Any, quantity: float) -> InputError:
        return InputError(
            f"The quantity of {instrument} on {to_text(self._ledger.ts)} is {quantity}. "
            "State a finite one, or none to keep the position."
        )
