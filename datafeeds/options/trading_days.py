"""Counting trading days, by weekdays or by an exchange's calendar."""

from __future__ import annotations

from datetime import date

import numpy as np

from ..errors import check_choice

_EPOCH = date(1970, 1, 1).toordinal()
_YEARS_AHEAD = 30


def to_date(day: int) -> date:
    """From days since 1970."""
    return date.fromordinal(day + _EPOCH)


def to_day(moment: date) -> int:
    return moment.toordinal() - _EPOCH


class TradingDays:
    """The sessions from day ``first`` to well past ``last``, both in days since 1970.

    ``name`` is ``weekdays``, or a name in ``exchange_calendars`` such as XNYS or 24/7. Weekdays
    stand in for the years that an exchange's calendar does not cover.
    """

    def __init__(self, name: str, first: int, last: int) -> None:
        self.name, self._first = name, first
        days = np.arange(first, last + 366 * _YEARS_AHEAD).astype("M8[D]")
        self._open = np.is_busday(days)
        if name.lower() != "weekdays":
            self._follow_exchange(name.upper(), days[0], days[last - first + 366 * 5])
        self._counts = np.cumsum(self._open)

    def _follow_exchange(self, name: str, first: np.datetime64, last: np.datetime64) -> None:
        import exchange_calendars

        names = {each.upper(): each for each in exchange_calendars.get_calendar_names()}
        check_choice("`calendar`", name, [*names, "weekdays"])
        kind = type(exchange_calendars.get_calendar(names[name]))
        if kind.bound_min() is not None:
            first = max(first, np.datetime64(kind.bound_min().date()))
        if kind.bound_max() is not None:
            last = min(last, np.datetime64(kind.bound_max().date()))
        if first < last:
            sessions = kind(start=str(first), end=str(last)).sessions.to_numpy().astype("M8[D]")
            start, end = (int(day.astype(int)) - self._first for day in (first, last))
            self._open[start : end + 1] = False
            self._open[sessions.astype(int) - self._first] = True

    def is_open(self, day: int) -> bool:
        """Whether an exchange trades. Without one, any day with quotes is taken as open."""
        return self.name.lower() == "weekdays" or bool(self._open[day - self._first])

    def between(self, today: int, expiry: int) -> int:
        """Sessions after ``today``, up to and including ``expiry``."""
        last = min(max(expiry, today) - self._first, len(self._counts) - 1)
        return self._counts.item(last) - self._counts.item(today - self._first)
