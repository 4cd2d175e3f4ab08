"""Finds the highest peak of a likelihood, and stays on it as the window moves.

The first fit climbs from every start, and from the optimum of each model nested in this one.
A later refit climbs from the last optimum. It also looks again at the lower peaks and nested
models, the sooner the closer they were, and tries the starts again, one at a time. A bar that
moves the optimum far brings all of that forward, since it is such bars that reorder the peaks.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .base import Array
from .optimiser import TOLERANCE, Peak, Region, descend

# All in points of log-likelihood, unless in bars. A shock is a refit that gains far more than the
# usual drift; after an upheaval the search starts over. Rivals are climbed only at a glance.
_SAME_PEAK, _TIE = 2e-3, 1e-4
_GLANCE, _ROUGH, _EXACT = 0.04, 1e-3, 1e-10
_DRIFT_PER_BAR, _SHOCK, _UPHEAVAL = 0.02, 0.5, 25.0
_RIVALS, _FARTHEST = 12, 50.0
_BARS_PER_POINT = 2.0
_BARS_OF_SEARCH_PER_POINT = 24.0
_NOWHERE = Peak(np.empty(0), math.inf, converged=False)


class FitError(ValueError):
    """A window that a model cannot be fitted on. The text says why."""


class Problem(ABC):
    """One model's likelihood on one window."""

    key: Hashable
    """Equal for the same model on any window, and different for any other."""
    region: Region
    bars_between_starts: float
    patience = 1
    """How many times less often than their own refits would, nested models are searched."""

    @abstractmethod
    def __call__(self, point: Array) -> tuple[float, Array]:
        """Minus the log-likelihood, and its gradient."""

    def up_to(self, point: Array, ceiling: float) -> tuple[float, Array]:
        """The same, but the gradient may be anything where the loss is over ``ceiling``."""
        return self(point)

    @abstractmethod
    def row_losses(self, point: Array) -> Array:
        """Each row's part of minus the log-likelihood."""

    @abstractmethod
    def starts(self) -> Sequence[Array]:
        """Allowed points, spread over the places where peaks are found."""

    def nested(self) -> Sequence[Problem]:
        """The same window under each model that is this one with one restriction."""
        return ()

    def embed(self, inner: Problem, point: Array) -> Array:
        """The point at which this likelihood equals a nested one's at ``point``."""
        raise NotImplementedError


@dataclass(slots=True, frozen=True)
class _Rival:
    """A lower peak, how far behind it was, and the bar on which to look at it again."""

    peak: Peak
    behind: float
    due: float


@dataclass(slots=True)
class _Record:
    """What is known of one likelihood's peaks on a bar."""

    bar: int
    best: Peak
    rivals: list[_Rival]
    nested_due: float = -math.inf
    starts_owed: float = 0.0
    starts_tried: int = 0


class Search:
    """The memory that one refit hands to the next. ``run`` leaves it as it was."""

    def __init__(self, records: dict[Hashable, _Record] | None = None) -> None:
        self._records = records or {}

    def run(self, problem: Problem, bar: int) -> tuple[Peak, Search]:
        """The best peak and the memory for next time. ``bar`` rises by one for each new row."""
        after = Search(dict(self._records))
        best = after._visit(problem, bar)
        if not best.converged:
            raise FitError("The likelihood has no peak that could be reached from any start.")
        return best, after

    def _visit(self, problem: Problem, bar: int, patience: int = 1) -> Peak:
        old = self._records.get(problem.key)
        if old is not None and old.bar == bar:
            return old.best
        if old is None:
            new = self._survey(problem, _Record(bar, _NOWHERE, []), [], problem.starts(), True)
        else:
            new = self._follow(problem, old, bar, patience)
        if new.best.converged:
            self._records[problem.key] = new
        return new.best

    def _follow(self, problem: Problem, old: _Record, bar: int, patience: int) -> _Record:
        """Climb from the last optimum, and do whatever else has fallen due."""
        warm, bars = _resume(problem, old.best), bar - old.bar
        lost = not warm.converged or warm.gain > _UPHEAVAL
        shaken = lost or warm.gain > _SHOCK + _DRIFT_PER_BAR * bars
        worth = bars + shaken * min(warm.gain, _UPHEAVAL) * _BARS_OF_SEARCH_PER_POINT
        owed = old.starts_owed + worth / (problem.bars_between_starts * patience)
        # A shock goes on reshaping the likelihood in the bars after it, so its starts are spread.
        turns = range(old.starts_tried, old.starts_tried + min(int(owed), 1 + bars))
        waiting = [] if shaken else [rival for rival in old.rivals if rival.due > bar]
        nested_due = -math.inf if shaken else old.nested_due
        new = _Record(bar, warm, waiting, nested_due, owed - len(turns), turns.stop)
        if not turns and len(waiting) == len(old.rivals) and nested_due > bar:
            return new
        due = [rival.peak for rival in old.rivals if shaken or rival.due <= bar]
        peaks = [_resume(problem, peak, _GLANCE) for peak in due]
        starts = problem.starts() if turns or lost else []
        if not lost:
            starts = [starts[turn % len(starts)] for turn in turns[: len(starts)]]
        return self._survey(problem, new, peaks, starts, lost)

    def _survey(
        self,
        problem: Problem,
        record: _Record,
        peaks: list[Peak],
        starts: Sequence[Array],
        afresh: bool,
    ) -> _Record:
        """Complete ``record`` with ``peaks``, those above ``starts``, and the nested optima."""
        bar = record.bar
        peaks += [_climb(problem, start, _ROUGH) for start in starts]
        peaks = [record.best, *_settle_close_calls(problem, record.best, peaks)]
        floor = math.inf
        for inner in problem.nested() if record.nested_due <= bar else ():
            if (found := self._visit(inner, bar, problem.patience)).converged:
                floor = min(floor, found.loss)
                if afresh or not any(p.converged and p.loss <= found.loss + _TIE for p in peaks):
                    peaks.append(_climb(problem, problem.embed(inner, found.point)))
        best, *lower = _distinct(peaks, floor) or [_NOWHERE]
        if afresh and best.converged:
            # Curvature learnt on a long climb can end it early, so measure it anew.
            exact = _climb(problem, best.point, _EXACT)
            best = exact if exact.converged else best
        if record.nested_due <= bar:
            record.nested_due = _due(bar, max(floor - best.loss, 0.5) * problem.patience)
        gaps = [(peak, peak.loss - best.loss) for peak in lower]
        rivals = [_Rival(p, gap, _due(bar, gap)) for p, gap in gaps if gap < _FARTHEST]
        record.rivals = sorted(record.rivals + rivals, key=lambda rival: rival.behind)[:_RIVALS]
        record.best = best
        return record


def _due(bar: int, behind: float) -> float:
    """The next multiple of a power of two, so that copies of a peak meet and are merged."""
    if not math.isfinite(behind):
        return math.inf
    period = 2 ** int(math.log2(max(_BARS_PER_POINT * behind, 1)))
    return (bar // period + 1) * period


def _climb(problem: Problem, start: Array, tolerance: float = TOLERANCE) -> Peak:
    return descend(problem, problem.region, start, None, tolerance, problem.up_to)


def _resume(problem: Problem, peak: Peak, tolerance: float = TOLERANCE) -> Peak:
    curvature = peak.inverse_curvature
    return descend(problem, problem.region, peak.point, curvature, tolerance, problem.up_to)


def _settle_close_calls(problem: Problem, best: Peak, peaks: list[Peak]) -> Iterator[Peak]:
    """Finish the rough climbs that may beat ``best``, or may be one peak found twice."""
    for peak in peaks:
        close = any(abs(p.loss - peak.loss) < 2 * _GLANCE for p in peaks if p is not peak)
        matters = close or peak.loss < best.loss + 3 * _GLANCE
        yield _resume(problem, peak) if matters and peak.converged else peak


def _distinct(peaks: list[Peak], floor: float) -> list[Peak]:
    """The peaks reached, best first. Of two that tie the earlier stays, so rounding picks none."""
    kept: list[Peak] = []
    for peak in peaks:
        if peak.converged:
            twin = next((k for k in kept if abs(k.loss - peak.loss) < _SAME_PEAK), None)
            if twin is None:
                kept.append(peak)
            elif peak.loss <= floor + _TIE < twin.loss:
                kept = [peak if k is twin else k for k in kept]
    return sorted(kept, key=lambda peak: peak.loss)
