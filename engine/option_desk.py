"""Options in the books: marks at the mid, the spread as a cost, carry, and cash settlement."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import islice
from operator import add

from ..datafeeds.bar import Bar
from ..datafeeds.errors import InputError
from ..datafeeds.instruments import Instrument, Underlying
from ..datafeeds.options.chain import Chain, Option
from ..datafeeds.options.trading_days import to_date
from ..datafeeds.times import DAY
from .broker import Broker, Position
from .entries import EXPOSURE, OVERLAY, SETTLE, pack_event
from .market import Key, Market
from .pricing.greeks import Greeks, implied, value
from .risks import NetGreeks, Valuation, in_step, linear_greeks

_UNDERLYING = Greeks(0.0, 1.0, 0.0, 0.0)
_NOTES = {
    "fallback_marks": (
        "A held option had a missing or crossed quote, first {option} on {date}. It is then marked "
        "by Black-Scholes at its last implied volatility, and cannot trade; see fallback_marks."
    ),
    "stale_marks": (
        "A held option's chain had no bar when other prices had, first {option} on {date}. It then "
        "keeps its mark, and cannot trade; see stale_marks."
    ),
    "unfilled_orders": (
        "An order found no quote or no bid, first {option} on {date}. It then waits for one; see "
        "unfilled_orders."
    ),
    "stale_settlements": (
        "The underlying had no price on an option's expiry day, first {option}. It was settled on "
        "the last one before, of {date}; see stale_settlements."
    ),
}


@dataclass(eq=False, slots=True)
class Holding:
    """A position that is priced from a chain: an option, or an expiry's own underlying."""

    key: Option | Underlying
    position: Position
    underlying: str
    """The name of its chain."""
    traded: bool
    quoted_in: Chain | None = None
    """The last chain that quoted it."""
    volatility: float = 0.0
    """At which it is marked while it has no quote."""
    valuation: Valuation | None = None


class OptionDesk:
    """An option is settled at its chain's first bar on or after the expiry, or any bar after it.

    It pays its intrinsic value at the stated settlement value or, without one, at the underlying's
    last price on or before the expiry.
    """

    def __init__(
        self,
        broker: Broker,
        market: Market,
        traded: dict[Key, Position],
        held: dict[Key, Position],
    ) -> None:
        self._broker, self._market, self._traded, self._held = broker, market, traded, held
        self._by_change = broker.recorder.by_change
        self._holdings: list[Holding] = []
        self._chains: dict[str, Chain] = {}
        """The latest of each."""

    def arrive(self, number: int, bar: Bar) -> None:
        """Value and quote each holding, settle those that have expired, and accrue the carry."""
        fresh, today = bar.listings.chains, to_date(bar.ts // DAY)
        if not (fresh or self._chains):
            return
        self.close_bar()
        opening = *self._opening_greeks(), self._bought()
        parts = [0.0, 0.0, 0.0, float(self._broker.account["entry_gain"]) + self._basis(bar)]
        marks = self._market._marks = {}
        for holding in list(self._holdings):
            key, position, chain = holding.key, holding.position, fresh.get(holding.underlying)
            expired = key.expiry < today or (key.expiry == today and chain is not None)
            if position.state["quantity"]:
                level = self._final_level(holding, chain) if expired else None
                marks[key] = position.state["value"] = self._mark(holding, chain, today, level)
                parts = list(map(add, parts, self._explain(holding, chain, level)))
                if expired:
                    self._broker.cancel(position)
                    self._broker.events += pack_event(number, SETTLE, position.index, 0.0, 0.0)
            elif expired or not self._broker.is_awaited(position):
                self._forget(holding)
                continue
            self._quote(holding, chain)
        self._broker.recorder.add_risks(bar.ts, (*opening, *parts))
        self._accrue(fresh)
        self._chains.update(fresh)

    def _opening_greeks(self) -> tuple[float, ...]:
        """Of the exposure and then of everything, by the first chain's underlying."""
        if not self._chains:
            return (0.0,) * 8
        name, chain = next(iter(self._chains.items()))
        found = [(each, linear_greeks(chain, each.state["mark"])) for _, each in self._linear(name)]
        for holding in (each for each in self._holdings if each.position.units):
            own, greeks = self._chains[holding.underlying], _UNDERLYING
            if isinstance(holding.key, Option):
                holding.valuation = Valuation.of(holding.key, own, holding.valuation)
                greeks = holding.valuation.greeks
                level = 1.0 if self._by_change else own.underlying_of(holding.key.expiry)
                holding.position.state["cover"] = greeks.delta * level
            found += [(holding.position, greeks)] * (own is chain)
        exposure = ((each.units, greeks) for each, greeks in found if each.is_exposure)
        return *NetGreeks.of(exposure), *NetGreeks.of(
            (each.units, greeks) for each, greeks in found
        )

    def _linear(self, underlying: str) -> list[tuple[str, Position]]:
        """What is held of ``underlying``, and of the assets and futures that have no chain."""
        return [
            (key, position)
            for positions in (self._traded, self._held)
            for key, position in positions.items()
            if isinstance(key, str)
            and (key == underlying or key not in self._chains)
            and position.state["quantity"]
        ]

    def _basis(self, bar: Bar) -> float:
        """What futures and other assets gain beyond their delta on the first chain's underlying."""
        gain = 0.0
        for name, before in islice(self._chains.items(), 1):
            for key, position in self._linear(name):
                if key != name:
                    mark = float(position.state["mark"])
                    closings = (roll.closing for roll in bar.listings.rolls if roll.leg == key)
                    price = next(closings, bar.prices.get(key, mark))
                    expected = in_step(mark, before, bar.listings.chains.get(name, before))
                    gain += position.units * (price - expected)
        return gain

    def _hedges(self) -> list[Position]:
        options = (each.position for each in self._holdings if isinstance(each.key, Option))
        return [position for position in options if position.units and not position.is_exposure]

    def _bought(self) -> float:
        return sum(max(each.units, 0.0) * float(each.state["mark"]) for each in self._hedges())

    def _explain(self, holding: Holding, chain: Chain | None, level: float | None) -> list[float]:
        """An option's gain from gamma, vega and theta, and what they and delta leave."""
        option, start, state = holding.key, holding.valuation, holding.position.state
        if start is None or not isinstance(option, Option):
            return [0.0] * 4
        until, volatility = option.expiry, start.volatility
        if level is None:
            holding.valuation = end = Valuation.of(option, chain or start.chain, start)
            level, volatility = end.chain.underlying_of(option.expiry), end.volatility
            until = end.chain.date
        by_delta, *others = start.explained(option, level, volatility, until)
        left = float(state["value"] - state["mark"]) - by_delta - sum(others)
        return [holding.position.units * each for each in (*others, left)]

    def _accrue(self, fresh: Mapping[str, Chain]) -> None:
        """Dividends on the underlying, and the rate on the cash while anything is held."""
        account = self._broker.account
        for name, before in self._chains.items():
            if (chain := fresh.get(name)) is not None and not chain.on_futures:
                years = (chain.date - before.date).days / 365 * before.pays_yield
                paid = chain.dividend + before.underlying * math.expm1(
                    before.dividend_yield * years
                )
                for positions in (self._traded, self._held):
                    if name in positions:
                        positions[name].state["dividend"] = paid
        if self._chains and not account["margin_rate"]:  # that one is paid on the same cash
            owned = *self._traded.values(), *self._held.values()
            at_work = any(position.state["quantity"] for position in owned)
            account["chain_rate"] = next(iter(self._chains.values())).rate * at_work

    def close_bar(self) -> None:
        """Finish the bar that the market shows."""
        self._broker.catch_up(closing=True)
        sizes = self._broker.recorder.record.option_sizes
        sizes |= {each.instrument.name: each.instrument.multiplier for each in self._hedges()}
        for holding in self._holdings:
            if unfilled := int(holding.position.state["unfilled"]):
                holding.position.state["unfilled"] = 0
                self._count("unfilled_orders", holding.key, self._market.time.date(), unfilled)

    def open(self, key: Option | Underlying, role: int, traded: bool) -> Position:
        underlying = self._underlying_of(key)
        chain = self._market.chains.get(underlying)
        instrument = _instrument(key, self._chains[underlying])
        role = OVERLAY if isinstance(key, Underlying) and traded and role == EXPOSURE else role
        position = self._broker.open(instrument, role, math.nan, traded)
        position.state["financed"] = 1
        self._holdings.append(Holding(key, position, underlying, traded))
        self._quote(self._holdings[-1], chain)
        return position

    def _underlying_of(self, key: Option | Underlying) -> str:
        if not isinstance(key, Option | Underlying):
            raise InputError(f"{key!r} cannot be held. Give an instrument's name, or an Option.")
        if not self._chains:
            raise InputError(
                f"{key} cannot be held before the first quotes. Wait until market.chain has some."
            )
        names = list(self._chains)
        if len(names) > 1 and isinstance(key, Option):
            names = [name for name, chain in self._chains.items() if chain.quote(key)]
        if len(names) != 1:
            raise InputError(
                f"{key} is quoted in {'several' if names else 'none'} of the chains, "
                f"{', '.join(self._chains)}. Take the option from market.chains, with its root."
            )
        return names[0]

    def _forget(self, holding: Holding) -> None:
        self._holdings.remove(holding)
        self._broker.forget(holding.position)
        del (self._traded if holding.traded else self._held)[holding.key]

    def _final_level(self, holding: Holding, chain: Chain | None) -> float:
        """The price of the underlying on which ``holding`` is settled."""
        key, expiry = holding.key, holding.key.expiry
        option = key if isinstance(key, Option) else Option(expiry, 1, "C")
        if chain is not None and (stated := chain.settlement(option)):
            return stated
        before = self._chains[holding.underlying]
        last = chain if chain is not None and chain.date == expiry else before
        seen = before if last.on_futures and expiry not in last.expiries else last
        if (seen is not last or seen.days_to_expiry(expiry)) and isinstance(key, Option):
            self._count("stale_settlements", key, seen.date)
        return last.underlying_of(expiry)

    def _mark(
        self, holding: Holding, chain: Chain | None, today: date, level: float | None
    ) -> float:
        """The payoff at ``level``, else the mid, else the model's price or the intrinsic value."""
        option = holding.key
        if level is not None:
            return option.payoff(level) if isinstance(option, Option) else level
        if chain is None:
            self._count("stale_marks", option, today)
            return float(holding.position.state["mark"])
        if not isinstance(option, Option):
            return chain.underlying_of(option.expiry)
        if (quote := chain.quote(option)) is not None:
            return quote.mid
        self._count("fallback_marks", option, today)
        self._broker.recorder.record.counts["crossed_quotes"] += chain.is_crossed(option)
        if holding.quoted_in is not None:
            volatility = implied(holding.quoted_in, option)
            holding.volatility = 0.0 if math.isnan(volatility) else volatility
            holding.quoted_in = None
        return value(chain, option, holding.volatility).price

    def _quote(self, holding: Holding, chain: Chain | None) -> None:
        """Tell the books at what price the holding trades now."""
        key, position, state = holding.key, holding.position, holding.position.state
        state["price"] = math.nan
        if chain is None or key.expiry <= chain.date:
            return
        if not isinstance(key, Option):
            if key.expiry in chain.expiries:  # otherwise its price is an old one
                state["price"] = chain.underlying_of(key.expiry)
        elif (quote := chain.quote(key)) is not None:
            if not position.instrument.multiplier_stated and not state["quantity"]:
                # It may not have been listed when it was opened.
                self._broker.specify(position, _instrument(key, chain), holding.traded)
            state["price"], state["no_bid"] = quote.mid, not quote.bid
            state["half_spread"], holding.quoted_in = (quote.ask - quote.bid) / 2, chain

    def _count(self, what: str, key: Key, day: date, times: int = 1) -> None:
        recorder = self._broker.recorder
        if not recorder.record.counts[what]:
            recorder.note(_NOTES[what].format(option=key, date=day))
        recorder.record.counts[what] += times


def _instrument(key: Option | Underlying, chain: Chain) -> Instrument:
    if isinstance(key, Underlying):
        size = next(map(chain.multiplier, chain.options(key.expiry)), None)
        return Instrument(str(key), "futures", size or 1.0, size is not None)
    multiplier = chain.multiplier(key)
    return Instrument(str(key), "option", multiplier or 1.0, multiplier is not None)
