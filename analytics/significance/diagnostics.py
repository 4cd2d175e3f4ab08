"""Tests of the data and of a fitted model, as the papers report them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from typing import SupportsFloat

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Array = NDArray[np.float64]
Test = dict[str, float | None]
"""A ``statistic`` and its ``pvalue``; None where the data are too short or too flat for it."""

LAGS = 10


def _test(run: Callable[[], Iterable[SupportsFloat]]) -> Test:
    from arch.utility.exceptions import InfeasibleTestException

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            values = [float(value) for value in run()]
        except (ValueError, ArithmeticError, InfeasibleTestException):
            values = [np.nan, np.nan]
    statistic, pvalue = (value if np.isfinite(value) else None for value in values)
    return {"statistic": statistic, "pvalue": pvalue}


def moments(values: Array) -> dict[str, float | None]:
    """Kurtosis is 3 for a normal distribution."""
    centred, spread = values - values.mean(), values.std()
    return {
        "mean": float(values.mean()),
        "std": float(values.std(ddof=1)),
        "skewness": float(np.mean(centred**3) / spread**3) if spread else None,
        "kurtosis": float(np.mean(centred**4) / spread**4) if spread else None,
    }


def series_tests(values: Array) -> dict[str, Test]:
    """Normality, autocorrelation and volatility clustering, of returns or of residuals."""
    from statsmodels.stats.diagnostic import acorr_ljungbox
    from statsmodels.stats.stattools import jarque_bera

    lags = max(1, min(LAGS, len(values) // 5))
    return {
        "jarque_bera": _test(lambda: jarque_bera(values)[:2]),
        "ljung_box": _test(lambda: tuple(acorr_ljungbox(values, [lags]).iloc[0])),
        "ljung_box_squares": _test(lambda: tuple(acorr_ljungbox(values**2, [lags]).iloc[0])),
        "arch_lm": _test(lambda: _arch_lm(values, lags)),
    }


def _arch_lm(values: Array, lags: int) -> tuple[float, float]:
    """Engle's test: the rows times the R-squared of the squares on a constant and their lags."""
    from scipy.special import chdtrc

    rows = sliding_window_view((values - values.mean()) ** 2, lags + 1)
    statistic = len(rows) * _on_own_lags(rows).var() / rows[:, -1].var()
    return statistic, chdtrc(lags, statistic)


def _on_own_lags(rows: Array) -> Array:
    """The fitted values of the last column, from a constant and the others."""
    regressors = np.column_stack([np.ones(len(rows)), rows[:, :-1]])
    return regressors @ np.linalg.lstsq(regressors, rows[:, -1])[0]


def df_gls(values: Array, *, trend: bool = False) -> Test:
    """The null is a unit root. There is a constant, and perhaps a trend; AIC chooses the lags."""
    from arch.unitroot import DFGLS

    def run() -> tuple[float, float]:
        test = DFGLS(values, trend="ct" if trend else "c")
        return test.stat, test.pvalue

    return _test(run)


def engle_granger(levels: Array) -> Test:
    """The null is that the first column is not cointegrated with the others."""
    from arch.unitroot.cointegration import engle_granger

    def run() -> tuple[float, float]:
        test = engle_granger(levels[:, 0], levels[:, 1:])
        return test.stat, test.pvalue

    return _test(run)


def likelihood_ratio(smaller: float, larger: float, restrictions: int) -> Test:
    """Against chi-squared. That is conservative here, as the null lies on a bound."""
    from scipy.special import chdtrc

    statistic = 2 * (larger - smaller)
    return {"statistic": statistic, "pvalue": float(chdtrc(restrictions, max(statistic, 0.0)))}


def engle_sheppard(residuals: Array, lags: int = 5) -> Test:
    """The null is constant correlation. ``residuals`` are standardised, a column a series.

    They are made uncorrelated by the symmetric root of their correlation matrix. The products of
    each pair are regressed on a constant and their own lags, and the explained sum of squares over
    the residual variance is chi-squared with ``lags + 1`` degrees of freedom.
    """
    from scipy.special import chdtrc

    def run() -> tuple[float, float]:
        roots, axes = np.linalg.eigh(np.corrcoef(residuals.T))
        white = residuals @ (axes / np.sqrt(roots)) @ axes.T
        pairs = zip(*np.triu_indices(len(roots), 1), strict=True)
        rows = np.vstack(
            [sliding_window_view(white[:, i] * white[:, j], lags + 1) for i, j in pairs]
        )
        if not np.isfinite(rows).all() or len(rows) <= lags + 1:
            raise ValueError("the series move as one, or are too short")
        fitted = _on_own_lags(rows)
        statistic = fitted @ fitted / np.mean((rows[:, -1] - fitted) ** 2)
        return statistic, chdtrc(lags + 1, statistic)

    return _test(run)
