"""The Greeks of what is held, and the P&L that they explain."""

from __future__ import annotations

import math
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from ..datafeeds.options.chain import Chain, Option
from .pricing.greeks import Greeks, expiry_of, market_greeks, sign

VOLATILITY_POINT = 0.01 / math.sqrt(252)
"""One point of yearly volatility, as daily volatility."""


class NetGreeks(NamedTuple):
    delta: float = 0.0
    """Units of the underlying."""
    gamma: float = 0.0
    """The change in delta when the underlying rises by one."""
    vega: float = 0.0
    """Money gained when yearly implied volatility rises by one point."""
    theta: float = 0.0
    """Money gained by the next trading day, if nothing else changes."""

    @classmethod
    def of(cls, holdings: Iterable[tuple[float, Greeks]]) -> NetGreeks:
        """From the units held of each thing, and the Greeks of one unit."""
        delta = gamma = vega = theta = 0.0
        for units, each in holdings:
            delta, gamma = delta + units * each.delta, gamma + units * each.gamma
            vega, theta = vega + units * each.vega, theta + units * each.theta
        return cls(delta, gamma, vega * VOLATILITY_POINT, theta)


class RiskSheet:
    """One bar's sums: the Greeks that it began with, and the gains that they explain."""

    def __init__(self, rest: float) -> None:
        self._exposure: list[tuple[float, Greeks]] = []
        self._all: list[tuple[float, Greeks]] = []
        self._gamma = self._vega = self._theta = 0.0
        self.rest = rest
        """The gain that no Greek explains."""
        self.bought = 0.0
        """The value of the options that are held long as hedges."""

    def hold(self, units: float, greeks: Greeks, is_exposure: bool) -> None:
        self._all.append((units, greeks))
        if is_exposure:
            self._exposure.append((units, greeks))

    def gain(self, units: float, whole: float, parts: tuple[float, float, float, float]) -> None:
        """One unit's ``whole`` gain, and its ``parts`` from delta, gamma, vega and theta."""
        delta, gamma, vega, theta = parts
        self._gamma += units * gamma
        self._vega += units * vega
        self._theta += units * theta
        self.rest += units * (whole - delta - gamma - vega - theta)

    def row(self) -> tuple[float, ...]:
        """As ``Recorder.add_risks`` takes it."""
        held = *NetGreeks.of(self._exposure), *NetGreeks.of(self._all)
        return *held, self.bought, self._gamma, self._vega, self._theta, self.rest


def linear_greeks(chain: Chain, price: float) -> Greeks:
    """Of one unit of an asset or a future, taken to move in proportion to the underlying."""
    return Greeks(price, price / chain.underlying_of(_followed(chain, price)), 0.0, 0.0)


def in_step(price: float, before: Chain, after: Chain) -> float:
    """Where that would take ``price``, from one chain to the next."""
    expiry = _followed(before, price)
    return price * after.underlying_of(expiry) / before.underlying_of(expiry)


def _followed(chain: Chain, price: float) -> date:
    """Of a chain on futures, the expiry whose own is nearest to ``price``."""
    if not (chain.on_futures and chain.expiries):
        return date.min
    return min(chain.expiries, key=lambda day: abs(chain.underlying_of(day) - price))


def shocked(chain: Chain, option: Option, move: float, volatility_move: float) -> float:
    """One unit's gain if the underlying, by the share ``move``, and volatility moved now."""
    expiry, terms = expiry_of(chain, option.expiry), (option.strike, sign(option))
    volatility = market_greeks(chain, option)[1]
    after = expiry.moved(1 + move).value(*terms, max(volatility + volatility_move, 0.0))
    return after.price - expiry.value(*terms, volatility).price


class Valuation(NamedTuple):
    """An option's Greeks on one day, at its own implied volatility."""

    chain: Chain
    greeks: Greeks
    volatility: float

    @classmethod
    def of(cls, option: Option, chain: Chain, before: Valuation | None) -> Valuation:
        if before is not None and before.chain is chain:
            return before
        return cls(chain, *market_greeks(chain, option, before.volatility if before else math.nan))

    def explained(
        self, option: Option, underlying: float, volatility: float, until: date
    ) -> tuple[float, float, float, float]:
        """One unit's gain from delta, gamma, vega and theta, by ``until``.

        Theta is for the next trading day. Over any other span, its decay goes by trading days and
        its carry by the calendar. The fall on an ex-dividend day was foreseen: theta offsets it,
        and gamma sees none of it.
        """
        chain, greeks, expiry = self.chain, self.greeks, expiry_of(self.chain, option.expiry)
        move, years = underlying - expiry.spot, (until - chain.date).days / 365
        paid = sum(cash for due, cash in expiry.dividends if due <= years) if expiry.owed else 0.0
        carry = expiry.carry(greeks.price, greeks.delta) if greeks.theta else 0.0
        decay = (
            greeks.theta and greeks.theta - carry * expiry.wait - greeks.delta * expiry.next_paid
        )
        return (
            greeks.delta * move,
            greeks.gamma * (move + paid) ** 2 / 2,
            greeks.vega * (volatility - self.volatility),
            decay * chain.days_to_expiry(until) + carry * years + greeks.delta * paid,
        )
