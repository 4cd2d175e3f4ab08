"""Posterior draws filtered forward: each draw's forecast of the next bar, from the past only.

The exact filter needs a variance for every path. This one keeps the paths of the last few bars
apart and merges those that differ only before them (the collapsing of Augustyniak, Boudreault
and Morales), so it is exact on the first bars, and wherever the garch coefficients are zero.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from ..base import Array

# Columns of a forecast. Each regime's probability follows them.
SPOT_MEAN, FUTURES_MEAN, SPOT_VARIANCE, FUTURES_VARIANCE, COVARIANCE, FIRST_REGIME = range(6)
_MOST_PATHS = 16


class Forward:
    """The filters of several draws of the parameters, all in the returns' own units.

    ``coefficients`` is (draws, 2, regimes, 5), for spot and futures; ``transitions`` is (draws,
    regimes, regimes); ``start`` is the two variances, and squared shocks, before the first bar.
    """

    def __init__(self, coefficients: Array, transitions: Array, start: Array) -> None:
        self.coefficients = np.ascontiguousarray(coefficients)
        self.transitions = np.ascontiguousarray(transitions)
        self.start = start
        draws, regimes, _ = transitions.shape
        paths = regimes**2
        while paths * regimes <= _MOST_PATHS:
            paths *= regimes
        # A path is a number in base `regimes` whose last digit is the coming bar's regime.
        # Each has a probability and the coming bar's two variances.
        constant, arch, garch = np.moveaxis(coefficients[..., 2:], -1, 0)
        variances = (constant + (arch + garch) * start[:, None]).transpose(0, 2, 1)
        self._paths = np.full((draws, paths, 3), 1 / paths)
        self._paths[..., 1:] = np.tile(variances, (1, paths // regimes, 1))

    def restarted(self) -> Forward:
        """The same draws, back before the first bar."""
        return Forward(self.coefficients, self.transitions, self.start)

    def advance(self, returns: Array) -> Array:
        """Take in the rows of spot and futures returns; give each draw's log-likelihood of them."""
        return _advance(self._paths, self.coefficients, self.transitions, returns)

    def forecast(self) -> Array:
        """Each draw's moments and regime probabilities for the coming bar, a row a draw."""
        return _forecast(self._paths, self.coefficients)


def hedge_ratio(forecast: Array) -> float:
    """The posterior mean of the covariance over that of the futures' variance."""
    return float(forecast[:, COVARIANCE].sum() / forecast[:, FUTURES_VARIANCE].sum())


@njit(cache=True, error_model="numpy")
def _advance(paths: Array, coefficients: Array, transitions: Array, returns: Array) -> Array:
    draws, count, _ = paths.shape
    regimes = transitions.shape[1]
    logliks, squares = np.zeros(draws), np.empty((regimes, 2))
    distances, merged = np.empty(count), np.empty((count, 3))
    for draw in range(draws):
        c, cells = coefficients[draw], paths[draw]
        for t in range(len(returns)):
            spot, futures = returns[t, 0], returns[t, 1]
            if spot == 0 and futures == 0:
                continue  # The sampler leaves these out too.
            for regime in range(regimes):
                squares[regime, 0] = (spot - c[0, regime, 0] - c[0, regime, 1] * futures) ** 2
                squares[regime, 1] = (futures - c[1, regime, 0]) ** 2
            least = math.inf
            for older in range(count // regimes):
                for last in range(regimes):
                    path = older * regimes + last
                    distance = squares[last, 0] / cells[path, 1] + squares[last, 1] / cells[path, 2]
                    distances[path], least = distance, min(least, distance)
                    merged[path, 0] = merged[path, 1] = merged[path, 2] = 0.0
            total, last, target = 0.0, 0, 0
            for path in range(count):
                density = math.exp(0.5 * (least - distances[path]))
                # The floor keeps every path's variances defined after an outlier.
                weight = max(cells[path, 0] * density, 1e-150)
                weight /= math.sqrt(cells[path, 1]) * math.sqrt(cells[path, 2])
                total += weight
                for regime in range(regimes):
                    share = weight * transitions[draw, last, regime]
                    merged[target + regime, 0] += share
                    for e in range(2):
                        variance = c[e, regime, 2] + c[e, regime, 3] * squares[last, e]
                        variance += c[e, regime, 4] * cells[path, 1 + e]
                        merged[target + regime, 1 + e] += share * variance
                last = last + 1 if last + 1 < regimes else 0
                target = target + regimes if target + regimes < count else 0
            for path in range(count):
                cells[path, 0] = merged[path, 0] / total
                cells[path, 1] = merged[path, 1] / merged[path, 0]
                cells[path, 2] = merged[path, 2] / merged[path, 0]
            logliks[draw] += math.log(total / (2 * math.pi)) - 0.5 * least
    return logliks


@njit(cache=True)
def _forecast(paths: Array, coefficients: Array) -> Array:
    """The moments of a mixture over paths: equation (6) of the Bayesian MS-GARCH paper."""
    regimes = coefficients.shape[2]
    out = np.zeros((len(paths), FIRST_REGIME + regimes))
    for draw in range(len(paths)):
        c, row = coefficients[draw], out[draw]
        for path in range(paths.shape[1]):
            regime, chance = path % regimes, paths[draw, path, 0]
            slope, drift, variance = c[0, regime, 1], c[1, regime, 0], paths[draw, path, 2]
            mean = c[0, regime, 0] + slope * drift
            row[SPOT_MEAN] += chance * mean
            row[FUTURES_MEAN] += chance * drift
            row[SPOT_VARIANCE] += chance * (paths[draw, path, 1] + slope**2 * variance + mean**2)
            row[FUTURES_VARIANCE] += chance * (variance + drift**2)
            row[COVARIANCE] += chance * (slope * variance + mean * drift)
            row[FIRST_REGIME + regime] += chance
        row[SPOT_VARIANCE] -= row[SPOT_MEAN] ** 2
        row[FUTURES_VARIANCE] -= row[FUTURES_MEAN] ** 2
        row[COVARIANCE] -= row[SPOT_MEAN] * row[FUTURES_MEAN]
    return out
