"""Figures and tests as pandas tables, with the arguments checked."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..datafeeds.errors import InputError, check_choice, check_number
from ..datafeeds.joining import between
from ..datafeeds.spool import Spool
from ..datafeeds.times import Moment, bounds
from .columns import Array, Batches, column, returns_of
from .figures import periods
from .figures.factors import InstrumentMoves
from .figures.moments import Moments, Regression
from .figures.protection import outcome_figures
from .figures.quantiles import check_level
from .figures.summary import Figures, run_figures
from .run import HINDSIGHT, Run
from .significance import accuracy, coverage
from .significance.loss import horizon_of, overflowed
from .significance.standings import Standings, compounds, gains_over_ols, rescored, same_bars

Spans = Mapping[str, tuple[Moment | None, Moment | None]]
_MOST_PAIRED = 200


def _frame(rows: Iterable[Mapping[str, object]], *index: str) -> pd.DataFrame:
    """A figure that is not defined is NaN, so that every column of figures is numeric."""
    found = list(rows)
    table = pd.DataFrame(found, columns=None if found else index).set_index(list(index))
    return table.astype({name: float for name in table.columns if table[name].isna().all()})


def figures(
    runs: Sequence[Run],
    by: str | Spans | None,
    span: tuple[int, int],
    levels: float | Sequence[float],
    risk_aversion: float,
) -> pd.DataFrame:
    chosen = list(levels) if isinstance(levels, Iterable) else [levels]
    for level in chosen:
        check_level(level)
    check_number("`risk_aversion`", risk_aversion, at_least=0)

    def of(run: Run) -> dict[str, Figures]:
        whole, found = run.record.tables["bars"], {}
        for label, part in _parts(whole, by, span):
            bars = Spool(whole.schema, part)
            outcomes = outcome_figures(bars, horizon_of(run)) if run.params.get("rank") else {}
            found[label] = outcomes | run_figures(
                bars,
                compound=compounds(run.kind, run.params.get("returns", "")),
                horizon=horizon_of(run) if run.metrics.get("horizon") else None,
                on_instrument=run.kind == "futures",
                levels=chosen,
                risk_aversion=risk_aversion,
            )
        return found

    rows = []
    for group in same_bars(runs):
        ols = Standings(group).ols
        yardstick = of(ols) if ols else {}
        for run in group:
            for label, own in (yardstick if run is ols else of(run)).items():
                own |= gains_over_ols(own, yardstick.get(label))
                rows.append({"strategy": run.strategy, "period": label, **own})
    if not any(row["bars"] for row in rows):
        raise InputError("No scored bar lies in the period asked for. bars() shows their dates.")
    table = _frame(rows, "strategy", "period")
    return table.droplevel("period") if by is None else table


def _parts(
    bars: Batches, by: str | Spans | None, span: tuple[int, int]
) -> Iterable[tuple[str, Batches]]:
    if by is None:
        return [("", between(bars, *span))]
    if not isinstance(by, Mapping):
        check_choice("period", by, periods.MONTHS)
        return periods.split(between(bars, *span), by)
    for name, limits in by.items():
        if not isinstance(limits, tuple | list) or len(limits) != 2:
            raise InputError(f"The period {name!r} is {limits!r}. Give it as (start, end).")
    return [(name, between(between(bars, *span), *bounds(*limits))) for name, limits in by.items()]


def sensitivity(
    runs: Sequence[Run], factors: pd.DataFrame | pd.Series | None = None, prefix: str = ""
) -> pd.DataFrame:
    own = None if factors is None else _own_factors(factors)
    names = ["move", "square"] if own is None else list(own.columns)
    rows = []
    for run in runs:
        moments = Moments(2 + len(names))
        for chunk in _with_factors(run, own, prefix):
            moments.add(chunk)
        if own is not None and moments.count < len(names) + 2:
            raise InputError(
                f"The factors have values on only {moments.count} of the bars of {run.strategy}. "
                "Index them by the time at which each bar ends, as bars() is."
            )
        hc3 = own is None and run.kind == "futures"
        fit = Regression(moments, 0, range(2, 2 + len(names)), beside=1, hc3=hc3)
        for chunk in _with_factors(run, own, prefix):
            fit.add(chunk[0], chunk[2:])
        whole = {"f_pvalue": fit.pvalue(), "r_squared": fit.r_squared, "bars": moments.count}
        rows += [
            {"strategy": run.strategy, "factor": name, "coefficient": slope, "robust_t": t, **whole}
            for name, slope, t in zip(names, fit.coefficients, fit.robust_t(), strict=True)
        ]
    return _frame(rows, "strategy", "factor")


def _own_factors(factors: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """The factors as floats, indexed by microseconds in UTC, as the bars are."""
    if isinstance(factors, pd.Series):
        factors = factors.to_frame("factor" if factors.name is None else factors.name)
    dated = isinstance(factors, pd.DataFrame) and factors.index.dtype.kind not in "iufb"
    try:
        if not dated or factors.empty:
            raise ValueError("they are not a table with dates for its index")
        times = pd.to_datetime(factors.index, utc=True, format="ISO8601")
        table = factors.astype(float).set_axis(times.as_unit("us").asi8)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Cannot use the factors: {str(error).splitlines()[0].rstrip('.')}. Give a DataFrame "
            "or Series of numbers, indexed by time."
        ) from None
    if times.has_duplicates:
        raise InputError(f"The factors have two rows for {times[times.duplicated()][0]}. Keep one.")
    return table


def _with_factors(run: Run, own: pd.DataFrame | None, prefix: str) -> Iterator[Array]:
    """Rows of the hedged return, the unhedged, and each factor, on the bars that have them all."""
    instrument = InstrumentMoves() if run.kind == "futures" else None
    for batch in run.record.tables["bars"]:
        move = instrument.of(batch) if instrument else column(batch, "underlying_return")
        factors = [move, move**2] if own is None else own.reindex(column(batch, "ts")).to_numpy().T
        returns = [column(batch, name) for name in (returns_of(prefix), "unhedged_return")]
        chunk = np.array([*returns, *factors])
        if (known := np.isfinite(chunk).all(axis=0)).any():
            yield chunk[:, known]


def significance(runs: Sequence[Run], prefix: str = "") -> pd.DataFrame:
    rows = []
    for group in same_bars(runs):
        standings = Standings(group, prefix)
        pvalue, better = standings.superiority or (None, [])
        removed = ["variance_reduction", *["horizon_variance_reduction"] * (standings.horizon > 1)]
        own = [standings.loss.reduction] * (standings.loss.rank != "variance")
        winners = {run.run_id for run in better}
        for run in standings.ranked:
            tested = run.run_id in standings.confidence or len(standings.ranked) == 1
            low, high = (standings.interval(run) if tested else None) or (None, None)
            rows.append(
                {
                    "strategy": run.strategy,
                    **{name: run.metrics[name] for name in own},
                    **{name: run.metrics[prefix + name] for name in removed},
                    "low": low,
                    "high": high,
                    "confidence_set_pvalue": standings.confidence.get(run.run_id),
                    "in_confidence_set": standings.in_set(run),
                    "gain_over_benchmark": standings.lead(run),
                    "beats_benchmark": run.run_id in winners
                    if tested and pvalue is not None
                    else None,
                    "spa_pvalue": pvalue,
                }
            )
    return _frame(rows, "strategy")


def diebold_mariano(
    runs: Sequence[Run], loss: str, horizon: int | None, prefix: str, *, persistent: bool
) -> pd.DataFrame:
    check_choice("loss", loss, accuracy.LOSSES)
    if horizon is not None:
        check_number("`horizon`", horizon, at_least=1, whole=True)
    found = same_bars(run for run in runs if not run.hindsight and not overflowed(run))
    groups = [group for group in found if len(group) > 1]
    if not groups:
        raise InputError("The test needs two runs without hindsight on the same bars. Add one.")
    rows = []
    for group in groups:
        if len(group) > _MOST_PAIRED:
            raise InputError(
                f"{len(group):,} runs make too many pairs. Load {_MOST_PAIRED} or fewer by id."
            )
        test = _persistent_pairs if persistent else _papers_pairs
        statistics, pvalues = test(group, loss, horizon, prefix)
        rows += [
            {"strategy": one.strategy, "against": other.strategy}
            | {"statistic": statistics[i, j], "pvalue": pvalues[i, j]}
            for (i, one), (j, other) in itertools.permutations(enumerate(group), 2)
        ]
    return _frame(rows, "strategy", "against")


def _papers_pairs(
    group: Sequence[Run], loss: str, horizon: int | None, prefix: str
) -> tuple[Array, Array]:
    if (bars := group[0].metrics["bars"] or 0) <= (horizon := horizon or 1):
        raise InputError(f"A horizon of {horizon} needs more bars than the {bars:.0f} scored.")
    return accuracy.compare_pairs(group, loss, horizon, prefix)


def _persistent_pairs(
    group: Sequence[Run], loss: str, horizon: int | None, prefix: str
) -> tuple[Array, Array]:
    if horizon is not None:
        group = [replace(r, metrics=rescored(r, r.record.tables["bars"], horizon)) for r in group]
    standings = Standings([replace(r, params=r.params | {"rank": None}) for r in group], prefix)
    if not standings.testable:
        raise InputError(
            f"The test needs {standings.sample.fewest:,} bars, and {standings.bars:,} are scored. "
            "Give more prices, or a shorter `horizon`."
        )
    return standings.pairs(group, loss)


def var_backtest(
    runs: Sequence[Run], level: float = 0.95, window: int = coverage.WINDOW, prefix: str = ""
) -> pd.DataFrame:
    check_level(level)
    check_number("`window`", window, at_least=2, whole=True)
    rows = (
        {"strategy": run.strategy, **coverage.var_backtest(run, level, window, prefix)}
        for run in runs
        if not run.hindsight
    )
    return _frame(rows, "strategy")


def forecast_errors(runs: Sequence[Run]) -> pd.DataFrame:
    pairs = [pair for group in same_bars(runs) for pair in accuracy.hindsight_pairs(group)]
    if not pairs:
        raise InputError(
            "Forecast errors need a run with hindsight on the same bars: either just one, or one "
            f"for each run, under its name and{HINDSIGHT}. Add FuturesHedge(model, in_sample=True)."
        )
    rows = (
        {
            "strategy": run.strategy,
            "against": actual.strategy,
            **accuracy.forecast_errors(run, actual),
        }
        for run, actual in pairs
    )
    return _frame(rows, "strategy", "against")
