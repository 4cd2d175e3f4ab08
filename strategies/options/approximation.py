"""Engle and Rosenberg's approximate Greeks, and the hedge ratios of their Tables 1 and 3."""

from __future__ import annotations

from datetime import date, timedelta
from typing import cast

from ...datafeeds.errors import InputError, check_choice, check_number
from ...datafeeds.options.chain import Chain, Option
from ...engine.pricing.greeks import Greeks, expiry_of, sign
from .monte_carlo import MOST_PATHS, simulated_greeks
from .volatility import MOST_DAYS, VolatilityModel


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
    expiry = expiry_of(chain, option.expiry)
    volatility = own or model.average_volatility(expiry.days)
    price, delta, gamma, vega, theta = expiry.value(option.strike, sign(option), volatility)
    vega *= model.vega_multiplier(expiry.days)
    if model.driven_by_returns:
        gamma += vega / (last_price * (expiry.spot / chain.underlying)) ** 2
    return Greeks(price, delta, gamma, vega, theta)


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
    check_number("`paths`", paths, at_least=0, at_most=MOST_PATHS, whole=True)
    for name, days in (("`medium_days`", medium_days), ("`short_days`", short_days)):
        check_number(name, days, above=0, at_most=MOST_DAYS)
    flat = _FlatMarket(medium_days, short_days)
    market = cast(Chain, flat)
    # A call and a put have the same gamma and vega, so the put stands for the straddle.
    puts = [Option(expiry, strike, "P") for expiry in flat.days]
    greeks = (
        simulated_greeks(model, market, puts, paths, seed=0, vega=hedge == "vega")
        if paths
        else {put: approximate_greeks(model, market, put, market.underlying) for put in puts}
    )
    if greeks is None:
        raise InputError(f"{type(model).__name__} has no variance_paths. Leave out `paths`.")
    medium, short = (greeks[put][Greeks._fields.index(hedge)] for put in puts)
    return medium / short


class _FlatMarket:
    """What pricing asks of a chain, with no rates, and expiries at any numbers of days."""

    underlying, rate, american = 100.0, 0.0, False

    def __init__(self, *days: float) -> None:
        self.days = {date.min + timedelta(place): left for place, left in enumerate(days, 1)}
        self.date = date.min
        self.memo: dict[object, object] = {}

    def days_to_expiry(self, expiry: date) -> float:
        return self.days[expiry]

    def forward(self, expiry: date) -> float:
        return self.underlying

    underlying_of = forward

    def dividends_before(self, expiry: date) -> list[tuple[float, float]]:
        return []

    def discount(self, expiry: date) -> float:
        return 1.0
