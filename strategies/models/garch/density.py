"""Gaussian and Student t densities of residuals given their covariances, with derivatives.

Arrays have a column a bar. A symmetric matrix is stored as its lower triangle, row by row, in
the first rows of a ``path``. The t has unit variance and ``tail`` is one over its degrees of
freedom, so that a tail of zero is the Gaussian.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from ..base import Array

_LOG_TWO_PI = math.log(2 * math.pi)


class Density:
    """Minus the log-likelihood of windows of one shape. Keeps the last call's derivatives."""

    def __init__(self, series: int, weights: Array, total_weight: float) -> None:
        bars = len(weights)
        self._series, self._weights, self._total_weight = series, weights, total_weight
        self._kernel = _single if series == 1 else _pair if series == 2 else _several
        self._determinants, self._distances = np.empty(bars), np.empty(bars)
        self.by_covariance = np.empty((series * (series + 1) // 2, bars))
        self.by_residual = np.empty((series, bars))
        self.parts = self._determinants, self._distances, self.by_covariance, self.by_residual
        self.by_tail = 0.0
        self.constant = total_weight * series * _LOG_TWO_PI
        """Twice what the Gaussian's constant adds to the loss."""

    def loss(self, residuals: Array, path: Array, tail: float) -> float:
        """The weighted sum over the bars; NaN if a covariance is not positive definite."""
        weights, distances = self._weights, self._distances
        self._kernel(residuals, path, weights, tail, *self.parts)
        logs, squares = weighted_sums(self._determinants, distances, weights)
        if not tail:
            return 0.5 * (logs + squares + self.constant)
        if not math.isfinite(logs + squares):
            return math.nan
        from scipy.special import digamma

        nu, series = 1 / tail, self._series
        spread = 1 + distances / (nu - 2)
        log_spread, share = weighted_sums(spread, 1 - 1 / spread, weights)
        by_constant = digamma(nu / 2) - digamma((nu + series) / 2) + series / (nu - 2)
        by_nu = self._total_weight * by_constant + log_spread - (nu + series) / (nu - 2) * share
        self.by_tail = -0.5 * nu * nu * float(by_nu)
        constant = self._total_weight * _t_constant(nu, series)
        return 0.5 * (logs + (nu + series) * log_spread) + constant

    def row_losses(self, residuals: Array, path: Array, tail: float) -> Array:
        """Each bar's part of ``loss``."""
        if not math.isfinite(self.loss(residuals, path, tail)):
            return np.full(len(self._weights), math.nan)
        series, logs = self._series, np.log(self._determinants)
        if not tail:
            return 0.5 * self._weights * (logs + self._distances + series * _LOG_TWO_PI)
        nu = 1 / tail
        spread = (nu + series) * np.log1p(self._distances / (nu - 2))
        return self._weights * (0.5 * (logs + spread) + _t_constant(nu, series))


def _t_constant(nu: float, series: int) -> float:
    gammas = math.lgamma(nu / 2) - math.lgamma((nu + series) / 2)
    return gammas + series / 2 * math.log(math.pi * (nu - 2))


@njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc"})
def weighted_sums(logged: Array, plain: Array, weights: Array) -> tuple[float, float]:
    """The weighted sums of log(logged) and of plain; not finite unless ``logged`` is positive."""
    bars = len(weights)
    logs, total, unusual = 0.0, 0.0, 0
    for t in range(bars):
        total += weights[t] * plain[t]
        unusual += (weights[t] != 1) | (not 1e-17 < logged[t] < 1e17)
    # The logarithm of a product serves 16 bars, except where one is weighted or extreme.
    products = np.ones(bars // 16)
    for part in range(16):
        first = part * len(products)
        some, their_weights = logged[first:], weights[first:]
        for t in range(len(products)):
            if unusual and not (their_weights[t] == 1 and 1e-17 < some[t] < 1e17):
                logs += their_weights[t] * math.log(some[t])
            else:
                products[t] *= some[t]
    for product in products:
        logs += math.log(product)
    for t in range(bars - bars % 16, bars):
        logs += weights[t] * math.log(logged[t])
    return logs, total


# The three kernels write, for each bar, det H and e' inv(H) e, and the loss's derivatives:
# (inv(H) - k v v') / 2 by H and k v by e, where v = inv(H) e and k is 1 for the Gaussian.


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def _single(
    e: Array, h: Array, weights: Array, tail: float, det: Array, dist: Array, dh: Array, de: Array
) -> None:
    for t in range(len(weights)):
        inverse = 1 / h[0, t]
        v = e[0, t] * inverse
        distance = v * e[0, t]
        k = (1 + tail) / (1 + tail * (distance - 2))
        det[t], dist[t] = h[0, t], distance
        dh[0, t] = 0.5 * weights[t] * (inverse - k * v * v)
        de[0, t] = weights[t] * k * v


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def _pair(
    e: Array, h: Array, weights: Array, tail: float, det: Array, dist: Array, dh: Array, de: Array
) -> None:
    for t in range(len(weights)):
        h00, h10, h11, e0, e1, weight = h[0, t], h[1, t], h[2, t], e[0, t], e[1, t], weights[t]
        determinant = h00 * h11 - h10 * h10
        inverse = 1 / determinant
        v0, v1 = (h11 * e0 - h10 * e1) * inverse, (h00 * e1 - h10 * e0) * inverse
        distance = v0 * e0 + v1 * e1
        k = (1 + 2 * tail) / (1 + tail * (distance - 2))
        det[t], dist[t] = determinant, distance
        dh[0, t] = 0.5 * weight * (h11 * inverse - k * v0 * v0)
        dh[1, t] = -weight * (h10 * inverse + k * v0 * v1)
        dh[2, t] = 0.5 * weight * (h00 * inverse - k * v1 * v1)
        de[0, t], de[1, t] = weight * k * v0, weight * k * v1


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def _several(
    e: Array, h: Array, weights: Array, tail: float, det: Array, dist: Array, dh: Array, de: Array
) -> None:
    size = len(e)
    inverse, v = np.empty((size, size)), np.empty(size)
    for t in range(len(weights)):
        for i in range(size):
            for j in range(i + 1):
                inverse[i, j] = inverse[j, i] = h[i * (i + 1) // 2 + j, t]
        det[t] = _invert(inverse)
        distance = 0.0
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += inverse[i, j] * e[j, t]
            v[i] = total
            distance += total * e[i, t]
        dist[t] = distance
        k = (1 + size * tail) / (1 + tail * (distance - 2))
        for i in range(size):
            de[i, t] = weights[t] * k * v[i]
            for j in range(i + 1):
                weight = 0.5 * weights[t] if i == j else weights[t]
                dh[i * (i + 1) // 2 + j, t] = weight * (inverse[i, j] - k * v[i] * v[j])


@njit(cache=True, error_model="numpy", fastmath={"contract"}, inline="always")
def _invert(matrix: Array) -> float:
    """Invert in place (Gauss-Jordan). Returns the determinant; NaN unless positive definite."""
    size, determinant = len(matrix), 1.0
    for r in range(size):
        determinant *= matrix[r, r] if matrix[r, r] > 0 else math.nan
        scale = 1 / matrix[r, r]
        matrix[r, r] = 1.0
        for j in range(size):
            matrix[r, j] *= scale
        for i in range(size):
            if i != r:
                factor = matrix[i, r]
                matrix[i, r] = 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[r, j]
    return determinant
