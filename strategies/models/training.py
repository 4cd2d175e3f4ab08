"""What the models that learn from random numbers share: their checks and their scaling."""

from __future__ import annotations

from numbers import Integral

import numpy as np

from .base import Array, Window

_FEWEST_MOVES = 5


def require_whole(least: int, most: int | None = None, **settings: object) -> None:
    """Refuse any of the named settings that is not a whole number in this range."""
    for name, value in settings.items():
        if not isinstance(value, Integral) or not least <= int(value) <= (most or np.inf):
            allowed = f"from {least} to {most}" if most else f"of at least {least}"
            raise ValueError(f"{name} is {value!r}. Give a whole number {allowed}.")


def unusable(window: Window) -> str:
    """Why nothing can be learnt from this window; empty if something can."""
    if window.legs != 1:
        return f"This model takes one hedge instrument, not {window.legs}."
    moving = window.returns[window.returns.any(axis=1)]
    for name, returns in zip(("spot", "futures"), moving.T, strict=True):
        if np.count_nonzero(returns) < _FEWEST_MOVES or returns.std() < 1e-9 * abs(returns).max():
            return f"The {name} returns hardly vary in this window of {len(window)}."
    return ""


def standardised(returns: Array, scales: Array) -> Array:
    """Returns over their scales, to six decimals.

    A sampler or a stochastic descent magnifies a change in the last digit. On this grid it
    sees the same numbers, and so gives the same ratio, whatever the returns' units.
    """
    return np.round(returns / scales, 6)
