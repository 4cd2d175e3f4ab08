"""The figures of one run, from its bars, a batch at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from ...datafeeds.pace import Pace, pace_of
from ...datafeeds.spool import Spool
from ...datafeeds.times import DAY, PERIODS
from ..columns import Array, Batches, Times, column
from .factors import InstrumentMoves
from .horizons import calendar_spans, deviation, reduction, span_moments, span_sums
from .moments import Moments, Regression
from .paths import Drawdown, Funding
from .quantiles import LEVELS, tail_figures

Figures = dict[str, float | None]
"""None where a figure is not defined, such as the standard deviation of one bar, or overflowed."""

RISK_AVERSION = 4.0

_TOTALS = ("pnl", "exposure_pnl", "hedge_pnl", "costs", "roll_costs", "financing", "turnover")
_RETURNS = ("hedged_return", "net_return", "unhedged_return")
_READ = ("ts", "exposure", "margin", *_RETURNS, *_TOTALS)
COLUMNS = (*_READ, "underlying_return", "hedge_instrument_return", "hedge_ratio")
"""All that the figures read."""
_SIDES = ("", "net_")
_OVER_HORIZON = ("variance_reduction", "std", "var_95", "es_95")
# The columns of the moments. Those before and after costs come in pairs, in that order.
_HEDGED, _NET, _UNHEDGED, _MOVE, _SQUARE, _EXPOSURE_PNL, _HEDGE_PNL, _NET_HEDGE_PNL = range(8)


def run_figures(
    bars: Batches,
    *,
    compound: bool = True,
    horizon: int | None = None,
    pace: Pace | None = None,
    on_instrument: bool = False,
    levels: Sequence[float] = LEVELS,
    risk_aversion: float = RISK_AVERSION,
) -> Figures:
    """Every figure that needs no other run. Those that start with ``net_`` are after costs.

    Args:
        bars: Read once.
        compound: Whether the returns are shares of a lasting position, and not price changes or
            shares of a premium that is sold anew each day.
        horizon: The bars in a span of the ``horizon`` figures, which are left out without one.
        pace: The bars in a week and a month. By default, what the bars' own times show.
        on_instrument: Whether the ``factor`` figures regress on the hedge instrument's move, as
            suits a futures hedge, and not on the underlying's.
    """
    with np.errstate(all="ignore"):
        tally = _Tally(compound, on_instrument, keep_times=pace is None)
        for batch in bars:
            tally.add(batch)
        figures = _over_one_bar(tally, levels, risk_aversion)
        figures |= _over_spans(tally, horizon, pace or pace_of(tally.times()))
    return {
        name: value if value is not None and math.isfinite(value) else None
        for name, value in figures.items()
    }


def _over_one_bar(tally: _Tally, levels: Sequence[float], risk_aversion: float) -> Figures:
    moments = tally.moments
    per_year = bars_per_year(tally.first, tally.last, moments.count)
    figures: Figures = {"bars": moments.count, "bars_per_year": per_year}
    for side, prefix in enumerate(_SIDES):
        own = _spread(moments, side, per_year, risk_aversion)
        own |= tail_figures(partial(tally.again, side), moments.count, levels)
        own["max_drawdown"] = tally.drawdowns[side].deepest
        # The hedge forecasts the exposure's return, so the hedged return is its error.
        own |= error_figures(moments, side, _UNHEDGED, tally.absolute[side])
        own |= _sensitivity(tally, side) | _offset(tally, side)
        figures |= {prefix + name: value for name, value in own.items()}
    totals, yearly = tally.totals, per_year / moments.count if per_year else 1.0
    return {
        **figures,
        "unhedged_std": deviation(moments, _UNHEDGED, _UNHEDGED),
        **totals,
        "trading_costs": totals["costs"] - totals["roll_costs"],
        "turnover": totals["turnover"] * yearly,
        "annual_cost": tally.cost_share * yearly,
        "pnl_drawdown": tally.drawdowns[-1].deepest,
        **tally.funding.figures(),
    }


def _over_spans(tally: _Tally, horizon: int | None, pace: Pace) -> Figures:
    calendar = calendar_spans(pace, tally.moments.count)
    lengths = [*calendar.values(), *filter(None, [horizon])]
    returns = map(np.array, zip(*map(tally.again, (_HEDGED, _NET, _UNHEDGED)), strict=True))
    found = span_moments(returns, len(_RETURNS), lengths)
    figures: Figures = {
        f"variance_reduction_{period}": reduction(found[calendar[period]], _HEDGED, _UNHEDGED)
        if period in calendar
        else None
        for period in PERIODS
    }
    if horizon is None:
        return figures
    moments = found[horizon]
    figures |= {"horizon": horizon, "horizon_unhedged_std": deviation(moments, *[_UNHEDGED] * 2)}
    for side, prefix in enumerate(_SIDES):
        own = tail_figures(partial(tally.again, side, horizon), moments.count, [0.95])
        own["variance_reduction"] = reduction(moments, side, _UNHEDGED)
        own["std"] = deviation(moments, side, _UNHEDGED)
        figures |= {f"{prefix}horizon_{name}": own[name] for name in _OVER_HORIZON}
    return figures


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

    def __init__(self, compound: bool, on_instrument: bool, *, keep_times: bool) -> None:
        self.moments, self.funding = Moments(8), Funding()
        self.instrument = InstrumentMoves() if on_instrument else None
        self._kept = [_Kept(pa.float64()) for _ in (*_RETURNS, _MOVE)]
        self._times = _Kept(pa.int64()) if keep_times else None
        self.drawdowns = Drawdown(compound), Drawdown(compound), Drawdown(False)
        self.totals = dict.fromkeys(_TOTALS, 0.0)
        self.absolute = [0.0, 0.0]
        self.cost_share = 0.0
        self.first = self.last = 0

    def add(self, batch: pa.RecordBatch) -> None:
        bars = {name: column(batch, name) for name in _READ}
        times, exposure = bars["ts"], bars["exposure"]
        move = self.instrument.of(batch) if self.instrument else column(batch, "underlying_return")
        self.first, self.last = self.first if self.moments.count else int(times[0]), int(times[-1])
        returns = bars["hedged_return"], bars["net_return"]
        money = bars["exposure_pnl"], bars["hedge_pnl"], bars["pnl"] - bars["exposure_pnl"]
        self.moments.add(np.array([*returns, bars["unhedged_return"], move, move * move, *money]))
        self.funding.add(bars, times // DAY)
        for kept, values in zip(self._kept, (*returns, bars["unhedged_return"], move), strict=True):
            kept.add(values)
        if self._times is not None:
            self._times.add(times)
        for drawdown, steps in zip(self.drawdowns, (*returns, bars["pnl"]), strict=True):
            drawdown.add(steps)
        for side, values in enumerate(returns):
            self.absolute[side] += float(np.abs(values).sum())
        for name in _TOTALS:
            self.totals[name] += float(bars[name].sum())
        self.cost_share += float((bars["costs"] / np.where(exposure, exposure, np.inf)).sum())

    def again(self, row: int, horizon: int = 1) -> Iterator[Array]:
        """One of the first four columns of the moments, summed over ``horizon`` bars."""
        return span_sums(self._kept[row], horizon)

    def times(self) -> Iterator[Times]:
        return (each.view(np.int64) for each in self._times or ())


class _Kept:
    """One column, which goes to disk when it is long."""

    def __init__(self, kind: pa.DataType) -> None:
        self._spool = Spool(pa.schema([("value", kind)]))

    def add(self, values: Array | Times) -> None:
        schema = self._spool.schema
        self._spool.append(pa.record_batch([pa.array(values, schema.types[0])], schema))

    def __iter__(self) -> Iterator[Array]:
        return (batch.column(0).to_numpy() for batch in self._spool)


def _spread(moments: Moments, side: int, per_year: float | None, risk_aversion: float) -> Figures:
    own, unhedged = moments.variation(side, _UNHEDGED), moments.variation(_UNHEDGED)
    std = deviation(moments, side, _UNHEDGED)
    return {
        "variance_reduction": reduction(moments, side, _UNHEDGED),
        "kolokolov_u": unhedged / own if own else None,
        "std": std,
        "annual_std": std * math.sqrt(per_year) if std is not None and per_year else None,
        "utility": None if std is None else float(moments.mean[side]) - risk_aversion * std**2,
    }


def _sensitivity(tally: _Tally, side: int) -> Figures:
    """Engle and Rosenberg's regression on a move and its square."""
    hc3 = tally.instrument is not None
    regression = Regression(tally.moments, side, (_MOVE, _SQUARE), _UNHEDGED, hc3=hc3)
    for returns, move in zip(tally.again(side), tally.again(_MOVE), strict=True):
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
