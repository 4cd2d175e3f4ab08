"""Which of the ways of writing a date as a number a column is in."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from ..times import DAY
from .dates import EXCEL_EPOCH, ORDERS, parse_day

_TICKS_A_DAY = {"s": 86_400, "ms": 86_400e3, "us": 86_400e6, "ns": 86_400e9}
_NUMBER = re.compile(r"-?\d[\d.,e+]*")
_MONTH = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])")
_DAY = re.compile(_MONTH.pattern + r"(0[1-9]|[12]\d|3[01])")
_LONG = re.compile(_DAY.pattern + r"([01]\d|2[0-3])([0-5]\d){0,2}")
_JUDGED = 400


def are_packed_days(values: Sequence[str]) -> bool:
    """Whether numbers are dates whatever their column is called, as 20240131 is."""
    return len(values) > 2 and all(_DAY.fullmatch(text) for text in values[:50])


def number_style(values: Sequence[str], order: str | None = None) -> str | None:
    """How numbers stand for dates: serial, digits, months, long, an epoch's unit, or not at all.

    42006 is a serial number, and also 4/20/06. A wrong reading throws neighbouring rows years
    apart, so the one that travels least from row to row is taken. A given ``order`` settles a tie.
    """
    values = [re.sub(r"\.0+$", "", text) for text in values[:_JUDGED] if _NUMBER.fullmatch(text)]
    try:
        numbers = np.array([float(text.replace(",", ".")) for text in values])
    except ValueError:
        return None
    if not values:
        return None
    if np.mean([bool(_LONG.fullmatch(text)) for text in values]) >= 0.8:
        return "long"
    readings = []
    if all(map(_MONTH.fullmatch, values)):
        readings.append(("months", (numbers // 100 - 1970 + (numbers % 100 - 1) / 12) * 365.25))
    padded = any(text[0] == "0" for text in values)
    if not padded and np.mean((numbers > 3_000) & (numbers < 80_000)) >= 0.99:
        readings.append(("serial", numbers - EXCEL_EPOCH))
    if order == "ymd" or numbers.max() > 10_000:
        values = [text.zfill(6) if len(text) > 2 else text for text in values]
    for each in ORDERS:
        days = [day // DAY for text in values if (day := parse_day(text, each)) is not None]
        if len(days) >= 0.8 * len(values):
            readings.append(("digits", np.array(days, float)))
    if not readings:
        return _epoch_unit(numbers)
    if readings[0][0] == "months" and len(values) > 12:
        return "months"
    paths = [np.abs(np.diff(days)).sum() / max(len(days) - 1, 1) for _, days in readings]
    near = [r for r, path in zip(readings, paths, strict=True) if path <= 1.5 * min(paths)]
    if order in ORDERS and any(style == "digits" for style, _ in near):
        return "digits"
    return min(near, key=lambda reading: _oddness(*reading))[0]


def _oddness(style: str, days: np.ndarray) -> tuple[bool, bool, bool]:
    """Far from living memory; on weekends; or months, where days would do."""
    today = (date.today() - date(1970, 1, 1)).days
    weekends = np.mean((days.astype(np.int64) + 3) % 7 > 4)
    remote = days.min() < -7305 or days.max() > today + 5 * 365
    return bool(remote), bool(len(days) > 9 and weekends > 0.1), style == "months"


def _epoch_unit(numbers: np.ndarray) -> str | None:
    """The coarsest unit in which the dates are in this age, and if possible not years apart."""
    large = np.quantile(np.abs(numbers), 0.75)
    step = np.median(np.abs(np.diff(numbers))) if len(numbers) > 1 else 0
    fitting = []
    for unit, ticks in _TICKS_A_DAY.items():
        # Near 1970 the size tells nothing, but whole hours do.
        sure = large > 1_150 * ticks or (step >= ticks and not (numbers % (ticks / 24)).any())
        if sure and large < 58_000 * ticks:
            fitting.append(unit)
    return min(fitting, key=lambda unit: step > 730 * _TICKS_A_DAY[unit], default=None)
