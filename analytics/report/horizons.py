"""The section that draws the risk left against the span over which it is carried."""

from __future__ import annotations

import numpy as np

from ..columns import stacked
from ..figures.horizons import FEWEST_SPANS, calendar_spans, reduction, span_moments
from ..run import Run
from .blocks import Chart, Section, Trace
from .chapters import Chapter
from .thinning import rounded

_POINTS = 8


def risk_by_horizon(chapter: Chapter) -> Section | None:
    """From one bar to a quarter or the horizon, as far as the sample holds ten spans."""
    calendar = calendar_spans(chapter.pace, chapter.bars)
    wanted = max(chapter.pace.bars_in("quarter") or 1, chapter.horizon)
    longest = min(wanted, chapter.bars // FEWEST_SPANS)
    if longest < 2 or not chapter.runs[0].metrics["unhedged_std"]:
        return None
    named = {1: f"1 {chapter.bar}"} | {n: f"1 {period}" for period, n in calendar.items()}
    for length in {longest, min(chapter.horizon, longest)}:
        if all(abs(np.log(length / other)) > 0.3 for other in named):
            named[length] = f"{length:,} {chapter.bar}s"
    between = np.geomspace(1, longest, _POINTS).round().astype(int).tolist()
    lengths = sorted({*named, *between, min(chapter.horizon, longest)})

    def left(run: Run) -> Trace:
        bars = stacked(run.record.tables["bars"], ("hedged_return", "unhedged_return"))
        removed = [reduction(each, 0, 1) for each in span_moments(bars, 2, lengths).values()]
        return {"x": lengths, "y": rounded(100 * (1 - np.array(removed, float)))}

    traces = [chapter.line(run, left(run)) for run in chapter.hedges]
    shares = [value for trace in traces for value in trace["y"] if value is not None]
    wide = bool(shares) and 0 < 4 * min(shares) < max(shares)
    ticks = [step * 10.0**power for power in range(-6, 5) for step in (1, 2, 5)]
    by_ratio = {"type": "log", "tickvals": ticks, "ticktext": [f"{tick:g}%" for tick in ticks]}
    across = {"tickvals": list(named), "ticktext": list(named.values())}
    layout = {
        "xaxis": {"type": "log", "range": [-0.03, 1.06 * float(np.log10(longest))], **across},
        "yaxis": {
            "title": {"text": "variance left"},
            **(by_ratio if wide else {"ticksuffix": "%"}),
        },
        "showlegend": True,
    }
    caption = (
        "The share of the unhedged variance that is left, before costs, when results are summed "
        "over each span. Lower is better. Where lines cross, the best hedge depends on how long "
        "you carry the risk."
    )
    chart = Chart("horizons", "Risk left against the horizon", traces, layout, caption)
    return Section("Over longer spans", [chart])
