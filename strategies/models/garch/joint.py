"""Bivariate models whose covariance is linear in its past, fitted in one step: VECH and BEKK.

With H stored as (H_ss, H_sf, H_ff), each is ``H[t+1] = c + A (e e') + B H[t] + g * (n n') +
d u[t]^2``, where n = min(e, 0) and u is the error-correction term. A model only says how its
parameters make the 3 x 9 table of coefficients (c, A, B, g, d). H starts at the covariance of
the window's returns.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numba import njit

from ..base import Array, Window
from ..search import Search
from ..standard_errors import standard_errors
from .covariance import (
    CovarianceModel,
    Dynamics,
    Estimate,
    Report,
)
from .horizon import Ahead, orbit
from .joint_sweep import gaussian_loss, tabulate
from .likelihood import Fitted, Likelihood, Recursion, Sample

INTERCEPT, SHOCKS, MEMORY, FALLS, DISEQUILIBRIUM = 0, slice(1, 4), slice(4, 7), 7, 8
"""The columns of the table of coefficients."""
SEMIDEFINITE = [-math.inf, -math.inf, 0.0]
DEFINITE = [1e-5, -math.inf, 1e-12]
"""Lower bounds for the three parameters of ``semidefinite``."""
_POLYNOMIALS: dict[str, tuple[Array, Array, bool]] = {}


def semidefinite(first: float, second: float, rest: float) -> list[float]:
    """The elements of a 2 x 2 matrix that is positive semidefinite whenever ``rest >= 0``.

    A Cholesky factor whose last entry is left squared, so that a singular matrix, where many
    optima lie, is a plain bound and not a point at which the gradient vanishes.
    """
    return [first * first, first * second, second * second + rest]


def factor(matrix: Sequence[Sequence[float]]) -> list[float]:
    """The parameters of ``semidefinite`` that give a positive definite ``matrix``."""
    first = math.sqrt(matrix[0][0])
    return [first, matrix[0][1] / first, matrix[1][1] - (matrix[0][1] / first) ** 2]


class JointRecursion(Recursion):
    """The recursion of a window whose scaled returns have the correlation ``rho``."""

    states = 3

    def __init__(self, name: str, lower: Sequence[float], rho: float) -> None:
        self.name, self.lower, self.rho = name, lower, rho
        if name not in _POLYNOMIALS:
            _POLYNOMIALS[name] = self._polynomial()
        self._linear, self._quadratic, self.sweeps = _POLYNOMIALS[name]
        self._values, self._slopes = np.empty((3, 9)), np.empty(self._linear.shape)
        self._by_table = np.zeros(27)
        self._point: Array | None = None

    @abstractmethod
    def table(self, params: Array) -> Array:
        """The 3 x 9 coefficients. Each must be a quadratic in ``params`` with no constant."""

    def _polynomial(self) -> tuple[Array, Array, bool]:
        """``table`` as ``(linear + quadratic @ params) @ params``, which gives its derivative.

        And whether the model is plain: without g and d.
        """
        units = np.eye(len(self.lower))
        plus, minus = (np.array([self.table(u).ravel() for u in sign * units]) for sign in (1, -1))
        pairs = np.array([[self.table(u + v).ravel() for v in units] for u in units])
        quadratic = (pairs - plus - plus[:, None]).transpose(2, 0, 1) / 2
        plain = not pairs.reshape(-1, 9)[:, [FALLS, DISEQUILIBRIUM]].any()
        return ((plus - minus) / 2).T.copy(), quadratic.reshape(-1, len(units)).copy(), plain

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.name, self.rho)

    def _table(self, point: Array) -> Array:
        """``table`` at ``point``. Keeps it, and its derivative, for the sweep back."""
        if point is not self._point:
            tabulate(self._linear, self._quadratic, point, self._values, self._slopes)
            self._point = point
        return self._values

    def first_state(self, point: Array, mean_square: float) -> tuple[float, float, float]:
        return 1.0, self.rho, 1.0

    def forward(self, point: Array, residuals: Array, sample: Sample, path: Array) -> None:
        _forward(self._table(point), residuals, sample.disequilibrium, path)

    def sweep(self, point: Array, at: Likelihood, ceiling: float, gradient: Array) -> float:
        sample, density, by_table = at.sample, at.density, self._by_table
        loss = gaussian_loss(
            point,
            *(self._linear, self._quadratic, self._values, self._slopes, self.rho),
            *(sample.returns, sample.regressors, sample.weights, at.residuals, at.path),
            *density.parts,
            *(density.constant, ceiling, by_table, gradient),
        )
        self._point = point
        if loss <= ceiling:
            by_table.dot(self._slopes, gradient[: len(self.lower)])
        return loss

    def backward(self, point: Array, at: Likelihood, gradient: Array) -> float:
        by_table = np.empty(27)
        dh, de, u = at.density.by_covariance, at.density.by_residual, at.sample.disequilibrium
        if not _backward(self._table(point), at.residuals, u, at.path, dh, de, by_table) < 1e100:
            return math.nan
        gradient[: len(self.lower)] = by_table.dot(self._slopes)
        return 0.0

    @staticmethod
    def _carry(table: Array) -> Array:
        """How the expected H carries over a bar, with n n' expected to be half of H."""
        return table[:, SHOCKS] + table[:, MEMORY] + np.diag(table[:, FALLS]) / 2

    def persistence(self, point: Array) -> float:
        return float(np.abs(np.linalg.eigvals(self._carry(self._table(point)))).max())

    def forecasts(self, point: Array, path: Array, ahead: Ahead) -> Array:
        table, kept = self._table(point), ahead.carry**2
        # The state is H, a constant, and u^2 at the bar's end, which returns to its mean of 1.
        step = np.zeros((5, 5))
        step[:3, :3], step[:3, 3:] = self._carry(table), table[:, [INTERCEPT, DISEQUILIBRIUM]]
        step[3, 3], step[4, 3:] = 1.0, (1 - kept, kept)
        square = 1 - kept + kept * ahead.disequilibrium**2
        start = np.vstack([path, np.ones(path.shape[1]), square])
        return orbit(step, start, ahead.bars)[:3]


class JointModel(CovarianceModel):
    """A covariance model whose mean and covariance are one likelihood."""

    _search = Search()

    @abstractmethod
    def _recursion(self, rho: float) -> JointRecursion: ...

    def _estimate(self, window: Window, sample: Sample, correlation: Array, bar: int) -> Estimate:
        likelihood = Likelihood(self._recursion(correlation.item(1)), sample, self.errors == "t")
        peak, search = self._search.run(likelihood, bar)
        return likelihood.fitted(peak.point), peak.loss, lambda: setattr(self, "_search", search)

    def _standard_errors(
        self, sample: Sample, dynamics: Dynamics, report: Report
    ) -> tuple[dict[str, float], int]:
        assert isinstance(dynamics, Fitted)
        likelihood = Likelihood(dynamics.recursion, sample, dynamics.student)
        errors = standard_errors(
            lambda _: [likelihood],
            [dynamics.point],
            lambda points: report(replace(dynamics, point=points[0])),
        )
        return errors, len(dynamics.point)


@njit(cache=True, fastmath={"contract"})
def _forward(table: Array, e: Array, u: Array, h: Array) -> None:
    bars = e.shape[1]
    for k in range(3):
        i, j = (k + 1) // 2, k // 2
        c, a0, a1, a2 = table[k, 0], table[k, 1], table[k, 2], table[k, 3]
        g, d = table[k, 7], table[k, 8]
        for t in range(bars):
            s, f, falls = e[0, t], e[1, t], min(e[i, t], 0.0) * min(e[j, t], 0.0)
            h[k, t + 1] = c + (a0 * s + a1 * f) * s + a2 * f * f + g * falls + d * u[t] * u[t]
    b00, b01, b02 = table[0, 4], table[0, 5], table[0, 6]
    b10, b11, b12 = table[1, 4], table[1, 5], table[1, 6]
    b20, b21, b22 = table[2, 4], table[2, 5], table[2, 6]
    h0, h1, h2 = h[0, 0], h[1, 0], h[2, 0]
    for t in range(1, bars + 1):
        h0, h1, h2 = (
            h[0, t] + b00 * h0 + b01 * h1 + b02 * h2,
            h[1, t] + b10 * h0 + b11 * h1 + b12 * h2,
            h[2, t] + b20 * h0 + b21 * h1 + b22 * h2,
        )
        h[0, t], h[1, t], h[2, t] = h0, h1, h2


@njit(cache=True, fastmath={"contract", "reassoc"})
def _backward(
    table: Array, e: Array, u: Array, h: Array, dh: Array, de: Array, by_table: Array
) -> float:
    """Write the derivatives by the table, row by row, and return the sum of their sizes."""
    bars = e.shape[1]
    b00, b01, b02 = table[0, 4], table[0, 5], table[0, 6]
    b10, b11, b12 = table[1, 4], table[1, 5], table[1, 6]
    b20, b21, b22 = table[2, 4], table[2, 5], table[2, 6]
    # Each column of dh becomes the derivative by the next bar's H, through all that follows.
    l0 = l1 = l2 = size = 0.0
    for t in range(bars - 1, -1, -1):
        d0, d1, d2 = dh[0, t], dh[1, t], dh[2, t]
        dh[0, t], dh[1, t], dh[2, t] = l0, l1, l2
        l0, l1, l2 = (
            d0 + b00 * l0 + b10 * l1 + b20 * l2,
            d1 + b01 * l0 + b11 * l1 + b21 * l2,
            d2 + b02 * l0 + b12 * l1 + b22 * l2,
        )
    for k in range(3):
        i, j = (k + 1) // 2, k // 2
        c = a0 = a1 = a2 = b0 = b1 = b2 = g = d = 0.0
        for t in range(bars):
            s, f, later = e[0, t], e[1, t], dh[k, t]
            c += later
            a0, a1, a2 = a0 + later * s * s, a1 + later * s * f, a2 + later * f * f
            b0, b1, b2 = b0 + later * h[0, t], b1 + later * h[1, t], b2 + later * h[2, t]
            g += later * min(e[i, t], 0.0) * min(e[j, t], 0.0)
            d += later * u[t] * u[t]
        for column, total in enumerate((c, a0, a1, a2, b0, b1, b2, g, d)):
            by_table[9 * k + column] = total
            size += abs(total)
    for i in range(2):
        # By this series' square and by the cross product, from each of the three elements.
        own = 2 * table[0, 1 + 2 * i], 2 * table[1, 1 + 2 * i], 2 * table[2, 1 + 2 * i]
        cross = table[0, 2], table[1, 2], table[2, 2]
        own_fall, cross_fall = 2 * table[2 * i, 7], table[1, 7]
        for t in range(bars):
            mine, other, l0, l1, l2 = e[i, t], e[1 - i, t], dh[0, t], dh[1, t], dh[2, t]
            total = (own[0] * l0 + own[1] * l1 + own[2] * l2) * mine
            total += (cross[0] * l0 + cross[1] * l1 + cross[2] * l2) * other
            falls = own_fall * dh[2 * i, t] * mine + cross_fall * l1 * min(other, 0.0)
            de[i, t] += total + (falls if mine < 0 else 0.0)
    return size
