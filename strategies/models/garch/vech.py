"""The diagonal VECH hedges that Choudhry and Hasan compare: plain, ECM, X and GJR."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base import Array
from .bekk import DIAGONAL_STARTS, BekkRecursion, diagonal_start
from .joint import (
    DEFINITE,
    DISEQUILIBRIUM,
    FALLS,
    INTERCEPT,
    MEMORY,
    SEMIDEFINITE,
    SHOCKS,
    JointModel,
    JointRecursion,
    semidefinite,
)
from .likelihood import Recursion


class VECH(JointModel):
    """``H[t+1] = C + A * e e' + B * H[t]``, element by element; the spot is series 1.

    ``asymmetric`` adds ``G * n n'`` with n = min(e, 0). ``squared_basis`` adds ``D u[t]^2``,
    u being the error-correction term, and makes "ecm" the default ``mean``. C is positive
    definite and the other matrices semidefinite, so H always is positive definite.
    ``CovarianceModel`` describes the other settings.
    """

    def __init__(
        self,
        squared_basis: bool = False,
        asymmetric: bool = False,
        *,
        mean: str | None = None,
        lags: int | str = "bic",
        errors: str = "gaussian",
        risk_aversion: float | None = None,
        horizon: int | None = None,
    ) -> None:
        if mean is None:
            mean = "ecm" if squared_basis else "constant"
        super().__init__(
            mean=mean, lags=lags, errors=errors, risk_aversion=risk_aversion, horizon=horizon
        )
        self.squared_basis = self._uses_disequilibrium = squared_basis
        self.asymmetric = asymmetric
        self.name = "vech" + "-x" * squared_basis + "-gjr" * asymmetric
        if self.name == "vech" and mean in ("ecm", "basis"):
            self.name = "vech-ecm"

    def _recursion(self, rho: float) -> JointRecursion:
        return _VechRecursion("cab" + "g" * self.asymmetric + "d" * self.squared_basis, rho)


class _VechRecursion(JointRecursion):
    """Its name lists its matrices, each of three parameters as ``semidefinite`` takes them."""

    bars_between_starts = 25

    def __init__(self, name: str, rho: float) -> None:
        super().__init__(name, DEFINITE + SEMIDEFINITE * (len(name) - 1), rho)

    def _matrices(self, point: Array) -> dict[str, list[float]]:
        values = point.tolist()
        return {m: semidefinite(*values[3 * i : 3 * i + 3]) for i, m in enumerate(self.name)}

    def table(self, params: Array) -> Array:
        table, matrices = np.zeros((3, 9)), self._matrices(params)
        table[:, INTERCEPT] = matrices["c"]
        table[:, SHOCKS], table[:, MEMORY] = np.diag(matrices["a"]), np.diag(matrices["b"])
        table[:, FALLS], table[:, DISEQUILIBRIUM] = matrices.get("g", 0), matrices.get("d", 0)
        return table

    def starts(self) -> list[list[float]]:
        starts = []
        for turn, start in enumerate(DIAGONAL_STARTS[:-1]):
            *c, a1, a2, b1, b2 = diagonal_start(self.rho, *start)
            # At zero a further matrix has no gradient, so it starts small.
            further = {"g": [a1 / 3, a2 / 3, 0.0], "d": [c[0] / 3, c[1] / 3 * (turn % 2), 0.0]}
            rest = [value for matrix in self.name[3:] for value in further[matrix]]
            starts.append([*c, a1, a2, 0.0, b1, b2, 0.0, *rest])
        return starts

    def nested(self) -> list[Recursion]:
        fewer = [_VechRecursion(self.name.replace(m, ""), self.rho) for m in self.name[3:]]
        return [*fewer] or [BekkRecursion("diagonal-bekk", self.rho)]

    def embed(self, inner: JointRecursion, point: Array) -> list[float]:
        if isinstance(inner, BekkRecursion):
            return [*point[:5], 0.0, *point[5:7], 0.0]
        given = dict(zip(inner.name, point.reshape(-1, 3), strict=True))
        return [value for matrix in self.name for value in given.get(matrix, np.zeros(3))]

    def report(self, point: Array, scales: Sequence[float]) -> dict[str, float]:
        spot, futures, gap = scales
        squares = spot * spot, spot * futures, futures * futures
        units = {"c": squares, "d": [square / gap**2 for square in squares]}
        return {
            matrix + element: value * unit
            for matrix, values in self._matrices(point).items()
            for element, value, unit in zip(
                ("11", "12", "22"), values, units.get(matrix, (1, 1, 1)), strict=True
            )
        }
