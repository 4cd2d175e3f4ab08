"""One fit on all the rows, with standard errors and diagnostics."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from itertools import combinations
from typing import Protocol, runtime_checkable

import numpy as np

from ..analytics.significance import diagnostics
from ..datafeeds.errors import InputError, check_number
from ..datafeeds.feed import PriceFeed
from ..datafeeds.futures.prices import as_spot
from ..engine.terms import Terms
from ..strategies.futures.checks import check_legs
from ..strategies.futures.ratios import whole_window
from ..strategies.models.base import Array, Fit, HedgeModel, Inference, Window
from ..strategies.models.schedule import WindowSize
from ..strategies.registry import make_model
from .fit_result import FitResult
from .inputs import as_feed
from .running import horizon_bars, settle_returns

_ENGLE_SHEPPARD_LAGS = {"engle_sheppard_2": 2, "engle_sheppard": 5, "engle_sheppard_10": 10}


@runtime_checkable
class SeriesModel(Protocol):
    """A model of the spot's variance alone."""

    def refit(self, returns: Array, /) -> Fit | None: ...
    def inference(self, returns: Array, /) -> Inference: ...
    def next_variance(self) -> float: ...


def fit(
    feed: object,
    model: HedgeModel | SeriesModel | str,
    *,
    returns: str = "auto",
    window: WindowSize = "all",
    horizon: int | str | None = None,
) -> FitResult:
    """One fit with standard errors and diagnostics, as ``hedgerow fit --format json`` prints it.

    The result is a dict that prints as tables. The fit is made on 100 x returns, or on price
    changes as they are.

    Args:
        feed: Prices: a feed, or a frame or a path that ``read_prices`` can read.
        model: A hedge-ratio model or its name; or ``garch``, ``gjr`` or ``gcomp``, for the spot
            alone. It is not changed.
        returns: What the model sees: ``auto``, ``log``, ``simple`` or ``change``.
        window: The last returns to use, or ``"all"``.
        horizon: The span that the hedge ratio is for: bars, ``week``, ``month`` or ``quarter``.
    """
    feed = as_feed(feed)
    if not isinstance(feed, PriceFeed):
        raise InputError(
            f"{feed.name} is not a table of prices. Give spot and futures prices, or one series."
        )
    terms = Terms(returns=returns, horizon=horizon)
    if window not in (None, "all"):
        check_number("`window`", window, at_least=3, whole=True)
    made = make_model(model) if isinstance(model, str) else copy.deepcopy(model)
    name = getattr(made, "name", "") or type(made).__name__
    legs = _legs(feed, made, name)
    feed = feed if "spot" in feed.instruments else as_spot(feed)
    returns, notes = settle_returns(feed, returns)
    made, cautions = _aimed(made, name, horizon_bars(feed, terms.horizon))
    rows = _scaled(whole_window(feed, legs, returns)[0], 1.0 if returns == "change" else 100.0)
    rows = rows[-window:] if isinstance(window, int) else rows
    if len(rows) < (fewest := max(getattr(made, "min_observations", 0), 3)):
        raise InputError(
            f"Too few rows: {feed.name} gives {len(rows)} returns, and {name} needs {fewest}. "
            "Give more rows."
        )
    result = _fit(made, name, rows, legs, returns)
    result.data = feed.name
    result["notes"] = list(dict.fromkeys([*feed.notes, *notes, *cautions, *result["notes"]]))
    return result


def _legs(feed: PriceFeed, model: object, name: str) -> list[str]:
    """The hedge instruments that ``model`` is fitted with."""
    if isinstance(model, HedgeModel):
        if len(feed.instruments) == 1:
            raise InputError(
                f"{name} needs spot and futures prices, and {feed.name} is one series. Give the "
                "futures too, or fit it alone with `model='garch'`, gjr or gcomp."
            )
        return check_legs(model, feed.instruments, feed.legs)
    if not isinstance(model, SeriesModel):
        raise InputError(f"{name} is not a model that can be fitted. Try `model='dcc'`.")
    return []


def _aimed(
    model: HedgeModel | SeriesModel, name: str, bars: int | None
) -> tuple[HedgeModel | SeriesModel, list[str]]:
    """The model for a horizon of ``bars``, and what the user should know of it."""
    if isinstance(model, HedgeModel) and (aimed := model.for_horizon(bars) if bars else model):
        return aimed, aimed.cautions()
    aimless = f"{name} cannot aim at a `horizon` of {bars} bars: its figures are for the next bar."
    return model, [aimless] if bars and bars > 1 else []


def _fit(
    model: HedgeModel | SeriesModel, name: str, window: Window, legs: list[str], returns: str
) -> FitResult:
    forecast: dict[str, object] = {"hedge_ratio": None}
    inference = Inference()
    if isinstance(model, HedgeModel):
        if (fit := model.refit(window) or Fit()).converged:
            inference = model.inference(window)
            forecast["hedge_ratio"] = per_leg(legs, np.ravel(model.next_ratio()).tolist())
        if horizon := getattr(model, "horizon", None):
            forecast["horizon"] = horizon
    elif (fit := model.refit(window.spot) or Fit()).converged:
        inference = model.inference(window.spot)
        forecast["next_variance"] = model.next_variance()
    tests = _diagnostics(window, ["spot", *legs], inference.standardized_residuals)
    if fit.converged and legs:
        tests["joint"] |= _constancy_tests(model, fit, window, inference)
    result = FitResult(model=name, n=len(window), loglik=fit.loglik, params=fit.params)
    result.update(std_errors=inference.std_errors, converged=fit.converged, **forecast)
    result.update(_criteria(fit.loglik, inference.free_parameters, len(window)))
    result.update(inference.statistics, returns=returns, diagnostics=tests)
    result["notes"] = [*filter(None, [fit.message]), *inference.notes]
    return result


def per_leg(legs: Sequence[str], values: Sequence[float]) -> float | dict[str, float]:
    """A number for one leg, and numbers by name for several."""
    return values[0] if len(legs) == 1 else dict(zip(legs, values, strict=True))


def _scaled(window: Window, scale: float) -> Window:
    return Window(window.returns * scale, window.levels * scale, window.days_to_expiry)


def _criteria(loglik: float | None, count: int, rows: int) -> dict[str, float]:
    if loglik is None or not count:
        return {}
    penalties = {"aic": 2, "bic": math.log(rows), "hq": 2 * math.log(math.log(rows))}
    return {name: count * penalty - 2 * loglik for name, penalty in penalties.items()}


def _diagnostics(
    window: Window, names: list[str], residuals: Array | None
) -> dict[str, dict[str, object]]:
    found: dict[str, dict[str, object]] = {}
    for column, name in enumerate(names):
        returns = window.returns[:, column]
        found[name] = _described(returns)
        for kind, values in ("levels", window.levels[:, column]), ("returns", returns):
            found[name][f"df_gls_{kind}"] = diagnostics.df_gls(values)
            found[name][f"df_gls_{kind}_trend"] = diagnostics.df_gls(values, trend=True)
    if residuals is not None:
        for name, values in zip(names, residuals.reshape(len(residuals), -1).T, strict=False):
            found[f"{name}_residuals"] = _described(values)
    if window.legs:
        found["joint"] = {"engle_granger": diagnostics.engle_granger(window.levels)}
    return found


def _described(values: Array) -> dict[str, object]:
    return {**diagnostics.moments(values), **diagnostics.series_tests(values)}


def _constancy_tests(
    model: object, fit: Fit, window: Window, inference: Inference
) -> dict[str, diagnostics.Test]:
    """For a correlation model, Engle-Sheppard and the likelihood ratios among CCC, DCC and ADCC."""
    from ..strategies.models.garch.correlation import ADCC, CCC, DCC

    if not isinstance(model, CCC | DCC | ADCC):
        return {}
    logliks, counts = {}, {}
    for kind in CCC, DCC, ADCC:  # each nests those before it
        twin = kind(mean=model.mean, lags=model.lags, errors=model.errors, margins=model.margins)
        other = fit if isinstance(model, kind) else twin.refit(window)
        if other.loglik is not None:
            logliks[kind.name] = other.loglik
            counts[kind.name] = sum(parameter.startswith("dcc_") for parameter in other.params)
    tests = {
        f"lr_{small}_{large}": diagnostics.likelihood_ratio(
            logliks[small], logliks[large], counts[large] - counts[small]
        )
        for small, large in combinations(logliks, 2)
    }
    if (residuals := inference.standardized_residuals) is not None:
        for key, lags in _ENGLE_SHEPPARD_LAGS.items():
            tests[key] = diagnostics.engle_sheppard(residuals, lags)
    return tests
