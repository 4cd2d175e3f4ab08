"""A window's means, standard deviations and correlations, and whether it can be fitted."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from .base import Array, Window
from .search import FitError

EXACT_HEDGE = "The hedge explains the spot exactly, so the ratio is that of least squares."
_COLLINEAR = 1e-9
_STALE_RUN = 10


@dataclass(slots=True)
class Moments:
    """Of a window's returns, the spot first."""

    weights: Array
    """1 for each bar, or 0 where a price is stale."""
    live_bars: int
    means: Array
    scales: Array
    correlation: Array
    exact: bool
    """Whether the hedges leave none of the spot's variance, so that no likelihood has a peak."""


def moments(window: Window, min_observations: int) -> Moments:
    """Raises ``FitError`` for a window that is too short or says nothing of the ratio."""
    series, weights = window.returns.T.copy(), np.ones(len(window))
    live_bars = mute_stale(series, weights)
    check_enough(live_bars, len(window), min_observations)
    means, covariance = weighted_moments(series, weights)
    scales = np.sqrt(covariance.diagonal())
    for column, (mean, scale) in enumerate(zip(means.tolist(), scales.tolist(), strict=True)):
        if not math.isfinite(scale):
            raise FitError("The window holds a missing or infinite return.")
        if not scale > 1e-9 * abs(mean):
            name = f"hedge instrument {column}" if column else "the spot"
            raise FitError(f"The returns of {name} do not vary in this window.")
    correlation = covariance / (scales * scales[:, None])
    if len(series) == 2:
        explained = correlation.item(1) ** 2
    elif np.linalg.eigvalsh(correlation[1:, 1:])[0] < _COLLINEAR:
        raise FitError("One hedge instrument repeats the others in this window. Drop one.")
    else:
        cross = correlation[0, 1:]
        explained = float(cross @ np.linalg.solve(correlation[1:, 1:], cross))
    return Moments(weights, live_bars, means, scales, correlation, 1 - explained < _COLLINEAR)


def check_enough(live_bars: int, bars: int, least: int) -> None:
    """Raise ``FitError`` unless at least ``least`` of the bars count."""
    if bars < least:
        raise FitError(f"The window has {bars} returns, and the model needs {least}.")
    if live_bars < least:
        raise FitError(
            f"Only {live_bars} of the window's {bars} returns count, and the model needs {least}. "
            "In the others a price is stale (it does not vary) or the weight is zero."
        )


def stale_note(live_bars: int, bars: int) -> str:
    """The warning for a fit that left bars out; empty if it left out none."""
    if live_bars == bars:
        return ""
    return f"{bars - live_bars} bars with a stale price were left out of the likelihood."


@njit(cache=True)
def mute_stale(series: Array, weights: Array) -> int:
    """Set the weight to zero wherever a series is in a run of ten or more zero returns.

    Such a run is a halt or a filled gap. Left in, it rewards a variance of nothing without
    limit. Returns the number of bars that still have a weight.
    """
    count, bars = series.shape
    for i in range(count):
        run = 0
        for t in range(bars):
            run = run + 1 if series[i, t] == 0 else 0
            if run >= _STALE_RUN:
                for back in range(_STALE_RUN):
                    weights[t - back] = 0.0
    live = 0
    for t in range(bars):
        live += weights[t] > 0
    return live


@njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc"})
def weighted_moments(series: Array, weights: Array) -> tuple[Array, Array]:
    """The means and the covariance matrix of the rows of ``series``, over the sum of weights."""
    count, bars = series.shape
    means, covariance = np.empty(count), np.empty((count, count))
    for i in range(count):
        total = mass = 0.0
        for t in range(bars):
            total += weights[t] * series[i, t]
            mass += weights[t]
        means[i] = total / mass
        for j in range(i + 1):
            total, first, second = 0.0, means[i], means[j]
            for t in range(bars):
                total += weights[t] * (series[i, t] - first) * (series[j, t] - second)
            covariance[i, j] = covariance[j, i] = total / mass
    return means, covariance
