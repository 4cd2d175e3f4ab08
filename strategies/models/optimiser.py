"""The one optimiser of the likelihood models: quasi-Newton steps inside linear constraints.

A model states its limits as a ``Region`` and gives minus its log-likelihood with the gradient.
The curvature learnt on the way is returned with the optimum, so that the next refit, whose
likelihood differs by a row or two, starts with a Newton step. Source: Nocedal and Wright's
damped BFGS update and sequential quadratic programming.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from .base import Array

Objective = Callable[[Array], tuple[float, Array]]
"""Minus the log-likelihood at a point, and its gradient. Not finite where there is none."""
Trial = Callable[[Array, float], tuple[float, Array]]
"""An objective that need not work out the gradient where the loss is over the second argument."""

TOLERANCE = 1e-5
"""A descent ends when a further step promises fewer points of log-likelihood than this."""
_MOST_STEPS = 600
_STEPS_BETWEEN_MEASUREMENTS = 100
_ROUNDING = 1e-3
"""A promised gain under this, of which no step can be had, is put down to rounding."""


class Region:
    """The allowed points: ``point >= lower``, and ``weights @ point <= limit`` for each cap.

    A cap's weights may be fewer than the coordinates; the rest are zero.
    """

    def __init__(
        self, lower: Sequence[float], caps: Sequence[tuple[Sequence[float], float]] = ()
    ) -> None:
        self.lower = np.array(lower, dtype=np.float64)
        size = len(self.lower)
        bounded = np.isfinite(self.lower)
        padded = [[*weights, *[0.0] * (size - len(weights))] for weights, _ in caps]
        self.rows = np.vstack([-np.eye(size)[bounded], *padded])
        self.limits = np.array([*-self.lower[bounded], *(limit for _, limit in caps)])

    def free_directions(self, point: Array) -> Array:
        """Columns that span the moves from ``point`` along every constraint that it touches."""
        touched = self.rows[self.limits - self.rows @ point < 1e-9]
        if not len(touched):
            return np.eye(len(point))
        _, sizes, directions = np.linalg.svd(touched)
        free = directions[int((sizes > 1e-9).sum()) :].T
        return np.where(np.abs(free) < 1e-12, 0.0, free)


@dataclass(slots=True)
class Peak:
    """Where a descent ended."""

    point: Array
    loss: float
    """Minus the log-likelihood."""
    converged: bool
    gain: float = 0.0
    """Points of log-likelihood won since the start."""
    inverse_curvature: Array | None = None


def descend(
    objective: Objective,
    region: Region,
    point: Array,
    inverse_curvature: Array | None = None,
    tolerance: float = TOLERANCE,
    trial: Trial | None = None,
) -> Peak:
    """The local optimum reached from ``point``. Neither argument is changed."""
    loss, gradient = objective(point)
    if not math.isfinite(loss):
        return Peak(point, math.inf, False)
    if not len(point):
        return Peak(point, loss, True)
    first_loss, converged, measured = loss, False, inverse_curvature is None
    inverse = (
        _measure(objective, point, gradient)
        if inverse_curvature is None
        else inverse_curvature.copy()
    )
    trial = trial or (lambda point, _: objective(point))
    step, push = np.empty(len(point)), np.empty(len(point))
    for count in range(1, _MOST_STEPS):
        slope, length = _direction(
            point, gradient, inverse, region.rows, region.limits, region.lower, step, push
        )
        if abs(slope) < 2 * tolerance:
            converged = True
            break
        found = _line_search(trial, point, loss, step, slope, length)
        if found is not None:
            length, point, loss, new_gradient = found
            _learn(inverse, step, push, length, gradient, new_gradient)
            gradient, measured = new_gradient, False
        elif measured:
            converged = abs(slope) < _ROUNDING
            break
        if found is None or count % _STEPS_BETWEEN_MEASUREMENTS == 0:
            inverse, measured = _measure(objective, point, gradient), True
    return Peak(point, loss, converged, first_loss - loss, inverse)


def _line_search(
    objective: Trial, point: Array, loss: float, step: Array, slope: float, length: float
) -> tuple[float, Array, float, Array] | None:
    """Shorten the step until it wins a share of what its slope promises."""
    while length * slope < -1e-11:
        trial = point + step if length == 1.0 else point + length * step
        ceiling = loss + 1e-4 * length * slope
        new_loss, gradient = objective(trial, ceiling)
        if -math.inf < new_loss <= ceiling:
            return length, trial, new_loss, gradient
        excess = new_loss - loss - length * slope
        length *= max(0.1, -0.5 * length * slope / excess) if excess > 0 else 0.2
    return None


def _measure(objective: Objective, point: Array, gradient: Array) -> Array:
    """The inverse Hessian from differences of the gradient, made positive definite."""
    nudges = 1e-6 * np.maximum(np.abs(point), 1e-2)
    moved = np.array([objective(trial)[1] for trial in point + np.diag(nudges)])
    with np.errstate(all="ignore"):
        hessian = (moved - gradient) / nudges[:, None]
    hessian[~(np.abs(hessian) < 1e100)] = 0.0
    units = np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1.0))
    values, vectors = np.linalg.eigh((hessian + hessian.T) / (2 * units * units[:, None]))
    vectors /= units[:, None]
    return (vectors / np.maximum(np.abs(values), 1e-7)) @ vectors.T


@njit(cache=True, error_model="numpy")
def _direction(
    point: Array,
    gradient: Array,
    inverse: Array,
    rows: Array,
    limits: Array,
    lower: Array,
    step: Array,
    push: Array,
) -> tuple[float, float]:
    """Write the best allowed step of the quadratic model, and the Hessian times that step.

    Returns the slope along the step and the share of it to try first.
    """
    size, count = len(point), len(limits)
    # Each constraint's slack after the step is linear in the multipliers: table @ (them, 1).
    table = np.empty((count + 1, count + 1))
    for r in range(count + 1):
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += inverse[i, j] * (rows[r, j] if r < count else gradient[j])
            step[i] = total
        for s in range(count):
            total = 0.0 if r < count else limits[s]
            for i in range(size):
                total += rows[s, i] * (step[i] if r < count else step[i] - point[i])
            table[s, r] = total * (1 + 1e-13) if s == r else total
        table[count, r] = 0.0
    _pivot(table)
    for i in range(size):
        push[i] = -gradient[i]
        for r in range(count):
            push[i] -= rows[r, i] * table[r, count] * table[count, r]
    slope, length = 0.0, 1.0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += inverse[i, j] * push[j]
        step[i] = lower[i] - point[i] if point[i] + total < lower[i] + 1e-12 else total
        slope += step[i] * gradient[i]
        reach = 0.3 + 0.3 * abs(point[i])
        if length * abs(step[i]) > reach:
            length = reach / abs(step[i])
    # Where the curvature is too ill-conditioned to solve with, the step may break a constraint.
    for r in range(count):
        excess = -limits[r]
        for i in range(size):
            excess += rows[r, i] * (point[i] + length * step[i])
        if excess > 1e-9:
            length = 0.0
    return slope, length


@njit(cache=True, error_model="numpy")
def _pivot(table: Array) -> None:
    """Exchange slacks and multipliers until none is negative (Murty's least-index rule).

    The last column holds their values, and the last row is 1 where a constraint binds.
    """
    count = len(table) - 1
    for _ in range(100):
        r = 0
        while r < count and table[r, count] >= -1e-14:
            r += 1
        if r == count:
            return
        pivot = table[r, r]
        for i in range(count):
            if i != r:
                factor = table[i, r] / pivot
                for j in range(count + 1):
                    table[i, j] -= factor * table[r, j]
                table[i, r] = factor
        for j in range(count + 1):
            table[r, j] /= -pivot
        table[r, r] = 1 / pivot
        table[count, r] = 1 - table[count, r]


@njit(cache=True, error_model="numpy")
def _learn(
    inverse: Array, step: Array, push: Array, length: float, before: Array, after: Array
) -> None:
    """The BFGS update for a move of ``length * step``, damped to stay positive definite.

    Overwrites ``push``.
    """
    size = len(step)
    expected = seen = 0.0
    for i in range(size):
        expected += step[i] * push[i]
        seen += step[i] * (after[i] - before[i]) / length
    if not expected > 0:
        return
    trust = 1.0 if seen >= 0.2 * expected else 0.8 * expected / (expected - seen)
    curvature = trust * seen + (1 - trust) * expected
    for i in range(size):
        push[i] = trust * (after[i] - before[i]) / length + (1 - trust) * push[i]
    image = np.empty(size)
    stretch = 1.0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += inverse[i, j] * push[j]
        image[i] = total
        stretch += total * push[i] / curvature
    for i in range(size):
        for j in range(size):
            cross = step[i] * image[j] + image[i] * step[j]
            inverse[i, j] += (stretch * (step[i] * step[j]) - cross) / curvature
