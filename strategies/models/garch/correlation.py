"""Hedges from conditional correlations on GARCH margins: CCC, DCC and ADCC, fitted in two steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base import Array, Window
from ..checks import check_choice
from ..search import Search
from ..standard_errors import standard_errors
from .correlation_recursion import (
    CorrelationRecursion,
    Targets,
    triangle,
)
from .covariance import (
    CovarianceModel,
    Dynamics,
    Estimate,
    Report,
)
from .horizon import Ahead
from .likelihood import Fitted, Likelihood, Sample
from .margins import Lineage, first_step, standardise
from .mean import series_names
from .univariate import ASYMMETRIC, SYMMETRIC

_MARGINS = {"garch": SYMMETRIC, "gjr": ASYMMETRIC}


class _CorrelationModel(CovarianceModel):
    """H = D R D. First each series' variance (D), then the correlation (R) given those."""

    several_legs = True
    _form: str

    def __init__(
        self,
        *,
        margins: str = "garch",
        mean: str = "constant",
        lags: int | str = "bic",
        errors: str = "gaussian",
        risk_aversion: float | None = None,
        horizon: int | None = None,
    ) -> None:
        super().__init__(
            mean=mean, lags=lags, errors=errors, risk_aversion=risk_aversion, horizon=horizon
        )
        self.margins = check_choice("margins", margins, list(_MARGINS))
        self._lineage = Lineage()
        self._searches: dict[int, Search] = {}

    def _second_step(self, sample: Sample, z: Array) -> Likelihood:
        targets = Targets.of(z, sample.weights, self._form not in ("ccc", "dcc"))
        recursion = CorrelationRecursion(self._form, targets)
        return Likelihood(recursion, sample.standardised(z), self.errors == "t")

    def _estimate(self, window: Window, sample: Sample, correlation: Array, bar: int) -> Estimate:
        lineage, margins, z = self._lineage.refit(
            _MARGINS[self.margins], self.errors == "t", window, sample, bar
        )
        joint = self._second_step(sample, z)
        peak, search = self._searches.get(len(z), Search()).run(joint, bar)

        def keep() -> None:
            self._lineage, self._searches = lineage, {len(z): search}

        dynamics = _TwoSteps(margins.fitted, joint.fitted(peak.point))
        return dynamics, peak.loss + margins.half_log_variances, keep

    def _standard_errors(
        self, sample: Sample, dynamics: Dynamics, report: Report
    ) -> tuple[dict[str, float], int]:
        assert isinstance(dynamics, _TwoSteps)
        margins = first_step(_MARGINS[self.margins], self.errors == "t", sample)
        parts = [*dynamics.margins, dynamics.correlation]

        def second_step(points: list[Array]) -> Likelihood:
            z = np.empty(sample.returns.shape)
            for row, margin, point in zip(z, margins, points, strict=False):
                margin.filter(point)
                standardise(margin.residuals, margin.path, row)
            return self._second_step(sample, z)

        def moved(points: list[Array]) -> dict[str, float]:
            *first, second = (replace(f, point=p) for f, p in zip(parts, points, strict=True))
            return report(_TwoSteps(first, second))

        points = [part.point for part in parts]
        errors = standard_errors(lambda at: [*margins, second_step(at)], points, moved)
        joint = second_step(points)
        assert isinstance(joint.recursion, CorrelationRecursion)
        z, correlations = joint.sample.returns, joint.recursion.long_run_correlations()
        z = z[:, sample.weights > 0]
        z = (z - z.mean(axis=1, keepdims=True)) / z.std(axis=1, keepdims=True)
        for name, (i, j, rho) in correlations.items():
            # A sample correlation's influence function; its bars are independent only in CCC.
            influence = z[i] * z[j] - rho * (z[i] ** 2 + z[j] ** 2) / 2
            errors[name] = (
                math.nan if joint.recursion.order else float(influence.std()) / len(z[i]) ** 0.5
            )
        return errors, sum(map(len, points)) + len(correlations)


class CCC(_CorrelationModel):
    """Bollerslev's constant conditional correlation: that of the standardised residuals.

    ``margins`` is "garch" or "gjr". ``CovarianceModel`` describes the other settings.
    """

    name = _form = "ccc"


class DCC(_CorrelationModel):
    """Engle's dynamic conditional correlation. Takes the settings of ``CCC``."""

    name = _form = "dcc"


class ADCC(_CorrelationModel):
    """Cappiello, Engle and Sheppard's DCC, in which joint falls raise the correlation more.

    The intercept allows for the usual size of those falls, n = min(z, 0), and ``nbar`` says how.
    "moment" takes the mean of n n', as the authors do, and "covariance" the covariance of n, as
    R's rmgarch does. "between" estimates a blend of the two, at the price of a parameter.
    Takes the settings of ``CCC`` too.
    """

    name = "adcc"

    def __init__(
        self,
        *,
        margins: str = "garch",
        nbar: str = "between",
        mean: str = "constant",
        lags: int | str = "bic",
        errors: str = "gaussian",
        risk_aversion: float | None = None,
        horizon: int | None = None,
    ) -> None:
        super().__init__(
            margins=margins,
            mean=mean,
            lags=lags,
            errors=errors,
            risk_aversion=risk_aversion,
            horizon=horizon,
        )
        self.nbar = self._form = check_choice("nbar", nbar, ("between", "moment", "covariance"))


class _TwoSteps:
    """Fitted margins and their correlation. The state is the variances, then the correlation's."""

    def __init__(self, margins: Sequence[Fitted], correlation: Fitted) -> None:
        self.margins, self.correlation = margins, correlation
        self.first = np.concatenate([part.first for part in (*margins, correlation)])
        self.last = np.concatenate([part.last for part in (*margins, correlation)])

    @property
    def loadings(self) -> Array:
        return np.concatenate([margin.loadings for margin in self.margins])

    def run(self, sample: Sample, state: Array) -> tuple[Array, Array]:
        runs = [m.run(sample.series(i), state[i : i + 1]) for i, m in enumerate(self.margins)]
        residuals, variances = map(np.concatenate, zip(*runs, strict=True))
        z = sample.standardised(residuals / np.sqrt(variances[:, :-1]))
        correlation = self.correlation.run(z, state[len(runs) :])[1]
        return residuals, np.concatenate([variances, correlation])

    def covariance(self, path: Array) -> Array:
        series = len(self.margins)
        return _scaled(self.correlation.covariance(path[series:]), path[:series])

    def forecasts(self, path: Array, ahead: Ahead) -> Array:
        variances = [m.forecasts(path[i : i + 1], ahead) for i, m in enumerate(self.margins)]
        correlation = self.correlation.forecasts(path[len(variances) :], ahead)
        return _scaled(correlation, np.concatenate(variances))

    def report(self, scales: Sequence[float]) -> dict[str, float]:
        named = zip(series_names(len(self.margins)), self.margins, scales, strict=False)
        return {
            f"{name}_{series}": value
            for series, margin, scale in named
            for name, value in margin.report([scale]).items()
        } | self.correlation.report(scales)

    def persistence(self) -> dict[str, float]:
        names = [*series_names(len(self.margins)), "correlation"]
        parts = zip(names, [*self.margins, self.correlation], strict=True)
        each = {f"persistence_{name}": part.persistence()["persistence"] for name, part in parts}
        return {"persistence": max(each.values()), **each}


def _scaled(correlation: Array, variances: Array) -> Array:
    """The covariance, with its elements along the first axis."""
    rows, columns, _ = triangle(len(variances))
    deviations = np.sqrt(variances)
    return correlation * deviations.take(rows, 0) * deviations.take(columns, 0)
