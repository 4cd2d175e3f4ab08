"""Prices and Greeks on a day's chain, by its conventions: time in trading days, daily volatility.

An expiry's variance is counted in trading days, and its interest and dividends in calendar days.
"""

from __future__ import annotations

import math
from copy import copy
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from ...datafeeds.options.chain import Chain, Option
from .american import american_value, american_volatility, may_exercise_early
from .european import Array, black, implied_deviation

_NO_DIVIDENDS = np.empty((0, 2))


class Greeks(NamedTuple):
    """For one unit of the underlying. Delta and gamma are by the expiry's own underlying."""

    price: float
    delta: float
    gamma: float
    vega: float
    """Per unit of daily volatility."""
    theta: float = 0.0
    """From today to the next trading day, if the underlying and the volatility stay as they are.

    It holds a day's decay, the carry of the calendar days between, and delta times a dividend
    that goes ex.
    """


class Expiry:
    """What the options of one expiry share on one day. ``expiry_of`` makes it once."""

    def __init__(self, chain: Chain, expiry: date, forward: float | None = None) -> None:
        self.days = chain.days_to_expiry(expiry)
        self.root, self.years = math.sqrt(self.days), (expiry - chain.date).days / 365
        self.spot, self.forward = chain.underlying_of(expiry), forward or chain.forward(expiry)
        self.rate, self.discount = chain.rate, chain.discount(expiry)
        wait = 1
        while self.days and not chain.days_to_expiry(chain.date + timedelta(wait)):
            wait += 1
        self.wait = wait / 365
        """Years to the next trading day."""
        self.dividends: Array = _NO_DIVIDENDS
        self.first_dividend, self.owed, self.next_paid = math.inf, 0.0, 0.0
        if rows := chain.dividends_before(expiry):
            self.dividends, self.first_dividend = np.array(rows, float), rows[0][0]
            self.owed = sum(cash * math.exp(-self.rate * years) for years, cash in rows)
            self.next_paid = sum(cash for years, cash in rows if years <= self.wait)
        self.growth = self.forward / (self.spot - self.owed)
        """The forward's derivative by the underlying."""
        self.drift = math.log(self.growth) / self.years if self.years > 0 else 0.0
        self.dividend_yield = self.rate - self.drift
        self.implied: dict[Option, float] = {}
        self._american = chain.american and self.days > 0

    def moved(self, factor: float) -> Expiry:
        """As it would be with the underlying at ``factor`` times its price."""
        other = copy(self)
        other.spot = self.spot * factor
        other.forward = max(other.spot - self.owed, 1e-9 * self.spot) * self.growth
        return other

    def is_early(self, sign: float) -> bool:
        """Whether a call (1) or a put (-1) may be worth exercising before the expiry."""
        return self._american and bool(
            may_exercise_early(
                self.years, self.rate, self.dividend_yield, sign, self.first_dividend
            )
        )

    def value(self, strike: float, sign: float, volatility: float) -> Greeks:
        model = self.american if self.is_early(sign) else self.european
        return model(strike, sign, volatility)

    def european(self, strike: float, sign: float, volatility: float) -> Greeks:
        discount, growth = self.discount, self.growth
        price, delta, gamma, slope = black(self.forward, strike, volatility * self.root, sign)
        price, delta, vega = (
            discount * price,
            discount * delta * growth,
            discount * slope * self.root,
        )
        theta = (
            self._carry(price, delta) - vega * volatility / (2 * self.days) if self.days else 0.0
        )
        return Greeks(price, delta, discount * gamma * growth * growth, vega, theta)

    def american(self, strike: float, sign: float, volatility: float) -> Greeks:
        if math.isnan(volatility):
            return Greeks(*[math.nan] * 5)
        yearly, spot = self.root / math.sqrt(self.years), self.spot
        rest = self.rate, self.dividend_yield, sign, self.dividends
        price, delta, gamma, vega = american_value(
            spot, strike, self.years, volatility * yearly, *rest
        )
        if price == sign * (spot - strike):
            return Greeks(price, delta, 0.0, 0.0)
        # The yearly volatility moves too, as trading days and calendar days pass unevenly.
        decay = (volatility * yearly * spot) ** 2 * gamma / 2 * self.wait
        decay += vega * volatility * yearly * (1 / self.days - self.wait / self.years) / 2
        return Greeks(price, delta, gamma, vega * yearly, self._carry(price, delta) - decay)

    def volatility(self, price: float, strike: float, sign: float) -> float:
        if not self.days:
            return math.nan
        deviation = implied_deviation(price / self.discount, self.forward, strike, sign)
        if self.is_early(sign):
            root, rest = (
                math.sqrt(self.years),
                (self.rate, self.dividend_yield, sign, self.dividends),
            )
            market = price, self.spot, strike, self.years
            deviation = american_volatility(*market, deviation / root, *rest) * root
        return deviation / self.root

    def carry(self, price: float, delta: float) -> float:
        """What an option gains in a year from interest, less the drift that its delta misses."""
        expected = self.drift * (self.spot - self.owed) + self.rate * self.owed
        return self.rate * price - expected * delta

    def _carry(self, price: float, delta: float) -> float:
        return self.carry(price, delta) * self.wait + delta * self.next_paid


def expiry_of(chain: Chain, expiry: date) -> Expiry:
    known: Expiry | None = chain.memo.get(expiry)
    if known is None:
        known = chain.memo[expiry] = Expiry(chain, expiry)
    return known


def value(chain: Chain, option: Option, volatility: float) -> Greeks:
    """The price and Greeks at a daily ``volatility``."""
    return expiry_of(chain, option.expiry).value(option.strike, sign(option), volatility)


def implied(chain: Chain, option: Option) -> float:
    """The daily volatility that the mid implies; NaN where there is none."""
    expiry = expiry_of(chain, option.expiry)
    if option not in expiry.implied:
        expiry.implied[option] = expiry.volatility(chain.mid(option), option.strike, sign(option))
    return expiry.implied[option]


def market_greeks(chain: Chain, option: Option, last: float = math.nan) -> tuple[Greeks, float]:
    """The Greeks at the option's own implied volatility, and that volatility. Both are finite.

    Where it has none, the volatility is ``last``, which is the option's on an earlier day, or else
    that of the quotes nearest to it, or else zero. The price is then the model's, not the mid.
    """
    known: tuple[Greeks, float] | None = chain.memo.get(option)
    if known is not None:
        return known
    volatility = implied(chain, option)
    if volatility > 0:
        known = chain.memo[option] = value(chain, option, volatility), volatility
        return known
    volatility = last if last > 0 else _nearby_volatility(chain, option)
    return exercised(chain, option, volatility) or value(chain, option, volatility), volatility


def exercised(chain: Chain, option: Option, volatility: float) -> Greeks | None:
    """The Greeks of a deep American option that is quoted at its intrinsic value; else None.

    Within half a standard deviation of the money, such a quote is taken to be stale.
    """
    if not chain.american:
        return None
    expiry = expiry_of(chain, option.expiry)
    payoff = option.payoff(expiry.spot)
    deep = payoff > expiry.spot * volatility * expiry.root / 2
    if deep and chain.mid(option) <= payoff + 1e-10 * expiry.spot:
        return Greeks(payoff, sign(option), 0.0, 0.0)
    return None


def sign(option: Option) -> float:
    return 1.0 if option.right == "C" else -1.0


def _nearby_volatility(chain: Chain, option: Option) -> float:
    """Of the other right at its strike, or else of the straddle at the money, nearest in time."""
    twin = option._replace(right="P" if option.is_call else "C")
    if (volatility := implied(chain, twin)) > 0:
        return volatility
    for expiry in sorted(chain.expiries, key=lambda day: abs(day - option.expiry)):
        for leg in next(chain.straddles(expiry), ()):
            if (volatility := implied(chain, leg)) > 0:
                return volatility
    return 0.0
