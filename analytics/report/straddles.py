"""The sections for option hedges: Engle and Rosenberg's tables, and the term structure."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..figures.moves import FIGURES, MOVES
from ..formats import fixed
from ..run import Run
from .blocks import Chart, Column, Section, Table, Trace
from .chapters import PALETTE, Chapter, line
from .charts import over_time
from .scores import run_table

if TYPE_CHECKING:
    import pandas as pd

_TERMS = ("short", "medium")
_YEARLY = 100 * math.sqrt(252)
"""From a daily volatility to percent a year."""
_TERM_STRUCTURE_HEDGES = ("cv-vega", "ariv-vega", "garch-gamma", "gjr-gamma", "gcomp-gamma")


def paper_tables(chapter: Chapter) -> Section | None:
    if not chapter.style.options:
        return None
    risk = chapter.style.risk
    columns = {
        "std": Column("standard deviation", risk),
        "iqr": Column("interquartile range", risk),
        "var_95": Column("5th percentile", lambda loss: risk(-loss)),
        "factor_pvalue": Column("F-probability", fixed(4)),
    }
    main = [run for run in chapter.drawn if run.strategy.startswith(_TERM_STRUCTURE_HEDGES)]
    rest = [run for run in chapter.drawn if not any(run is each for each in main)]
    opening = (
        f"Daily results {chapter.style.unit}, before costs, laid out as in Engle and Rosenberg "
        "(1997). An F-probability below 0.01 means that the result still depends on the underlying."
    )
    return Section(
        "Volatility hedging tests",
        [
            opening,
            run_table(chapter, "Hedges from a model of the term structure", columns, runs=main),
            run_table(chapter, "Benchmarks and other hedges", columns, runs=rest),
            _large_moves(chapter),
        ],
    )


def _large_moves(chapter: Chapter) -> Table | None:
    days = chapter.runs[0].metrics.get("large_move_bars")
    if not days:
        return None
    columns = {
        f"{move}_{figure}": Column(f"{kind}: {name}", chapter.style.risk)
        for move, kind in zip(MOVES, ("moves", "falls", "rises"), strict=True)
        for figure, name in zip(FIGURES, ("std", "IQR", "VaR"), strict=True)
    }
    title = f"On the underlying's {days:.0f} largest moves, falls and rises"
    return run_table(chapter, title, columns, "VaR is at 95%, and positive for a loss.")


def term_structure(chapter: Chapter) -> Section | None:
    """The market's volatilities, beside the forecasts of the best run that made any."""
    if not chapter.style.options:
        return None
    shown = None
    for run in chapter.drawn:
        series = _series(run)
        if "implied_medium" in series and (shown is None or "volatility_medium" in series):
            shown = run, series
            if "volatility_medium" in series:
                break
    if shown is None:
        return None
    run, series = shown
    sources = {"implied": "implied", "volatility": f"{run.strategy} forecast"}
    return Section(
        "The term structure", [_through_time(chapter, series, sources), _slopes(series, sources)]
    )


def _series(run: Run) -> pd.DataFrame:
    """A column for each name. Option chains have a bar a day, so this stays small."""
    table = run.record.tables["series"].to_table().to_pandas()
    series = table.drop_duplicates(["ts", "name"]).pivot(index="ts", columns="name", values="value")
    pair = series.reindex(columns=["volatility_medium", "implied_short"]).dropna()
    # A hedge at the market's own volatility makes no forecast.
    echoes = len(pair) > 0 and np.allclose(pair.iloc[:, 0], pair.iloc[:, 1])
    return series.drop(columns=[f"volatility_{t}" for t in _TERMS] * echoes, errors="ignore")


def _through_time(chapter: Chapter, series: pd.DataFrame, sources: dict[str, str]) -> Chart:
    times = series.index.to_numpy("datetime64[us]").view(np.int64)
    colours = iter(("#8fb8ee", "#1d3f78", "#f2c078", "#c8442f"))
    traces = []
    for source, label in sources.items():
        for term, colour in zip(_TERMS, colours, strict=False):
            if f"{source}_{term}" in series:
                thinned = chapter.thinned()
                thinned.add(times, series[f"{source}_{term}"].to_numpy())
                traces.append(line(f"{label}, {term}", thinned.points(_YEARLY), colour))
    layout = over_time("volatility a year", ticksuffix="%")
    caption = "The average volatility to each straddle's expiry, for a year of 252 trading days."
    return Chart("term_structure", "Short and medium volatility", traces, layout, caption)


def _slopes(series: pd.DataFrame, sources: dict[str, str]) -> Chart:
    traces: list[Trace] = []
    needed = [f"{name}_{term}" for name in ("days", "implied") for term in _TERMS]
    series = series.reindex(columns=series.columns.union(needed)).dropna(subset=needed)
    thirds = (series["implied_short"].rank(method="first") - 1) * 3 // max(len(series), 1)
    for (_, days), mood, colour in zip(
        series.groupby(thirds), ("calm", "middling", "volatile"), PALETTE, strict=False
    ):
        means = days.mean().dropna()
        for source, label in sources.items():
            if all(f"{source}_{term}" in means for term in _TERMS):
                points = {
                    "x": [round(float(means[f"days_{term}"]), 1) for term in _TERMS],
                    "y": [round(float(means[f"{source}_{term}"]) * _YEARLY, 2) for term in _TERMS],
                }
                dash = "solid" if source == "implied" else "dash"
                trace = line(f"{mood}, {label}", points, colour, dash=dash, width=2)
                traces.append(trace | {"mode": "lines+markers"})
    layout = {
        "xaxis": {"title": {"text": "trading days to expiry"}},
        "yaxis": {"title": {"text": "volatility a year"}, "ticksuffix": "%"},
        "showlegend": True,
    }
    caption = (
        "Means over each third of the days, by short implied volatility. Lines that converge show "
        "volatility reverting to its mean, so that news moves the medium straddle less."
    )
    return Chart("term_slopes", "Its slope, on calm and volatile days", traces, layout, caption)
