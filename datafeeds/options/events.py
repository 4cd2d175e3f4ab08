"""Dividends and splits, from a file, a Series or a mapping by date."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..tables.arrays import NO_TIME
from ..tables.grid import SUMMARY, Chunk, Grid, shown
from ..tables.hints import ReadOptions
from ..tables.number_column import NumberColumn
from ..tables.numerals import is_missing, parse_number
from ..tables.opening import open_beside
from ..tables.time_column import TimeColumn, find_time, holds_dates
from ..times import DAY
from .trading_days import to_date

_EX_DATE = re.compile(r"(?i)^ex(?![a-z])|^ex_?(div|date)|effective|execution")
_OTHER_DATE = re.compile(r"(?i)pay|record|declar|announce")
_RATIO = re.compile(r"(?i)(\d+(?:\.\d+)?)\s*(?::|/|-?\s*for\s*-?)\s*(\d+(?:\.\d+)?)")


def read_dividends(source: Any, options: ReadOptions) -> dict[int, float]:
    """Cash for each unit of the underlying, by the day on which it goes ex, in order."""
    grid, options = _grid(source, "dividend", options)
    time = _ex_dates(grid, options)
    column = _column(grid, time, options, "dividend", r"div|amount|cash|distribution")
    numbers = NumberColumn(grid, column, options.decimal)
    paid: dict[int, list[float]] = {}
    for place, day, amount in _rows(grid, time, column, lambda chunk: numbers(chunk).tolist()):
        if not amount >= 0:
            raise InputError(f"{place}: a dividend must be a number of 0 or more. Correct it.")
        if amount and amount in paid.get(day, ()):
            raise InputError(
                f"{place} repeats the dividend of {amount:g} on {to_date(day)}. Delete the row, or "
                "add the two up."
            )
        paid.setdefault(day, []).append(amount)
    return {day: sum(amounts) for day, amounts in sorted(paid.items()) if any(amounts)}


def read_splits(source: Any, options: ReadOptions) -> dict[int, float]:
    """New units for each old one, by the first day of trading in the new, in order."""

    def ratios(chunk: Chunk) -> list[float]:
        return [_ratio(chunk.cell(column, row), options) for row in range(len(chunk.rows))]

    grid, options = _grid(source, "split", options)
    time = _ex_dates(grid, options)
    column = _column(grid, time, options, "split", r"split|ratio|factor")
    splits: dict[int, float] = {}
    for place, day, ratio in _rows(grid, time, column, ratios):
        if not 0 <= ratio < math.inf or (ratio and splits.setdefault(day, ratio) != ratio):
            raise InputError(
                f"{place} does not give one split for its day. Write 2 or 2:1 where each old "
                "share becomes two, and 0.1 or 1:10 where ten become one."
            )
    return dict(sorted(splits.items()))


def _ratio(text: str, options: ReadOptions) -> float:
    if found := _RATIO.fullmatch(text):
        return float(found[1]) / (float(found[2]) or math.nan)
    numbers = (parse_number(text, mark) for mark in options.decimal or ".,")
    return next((number for number in numbers if number is not None), math.nan)


def _grid(source: Any, what: str, options: ReadOptions) -> tuple[Grid, ReadOptions]:
    if isinstance(source, Mapping) and not {"date", what} <= set(source):
        source = {"date": list(map(str, source)), what: list(source.values())}
    grids, options = open_beside(source, options, f"{what}s")
    return grids[0], replace(options, date_column=options.columns.get("date", options.date_column))


def _ex_dates(grid: Grid, options: ReadOptions) -> TimeColumn:
    named = [c for c, name in enumerate(grid.names) if _EX_DATE.search(name)]
    named = [column for column in named if holds_dates(grid, column)]
    if named and options.date_column is None:
        time: TimeColumn | None = TimeColumn(grid, named[0], options)
    else:
        time = find_time(grid, options)
    if time is None or (_OTHER_DATE.search(grid.names[time.column]) and not options.date_column):
        raise InputError(
            f"{grid.name} has no ex-date among {grid.listing()}. Give the first day of trading "
            "after each event in a column named date."
        )
    time.keep_local()
    return time


def _column(grid: Grid, time: TimeColumn, options: ReadOptions, what: str, pattern: str) -> int:
    if title := options.columns.get(what, options.columns.get(f"{what}s")):
        return grid.find(title)
    free = [c for c in range(len(grid.names)) if c not in time.columns and not grid.is_counter(c)]
    exact = [c for c in free if grid.names[c].lower() in (what, f"{what}s")]
    named = [
        column
        for column in free
        if re.search(pattern, grid.names[column], re.IGNORECASE)
        and not re.search(r"(?i)yield|%|adj|date|type|from|\bto\b|_to", grid.names[column])
    ]
    found = exact or named or free
    if len(found) != 1:
        raise InputError(
            f"{grid.name} has no one column of {what}s among {grid.listing()}. Name it {what}."
        )
    for column, name in enumerate(grid.labels):
        if name.meanings == {"symbol"} and not name.unknown and len(grid.values(column)) > 1:
            raise InputError(
                f"{grid.name} has the {what}s of several instruments in {grid.title(column)}. "
                "Keep the rows of one."
            )
    return found[0]


def _rows(
    grid: Grid, time: TimeColumn, column: int, values: Callable[[Chunk], list[float]]
) -> Iterator[tuple[str, int, float]]:
    """Place, day and value. In a table of daily prices an empty cell means that nothing befell."""
    daily = any(name.has("close") for name in grid.labels)
    for chunk in grid.read([*time.columns, column]):
        for row, (ts, value) in enumerate(zip(time(chunk, True), values(chunk), strict=True)):
            text, empty = chunk.cell(time.column, row), not chunk.cell(column, row)
            if SUMMARY.match(text) or (empty and (daily or ts == NO_TIME or is_missing(text))):
                continue
            if ts == NO_TIME:
                raise InputError(f"{chunk.place(row)}: {shown(text)} is not a date. Correct it.")
            yield chunk.place(row), int(ts // DAY), value
