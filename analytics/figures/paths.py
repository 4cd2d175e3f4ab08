"""Figures that depend on the order of the bars: drawdown and the cash that a hedge needs."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..columns import Array


class Drawdown:
    """The deepest fall from a peak. The value before the first bar counts as a peak.

    Compounded, the steps are returns and the fall is a share of the peak. Otherwise they add up,
    and the fall is in their units.
    """

    def __init__(self, compound: bool) -> None:
        self._compound = compound
        self._level = self._peak = self._fall = 0.0

    def add(self, steps: Array) -> None:
        if self._compound:  # in logs, where a long run cannot overflow
            steps = np.log1p(np.maximum(steps, math.nextafter(-1.0, 0.0)))
        levels = self._level + np.cumsum(steps)
        peaks = np.maximum(np.maximum.accumulate(levels), self._peak)
        self._fall = max(self._fall, float((peaks - levels).max()))
        self._level, self._peak = levels[-1], peaks[-1]

    @property
    def deepest(self) -> float:
        return 0.0 - math.expm1(-self._fall) if self._compound else self._fall


class Funding:
    """The largest variation margin paid on one day, and the most cash the hedge ever needed."""

    COLUMNS = ("hedge_pnl", "costs", "financing", "margin")

    def __init__(self) -> None:
        self._worst_call = self._peak = self._cash = self._today = 0.0
        self._day = 0

    def need(self, bars: dict[str, Array]) -> Array:
        """Margin posted plus the hedge's net loss so far, at the worse end of each next bar."""
        cash = self._cash + np.cumsum(bars["hedge_pnl"] - bars["costs"] + bars["financing"])
        lower = np.minimum(cash, np.concatenate([[self._cash], cash[:-1]]))
        self._cash = cash[-1]
        return bars["margin"] - lower

    def add(self, bars: dict[str, Array], days: NDArray[np.int64]) -> None:
        self._peak = max(self._peak, float(self.need(bars).max()))
        starts = np.flatnonzero(np.concatenate([[True], np.diff(days, prepend=self._day) != 0]))
        daily = np.add.reduceat(np.concatenate([[self._today], bars["hedge_pnl"]]), starts)
        self._worst_call = max(self._worst_call, -float(daily[:-1].min(initial=0.0)))
        self._day, self._today = days[-1], daily[-1]

    def figures(self) -> dict[str, float]:
        worst = max(self._worst_call, -float(self._today))
        return {"worst_margin_call": worst, "peak_funding": self._peak}
