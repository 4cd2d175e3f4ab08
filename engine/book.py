"""A strategy's side of the books: it states targets and reads what is held."""

from __future__ import annotations

from collections.abc import Mapping
from math import isfinite, nan

from ..datafeeds.errors import InputError, check_number
from ..datafeeds.times import to_text
from .desk import Desk
from .entries import HOLD, TARGET, pack_event
from .market import Key


class Book:
    """Quantities are contracts for futures and options, units otherwise; negative when short."""

    __slots__ = ("_broker", "_desk", "_events", "_market", "_recorder", "_traded")

    def __init__(self, desk: Desk) -> None:
        self._desk, self._broker, self._market = desk, desk.broker, desk.market
        self._traded, self._events = desk.traded, desk.broker.events
        self._recorder = desk.broker.recorder

    def target(self, instrument: Key, quantity: float, exposure: bool | None = None) -> None:
        """Trade to ``quantity``, with costs. The position then stays until a new target.

        ``exposure`` says whether this is the risk being hedged or a hedge of it. By default
        ``spot`` is the exposure or, without one, whatever is neither futures nor ``underlying``.
        """
        try:
            position = self._traded[instrument]
        except KeyError:
            position = self._desk.open(instrument, self._traded)
        if not isfinite(quantity):
            raise not_a_number(instrument, quantity, self._market._now.ts)
        role = nan if exposure is None else exposure
        self._events += pack_event(self._market._bar, TARGET, position.index, quantity, role)

    def hold(self, instrument: Key, quantity: float, price: float | None = None) -> None:
        """Own ``quantity`` as the exposure, with no fill and no cost.

        A change in it is entered at the mark, or at ``price``. It is kept apart from any target in
        the same instrument. With a delay between decision and fill, it starts when the first hedge
        can be in place.
        """
        desk = self._desk
        position = desk.held.get(instrument) or desk.open(instrument, desk.held)
        if not isfinite(quantity):
            raise not_a_number(instrument, quantity, self._market._now.ts)
        entry = nan if price is None else price
        self._events += pack_event(self._market._bar, HOLD, position.index, quantity, entry)

    def band(self, instrument: Key, width: float) -> None:
        """From now on, leave a hedge alone while it is within ``width`` contracts of its target."""
        check_number("The width of a band", width, at_least=0)
        self._broker.catch_up()
        position = self._traded.get(instrument) or self._desk.open(instrument, self._traded)
        position.state["width"], self._broker.account["own_bands"] = width, 1

    def position(self, instrument: Key) -> float:
        """The quantity that has been traded into; what ``hold`` stated is not in it."""
        if self._broker.bars:  # a target moves no position before its bar is over
            self._broker.catch_up()
        position = self._traded.get(instrument)
        return position.state["quantity"] if position else 0.0

    @property
    def positions(self) -> dict[Key, float]:
        """Every traded position that is open."""
        return {key: quantity for key in self._traded if (quantity := self.position(key))}

    @property
    def pending(self) -> list[Key]:
        """The instruments with an order to hold some that has not been filled yet."""
        if self._broker.bars:
            self._broker.catch_up()
        return [key for key, held in self._traded.items() if self._broker.is_awaited(held)]

    @property
    def equity(self) -> float:
        """P&L so far, after costs."""
        self._broker.catch_up()
        account = self._broker.account
        return float(account["exposure_pnl"] + account["hedge_cash"] + account["entry_gain"])

    @property
    def cash(self) -> float:
        """Cash, from zero: assets and options are paid for, and futures settle every bar."""
        equity = self.equity
        owned = *self._traded.values(), *self._desk.held.values()
        paid = (p.units * p.state["mark"] for p in owned if p.instrument.kind != "futures")
        return equity - float(sum(paid))

    def record(self, name: str, value: float) -> None:
        """Store a value under this bar's time, in the ``series`` table."""
        self._recorder.add_value(self._market._now.ts, name, value)

    def record_fit(
        self,
        converged: bool,
        loglik: float | None = None,
        params: Mapping[str, float] | None = None,
        message: str = "",
    ) -> None:
        """Store a refit in the ``fits`` table. Failures are counted in every summary."""
        self._recorder.add_fit(self._market._now.ts, converged, loglik, params or {}, message)

    def count(self, name: str) -> None:
        """Count one more of something. The total is stored among the run's metrics."""
        self._recorder.record.counts[name] += 1

    def note(self, text: str) -> None:
        """Tell the user something, once, after the run."""
        self._recorder.note(text)

    def trade_now(self) -> None:
        """Act on this bar's targets even if the rebalancing calendar would hold them back."""
        self._broker.catch_up()
        self._broker.account["is_due"] = 1

    def score_above(self, exposure: float) -> None:
        """From the next bar on, leave unscored those that begin with an exposure worth less."""
        self._broker.catch_up()
        self._broker.account["least_exposure"] = exposure


def not_a_number(instrument: Key, quantity: float, ts: int) -> InputError:
    return InputError(
        f"The quantity of {instrument} on {to_text(ts)} is {quantity}. "
        "State a finite one, or none to keep the position."
    )
