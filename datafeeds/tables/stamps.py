"""Columns of dates as the time on the clock and, where they give one, its offset from UTC."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..canonical import TIME
from ..times import DAY
from .arrays import NO_TIME, SECOND, distinct, floats, integers
from .dates import EXCEL_EPOCH, STAMP, parse_clock, parse_day, zone_offset
from .number_column import parse_numbers
from .offsets import local_times

Stamps = tuple[np.ndarray, np.ndarray | None]
"""Microseconds on the clock, and ahead of UTC; ``NO_TIME`` where either is not known."""

_MICROSECONDS = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}


def from_timestamps(cells: pa.Array) -> Stamps:
    def microseconds(array: pa.Array) -> np.ndarray:
        values, unit = integers(array), array.type.unit
        if unit == "us":
            return values
        scaled = values // 1000 if unit == "ns" else values * int(_MICROSECONDS[unit])
        return np.where(values == NO_TIME, NO_TIME, scaled)

    instants = microseconds(cells)
    if cells.type.tz is None:
        return instants, None
    clock = local_times(instants, cells.type.tz)
    return clock, clock - instants


def plain_numbers(cells: pa.Array) -> np.ndarray:
    """Numbers that have no thousands marks."""
    if pa.types.is_string(cells.type):
        return parse_numbers(pc.replace_substring(cells, ",", "."), ".")
    return floats(cells)


def from_counts(cells: pa.Array, style: str) -> Stamps:
    """Excel's days, to the second, or an epoch's ticks."""
    values = plain_numbers(cells)
    if style == "serial":
        values = np.where(values > 366, np.round((values - EXCEL_EPOCH) * 86_400) * SECOND, np.nan)
    elif style in ("ms", "us"):  # some archives change from one to the other part way through
        small = np.abs(values) < 1e15
        if style == "us" and not ((values[small] > 1e12) & (values[small] < 2e12)).all():
            small[:] = False
        values = np.where(small, values * 1e3, values)
    else:
        values = values * _MICROSECONDS[style]
    known = np.abs(values) < 1e17
    clock = np.where(known, np.round(np.where(known, values, 0)).astype(np.int64), NO_TIME)
    return clock, None if style == "serial" else np.zeros(len(clock), np.int64)


def as_date_text(cells: pa.Array, style: str | None) -> pa.Array:
    """Cells as text that ``from_text`` reads."""
    if pa.types.is_floating(cells.type):
        cells = cells.cast(pa.int64(), safe=False)
    cells = cells.cast(pa.string())
    if style is None:
        return cells
    cells = pc.replace_substring_regex(pc.utf8_trim_whitespace(cells), r"\.0+$", "")
    if style == "digits":  # as a number, 000103 has lost its year
        cells = pc.replace_substring_regex(cells, r"^(\d{3})$", r"000\1")
        return pc.replace_substring_regex(cells, r"^(\d{4})$", r"00\1")
    if style == "months":
        return pc.replace_substring_regex(cells, r"^(\d{4})(\d\d)$", r"\1-\2")
    if style == "long":
        return pc.replace_substring_regex(
            pc.utf8_rpad(cells, 14, "0"), r"^(\d{8})(\d{6})$", r"\1 \2"
        )
    return cells


def split_days(cells: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The date and the time of day of each cell. Each has few values, however long the column."""
    day, clock = pc.extract_regex(pc.utf8_trim_whitespace(cells), STAMP).flatten()
    return day, clock


def from_text(cells: pa.Array, order: str, zones: set[str]) -> Stamps:
    """Dates in any spelling. Names of zones that fix no offset are added to ``zones``."""
    with suppress(pa.ArrowInvalid):
        cells[:20].cast(TIME)
        return integers(cells.cast(TIME)), None
    encoded = pc.dictionary_encode(cells, null_encoding="encode")
    rows = integers(encoded.indices)
    days, clocks = split_days(encoded.dictionary)
    texts, positions = distinct(days)
    parsed = [parse_day(text, order) for text in texts]
    midnight = np.array([NO_TIME if day is None else day for day in parsed], np.int64)[positions]
    clock, offset = with_clock(midnight, clocks, zones)
    return clock[rows], None if offset is None else offset[rows]


def with_clock(midnight: np.ndarray, clocks: pa.Array, zones: set[str]) -> Stamps:
    """Dates with their times of day added."""
    texts, positions = distinct(clocks)
    parsed = [(parse_clock(text) or (NO_TIME, "")) if text else (0, "") for text in texts]
    since = np.array([clock for clock, _ in parsed], np.int64)[positions]
    clock = np.where((midnight == NO_TIME) | (since == NO_TIME), NO_TIME, midnight + since)
    if not any(zone for _, zone in parsed):
        return clock, None
    dated = np.unique(positions[clock != NO_TIME])  # a footer may name a zone of its own
    offsets = {zone: zone_offset(zone) for zone in {parsed[index][1] for index in dated} if zone}
    zones.update(zone for zone, offset in offsets.items() if offset is None)
    known = {zone: offset for zone, offset in offsets.items() if offset is not None}
    if not known:
        return clock, None
    return clock, np.array([known.get(zone, NO_TIME) for _, zone in parsed], np.int64)[positions]


def from_pattern(cells: pa.Array, pattern: str) -> Stamps:
    """Dates by a ``strptime`` pattern."""
    texts, positions = distinct(cells)
    stamps, tick = np.full((2, len(texts)), NO_TIME), timedelta(microseconds=1)
    for index, text in enumerate(texts):
        with suppress(ValueError, re.error):
            moment = datetime.strptime(text, pattern)
            stamps[0, index] = (moment.replace(tzinfo=None) - datetime(1970, 1, 1)) // tick
            if (offset := moment.utcoffset()) is not None:
                stamps[1, index] = offset // tick
    return stamps[0, positions], stamps[1, positions] if "%z" in pattern else None


def number_clocks(texts: Sequence[str], largest: float) -> list[str]:
    """Times of day written as 93000, 930, 9 or a fraction of a day, by the column's largest."""
    clocks = []
    for text in texts:
        try:
            value = float(text.replace(",", "."))
            if largest <= 24:
                seconds = round(value * (DAY // SECOND if largest < 1 else 3600))
                text = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
            else:
                text = f"{int(value) * (100 if largest <= 2400 else 1):06}"
        except (ValueError, OverflowError):
            pass
        clocks.append(text)
    return clocks
