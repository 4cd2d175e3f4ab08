"""Engle and Rosenberg's approximate Greeks, and the hedge ratios of their Tables 1 and 3."""

from __future__ import annotations

from typing import Any

from ...datafeeds.errors import InputError, check_choice
from ...datafeeds.options.chain import Chain, Option
from ...engine.pricing.greeks import Greeks, value
from .monte_carlo import simulated_greeks
from .volatility import VolatilityModel


def approximate_greeks(
    model: VolatilityModel,
    chain: Chain,
    option: Option,
    last_price: float,
    own: float | None = None,
) -> Greeks:
    """Black-Scholes at the average volatility, with the vega multiplier (equations 3 to 5).

    ``last_price`` is yesterday's underlying, which turns today's return into a change in price.
    ``own`` is a volatility to use in place of the model's.
    """
    days = chain.days_to_expiry(option.expiry)
    price, delta, gamma, vega = value(chain, option, own or model.average_volatility(days))
    vega *= model.vega_multiplier(days)
    if model.driven_by_returns:
        gamma += vega / last_price**2
    return Greeks(price, delta, gamma, vega)


def straddle_ratio(
    model: VolatilityModel,
    hedge: str,
    medium_days: float,
    short_days: float,
    *,
    strike: float = 100.0,
    paths: int = 0,
) -> float:
    """Short straddles to buy for each medium one sold, at a spot of 100 and zero rates.

    ``hedge`` is ``gamma`` or ``vega``. With ``paths`` the Greeks are simulated, over whole days.
    """
    check_choice("hedge", hedge, ("gamma", "vega"))
    market: Any = _FlatMarket()
    # A call and a put have the same gamma and vega, so the put stands for the straddle.
    puts = [Option._make((days, strike, "P", "")) for days in (medium_days, short_days)]
    greeks = (
        simulated_greeks(model, market, puts, paths, seed=0, vega=hedge == "vega")
        if paths
        else {put: approximate_greeks(model, market, put, market.underlying) for put in puts}
    )
    if greeks is None:
        raise InputError(f"{type(model).__name__} has no variance_paths. Leave out paths.")
    medium, short = (getattr(greeks[put], hedge) for put in puts)
    return medium / short


class _FlatMarket:
    """What pricing asks of a chain, with no rates, and a number of days for an expiry."""

    underlying = 100.0

    def days_to_expiry(self, days: float) -> float:
        return days

    def forward(self, days: float) -> float:
        return self.underlying

    def discount(self, days: float) -> float:
        return 1.0
