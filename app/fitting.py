"""One fit on all the rows, with standard errors and diagnostics."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ..analytics.significance import diagnostics
from ..datafeeds.errors import InputError, check_choice, check_number
from ..datafeeds.feed import PriceFeed, check_feed
from ..datafeeds.futures.prices import as_spot
from ..engine.terms import RETURNS
from ..strategies.futures.hedge import check_legs
from ..strategies.futures.ratios import whole_window
from ..strategies.models.base import Array, Fit, HedgeModel, Inference, Window
from ..strategies.models.schedule import WindowSize
from ..strategies.registry import make_model
from .compiling import prepare_cache
from .running import settle_returns

_CORRELATION_MODELS = ("ccc", "dcc", "adcc")
"""Each nests those before it."""


def fit(
    feed: PriceFeed, model: Any, *, returns: str = "auto", window: WindowSize = "all"
) -> dict[str, Any]:
    """One fit with standard errors and diagnostics, as ``hedgerow fit --format json`` prints it.

    It is made on 100 x returns (or on price changes as they are): all, or the last ``window``.
    ``model`` is a hedge-ratio model or its name; or ``garch``, ``gjr`` or ``gcomp``, for the spot
    alone. It is not changed.
    """
    check_feed(feed, PriceFeed)
    check_choice("--returns", returns, RETURNS)
    if window not in (None, "all"):
        check_number("--window", window, at_least=3, whole=True)
    prepare_cache()
    made = make_model(model) if isinstance(model, str) else copy.deepcopy(model)
    return _fit(feed, made, returns, window if isinstance(window, int) else None)


def _fit(feed: PriceFeed, model: Any, returns: str, last: int | None) -> dict[str, Any]:
    name = getattr(model, "name", "") or type(model).__name__
    is_hedge = isinstance(model, HedgeModel)
    if not is_hedge and not hasattr(model, "next_variance"):
        raise InputError(f"{name} is not a model that can be fitted. Try --model dcc.")
    if is_hedge and len(feed.instruments) == 1:
        raise InputError(
            f"{name} needs spot and futures prices, and {feed.name} is one series. Give the "
            "futures too, or fit it alone with --model garch, gjr or gcomp."
        )
    legs = check_legs(model, feed.instruments, feed.legs) if is_hedge else []
    if "spot" not in feed.instruments:
        feed = as_spot(feed)
    returns, notes = settle_returns(feed, returns)
    window = _scaled(whole_window(feed, legs, returns)[0], 1.0 if returns == "change" else 100.0)
    window = window[-last:] if last else window
    if len(window) < (fewest := max(getattr(model, "min_observations", 0), 3)):
        raise InputError(
            f"Too few rows: {feed.name} gives {len(window)} returns, and {name} needs {fewest}. "
            "Give more rows."
        )
    data = window if is_hedge else window.spot
    fit = model.refit(data) or Fit()
    inference = model.inference(data) if fit.converged else Inference()
    result: dict[str, Any] = {"model": name, "n": len(window)}
    result |= {"loglik": fit.loglik, "params": fit.params}
    result |= {"std_errors": inference.std_errors, "converged": fit.converged, "hedge_ratio": None}
    if fit.converged and is_hedge:
        result["hedge_ratio"] = per_leg(legs, np.ravel(model.next_ratio()).tolist())
    elif fit.converged:
        result["next_variance"] = model.next_variance()
    result |= _criteria(fit.loglik, inference.free_parameters, len(window)) | inference.statistics
    result["returns"] = returns
    result["diagnostics"] = _diagnostics(window, ["spot", *legs], inference.standardized_residuals)
    if fit.converged and type(model).__name__.lower() in _CORRELATION_MODELS:
        result["diagnostics"]["joint"] |= _constancy_tests(model, fit, window, inference)
    messages = [fit.message] if fit.message else []
    result["notes"] = list(dict.fromkeys([*feed.notes, *notes, *messages, *inference.notes]))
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


def _diagnostics(window: Window, names: list[str], residuals: Array | None) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for column, name in enumerate(names):
        returns = window.returns[:, column]
        found[name] = diagnostics.moments(returns) | diagnostics.series_tests(returns)
        found[name]["df_gls_levels"] = diagnostics.df_gls(window.levels[:, column])
        found[name]["df_gls_returns"] = diagnostics.df_gls(returns)
    if residuals is not None:
        for name, values in zip(names, residuals.reshape(len(residuals), -1).T, strict=False):
            found[f"{name}_residuals"] = diagnostics.moments(values) | diagnostics.series_tests(
                values
            )
    if window.legs:
        found["joint"] = {"engle_granger": diagnostics.engle_granger(window.levels)}
    return found


def _constancy_tests(model: Any, fit: Fit, window: Window, inference: Inference) -> dict[str, Any]:
    """Likelihood ratios among CCC, DCC and ADCC with this model's settings, and Engle-Sheppard."""
    shared = {key: getattr(model, key) for key in ("mean", "lags", "errors", "margins")}
    logliks, counts = {}, {}
    for name in _CORRELATION_MODELS:
        own = name == type(model).__name__.lower()
        other = fit if own else make_model(name, shared).refit(window)
        if other.loglik is not None:
            logliks[name] = other.loglik
            counts[name] = sum(parameter.startswith("dcc_") for parameter in other.params)
    tests = {
        f"lr_{small}_{large}": diagnostics.likelihood_ratio(
            logliks[small], logliks[large], counts[large] - counts[small]
        )
        for small, large in combinations(logliks, 2)
    }
    if inference.standardized_residuals is not None:
        tests["engle_sheppard"] = diagnostics.engle_sheppard(inference.standardized_residuals)
    return tests
