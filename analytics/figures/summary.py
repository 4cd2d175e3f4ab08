"""The figures of one run, from its bars, a batch at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from ...datafeeds.spool import Spool
from ...datafeeds.times import DAY
from ...engine.record import BARS
from ..columns import Array, Batches, column
from .moments import Moments, Regression
from .paths import Drawdown, Funding
from .quantiles import LEVELS, tail_figures

Figures = dict[str, float | None]
"""None where a figure is not defined, such as the standard deviation of one bar."""

RISK_AVERSION = 4.0

_TOTALS = ("pnl", "exposure_pnl", "hedge_pnl", "costs", "roll_costs", "financing", "turnover")
_KEPT = ("hedged_return", "net_return", "underlying_return")
# The columns of the moments. Those before and after costs come in pairs, in that order.
_HEDGED, _NET, _UNHEDGED, _MOVE, _SQUARE, _EXPOSURE_PNL, _HEDGE_PNL, _NET_HEDGE_PNL = range(8)


def run_figures(
    bars: Batches,
    *,
    compound: bool = True,
    horizon: int | None = None,
    levels: Sequence[float] = LEVELS,
    risk_aversion: float = RISK_AVERSION,
) -> Figures:
    """Every figure that needs no other run. Those that start with ``net_`` are after costs.

    ``bars`` is read once. ``compound`` says whether its returns are shares of a lasting position,
    and not price changes or shares of a premium that is sold anew each day.
    """
    tally = _Tally(compound)
    for batch in bars:
        tally.add(batch)
    moments = tally.moments
    per_year = bars_per_year(tally.first, tally.last, moments.count)
    figures: Figures = {"bars": moments.count, "bars_per_year": per_year}
    for side, prefix in ((_HEDGED, ""), (_NET, "net_")):
        own = _spread(moments, side, per_year, risk_aversion)
        own |= tail_figures(partial(tally.again, side), moments.count, levels)
        own["max_drawdown"] = tally.drawdowns[side].deepest
        own |= _errors(tally, side) | _sensitivity(tally, side) | _offset(tally, side)
        figures |= {prefix + name: value for name, value in own.items()}
    totals, yearly = tally.totals, per_year / moments.count if per_year else 1.0
    return {
        **figures,
        "unhedged_std": _deviation(moments, _UNHEDGED),
        **totals,
        "trading_costs": totals["costs"] - totals["roll_costs"],
        "turnover": totals["turnover"] * yearly,
        "annual_cost": tally.cost_share * yearly,
        "pnl_drawdown": tally.drawdowns[-1].deepest,
        **tally.funding.figures(),
    }


def bars_per_year(first: int, last: int, count: int) -> float | None:
    """The data's own frequency: about 252 for trading days, 52 for weeks, 8,766 for all hours."""
    return (count - 1) * 365.25 * DAY / (last - first) if last > first else None


def error_figures(moments: Moments, error: int, actual: int, absolute: float) -> Figures:
    """ME, MAE, MSE, RMSE and Theil's U of ``error`` = ``actual`` - forecast.

    U is RMSE over the sum of the root mean squares of actual and forecast, from 0 to 1.
    """
    if not moments.count:
        return dict.fromkeys(("me", "mae", "mse", "rmse", "theil_u"))
    mse, actual_square = moments.mean_square(error), moments.mean_square(actual)
    both = moments.products[error, actual] / moments.count
    both += moments.mean[error] * moments.mean[actual]
    size = math.sqrt(actual_square) + math.sqrt(max(actual_square - 2 * both + mse, 0.0))
    return {
        "me": float(moments.mean[error]),
        "mae": absolute / moments.count,
        "mse": mse,
        "rmse": math.sqrt(mse),
        "theil_u": math.sqrt(mse) / size if size else 0.0,
    }


class _Tally:
    """What one pass over the bars gathers, and the few columns that must be read again."""

    def __init__(self, compound: bool) -> None:
        self.moments, self.funding = Moments(8), Funding()
        self._kept = [Spool(pa.schema([BARS.field(name)])) for name in _KEPT]
        self.drawdowns = Drawdown(compound), Drawdown(compound), Drawdown(False)
        self.totals = dict.fromkeys(_TOTALS, 0.0)
        self.absolute = [0.0, 0.0]
        self.cost_share = 0.0
        self.first = self.last = 0

    def add(self, batch: pa.RecordBatch) -> None:
        bars = {name: column(batch, name) for name in batch.schema.names}
        times, move, exposure = bars["ts"], bars["underlying_return"], bars["exposure"]
        self.first, self.last = self.first if self.moments.count else int(times[0]), int(times[-1])
        returns = bars["hedged_return"], bars["net_return"]
        money = bars["exposure_pnl"], bars["hedge_pnl"], bars["pnl"] - bars["exposure_pnl"]
        self.moments.add(np.array([*returns, bars["unhedged_return"], move, move * move, *money]))
        self.funding.add(bars, times // DAY)
        for spool in self._kept:
            spool.append(batch.select(spool.schema.names))
        for drawdown, steps in zip(self.drawdowns, (*returns, bars["pnl"]), strict=True):
            drawdown.add(steps)
        for side, values in enumerate(returns):
            self.absolute[side] += float(np.abs(values).sum())
        for name in _TOTALS:
            self.totals[name] += float(bars[name].sum())
        self.cost_share += float((bars["costs"] / np.where(exposure, exposure, np.inf)).sum())

    def again(self, kept: int) -> Iterator[Array]:
        return (batch[0].to_numpy() for batch in self._kept[kept])


def _deviation(moments: Moments, side: int) -> float | None:
    if moments.count < 2:
        return None
    return math.sqrt(moments.variation(side, _UNHEDGED) / (moments.count - 1))


def _spread(moments: Moments, side: int, per_year: float | None, risk_aversion: float) -> Figures:
    own, unhedged = moments.variation(side, _UNHEDGED), moments.variation(_UNHEDGED)
    std = _deviation(moments, side)
    return {
        "variance_reduction": 1 - own / unhedged if unhedged else None,
        "kolokolov_u": unhedged / own if own else None,
        "std": std,
        "annual_std": std * math.sqrt(per_year) if std is not None and per_year else None,
        "utility": None if std is None else float(moments.mean[side]) - risk_aversion * std**2,
    }


def _errors(tally: _Tally, side: int) -> Figures:
    """The hedge forecasts the exposure's return, so the hedged return is its error."""
    return error_figures(tally.moments, side, _UNHEDGED, tally.absolute[side])


def _sensitivity(tally: _Tally, side: int) -> Figures:
    """Engle and Rosenberg's regression on the underlying's move and its square."""
    regression = Regression(tally.moments, side, (_MOVE, _SQUARE), _UNHEDGED)
    for returns, move in zip(tally.again(side), tally.again(-1), strict=True):
        regression.add(returns, np.array([move, move * move]))
    pvalue = regression.pvalue()
    slopes = [None, None] if pvalue is None else regression.coefficients.tolist()
    names = ("factor_move", "factor_square", "factor_move_t", "factor_square_t")
    return {
        "factor_pvalue": pvalue,
        **dict(zip(names, slopes + regression.robust_t(), strict=True)),
    }


def _offset(tally: _Tally, side: int) -> Figures:
    """How the hedge's money moved against the exposure's. A perfect hedge gives 1, -1 and 1."""
    moments, hedge = tally.moments, _HEDGE_PNL + side
    exposure, cross = moments.variation(_EXPOSURE_PNL), moments.products[hedge, _EXPOSURE_PNL]
    own, total = moments.variation(hedge, _EXPOSURE_PNL), moments.mean[_EXPOSURE_PNL]
    moved = moments.count and total**2 > 1e-22 * moments.mean_square(_EXPOSURE_PNL)
    r_squared = min(float(cross**2 / exposure / own), 1.0) if own and exposure else 0.0
    return {
        "dollar_offset": 0.0 - float(moments.mean[hedge] / total) if moved else None,
        "regression_slope": float(cross / exposure) if exposure else None,
        "regression_r_squared": r_squared if exposure else None,
    }
