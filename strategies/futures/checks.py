"""What data and schedules a model can hedge with."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from ...datafeeds.errors import InputError, check_choice, check_number
from ..models.base import HedgeModel
from ..models.schedule import WindowSize
from ..models.simple import Fixed

if TYPE_CHECKING:
    from ..options.volatility import VolatilityModel


def check_legs(model: HedgeModel, instruments: Collection[str], legs: Sequence[str]) -> list[str]:
    """Refuse data that ``model`` cannot hedge with."""
    if "spot" not in instruments or not legs:
        raise InputError(
            f"A futures hedge needs spot and futures prices, and the data hold only "
            f"{', '.join(instruments)}. Give a file for each, or say which column is which with "
            "`spot_column` and `futures_column`."
        )
    for leg in legs:
        check_choice("leg", leg, instruments)
    if len(legs) > 1 and not model.several_legs:
        raise InputError(
            f"{model.name or type(model).__name__} takes one hedge instrument, not {len(legs)}. "
            "For several, use ols, rolling-ols, ewma, kalman, ccc or dcc."
        )
    return list(legs)


def check_schedule(
    name: str,
    model: HedgeModel | VolatilityModel | None,
    window: WindowSize,
    refit_every: int | None,
) -> None:
    """Refuse a schedule that ``model``, of ratios or of volatility or None, cannot follow."""
    if window not in (None, "all"):
        fewest = model.min_observations if model is not None and model.follows_window else 0
        check_number(f"`window` for {name}", window, at_least=max(fewest, 2), whole=True)
    if refit_every is not None:
        check_number("`refit_every`", refit_every, at_least=0, whole=True)


def is_idle(name: str, model: HedgeModel | VolatilityModel | None) -> bool:
    """Whether ``model`` has no use for the schedule's setting ``name``."""
    if name == "window":
        return model is None or not model.follows_window
    return name == "refit_every" and (model is None or isinstance(model, Fixed))
