"""What the variance models of a single series share: refit, update and inference."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..base import Array, Fit, Inference
from ..checks import check_choice
from ..moments import (
    check_enough,
    mute_stale,
    stale_note,
    weighted_moments,
)
from ..search import FitError, Search
from ..standard_errors import standard_errors
from .likelihood import Fitted, Likelihood, Recursion, Sample

_NOTHING = np.empty(0)


class VarianceModel(ABC):
    """The conditional variance of one series of returns, in the units that they are given in.

    ``mean`` is "constant" (estimated with the rest) or "zero"; ``errors`` "gaussian" or "t".
    """

    name: str
    min_observations = 30

    def __init__(self, *, mean: str = "constant", errors: str = "gaussian") -> None:
        self.mean = check_choice("mean", mean, ("constant", "zero"))
        self.errors = check_choice("errors", errors, ("gaussian", "t"))
        self.params: dict[str, float] = {}
        """Those of the last good refit; empty before it."""
        self._search, self._bar = Search(), 0
        self._fitted: Fitted | None = None
        self._scale, self._state = 1.0, _NOTHING
        self._weights: Array | None = None

    @abstractmethod
    def _recursion(self) -> Recursion: ...

    def refit(self, returns: ArrayLike, weights: ArrayLike | None = None) -> Fit:
        """Estimate on ``returns``, oldest first, and stand ready for the bar after the last.

        ``weights`` multiply each bar's log-likelihood; every bar still moves the variance.
        A refit that fails leaves the model as it was.
        """
        try:
            likelihood, scale = self._likelihood(returns, weights)
            peak, self._search = self._search.run(likelihood, self._bar + 1)
        except FitError as error:
            return Fit(converged=False, message=str(error))
        self._bar += 1
        self._fitted = fitted = likelihood.fitted(peak.point)
        self._scale, self._state = scale, fitted.last
        self._weights = None if weights is None else likelihood.sample.weights
        self.params = self._report(fitted)
        total, bars = likelihood.sample.total_weight, len(likelihood.sample.weights)
        note = stale_note(int(total), bars) if weights is None else ""
        return Fit(True, -peak.loss - total * math.log(scale), dict(self.params), note)

    def update(self, ret: float) -> None:
        """Take in one more return at fixed parameters."""
        if not math.isfinite(ret):
            raise ValueError(f"The return is {ret}. Drop missing returns first.")
        sample = self._sample(np.array([ret / self._scale]), np.ones(1), 1.0)
        self._state = self._ready().run(sample, self._state)[1][:, 1]
        self._bar += 1

    def next_variance(self) -> float:
        """The variance of the next return."""
        return self._next(0)

    def inference(self, returns: ArrayLike) -> Inference:
        """Robust standard errors of the last refit, which was on ``returns``."""
        fitted = self._ready()
        likelihood, _ = self._likelihood(returns, self._weights)
        errors = standard_errors(
            lambda _: [likelihood],
            [fitted.point],
            lambda points: self._report(replace(fitted, point=points[0])),
        )
        residuals, path = fitted.run(likelihood.sample, fitted.first)
        statistics = {**fitted.persistence(), "next_variance": self.next_variance()}
        standardized = (residuals / np.sqrt(path[0, :-1])).T
        return Inference(errors, len(fitted.point), statistics, standardized)

    def _next(self, row: int) -> float:
        self._ready()
        # The component model's recursion can dip under zero on data far from its sample.
        return max(float(self._state[row]), 1e-8) * self._scale**2

    def _ready(self) -> Fitted:
        if self._fitted is None:
            raise ValueError(f"{self.name} has no fit yet. Call refit first.")
        return self._fitted

    def _report(self, fitted: Fitted) -> dict[str, float]:
        mu = float(fitted.point[-1]) * self._scale if self.mean == "constant" else 0.0
        return {"mu": mu, **fitted.report([self._scale])}

    def _sample(self, returns: Array, weights: Array, total: float) -> Sample:
        regressors = np.empty((int(self.mean == "constant"), len(returns)))
        regressors.fill(1.0)
        return Sample(returns[None], regressors, weights, total, _NOTHING)

    def _likelihood(self, given: ArrayLike, weighed: ArrayLike | None) -> tuple[Likelihood, float]:
        """The likelihood of the returns over their standard deviation, and that deviation."""
        returns = np.array(given, dtype=np.float64)
        if returns.ndim != 1:
            raise ValueError(f"Give one series of returns, not an array of shape {returns.shape}.")
        weights = _checked_weights(weighed, len(returns))
        live_bars = mute_stale(returns[None], weights)
        check_enough(live_bars, len(returns), self.min_observations)
        centre, variance = (value.item() for value in weighted_moments(returns[None], weights))
        if not math.isfinite(variance):
            row = int(np.argmin(np.abs(returns) < 1e150))
            raise ValueError(f"Return {row} is {returns[row]}. Drop missing returns first.")
        if not variance > 1e-18 * centre * centre:
            raise FitError("The returns do not vary in this window.")
        scale = math.sqrt(variance if self.mean == "constant" else variance + centre * centre)
        total = float(live_bars if weighed is None else weights.sum())
        sample = self._sample(returns * (1 / scale), weights, total)
        return Likelihood(self._recursion(), sample, self.errors == "t"), scale


def _checked_weights(given: ArrayLike | None, bars: int) -> Array:
    if given is None:
        return np.ones(bars)
    weights = np.array(given, dtype=np.float64)
    if weights.shape != (bars,):
        raise ValueError(f"There are {weights.size} weights for {bars} returns. Give one each.")
    if bars and not 0 <= weights.min() <= weights.max() < math.inf:
        row = int(np.argmin((weights >= 0) & np.isfinite(weights)))
        raise ValueError(f"Weight {row} is {weights[row]}. Weights are finite and not negative.")
    return weights
