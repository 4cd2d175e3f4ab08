"""The mean equations of the covariance models: a constant, error correction, and a VECM.

``returns[t+1] = mu + correction * u[t] + sum over l of Lag_l returns[t+1-l] + e[t+1]``, where
u is the spot's level less its long-run relation to the hedges' levels. That relation comes from
least squares (Engle and Granger), or is one for one. The loadings are estimated with the
variances. Returns before the window are taken as zero, so every mean explains the same bars.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..base import Array, Window
from ..moments import Moments, weighted_moments
from ..search import FitError
from .horizon import Outlook, orbit
from .likelihood import Sample

MEANS = ("constant", "ecm", "basis", "vecm")
CRITERIA = ("aic", "bic", "hq")
_MOST_LAGS = 8


@cache
def series_names(count: int) -> tuple[str, ...]:
    """spot, futures, futures2 and so on."""
    return ("spot", "futures", *(f"futures{leg}" for leg in range(2, count)))


@dataclass(slots=True)
class MeanEquation:
    """Turns windows into samples with the scales and long-run relation of the fitted window."""

    scales: Array
    corrects: bool
    lags: int = 0
    relation: Array | None = None
    """u over its standard deviation is ``relation @ levels - centre``; None if u is not used."""
    centre: float = 0.0

    def relate(self, levels: Array, one_for_one: bool) -> None:
        """Set the long-run relation from the window's levels."""
        scaled = np.divide(levels.T, self.scales[:, None], order="C")
        means, squares = weighted_moments(scaled, np.ones(len(levels)))
        if not np.isfinite(squares).all():
            raise FitError("Error correction needs price levels, and some are missing.")
        relation = np.zeros(len(means))
        relation[0] = 1.0
        if one_for_one:
            relation[1] = -self.scales[1] / self.scales[0]
        else:
            relation[1:] = -np.linalg.lstsq(squares[1:, 1:], squares[1:, 0], rcond=1e-13)[0]
        relation /= max(float(relation.dot(scaled).std()), 1e-6)
        self.relation, self.centre = relation / self.scales, float(relation @ means)

    def sample(
        self, window: Window, first_regressors: Array | None = None, seen: Moments | None = None
    ) -> Sample:
        """The window as a sample, with regressors for the bar after its last too.

        Given the window's moments, its stale bars have no weight.
        """
        bars, series = window.returns.shape
        returns = np.empty((series, bars))
        for index, scale in enumerate(self.scales.tolist()):
            np.divide(window.returns[:, index], scale, out=returns[index])
        regressors = np.zeros((1 + self.corrects + self.lags * series, bars + 1))
        regressors[0] = 1.0
        if self.relation is None:
            disequilibrium = np.zeros(bars)
        else:
            disequilibrium = window.levels @ self.relation - self.centre
            if self.corrects:
                regressors[1, 0] = disequilibrium[0] - window.returns[0] @ self.relation
                regressors[1, 1:] = disequilibrium
        if first_regressors is not None:
            regressors[:, 0] = first_regressors
        for row in range(2, 2 + self.lags * series, series):
            newer = returns if row == 2 else regressors[row - series : row, :-1]
            regressors[row : row + series, 1:] = newer
        weights, total = (seen.weights, seen.live_bars) if seen else (np.ones(bars), bars)
        return Sample(returns, regressors, weights, float(total), disequilibrium)

    def choose_lags(self, window: Window, criterion: str) -> None:
        """Set the lags that minimise the criterion of least-squares fits to the same bars."""
        bars, series = window.returns.shape
        most = self.lags = min(_MOST_LAGS, bars // (15 * series))
        sample, bars = self.sample(window), bars - most
        rows = np.vstack([sample.regressors[:, most:-1], sample.returns[:, most:]])
        squares = rows @ rows.T / bars + 1e-12 * np.eye(len(rows))
        # Each column of the factor is what one more regressor explains.
        explained = np.linalg.cholesky(squares)[-series:]
        price = {"aic": 2, "bic": math.log(bars), "hq": 2 * math.log(math.log(bars))}[criterion]
        left = [explained[:, 2 + lags * series :] for lags in range(most + 1)]
        scores = [np.linalg.slogdet(part @ part.T)[1] for part in left]
        self.lags = int(np.argmin(scores + price * series**2 / bars * np.arange(most + 1)))

    def units(self) -> list[float]:
        """The standard deviations of the series, then of u."""
        return [*self.scales.tolist(), 1.0 if self.relation is None else 1 / self.relation.item(0)]

    def report(self, loadings: Array) -> dict[str, float]:
        """The coefficients by name, in the caller's units."""
        *scales, gap = self.units()
        names, params = series_names(len(scales)), {}
        for name, scale, (mu, *slopes) in zip(names, scales, loadings.tolist(), strict=False):
            params[f"mu_{name}"] = mu * scale
            if self.corrects:
                params[f"correction_{name}"] = slopes[0] * scale / gap
            for index, slope in enumerate(slopes[1:]):
                lag, other = divmod(index, len(scales))
                params[f"lag{lag + 1}_{name}_on_{names[other]}"] = slope * scale / scales[other]
        if self.relation is not None:
            params["cointegration_constant"] = self.centre * gap
            for name, weight in zip(names[1:], self.relation.tolist()[1:], strict=True):
                params[f"cointegration_{name}"] = -weight * gap
        return params

    def outlook(self, loadings: Array, bars: int) -> Outlook:
        """What the mean implies for the return over the next ``bars`` bars."""
        series, terms = loadings.shape
        # Next bar's regressors are ``carried @ regressors + fed @ returns``.
        carried, fed = np.zeros((terms, terms)), np.zeros((terms, series))
        carried[0, 0] = 1.0
        if self.corrects and self.relation is not None:
            carried[1, 1], fed[1] = 1.0, self.relation * self.scales
        if self.lags:
            fed[2 : 2 + series] = np.eye(series)
            carried[2 + series :, 2:-series] = np.eye(terms - 2 - series)
        step = carried + fed @ loadings
        totals = orbit(step.T, loadings.T, bars).cumsum(axis=1)
        # A shock early in the horizon has the most bars left in which to be corrected.
        corrections = np.zeros((series, bars, series))
        corrections[:, :-1] = np.tensordot(fed.T, totals[:, :-1], 1)[:, ::-1]
        carry = min(abs(step.item(1, 1)), 1.0) if self.corrects else 1.0
        return Outlook(totals[:, -1].T, np.eye(series) + corrections.transpose(1, 2, 0), carry)
