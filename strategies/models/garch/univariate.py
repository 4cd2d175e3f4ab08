"""GARCH(1,1) and its asymmetric form, GJR, for one series."""

from __future__ import annotations

import math
from collections.abc import Sequence

from numba import njit

from ..base import Array
from .density import weighted_sums
from .horizon import Ahead, reverting
from .lanes import BEHIND, div, fma, four, lesser, mul, neg, one, put
from .likelihood import (
    MOST_PERSISTENCE,
    Likelihood,
    Recursion,
    Sample,
    by_loadings,
    subtract_mean,
)
from .variance import VarianceModel

LEAST_INTERCEPT = 1e-8
"""As a share of the window's variance."""
_STARTS = [(0.07, 0.9), (0.02, 0.975), (0.2, 0.6), (0.3, 0.05), (0.005, 0.9945)]


class GARCH(VarianceModel):
    """Bollerslev's GARCH(1,1): ``h[t+1] = omega + alpha e[t]^2 + beta h[t]``, e = return - mu.

    Before the first bar, e^2 and h are both the window's mean of e^2. ``params`` has ``gamma``
    only for ``GJR``.
    """

    name = "garch"

    def _recursion(self) -> Recursion:
        return SYMMETRIC


class GJR(VarianceModel):
    """Glosten, Jagannathan and Runkle's model: GARCH(1,1) plus ``gamma min(e[t], 0)^2``.

    ``gamma`` may be negative, down to ``-alpha``. The persistence is alpha + gamma / 2 + beta.
    """

    name = "gjr"

    def _recursion(self) -> Recursion:
        return ASYMMETRIC


class GarchRecursion(Recursion):
    """The parameters are omega, alpha, beta and, if asymmetric, gamma."""

    states = 1
    bars_between_starts = 50
    sweeps = True

    def __init__(self, asymmetric: bool) -> None:
        self.asymmetric = asymmetric
        self.name = "gjr" if asymmetric else "garch"
        if asymmetric:
            self.lower = [LEAST_INTERCEPT, 0.0, 0.0, -2.0]
            self.caps = [([0, 1, 1, 0.5], MOST_PERSISTENCE), ([0, -1, 0, -1], 0.0)]
        else:
            self.lower = [LEAST_INTERCEPT, 0.0, 0.0]
            self.caps = [([0, 1, 1], MOST_PERSISTENCE)]

    def persistence(self, point: Array) -> float:
        gamma = point.item(3) if self.asymmetric else 0.0
        return point.item(1) + point.item(2) + gamma / 2

    def first_state(self, point: Array, mean_square: float) -> float:
        return point.item(0) + self.persistence(point) * mean_square

    def forward(self, point: Array, residuals: Array, sample: Sample, path: Array) -> None:
        _forward(point, self.asymmetric, residuals, path)

    def backward(self, point: Array, at: Likelihood, gradient: Array) -> float:
        e, dh, de = at.residuals, at.density.by_covariance, at.density.by_residual
        return _backward(point, self.asymmetric, at.mean_square, e, at.path, dh, de, gradient)

    def sweep(self, point: Array, at: Likelihood, ceiling: float, gradient: Array) -> float:
        sample, density = at.sample, at.density
        data = sample.returns, sample.regressors, sample.weights, sample.total_weight
        out = at.residuals, at.path, *density.parts[1:]
        return _gaussian_loss(
            point, self.asymmetric, *data, *out, density.constant, ceiling, gradient
        )

    def starts(self) -> list[list[float]]:
        return [[1 - a - b, a, b, *[0.0] * self.asymmetric] for a, b in _STARTS]

    def nested(self) -> list[Recursion]:
        return [SYMMETRIC] if self.asymmetric else []

    def forecasts(self, point: Array, path: Array, ahead: Ahead) -> Array:
        persistence = self.persistence(point)
        return reverting(path, point[0] / (1 - persistence), persistence, ahead.bars)

    def report(self, point: Array, scales: Sequence[float]) -> dict[str, float]:
        omega, alpha, beta, *rest = point.tolist()
        gamma = {"gamma": rest[0]} if self.asymmetric else {}
        return {"omega": omega * scales[0] ** 2, "alpha": alpha, **gamma, "beta": beta}


SYMMETRIC, ASYMMETRIC = GarchRecursion(False), GarchRecursion(True)


@njit(cache=True, fastmath={"contract"})
def _forward(point: Array, asymmetric: bool, e: Array, h: Array) -> None:
    omega, alpha, beta = point[0], point[1], point[2]
    gamma = point[3] if asymmetric else 0.0
    variance = h[0, 0]
    for t in range(e.shape[1]):
        fall = min(e[0, t], 0.0)
        variance = beta * variance + (omega + alpha * e[0, t] * e[0, t] + gamma * fall * fall)
        h[0, t + 1] = variance


@njit(cache=True, fastmath={"contract"})
def _backward(
    point: Array,
    asymmetric: bool,
    before: float,
    e: Array,
    h: Array,
    dh: Array,
    de: Array,
    gradient: Array,
) -> float:
    alpha, beta = point[1], point[2]
    gamma = point[3] if asymmetric else 0.0
    # ``later`` is the loss's derivative by the next bar's variance, through all that follows.
    later = by_omega = by_alpha = by_beta = by_gamma = 0.0
    for t in range(e.shape[1] - 1, -1, -1):
        shock = e[0, t]
        fall = min(shock, 0.0)
        by_omega += later
        by_alpha += later * (shock * shock)
        by_gamma += later * (fall * fall)
        by_beta += later * h[0, t]
        de[0, t] += 2 * later * (alpha * shock + gamma * fall)
        later = beta * later + dh[0, t]
    gradient[0] = by_omega + later
    gradient[1], gradient[2] = by_alpha + later * before, by_beta + later * before
    if asymmetric:
        gradient[3] = by_gamma + later * before / 2
    return later * (alpha + gamma / 2 + beta)


@njit(cache=True, error_model="numpy")
def _gaussian_loss(
    point: Array,
    asymmetric: bool,
    returns: Array,
    x: Array,
    weights: Array,
    total_weight: float,
    e: Array,
    h: Array,
    dist: Array,
    dh: Array,
    de: Array,
    constant: float,
    ceiling: float,
    gradient: Array,
) -> float:
    """All of ``Likelihood.up_to`` in one call, with the density worked out beside the recursion."""
    n, before = len(weights), subtract_mean(point, returns, x, weights, e) / total_weight
    omega, alpha, beta = one(point, 0), one(point, 1), one(point, 2)
    gamma = one(point, 3) if asymmetric else 0.0
    variance = omega + (alpha + beta + gamma / 2) * before
    put(h, 0, variance)
    for lead in range(0, n + BEHIND + 4, 4):
        if lead < n:
            t = min(lead, n - 4)
            shock = four(e, t)
            fall = lesser(shock, 0.0)
            put(h, t + 1, fma(mul(gamma, fall), fall, fma(mul(alpha, shock), shock, omega)))
        for step in range(4):
            t = lead - 8 + step
            if 0 <= t < n:
                variance = fma(beta, variance, one(h, t + 1))
                put(h, t + 1, variance)
        if lead >= BEHIND + 4:
            t = min(lead - BEHIND - 4, n - 4)
            shock, weight, inverse = four(e, t), four(weights, t), div(1.0, four(h, t))
            v = mul(shock, inverse)
            put(dist, t, mul(v, shock))
            put(dh, t, mul(mul(0.5, weight), fma(neg(v), v, inverse)))
            put(de, t, mul(weight, v))
    logs, squares = weighted_sums(h[0], dist, weights)
    loss = 0.5 * (logs + squares + constant)
    if loss <= ceiling:
        by_square = _backward(point, asymmetric, before, e, h, dh, de, gradient) / total_weight
        if not math.isfinite(by_square):
            return math.nan
        by_loadings(de, by_square, e, weights, x, gradient)
    return loss
