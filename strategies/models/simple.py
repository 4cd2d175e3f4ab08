"""Hedges that need no optimiser: fixed ratios, least squares and exponential weighting."""

from __future__ import annotations

import copy
import math

import numpy as np

from .base import Array, Fit, HedgeModel, Inference, Window
from .checks import check_count
from .horizon import FEWEST_SPANS, HorizonModel, overlapping_sums
from .running_moments import Centred, Discounted, Trail, slopes
from .steps import BlockModel, Columns, Refits, Rows, Steps, carried

FLAT = "The futures price did not move in the window."
_MOST_RATIO, _MOST_WINDOW = 10**9, 10_000_000


def _slope_names(legs: int) -> list[str]:
    return [f"slope{leg + 1 if leg else ''}" for leg in range(legs)]


class Fixed(BlockModel):
    """A constant ratio on the first leg: 1 is the one-for-one hedge, and 0 is no hedge."""

    default_window = 1
    default_refit_every = 0
    follows_window = False
    min_observations = 0
    several_legs = True
    walks_blocks = True

    def __init__(self, ratio: float = 1.0) -> None:
        if not abs(ratio) <= _MOST_RATIO:
            raise ValueError(
                f"ratio must be a finite number from -{_MOST_RATIO:,} to {_MOST_RATIO:,}, not "
                f"{ratio}."
            )
        self.ratio = ratio
        self.name = "none" if ratio == 0 else "naive" if ratio == 1 else f"fixed:ratio={ratio:g}"
        self._ratios = np.array([ratio], float)

    def refit(self, window: Window) -> Fit:
        self._ratios = np.r_[self.ratio, np.zeros(window.legs - 1)]
        return Fit()

    def update(self, latest: Window) -> None:
        pass

    def next_ratio(self) -> float | Array:
        return self._ratios if len(self._ratios) > 1 else float(self.ratio)

    def filter(self, window: Window) -> Array:
        return self._ratios[None].repeat(len(window), axis=0)

    def for_horizon(self, bars: int) -> HedgeModel:
        return self

    def walk_block(self, rows: Window, due: Rows) -> Steps:
        return Steps(self.filter(rows), Refits.good(due, {}))


class OLS(HorizonModel, BlockModel):
    """The slope of spot on futures returns, with an intercept, over all the returns so far.

    With a ``horizon``, it is the slope of their overlapping sums over that many bars. A sum is
    never longer than a tenth of the sample.
    """

    name = "ols"
    default_window: int | None = None
    follows_window = False
    min_observations = 3
    several_legs = True
    incremental = True
    walks_blocks = True
    _rolls = False
    _running: Centred
    _ratios: Array

    def refit(self, window: Window) -> Fit:
        rolling = max(self.default_window or 0, len(window)) if self._rolls else None
        return self._adopt(Centred(window.returns, self._aim, rolling))

    def update(self, latest: Window) -> None:
        self._running.advance(latest.returns)

    def refresh(self) -> Fit:
        return self._adopt(self._running)

    def _adopt(self, running: Centred) -> Fit:
        ratios = slopes(running.moments[None])[0]
        if not math.isfinite(sum(ratios.tolist())):
            return Fit(converged=False, message=FLAT)
        self._running, self._ratios = running, ratios
        loglik, params = self._figures(running.now(), ratios)
        named = {name: float(value) for name, value in params.items()}
        return Fit(loglik=float(loglik) if math.isfinite(loglik) else None, params=named)

    def walk_block(self, rows: Window, due: Rows) -> Steps:
        trail = self._running.advance(rows.returns)
        if some := len(due) < len(rows):
            trail = Trail(*(each.take(due, 0) for each in trail))
        ratios = slopes(trail.moments)
        good = np.isfinite(ratios[:, 0])
        failures = dict.fromkeys((~good).nonzero()[0].tolist(), FLAT)
        refits = Refits(due, good, *self._figures(trail, ratios), failures)
        if some:
            found, ratios = ratios, np.full((len(rows), rows.legs), np.nan)
            ratios[due] = found
        ratios = carried(self._ratios, ratios)
        self._ratios = ratios[-1].copy()
        return Steps(ratios, refits)

    def _figures(self, trail: Trail, ratios: Array) -> tuple[Array, Columns]:
        """The log-likelihood and the parameters, of one bar or of each; NaN where there is none."""
        products, means = trail.moments.T[:, 0], trail.means.T
        left, params = products[0], {"intercept": means[0] / trail.spans}
        for leg, name in enumerate(_slope_names(len(means) - 1), 1):
            params[name] = slope = ratios.T[leg - 1].copy()
            params["intercept"] -= means[leg] * slope / trail.spans
            left = left - products[leg] * slope
        if self._aim > 1:
            params["span"] = np.where(np.isnan(left), np.nan, trail.spans)
            left = left * (trail.spans == 1)  # overlapping sums have no such likelihood
        variance = np.where(left > 0, left, np.nan) / trail.counts
        return -0.5 * trail.counts * (np.log(2 * math.pi * variance) + 1), params

    def next_ratio(self) -> float | Array:
        return self._ratios if len(self._ratios) > 1 else float(self._ratios[0])

    def filter(self, window: Window) -> Array:
        return np.tile(self._ratios, (len(window), 1))

    def inference(self, window: Window) -> Inference:
        """White's standard errors; for overlapping sums, Newey and West's over three spans."""
        span = self._running.span if self._aim > 1 else 1
        sums = overlapping_sums(window.returns, span)
        regressors = np.column_stack([np.full(len(sums), span), sums[:, 1:]])
        residuals = sums[:, 0] - sums[:, 1:] @ self._ratios
        residuals -= residuals.mean()
        reach = 3 * span if span > 1 else 1
        influence = np.pad((np.linalg.pinv(regressors) * residuals).T, [(reach - 1,), (0,)])
        errors = np.sqrt((overlapping_sums(influence, reach) ** 2).sum(axis=0) / reach).tolist()
        total = sums[:, 0].var()
        return Inference(
            std_errors=dict(zip(["intercept", *_slope_names(window.legs)], errors, strict=True)),
            free_parameters=window.legs + 2,
            statistics={"r_squared": float(1 - residuals.var() / total) if total else None},
        )


class RollingOLS(OLS):
    """The same slope over the last ``window`` returns."""

    name = "rolling-ols"
    incremental = False
    walks_blocks = True
    _rolls = True

    def __init__(self, window: int = 250, *, horizon: int | None = None) -> None:
        super().__init__(horizon=horizon)
        self.window = check_count("window", window, self.min_observations, _MOST_WINDOW)
        self.default_window = self.window

    def cautions(self) -> list[str]:
        if self._aim <= (longest := max(1, (self.default_window or 0) // FEWEST_SPANS)):
            return []
        return [
            f"{self.name} aims at a horizon of {longest}, not {self._aim}: a window must hold "
            f"{FEWEST_SPANS} such spans. Write rolling-ols:window={FEWEST_SPANS * self._aim} to "
            "aim at the whole of it."
        ]


class EWMA(HorizonModel, BlockModel):
    """The slope from second moments about zero: ``S = decay * S + (1 - decay) * r r'``.

    ``S`` starts at the moments of the first window. 0.94 is RiskMetrics' decay for daily data.
    With a ``horizon``, ``r`` is the sum of that many bars' returns, and ``decay`` is spread over
    that many bars, so that the slope rests on as many separate sums as it did on bars.
    """

    name = "ewma"
    default_window = None
    default_refit_every = 0
    follows_window = False
    several_legs = True
    incremental = True
    walks_blocks = True

    def __init__(self, decay: float = 0.94, *, horizon: int | None = None) -> None:
        super().__init__(horizon=horizon)
        if not 0 < decay < 1:
            raise ValueError(f"decay must lie between 0 and 1, such as 0.94, not {decay}.")
        self.decay = decay

    def refit(self, window: Window) -> Fit:
        running = Discounted(window.returns, self._aim, self.decay)
        ratios = slopes(running.moments[None])[0]
        if np.isnan(ratios).any():
            return Fit(converged=False, message=FLAT)
        self._running, self._ratios = running, ratios
        self._at_refit = len(window), copy.deepcopy(running)
        return self.refresh()

    def update(self, latest: Window) -> None:
        self._advance(latest)

    def _advance(self, rows: Window) -> Array:
        self._running.decay = self.decay  # a subclass may vary it
        ratios = carried(self._ratios, slopes(self._running.advance(rows.returns).moments))
        self._ratios = ratios[-1].copy()
        return ratios

    def refresh(self) -> Fit:
        return Fit(params={"decay": self.decay})

    def walk_block(self, rows: Window, due: Rows) -> Steps:
        return Steps(
            self._advance(rows), Refits.good(due, {"decay": np.full(len(due), self.decay)})
        )

    def next_ratio(self) -> float | Array:
        return self._ratios if len(self._ratios) > 1 else float(self._ratios[0])

    def filter(self, window: Window) -> Array:
        count, running = self._at_refit
        moments = running.replayed(window.returns[:count])
        if len(window) > count:
            onward = copy.deepcopy(running).advance(window.returns[count:])
            moments = np.concatenate([moments, onward.moments])
        return carried(self._ratios, slopes(moments))[:-1]
