"""Which runs may be compared, in what order they come, and whether that order is luck."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..columns import Array
from ..figures.summary import Figures
from ..run import Run
from . import resampling

MOST_TESTED = 200
"""Distinct runs in a bootstrap test. Of more, half are the best and half are spread evenly."""


def in_price_changes(run: Run) -> bool:
    return run.params.get("returns") == "change"


def compounds(kind: str, returns: str) -> bool:
    """Whether a run's returns are shares of a lasting position, which compound."""
    return kind == "futures" and returns != "change"


def same_bars(runs: Iterable[Run]) -> list[list[Run]]:
    """Finished runs in groups that hedged the same risk on the same bars, in order of arrival.

    Only the stored figures are read: the same data, count and span of bars and unhedged deviation.
    """
    groups: list[list[Run]] = []
    alike: dict[tuple[Any, ...], list[list[Run]]] = {}
    for run in runs:
        if run.status != "complete":
            continue
        bars = run.metrics["bars"], run.metrics["bars_per_year"]
        near = alike.setdefault((run.fingerprint, run.kind, in_price_changes(run), *bars), [])
        group = next((group for group in near if _same_risk(group[0], run)), None)
        if group is None:
            near.append(group := [])
            groups.append(group)
        group.append(run)
    return groups


def _same_risk(one: Run, other: Run) -> bool:
    sizes = [run.metrics.get("unhedged_std") or 0.0 for run in (one, other)]
    return math.isclose(*sizes, rel_tol=1e-7)


def _model(run: Run) -> dict[str, Any]:
    strategy = run.params.get("strategy")
    model = strategy.get("model") if isinstance(strategy, dict) else None
    return model if isinstance(model, dict) else {}


def _is(run: Run, name: str) -> bool:
    """Whether ``run`` is that built-in yardstick, under whatever name the user gave it."""
    model = _model(run)
    if model and name == "ols":
        return model.get("class") == "OLS"
    if model and name in ("none", "naive") and run.kind == "futures":
        return model.get("class") == "Fixed" and model.get("ratio") == (name == "naive")
    return run.strategy.partition(" ")[0] == name


def gain(figures: Figures, over: Figures | None, prefix: str = "") -> float | None:
    """The share of ``over``'s variance that the run with ``figures`` removes."""
    own, other = figures[prefix + "std"], over[prefix + "std"] if over else None
    if own is None or other is None:
        return None
    return 1 - (own / other) ** 2 if other else None if own else 0.0


class Standings:
    """Runs from one group of ``same_bars``, least variance first.

    Runs with hindsight are listed last and take no part in any rank or test. Tests are made when
    first asked for, before costs or, with a ``prefix`` of ``net_``, after them.
    """

    def __init__(self, runs: Sequence[Run], prefix: str = "") -> None:
        self.given, self.prefix = list(runs), prefix
        self.runs = sorted(runs, key=lambda r: (r.hindsight, self._risk(r), r.metrics["costs"]))
        self.ranked = [run for run in self.runs if not run.hindsight]
        self.best = self.ranked[0] if self.ranked else None
        self.bars = int(runs[0].metrics["bars"] or 0)
        self.testable = self.bars >= resampling.FEWEST_BARS
        self.ols = self.find("ols")
        self.benchmark = self.find("naive" if runs[0].kind == "futures" else "cv-delta")
        """One for one or, for options, the plain delta hedge; None if it was not run."""
        self._moments: dict[tuple[float, float], Array] = {}

    def find(self, yardstick: str) -> Run | None:
        return next((r for r in self.given if not r.hindsight and _is(r, yardstick)), None)

    def _risk(self, run: Run) -> float:
        return float(f"{run.metrics[self.prefix + 'std'] or 0.0:.11e}")

    def _returns(self, run: Run) -> tuple[float, float]:
        """Stands for a run's returns. Cells that differ only in costs share it, and one test."""
        return self._risk(run), float(f"{run.metrics.get(self.prefix + 'mae') or 0.0:.11e}")

    @cached_property
    def places(self) -> dict[str, int]:
        """Each ranked run's place, by its id. Equal runs share a place."""
        first: dict[float, int] = {}
        return {
            run.run_id: first.setdefault(self._risk(run), place)
            for place, run in enumerate(self.ranked, 1)
        }

    @cached_property
    def distinct(self) -> list[Run]:
        """The first of the ranked runs with each series of returns."""
        return list({self._returns(run): run for run in reversed(self.ranked)}.values())[::-1]

    @cached_property
    def tested(self) -> list[Run]:
        runs, half = self.distinct if self.testable else [], MOST_TESTED // 2
        if len(runs) <= MOST_TESTED:
            return runs
        spread = np.linspace(half, len(runs) - 1, half).astype(int)
        chosen = runs[:half] + [runs[place] for place in spread]
        extra = [self.benchmark] if self.benchmark else []
        return list({self._returns(run): run for run in chosen + extra}.values())

    def moments(self, run: Run) -> Array:
        key = self._returns(run)
        if key not in self._moments:
            self._moments[key] = resampling.grouped_moments(run, self.prefix)
        return self._moments[key]

    def _losses(self) -> Array:
        return np.array([self.moments(run)[2] for run in self.tested])

    @cached_property
    def confidence(self) -> dict[str, float]:
        """The model confidence set's p-value for each run that was tested, by its id."""
        if len(self.ranked) < 2 or not self.tested:
            return {}
        pvalues = resampling.confidence_set(self._losses(), self.bars).tolist()
        known = dict(zip(map(self._returns, self.tested), pvalues, strict=True))
        return {r.run_id: known[self._returns(r)] for r in self.ranked if self._returns(r) in known}

    def in_set(self, run: Run) -> bool | None:
        """Whether ``run`` cannot be told from the best; None if it was not tested."""
        pvalue = self.confidence.get(run.run_id)
        return None if pvalue is None else pvalue >= resampling.SIZE

    @cached_property
    def superiority(self) -> tuple[float, list[Run]] | None:
        """The SPA p-value against the benchmark, and the runs that really beat it."""
        if self.benchmark is None or len(self.ranked) < 2 or not self.tested:
            return None
        found = resampling.superiority(self.moments(self.benchmark)[2], self._losses(), self.bars)
        better = {self._returns(self.tested[row]) for row in found.better}
        return found.pvalue, [run for run in self.ranked if self._returns(run) in better]

    def lead(self, run: Run) -> float | None:
        """The share of the benchmark's variance that ``run`` removes."""
        return gain(run.metrics, self.benchmark.metrics if self.benchmark else None, self.prefix)

    def gains(self, run: Run) -> Figures:
        return gains_over_ols(run.metrics, self.ols.metrics if self.ols else None)

    def interval(self, run: Run) -> tuple[float, float] | None:
        """The 95% block-bootstrap interval of the run's variance reduction."""
        return resampling.reduction_interval(self.moments(run)) if self.testable else None


def gains_over_ols(figures: Figures, ols: Figures | None) -> Figures:
    return {prefix + "gain_over_ols": gain(figures, ols, prefix) for prefix in ("", "net_")}


def add_standings(runs: Sequence[Run]) -> None:
    """Add the figures that depend on the other runs to each run's metrics."""
    for group in same_bars(runs):
        standings = Standings(group)
        for run in group:
            inside = standings.in_set(run)
            run.metrics |= standings.gains(run) | {
                "confidence_set_pvalue": standings.confidence.get(run.run_id),
                "in_confidence_set": None if inside is None else float(inside),
            }
