"""Second moments of overlapping sums of returns, kept up to date a block of bars at a time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numba import njit
from numba.extending import register_jitable

from .base import Array
from .horizon import FEWEST_SPANS, last_rows, overlapping_sums, span_for

# Rounding leaves an error of about 1e-16 of every value that a running sum has had.
_MOST_WEAR = 1e5


class Trail(NamedTuple):
    """A row for each bar: what is known at its end."""

    moments: Array
    """Of shape (bars, series, series)."""
    means: Array
    counts: Array
    spans: Array


def centred_moments(returns: Array) -> tuple[Array, Array]:
    """The means, and the sums of products about them."""
    mean = np.ones(len(returns)) @ returns / len(returns)
    centred = returns - mean
    return mean, centred.T @ centred


def slopes(moments: Array) -> Array:
    """The regression of the spot (first) on the legs, for each of a stack of second moments.

    NaN where no leg moves. Legs that move as one share their slope.
    """
    squares = moments.diagonal(0, 1, 2)[:, 1:]
    if squares.shape[1] == 1:
        return moments[:, 0, 1:] / np.where(squares > 0, squares, np.nan)
    known = (squares > 0).any(axis=1) & np.isfinite(moments).all(axis=(1, 2))
    scales = np.sqrt(np.where(squares > 0, squares, 1.0))[known, :, None]
    correlations = moments[known, 1:, 1:] / (scales * scales.transpose(0, 2, 1))
    inverses = np.linalg.pinv(correlations, 1e-10, hermitian=True)
    found = np.full(squares.shape, np.nan)
    found[known] = (inverses @ (moments[known, 1:, :1] / scales) / scales)[:, :, 0]
    return found


class RunningMoments(ABC):
    """Of sums of ``span`` bars. The span doubles as the sample grows, until it is ``horizon``."""

    moments: Array
    mean: Array
    count: float

    def __init__(self, returns: Array, horizon: int) -> None:
        self._horizon, self._seen = horizon, len(returns)
        self.span = span_for(len(returns), horizon)
        self._restart(overlapping_sums(returns, self.span))
        self._keep(returns)

    def now(self) -> Trail:
        """The last bar's row alone."""
        return Trail(self.moments, self.mean, *np.array([self.count, self.span]))

    def advance(self, returns: Array) -> Trail:
        """Take in one bar or more."""
        trails = []
        while len(returns):
            span, room = span_for(self._seen + 1, self._horizon), len(returns)
            if span != self.span:
                self.span = span
                self._restart(overlapping_sums(self._kept, span))
            if span < self._horizon:
                room = min(room, FEWEST_SPANS * min(2 * span, self._horizon) - self._seen - 1)
            rows, returns = np.concatenate([self._kept, returns[:room]]), returns[room:]
            shape = room, rows.shape[1]
            moments, spans = np.empty((*shape, shape[1])), np.full(room, float(span))
            trails.append(Trail(moments, np.zeros(shape), np.zeros(room), spans))
            self._take(np.ascontiguousarray(overlapping_sums(rows, span)), trails[-1])
            self._seen += room
            self._keep(rows)
        if len(trails) == 1:
            return trails[0]
        return Trail(*map(np.concatenate, zip(*trails, strict=True)))

    def _keep(self, returns: Array) -> None:
        self._kept = last_rows(returns, self._reach() if self.span == self._horizon else self._seen)

    def _reach(self) -> int:
        """The earlier returns that a new bar needs."""
        return self.span - 1

    @abstractmethod
    def _restart(self, sums: Array) -> None:
        """Forget everything, and stand after ``sums``."""

    @abstractmethod
    def _take(self, sums: Array, trail: Trail) -> None:
        """Take in the last of ``sums``, one for each row of ``trail``, and fill those rows."""


class Centred(RunningMoments):
    """Sums of products about the means, over the last ``window`` returns or else all of them."""

    def __init__(self, returns: Array, horizon: int, window: int | None) -> None:
        self._window = window
        longest = max(1, window // FEWEST_SPANS) if window else horizon
        super().__init__(returns, min(horizon, longest))

    def _reach(self) -> int:
        return (self._window or self.span) - 1

    def _restart(self, sums: Array) -> None:
        self.count = float(len(sums))
        self.mean, self.moments = centred_moments(sums)

    def _take(self, sums: Array, trail: Trail) -> None:
        most = self._window - self.span + 1 if self._window else 0
        wear = np.zeros(len(self.mean))
        self.count = _centre(sums, most, self.count, self.mean, self.moments, wear, *trail[:3])


class Discounted(RunningMoments):
    """Moments about zero that fade by ``decay`` a span. They start at the first sums' mean."""

    def __init__(self, returns: Array, horizon: int, decay: float) -> None:
        self.decay, self.mean, self.count = decay, np.zeros(returns.shape[1]), 0.0
        super().__init__(returns, horizon)

    def _restart(self, sums: Array) -> None:
        count, decay = len(sums), self.decay ** (1 / self.span)
        self._start = sums.T @ sums / count
        weights = (1 - decay) * decay ** np.arange(count - 1, -1, -1.0)
        self.moments = decay**count * self._start + (sums.T * weights) @ sums

    def _take(self, sums: Array, trail: Trail) -> None:
        fresh = sums[len(sums) - len(trail.moments) :]
        _discount(fresh, self.decay ** (1 / self.span), self.moments, trail.moments)

    def replayed(self, returns: Array) -> Array:
        """The moments before the first of ``returns`` and after each, from the start-up values."""
        sums = np.array(overlapping_sums(returns, self.span), order="C")
        path = np.tile(self._start, (1 + len(returns), 1, 1))
        _discount(sums, self.decay ** (1 / self.span), self._start.copy(), path[self.span :])
        return path


@njit(cache=True, error_model="numpy")
def _centre(
    rows: Array,
    most: int,
    count: float,
    mean: Array,
    moments: Array,
    wear: Array,
    all_moments: Array,
    means: Array,
    counts: Array,
) -> float:
    """Welford's recursion, in place. If ``most`` is not 0, older rows are taken out again.

    Taking out loses digits, over a long run or when an outlier leaves, so the window is summed
    afresh at the start and whenever its values so far outweigh the present ones.
    """
    size, first = len(mean), len(rows) - len(counts)
    for new in range(first, len(rows)):
        if 0 < most <= count and new > first:
            _add(rows, new - most, -1.0, count, mean, moments)
            count -= 1
        _add(rows, new, 1.0, count, mean, moments)
        count += 1
        worn = new == first
        for i in range(size):
            worn |= wear[i] > _MOST_WEAR * moments[i, i]
        if most and worn:
            count = 0.0
            for row in range(max(0, new + 1 - most), new + 1):
                _add(rows, row, 1.0, count, mean, moments)
                count += 1
        counts[new - first] = count
        for i in range(size):
            wear[i] = moments[i, i] + (0.0 if worn else wear[i])
            means[new - first, i] = mean[i]
            for j in range(size):
                all_moments[new - first, i, j] = moments[i, j]
    return count


@register_jitable(error_model="numpy")
def _add(rows: Array, row: int, sign: float, count: float, mean: Array, moments: Array) -> None:
    """Add a row to ``count`` others, or with a ``sign`` of -1 take it out of them."""
    share = sign / (count + sign)
    for i in range(len(mean)):
        weighted = (rows[row, i] - mean[i]) * count * share
        for j in range(len(mean)):
            moments[i, j] = moments[i, j] + weighted * (rows[row, j] - mean[j]) if count else 0.0
    for i in range(len(mean)):
        mean[i] = mean[i] + (rows[row, i] - mean[i]) * share if count else rows[row, i]


@njit(cache=True)
def _discount(rows: Array, decay: float, moments: Array, all_moments: Array) -> None:
    """Advance ``moments`` in place. A row in which no leg moves is given zeros.

    The slope is then unchanged, but in a long halt its two parts would underflow.
    """
    for row in range(len(rows)):
        moved = False
        for i in range(1, len(moments)):
            moved |= rows[row, i] != 0
        for i in range(len(moments)):
            for j in range(len(moments)):
                moments[i, j] = decay * moments[i, j] + rows[row, i] * (rows[row, j] * (1 - decay))
                all_moments[row, i, j] = moments[i, j] if moved else 0.0
