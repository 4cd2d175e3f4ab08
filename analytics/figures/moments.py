"""Means, covariances and least-squares regressions of data that arrive in pieces."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..columns import Array

ROUNDING = 1e-22
"""A variance this small beside the unhedged one is rounding error: the hedge is perfect."""


class Moments:
    """Means and centred cross-products of several columns, merged batch by batch (Chan et al.)."""

    def __init__(self, columns: int) -> None:
        self.count = 0
        self.mean = np.zeros(columns)
        self.products = np.zeros((columns, columns))

    def add(self, columns: Array) -> None:
        if not (count := columns.shape[1]):
            return
        mean = columns.sum(axis=1) / count
        centred, shift, total = columns - mean[:, None], mean - self.mean, self.count + count
        self.products += centred @ centred.T
        if self.count:
            self.products += np.outer(shift, shift) * self.count * count / total
        self.mean += shift * count / total
        self.count = total

    def mean_square(self, column: int) -> float:
        return float(self.products[column, column] / self.count + self.mean[column] ** 2)

    def variation(self, column: int, beside: int | None = None) -> float:
        """The centred sum of squares, or zero if it is only rounding, here or in ``beside``.

        One that overflowed is NaN.
        """
        if not self.count:
            return 0.0
        size = max(self.mean_square(column), 0.0 if beside is None else self.mean_square(beside))
        total = float(self.products[column, column])
        if not math.isfinite(total + size):
            return math.nan
        return total if total > ROUNDING * size * self.count else 0.0


class Regression:
    """Least squares of one column on a constant and others.

    The coefficients come from ``moments``. The robust errors need the residuals, so give the same
    columns again, to ``add``. They are White's with the factor n / (n - k), known as HC1, beside an
    ordinary F-test. With ``hc3`` both the errors and the test are MacKinnon and White's HC3.
    """

    def __init__(
        self,
        moments: Moments,
        target: int,
        factors: Sequence[int],
        beside: int | None = None,
        *,
        hc3: bool = False,
    ) -> None:
        self._moments, self._target, self._factors = moments, target, list(factors)
        self._hc3 = hc3
        self._total = moments.variation(target, beside)
        roots = np.sqrt([moments.variation(factor) for factor in factors])
        scale = np.divide(1.0, roots, out=np.zeros(len(roots)), where=roots > 0)
        self._scales = scales = np.outer(scale, scale)
        correlations = moments.products[self._factors][:, self._factors] * scales
        sizes, axes = np.linalg.eigh(np.where(scales > 0, correlations, 0.0))
        kept = sizes > 1e-12
        self._rank = int(kept.sum())
        self._inverse = (axes[:, kept] / sizes[kept]) @ axes[:, kept].T * scales
        self._freedom = moments.count - 1 - self._rank
        cross = moments.products[target, self._factors] * (self._total > 0)
        slopes = self._inverse @ cross
        self.coefficients = np.where((slopes * roots) ** 2 > ROUNDING * self._total, slopes, 0.0)
        self.r_squared = (
            min(float(cross @ self.coefficients) / self._total, 1.0) if self._total else 0.0
        )
        self._scores = np.zeros_like(scales)

    def add(self, target: Array, factors: Array) -> None:
        centred = factors - self._moments.mean[self._factors, None]
        residuals = target - self._moments.mean[self._target] - self.coefficients @ centred
        if self._hc3:
            leverage = 1 / self._moments.count + (self._inverse @ centred * centred).sum(axis=0)
            residuals /= np.maximum(1 - leverage, 1e-9)
        scores = centred * residuals
        self._scores += scores @ scores.T

    @property
    def _is_exact(self) -> bool:
        return self._freedom < 1 or not self._total > 0 or not self.r_squared <= 1 - 1e-14

    def robust_t(self) -> list[float | None]:
        """Each coefficient over its robust error. None if the fit is exact."""
        if self._is_exact:
            return [None] * len(self._factors)
        variances = (self._inverse @ self._scores @ self._inverse).diagonal()
        variances = variances * (1 if self._hc3 else self._moments.count / self._freedom)
        return [
            float(slope / math.sqrt(variance)) if variance > 0 else None
            for slope, variance in zip(self.coefficients, variances, strict=True)
        ]

    def pvalue(self) -> float | None:
        """The F-probability that every coefficient but the constant is zero."""
        if self._moments.count < len(self._factors) + 2 or math.isnan(self._total):
            return None
        if not self._rank:
            return 1.0
        unexplained = 1 - self.r_squared
        if self._hc3 and not self._is_exact:
            unexplained = self._freedom / (self._freedom + self._wald())
        if self._rank == 2:  # a closed form, which spares every run the import of SciPy
            return float(unexplained ** (self._freedom / 2))
        from scipy.special import betainc

        return float(betainc(self._freedom / 2, self._rank / 2, unexplained))

    def _wald(self) -> float:
        """Worked out on factors of unit size, which a move and its square are far from."""
        scores = self._scores * self._scales
        if not np.isfinite(scores).all():
            return math.nan
        cross = self._moments.products[self._target, self._factors]
        sizes, axes = np.linalg.eigh(scores)
        along = cross * np.sqrt(self._scales.diagonal()) @ axes
        kept = sizes > 1e-14 * sizes[-1]
        return float((along[kept] ** 2 / sizes[kept]).sum())
