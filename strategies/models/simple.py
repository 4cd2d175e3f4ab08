"""Hedges that need no optimiser: fixed ratios, least squares and exponential weighting."""

from __future__ import annotations

import math

import numpy as np

from .base import Array, Fit, HedgeModel, Inference, Window

_FLAT = "The futures price did not move in the window."


def slopes(moments: Array) -> Array | None:
    """The regression of the spot (first) on the legs, from their second moments.

    None if no leg moves. Legs that move as one share their slope.
    """
    if len(moments) == 2:
        return moments[0, 1:] / moments[1, 1] if moments[1, 1] > 0 else None
    scale = np.sqrt(np.maximum(moments.diagonal()[1:], 0.0))
    if not scale.any():
        return None
    scale[scale == 0] = 1.0
    correlation = moments[1:, 1:] / np.outer(scale, scale)
    return np.linalg.lstsq(correlation, moments[0, 1:] / scale, rcond=1e-10)[0] / scale


def centred_moments(returns: Array) -> tuple[Array, Array]:
    """The means, and the sums of products about them."""
    mean = np.ones(len(returns)) @ returns / len(returns)
    centred = returns - mean
    return mean, centred.T @ centred


def _named(ratios: Array) -> dict[str, float]:
    return {f"slope{leg + 1 if leg else ''}": ratio for leg, ratio in enumerate(ratios.tolist())}


class Fixed(HedgeModel):
    """A constant ratio on the first leg: 1 is the one-for-one hedge, and 0 is no hedge."""

    default_window = 1
    default_refit_every = 0
    follows_window = False
    min_observations = 0
    several_legs = True

    def __init__(self, ratio: float = 1.0) -> None:
        if not math.isfinite(ratio):
            raise ValueError(f"ratio must be a finite number, not {ratio}.")
        self.ratio = ratio
        self.name = {0: "none", 1: "naive"}.get(ratio, f"fixed:ratio={ratio:g}")  # type: ignore[call-overload]
        self._ratios = np.array([ratio], float)

    def refit(self, window: Window) -> Fit:
        self._ratios = np.r_[self.ratio, np.zeros(window.legs - 1)]
        return Fit()

    def update(self, latest: Window) -> None:
        pass

    def next_ratio(self) -> float | Array:
        return self._ratios if len(self._ratios) > 1 else float(self.ratio)

    def filter(self, window: Window) -> Array:
        return np.tile(self._ratios, (len(window), 1))


class OLS(HedgeModel):
    """The slope of spot on futures returns, with an intercept, over all the returns so far."""

    name = "ols"
    default_window: int | None = None
    follows_window = False
    min_observations = 3
    several_legs = True
    incremental = True
    _count: int
    _mean: Array
    _moments: Array

    def refit(self, window: Window) -> Fit:
        return self._solve(len(window), *centred_moments(window.returns))

    def update(self, latest: Window) -> None:
        # Welford's recursion, which keeps its accuracy over millions of bars.
        self._count += 1
        surprise = latest.returns[0] - self._mean
        self._mean = self._mean + surprise / self._count
        self._moments = self._moments + surprise[:, None] * (surprise * (1 - 1 / self._count))

    def refresh(self) -> Fit:
        return self._solve(self._count, self._mean, self._moments)

    def _solve(self, count: int, mean: Array, moments: Array) -> Fit:
        ratios = slopes(moments)
        if ratios is None:
            return Fit(converged=False, message=_FLAT)
        self._count, self._mean, self._moments, self._ratios = count, mean, moments, ratios
        variance = float(moments[0, 0] - moments[0, 1:] @ ratios) / count
        loglik = -0.5 * count * (math.log(2 * math.pi * variance) + 1) if variance > 0 else None
        intercept = float(mean[0] - mean[1:] @ ratios)
        return Fit(loglik=loglik, params={"intercept": intercept, **_named(ratios)})

    def next_ratio(self) -> float | Array:
        return self._ratios if len(self._ratios) > 1 else float(self._ratios[0])

    def filter(self, window: Window) -> Array:
        return np.tile(self._ratios, (len(window), 1))

    def inference(self, window: Window) -> Inference:
        """White's standard errors."""
        regressors = np.column_stack([np.ones(len(window)), window.returns[:, 1:]])
        residuals = window.spot - window.returns[:, 1:] @ self._ratios
        residuals -= residuals.mean()
        influence = np.linalg.pinv(regressors) * residuals
        errors = np.sqrt((influence**2).sum(axis=1)).tolist()
        total = window.spot.var()
        return Inference(
            std_errors=dict(zip(["intercept", *_named(self._ratios)], errors, strict=True)),
            free_parameters=window.legs + 2,
            statistics={"r_squared": float(1 - residuals.var() / total) if total else None},
        )


class RollingOLS(OLS):
    """The same slope over the last ``window`` returns."""

    name = "rolling-ols"
    incremental = False

    def __init__(self, window: int = 250) -> None:
        if not isinstance(window, int) or window < self.min_observations:
            raise ValueError(f"window must be a whole number of 3 or more, not {window!r}.")
        self.window = self.default_window = window


class EWMA(HedgeModel):
    """The slope from second moments about zero: ``S = decay * S + (1 - decay) * r r'``.

    ``S`` starts at the moments of the first window. 0.94 is RiskMetrics' decay for daily data.
    """

    name = "ewma"
    default_window = None
    default_refit_every = 0
    follows_window = False
    several_legs = True
    incremental = True

    def __init__(self, decay: float = 0.94) -> None:
        if not 0 < decay < 1:
            raise ValueError(f"decay must lie between 0 and 1, such as 0.94, not {decay}.")
        self.decay = decay

    def refit(self, window: Window) -> Fit:
        returns, count = window.returns, len(window)
        start = returns.T @ returns / count
        weights = (1 - self.decay) * self.decay ** np.arange(count - 1, -1, -1.0)
        moments = self.decay**count * start + (returns.T * weights) @ returns
        ratios = slopes(moments)
        if ratios is None:
            return Fit(converged=False, message=_FLAT)
        self._start, self._moments, self._ratios = start, moments, ratios
        return self.refresh()

    def update(self, latest: Window) -> None:
        self._moments, self._ratios = self._step(self._moments, self._ratios, latest.returns[0])

    def _step(self, moments: Array, ratios: Array, row: Array) -> tuple[Array, Array]:
        moments = self.decay * moments + row[:, None] * (row * (1 - self.decay))
        # While the futures stand still the slope is unchanged, but its two parts would underflow.
        fresh = slopes(moments) if row[1:].any() else None
        return moments, ratios if fresh is None else fresh

    def refresh(self) -> Fit:
        return Fit(params={"decay": self.decay})

    def next_ratio(self) -> float | Array:
        return self._ratios if len(self._ratios) > 1 else float(self._ratios[0])

    def filter(self, window: Window) -> Array:
        held = np.empty((len(window), window.legs))
        moments, ratios = self._start, slopes(self._start)
        assert ratios is not None
        for bar, row in enumerate(window.returns):
            held[bar] = ratios
            moments, ratios = self._step(moments, ratios, row)
        return held
