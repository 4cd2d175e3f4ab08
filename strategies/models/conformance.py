"""``check_model``: the contract that every hedge-ratio model must keep."""

from __future__ import annotations

import copy
import pickle
from collections.abc import Callable

import numpy as np

from .base import Array, HedgeModel, Window

_FITTED, _ONWARD = 400, 40


def check_model(model: HedgeModel, *, tolerance: float = 1e-4) -> None:
    """Raise ``AssertionError``, naming each fault, unless ``model`` keeps the contract.

    On simulated returns it must give finite ratios, be repeatable, survive pickling, be blind to
    the future, give by ``update`` what ``filter`` gives (where it has one), and give the same ratio
    to within ``tolerance`` when all returns are scaled by 0.01 or 100. ``model`` is not changed.
    """
    if not isinstance(model, HedgeModel):
        raise TypeError(f"check_model takes an instance of a HedgeModel, not {model!r}.")
    faults = []
    for legs in (1, 2) if model.several_legs else (1,):
        trial = _Trial(model, legs, tolerance)
        checks: dict[str, Callable[[], str | None]] = {
            "gives ratios": trial.gives_ratios,
            "repeatable": trial.repeatable,
            "picklable": trial.picklable,
            "blind to the future": trial.blind,
            "updates equal the filter": trial.updates_equal_filter,
            "scale does not matter": trial.scale_free,
        }
        for name, check in checks.items():
            try:
                fault = check()
            except Exception as error:
                fault = f"it raised {type(error).__name__}: {error}"
            if fault:
                faults.append(f"{name}{' (two legs)' * (legs > 1)}: {fault}")
                if name == "gives ratios":
                    break
    if faults:
        raise AssertionError("\n  ".join([f"{type(model).__name__} breaks the contract:", *faults]))


class _Trial:
    def __init__(self, model: HedgeModel, legs: int, tolerance: float) -> None:
        self.model, self.tolerance = model, tolerance
        self.fitted = max(_FITTED, model.min_observations)
        self.returns = _simulate(self.fitted + _ONWARD, legs)
        self.expected = np.empty(0)

    def window(self, returns: Array) -> Window:
        return Window.from_returns(returns[:, 0], returns[:, 1:])

    def fit(self, data: Window, model: HedgeModel | None = None) -> HedgeModel:
        model = copy.deepcopy(self.model) if model is None else model
        fit = model.refit(data[: self.fitted])
        if fit is not None and not fit.converged:
            raise ValueError(f"the fit failed on ordinary data. {fit.message}")
        return model

    def onward(self, model: HedgeModel, data: Window) -> Array:
        """The ratio held over each bar after the fit."""
        ratios = []
        for bar in range(self.fitted, len(data)):
            ratios.append(np.array(model.next_ratio(), float).ravel())
            model.update(data[bar : bar + 1])
        return np.array(ratios)

    def walk(self, returns: Array) -> Array:
        data = self.window(returns)
        return self.onward(self.fit(data), data)

    def gives_ratios(self) -> str | None:
        self.expected = self.walk(self.returns)
        if self.expected.shape != (_ONWARD, self.returns.shape[1] - 1):
            return "next_ratio must give one ratio for each leg."
        return None if np.isfinite(self.expected).all() else "a ratio is NaN or infinite."

    def repeatable(self) -> str | None:
        return _differ(self.walk(self.returns), self.expected, 0.0, "a second run")

    def picklable(self) -> str | None:
        data = self.window(self.returns)
        model = self.fit(data, _round_trip(self.model))
        return _differ(self.onward(_round_trip(model), data), self.expected, 1e-12, "a copy")

    def blind(self) -> str | None:
        known = _ONWARD // 2
        changed = self.returns.copy()
        changed[self.fitted + known :, 0] *= -5
        what = "with later returns replaced, an earlier ratio"
        fault = _differ(self.walk(changed)[: known + 1], self.expected[: known + 1], 0.0, what)
        if fault or type(self.model).filter is HedgeModel.filter:
            return fault
        model = self.fit(self.window(self.returns))
        both = (model.filter(self.window(each)) for each in (changed, self.returns))
        first, second = (ratios[: self.fitted + known + 1] for ratios in both)
        return _differ(first, second, 1e-12, f"{what} from filter")

    def updates_equal_filter(self) -> str | None:
        if type(self.model).filter is HedgeModel.filter:
            return None
        data = self.window(self.returns)
        filtered = np.reshape(self.fit(data).filter(data), (len(data), -1))
        return _differ(filtered[self.fitted :], self.expected, 1e-8, "filter")

    def scale_free(self) -> str | None:
        for scale in (0.01, 100.0):
            what = f"with returns times {scale:g}, the ratio"
            if fault := _differ(
                self.walk(self.returns * scale), self.expected, self.tolerance, what
            ):
                return fault
        return None


def _round_trip(model: HedgeModel) -> HedgeModel:
    import cloudpickle  # as a sweep does, so that a class from a notebook passes too

    return pickle.loads(cloudpickle.dumps(model))


def _differ(found: Array, expected: Array, tolerance: float, what: str) -> str | None:
    gap = np.abs(found - expected).max()
    return None if gap <= tolerance else f"{what} differs by {gap:.2g}."


def _simulate(bars: int, legs: int) -> Array:
    """Simulated returns of about 1% a bar, with clustered volatility and a wandering slope."""
    shocks = np.random.default_rng(20_200_420).standard_normal((bars, 4))
    returns = np.empty((bars, 3))
    variance, noise, slope = 1.0, 0.2, 0.8
    for bar, (common, own, other, drift) in enumerate(shocks):
        futures, residual = np.sqrt(variance) * common, np.sqrt(noise) * own
        returns[bar] = (
            slope * futures + residual + 0.1 * other,
            futures,
            0.7 * futures + 0.6 * other,
        )
        variance = 0.05 + 0.12 * futures**2 + 0.83 * variance
        noise = 0.02 + 0.15 * residual**2 + 0.75 * noise
        slope += 0.02 * (0.8 - slope) + 0.03 * drift
    return 0.01 * returns[:, : 1 + legs]
