"""The section on the Greeks: what was held before and after the hedge, and the P&L they explain."""

from __future__ import annotations

from ...engine.record import EXPLAINED, GREEKS
from ..columns import column
from ..formats import alike, percent
from ..run import Run
from .blocks import Chart, Column, Grid, Section, Table, Trace
from .chapters import GREY, Chapter, line
from .charts import over_time
from .scores import run_table

_UNITS = {
    "delta": "units of the underlying",
    "gamma": "delta for a rise of 1",
    "vega": "money for a point",
    "theta": "money a day",
}


def greeks(chapter: Chapter) -> Section | None:
    runs = [run for run in chapter.drawn if run.metrics.get("pnl_delta") is not None]
    if not any(run.metrics.get("pnl_gamma") for run in runs):
        return None
    optioned = [run for run in runs if chapter.style.options or run.metrics.get("pnl_gamma")]
    return Section(
        "Greeks", [_held(chapter, runs), _explained(chapter, optioned), _margin(chapter, runs)]
    )


def _held(chapter: Chapter, runs: list[Run]) -> Grid:
    """Small charts have no room for a legend of every run, so one hedge is drawn."""
    hedges = (run for run in runs if run is not chapter.unhedged and run.metrics["pnl_gamma"])
    hedge = next(hedges, None)

    charts = []
    for greek in GREEKS:
        traces = [line("before the hedge", _points(chapter, hedge or runs[0], greek), GREY)]
        if hedge is not None:
            after = _points(chapter, hedge, f"hedged_{greek}")
            traces.append(line(f"with {hedge.strategy}", after, chapter.colour(hedge)))
        layout = over_time(_UNITS[greek], rangemode="tozero")
        charts.append(Chart(f"net_{greek}", greek.capitalize(), traces, layout, height=240))
    caption = (
        "Held over each day, at each option's own implied volatility. A hedge that follows a model "
        "cancels the model's Greeks, which differ from these. The bars table has every run's."
    )
    return Grid("Net Greeks, before and after the hedge", charts, caption)


def _explained(chapter: Chapter, runs: list[Run]) -> Table:
    def figures(run: Run) -> dict[str, float | None]:
        total = sum(run.metrics[name] or 0.0 for name in EXPLAINED)
        return {**run.metrics, "total": total}

    names = [*EXPLAINED, "total"]
    money = alike((figures(run)[name] for run in runs for name in names), 4)
    columns = {name: Column(name.removeprefix("pnl_"), money) for name in names}
    columns["unexplained_variance"] = Column("variance unexplained", percent)
    caption = (
        "Position plus hedge, before costs, interest and dividends. Each day's Greeks are "
        "multiplied by the next day's moves. The rest is from large moves, the last day of an "
        "option, the futures' basis and prices of entry. The better a hedge, the larger the share "
        "of its small variance that is such a rest."
    )
    return run_table(chapter, "P&L explained by the Greeks", columns, caption, runs, figures)


def _margin(chapter: Chapter, runs: list[Run]) -> Chart | None:
    if not chapter.style.options:  # those runs have a section for it
        return None
    posted = [(run, _points(chapter, run, "margin")) for run in runs]
    traces = [chapter.line(run, points) for run, points in posted if any(points["y"])]
    caption = "Initial margin on the futures alone. That on sold options is not worked out."
    return Chart(
        "delta_margin", "Margin on the delta hedge", traces, over_time("money"), caption, 240
    )


def _points(chapter: Chapter, run: Run, name: str) -> Trace:
    thinned = chapter.thinned(0.5)
    for batch in run.record.tables["bars"]:
        thinned.add(column(batch, "ts"), column(batch, name))
    return thinned.points()
