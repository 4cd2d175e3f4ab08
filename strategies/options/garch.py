"""The term structures of GARCH, GJR and component GARCH (Engle and Rosenberg, 20 to 25)."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...datafeeds.errors import check_choice
from ...datafeeds.options.reversion import share_remaining
from ..models.base import Array, Fit
from ..models.garch.component import ComponentGARCH
from ..models.garch.univariate import GARCH, GJR
from .volatility import (
    VolatilityModel,
    VolatilityWindow,
)

_ESTIMATORS = {"garch": GARCH, "gjr": GJR, "gcomp": ComponentGARCH}
_LEAST_VARIANCE = 1e-12
_Values = TypeVar("_Values", float, Array)


@dataclass(frozen=True)
class _Process:
    """The component model. GARCH and GJR are it with a long-run variance that does not move."""

    level: float
    alpha: float
    beta: float
    gamma: float = 0.0
    rho: float = 0.0
    phi: float = 0.0
    mu: float = 0.0

    @classmethod
    def of(cls, params: Mapping[str, float]) -> _Process:
        known = {
            n: params[n] for n in ("alpha", "beta", "gamma", "rho", "phi", "mu") if n in params
        }
        slowest = params.get("rho", cls(0.0, **known).persistence)
        if not (slowest < 1 and params["omega"] > 0):
            raise ValueError("The variance must revert: omega above 0 and persistence under 1.")
        return cls(params["omega"] / (1 - slowest), **known)

    @property
    def persistence(self) -> float:
        return self.alpha + self.gamma / 2 + self.beta

    def step(self, variance: _Values, long_run: _Values, shock: _Values) -> tuple[_Values, _Values]:
        """Equations 17 and 18, on numbers or arrays."""
        square = shock * shock
        later = self.rho * long_run + self.phi * (square - variance) + self.level * (1 - self.rho)
        news = (self.alpha + self.gamma * (shock < 0)) * square
        return later + news + self.beta * variance - self.persistence * long_run, later


class GARCHVolatility(VolatilityModel):
    """A GARCH term structure: ``kind`` is ``garch``, ``gjr`` or ``gcomp`` (with leverage).

    With ``params`` (omega, alpha, beta and any of mu, gamma, rho and phi, for daily log returns as
    fractions) nothing is estimated, and the variance starts at its long-run level.
    """

    default_window, driven_by_returns = 2500, True

    def __init__(
        self,
        kind: str = "garch",
        *,
        errors: str = "gaussian",
        params: Mapping[str, float] | None = None,
    ) -> None:
        check_choice("kind", kind, _ESTIMATORS)
        self.name = self.kind = kind
        self.errors, self.params = errors, params
        self._estimator = _ESTIMATORS[kind](errors=errors)
        self.min_observations = self._estimator.min_observations if params is None else 0
        if params is not None:
            if missing := {"omega", "alpha", "beta"} - set(params):
                raise ValueError(f"params lacks {', '.join(sorted(missing))}.")
            self._process = _Process.of(params)
            self.rewind()

    def refit(self, window: VolatilityWindow) -> Fit | None:
        if self.params is not None:
            return self._filter(window.returns, self.params)
        estimator, weighted = self._estimator, bool((window.weights != 1).any())
        fit = estimator.refit(window.returns, window.weights if weighted else None)
        if fit.converged:
            self._process, self._variance = _Process.of(fit.params), estimator.next_variance()
            self._long_run = self._process.level
            if isinstance(estimator, ComponentGARCH):
                self._long_run = estimator.next_long_run_variance()
        return fit

    def _filter(self, returns: Array, params: Mapping[str, float]) -> Fit:
        if self._days_seen:
            returns = returns[-1:]
        for move in returns.tolist():
            self._step(move)
        return Fit(params=dict(params))

    def update(self, window: VolatilityWindow) -> None:
        self._step(window.returns.item(-1))
        if self.params is None:
            self._estimator.update(window.returns.item(-1))  # it counts days between searches

    def _step(self, move: float) -> None:
        state = self._process.step(self._variance, self._long_run, move - self._process.mu)
        self._variance, self._long_run = (max(each, _LEAST_VARIANCE) for each in state)
        self._days_seen = True

    def snapshot(self) -> GARCHVolatility:
        """A small copy that keeps today's forecasts. It cannot be refitted or updated."""
        frozen = copy.copy(self)
        del frozen._estimator
        return frozen

    def rewind(self) -> None:
        self._variance = self._long_run = self._process.level
        self._days_seen = False

    def average_volatility(self, days: float) -> float:
        process = self._process
        short = share_remaining(process.persistence, days) * (self._variance - self._long_run)
        long = share_remaining(process.rho, days) * (self._long_run - process.level)
        return math.sqrt(max(process.level + short + long, _LEAST_VARIANCE))

    def vega_multiplier(self, days: float) -> float:
        """Equations 21, 23 and 25, less the square of the price that they divide by."""
        process = self._process
        short = (process.alpha + process.gamma / 2) * share_remaining(process.persistence, days)
        long = process.phi * share_remaining(process.rho, days)
        return (short + long) / self.average_volatility(days)

    def variance_paths(
        self, shocks: Iterator[Array], surprise: Array, news: Array
    ) -> Iterator[Array]:
        """The fitted process is taken as the risk-neutral one, as in the paper's Table 1."""
        process, square = self._process, surprise**2
        lasting = process.phi * (square + 2 * news)
        passing = process.alpha * (square + 2 * news) + process.gamma * (
            square * (surprise < 0) + news
        )
        variance, long_run = self._variance + lasting + passing, self._long_run + lasting
        for shock in shocks:
            variance = np.maximum(variance, _LEAST_VARIANCE)
            yield variance
            variance, long_run = process.step(variance, long_run, np.sqrt(variance) * shock[0])
