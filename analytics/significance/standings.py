"""Which runs may be compared, in what order they come, and whether that order is luck."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from ...datafeeds.pace import Pace, pace_of
from ..columns import Array, Batches, column
from ..figures.protection import outcome_figures
from ..figures.summary import Figures, run_figures
from ..run import Run
from . import margins, resampling
from .draws import Sample
from .loss import Loss, horizon_of, loss_of, overflowed

MOST_TESTED = 200
"""Distinct runs in a bootstrap test. Of more, half are the best and half are spread evenly."""


def in_price_changes(run: Run) -> bool:
    return run.params.get("returns") == "change"


def compounds(kind: str, returns: str) -> bool:
    """Whether a run's returns are shares of a lasting position, which compound."""
    return kind == "futures" and returns != "change"


def rescored(
    run: Run, bars: Batches, horizon: int | None = None, pace: Pace | None = None
) -> Figures:
    """The figures of ``bars``, scored as ``run``'s are, by default over its own horizon too."""
    if horizon is None and run.metrics.get("horizon"):
        horizon = horizon_of(run)
    figures: Figures = {}
    if loss_of(run).rank != Loss.rank:
        figures = outcome_figures(bars, horizon or 1)
    return figures | run_figures(
        bars,
        compound=compounds(run.kind, run.params.get("returns", "")),
        horizon=horizon,
        pace=pace,
        on_instrument=run.kind == "futures",
    )


def same_bars(runs: Iterable[Run]) -> list[list[Run]]:
    """Finished runs in groups that hedged the same risk on the same bars, in order of arrival.

    Only the stored figures are read: the same data, count and span of bars, horizon, loss and
    unhedged deviation.
    """
    groups: list[list[Run]] = []
    alike: dict[tuple[object, ...], list[list[Run]]] = {}
    for run in runs:
        if run.status != "complete":
            continue
        bars = run.metrics["bars"], run.metrics["bars_per_year"], loss_of(run)
        near = alike.setdefault((run.fingerprint, run.kind, in_price_changes(run), *bars), [])
        group = next((group for group in near if _same_risk(group[0], run)), None)
        if group is None:
            near.append(group := [])
            groups.append(group)
        group.append(run)
    return groups


def _same_risk(one: Run, other: Run) -> bool:
    """A holder and a buyer have the same deviation, but their losses lie in opposite tails."""
    names = ["unhedged_std", *["unhedged_downside"] * (loss_of(one).rank != Loss.rank)]
    sizes = ([run.metrics.get(name) or 0.0 for run in (one, other)] for name in names)
    return all(math.isclose(*pair, rel_tol=1e-7) for pair in sizes)


def _model(run: Run) -> Mapping[str, object]:
    strategy = run.params.get("strategy")
    model = strategy.get("model") if isinstance(strategy, dict) else None
    return model if isinstance(model, dict) else {}


def _is(run: Run, name: str) -> bool:
    """Whether ``run`` is that built-in yardstick, under whatever name the user gave it."""
    model, strategy = _model(run), run.params.get("strategy")
    if isinstance(strategy, dict) and strategy.get("class") == "Unhedged":
        return name == "none"
    if isinstance(strategy, dict) and name == "delta":
        return run.kind == "options" and strategy.get("hedge") == "delta"
    if model and name == "ols":
        return model.get("class") == "OLS"
    if model and name in ("none", "naive") and run.kind == "futures":
        return model.get("class") == "Fixed" and model.get("ratio") == (name == "naive")
    return run.strategy.partition(" ")[0] == name


class Standings:
    """Runs from one group of ``same_bars``, least loss over their horizon first.

    Runs with hindsight, or whose figures overflowed, are listed last and take no part in any rank
    or test. Tests are made when first asked for, before costs or, with a ``prefix`` of ``net_``,
    after them.
    """

    def __init__(self, runs: Sequence[Run], prefix: str = "") -> None:
        self.given, self.loss = list(runs), loss_of(runs[0], prefix)
        self.runs = sorted(runs, key=self._order)
        self.ranked = [run for run in self.runs if not run.hindsight and not overflowed(run)]
        self.best = self.ranked[0] if self.ranked else None
        self.bars, self.horizon = int(runs[0].metrics["bars"] or 0), self.loss.horizon
        self.sample = Sample(self.bars, self.horizon)
        self.margin = self.loss.margin(max(self.bars, 1))
        self.testable = self.bars >= self.sample.fewest
        self.ols = self.find("ols")
        self.benchmark = self.find("naive" if runs[0].kind == "futures" else "cv-delta")
        """One for one or, for options, the plain delta hedge or else another; None if not run."""
        self.benchmark = self.benchmark or self.find("delta")
        self._moments: dict[tuple[float, float], Array] = {}
        self._figures: dict[str, Figures] = {}

    def find(self, yardstick: str) -> Run | None:
        found = (run for run in self.given if not run.hindsight and _is(run, yardstick))
        return next((run for run in found if not overflowed(run)), None)

    def _order(self, run: Run) -> tuple[bool, bool, float, float]:
        return overflowed(run), run.hindsight, self._risk(run), run.metrics["costs"] or 0.0

    def _risk(self, run: Run) -> float:
        return self.loss.risk(run.metrics) or 0.0

    def _returns(self, run: Run) -> tuple[float, float]:
        """Stands for a run's returns. Cells that differ only in costs share it, and one test."""
        return self._risk(run), float(f"{run.metrics.get(self.loss.prefix + 'mae') or 0.0:.11e}")

    @cached_property
    def pace(self) -> Pace:
        return pace_of(column(batch, "ts") for batch in self.runs[0].record.tables["bars"])

    def figures(self, run: Run) -> Figures:
        """The run's figures, with its gains over these standings' OLS run.

        A run that was stored without the longer spans is scored again from its bars.
        """
        if run.run_id not in self._figures:
            figures = run.metrics | self.gains(run)
            if "variance_reduction_month" not in figures:
                figures |= rescored(run, run.record.tables["bars"], pace=self.pace)
            self._figures[run.run_id] = figures
        return self._figures[run.run_id]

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
            self._moments[key] = resampling.grouped_moments(self.loss.by_span(run), self.sample)
        return self._moments[key]

    def losses(self, runs: Iterable[Run], row: int = resampling.LOSS) -> Array:
        """Each run's loss, or another row of its ``moments``, by stretch."""
        return np.array([self.moments(run)[row] for run in runs])

    @cached_property
    def confidence(self) -> dict[str, float]:
        """The model confidence set's p-value for each run that was tested, by its id."""
        if len(self.ranked) < 2 or not self.tested:
            return {}
        pvalues = margins.confidence_set(
            self.losses(self.tested), self.sample, self.margin
        ).tolist()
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
        return self.beating(self.benchmark)

    def beating(self, other: Run) -> tuple[float, list[Run]]:
        """The SPA p-value against ``other``, and the runs that really beat it."""
        losses = self.losses([other, *self.tested])
        found = margins.superiority(losses[0], losses[1:], self.sample, self.margin)
        better = {self._returns(self.tested[row]) for row in found.better}
        return found.pvalue, [run for run in self.ranked if self._returns(run) in better]

    def pairs(self, runs: Sequence[Run], loss: str) -> tuple[Array, Array]:
        """The statistic and p-value of each pair, on ``absolute`` loss or on the rank's."""
        row = resampling.ABSOLUTE if loss == "absolute" else resampling.LOSS
        return margins.pairs(self.losses(runs, row), self.sample, self.margin)

    def lead(self, run: Run) -> float | None:
        """The share of the benchmark's loss that ``run`` removes."""
        return self.loss.gain(run.metrics, self.benchmark.metrics if self.benchmark else None)

    def gains(self, run: Run) -> Figures:
        return gains_over_ols(run.metrics, self.ols.metrics if self.ols else None)

    def interval(self, run: Run) -> tuple[float, float] | None:
        """The 95% block-bootstrap interval of the run's variance reduction over the horizon."""
        if not self.testable:
            return None
        return resampling.reduction_interval(self.moments(run), self.sample)


def gains_over_ols(figures: Figures, ols: Figures | None) -> Figures:
    """Over one bar and, if the figures have one, over the horizon."""
    gains: Figures = {}
    for prefix in ("", "net_"):
        gains[prefix + "gain_over_ols"] = Loss(1, prefix).gain(figures, ols)
        if horizon := figures.get("horizon"):
            gains[prefix + "horizon_gain_over_ols"] = Loss(int(horizon), prefix).gain(figures, ols)
    finite = {name: gain is not None and math.isfinite(gain) for name, gain in gains.items()}
    return {name: gain if finite[name] else None for name, gain in gains.items()}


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
