"""The rules between a target and an order: the calendar, the band and whole contracts."""

from __future__ import annotations

import math

from ..datafeeds.times import DAY, to_datetime
from .terms import Execution


def sized(target: float, held: float, width: float, whole: bool, to_edge: bool) -> float:
    """The position to hold, given a band of ``width`` contracts on each side of ``target``.

    The band's edge is rounded before it is compared with ``held``. So a target that hovers about
    a half contract does not trade back and forth, however narrow the band.
    """
    edge = min(max(held, target - width), target + width)
    if whole:
        edge, target = round_contracts(edge), round_contracts(target)
    return edge if to_edge or edge == held else target


def round_contracts(quantity: float) -> float:
    """The nearest whole number, halves away from zero, so that long and short mirror each other."""
    return math.copysign(math.floor(abs(quantity) + 0.5), quantity) + 0.0


class Calendar:
    """Opens on the first bar with a target, and then on the first of each period."""

    def __init__(self, execution: Execution) -> None:
        self._every = execution.rebalance
        self._first: int | None = None
        self._period: int | None = None

    def interrupt(self) -> None:
        """Open once out of turn: the exposure has begun, ended or changed sides."""
        self._period = None

    def is_due(self, ts: int, bar: int) -> bool:
        if self._first is None:
            self._first = bar
        if isinstance(self._every, int):
            period = (bar - self._first) // self._every
        elif self._every in ("daily", "weekly"):
            period = ts // DAY if self._every == "daily" else (ts // DAY + 3) // 7  # from Mondays
        else:
            day = to_datetime(ts)
            period = (12 * day.year + day.month - 1) // (1 if self._every == "monthly" else 3)
        due, self._period = period != self._period, period
        return due
