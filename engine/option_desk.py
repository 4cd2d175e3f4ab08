"""Options in the books: marks at the mid, the spread as a cost, carry, and cash settlement."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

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
from .risks import RiskSheet, Valuation, in_step, linear_greeks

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
        fresh, broker = bar.listings.chains, self._broker
        if not (fresh or self._chains):
            return
        self.close_bar()
        today, sheet = to_date(bar.ts // DAY), RiskSheet(float(broker.account["entry_gain"]))
        first = next(iter(self._chains), "")
        self._add_linear(sheet, first, bar)
        marks = self._market._marks = {}
        for holding in list(self._holdings):
            key, position, chain = holding.key, holding.position, fresh.get(holding.underlying)
            expired = key.expiry < today or (key.expiry == today and chain is not None)
            if units := position.units:
                level = self._final_level(holding, chain) if expired else None
                marks[key] = position.state["value"] = self._mark(holding, chain, today, level)
                greeks = self._explain(holding, sheet, units, chain, level)
                if holding.underlying == first:
                    sheet.hold(units, greeks, position.is_exposure)
                if expired:
                    broker.cancel(position)
                    broker.events += pack_event(number, SETTLE, position.index, 0.0, 0.0)
            elif expired or not broker.is_awaited(position):
                self._forget(holding)
                continue
            self._quote(holding, chain)
        broker.recorder.add_risks(bar.ts, sheet.row())
        self._accrue(fresh)
        self._chains.update(fresh)

    def _add_linear(self, sheet: RiskSheet, name: str, bar: Bar) -> None:
        """The underlying ``name``, and the assets and futures that have no chain of their own.

        What those gain beyond their delta on it is their basis, which no Greek explains.
        """
        if (before := self._chains.get(name)) is None:
            return
        for key, position in (*self._traded.items(), *self._held.items()):
            if not isinstance(key, str) or (key != name and key in self._chains):
                continue
            if units := position.units:
                mark = float(position.state["mark"])
                sheet.hold(units, linear_greeks(before, mark), position.is_exposure)
                if key != name:
                    closings = (roll.closing for roll in bar.listings.rolls if roll.leg == key)
                    expected = in_step(mark, before, bar.listings.chains.get(name, before))
                    sheet.rest += units * (next(closings, bar.prices.get(key, mark)) - expected)

    def _explain(
        self,
        held: Holding,
        sheet: RiskSheet,
        units: float,
        chain: Chain | None,
        level: float | None,
    ) -> Greeks:
        """Enter what an option gained over the bar, and give the Greeks that it began with."""
        option, state = held.key, held.position.state
        if not isinstance(option, Option):
            return _UNDERLYING
        start = Valuation.of(option, self._chains[held.underlying], held.valuation)
        unit = 1.0 if self._by_change else start.chain.underlying_of(option.expiry)
        state["cover"], mark = start.greeks.delta * unit, float(state["mark"])
        until, volatility = option.expiry, start.volatility
        if level is None:
            held.valuation = end = Valuation.of(option, chain or start.chain, start)
            level, volatility = end.chain.underlying_of(option.expiry), end.volatility
            until = end.chain.date
        parts = start.explained(option, level, volatility, until)
        sheet.gain(units, float(state["value"]) - mark, parts)
        if units > 0 and not held.position.is_exposure:
            sheet.bought += units * mark
        return start.greeks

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
        for holding in self._holdings:
            position, instrument = holding.position, holding.position.instrument
            new = instrument.kind == "option" and instrument.name not in sizes
            if new and not position.is_exposure and position.units:
                sizes[instrument.name] = instrument.multiplier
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
            unsized = not (position.instrument.multiplier_stated or state["quantity"])
            if unsized and chain.multiplier(key) is not None:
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
