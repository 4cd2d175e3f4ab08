"""Tests between runs: the model confidence set, the SPA test, pairs, and intervals.

Each takes losses that are summed by stretch, a row for each run.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..columns import Array, group_sums
from .draws import Sample, chance, flipped, resampled

SIZE = 0.05
"""The size of every test: confidence sets and intervals are at 95%."""
LOSS, ABSOLUTE = 5, 6
"""Rows of ``grouped_moments``."""
_MOST_FOR_RANGE = 40
"""The range statistic compares every pair, so its time grows with the cube of the runs."""
_ROUNDING = 1e-9


def grouped_moments(spans: Iterable[Array], sample: Sample) -> Array:
    """Sums by stretch, from ``Loss.by_span``.

    The rows are of 1, the centred result and its square, the unhedged result and its square, the
    loss, and the centred result's size.
    """

    def rows() -> Iterator[Array]:
        for loss, own, unhedged in spans:
            yield np.array([np.ones(len(own)), own, own**2, unhedged, unhedged**2, loss, abs(own)])

    return group_sums(rows(), sample.spans, sample.groups)


def confidence_set(losses: Array, sample: Sample) -> Array:
    """Hansen, Lunde and Nason's p-value for each row of ``losses``.

    Rows with a p-value of ``SIZE`` or more cannot be told from the best. Equal rows share one.
    """
    leaders, behind = _parallel(losses)
    outclassed = far_behind(losses, sample)
    distinct = np.unique(leaders[~outclassed])
    totals, drawn = losses[distinct].sum(axis=1), losses[distinct] @ chance(sample).T
    weakest = _by_range if len(distinct) <= _MOST_FOR_RANGE else _by_maximum
    pvalues, so_far = np.ones(len(losses)), 0.0
    while len(distinct) > 1:
        row, pvalue = weakest(totals, drawn)
        pvalues[distinct[row]] = so_far = max(so_far, pvalue)
        kept = np.arange(len(distinct)) != row
        distinct, totals, drawn = distinct[kept], totals[kept], drawn[kept]
    return np.where(behind | outclassed, 0.0, pvalues[leaders])


def _by_range(totals: Array, drawn: Array) -> tuple[int, float]:
    """The row furthest behind any other, and the chance of such a gap among equals."""
    one, other = np.triu_indices(len(totals), 1)
    gaps, luck = studentised(totals[one] - totals[other], drawn[one] - drawn[other])
    widest = np.abs(gaps).argmax()
    row = (one if gaps[widest] > 0 else other)[widest]
    return int(row), share_reaching(np.abs(luck), abs(gaps[widest]))


def _by_maximum(totals: Array, drawn: Array) -> tuple[int, float]:
    """The row furthest behind the mean of all, and the chance of such a gap among equals."""
    gaps, luck = studentised(totals - totals.mean(), drawn - drawn.mean(axis=0))
    return int(gaps.argmax()), share_reaching(luck, gaps.max())


def studentised(gaps: Array, drawn: Array) -> tuple[Array, Array]:
    errors = np.sqrt(np.einsum("ij,ij->i", drawn, drawn) / drawn.shape[1])
    errors[errors == 0] = np.inf
    return gaps / errors, drawn / errors[:, None]


def share_reaching(drawn: Array, statistic: float) -> float:
    """Ties count: where one block holds the whole gap, half the flips equal it."""
    return float((drawn.max(axis=0) >= statistic - _ROUNDING).mean())


def far_behind(losses: Array, sample: Sample, margin: float = 0.0) -> NDArray[np.bool_]:
    """Rows with over twice the least loss, and more than it in every bootstrap sample.

    One huge bar, such as WTI's on 2020-04-20, inflates a poor hedge's standard error as much as its
    loss. The studentised test alone would then keep even the unhedged run in the set. Few spans
    leave more room for chance, so over a horizon the bar is higher than twice. A ``margin``
    raises it by that share.
    """
    totals, drawn = losses.sum(axis=1), losses @ resampled(sample).T
    best = totals.argmin()
    times = (
        2 if sample.horizon == 1 else max(2, math.exp(8 * math.sqrt(sample.horizon / sample.bars)))
    )
    return (totals > times * (1 + margin) * abs(totals[best])) & (drawn > drawn[best]).all(axis=1)


@dataclass(frozen=True)
class Superiority:
    pvalue: float
    """Of the hypothesis that no rival has a lower expected loss than the benchmark."""
    better: list[int]
    """The rivals whose lead stands at ``SIZE``, allowing for how many were tried."""


def superiority(benchmark: Array, rivals: Array, sample: Sample) -> Superiority:
    """Hansen's test of superior predictive ability, studentised, on flipped signs.

    As in his consistent p-value, rivals that are far behind do not count among those tried.
    """
    leaders, behind = _parallel(np.vstack([benchmark, rivals]))
    leads, parallel = benchmark - rivals, leaders[1:] == leaders[0]
    # A lead that is the same on every bar needs no test.
    certain = parallel & (leads.sum(axis=1) > 0) & behind[0]
    gaps, luck = studentised(leads.sum(axis=1), leads @ flipped(sample).T)
    tried = ~parallel & (gaps > -math.sqrt(2 * math.log(math.log(sample.bars))))
    pvalues = np.where(certain, 0.0, 1.0)
    for row in np.flatnonzero(tried & (gaps > 0)):
        pvalues[row] = share_reaching(luck[tried], gaps[row])
    return Superiority(float(pvalues.min()), np.flatnonzero(pvalues < SIZE).tolist())


def pairs(losses: Array, sample: Sample) -> tuple[Array, Array]:
    """Diebold and Mariano's statistic and two-sided p-value for each pair, from block sums.

    The row's loss less the column's is summed over each of q blocks, and the t statistic of those
    sums is referred to Student's t with q - 1 degrees of freedom (Ibragimov and Müller, 2010).
    """
    from scipy.special import stdtr

    blocks = sample.blocks()
    sums = np.add.reduceat(losses, np.flatnonzero(np.diff(blocks, prepend=-1)), axis=1)
    count, sizes = sums.shape[1], np.abs(sums).mean(axis=1)
    gaps, noise = sums[:, None] - sums, _ROUNDING * np.add.outer(sizes, sizes)
    means, errors = gaps.mean(axis=2), gaps.std(axis=2, ddof=1) / math.sqrt(count)
    statistic = np.divide(
        means, np.maximum(errors, noise), out=np.zeros_like(means), where=np.abs(means) > noise
    )
    return statistic, 2 * stdtr(count - 1, -np.abs(statistic))


def reductions(sums: Array) -> Array:
    """The variance removed, by column of summed ``grouped_moments``; NaN where there was none."""
    count, own, own_squares, unhedged, unhedged_squares = sums[:LOSS]
    whole = unhedged_squares - unhedged**2 / count
    whole[whole <= 1e-12 * unhedged_squares] = np.nan
    return 1 - (own_squares - own**2 / count) / whole


def reduction_interval(moments: Array, sample: Sample) -> tuple[float, float] | None:
    """The percentile interval of the variance reduction, from ``grouped_moments``."""
    drawn = reductions(moments @ resampled(sample).T)
    if np.isnan(drawn).all():
        return None
    low, high = np.nanquantile(drawn, [SIZE / 2, 1 - SIZE / 2])
    return float(low), float(high)


def _parallel(losses: Array) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """For each row, the lowest row that differs from it only by a constant, and whether it does."""
    means, sizes = losses.mean(axis=1), np.abs(losses).max(axis=1)
    leaders = np.full(len(losses), -1)
    for row in np.argsort(means, kind="stable"):
        if leaders[row] < 0:
            same = np.ptp(losses - losses[row], axis=1) <= _ROUNDING * sizes
            leaders[same & (leaders < 0)] = row
    return leaders, means - means[leaders] > _ROUNDING * sizes
