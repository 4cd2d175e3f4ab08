"""Bootstrap tests between runs: arch's model confidence set and SPA test, and intervals.

All use the stationary bootstrap, whose blocks average the square root of the number of bars. To
bound time and memory, each run's losses are first summed over at most ``GROUPS`` stretches of
consecutive bars, and blocks are made of whole stretches. The seed is fixed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..columns import Array, group_sums, returns_of, stacked
from ..run import Run

SIZE = 0.05
"""The size of every test: confidence sets and intervals are at 95%."""
GROUPS = 512
REPLICATIONS = 1000
FEWEST_BARS = 30
_SEED = 0
_MOST_FOR_RANGE = 40
"""The range statistic compares every pair, so its time grows with the cube of the runs."""


def grouped_moments(run: Run, prefix: str = "") -> Array:
    """Sums by stretch: of 1, the centred return and its square, the unhedged and its square."""
    bars = run.record.tables["bars"]
    names = (returns_of(prefix), "unhedged_return")
    mean, varies = run.metrics[prefix + "me"] or 0.0, bool(run.metrics[prefix + "std"])

    def rows() -> Iterator[Array]:
        for own, unhedged in stacked(bars, names):
            own = (own - mean) * varies
            yield np.array([np.ones(len(own)), own, own**2, unhedged, unhedged**2])

    return group_sums(rows(), bars.rows, min(bars.rows, GROUPS))


def confidence_set(losses: Array, bars: int) -> Array:
    """Hansen, Lunde and Nason's p-value for each row of ``losses``, summed from ``bars`` bars.

    Rows with a p-value of ``SIZE`` or more cannot be told from the best. Equal rows share one.
    """
    losses = _scaled(losses)
    leaders, behind = _parallel(losses)
    outclassed = _outclassed(losses, bars)
    distinct = np.unique(leaders[~outclassed])
    distinct = distinct[np.argsort(losses[distinct].sum(axis=1), kind="stable")]
    pvalues = np.ones(len(losses))
    if len(distinct) > 1:
        from arch.bootstrap import MCS

        test = MCS(
            losses[distinct].T,
            size=SIZE,
            reps=REPLICATIONS,
            block_size=_block(bars, losses.shape[1]),
            method="R" if len(distinct) <= _MOST_FOR_RANGE else "max",  # type: ignore[arg-type]
            seed=_SEED,
        )
        test.compute()
        pvalues[distinct] = test.pvalues["Pvalue"].sort_index().to_numpy()
    return np.where(behind | outclassed, 0.0, pvalues[leaders])


def _outclassed(losses: Array, bars: int) -> np.ndarray:
    """Rows with over twice the least loss, and more than it in every bootstrap sample.

    One huge bar, such as WTI's on 2020-04-20, inflates a poor hedge's standard error as much as its
    loss. The studentised test alone would then keep even the unhedged run in the set.
    """
    totals, resampled = losses.sum(axis=1), losses @ _weights(bars, losses.shape[1]).T
    best = totals.argmin()
    return (totals > 2 * totals[best]) & (resampled > resampled[best]).all(axis=1)


@dataclass(frozen=True)
class Superiority:
    pvalue: float
    """Of the hypothesis that no rival has a lower expected loss than the benchmark."""
    better: list[int]
    """The rivals whose lead stands at ``SIZE``, allowing for how many were tried."""


def superiority(benchmark: Array, rivals: Array, bars: int) -> Superiority:
    """Hansen's test of superior predictive ability, studentised, with its consistent p-value."""
    losses = _scaled(np.vstack([benchmark, rivals]))
    leaders, behind = _parallel(losses)
    leads = (losses[0] - losses[1:]).mean(axis=1) > 0
    # arch cannot studentise a lead that is the same on every bar, and it needs no test.
    certain = (leaders[1:] == leaders[0]) & leads & behind[0]
    distinct = np.setdiff1d(leaders, leaders[0])
    pvalue, better = 1.0, certain
    if len(distinct):
        from arch.bootstrap import SPA

        block = _block(bars, losses.shape[1])
        test = SPA(losses[0], losses[distinct].T, block, REPLICATIONS, seed=_SEED)
        test.compute()
        # Hansen's statistic stops at zero, so there is no evidence when no rival leads.
        pvalue = float(test.pvalues["consistent"]) if leads.any() else 1.0
        better = certain | (np.isin(leaders[1:], distinct[test.better_models(SIZE)]) & leads)
    return Superiority(0.0 if certain.any() else pvalue, np.flatnonzero(better).tolist())


def reductions(sums: Array) -> Array:
    """The variance removed, by column of summed ``grouped_moments``; NaN where there was none."""
    count, own, own_squares, unhedged, unhedged_squares = sums
    whole = unhedged_squares - unhedged**2 / count
    whole[whole <= 1e-12 * unhedged_squares] = np.nan
    return 1 - (own_squares - own**2 / count) / whole


def reduction_interval(moments: Array) -> tuple[float, float] | None:
    """The percentile interval of the variance reduction, from ``grouped_moments``."""
    weights = _weights(round(moments[0].sum()), moments.shape[1])
    drawn = reductions(moments @ weights.T)
    if np.isnan(drawn).all():
        return None
    low, high = np.nanquantile(drawn, [SIZE / 2, 1 - SIZE / 2])
    return float(low), float(high)


@lru_cache(maxsize=1)
def _weights(bars: int, groups: int) -> Array:
    """How often each stretch is drawn, a row for each replication."""
    from arch.bootstrap import StationaryBootstrap

    bootstrap = StationaryBootstrap(_block(bars, groups), np.arange(groups), seed=_SEED)
    draws = (data[0] for data, _ in bootstrap.bootstrap(REPLICATIONS))
    return np.array([np.bincount(draw, minlength=groups) for draw in draws], float)


def _block(bars: int, groups: int) -> int:
    return max(1, round(groups / math.sqrt(bars)))


def _scaled(losses: Array) -> Array:
    """arch has absolute floors on standard errors, which squared hourly returns would reach."""
    sizes = np.abs(losses).mean(axis=1)
    return losses / (np.median(sizes) or sizes.max() or 1.0)


def _parallel(losses: Array) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the lowest row that differs from it only by a constant, and whether it does."""
    means, sizes = losses.mean(axis=1), np.abs(losses).max(axis=1)
    leaders = np.full(len(losses), -1)
    for row in np.argsort(means, kind="stable"):
        if leaders[row] < 0:
            same = np.ptp(losses - losses[row], axis=1) <= 1e-9 * sizes
            leaders[same & (leaders < 0)] = row
    return leaders, means - means[leaders] > 1e-9 * sizes
