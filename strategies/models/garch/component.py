"""Engle and Lee's component GARCH: a short-run variance that reverts to a moving long-run one."""

from __future__ import annotations

from collections.abc import Sequence

from numba import njit

from ..base import Array
from .likelihood import (
    MOST_PERSISTENCE,
    Likelihood,
    Recursion,
    Sample,
)
from .univariate import ASYMMETRIC, SYMMETRIC
from .variance import VarianceModel

# alpha, beta, rho, phi
_STARTS = [
    (0.06, 0.86, 0.995, 0.03),
    (0.08, 0.5, 0.98, 0.04),
    (0.05, 0.92, 0.999, 0.005),
    (0.1, 0.1, 0.97, 0.06),
    (0.2, 0.5, 0.9995, 0.003),
    (0.05, 0.9, 0.98, 0.08),
    (0.4, 0.3, 0.98, 0.08),
]


class ComponentGARCH(VarianceModel):
    """Equations 17 and 18 of Engle and Rosenberg, with e = return - mu:

    ``q[t+1] = omega + rho q[t] + phi (e[t]^2 - h[t])``, and ``h[t+1] = q[t+1] +
    alpha (e[t]^2 - q[t]) + gamma (min(e[t], 0)^2 - q[t] / 2) + beta (h[t] - q[t])``.

    Without ``leverage``, gamma is zero. Before the first bar q is omega / (1 - rho), and e^2
    and h are the window's mean of e^2, so that phi = 0 gives ``GJR`` exactly.
    """

    name = "gcomp"

    def __init__(
        self, leverage: bool = True, *, mean: str = "constant", errors: str = "gaussian"
    ) -> None:
        super().__init__(mean=mean, errors=errors)
        self.leverage = leverage

    def _recursion(self) -> Recursion:
        return _LEVERED if self.leverage else _PLAIN

    def next_long_run_variance(self) -> float:
        """The long-run component q of the next return's variance."""
        return self._next(1)


class _ComponentRecursion(Recursion):
    """The parameters are omega / (1 - rho), alpha, beta, rho, phi and, with leverage, gamma."""

    states = 2
    bars_between_starts = 50

    def __init__(self, leverage: bool) -> None:
        self.leverage = leverage
        self.name = "gcomp-leverage" if leverage else "gcomp"
        self.lower = [1e-6, 0.0, 0.0, 0.0, 0.0, *[-2.0] * leverage]
        # Engle and Lee's conditions: the long run is the slower, and phi is at most beta.
        self.caps = [
            ([0, 0, 0, 1], MOST_PERSISTENCE),
            ([0, 1, 1, -1, 0, *[0.5] * leverage], 0.0),
            ([0, 0, -1, 0, 1], 0.0),
            *[([0, -1, 0, 0, 0, -1], 0.0)] * leverage,
        ]

    def _short_persistence(self, point: Array) -> float:
        return point.item(1) + point.item(2) + (point.item(5) / 2 if self.leverage else 0.0)

    def persistence(self, point: Array) -> float:
        return point.item(3)

    def first_state(self, point: Array, mean_square: float) -> tuple[float, float]:
        level = point.item(0)
        return level + self._short_persistence(point) * (mean_square - level), level

    def forward(self, point: Array, residuals: Array, sample: Sample, path: Array) -> None:
        _forward(point, self.leverage, residuals, path)

    def backward(self, point: Array, at: Likelihood, gradient: Array) -> float:
        e, dh, de = at.residuals, at.density.by_covariance, at.density.by_residual
        return _backward(point, self.leverage, at.mean_square, e, at.path, dh, de, gradient)

    def starts(self) -> list[list[float]]:
        return [[1.0, *start, *[0.0] * self.leverage] for start in _STARTS]

    def nested(self) -> list[Recursion]:
        return [_PLAIN, ASYMMETRIC] if self.leverage else [SYMMETRIC]

    def embed(self, inner: Recursion, point: Array) -> Sequence[float]:
        if isinstance(inner, _ComponentRecursion):
            return super().embed(inner, point)
        omega, alpha, beta, *gamma = point.tolist()
        short = inner.persistence(point)
        return [omega / (1 - short), alpha, beta, (short + MOST_PERSISTENCE) / 2, 0.0, *gamma]

    def report(self, point: Array, scales: Sequence[float]) -> dict[str, float]:
        level, alpha, beta, rho, phi, *rest = point.tolist()
        gamma = {"gamma": rest[0]} if self.leverage else {}
        omega = level * (1 - rho) * scales[0] ** 2
        return {"omega": omega, "alpha": alpha, **gamma, "beta": beta, "rho": rho, "phi": phi}


_PLAIN, _LEVERED = _ComponentRecursion(False), _ComponentRecursion(True)


@njit(cache=True, fastmath={"contract"})
def _forward(point: Array, leverage: bool, e: Array, path: Array) -> None:
    level, alpha, beta, rho, phi = point[0], point[1], point[2], point[3], point[4]
    gamma = point[5] if leverage else 0.0
    omega, short = level * (1 - rho), alpha + gamma / 2 + beta
    h, q = path[0, 0], path[1, 0]
    for t in range(e.shape[1]):
        square, fall = e[0, t] * e[0, t], min(e[0, t], 0.0)
        news = omega + phi * square
        h, q = (
            news + alpha * square + gamma * fall * fall + (rho - short) * q + (beta - phi) * h,
            news + rho * q - phi * h,
        )
        path[0, t + 1], path[1, t + 1] = h, q


@njit(cache=True, fastmath={"contract"})
def _backward(
    point: Array,
    leverage: bool,
    before: float,
    e: Array,
    path: Array,
    dh: Array,
    de: Array,
    gradient: Array,
) -> float:
    level, alpha, beta, rho, phi = point[0], point[1], point[2], point[3], point[4]
    gamma = point[5] if leverage else 0.0
    short = alpha + gamma / 2 + beta
    # The loss's derivatives by the next bar's h and q, through all that follows.
    by_h = by_q = by_omega = by_alpha = by_beta = by_gamma = by_rho = by_phi = 0.0
    for t in range(e.shape[1] - 1, -1, -1):
        shock, h, q = e[0, t], path[0, t], path[1, t]
        square, fall, both = shock * shock, min(shock, 0.0), by_h + by_q
        by_omega += both
        by_rho += both * (q - level)
        by_phi += both * (square - h)
        by_alpha += by_h * (square - q)
        by_gamma += by_h * (fall * fall - q / 2)
        by_beta += by_h * (h - q)
        de[0, t] += 2 * (both * phi * shock + by_h * (alpha * shock + gamma * fall))
        by_h, by_q = dh[0, t] + (beta - phi) * by_h - phi * by_q, (rho - short) * by_h + rho * by_q
    by_short = by_h * (before - level)
    gradient[0] = by_omega * (1 - rho) + by_q + by_h * (1 - short)
    gradient[1], gradient[2] = by_alpha + by_short, by_beta + by_short
    gradient[3], gradient[4] = by_rho, by_phi
    if leverage:
        gradient[5] = by_gamma + by_short / 2
    return by_h * short
