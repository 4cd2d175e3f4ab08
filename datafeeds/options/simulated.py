"""Simulated option markets, for examples and tests. No quote here is a real one."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ..canonical import Table
from ..errors import check_number
from ..shipped import arch_closes
from ..spool import Spool
from .chain_feed import read_options
from .option_feed import OptionFeed
from .reversion import share_remaining
from .schema import OPTION_SCHEMA

_EXPIRIES, _STRIKES = 4, 12
"""Monthly expiries that are listed, and strikes on each side of the money."""
_SKEW = 0.08
"""The share by which volatility falls for each standard deviation that a strike is higher."""


def simulate_options(
    days: int = 250, *, history: int = 1000, spread: float = 0.01, seed: int = 0
) -> OptionFeed:
    """A simulated index and ``days`` of its option chains, after ``history`` days of prices.

    Returns follow a GJR-GARCH with a daily volatility near 1%. Options are priced by Black-Scholes
    at that model's own term structure, with some noise and a skew, at zero rates. The ask is
    above the bid by the share ``spread`` of the mid.
    """
    check_number("days", days, at_least=2, at_most=50_000, whole=True)
    check_number("history", history, at_least=0, at_most=50_000, whole=True)
    check_number("spread", spread, at_least=0)
    shocks = np.random.default_rng(seed).standard_normal((history + days, 2))
    returns, variances = np.zeros(len(shocks)), np.zeros(len(shocks))
    level = variance = 1e-4
    noise, persistence = 0.0, 0.97
    for day, (shock, wobble) in enumerate(shocks.tolist()):
        returns[day] = move = math.sqrt(variance) * shock
        news = 0.03 * move**2 + 0.1 * min(move, 0.0) ** 2
        variance = level * (1 - persistence) + news + 0.89 * variance
        noise = 0.9 * noise + 0.03 * wobble
        variances[day] = variance * math.exp(noise)
    dates = pd.bdate_range("2015-01-05", periods=len(shocks), name="date")
    prices = pd.Series(1000 * np.exp(returns.cumsum()), dates, name="close").round(2)
    table = Table(
        "simulated options",
        "options",
        _quotes(prices.iloc[history:], variances[history:], level, persistence, spread),
        notes=("The index and its option quotes are simulated.",),
    )
    return read_options(table, prices, multiplier=100)


def simulate_sp500_options(start: str = "2017-01-01") -> OptionFeed:
    """Simulated quotes on the real S&P 500 of 1999 to 2018, priced off the real VIX.

    Both series are those that arch ships; its VIX starts in 2014. Volatility at the money over
    21 trading days is nine tenths of the VIX, and reverts to 15% a year at other horizons.
    """
    prices = arch_closes("sp500").round(2).rename("close")
    month = (0.9 * arch_closes("vix") / 100).reindex(prices.index).dropna().loc[start:] ** 2 / 252
    level, persistence = 0.15**2 / 252, 0.985
    variances = level + (month.to_numpy() - level) / share_remaining(persistence, 21)
    table = Table(
        "simulated options on the S&P 500",
        "options",
        _quotes(prices[month.index], variances, level, persistence, 0.01),
        notes=("The S&P 500 is real; the option quotes are simulated from it and the VIX.",),
    )
    return read_options(table, prices, multiplier=100)


def _quotes(
    prices: pd.Series,
    variances: NDArray[np.float64],
    level: float,
    persistence: float,
    spread: float,
) -> Spool:
    """Axes are day, expiry, strike and right. Expiries are on third Fridays."""
    from scipy.special import ndtr

    today = prices.index.to_numpy().astype("M8[D]")
    months = np.arange(today[0].astype("M8[M]"), today[-1].astype("M8[M]") + _EXPIRIES + 1)
    fridays = np.busday_offset(months.astype("M8[D]"), 2, roll="forward", weekmask="Fri")
    expiry = fridays[np.searchsorted(fridays, today, "right")[:, None] + np.arange(_EXPIRIES)]
    today, expiry = today[:, None, None, None], expiry[:, :, None, None]
    spot, days = prices.to_numpy()[:, None, None, None], np.busday_count(today, expiry)
    step = float(f"{prices.iloc[0] / 100:.1g}")
    strike = step * (np.round(spot / step) + np.arange(-_STRIKES, _STRIKES + 1)[:, None])
    strike = np.where(strike > 0, strike, np.nan)
    average = level + (variances[:, None, None, None] - level) * share_remaining(persistence, days)
    deviation = np.sqrt(np.maximum(average, level / 20) * days)
    deviation = deviation * (1 - 3 * _SKEW * np.tanh(np.log(strike / spot) / deviation / 3))
    sign, upper = np.array([-1, 1]), np.log(spot / strike) / deviation + deviation / 2
    mid = sign * (spot * ndtr(sign * upper) - strike * ndtr(sign * (upper - deviation)))
    columns = {
        "ts": today.astype("M8[us]"),
        "expiry": expiry.astype("M8[us]"),
        "strike": strike,
        "is_call": sign > 0,
        "root": np.array(""),
        "bid": np.round(mid * max(1 - spread / 2, 0.0), 2),
        "ask": np.maximum(np.round(mid * (1 + spread / 2), 2), 0.01),
        "underlying": spot,
    }
    listed = np.isfinite(mid)
    arrays = [
        np.broadcast_to(columns.get(n, np.nan), mid.shape)[listed] for n in OPTION_SCHEMA.names
    ]
    return Spool(OPTION_SCHEMA, [pa.record_batch(arrays, schema=OPTION_SCHEMA)])
