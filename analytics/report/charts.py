"""The sections that draw the bars: P&L, risk, cost and margin."""

from __future__ import annotations

import math

import numpy as np

from ..columns import Array, column
from ..figures.paths import Funding
from ..figures.protection import CashNeed
from ..run import Run
from ..significance.loss import overflowed
from ..significance.resampling import reductions
from .blocks import Chart, Column, Section, Trace, plain
from .chapters import GREY, Chapter, line
from .scores import by_period, money_table, run_table
from .thinning import rounded, stamps

_BINS = 401


def over_time(title: str = "", **axis: object) -> Trace:
    """The layout of a chart with dates along it, and this title and style on its other axis."""
    return {
        "xaxis": {"type": "date", "tickangle": 0},
        "yaxis": {"title": {"text": title}, "exponentformat": "B", **axis},
        "showlegend": True,
    }


def profit(chapter: Chapter) -> Section:
    def cumulative(run: Run, name: str) -> Trace:
        thinned, total = chapter.thinned(), 0.0
        for batch in run.record.tables["bars"]:
            totals = total + np.cumsum(column(batch, name))
            thinned.add(column(batch, "ts"), totals)
            total = totals[-1]
        return thinned.points()

    if chapter.unhedged is not None:
        traces = [line("unhedged", cumulative(chapter.unhedged, "pnl"), GREY)]
    else:
        traces = [line("unhedged, no costs", cumulative(chapter.runs[0], "exposure_pnl"), GREY)]
    traces += [chapter.line(run, cumulative(run, "pnl")) for run in chapter.hedges]
    caption = (
        "The less risk a hedge leaves, the steadier its line. Click a name in any legend to show "
        "or hide its line, and drag to zoom."
    )
    chart = Chart("pnl", "Cumulative P&L, after costs", traces, over_time("money"), caption)
    return Section("Profit and loss", [chart, money_table(chapter)])


def risk(chapter: Chapter) -> Section:
    blocks = [_densities(chapter), _rolling(chapter), by_period(chapter), _risk_and_cost(chapter)]
    return Section("Risk and cost", blocks)


def _densities(chapter: Chapter) -> Chart | None:
    style, first = chapter.style, chapter.runs[0]
    unhedged = first.metrics["unhedged_std"]
    if not unhedged or chapter.bars < 10:
        return None
    edges = np.linspace(-3 * unhedged, 3 * unhedged, _BINS + 1)
    centres = rounded((edges[1:] + edges[:-1]) / 2 * style.scale)

    def density(run: Run, name: str, spread: float) -> Trace:
        """Counts in fine bins under a normal kernel, whose width is by Silverman's rule."""
        counts = np.zeros(_BINS)
        for batch in run.record.tables["bars"]:
            counts += np.histogram(column(batch, name), _BINS, (edges[0], edges[-1]))[0]
        step = edges[1] - edges[0]
        width = max(0.9 * spread * chapter.bars**-0.2 / step, 0.7)
        kernel = np.exp(-0.5 * (np.arange(-(_BINS // 2), _BINS // 2 + 1) / width) ** 2)
        smooth = np.convolve(counts, kernel / kernel.sum(), "same")
        return {"x": centres, "y": rounded(smooth / (chapter.bars * step * style.scale))}

    traces = [
        line("unhedged", density(first, "unhedged_return", unhedged), GREY) | {"fill": "tozeroy"}
    ]
    for run in chapter.hedges:
        spread = min(run.metrics["std"] or 0.0, (run.metrics["iqr"] or 0.0) / 1.34)
        traces.append(chapter.line(run, density(run, "hedged_return", spread)))
    layout = {
        "xaxis": {"title": {"text": f"result, {style.units}"}, "ticksuffix": style.sign},
        "yaxis": {"title": {"text": "density"}, "showticklabels": False},
        "showlegend": True,
    }
    caption = "Before costs; narrower is safer. Shown to three unhedged standard deviations."
    title = f"One {chapter.bar}'s result, hedged and unhedged"
    return Chart("densities", title, traces, layout, caption)


def _rolling(chapter: Chapter) -> Chart | None:
    """Over a year, a quarter of a short run or twelve horizons, in whole stretches."""
    year = min(chapter.runs[0].metrics["bars_per_year"] or 0, chapter.bars / 4)
    wanted = max(year, 12 * chapter.horizon)
    if not chapter.testable or wanted > chapter.sample.spans / 2:
        return None
    stretch = chapter.sample.spans / chapter.sample.groups
    window = math.ceil(wanted / stretch - 0.5) or 1

    def effectiveness(run: Run) -> Array:
        sums = np.lib.stride_tricks.sliding_window_view(chapter.moments(run), window, axis=1)
        return 100 * reductions(sums.sum(axis=2))

    times = stamps(chapter.stretches[window:])
    traces = [
        chapter.line(run, {"x": times, "y": rounded(effectiveness(run))}) for run in chapter.hedges
    ]
    caption = (
        f"The variance over {chapter.style.span} that was removed in about the last "
        f"{window * stretch:,.0f} {chapter.bar}s, before costs."
    )
    layout = over_time("variance removed", ticksuffix="%")
    return Chart("effectiveness", "Rolling effectiveness", traces, layout, caption)


def _risk_and_cost(chapter: Chapter) -> Chart | None:
    style, charged = chapter.style, any(run.metrics["costs"] for run in chapter.runs)
    std, hedges = chapter.loss.name("std"), (r for r in chapter.listed if r is not chapter.unhedged)
    axis, risk = "costs" if charged else "turnover", "standard deviation"
    across = "costs paid" if charged else "turnover a year (no costs were charged)"
    if (rank := chapter.loss.rank) != "variance":
        std, risk, axis, across = rank, chapter.loss.word, "gain_given_up", "gain given up"
    runs = [run for run in hedges if run.metrics[std] is not None and not overflowed(run)]
    drawn = {run.run_id for run in chapter.drawn}

    def points(group: list[Run]) -> Trace:
        return {
            "type": "scatter",
            "mode": "markers",
            "x": [run.metrics[axis] for run in group],
            "y": [style.scale * (run.metrics[std] or 0.0) for run in group],
            "hovertext": [plain(run.strategy) for run in group],
            "hoverinfo": "text+x+y",
        }

    rest = [run for run in runs if run.run_id not in drawn]
    traces = [points(rest) | {"name": "others", "marker": {"color": GREY}}] if rest else []
    taken = set()
    for run in (run for run in runs if run.run_id in drawn):
        colour = chapter.colour(run)
        shape = "diamond" if run.hindsight else "square" if colour in taken else "circle"
        symbol = shape + "-open" * (chapter.in_set(run) is False)
        marker = {"size": 10, "color": colour, "symbol": symbol}
        marker["line"] = {"width": 2, "color": colour}
        traces.append(points([run]) | {"name": plain(run.strategy), "marker": marker})
        taken.add(colour)
    layout = {
        "xaxis": {
            "title": {"text": across},
            "rangemode": "tozero",
            "tickformat": "" if rank == "variance" else ".0%",
        },
        "yaxis": {
            "title": {"text": f"{risk} over {style.span}"},
            "ticksuffix": style.sign,
        },
        "showlegend": True,
    }
    caption = "Lower and further left is better. A hollow mark is clearly riskier than the best."
    return Chart("risk_cost", "Risk against cost", traces, layout, caption)


def margin(chapter: Chapter) -> Section | None:
    if chapter.style.options:
        return None
    traces, options = [], all("cash_needed" in run.metrics for run in chapter.runs)
    for run in chapter.hedges:
        thinned, funding = chapter.thinned(0.5), CashNeed() if options else Funding()
        for batch in run.record.tables["bars"]:
            bars = {name: column(batch, name) for name in ("ts", *funding.COLUMNS)}
            thinned.add(bars["ts"], np.maximum(funding.need(bars), 0.0))
        traces.append(chapter.line(run, thinned.points()))
    caption = (
        "Initial margin plus the futures' losses and costs to date. Futures settle in cash each "
        "day, while the position's offsetting gain may not be cash yet."
    )
    headers = {"worst_margin_call": "worst one-day call", "peak_funding": "most cash needed"}
    if options:
        caption += " A bought option is paid for at once, and a sold one is backed at its value."
        headers = {"cash_needed": "most cash needed"}
    columns = {name: Column(text, chapter.style.money(name)) for name, text in headers.items()}
    chart = Chart("margin", "Cash tied up by the hedge", traces, over_time("money"), caption, 280)
    return Section("Margin", [chart, run_table(chapter, "", columns, runs=chapter.hedges)])
