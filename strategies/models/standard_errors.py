"""Robust standard errors for every likelihood model: the sandwich of Bollerslev and Wooldridge.

With A the derivative of the gradient and B the outer product of the rows' scores, the estimates'
covariance is inv(A) B inv(A)'. A fit in several steps stacks the steps' gradients, so that a
later step inherits the error of the earlier ones (Engle and Sheppard).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from .base import Array
from .search import Problem


def standard_errors(
    steps: Callable[[list[Array]], Sequence[Problem]],
    points: Sequence[Array],
    report: Callable[[list[Array]], dict[str, float]],
) -> dict[str, float]:
    """The standard error of each figure that ``report`` derives from the steps' ``points``.

    ``steps`` gives each step's likelihood when the steps before it are at the given points.
    Constraints that bind are held, so a figure on a bound gets NaN.
    """
    problems = steps(list(points))
    edges = np.cumsum([len(point) for point in points])
    whole = np.concatenate(points)

    def split(point: Array) -> list[Array]:
        return np.split(point, edges[:-1])

    def gradients(point: Array) -> Array:
        parts = split(point)
        return np.concatenate([p(part)[1] for p, part in zip(steps(parts), parts, strict=True)])

    blocks, scores = [], []
    for problem, point, edge in zip(problems, points, edges, strict=True):
        own = problem.region.free_directions(point)
        scores += _slopes(problem.row_losses, point, own)
        blocks.append(np.pad(own, [(edge - len(point), len(whole) - edge), (0, 0)]))
    names = list(report(list(points)))
    if not scores:
        return dict.fromkeys(names, math.nan)
    free = np.hstack(blocks)
    curvature = free.T @ np.column_stack(_slopes(gradients, whole, free))
    figures = _slopes(lambda point: np.array([*report(split(point)).values()]), whole, free)
    if not np.isfinite(curvature).all():
        return dict.fromkeys(names, math.nan)
    units = np.sqrt(np.maximum(np.abs(curvature.diagonal()), 1.0))
    units = np.outer(units, units)
    inverse = np.linalg.pinv(curvature / units, 1e-10) / units
    errors = np.linalg.norm(np.column_stack(figures) @ inverse @ np.array(scores), axis=1)
    return {name: float(e) if e > 0 else math.nan for name, e in zip(names, errors, strict=True)}


def _slopes(function: Callable[[Array], Array], point: Array, directions: Array) -> list[Array]:
    """The centred difference of ``function`` along each column of ``directions``."""
    slopes = []
    for direction in directions.T:
        nudge = 1e-6 * max(float(np.abs(point) @ np.abs(direction)), 1e-3)
        above, below = function(point + nudge * direction), function(point - nudge * direction)
        slopes.append((above - below) / (2 * nudge))
    return slopes
