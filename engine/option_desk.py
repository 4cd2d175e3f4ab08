"""Options in the books: marks at the mid, the spread as a cost, and cash settlement."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ..datafeeds.errors import InputError
from ..datafeeds.instruments import Instrument
from ..datafeeds.options.chain import Chain, Option
from .broker import Broker, Desk
from .ledger import EXPOSURE, HEDGE, OVERLAY, Ledger, Position
from .pricing.greeks import implied, value
from .recorder import EXPIRY

_NOTES = {
    "fallback_marks": (
        "A held option had a missing or crossed quote, first {option} on {date}. It is then marked "
        "by Black-Scholes at its last implied volatility, and cannot trade; see fallback_marks."
    ),
    "unfilled_orders": (
        "An order found no quote or no bid, first {option} on {date}. It then waits for one; see "
        "unfilled_orders."
    ),
}


class OptionPosition(Position):
    __slots__ = ("quoted_in", "roles", "volatility")

    def __init__(self, option: Option, instrument: Instrument, label: int) -> None:
        super().__init__(option, instrument, EXPOSURE, label)
        self.roles = [EXPOSURE, EXPOSURE]
        """While short and while long. So a straddle that was sold stays the exposure until the
        order that makes it the hedge is filled."""
        self.quoted_in: Chain | None = None
        """The last chain that quoted it."""
        self.volatility = 0.0


class OptionDesk(Desk):
    """An option is settled at the first bar on or after its expiry.

    It pays its intrinsic value at the stated settlement value or, without one, at the underlying's
    last price on or before the expiry.
    """

    broker: Broker

    def __init__(self, instruments: Mapping[str, Instrument], ledger: Ledger) -> None:
        super().__init__(instruments, ledger)
        self._chain: Chain | None = None
        self._record = ledger.recorder.record

    def mark(self, ts: int, prices: dict[Any, float], context: Chain) -> None:
        before, self._chain = self._chain, context
        expired, waiting = [], self.broker.waiting()
        for position in [p for p in self.ledger.positions if isinstance(p, OptionPosition)]:
            option = position.key
            if not position.quantity:
                if position not in waiting or option.expiry <= context.date:
                    self.broker.forget(position)
                continue
            position.role = position.roles[position.quantity > 0]
            if option.expiry <= context.date:
                last = context if option.expiry == context.date or before is None else before
                prices[option] = option.payoff(context.settlement(option) or last.underlying)
                expired.append(position)
            else:
                prices[option] = self._mark(position, context)
        self._enter(ts, prices)
        for position in expired:
            self.ledger.settle(position, EXPIRY)
            self.broker.forget(position)

    def _enter(self, ts: int, prices: dict[Any, float]) -> None:
        """Overlays are no measure of a bar, so with too small an exposure it is not scored."""
        roles = {position: position.role for position in self.ledger.positions}
        exposure = sum(abs(p.units * p.mark) for p, role in roles.items() if role == EXPOSURE)
        for position in roles if exposure < self.least_exposure else ():
            position.role = OVERLAY
        self.ledger.mark(ts, prices)
        for position, role in roles.items():
            position.role = role

    def _mark(self, position: OptionPosition, chain: Chain) -> float:
        """The mid or else the model's price; with no implied volatility, the intrinsic value."""
        option = position.key
        if (quote := chain.quote(option)) is not None:
            position.quoted_in = chain
            return quote.mid
        self._count("fallback_marks", option, chain)
        self._record.counts["crossed_quotes"] += chain.is_crossed(option)
        if position.quoted_in is not None:
            volatility = implied(position.quoted_in, option)
            position.volatility = 0.0 if math.isnan(volatility) else volatility
            position.quoted_in = None
        return value(chain, option, position.volatility).price

    def open(self, key: Any) -> Position:
        if not isinstance(key, Option):
            return super().open(key)
        if self._chain is None:
            raise InputError(
                f"{key} cannot be held before the first quotes. Wait until market.chain has some."
            )
        instrument = self._instrument(key, self._chain)
        return OptionPosition(key, instrument, self.ledger.recorder.label(str(key)))

    def assign(self, position: Position, quantity: float, exposure: bool) -> None:
        if not isinstance(position, OptionPosition):
            super().assign(position, quantity, exposure)
        elif quantity:
            position.roles[quantity > 0] = EXPOSURE if exposure else HEDGE
            if position.quantity * quantity >= 0:
                position.role = position.roles[quantity > 0]

    def quote(self, position: Position, change: float, prices: dict[Any, float]) -> float | None:
        if not isinstance(position, OptionPosition):
            return prices.get(position.key)
        option, chain = position.key, self._chain
        assert chain is not None
        quote = chain.quote(option) if option.expiry > chain.date else None
        if quote is None or (change < 0 and not quote.bid):
            if change:
                self._count("unfilled_orders", option, chain)
            return None
        if not position.quantity and not position.instrument.multiplier_stated:
            position.instrument = self._instrument(option, chain)  # it may not have been listed
        position.half_spread, position.quoted_in = (quote.ask - quote.bid) / 2, chain
        return quote.mid

    def _instrument(self, option: Option, chain: Chain) -> Instrument:
        multiplier = chain.multiplier(option)
        return Instrument(str(option), "option", multiplier or 1.0, multiplier is not None)

    def _count(self, what: str, option: Option, chain: Chain) -> None:
        if not self._record.counts[what]:
            self._record.notes.append(_NOTES[what].format(option=option, date=chain.date))
        self._record.counts[what] += 1
