"""The mean and covariance of the return over several bars, in a few operations on arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base import Array

MOST_HORIZON = 10_000
"""Bars. A ratio takes time in proportion, and a backtest asks for one on every bar."""


@dataclass(slots=True)
class Ahead:
    """The bars to forecast from each of several states."""

    bars: int
    disequilibrium: Array
    """The error-correction term beside each state, over its standard deviation."""
    carry: float
    """The share of that term that is expected to be left after a bar."""


@dataclass(slots=True)
class Outlook:
    """How the return over a horizon follows from what is known now, and from the shocks to come."""

    loadings: Array
    """Of its mean on the regressors, a row a series."""
    responses: Array
    """Its response to each bar's shock, of shape (bars, series, series)."""
    carry: float
    """As in ``Ahead``."""

    def covariance(self, shocks: Array) -> Array:
        """From the shocks' covariances, of shape (series, series, bars, states); a row a state."""
        weights = np.einsum("bik,bjl->klbij", self.responses, self.responses)
        return np.tensordot(shocks, weights, axes=([0, 1, 2], [0, 1, 2]))


def orbit(step: Array, start: Array, bars: int) -> Array:
    """``step^k @ start`` for each k under ``bars``, of shape (rows, bars, columns), by doubling."""
    rows, columns = start.shape
    found, done = np.empty((rows, bars * columns)), columns
    found[:, :columns] = start
    while (more := min(done, bars * columns - done)) > 0:
        found[:, done : done + more] = step @ found[:, :more]
        step, done = step @ step, done + more
    return found.reshape(rows, bars, columns)


def reverting(start: Array, level: Array | float, carry: float, bars: int) -> Array:
    """``start`` and its path towards ``level``, of shape (rows, bars, columns)."""
    left = carry ** np.arange(bars)[:, None]
    return left * start[:, None] + (1 - left) * np.reshape(level, (-1, 1, 1))
