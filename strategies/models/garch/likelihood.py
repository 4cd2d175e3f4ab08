"""The likelihood that every GARCH model shares: a linear mean, a recursion and a density.

A model supplies a ``Recursion``. The gradient is exact and costs one more sweep, backwards in
time, however many parameters there are. A point lists the recursion's parameters, then one over
the degrees of freedom if the errors are Student t, then each series' mean coefficients.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numba import njit
from numba.core import config

from ..base import Array
from ..optimiser import Region
from ..search import FitError, Problem
from .density import Density, weighted_sums
from .horizon import Ahead

MOST_PERSISTENCE = 0.9999
_THINNEST_TAIL, _FATTEST_TAIL, _FIRST_TAIL = 1 / 10_000, 1 / 2.1, 1 / 6
_COMPILED = not config.DISABLE_JIT  # type: ignore[attr-defined]
_REGIONS: dict[Hashable, Region] = {}


@dataclass(slots=True)
class Sample:
    """A window with a column a bar, each series divided by its standard deviation."""

    returns: Array
    regressors: Array
    """Of the mean: a constant, the error-correction term, lags. May run past the last bar."""
    weights: Array
    total_weight: float
    disequilibrium: Array
    """The error-correction term at the end of each bar, for the recursions that use it."""

    def series(self, index: int) -> Sample:
        """The same bars and regressors for one of the series."""
        rest = self.weights, self.total_weight, self.disequilibrium
        return Sample(self.returns[index : index + 1], self.regressors, *rest)

    def standardised(self, residuals: Array) -> Sample:
        """The same bars for residuals, which have no mean left to estimate."""
        return Sample(
            residuals, self.regressors[:0], self.weights, self.total_weight, self.disequilibrium
        )

    def subtract_mean(self, point: Array, residuals: Array) -> float:
        """Write the residuals at ``point``, and return the first series' mean square."""
        squares = subtract_mean(point, self.returns, self.regressors, self.weights, residuals)
        return squares / self.total_weight


class Recursion(ABC):
    """How the covariance of the next bar follows from the last bar's state and residuals.

    A ``path`` holds a state for each bar and one more for the bar after. Its first rows are
    the covariance. ``point`` may run on past the recursion's own parameters.
    """

    name: str
    lower: Sequence[float]
    caps: Sequence[tuple[Sequence[float], float]] = ()
    states: int
    bars_between_starts: float
    """On a window of 2,500 bars."""
    patience = 8
    sweeps = False
    """Whether it has ``sweep``, which is faster and gives the same numbers."""

    @abstractmethod
    def first_state(self, point: Array, mean_square: float) -> float | Sequence[float] | Array:
        """The state on the window's first bar. ``mean_square`` is the first series' residuals'."""

    @abstractmethod
    def forward(self, point: Array, residuals: Array, sample: Sample, path: Array) -> None:
        """Fill ``path`` onward from its first column."""

    def sweep(self, point: Array, at: Likelihood, ceiling: float, gradient: Array) -> float:
        """The Gaussian loss and, up to ``ceiling``, its gradient; with the ends of ``at.path``."""
        raise NotImplementedError

    @abstractmethod
    def backward(self, point: Array, at: Likelihood, gradient: Array) -> float:
        """Write its part of ``gradient``, and add its part to ``at.density.by_residual``.

        Returns the loss's derivative by the ``mean_square`` that the first state was given,
        or NaN if the derivatives overflow.
        """

    @abstractmethod
    def starts(self) -> Sequence[Sequence[float]] | Array:
        """Parameters to climb from."""

    def forecasts(self, point: Array, path: Array, ahead: Ahead) -> Array:
        """The covariance expected on each bar ahead of each state: (elements, bars, states).

        Only the recursions of hedges have it.
        """
        raise NotImplementedError

    @abstractmethod
    def report(self, point: Array, scales: Sequence[float]) -> dict[str, float]:
        """Parameters by name for series (then an error-correction term) of these scales."""

    @abstractmethod
    def persistence(self, point: Array) -> float:
        """The share of the slowest kind of shock that is left after a bar."""

    def nested(self) -> Sequence[Recursion]:
        """Recursions that are this one with one restriction."""
        return ()

    def embed(self, inner: Self, point: Array) -> Sequence[float]:
        """Own parameters that equal a nested recursion's at ``point``; by default zeros added."""
        return [*point, *[0.0] * (len(self.lower) - len(point))]


class Likelihood(Problem):
    """One recursion, mean and density on one sample."""

    def __init__(self, recursion: Recursion, sample: Sample, student: bool = False) -> None:
        if student and (sample.returns == 0).dot(sample.weights).max() > sample.total_weight / 2:
            raise FitError(
                "Most returns are zero, and Student t errors would explain them by a variance of "
                "nothing. Use Gaussian errors, or longer bars."
            )
        self.recursion, self.sample, self.student = recursion, sample, student
        self._terms, self._own = len(sample.regressors), len(recursion.lower)
        self.patience = recursion.patience
        self.key = recursion.name, student, self._terms
        if self.key not in _REGIONS:
            _REGIONS[self.key] = self._region()
        self.region = _REGIONS[self.key]
        series, bars = sample.returns.shape
        self._sweeps = _COMPILED and recursion.sweeps and not student and bars >= 4
        # A short window is renewed sooner, and costs less to search.
        self.bars_between_starts = recursion.bars_between_starts * min(max(bars / 2500, 0.5), 2)
        self.residuals = np.empty((series, bars))
        self.mean_square = 1.0
        self.path = np.empty((recursion.states, bars + 1))
        self.density = Density(series, sample.weights, sample.total_weight)
        self._filtered: Array | None = None

    def _region(self) -> Region:
        lower, caps = [*self.recursion.lower], [*self.recursion.caps]
        if self.student:
            caps.append(([*[0.0] * self._own, 1.0], _FATTEST_TAIL))
            lower.append(_THINNEST_TAIL)
        return Region(lower + [-math.inf] * (self._terms * len(self.sample.returns)), caps)

    def filter(self, point: Array) -> None:
        """Set ``residuals`` and ``path`` to those at ``point``."""
        if point is not self._filtered:
            self.mean_square = self.sample.subtract_mean(point, self.residuals)
            self.path[:, 0] = self.recursion.first_state(point, self.mean_square)
            self.recursion.forward(point, self.residuals, self.sample, self.path)
            self._filtered = point

    def _tail(self, point: Array) -> float:
        """One over the degrees of freedom; zero for Gaussian errors."""
        return point.item(self._own) if self.student else 0.0

    def __call__(self, point: Array) -> tuple[float, Array]:
        return self.up_to(point, math.inf)

    def up_to(self, point: Array, ceiling: float) -> tuple[float, Array]:
        sample, density, gradient = self.sample, self.density, np.empty(len(point))
        if self._sweeps:
            loss = self.recursion.sweep(point, self, ceiling, gradient)
            self._filtered = point
            return (loss, gradient) if math.isfinite(loss) else (math.inf, np.zeros(len(point)))
        self.filter(point)
        loss = density.loss(self.residuals, self.path, self._tail(point))
        if loss > ceiling:
            return loss, gradient
        by_square = self.recursion.backward(point, self, gradient) / sample.total_weight
        if not math.isfinite(loss + by_square):
            return math.inf, np.zeros(len(point))
        if self.student:
            gradient[self._own] = density.by_tail
        if self._terms:
            de, x = density.by_residual, sample.regressors
            by_loadings(de, by_square, self.residuals, sample.weights, x, gradient)
        return loss, gradient

    def row_losses(self, point: Array) -> Array:
        self._filtered = None
        self.filter(point)
        return self.density.row_losses(self.residuals, self.path, self._tail(point))

    def half_log_variances(self) -> float:
        """What dividing one series by its last filtered deviations takes from minus its loglik."""
        variances = self.path[0, :-1]
        return 0.5 * weighted_sums(variances, variances, self.sample.weights)[0]

    def starts(self) -> list[Array]:
        returns, weights = self.sample.returns, self.sample.weights
        regressors = self.sample.regressors[:, : len(weights)]
        weighted = regressors * weights
        squares = weighted @ regressors.T + 1e-9 * np.eye(self._terms)
        loadings = np.linalg.solve(squares, weighted @ returns.T).T
        rest = [*[_FIRST_TAIL] * self.student, *loadings.ravel().tolist()]
        own = np.array(self.recursion.starts(), dtype=np.float64)
        return list(np.hstack([own, np.tile(rest, (len(own), 1))]))

    def nested(self) -> list[Problem]:
        recursion, sample, student = self.recursion, self.sample, self.student
        inner: list[Problem] = [Likelihood(r, sample, student) for r in recursion.nested()]
        if self._terms > 1:
            fewer = sample.regressors[: 2 if self._terms > 2 else 1]
            inner.append(Likelihood(recursion, replace(sample, regressors=fewer), student))
        return [*inner, Likelihood(recursion, sample)] if student else inner

    def embed(self, inner: Problem, point: Array) -> Array:
        assert isinstance(inner, Likelihood)
        own: Sequence[float] = point[: inner._own].tolist()
        if inner.recursion is not self.recursion:
            own = self.recursion.embed(inner.recursion, point[: inner._own])
        tail = [point.item(inner._own) if inner.student else _THINNEST_TAIL] * self.student
        loadings = np.zeros((len(self.sample.returns), self._terms))
        loadings[:, : inner._terms] = inner.fitted(point).loadings
        return np.array([*own, *tail, *loadings.ravel()], dtype=np.float64)

    def fitted(self, point: Array) -> Fitted:
        """The model at ``point``, free of the sample."""
        if self._sweeps and point is not self._filtered:
            self.up_to(point, -math.inf)
        self.filter(point)
        first, last = self.path[:, 0].copy(), self.path[:, -1].copy()
        return Fitted(self.recursion, point, self.student, len(self.residuals), first, last)


@dataclass(slots=True)
class Fitted:
    """A recursion and a mean at fixed parameters."""

    recursion: Recursion
    point: Array
    student: bool
    series: int
    first: Array
    last: Array
    """The states on the fitted window's first bar and on the bar after its last."""

    @property
    def loadings(self) -> Array:
        """The mean coefficients, a row a series."""
        own = len(self.recursion.lower) + self.student
        return self.point[own:].reshape(self.series, (len(self.point) - own) // self.series)

    def run(self, sample: Sample, state: Array) -> tuple[Array, Array]:
        """The residuals of ``sample`` and the path over it, from ``state`` on its first bar."""
        residuals = np.empty(sample.returns.shape)
        path = np.empty((len(state), len(sample.weights) + 1))
        path[:, 0] = state
        sample.subtract_mean(self.point, residuals)
        self.recursion.forward(self.point, residuals, sample, path)
        return residuals, path

    def covariance(self, path: Array) -> Array:
        """The covariance on the bar of each state in ``path``, as lower triangles."""
        return path[: self.series * (self.series + 1) // 2]

    def forecasts(self, path: Array, ahead: Ahead) -> Array:
        return self.recursion.forecasts(self.point, path, ahead)

    def report(self, scales: Sequence[float]) -> dict[str, float]:
        """The parameters, other than the mean's, in the caller's units."""
        params = self.recursion.report(self.point, scales)
        if self.student:
            params["nu"] = 1 / float(self.point[len(self.recursion.lower)])
        return params

    def persistence(self) -> dict[str, float]:
        return {"persistence": self.recursion.persistence(self.point)}


@njit(cache=True, fastmath={"contract", "reassoc"})
def subtract_mean(point: Array, returns: Array, x: Array, weights: Array, e: Array) -> float:
    series, bars = returns.shape
    for i in range(series):
        for t in range(bars):
            e[i, t] = returns[i, t]
        for k in range(len(x)):
            loading = point[len(point) - (series - i) * len(x) + k]
            for t in range(bars):
                e[i, t] -= loading * x[k, t]
    squares = 0.0
    for t in range(bars):
        squares += weights[t] * e[0, t] * e[0, t]
    return squares


@njit(cache=True, fastmath={"contract", "reassoc"})
def by_loadings(
    de: Array, by_square: float, e: Array, weights: Array, x: Array, gradient: Array
) -> None:
    series, bars = de.shape
    for i in range(series):
        pull = 0.0 if i else 2 * by_square
        for k in range(len(x)):
            total = 0.0
            for t in range(bars):
                total += (de[i, t] + pull * weights[t] * e[i, t]) * x[k, t]
            gradient[len(gradient) - (series - i) * len(x) + k] = -total
