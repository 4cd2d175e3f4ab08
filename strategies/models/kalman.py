"""A hedge ratio that drifts: a regression slope tracked by the Kalman filter."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .base import Array, Fit, Inference, Window
from .horizon import FEWEST_SPANS, HorizonModel, last_rows, overlapping_sums, span_for
from .kalman_filter import Filter
from .moments import EXACT_HEDGE, Moments, moments
from .optimiser import Region
from .search import FitError, Problem, Search
from .standard_errors import standard_errors
from .steps import BlockModel, Refits, Rows, Steps

_LEAST_LOG_NOISE = math.log(1e-10)
# A filter remembers about 1 / sqrt(noise ratio) observations. Sums are too few for the likelihood
# to be trusted with a shorter memory than ``FEWEST_SPANS``.
_MOST_LOG_NOISE = 0.0, -2 * math.log(FEWEST_SPANS)
_REGIONS = [Region([_LEAST_LOG_NOISE], [([1.0], most)]) for most in _MOST_LOG_NOISE]


class Kalman(HorizonModel, BlockModel):
    """``spot[t] = mu + ratio[t] futures[t] + e[t]``, where the ratio follows a random walk.

    A step of the walk has the variance ``noise_ratio x var(e) / var(futures)``, and for several
    legs the inverse of their covariance takes the place of 1 / var(futures). The noise ratio
    and var(e) are estimated by maximum likelihood, mu by least squares. The filter starts from
    the window's least-squares ratio, trusted as much as one bar. Source: Harvey, Forecasting,
    Structural Time Series Models and the Kalman Filter.

    With a ``horizon`` of N bars, the returns can be cut into sums of N bars in N ways. Each way
    has a filter, all share their parameters, and the ratio is the mean of theirs.
    """

    name = "kalman"
    min_observations = 10
    several_legs = True
    walks_blocks = True
    refits_in_block = False

    def __init__(self, *, horizon: int | None = None) -> None:
        super().__init__(horizon=horizon)
        self._search, self._bar = Search(), 0
        self._filter: Filter | None = None
        self._kept = np.empty(0)

    def refit(self, window: Window) -> Fit:
        span = span_for(len(window), self._aim)
        sums = _summed(window, span)
        try:
            seen = moments(sums, self.min_observations)
            likelihood = _Likelihood(Filter.starting(seen, span), sums, seen)
            if seen.exact:
                point, fit = np.array([_LEAST_LOG_NOISE]), Fit(message=EXACT_HEDGE)
            else:
                peak, self._search = self._search.run(likelihood, self._bar + 1)
                point, self._bar = peak.point, self._bar + 1
                loglik = -peak.loss - likelihood.bars * math.log(seen.scales[0])
                fit = Fit(True, loglik if span == 1 else None, likelihood.report(point))
        except FitError as error:
            return Fit(converged=False, message=str(error))
        self._filter, self._kept = likelihood.run(point), last_rows(window.returns, span - 1)
        if self._aim > 1:
            fit.params["span"] = span
        return fit

    def update(self, latest: Window) -> None:
        self._advance(latest)

    def walk_block(self, rows: Window, due: Rows) -> Steps:
        path = self._advance(rows)
        return Steps(self._ready().ratios(path)[1:], Refits.good(due, {}))

    def _advance(self, rows: Window) -> Array:
        now, returns = self._ready(), np.concatenate([self._kept, rows.returns])
        self._filter, path = now.over(*now.whiten(overlapping_sums(returns, now.span)))
        self._kept, self._bar = last_rows(returns, now.span - 1), self._bar + len(rows)
        return path

    def next_ratio(self) -> float | Array:
        ratios = self._ready().next_ratios()
        return ratios if len(ratios) > 1 else ratios.item()

    def filter(self, window: Window) -> Array:
        now = self._ready()
        after, path = now.rewound().over(*now.whiten(overlapping_sums(window.returns, now.span)))
        ratios = after.ratios(path)
        return np.concatenate([ratios[:1].repeat(now.span - 1, axis=0), ratios])[: len(window)]

    def inference(self, window: Window) -> Inference:
        now = self._ready()
        if now.span > 1:
            return Inference(notes=["Overlapping sums have no likelihood and no standard error."])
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

    def _ready(self) -> Filter:
        if self._filter is None:
            raise ValueError("kalman has no fit yet. Call refit first.")
        return self._filter


def _summed(window: Window, span: int) -> Window:
    ends = window[span - 1 :]
    return Window(overlapping_sums(window.returns, span), ends.levels, ends.days_to_expiry)


class _Likelihood(Problem):
    """Of the log of the noise ratio, with var(e) at its best value for that.

    For sums of several bars it is the mean of their filters' log-likelihoods.
    """

    bars_between_starts = 20

    def __init__(self, start: Filter, window: Window, seen: Moments) -> None:
        self.key, self.region = start.span, _REGIONS[start.span > 1]
        self._start = self._end = start
        self._spot, self._legs = start.whiten(window.returns)
        # A bar on which nothing moved would pass for a perfect forecast.
        live = np.abs(window.returns).dot(np.ones(1 + window.legs)) * seen.weights > 0
        self.bars = int(np.count_nonzero(live))
        self._live = slice(None) if self.bars == len(window) else np.flatnonzero(live)
        self._at: Array | None = None
        self.rows = np.empty(0)

    def run(self, point: Array) -> Filter:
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
        share = 0.5 / self._start.span
        return share * float(loss), np.array([share * slope * self._end.noise])

    def row_losses(self, point: Array) -> Array:
        variances = self._error_variance(point) * self.rows[1]
        losses = np.log(2 * math.pi * variances) + self.rows[0] ** 2 / variances
        return 0.5 / self._start.span * losses

    def starts(self) -> list[Array]:
        noises = (1e-4, 1e-1, 1e-6, 1e-2, 1e-10) if self._start.span == 1 else (1e-3, 1e-6)
        return [np.log([noise]) for noise in noises]

    def report(self, point: Array) -> dict[str, float]:
        variance = self._error_variance(point) * self._start.scale**2
        return {"mu": self._start.mu, "error_variance": variance, "noise_ratio": self._end.noise}
