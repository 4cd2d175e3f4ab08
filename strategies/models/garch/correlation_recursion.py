"""The second step of CCC, DCC and ADCC: the correlation of the standardised residuals z.

``Q[t+1] = (1 - a - b) Qbar - g Nbar + k m m' + a z z' + g n n' + b Q[t]``, with n = min(z, 0), m
its mean, Nbar the mean of n n', Qbar the covariance of z, and Q = Qbar on the first bar. The
correlation is Q scaled to a unit diagonal. Engle (2002) has g = k = 0; Cappiello, Engle and
Sheppard (2006) have k = 0; R's rmgarch has k = g.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..base import Array
from ..moments import weighted_moments
from ..search import FitError
from .correlation_sweep import pair_forward
from .density import weighted_sums
from .horizon import Ahead, reverting
from .likelihood import (
    MOST_PERSISTENCE,
    Likelihood,
    Recursion,
    Sample,
)
from .mean import series_names

_ORDERS = {"ccc": 0, "dcc": 2, "moment": 3, "covariance": 3, "between": 4}
"""The number of parameters of each form; the last three are ADCC's."""
_STARTS = [
    (0.03, 0.95),
    (0.1, 0.5),
    (0.005, 0.993),
    (0.15, 0.02),
    (0.3, 0.6),
    (0.02, 0.7),
    (0.001, 0.9985),
]


@cache
def triangle(series: int) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """The row and column of each element of a lower triangle, and where its diagonal lies."""
    rows, columns = np.tril_indices(series)
    return rows, columns, np.flatnonzero(rows == columns)


@dataclass(slots=True)
class Targets:
    """The sample moments in the intercept, as lower triangles."""

    qbar: Array
    nbar: Array
    centring: Array
    """m m'."""
    delta: float = 1.0
    """The largest eigenvalue of Nbar against Qbar: a + b + delta g < 1 keeps Q definite."""

    @classmethod
    def of(cls, z: Array, weights: Array, asymmetric: bool) -> Targets:
        """From ``z``, a row a series."""
        rows, columns, _ = triangle(len(z))
        qbar = weighted_moments(z, weights)[1]
        if not asymmetric:
            zeros = np.zeros(len(rows))
            return cls(qbar[rows, columns], zeros, zeros)
        means, covariance = weighted_moments(np.minimum(z, 0.0), weights)
        centring = means * means[:, None]
        nbar = covariance + centring
        try:
            delta = float(np.linalg.eigvals(np.linalg.solve(qbar, nbar)).real.max())
        except np.linalg.LinAlgError:
            raise FitError("The standardised residuals are perfectly correlated.") from None
        triangles = qbar[rows, columns], nbar[rows, columns], centring[rows, columns]
        return cls(*triangles, max(delta, 1e-3))


class CorrelationRecursion(Recursion):
    """The parameters are as many of (a, b, delta g, delta k) as the ``form`` estimates.

    The path holds the correlation, then Q.
    """

    patience = 1

    def __init__(self, form: str, targets: Targets) -> None:
        self.name, self.targets, self.qbar = form, targets, targets.qbar
        self._targets = targets.qbar, targets.nbar, targets.centring
        self.order = order = _ORDERS[form]
        self.states, self._series = 2 * len(self.qbar), math.isqrt(2 * len(self.qbar))
        self.lower, self.sweeps = [0.0] * order, self._series == 2
        self.caps = [([1.0] * min(order, 3), MOST_PERSISTENCE)] if order else []
        if order == 4:
            self.caps = [*self.caps, ([0, 0, -1, 1], 0.0)]
        self.bars_between_starts = 25 if order else math.inf

    def _weights(self, point: Array) -> tuple[float, float, float, float]:
        a, b, g, k = [*point[: self.order].tolist(), 0.0, 0.0, 0.0, 0.0][:4]
        delta = self.targets.delta
        return a, b, g / delta, (g if self.name == "covariance" else k) / delta

    def persistence(self, point: Array) -> float:
        return sum(self._weights(point)[:2])

    def first_state(self, point: Array, mean_square: float) -> Array:
        # ``forward`` derives the correlation from Q, on the first bar too.
        return np.concatenate((self.qbar, self.qbar))

    def forward(self, point: Array, residuals: Array, sample: Sample, path: Array) -> None:
        _forward(*self._weights(point), *self._targets, residuals, path)

    def backward(self, point: Array, at: Likelihood, gradient: Array) -> float:
        if self.order:
            _by_q(at.residuals, at.path, at.density.by_covariance)
            self._from_q(point, at, gradient)
        return 0.0

    def sweep(self, point: Array, at: Likelihood, ceiling: float, gradient: Array) -> float:
        z, weights, (det, dist, d, _) = at.sample.returns, at.sample.weights, at.density.parts
        pair_forward(*self._weights(point), *self._targets, z, weights, at.path, det, dist, d)
        logs, squares = weighted_sums(det, dist, weights)
        loss = 0.5 * (logs + squares + at.density.constant)
        if self.order and loss <= ceiling:
            self._from_q(point, at, gradient)
        return loss

    def _from_q(self, point: Array, at: Likelihood, gradient: Array) -> None:
        """Write the gradient, once the density holds the derivatives by Q."""
        z, by_q, delta = at.sample.returns, at.density.by_covariance, self.targets.delta
        a, b, g, k = _backward(point.item(1), *self._targets, z, at.path, by_q, self.order > 2)
        g += k if self.name == "covariance" else 0.0
        gradient[: self.order] = (a, b, g / delta, k / delta)[: self.order]

    def starts(self) -> list[list[float]]:
        if self.order < 3:
            return [[a, b] for a, b in _STARTS] if self.order else [[]]
        return [[a / 2, b, a / 2, a / 4][: self.order] for a, b in _STARTS]

    def nested(self) -> list[Recursion]:
        return (
            [CorrelationRecursion("dcc" if self.order > 2 else "ccc", self.targets)]
            if self.order
            else []
        )

    def forecasts(self, point: Array, path: Array, ahead: Ahead) -> Array:
        rows, columns, diagonal = triangle(self._series)
        persistence, drift = self.persistence(point), self._weights(point)[3]
        # Engle and Sheppard's approximation: z z' is expected to equal Q.
        level = self.qbar + drift * self.targets.centring / (1 - persistence)
        q = reverting(path[len(self.qbar) :], level, persistence, ahead.bars)
        return q / np.sqrt(q[diagonal[rows]] * q[diagonal[columns]])

    def long_run_correlations(self) -> dict[str, tuple[int, int, float]]:
        """Those of Qbar by name, each with its two series."""
        names, q, found = series_names(self._series), self.qbar.tolist(), {}
        for i in range(self._series):
            for j in range(i):
                name = f"rho_{names[j]}_{names[i]}" if self._series > 2 else "rho"
                spread = math.sqrt(q[i * (i + 3) // 2] * q[j * (j + 3) // 2])
                found[name] = i, j, q[i * (i + 1) // 2 + j] / spread
        return found

    def report(self, point: Array, scales: Sequence[float]) -> dict[str, float]:
        params = {name: rho for name, (_, _, rho) in self.long_run_correlations().items()}
        names = ("dcc_alpha", "dcc_beta", "dcc_gamma", "dcc_kappa")[: self.order]
        return params | dict(zip(names, self._weights(point), strict=False))


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def _forward(
    a: float,
    b: float,
    g: float,
    kappa: float,
    qbar: Array,
    nbar: Array,
    mm: Array,
    z: Array,
    path: Array,
) -> None:
    series, bars = z.shape
    count, k = len(qbar), 0
    for i in range(series):
        for j in range(i + 1):
            q, intercept = path[count + k, 0], (1 - a - b) * qbar[k] - g * nbar[k] + kappa * mm[k]
            for t in range(bars):
                falls = min(z[i, t], 0.0) * min(z[j, t], 0.0)
                q = b * q + (intercept + a * z[i, t] * z[j, t] + g * falls)
                path[count + k, t + 1] = q
            k += 1
        ii = k - 1
        for j in range(i):
            ij, jj = ii - i + j, j * (j + 3) // 2
            for t in range(bars + 1):
                spread = math.sqrt(path[count + ii, t] * path[count + jj, t])
                path[ij, t] = path[count + ij, t] / spread
        for t in range(bars + 1):
            path[ii, t] = 1.0


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def _by_q(z: Array, path: Array, d: Array) -> None:
    """Turn ``d`` from the derivatives by the correlation to those by Q."""
    series, bars = z.shape
    count = len(d)
    for i in range(series):
        ii = i * (i + 3) // 2
        for t in range(bars):
            d[ii, t] = 0.0
        for j in range(i):
            ij, jj = ii - i + j, j * (j + 3) // 2
            for t in range(bars):
                first, second = path[count + ii, t], path[count + jj, t]
                inverse = 1 / (first * second)
                shared = 0.5 * d[ij, t] * path[ij, t] * inverse
                d[ii, t] -= shared * second
                d[jj, t] -= shared * first
                d[ij, t] *= math.sqrt(inverse)


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def _backward(
    b: float, qbar: Array, nbar: Array, mm: Array, z: Array, path: Array, d: Array, falls: bool
) -> tuple[float, float, float, float]:
    """The derivatives by a, b and, with ``falls``, by g and k, from those by Q."""
    series, bars = z.shape
    count = len(qbar)
    by_a = by_b = by_g = by_kappa = 0.0
    k = 0
    for i in range(series):
        for j in range(i + 1):
            later, level, fall_level, centring = 0.0, qbar[k], nbar[k], mm[k]
            for t in range(bars - 1, -1, -1):
                first, second = z[i, t], z[j, t]
                by_a += later * (first * second - level)
                by_b += later * (path[count + k, t] - level)
                if falls:
                    by_g += later * (min(first, 0.0) * min(second, 0.0) - fall_level)
                    by_kappa += later * centring
                later = b * later + d[k, t]
            k += 1
    return by_a, by_b, by_g, by_kappa
