"""How often bars come, and so how many make a week, a month or a quarter."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median_high

import numpy as np
from numpy.typing import NDArray

from .times import DAY

_MONTH = 365.25 / 12


@dataclass(frozen=True)
class Pace:
    """The bars in a usual week and month. Holidays and gaps in the data do not change them."""

    week: float
    month: float

    def bars_in(self, period: str) -> int | None:
        """5, 21 or 63 for trading days; None where a bar is longer than ``period``."""
        bars = {"week": self.week, "month": self.month, "quarter": 3 * self.month}[period]
        return round(bars) if bars > 0.75 else None


def pace_of(times: Iterable[NDArray[np.int64]]) -> Pace:
    """From the times of the bars, oldest first, in any number of pieces."""
    by_day: Counter[int] = Counter()
    for piece in times:
        days, counts = np.unique(piece // DAY, return_counts=True)
        by_day.update(dict(zip(days.tolist(), counts.tolist(), strict=True)))
    gap = median_high(np.diff(list(by_day)).tolist() or [1])
    if gap > 4:
        return Pace(7 / gap, _MONTH / gap)
    open_days: Counter[int] = Counter()
    bars: Counter[int] = Counter()
    for day, count in by_day.items():
        week = (day + 3) // 7  # from Mondays
        open_days[week] += 1
        bars[week] += count
    whole = list(bars)[1:-1]  # the first and the last may be cut short
    if not whole:
        in_week = 5 * max(by_day.values(), default=1)
    else:
        in_week = median_high(bars[week] for week in whole)
    never_closed = median_high([open_days[week] for week in whole] or [5]) == 7
    return Pace(in_week, in_week * (_MONTH / 7 if never_closed else 21 / 5))
