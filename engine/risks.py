"""The Greeks of what is held, and the P&L that they explain."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from ..datafeeds.options.chain import Chain, Option
from .pricing.greeks import Greeks, expiry_of, market_greeks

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


def linear_greeks(chain: Chain, price: float) -> Greeks:
    """Of one unit of an asset or a future, taken to move in proportion to the underlying."""
    return Greeks(price, price / chain.underlying_of(_followed(chain, price)), 0.0, 0.0)


def in_step(price: float, before: Chain, after: Chain) -> float:
    """Where that would take ``price``, from one chain to the next."""
    expiry = _followed(before, price)
    return price * after.underlying_of(expiry) / before.underlying_of(expiry)


def _followed(chain: Chain, price: float) -> date:
    """Of a chain on futures, the expiry whose own is nearest to ``price``."""
    owners = chain.expiries if chain.on_futures else ()
    return min(owners, key=lambda day: abs(chain.underlying_of(day) - price), default=date.min)


@dataclass(frozen=True, slots=True)
class Valuation:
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
        self, option: Option, underlying: float, volatility: float, days: int
    ) -> tuple[float, float, float, float]:
        """One unit's gain from delta, gamma, vega and theta, over ``days`` trading days.

        The fall on an ex-dividend day was foreseen: theta offsets it once, and gamma sees none.
        """
        chain, greeks = self.chain, self.greeks
        move, theta, paid = underlying - chain.underlying_of(option.expiry), greeks.theta, 0.0
        if due := chain.dividends_before(option.expiry):
            theta -= greeks.delta * expiry_of(chain, option.expiry).next_paid
            ex_dates = ((chain.date + timedelta(round(365 * years)), cash) for years, cash in due)
            paid = sum(cash for day, cash in ex_dates if chain.days_to_expiry(day) <= days)
        return (
            greeks.delta * move,
            greeks.gamma * (move + paid) ** 2 / 2,
            greeks.vega * (volatility - self.volatility),
            theta * days + greeks.delta * paid,
        )
