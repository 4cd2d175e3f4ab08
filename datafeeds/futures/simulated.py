"""Simulated spot and futures prices, for examples and tests."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import check_number


def simulate_prices(bars: int = 1500, *, seed: int = 0, start: str = "2015-01-05") -> pd.DataFrame:
    """Simulated weekday ``spot`` and ``futures`` prices that start at 100, indexed by date.

    Futures returns follow a GARCH(1,1) with a daily volatility near 1.3%. The spot's slope on them
    wanders about 0.85, its own noise follows another GARCH, and the basis reverts slowly.
    """
    check_number("`bars`", bars, at_least=1, at_most=1_000_000, whole=True)
    shocks = np.random.default_rng(seed).standard_normal((bars, 3))
    logs = np.zeros((bars, 2))
    common, own, slope = 1.7e-4, 2.5e-5, 0.85
    for bar in range(1, bars):
        futures, noise = np.sqrt(common) * shocks[bar, 0], np.sqrt(own) * shocks[bar, 1]
        basis = logs[bar - 1, 0] - logs[bar - 1, 1]
        logs[bar] = logs[bar - 1] + (slope * futures + noise - 0.02 * basis, futures)
        common = 3.4e-6 + 0.07 * futures**2 + 0.91 * common
        own = 1.25e-6 + 0.10 * noise**2 + 0.85 * own
        slope += 0.01 * (0.85 - slope) + 0.02 * shocks[bar, 2]
    dates = pd.bdate_range(start, periods=bars, name="date")
    return pd.DataFrame(100 * np.exp(logs), dates, ["spot", "futures"])
