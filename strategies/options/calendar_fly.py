"""A hedge with a straddle on each side of the risk in time. Nothing is fitted.

Implied volatilities move together, each by about one over the root of its days left. Two straddles
can cancel that move, which is weighted vega, and gamma too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import date

from ...datafeeds.options.chain import Chain, Option
from ...engine.book import Book
from ...engine.pricing.greeks import Expiry, Greeks, expiry_of, market_greeks, sign
from .rules import NEGLIGIBLE, Basket, Day, Rule, Units
from .selection import Selection, Straddle

_LONE_POWER = 0.65
"""One straddle cancels vega over the days left to this power, between weighted vega and gamma."""
_MOST_LEVERAGE = 3.0
"""The most weighted vega in the hedge, bought and sold, for each unit of it in what is held."""
_WIDEST_SPREAD, _MOST_SLOPE = 0.25, 2.0
"""A third straddle's spread over its price, and its volatility over the nearer one's or under."""
_NOTES = {
    "no_third_days": (
        "calendar-fly found no third straddle that it could use, first on {date}, so it hedged "
        "with the nearer one alone; see no_third_days."
    ),
    "unhedged_days": (
        "calendar-fly found no straddle near the money to hedge with, first on {date}, so only "
        "delta was hedged; see unhedged_days."
    ),
}


class CalendarRule(Rule):
    """Cancels gamma and weighted vega with the short straddle and a long one, and then delta."""

    def __init__(self, selection: Selection, sells_medium: bool) -> None:
        self._selection, self._sells_medium = selection, sells_medium
        self._volatilities: dict[Option, float] = {}
        self._told: set[str] = set()

    def observe(self, day: Day, book: Book) -> None:
        if day.chain and day.pair:
            self._chain, self._pair = day.chain, day.pair
            self._greeks: dict[Option, Greeks] = {}
            self._expiries: dict[date, Expiry] = {}
            self._earlier, self._volatilities = self._volatilities, {}

    def baskets(self, held: Units, offered: Sequence[Basket]) -> Sequence[Basket]:
        """Options that the user chose are left as they are."""
        short = self._pair.short
        if short is None or list(offered) != [short.legs]:
            return offered
        third = self._third(held, short)
        return offered if third is None else [short.legs, third.legs]

    def _third(self, held: Units, short: Straddle) -> Straddle | None:
        """The first that is a gap beyond what is held. A book may reach past all that is listed,
        and then takes the last that is a gap beyond the short one.
        """
        chain, gap, medium = self._chain, self._selection.gap_days, self._pair.medium
        weights = {option: abs(n) * self._of(option).vega for option, n in held.items()}
        if not any(weights.values()):
            return None
        reach = chain.days_to_expiry(max(weights, key=weights.__getitem__).expiry)
        days = {expiry: chain.days_to_expiry(expiry) for expiry in chain.expiries}
        choices = [expiry for expiry in days if days[expiry] >= max(reach, short.days) + gap]
        if not self._sells_medium:
            choices += [e for e in reversed(days) if short.days + gap <= days[e] < reach + gap]
        for expiry in choices:
            legs = next(chain.straddles(expiry), None)
            if legs and self._is_sound(third := Straddle(chain, *legs), medium or short):
                return third
        return None

    def _is_sound(self, third: Straddle, nearer: Straddle) -> bool:
        spread = sum(q.ask - q.bid for leg in third.legs if (q := self._chain.quote(leg)))
        own, other = self._volatility(third), self._volatility(nearer)
        return (
            spread <= _WIDEST_SPREAD * third.price
            and other / _MOST_SLOPE < own < other * _MOST_SLOPE
            and third.distance <= max(self._selection.moneyness, own * math.sqrt(third.days))
        )

    def options(self, held: Units, baskets: Sequence[Basket], book: Book) -> list[float]:
        gross = sum(abs(n) * self._risks({option: 1.0})[1] for option, n in held.items())
        units = [0.0] * len(baskets)
        if not gross:
            return units
        gamma, vega, lone = self._risks(held)
        each = [self._risks(dict.fromkeys(basket, 1.0)) for basket in baskets]
        largest = max(self._risks({option: 1.0})[1] for option in held)
        usable = [i for i, risks in enumerate(each) if risks[1] > NEGLIGIBLE * largest]
        if not usable:
            self._count("unhedged_days", book)
            return units
        # Gamma over weighted vega falls as the expiry lengthens, whatever the strike.
        usable.sort(key=lambda i: each[i][0] / each[i][1])
        far, near = usable[0], usable[-1]
        (near_gamma, near_vega, _), (far_gamma, far_vega, _) = each[near], each[far]
        if determinant := near_gamma * far_vega - far_gamma * near_vega:
            nears = (vega * far_gamma - gamma * far_vega) / determinant
            fars = (gamma * near_vega - vega * near_gamma) / determinant
            if abs(nears) * near_vega + abs(fars) * far_vega <= _MOST_LEVERAGE * gross:
                units[near], units[far] = nears, fars
                book.record("days_long", self._chain.days_to_expiry(baskets[far][0].expiry))
                return units
        self._count("no_third_days", book)
        near = min(usable, key=lambda i: baskets[i][0].expiry)
        units[near] = -lone / each[near][2]
        return units

    def underlying(self, held: Units, book: Book) -> float:
        return -sum(units * self._of(option).delta for option, units in held.items() if units)

    def _risks(self, held: Units) -> tuple[float, float, float]:
        """Gamma and weighted vega, in money for a relative move, and what one straddle cancels."""
        gamma = vega = lone = 0.0
        for option, units in held.items():
            greeks, expiry = self._of(option), expiry_of(self._chain, option.expiry)
            if expiry.days:
                gamma += units * greeks.gamma * expiry.spot**2
                vega += units * greeks.vega / expiry.root
                lone += units * greeks.vega / expiry.days**_LONE_POWER
        return gamma, vega, lone

    def _volatility(self, straddle: Straddle) -> float:
        for leg in straddle.legs:
            self._of(leg)
        return sum(self._volatilities[leg] for leg in straddle.legs) / 2

    def _of(self, option: Option) -> Greeks:
        """The Greeks at the option's own volatility, on its expiry's forward by parity."""
        if option not in self._greeks:
            chain = self._chain
            if option.expiry not in self._expiries:
                self._expiries[option.expiry] = _by_parity(chain, option.expiry)
            expiry, terms = self._expiries[option.expiry], (option.strike, sign(option))
            volatility = expiry.volatility(chain.mid(option), *terms)
            if volatility > 0:
                greeks = expiry.value(*terms, volatility)
            else:
                last = self._earlier.get(option, math.nan)
                greeks, volatility = market_greeks(chain, option, last)
            self._greeks[option], self._volatilities[option] = greeks, volatility
        return self._greeks[option]

    def _count(self, what: str, book: Book) -> None:
        book.count(what)
        if what not in self._told:
            self._told.add(what)
            book.note(_NOTES[what].format(date=self._chain.date))


def _by_parity(chain: Chain, day: date) -> Expiry:
    """On the forward of the straddle at the money.

    The chain's own stands where parity does not hold, as for American options, or where it puts the
    forward further away than the straddle's price, as a bad quote would.
    """
    stated = expiry_of(chain, day)
    legs = None if chain.american else next(chain.straddles(day), None)
    if legs is None:
        return stated
    call, put = map(chain.mid, legs)
    forward = legs[0].strike + (call - put) / stated.discount
    sound = forward > 0 and abs(forward - stated.forward) < (call + put) * 0.75
    return Expiry(chain, day, forward) if sound else stated
