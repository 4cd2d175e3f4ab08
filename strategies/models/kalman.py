"""A hedge ratio that drifts: a regression slope tracked by the Kalman filter."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from .base import Array, Fit, HedgeModel, Inference, Window
from .moments import EXACT_HEDGE, Moments, moments
from .optimiser import Region
from .search import FitError, Problem, Search
from .standard_errors import standard_errors

_LEAST_LOG_NOISE = math.log(1e-10)


class Kalman(HedgeModel):
    """``spot[t] = mu + ratio[t] futures[t] + e[t]``, where the ratio follows a random walk.

    A step of the walk has the variance ``noise_ratio x var(e) / var(futures)``, and for several
    legs the inverse of their covariance takes the place of 1 / var(futures). The noise ratio
    and var(e) are estimated by maximum likelihood, mu by least squares. The filter starts from
    the window's least-squares ratio, trusted as much as one bar. Source: Harvey, Forecasting,
    Structural Time Series Models and the Kalman Filter.
    """

    name = "kalman"
    min_observations = 10
    several_legs = True

    def __init__(self) -> None:
        self._search, self._bar = Search(), 0
        self._filter: _Filter | None = None

    def refit(self, window: Window) -> Fit:
        try:
            seen = moments(window, self.min_observations)
            likelihood = _Likelihood(_Filter.starting(seen), window, seen)
            if seen.exact:
                self._filter = likelihood.run(np.array([_LEAST_LOG_NOISE]))
                return Fit(message=EXACT_HEDGE)
            peak, self._search = self._search.run(likelihood, self._bar + 1)
        except FitError as error:
            return Fit(converged=False, message=str(error))
        self._filter, self._bar = likelihood.run(peak.point), self._bar + 1
        loglik = -peak.loss - likelihood.bars * math.log(seen.scales[0])
        return Fit(True, loglik, likelihood.report(peak.point))

    def update(self, latest: Window) -> None:
        self._filter = self._ready().over(*self._ready().whiten(latest))[0]
        self._bar += 1

    def next_ratio(self) -> float | Array:
        now = self._ready()
        ratios = now.slopes @ now.whitening * now.scale
        return ratios if len(ratios) > 1 else ratios.item()

    def filter(self, window: Window) -> Array:
        now = self._ready()
        return now.rewound().over(*now.whiten(window))[1][4:].T @ now.whitening * now.scale

    def inference(self, window: Window) -> Inference:
        now = self._ready()
        seen = moments(window, self.min_observations)
        if seen.exact:
            return Inference(notes=[EXACT_HEDGE])
        likelihood, point = _Likelihood(now.rewound(), window, seen), np.log([now.noise])
        likelihood.run(point)
        errors, variances = likelihood.rows[:2]
        squares = errors**2 / variances
        report = likelihood.report
        found = standard_errors(lambda _: [likelihood], [point], lambda at: report(at[0]))
        variance = report(point)["error_variance"]
        # The sampling error of a mean of squares, beside what the noise ratio passes on.
        direct = float(squares.std() / squares.mean()) * variance / math.sqrt(likelihood.bars)
        found["error_variance"] = math.hypot(np.nan_to_num(found["error_variance"]), direct)
        found["mu"] = math.sqrt(variance / likelihood.bars)
        return Inference(found, 3 + window.legs)

    def _ready(self) -> _Filter:
        if self._filter is None:
            raise ValueError("kalman has no fit yet. Call refit first.")
        return self._filter


@dataclass(slots=True)
class _Filter:
    """The filter between two bars, for a scaled spot and legs made uncorrelated of variance 1."""

    mu: float
    scale: float
    whitening: Array
    first_slopes: Array
    slopes: Array
    uncertainty: Array
    """The covariance of the next bar's slopes, over var(e)."""
    noise: float = 0.0

    @classmethod
    def starting(cls, seen: Moments) -> _Filter:
        among = seen.correlation[1:, 1:]
        root = np.linalg.inv(np.linalg.cholesky(among)) if len(among) > 1 else among
        slopes, whitening = root @ seen.correlation[1:, 0], root / seen.scales[1:]
        scale = seen.scales.item(0)
        mu = float(seen.means[0] - scale * slopes @ whitening @ seen.means[1:])
        return cls(mu, scale, whitening, slopes, slopes, np.eye(len(slopes)))

    def rewound(self) -> _Filter:
        return replace(self, slopes=self.first_slopes, uncertainty=np.eye(len(self.slopes)))

    def whiten(self, window: Window) -> tuple[Array, Array]:
        return (window.spot - self.mu) / self.scale, window.returns[:, 1:].dot(self.whitening.T)

    def over(self, spot: Array, legs: Array) -> tuple[_Filter, Array]:
        """The filter after these bars, and the rows that ``_track`` writes."""
        after = replace(self, slopes=self.slopes.copy(), uncertainty=self.uncertainty.copy())
        rows = np.empty((4 + len(self.slopes), len(spot)))
        track = _track if len(self.slopes) > 1 else _track_one
        track(self.noise, spot, legs, after.slopes, after.uncertainty, rows)
        return after, rows


class _Likelihood(Problem):
    """Of the log of the noise ratio, with var(e) at its best value for that."""

    key = "kalman"
    region = Region([_LEAST_LOG_NOISE], [([1.0], 0.0)])
    bars_between_starts = 20

    def __init__(self, start: _Filter, window: Window, seen: Moments) -> None:
        self._start = self._end = start
        self._spot, self._legs = start.whiten(window)
        # A bar on which nothing moved would pass for a perfect forecast.
        live = np.abs(window.returns).dot(np.ones(1 + window.legs)) * seen.weights > 0
        self.bars = int(np.count_nonzero(live))
        self._live = slice(None) if self.bars == len(window) else np.flatnonzero(live)
        self._at: Array | None = None
        self.rows = np.empty(0)

    def run(self, point: Array) -> _Filter:
        """The filter after the window. Sets ``rows``, for the bars that count."""
        if point is not self._at:
            start = replace(self._start, noise=math.exp(point[0]))
            self._end, rows = start.over(self._spot, self._legs)
            self._at, self.rows = point, rows[:4, self._live]
        return self._end

    def _error_variance(self, point: Array) -> float:
        self.run(point)
        return float(self.rows[0].dot(self.rows[0] / self.rows[1])) / self.bars

    def __call__(self, point: Array) -> tuple[float, Array]:
        variance = self._error_variance(point)
        errors, variances, by_error, by_variance = self.rows[:4]
        pulls = errors / variances
        loss = len(errors) * (math.log(2 * math.pi * variance) + 1) + np.log(variances).sum()
        slope = (by_variance / variances).sum() + pulls.dot(
            2 * by_error - pulls * by_variance
        ) / variance
        return 0.5 * float(loss), np.array([0.5 * slope * self._end.noise])

    def row_losses(self, point: Array) -> Array:
        variances = self._error_variance(point) * self.rows[1]
        return 0.5 * (np.log(2 * math.pi * variances) + self.rows[0] ** 2 / variances)

    def starts(self) -> list[Array]:
        return [np.log([noise]) for noise in (1e-4, 1e-1, 1e-6, 1e-2, 1e-10)]

    def report(self, point: Array) -> dict[str, float]:
        variance = self._error_variance(point) * self._start.scale**2
        return {"mu": self._start.mu, "error_variance": variance, "noise_ratio": self._end.noise}


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def _track(noise: float, spot: Array, legs: Array, slopes: Array, p: Array, rows: Array) -> None:
    """Advance ``slopes`` and their covariance ``p`` in place.

    The rows are each bar's forecast error, its variance over var(e), the derivatives of those
    two by ``noise``, and the slopes held over the bar. A ``d_`` marks such a derivative.
    """
    size = len(slopes)
    d_slopes, d_p = np.zeros(size), np.zeros((size, size))
    reach, d_reach = np.zeros(size), np.zeros(size)
    for t in range(len(spot)):
        error, variance, d_error, d_variance = spot[t], 1.0, 0.0, 0.0
        for i in range(size):
            rows[4 + i, t] = slopes[i]
            total = d_total = 0.0
            for j in range(size):
                total += p[i, j] * legs[t, j]
                d_total += d_p[i, j] * legs[t, j]
            reach[i], d_reach[i] = total, d_total
            error -= slopes[i] * legs[t, i]
            d_error -= d_slopes[i] * legs[t, i]
            variance += total * legs[t, i]
            d_variance += d_total * legs[t, i]
        rows[0, t], rows[1, t], rows[2, t], rows[3, t] = error, variance, d_error, d_variance
        for i in range(size):
            gain = reach[i] / variance
            d_gain = (d_reach[i] - gain * d_variance) / variance
            slopes[i] += gain * error
            d_slopes[i] += d_gain * error + gain * d_error
            for j in range(size):
                p[i, j] -= reach[i] * reach[j] / variance
                d_p[i, j] -= d_gain * reach[j] + gain * d_reach[j]
            p[i, i] += noise
            d_p[i, i] += 1


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def _track_one(
    noise: float, spot: Array, legs: Array, slopes: Array, p: Array, rows: Array
) -> None:
    """``_track`` for one leg, with its state in registers."""
    slope, spread, d_slope, d_spread = slopes[0], p[0, 0], 0.0, 0.0
    for t in range(len(spot)):
        leg = legs[t, 0]
        error, variance, d_error = spot[t] - slope * leg, 1 + leg * leg * spread, -d_slope * leg
        rows[0, t], rows[1, t], rows[2, t] = error, variance, d_error
        rows[3, t], rows[4, t] = leg * leg * d_spread, slope
        spread, d_spread = spread / variance, d_spread / (variance * variance)
        slope += spread * leg * error
        d_slope += leg * (d_spread * error + spread * d_error)
        spread, d_spread = spread + noise, d_spread + 1
    slopes[0], p[0, 0] = slope, spread
