"""Whether an order would change over a longer span, or without a few extreme bars."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pyarrow as pa

from ...datafeeds.pace import Pace
from ..columns import column
from ..figures.horizons import calendar_spans
from ..figures.summary import COLUMNS, Figures
from ..run import Run
from .standings import Standings, rescored

_CLEAR_GAIN, _SOME_GAIN = 0.05, 0.01
"""Shares of the first run's loss that another must remove: over a month, and without some bars."""
_LARGE_GAIN, _DOUBTFUL = 0.15, 0.25
"""A gain over a month this large is told, as uncertain, if its p-value is below this."""
_MOST_RIVALS = 12
_HANDFUL, _FEWEST_BARS = 5, 50
_EXTREME, _HEAVY, _MUCH = 5.0, 0.03, 0.25
"""A bar is extreme at so many deviations of the rest, if it holds this share of their squares. A
handful of them matter if they carry this much of the variance."""
_NO_CALENDAR = Pace(0, 0)


@dataclass(frozen=True)
class Reversal:
    """The best over one bar and a run that beats it over a month, both scored on that."""

    month: Standings
    first: Run
    better: Run
    clear: bool
    """Whether the lead is more than luck."""


def reversal(standings: Standings) -> Reversal | None:
    """None if a horizon was given, or no lead over a month is worth telling."""
    best = standings.best
    if best is None or best.metrics.get("horizon") or best.kind != "futures":
        return None

    def left(run: Run) -> float:
        removed = standings.figures(run)["variance_reduction_month"]
        return math.inf if removed is None else 1 - removed

    rivals = sorted(standings.tested, key=left)[:_MOST_RIVALS]
    if not rivals or not left(rivals[0]) < (1 - _CLEAR_GAIN) * left(best):
        return None
    if (bars := calendar_spans(standings.pace, standings.bars).get("month", 1)) == 1:
        return None
    runs = [
        replace(run, metrics=rescored(run, run.record.tables["bars"], bars, _NO_CALENDAR))
        for run in [best, *(run for run in rivals if run is not best)]
    ]
    month, first = Standings(runs), runs[0]
    pvalue, better = month.beating(first)
    gains = {run.run_id: month.loss.gain(run.metrics, first.metrics) or 0.0 for run in runs}
    if better and gains[better[0].run_id] >= _CLEAR_GAIN:
        return Reversal(month, first, better[0], clear=True)
    if pvalue < _DOUBTFUL and gains[month.runs[0].run_id] >= _LARGE_GAIN:
        return Reversal(month, first, month.runs[0], clear=False)
    return None


def mean_ratio(run: Run) -> float:
    bars = run.record.tables["bars"]
    return sum(float(column(batch, "hedge_ratio").sum()) for batch in bars) / bars.rows


@dataclass(frozen=True)
class DecisiveBars:
    times: list[int]
    unhedged_share: float
    """Of the unhedged variance over the horizon, the share that goes with these bars."""
    left_share: float
    """The same of the variance that the best run left."""
    without: Figures
    """The best run's figures on the other bars."""
    winner: Run | None
    """The run that would come first there, with those figures, if it is another."""

    @property
    def heavy(self) -> bool:
        return max(self.unhedged_share, self.left_share) >= _MUCH


def decisive_bars(standings: Standings) -> DecisiveBars | None:
    """A handful of extreme bars that carry much of the variance, or that change the winner."""
    best = standings.best
    if best is None or standings.sample.spans < _FEWEST_BARS:
        return None
    runs = standings.distinct[:_MOST_RIVALS]
    own = [_extremes(best, name) for name in ("unhedged_return", "hedged_return")]
    heavy = [found for found in own if sum(share for share, _ in found) >= _MUCH]
    others = [_extremes(run, "hedged_return") for run in runs[1:]]
    for times in dict.fromkeys(map(_heaviest, (heavy, own, own + others))):
        if times and ((found := _without(standings, runs, times)).heavy or found.winner):
            return found
    return None


def _extremes(run: Run, name: str) -> list[tuple[float, int]]:
    """The extreme bars of one column: each one's share of the sum of squares, and its time."""
    bars, total = run.record.tables["bars"], 0.0
    largest: list[tuple[float, int]] = []
    for batch in bars:
        squares = column(batch, name) ** 2
        rows = np.argpartition(-squares, min(_HANDFUL, len(squares) - 1))[:_HANDFUL]
        found = zip(squares[rows].tolist(), column(batch, "ts")[rows].tolist(), strict=True)
        largest, total = sorted([*largest, *found])[-_HANDFUL:], total + float(squares.sum())
    usual = (total - sum(square for square, _ in largest)) / (bars.rows - _HANDFUL)
    least = max(_EXTREME**2 * usual, _HEAVY * total)
    real = name == "unhedged_return" or run.metrics["std"]  # a perfect hedge leaves only rounding
    return [(square / total, ts) for square, ts in largest if real and square > least]


def _heaviest(extremes: Sequence[list[tuple[float, int]]]) -> tuple[int, ...]:
    times = dict.fromkeys(ts for _, ts in sorted(chain(*extremes), reverse=True))
    return tuple(sorted(list(times)[:_HANDFUL]))


def _without(standings: Standings, runs: Sequence[Run], times: Collection[int]) -> DecisiveBars:
    def others(run: Run) -> Iterator[pa.RecordBatch]:
        for batch in run.record.tables["bars"]:
            if (kept := ~np.isin(column(batch, "ts"), list(times))).any():
                yield batch.select(COLUMNS).filter(kept)

    scored = [replace(r, metrics=rescored(r, others(r), pace=_NO_CALENDAR)) for r in runs]
    loss, before, after = standings.loss, runs[0].metrics, scored[0].metrics
    winner = Standings(scored).runs[0]
    changed = (loss.gain(winner.metrics, after) or 0.0) >= _SOME_GAIN

    def share(figure: str) -> float:
        whole, rest = before[loss.name(figure)], after[loss.name(figure)] or 0.0
        return 1 - (rest / whole) ** 2 if whole else 0.0

    shares = share("unhedged_std"), share("std")
    return DecisiveBars(list(times), *shares, after, winner if changed else None)
