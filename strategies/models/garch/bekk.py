"""Engle and Kroner's BEKK(1,1) hedge, full and diagonal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from ..base import Array
from .joint import (
    DEFINITE,
    INTERCEPT,
    MEMORY,
    SHOCKS,
    JointModel,
    JointRecursion,
    factor,
    semidefinite,
)
from .likelihood import Recursion

# Each start is A's diagonal and B's diagonal.
DIAGONAL_STARTS = [
    (0.25, 0.25, 0.96, 0.96),
    (0.5, 0.5, 0.7, 0.7),
    (0.1, 0.1, 0.994, 0.994),
    (0.6, 0.6, 0.1, 0.1),
    (0.55, 0.4, 0.55, 0.8),
    (0.4, 0.55, 0.8, 0.55),
    (0.35, 0.35, 0.9, 0.9),
    (0.25, 0.1, 0.96, 0.994),
    (0.1, 0.3, 0.994, 0.4),
    (0.2, -0.2, 0.9, 0.9),
]
_NEAR_DIAGONAL = [
    (0.5, 0.25, 0.7, 0.96),
    (0.25, 0.5, 0.96, 0.7),
    (0.25, 0.25, 0.96, 0.96),
    (0.7, 0.5, 0.2, 0.7),
]


@cache
def _full_starts() -> tuple[Array, Array, Array]:
    """Stacks of C C', A' and B' for the standardised hedge error and futures.

    Those two are uncorrelated and their variances often move at very different speeds, so a
    third of the starts are diagonal in them, with each pattern of signs. Real pairs have many
    more peaks than those, and the rest are spread at random, from a fixed seed.
    """
    random, starts = np.random.RandomState(0), []
    for signs, start in product([(1, 1), (-1, 1), (1, -1), (-1, -1)], _NEAR_DIAGONAL):
        a, b = np.diag([signs[0] * start[0], start[1]]), np.diag([signs[1] * start[2], start[3]])
        starts.append((np.eye(2) - a * a - b * b, a, b))
        for memory in 0.85, 0.95:
            a, b = random.standard_normal((2, 2, 2))
            starts.append((0.2 * np.eye(2), 0.3 * a, memory * b / np.linalg.norm(b, 2)))
    intercepts, shocks, memories = map(np.array, zip(*starts, strict=True))
    return intercepts, shocks, memories


class BEKK(JointModel):
    """``H[t+1] = C C' + A' e e' A + B' H[t] B``, with C lower triangular; the spot is series 1.

    With ``diagonal``, A and B are diagonal. Stationarity is not imposed, since the next bar's
    ratio does not need it. ``CovarianceModel`` describes the other settings.
    """

    def __init__(
        self,
        diagonal: bool = False,
        *,
        mean: str = "constant",
        lags: int | str = "bic",
        errors: str = "gaussian",
        risk_aversion: float | None = None,
        horizon: int | None = None,
    ) -> None:
        super().__init__(
            mean=mean, lags=lags, errors=errors, risk_aversion=risk_aversion, horizon=horizon
        )
        self.diagonal = diagonal
        self.name = "diagonal-bekk" if diagonal else "bekk"

    def _recursion(self, rho: float) -> JointRecursion:
        return BekkRecursion("diagonal-bekk" if self.diagonal else "bekk", rho)


class BekkRecursion(JointRecursion):
    """The parameters are C C' as ``semidefinite`` takes it, then A and B row by row."""

    def __init__(self, name: str, rho: float) -> None:
        self.diagonal = name == "diagonal-bekk"
        self.bars_between_starts = 20 if self.diagonal else 12
        super().__init__(name, DEFINITE + [-math.inf] * (4 if self.diagonal else 8), rho)

    def _matrices(self, point: Array) -> tuple[Array, Array]:
        if self.diagonal:
            return np.diag(point[3:5]), np.diag(point[5:7])
        return point[3:7].reshape(2, 2), point[7:11].reshape(2, 2)

    def table(self, params: Array) -> Array:
        table = np.zeros((3, 9))
        table[:, INTERCEPT] = semidefinite(*params[:3])
        for columns, ((p, q), (r, s)) in zip((SHOCKS, MEMORY), self._matrices(params), strict=True):
            table[:, columns] = [
                [p * p, 2 * p * r, r * r],
                [p * q, p * s + q * r, r * s],
                [q * q, 2 * q * s, s * s],
            ]
        return table

    def starts(self) -> list[list[float]] | Array:
        if self.diagonal:
            return [diagonal_start(self.rho, *start) for start in DIAGONAL_STARTS]
        # Rows of ``mix`` make the two returns from the standardised hedge error and futures.
        mix = np.array([[math.sqrt(1 - self.rho**2), self.rho], [0.0, 1.0]])
        unmix, (c, a, b) = np.linalg.inv(mix), _full_starts()
        matrices = [(mix @ each @ unmix).mT.reshape(-1, 4) for each in (a, b)]
        return np.hstack([[factor(each) for each in (mix @ c @ mix.T).tolist()], *matrices])

    def nested(self) -> list[Recursion]:
        return [] if self.diagonal else [BekkRecursion("diagonal-bekk", self.rho)]

    def embed(self, inner: BekkRecursion, point: Array) -> list[float]:
        a, b = inner._matrices(point)
        return [*point[:3], *a.flat, *b.flat]

    def report(self, point: Array, scales: Sequence[float]) -> dict[str, float]:
        c11, c21, rest = point[:3].tolist()
        params = {
            "c11": c11 * scales[0],
            "c21": c21 * scales[1],
            "c22": math.sqrt(max(rest, 0.0)) * scales[1],
        }
        for letter, matrix in zip("ab", self._matrices(point), strict=True):
            # A matrix and its negative are the same model.
            rows = (-matrix if matrix[0, 0] < 0 else matrix).tolist()
            for i, j in [(0, 0), (1, 1)] if self.diagonal else [(0, 0), (0, 1), (1, 0), (1, 1)]:
                params[f"{letter}{i + 1}{j + 1}"] = rows[i][j] * scales[j] / scales[i]
        return params


def diagonal_start(rho: float, a1: float, a2: float, b1: float, b2: float) -> list[float]:
    """A diagonal BEKK whose long-run covariance is as near the window's as it can be."""
    first, second = 1 - a1 * a1 - b1 * b1, 1 - a2 * a2 - b2 * b2
    most = max(abs(rho), 0.999) * math.sqrt(first * second)
    cross = min(most, max(-most, rho * (1 - a1 * a2 - b1 * b2)))
    return [*factor([[first, cross], [cross, second]]), a1, a2, b1, b2]
