"""Long series made short enough to draw, with their extremes kept."""

from __future__ import annotations

from typing import Literal

import numpy as np

from ...datafeeds.times import DAY
from ..columns import Array, Times
from .blocks import Trace


class Thinned:
    """Keeps the first and last point, and the lowest and highest in each slice of a span."""

    def __init__(self, span: tuple[int, int], slices: int) -> None:
        self._start, self._width = span[0], (span[1] - span[0]) // slices + 1
        self.times: Times = np.empty(0, np.int64)
        self.values: Array = np.empty(0)

    def add(self, times: Times, values: Array) -> None:
        finite = np.isfinite(values)
        if not finite.any():
            return
        times = np.concatenate([self.times, times[finite]])
        values = np.concatenate([self.values, values[finite]])
        starts = np.r_[0, np.flatnonzero(np.diff((times - self._start) // self._width)) + 1]
        kept = [np.array([0, len(values) - 1])]
        for extreme in (np.minimum, np.maximum):
            reached = extreme.reduceat(values, starts).repeat(np.diff(starts, append=len(values)))
            places = np.flatnonzero(values == reached)
            kept.append(places[np.searchsorted(places, starts)])
        chosen = np.unique(np.concatenate(kept))
        self.times, self.values = times[chosen], values[chosen]

    def points(self, scale: float = 1.0) -> Trace:
        return {"x": stamps(self.times), "y": rounded(self.values * scale)}


def stamps(times: Times) -> list[str]:
    """As text: Plotly would shift a number into the reader's time zone."""
    unit: Literal["s", "D"] = "s" if (times % DAY).any() else "D"
    return np.datetime_as_string(times.view("datetime64[us]"), unit).tolist()


def rounded(values: Array) -> list[float | None]:
    return [float(f"{value:.6g}") if value - value == 0 else None for value in values.tolist()]
