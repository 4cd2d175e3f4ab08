"""GARCH(1,1) and its asymmetric form, GJR, for one series."""

from __future__ import annotations

from collections.abc import Sequence

from numba import njit

from ..base import Array
from .horizon import Ahead, reverting
from .likelihood import (
    MOST_PERSISTENCE,
    Likelihood,
    Recursion,
    Sample,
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
