"""A futures hedge over a day, a week, a month and a quarter: its ratio and its risk."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...analytics.figures.quantiles import tail_size
from ...datafeeds.pace import Pace
from ...datafeeds.times import PERIODS
from ...strategies.models.auto import Auto
from ...strategies.models.base import Array, HedgeModel, Window
from ...strategies.models.horizon import HorizonModel, overlapping_sums
from ...strategies.models.schedule import Walk
from ...strategies.models.simple import OLS

_FEWEST_SPANS = 10


def recent_bars(horizon: int) -> int:
    """The moves behind a risk or a margin of error: 250, or fifty spans if that is more."""
    return max(250, 50 * horizon)


def risks(moves: Array, sizes: Array, horizon: int) -> Iterator[tuple[str, str, float | None]]:
    """Historical simulation: the P&L of ``sizes`` over each recent span of ``horizon`` moves.

    Each figure comes after a prefix, which is empty for the hedged position, and a name.
    """
    parts = moves[-recent_bars(horizon) :] * sizes
    for prefix, pnl in (("", parts.sum(axis=1)), ("unhedged_", parts[:, 0])):
        enough = len(pnl) >= 2 * horizon
        if enough:
            pnl = overlapping_sums(pnl[:, None], horizon)[:, 0]
        yield prefix, "std", float(pnl.std(ddof=1)) if enough else None
        worst = tail_size(len(pnl), 0.95)
        yield prefix, "var_95", 0.0 - float(np.sort(pnl)[worst - 1]) if enough else None


class SpanRatio(NamedTuple):
    span: str
    bars: int
    ratios: Array
    low: Array
    high: Array


def comparing_model(model: HedgeModel, legs: int, horizon: int | None) -> HedgeModel:
    """``model`` if it is quick and has no horizon but the run's, or else one that is."""
    if isinstance(model, HorizonModel) and model.horizon == horizon:
        model = copy.copy(model)
        model.horizon = None
    aims = [model.for_horizon(bars) for bars in (2, 3)]
    if all(aims) and aims[0] is not aims[1] and not model.follows_window:
        return model
    return Auto() if legs == 1 else OLS()


def span_ratios(model: HedgeModel, window: Window, warmup: int, pace: Pace) -> Iterator[SpanRatio]:
    """What ``model`` holds after ``window`` when it aims at each span that fits in ten times.

    The range is the 95% interval of a regression on the recent overlapping sums, widened where
    need be to hold the model's ratio. One centred on that ratio would hide the model's own error.
    """
    spans = {1: "day" if 4 <= pace.week <= 7 else "bar"}
    spans |= {bars: period for period in PERIODS if (bars := pace.bars_in(period))}
    for bars, span in spans.items():
        recent, regression = window[-recent_bars(bars) :], OLS(horizon=bars)
        if len(recent) < _FEWEST_SPANS * bars or not regression.refit(recent).converged:
            continue
        slopes = np.ravel(regression.next_ratio())
        margins = 1.96 * np.array(list(regression.inference(recent).std_errors.values())[1:])
        walk = Walk(copy.deepcopy(model.for_horizon(bars) or model), window.legs, None, None)
        steps = walk.start(window[:warmup])
        if len(window) > warmup:
            steps = walk.advance(window[warmup:])
        ratios = steps.ratios[-1]
        low, high = np.fmin(slopes - margins, ratios), np.fmax(slopes + margins, ratios)
        yield SpanRatio(span, bars, ratios, low, high)
