"""Times as microseconds since 1970, the form in which they stream."""

from __future__ import annotations

import re
from datetime import UTC, date, datetime, timedelta

from .errors import InputError

DAY = 86_400_000_000
PERIODS = ("week", "month", "quarter")
Moment = str | date | datetime

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)


def to_datetime(ts: int) -> datetime:
    return _EPOCH + timedelta(microseconds=ts)


def to_text(ts: int) -> str:
    """ISO form: the date alone at midnight."""
    moment = to_datetime(int(ts))  # timedelta refuses a NumPy integer
    return moment.isoformat() if ts % DAY else moment.date().isoformat()


def span(moment: Moment, setting: str) -> tuple[int, int]:
    """The first and last microsecond of an ISO year, month, date or time."""
    text = moment.isoformat() if isinstance(moment, date) else str(moment).strip()
    try:
        if re.fullmatch(r"\d{4}", text):
            first, after = datetime(int(text), 1, 1), datetime(int(text) + 1, 1, 1)
        elif re.fullmatch(r"\d{4}-\d\d", text):
            first = datetime.fromisoformat(f"{text}-01")
            after = (first + timedelta(days=31)).replace(day=1)
        else:
            first = datetime.fromisoformat(text)
            if first.tzinfo:
                first = first.astimezone(UTC).replace(tzinfo=None)
            after = first + (timedelta(days=1) if len(text) <= 10 else _MICROSECOND)
    except (ValueError, OverflowError):
        raise InputError(
            f"{setting} {text!r} is not a date. Write it as 2020-12-31 or 2020-12-31T16:00."
        ) from None
    return (first - _EPOCH) // _MICROSECOND, (after - _EPOCH) // _MICROSECOND - 1


def bounds(start: Moment | None, end: Moment | None) -> tuple[int, int]:
    """The inclusive limits that ``start`` and ``end`` mean. An end date includes its whole day."""
    low = -(2**62) if start is None else span(start, "`start`")[0]
    high = 2**62 if end is None else span(end, "`end`")[1]
    if low > high:
        raise InputError(f"`start={start}` is after `end={end}`. Swap them.")
    return low, high
