"""Offsets from UTC, all from Python's database of zones: Arrow would use the system's."""

from __future__ import annotations

from bisect import bisect_left
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from ..errors import InputError
from ..times import DAY
from .arrays import NO_TIME, SECOND
from .dates import zone_offset

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WEEK = 7 * DAY
_FARTHEST = 7 * 10**15 + 300 * 10**12
"""Microseconds to the year 2201, beyond which nothing is a date."""


def offsets_at(instants: np.ndarray, zone: str) -> np.ndarray:
    """Microseconds that a zone's clocks are ahead of UTC; zero where the instant is missing."""
    if (fixed := zone_offset(zone)) is not None:
        return np.where(instants == NO_TIME, 0, fixed)
    known = instants != NO_TIME
    inside = np.clip(instants[known], -_FARTHEST, _FARTHEST)
    steps = [step for week in np.unique(inside // _WEEK).tolist() for step in _steps(zone, week)]
    starts, values = np.array(steps, np.int64).reshape(-1, 2).T
    offsets = np.zeros(len(instants), np.int64)
    offsets[known] = values[np.searchsorted(starts, inside, side="right") - 1]
    return offsets


def local_times(instants: np.ndarray, zone: str) -> np.ndarray:
    return instants + offsets_at(instants, zone)


@lru_cache(maxsize=1 << 14)
def _steps(zone: str, week: int) -> list[tuple[int, int]]:
    """The offset at the start of a week, and from the second at which it changes, if it does."""
    try:
        rules = ZoneInfo(zone.removeprefix("dateutil/"))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"The zone {zone!r} is unknown here. Give the times in UTC.") from None

    def offset(instant: int) -> int:
        ahead = (_EPOCH + timedelta(microseconds=instant)).astimezone(rules).utcoffset()
        return (ahead or timedelta()) // timedelta(microseconds=1)

    seconds = range(week * _WEEK, (week + 1) * _WEEK, SECOND)
    first, last = offset(seconds[0]), offset(seconds[-1])
    if first == last:
        return [(seconds[0], first)]
    change = bisect_left(seconds, True, key=lambda instant: offset(instant) != first)
    return [(seconds[0], first), (seconds[change], last)]
