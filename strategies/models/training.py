"""What the models that learn from random numbers share: a check of the window, and scaling."""

from __future__ import annotations

import numpy as np

from .base import Array, Window

_FEWEST_MOVES = 5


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
