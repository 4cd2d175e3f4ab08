"""A report has a chapter for each set of runs that can be compared."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...datafeeds.times import to_text
from ..columns import Times, column
from ..formats import Style, flattened
from ..protection import buys_options
from ..run import HINDSIGHT, Run
from ..significance.loss import overflowed
from ..significance.selection import Contest, Selection, contests, place_of, scan_records, select
from ..significance.standings import Standings, same_bars
from .blocks import Trace, plain
from .thinning import Thinned

if TYPE_CHECKING:
    from ..store.database import Store

MOST_DRAWN = 20
MOST_LISTED = 200
_MOST_CONTESTS = 20
GREY = "#98a2ab"
PALETTE = (
    *("#0b7a5c", "#2a6fc9", "#e08a00", "#b0479a", "#c8442f", "#2fb0c9", "#7059c9", "#8a9a1c"),
    *("#8c5a3c", "#e87fa8", "#5fc48f", "#1d3f78"),
)


class Chapter(Standings):
    """The standings of some runs, with what the sections need to draw and describe them."""

    def __init__(
        self,
        runs: Sequence[Run],
        store: Store | None = None,
        slices: int = 600,
        spell: Callable[[str], str] = str,
    ) -> None:
        super().__init__(runs)
        self.store, self.slices = store, slices
        self.spell = spell
        """Turns the settings that a sentence names into what its reader would type."""
        self.style = Style(runs)
        self.bar = self.style.bar
        self.data = runs[-1].data
        self.unhedged = self.find("none")
        leading = self._leading(MOST_DRAWN if len(runs) <= MOST_DRAWN else 12)
        self.drawn = [run for run in leading if not overflowed(run)]
        """The runs that have a line in the charts and a row in the tables of detail."""
        self.hedges = [run for run in self.drawn if run is not self.unhedged]
        self.listed = self._leading(MOST_LISTED)
        first = [
            self.best,
            self.benchmark,
            *filter(buys_options, self.drawn),
            self.ols,
            *self.drawn,
        ]
        chosen = {run.run_id: run for run in first if run and run is not self.unhedged}
        self.featured = list(chosen.values())[:4] or self.drawn
        """The runs whose lines are on show when the page opens."""

    def _leading(self, most: int) -> list[Run]:
        """The yardsticks and then the best, of the runs with distinct returns first."""
        first = [self.best, self.benchmark, self.ols, self.unhedged]
        afterwards = [run for run in self.runs if run.hindsight][:2]
        wanted = [*filter(None, first), *afterwards, *self.distinct, *self.runs]
        chosen = set(list(dict.fromkeys(run.run_id for run in wanted))[:most])
        return [run for run in self.runs if run.run_id in chosen]

    @cached_property
    def cells(self) -> list[Run]:
        """The ranked cells of the latest sweep among the runs, in its order."""
        cells = [run for run in self.given if place_of(run) and run.run_id in self.places]
        return [run for run in cells if run.comparison_id == cells[-1].comparison_id]

    @cached_property
    def contests(self) -> list[Contest]:
        return contests(self.cells)

    @cached_property
    def selections(self) -> list[Selection]:
        scan = self.store.scan_bars if self.store else scan_records(self.cells)
        return list(select(self.contests[:_MOST_CONTESTS], scan))

    @cached_property
    def stretches(self) -> Times:
        """The time of the first bar, and then the end of each stretch of ``moments``."""
        groups, spans = self.sample.groups, self.sample.spans
        ends = -(-np.arange(1, groups + 1) * spans // max(groups, 1)) + self.horizon - 2
        wanted = np.r_[0, ends if groups else self.bars - 1]
        found, done = [np.empty(0, np.int64)], 0
        for batch in self.runs[0].record.tables["bars"]:
            here = wanted[(wanted >= done) & (wanted < done + batch.num_rows)]
            found.append(column(batch, "ts")[here - done])
            done += batch.num_rows
        return np.concatenate(found)

    @property
    def span(self) -> tuple[int, int]:
        return (int(self.stretches[0]), int(self.stretches[-1])) if self.bars else (0, 0)

    @property
    def dates(self) -> str:
        return " to ".join(to_text(ts).replace("T", " ") for ts in self.span) if self.bars else ""

    def thinned(self, share: float = 1.0) -> Thinned:
        return Thinned(self.span, max(int(self.slices * share), 50))

    def colour(self, run: Run) -> str:
        if run is self.unhedged or run is self.benchmark:
            return GREY if run is self.unhedged else "#222b33"
        order = [r.run_id for r in (*self.featured, *self.drawn) if r is not self.benchmark]
        order = list(dict.fromkeys([*order, run.run_id]))
        return PALETTE[order.index(run.run_id) % len(PALETTE)]

    def line(self, run: Run, points: Trace) -> Trace:
        """A run's line, hidden until its name in the legend is clicked unless it is featured."""
        shown = any(run is each for each in self.featured)
        dash = "dot" if run.hindsight else "solid"
        trace = line(run.strategy, points, self.colour(run), dash=dash)
        on_top = {"zorder": 1} if run is self.best else {}
        return trace | on_top | {"visible": shown or "legendonly"}


def line(name: str, points: Trace, colour: str, **style: object) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines" if len(points["x"]) > 1 else "markers",
        "name": plain(name),
        "line": {"color": colour, "width": 1.3, **style},
        **points,
    }


def comparable(runs: Sequence[Run], latest_first: bool = False) -> list[list[Run]]:
    """The runs of each chapter, under names of their own. Within a comparison, most runs first."""
    place = {run.comparison_id: -at if latest_first else at for at, run in enumerate(runs)}
    groups = sorted(
        same_bars(runs), key=lambda group: (place[group[-1].comparison_id], -len(group))
    )
    return [list(map(_labelled, _named(_without_repeats(group)))) for group in groups]


def _labelled(run: Run) -> Run:
    return run if run.shown == run.strategy else replace(run, strategy=run.shown)


def _without_repeats(runs: Sequence[Run]) -> list[Run]:
    """A command that was run twice counts once."""

    def key(run: Run) -> tuple[str, ...]:
        results = (f"{run.metrics[name] or 0.0:.11e}" for name in ("std", "pnl"))
        return run.strategy, json.dumps(run.params, sort_keys=True), *results

    return list({key(run): run for run in runs}.values())


def _named(runs: Sequence[Run]) -> list[Run]:
    """Runs that share a name get the settings that set them apart, or else their ids."""
    namesakes: dict[str, list[Run]] = {}
    for run in runs:
        namesakes.setdefault(run.strategy, []).append(run)
    names = {}
    for name, group in namesakes.items():
        if len(group) == 1:
            continue
        settings = [dict(flattened(run.params)) for run in group]
        keys = dict.fromkeys(key for each in settings for key in each)
        differing = [key for key in keys if len({repr(each.get(key)) for each in settings}) > 1]
        labels = [
            ", ".join(f"{key.removeprefix('strategy.')}={each.get(key)}" for key in differing[:3])
            for each in settings
        ]
        taken = Counter(labels)
        for run, label in zip(group, labels, strict=True):
            detail = label if taken[label] == 1 else run.run_id
            names[run.run_id] = (
                f"{name.removesuffix(HINDSIGHT)} [{detail}]{HINDSIGHT * run.hindsight}"
            )
    return [replace(r, strategy=names[r.run_id]) if r.run_id in names else r for r in runs]
