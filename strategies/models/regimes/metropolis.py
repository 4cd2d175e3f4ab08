"""The Gibbs step for one equation's coefficients, given the path: adaptive Metropolis.

Each coefficient has a uniform prior between two bounds. The random walk takes its shape from
the Fisher information given the path. A sample covariance of the draws would give the shape of
the marginal posterior, which is too wide wherever a coefficient and the path move together.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from ..base import Array
from .paths import Path


@njit(cache=True, error_model="numpy")
def draw_coefficients(
    rows: Array,
    bounds: Array,
    path: Path,
    y: Array,
    x: Array,
    start: float,
    steps: Array,
    uniforms: Array,
) -> int:
    """Try each of ``steps`` on ``rows``, in place; count those accepted.

    ``rows`` is (regimes, 5), ``bounds`` (2, 5) and ``steps`` (tries, regimes, 5).
    """
    regimes, columns = rows.shape
    trial, trace = np.empty((regimes, columns)), np.empty((2, len(path)))
    loglik, accepted = log_likelihood(rows, path, y, x, start, trace), 0
    for attempt in range(len(steps)):
        allowed = True
        for regime in range(regimes):
            for column in range(columns):
                trial[regime, column] = rows[regime, column] + steps[attempt, regime, column]
                allowed &= bounds[0, column] <= trial[regime, column] <= bounds[1, column]
        if not allowed:
            continue
        trial_loglik = log_likelihood(trial, path, y, x, start, trace)
        if math.log(uniforms[attempt]) < trial_loglik - loglik:
            loglik, accepted = trial_loglik, accepted + 1
            for regime in range(regimes):
                for column in range(columns):
                    rows[regime, column] = trial[regime, column]
    return accepted


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def log_likelihood(
    rows: Array, path: Path, y: Array, x: Array, start: float, trace: Array
) -> float:
    """An equation's exact Gaussian log-likelihood along ``path``, without the constant.

    ``trace`` (2, bars) receives the shocks and their variances.
    """
    variance = square = start
    deviance, product = 0.0, 1.0
    for t in range(len(path)):
        regime = path[t]
        variance = rows[regime, 2] + rows[regime, 3] * square + rows[regime, 4] * variance
        shock = y[t] - rows[regime, 0] - rows[regime, 1] * x[t]
        trace[0, t], trace[1, t] = shock, variance
        square = shock * shock
        deviance += square / variance
        product *= variance  # One logarithm for many bars.
        if not 1e-100 < product < 1e100:
            deviance, product = deviance + math.log(product), 1.0
    return -0.5 * (deviance + math.log(product))


def information(rows: Array, path: Path, y: Array, x: Array, start: float) -> Array:
    """The Fisher information in the flattened ``rows``, given the path.

    It is the sum over bars of ``de de' / v + dv dv' / (2 v^2)``, for shock e and variance v.
    """
    nudge = 1e-8
    points = rows.ravel() + nudge * np.eye(rows.size + 1, rows.size, k=-1)
    traces = np.empty((len(points), 2, len(path)))
    for point, trace in zip(points, traces, strict=True):
        log_likelihood(point.reshape(rows.shape), path, y, x, start, trace)
    variances = traces[0, 1]
    slopes = (traces[1:] - traces[0]) / (nudge * np.sqrt([variances, 2 * variances**2]))
    return np.einsum("ikt,jkt->ij", slopes, slopes)


def proposal_factor(information: Array, rows: Array, bounds: Array) -> Array:
    """A square root of the posterior covariance about ``rows``, with zeros for what is fixed.

    A coefficient that lies against a bound takes steps no longer than its distance from it.
    """
    width = np.broadcast_to(bounds[1] - bounds[0], rows.shape).ravel()
    room = np.minimum(rows - bounds[0], bounds[1] - rows).ravel() + 1e-9 * width
    free = np.ix_(width > 0, width > 0)
    factor = np.zeros_like(information)
    precision = information[free] + np.diag(room[width > 0] ** -2.0)
    factor[free] = np.linalg.inv(np.linalg.cholesky(precision)).T
    return factor
