"""The sections that draw what the models did: ratios, what they recorded, and their parameters."""

from __future__ import annotations

import io
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...datafeeds.wording import listed
from ..columns import column
from ..run import Run
from .blocks import Chart, Grid, Section, Trace
from .chapters import PALETTE, Chapter, line
from .charts import over_time
from .thinning import Thinned

TERM_STRUCTURE = ("volatility_", "implied_", "days_")
_MOST_RUNS = 4
_MOST_SERIES = 16
_KINDS = {
    "regime_": "probability of each regime",
    "weight_": "weight of each member",
    "ratio_": "ratio for each leg",
    "": "recorded values",
}


def recorded(chapter: Chapter, run: Run, share: float = 0.5) -> dict[str, Thinned]:
    """The first few dozen of a run's series, by name."""
    series: dict[str, Thinned] = {}
    for batch in run.record.tables["series"]:
        names = pc.dictionary_encode(batch["name"])
        times, values, codes = column(batch, "ts"), column(batch, "value"), names.indices.to_numpy()
        for code, name in enumerate(names.dictionary.to_pylist()):
            if name not in series and len(series) < 3 * _MOST_SERIES:
                series[name] = chapter.thinned(share)
            if name in series:
                series[name].add(times[codes == code], values[codes == code])
    return series


def _held(chapter: Chapter, run: Run) -> Trace:
    thinned = chapter.thinned()
    for batch in run.record.tables["bars"]:
        thinned.add(column(batch, "ts"), column(batch, "hedge_ratio"))
    return thinned.points()


def ratios(chapter: Chapter) -> Section:
    runs = chapter.hedges
    traces = [chapter.line(run, _held(chapter, run)) for run in runs]
    caption = f"The ratio held over each {chapter.bar}, decided before it."
    charts = [Chart("ratios", "Hedge ratios", traces, over_time("hedge ratio"), caption)]
    inner = [each for run in runs if (each := list(_inner_charts(chapter, run)))]
    charts += [chart for each in inner[:_MOST_RUNS] for chart in each]
    more = f"The recorded values of {len(inner) - _MOST_RUNS} more runs are in the series table."
    return Section("What was held", [*charts, more * (len(inner) > _MOST_RUNS)])


def _inner_charts(chapter: Chapter, run: Run) -> Iterator[Chart]:
    series = recorded(chapter, run)
    if "ratio_low" in series and "ratio_high" in series:
        low, high = (series.pop(name).points() for name in ("ratio_low", "ratio_high"))
        tint = "rgba(42, 111, 201, 0.25)"
        traces = [
            line("lower bound", low, tint, width=0) | {"showlegend": False},
            line("credible band", high, tint, width=0) | {"fill": "tonexty", "fillcolor": tint},
            line("ratio held", _held(chapter, run), chapter.colour(run), width=1),
        ]
        title = f"{run.strategy}: the ratio and its band"
        yield Chart(f"band {run.strategy}", title, traces, over_time(), height=280)
    kinds: dict[str, list[Trace]] = defaultdict(list)
    for name, thinned in series.items():
        if len(thinned.times) and not (chapter.style.options and name.startswith(TERM_STRUCTURE)):
            kind = next(kind for kind in _KINDS if name.startswith(kind))
            label = name.replace("_", " ") if kind == "regime_" else name.removeprefix(kind)
            colour = PALETTE[len(kinds[kind]) % len(PALETTE)]
            kinds[kind].append(line(label, thinned.points(), colour, width=1))
    for kind, traces in kinds.items():
        if kind == "regime_" and len(traces) == 2:  # each is the mirror of the other
            traces[0]["visible"] = "legendonly"
        name = f"{kind.rstrip('_') or 'serie'}s {run.strategy}"
        title = f"{run.strategy}: {_KINDS[kind]}"
        yield Chart(name, title, traces[:_MOST_SERIES], over_time(), height=240)


def parameters(chapter: Chapter) -> Section:
    refitted = [run for run in chapter.drawn if (run.metrics.get("refits") or 0) > 1]
    grids: list[Grid] = []
    while refitted and len(grids) < _MOST_RUNS + 2:
        if (grid := _parameter_grid(chapter, refitted.pop(0))).charts:
            grids.append(grid)
    names = listed([run.strategy for run in refitted])
    return Section(
        "Parameter paths", [*grids, names and f"Those of {names} are in the fits table."]
    )


def _parameter_grid(chapter: Chapter, run: Run) -> Grid:
    from pyarrow import json

    paths: dict[str, Thinned] = defaultdict(lambda: chapter.thinned(0.2))
    for batch in run.record.tables["fits"]:
        good = batch.filter(batch["converged"])
        if good.num_rows:
            table = json.read_json(io.BytesIO("\n".join(good["params"].to_pylist()).encode()))
            for name in table.column_names:
                paths[name].add(column(good, "ts"), table[name].cast(pa.float64()).to_numpy())
    moving = {name: path for name, path in paths.items() if np.ptp(path.values)}
    layout = over_time(nticks=4, exponentformat="e") | {"showlegend": False, "font": {"size": 10}}
    layout["xaxis"] = {"type": "date", "nticks": 3, "tickangle": 0}
    charts = [
        Chart(
            f"parameter {name} {run.strategy}",
            name,
            [line(name, path.points(), chapter.colour(run), width=1)],
            layout,
            height=120,
        )
        for name, path in list(moving.items())[:_MOST_SERIES]
    ]
    more = f"{len(moving) - _MOST_SERIES} more are in the fits table."
    return Grid(run.strategy, charts, more * (len(moving) > _MOST_SERIES))
