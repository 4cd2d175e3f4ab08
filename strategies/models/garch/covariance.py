"""What the covariance models share: the mean, refits and updates, and the ratio's formula."""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ..base import Array, Fit, HedgeModel, Inference, Window
from ..checks import check_choice, check_count
from ..moments import EXACT_HEDGE, Moments, moments, stale_note
from ..search import FitError
from .horizon import MOST_HORIZON, Ahead
from .likelihood import Sample
from .mean import CRITERIA, MEANS, MeanEquation

_BARS_BETWEEN_LAG_CHOICES = 250
_MOST_LAGS = 100
_FORECASTS_AT_ONCE = 2**17
_WILDEST_RATIO = 10.0
"""In standard deviations of the spot for each of the hedge's; least squares gives at most 1."""


class Dynamics(Protocol):
    """A fitted model of the scaled returns. ``likelihood.Fitted`` describes the members."""

    first: Array
    last: Array

    @property
    def loadings(self) -> Array: ...
    def run(self, sample: Sample, state: Array) -> tuple[Array, Array]: ...
    def covariance(self, path: Array) -> Array: ...
    def forecasts(self, path: Array, ahead: Ahead) -> Array: ...
    def report(self, scales: Sequence[float]) -> dict[str, float]: ...
    def persistence(self) -> dict[str, float]: ...


Report = Callable[[Dynamics], dict[str, float]]
Estimate = tuple[Dynamics, float, Callable[[], None]]
"""The fitted model, minus its log-likelihood, and a call that keeps the warm starts."""


@dataclass(slots=True)
class _Standing:
    """A fitted model and what it knows of the next bar, each array a single column."""

    mean: MeanEquation
    dynamics: Dynamics
    path: Array
    covariance: list[float]
    """The lower triangle."""
    regressors: Array
    disequilibrium: Array


class CovarianceModel(HedgeModel):
    """A hedge from the forecast covariance H of spot (s) and futures (f): ``H_sf / H_ff``.

    ``mean`` is "constant"; "ecm", which adds error correction with an estimated cointegrating
    coefficient; "basis", with that coefficient fixed at 1; or "vecm", which adds ``lags`` of
    the returns to "ecm": a number, or "aic", "bic" or "hq" to choose it. ``errors`` is
    "gaussian" or "t". With a ``risk_aversion`` g the ratio maximises mean - g x variance, in
    the units of the returns given, and so is lower by ``E[f] / (2 g H_ff)``; a buyer's is
    higher by as much. Mean and covariance are those of the return over the next ``horizon``
    bars: by default the run's, or else one.
    """

    min_observations = 30
    _uses_disequilibrium = False

    def __init__(
        self,
        *,
        mean: str = "constant",
        lags: int | str = "bic",
        errors: str = "gaussian",
        risk_aversion: float | None = None,
        horizon: int | None = None,
    ) -> None:
        self.mean = check_choice("mean", mean, MEANS)
        self.lags = (
            check_choice("lags", lags, CRITERIA)
            if isinstance(lags, str)
            else check_count("lags", lags, 0, _MOST_LAGS)
        )
        self.errors = check_choice("errors", errors, ("gaussian", "t"))
        if risk_aversion is not None and not risk_aversion > 0:
            raise ValueError(f"risk_aversion is {risk_aversion}. Give a number above zero.")
        self.risk_aversion = risk_aversion
        self.horizon = None if horizon is None else check_count("horizon", horizon, 1, MOST_HORIZON)
        if mean == "vecm" and isinstance(self.lags, int):
            self.min_observations = max(self.min_observations, 10 * self.lags)
        self._bar, self._lags_due, self._side = 0, 0, 1.0
        self._standing: _Standing | None = None

    @abstractmethod
    def _estimate(self, window: Window, sample: Sample, correlation: Array, bar: int) -> Estimate:
        """Fit the window's sample, which has this correlation, without changing the model."""

    @abstractmethod
    def _standard_errors(
        self, sample: Sample, dynamics: Dynamics, report: Report
    ) -> tuple[dict[str, float], int]:
        """Of the figures that ``report`` gives; and the number of parameters estimated."""

    def for_horizon(self, bars: int) -> Self | None:
        if self.horizon is not None:
            return self
        if bars > MOST_HORIZON:
            return None
        aimed = copy.deepcopy(self)
        aimed.horizon = bars
        return aimed

    def for_buyer(self) -> Self | None:
        if self.risk_aversion is None:
            return None
        buyer = copy.copy(self)
        buyer._side = -1.0
        return buyer

    def cautions(self) -> list[str]:
        if (self.horizon or 1) == 1 or self.mean != "constant":
            return []
        return [
            "A GARCH hedge with a constant mean cannot see the basis revert, so its ratio for a "
            "horizon stays near that for one bar, which is often too low. Give `mean='ecm'`."
        ]

    def refit(self, window: Window) -> Fit:
        if window.legs > 1 and not self.several_legs:
            raise ValueError(f"{self.name} takes one hedge instrument. For several, use dcc.")
        try:
            return self._refit(window, moments(window, self.min_observations))
        except FitError as error:
            return Fit(converged=False, message=str(error))

    def _refit(self, window: Window, seen: Moments) -> Fit:
        if seen.exact:
            mean = MeanEquation(seen.scales, corrects=False)
            self._standing = _stand(mean, _Constant(seen), mean.sample(window))
            self._bar += 1
            return Fit(message=EXACT_HEDGE)
        mean, lags_due = self._mean_equation(window, seen.scales)
        sample = mean.sample(window, seen=seen)
        dynamics, loss, keep = self._estimate(window, sample, seen.correlation, self._bar + 1)
        standing = _stand(mean, dynamics, sample)
        _check_sound(standing.covariance)
        keep()
        self._standing, self._bar, self._lags_due = standing, self._bar + 1, lags_due
        loglik = -loss - seen.live_bars * sum(map(math.log, seen.scales.tolist()))
        return Fit(True, loglik, _report(mean, dynamics), stale_note(seen.live_bars, len(window)))

    def _mean_equation(self, window: Window, scales: Array) -> tuple[MeanEquation, int]:
        """The window's mean equation, and the bar on which to choose its lags again."""
        mean, due = MeanEquation(scales, corrects=self.mean != "constant"), self._lags_due
        if mean.corrects or self._uses_disequilibrium:
            mean.relate(window.levels, one_for_one=self.mean == "basis")
        if self.mean != "vecm":
            return mean, due
        if isinstance(self.lags, int):
            mean.lags = self.lags
        elif self._standing is not None and self._bar < due:
            mean.lags = self._standing.mean.lags
        else:
            mean.choose_lags(window, self.lags)
            due = self._bar + min(_BARS_BETWEEN_LAG_CHOICES, len(window) // 4)
        return mean, due

    def update(self, latest: Window) -> None:
        now = self._ready()
        sample = now.mean.sample(latest, now.regressors[:, 0])
        path = now.dynamics.run(sample, now.path[:, 0])[1]
        self._standing = _stand(now.mean, now.dynamics, sample, path[:, -1])
        self._bar += 1

    def next_ratio(self) -> float | Array:
        now = self._ready()
        if self._is_plain(now):
            spot, futures = now.mean.scales.tolist()
            return now.covariance[1] / (now.covariance[2] or math.nan) * (spot / futures)
        ratios = self._ratios(now.path, now.regressors, now.disequilibrium)[0]
        return ratios if len(ratios) > 1 else ratios.item()

    def next_covariance(self) -> Array:
        """The covariance of the returns over the next ``horizon`` bars, the spot first."""
        now = self._ready()
        covariance = self._outlook(now.path, now.regressors, now.disequilibrium)[1][0]
        return covariance * np.outer(now.mean.scales, now.mean.scales)

    def filter(self, window: Window) -> Array:
        now = self._ready()
        sample = now.mean.sample(window)
        path = now.dynamics.run(sample, now.dynamics.first)[1]
        known = np.concatenate([sample.disequilibrium[:1], sample.disequilibrium[:-1]])
        return self._ratios(path[:, :-1], sample.regressors[:, :-1], known)

    def inference(self, window: Window) -> Inference:
        now = self._ready()
        mean, dynamics = now.mean, now.dynamics
        sample = mean.sample(window, seen=moments(window, self.min_observations))
        if isinstance(dynamics, _Constant):
            return Inference(notes=[EXACT_HEDGE])
        errors, count = self._standard_errors(sample, dynamics, partial(_report, mean))
        if mean.relation is not None and self.mean != "basis":
            count += window.legs
        residuals, path = dynamics.run(sample, dynamics.first)
        covariance = dynamics.covariance(path[:, :-1])
        variances = _matrices(covariance).diagonal()
        statistics = dynamics.persistence()
        notes = []
        if statistics["persistence"] >= 1:
            notes.append(
                f"The persistence is {statistics['persistence']:.4f}, outside stationarity: the "
                "next bar's ratio is sound, but the covariance has no long-run level."
            )
        if self.mean == "vecm":
            statistics["lags"] = mean.lags
        return Inference(errors, count, statistics, residuals.T / np.sqrt(variances), notes)

    def _ready(self) -> _Standing:
        if self._standing is None:
            raise ValueError(f"{self.name} has no fit yet. Call refit first.")
        return self._standing

    def _is_plain(self, now: _Standing) -> bool:
        """Whether the ratio is just the next bar's H_sf / H_ff."""
        return (self.horizon or 1) == 1 and self.risk_aversion is None and len(now.covariance) == 3

    def _ratios(self, path: Array, regressors: Array, disequilibrium: Array) -> Array:
        """The ratios, a row for each column of the arguments."""
        now = self._ready()
        scales = now.mean.scales
        if self._is_plain(now):
            covariance = now.dynamics.covariance(path)
            return (covariance[1] / covariance[2] * (scales.item(0) / scales.item(1)))[:, None]
        expected, covariance = self._outlook(path, regressors, disequilibrium)
        target = covariance[:, 1:, 0] * scales[0]
        if self.risk_aversion is not None:
            target -= self._side * expected[:, 1:] / (2 * self.risk_aversion)
        return np.linalg.solve(covariance[:, 1:, 1:], target[..., None])[..., 0] / scales[1:]

    def _outlook(
        self, path: Array, regressors: Array, disequilibrium: Array
    ) -> tuple[Array, Array]:
        """The mean and covariance of the scaled return over the horizon, a row a column."""
        now = self._ready()
        dynamics, bars = now.dynamics, self.horizon or 1
        if bars == 1:
            return (dynamics.loadings @ regressors).T, _matrices(dynamics.covariance(path)).T
        outlook, parts = now.mean.outlook(dynamics.loadings, bars), []
        for first in range(0, path.shape[1], size := _FORECASTS_AT_ONCE // bars):
            some = slice(first, first + size)
            ahead = Ahead(bars, disequilibrium[some], outlook.carry)
            parts.append(outlook.covariance(_matrices(dynamics.forecasts(path[:, some], ahead))))
        return (outlook.loadings @ regressors).T, np.concatenate(parts)


class _Constant:
    """The window's own covariance, for a spot that the hedges explain exactly."""

    def __init__(self, seen: Moments) -> None:
        self.first = self.last = seen.correlation[np.tril_indices(len(seen.scales))]
        self.loadings = (seen.means / seen.scales)[:, None]

    def run(self, sample: Sample, state: Array) -> tuple[Array, Array]:
        bars = sample.returns.shape[1]
        return sample.returns - self.loadings, np.tile(state[:, None], bars + 1)

    def covariance(self, path: Array) -> Array:
        return path

    def forecasts(self, path: Array, ahead: Ahead) -> Array:
        return np.repeat(path[:, None], ahead.bars, axis=1)

    def report(self, scales: Sequence[float]) -> dict[str, float]:
        return {}

    def persistence(self) -> dict[str, float]:
        return {"persistence": 0.0}


def _stand(
    mean: MeanEquation, dynamics: Dynamics, sample: Sample, state: Array | None = None
) -> _Standing:
    state = dynamics.last if state is None else state
    known = sample.regressors[:, -1:].copy(), sample.disequilibrium[-1:].copy()
    return _Standing(mean, dynamics, state[:, None], dynamics.covariance(state).tolist(), *known)


def _report(mean: MeanEquation, dynamics: Dynamics) -> dict[str, float]:
    return mean.report(dynamics.loadings) | dynamics.report(mean.units())


def _check_sound(covariance: list[float]) -> None:
    """Refuse a fit that explains unchanged futures prices by a variance of nearly nothing."""
    cross, futures = covariance[1:3]
    if not abs(cross) < _WILDEST_RATIO * futures:
        raise FitError("The fitted variance of the futures collapses. Are their prices stale?")


@cache
def _positions(elements: int) -> NDArray[np.intp]:
    size = math.isqrt(2 * elements)
    positions = np.zeros((size, size), dtype=np.intp)
    positions[np.tril_indices(size)] = np.arange(elements)
    return np.maximum(positions, positions.T)


def _matrices(triangles: Array) -> Array:
    """Lower triangles along the first axis, as symmetric matrices along the first two."""
    return triangles[_positions(len(triangles))]
