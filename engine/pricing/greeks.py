"""Black-Scholes on a day's chain: time is in trading days and volatility is daily."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...datafeeds.options.chain import Chain, Option
from .european import black, implied_deviation


class Greeks(NamedTuple):
    """For one unit of the underlying. Delta and gamma are by the spot price."""

    price: float
    delta: float
    gamma: float
    vega: float
    """Per unit of daily volatility."""


def value(chain: Chain, option: Option, volatility: float) -> Greeks:
    """The price and Greeks at a daily ``volatility``, on the chain's forward."""
    forward, discount = chain.forward(option.expiry), chain.discount(option.expiry)
    root, growth = math.sqrt(chain.days_to_expiry(option.expiry)), forward / chain.underlying
    price, delta, gamma, slope = black(forward, option.strike, volatility * root, sign(option))
    return Greeks(
        discount * price,
        discount * delta * growth,
        discount * gamma * growth * growth,
        discount * slope * root,
    )


def implied(chain: Chain, option: Option) -> float:
    """The daily volatility that the mid implies; NaN where there is none."""
    days = chain.days_to_expiry(option.expiry)
    if not days:
        return math.nan
    price, forward = chain.mid(option) / chain.discount(option.expiry), chain.forward(option.expiry)
    return implied_deviation(price, forward, option.strike, sign(option)) / math.sqrt(days)


def sign(option: Option) -> float:
    return 1.0 if option.right == "C" else -1.0
