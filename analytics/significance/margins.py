"""The tests of ``resampling``, for a loss that is made in the tail.

A short sample often lacks the crash against which one hedge has a floor and another has none. The
other then leads steadily, and the usual tests take that for skill. So a lead counts only beyond a
``margin``: a share of the leader's own loss. With none, these are the usual tests.
"""

from __future__ import annotations

import numpy as np

from ..columns import Array
from . import resampling
from .draws import Sample, flipped


def _handicapped(losses: Array, margin: float) -> Array:
    return losses + margin * np.abs(losses.mean(axis=-1, keepdims=True))


def confidence_set(losses: Array, sample: Sample, margin: float) -> Array:
    """For each row, the chance that any of equals would be as far behind the best."""
    if not margin:
        return resampling.confidence_set(losses, sample)
    behind = losses - _handicapped(losses[losses.sum(axis=1).argmin()], margin)
    gaps, luck = resampling.studentised(behind.sum(axis=1), behind @ flipped(sample).T)
    tried = np.abs(luck[gaps > 0])
    pvalues = [resampling.share_reaching(tried, gap) if gap > 0 else 1.0 for gap in gaps]
    return np.where(resampling.far_behind(losses, sample, margin), 0.0, pvalues)


def superiority(
    benchmark: Array, rivals: Array, sample: Sample, margin: float
) -> resampling.Superiority:
    return resampling.superiority(benchmark, _handicapped(rivals, margin), sample)


def pairs(losses: Array, sample: Sample, margin: float) -> tuple[Array, Array]:
    """A lead within the margin has a statistic of zero."""
    if not margin:
        return resampling.pairs(losses, sample)
    count = len(losses)
    both = resampling.pairs(np.vstack([_handicapped(losses, margin), losses]), sample)
    statistics, pvalues = (each[:count, count:] for each in both)
    leads, pvalues = np.minimum(statistics, 0.0), np.where(statistics < 0, pvalues, 1.0)
    return leads - leads.T, np.minimum(pvalues, pvalues.T)
