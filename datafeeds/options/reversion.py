"""Variance that reverts to a level, as simulated quotes and the volatility models both have it."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

_Days = TypeVar("_Days", float, NDArray[np.float64])


def share_remaining(persistence: float, days: _Days) -> _Days:
    """``(1 - p^T) / (T (1 - p))``: how much of a shock to tomorrow is in the mean over T days."""
    if persistence == 1:
        return 1.0 + 0 * days
    return (1 - max(persistence, 0.0) ** days) / (days * (1 - persistence))
