"""Aiming at a horizon: the hedge of the sum of the next bars' returns, not of the next bar's."""

from __future__ import annotations

import copy

import numpy as np

from .base import Array, HedgeModel
from .checks import MOST_HORIZON, check_count

FEWEST_SPANS = 10
"""A slope through fewer separate sums can be anything, so a short sample gets shorter sums."""


class HorizonModel(HedgeModel):
    """A model that hedges the return over ``horizon`` bars; None leaves that to the run."""

    horizon: int | None = None
    # Apart from ``horizon``, which a subclass may keep for a purpose of its own.
    _aim = 1

    def __init__(self, *, horizon: int | None = None) -> None:
        if horizon is not None:
            self.horizon = self._aim = check_count("horizon", horizon, 1, MOST_HORIZON)

    def for_horizon(self, bars: int) -> HedgeModel:
        if self.horizon is not None:
            return self
        aimed = copy.deepcopy(self)
        HorizonModel.__init__(aimed, horizon=bars)
        return aimed


def span_for(returns: int, horizon: int) -> int:
    """The bars in a sum: ``horizon``, or the longest of 1, 2, 4, ... that ``returns`` allow."""
    longest = max(1, returns // FEWEST_SPANS)
    return horizon if horizon <= longest else 1 << (longest.bit_length() - 1)


def overlapping_sums(rows: Array, span: int) -> Array:
    """The sum of each run of ``span`` rows. A run of zeros gives exactly zero."""
    if span == 1:
        return rows
    totals = np.zeros((len(rows) + 1, rows.shape[1]))
    np.cumsum(rows, axis=0, out=totals[1:])
    return totals[span:] - totals[:-span]


def last_rows(rows: Array, count: int) -> Array:
    """A copy of the last ``count`` rows, which may be none."""
    return rows[max(0, len(rows) - count) :].copy()
