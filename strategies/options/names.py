"""Option hedges by name: a volatility model and the Greek that it hedges, as in ``gjr-gamma``."""

from __future__ import annotations

from typing import Any

from ...datafeeds.errors import check_choice
from ..registry import import_object, make_model, parse_spec
from .rules import HEDGES

VOLATILITY_MODELS: dict[str, tuple[str, dict[str, object]]] = {
    "cv": ("volatility:ConstantVolatility", {}),
    "trailing": ("volatility:TrailingVolatility", {}),
    "implied": ("volatility:ImpliedVolatility", {}),
    "smile": ("volatility:ImpliedVolatility", {"smile": True}),
    "ariv": ("volatility:ARIV", {}),
    "garch": ("garch:GARCHVolatility", {"kind": "garch"}),
    "gjr": ("garch:GARCHVolatility", {"kind": "gjr"}),
    "gcomp": ("garch:GARCHVolatility", {"kind": "gcomp"}),
}
REGRESSIONS = ("trailing-mv", "expost-mv")
CALENDAR_FLY = "calendar-fly"
WITHOUT_MODEL = ("none", *REGRESSIONS, CALENDAR_FLY)
"""The hedges that follow no volatility model."""
PAPER = (
    "none",
    *(f"{model}-delta" for model in VOLATILITY_MODELS if model != "smile"),
    *("cv-vega", "cv-gamma", "trailing-vega", "trailing-gamma", "implied-vega", "ariv-vega"),
    *("garch-gamma", "gjr-gamma", "gcomp-gamma", *REGRESSIONS),
)
DEFAULT = (
    *("none", "cv-delta", "cv-vega", "cv-gamma", "ariv-vega"),
    *("garch-gamma", "gjr-gamma", "gcomp-gamma", "trailing-mv", CALENDAR_FLY),
)
ALL = (*PAPER, CALENDAR_FLY)
_BUILT_IN = tuple(dict.fromkeys([*ALL, *(f"{m}-{h}" for m in VOLATILITY_MODELS for h in HEDGES)]))


def is_own(spec: object) -> bool:
    """Whether ``spec`` names a class of the user's."""
    return isinstance(spec, str) and any(mark in parse_spec(spec)[0] for mark in ":.")


def make_volatility_model(
    spec: str, schedule: dict[str, Any] | None = None
) -> tuple[object, str, str | None]:
    """The model in ``spec``, its short name, and the hedge that the name's ending asks for.

    ``spec`` is like ``trailing-gamma:days=30`` or ``file.py:Class-vega``. Its settings that are
    keys of ``schedule`` are written there.
    """
    name, own = parse_spec(spec)[0], is_own(spec)
    if not own and (name := name.lower()) not in VOLATILITY_MODELS:
        check_choice("model", name, _BUILT_IN)
    hedge = next((hedge for hedge in HEDGES if name.endswith(f"-{hedge}")), None)
    stem = name.removesuffix(f"-{hedge}")
    path, presets = (stem, {}) if own else VOLATILITY_MODELS[stem]
    factory = import_object(path if own else f"hedgerow.strategies.options.{path}")
    schedule = {"window": None, "refit_every": None} if schedule is None else schedule
    made = make_model(spec, schedule=schedule, find=lambda _: (factory, presets))
    return made, (getattr(factory, "name", "") or factory.__name__) if own else stem, hedge
