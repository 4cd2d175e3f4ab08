"""The rows of data in a grid, without the blank lines, repeated headers and footers among them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa

from ..errors import InputError, counted
from .arrays import NO_TIME, distinct, flags
from .grid import SUMMARY, Chunk, Grid, cell_kind, first_row, shown
from .time_column import TimeColumn
from .vocabulary import fold, label


def dated_rows(
    grid: Grid,
    time: TimeColumn,
    prices: Sequence[int],
    others: Sequence[int],
    repeats: bool,
    strict: bool = False,
) -> Iterator[tuple[np.ndarray, Chunk]]:
    """The times and cells of rows that have a date.

    A row with a price and no date is refused, unless it is a total or stands below all the data.
    If ``strict``, so is any undated row with something in ``prices``, but for totals and headers.
    """
    if strict:
        _check_top(grid, time.column, prices)
    pending: InputError | None = None
    left_out, dated = 0, False
    for chunk in grid.read([*time.columns, *prices, *others]):
        times = time(chunk, repeats)
        known = times != NO_TIME
        if pending and known.any():
            raise pending
        if not known.all():
            last_dated = np.flatnonzero(known)[-1] if known.any() else -1
            priced = ~known & _holds(chunk, prices, ~known, "number")
            _check_same_table(grid, chunk, time, prices, ~known & ~priced, last_dated)
            if strict:
                _check_undated(grid, chunk, time, prices, ~known)
            for row in map(int, np.flatnonzero(priced)):
                text = chunk.cell(time.column, row)
                left_out += 1
                if SUMMARY.match(text):
                    continue
                mistyped = sum(map(str.isdigit, text)) >= 4 and sum(map(str.isalpha, text)) < 10
                if row < last_dated or mistyped or not (dated or known.any()) or left_out > 1000:
                    raise time.refusal(chunk, row)
                pending = pending or time.refusal(chunk, row)
        if known.any():
            dated = True
            yield times[known], chunk.where(known)
    if left_out:
        grid.notes.append(f"Left out {counted(left_out, 'row')} with numbers but no date.")


def _check_top(grid: Grid, dates: int, prices: Sequence[int]) -> None:
    """A first row with a broken date must not pass for a part of the header."""
    rows = list(islice(grid.records(), len(grid.titles))) if grid.records else []
    for line, cells in reversed(rows):
        texts = [cells[c].strip() if c < len(cells) else "" for c in (dates, *prices)]
        if any(
            text and text in grid.names[c] for text, c in zip(texts, (dates, *prices), strict=True)
        ):
            return
        valued = any(text.startswith("#") or cell_kind(text) == "number" for text in texts[1:])
        if valued and not texts[0].endswith(":"):
            raise InputError(
                f"{grid.name}, line {line} has {shown(texts[0]) if texts[0] else 'nothing'} in "
                f"place of a date. Correct it, or delete the row."
            )


def _check_undated(
    grid: Grid, chunk: Chunk, time: TimeColumn, prices: Sequence[int], rows: np.ndarray
) -> None:
    for row in map(int, np.flatnonzero(rows)):
        cells = {column: chunk.cell(column, row) for column in prices}
        filled = any(text and text != grid.names[column] for column, text in cells.items())
        if filled and not any(SUMMARY.match(chunk.cell(column, row)) for column in chunk.columns):
            raise time.refusal(chunk, row)


def _holds(chunk: Chunk, columns: Sequence[int], rows: np.ndarray, kind: str) -> np.ndarray:
    """Which of ``rows`` have a cell of a kind in any of ``columns``."""
    found, part = np.zeros(len(rows), bool), chunk.where(rows)
    for column in columns:
        cells = part.columns[column]
        if pa.types.is_string(cells.type):
            texts, positions = distinct(cells)
            found[rows] |= np.array([cell_kind(text) == kind for text in texts], bool)[positions]
        elif kind == "number":
            found[rows] |= ~flags(cells.is_null(nan_is_null=True))
    return found


def _check_same_table(
    grid: Grid,
    chunk: Chunk,
    time: TimeColumn,
    prices: Sequence[int],
    rows: np.ndarray,
    last_dated: int,
) -> None:
    """Refuse a later header that differs from the first: the rows below it are other data."""
    rows = rows & _holds(chunk, prices, rows, "text") & (np.arange(len(rows)) < last_dated)
    while rows.any():
        row = first_row(rows)
        rows[row] = False
        cells = {column: chunk.cell(column, row) for column in (time.column, *prices)}
        same = all(fold(text) in fold(grid.names[column]) for column, text in cells.items())
        if not same and chunk.rows[row] > 3 and any(label(t).has("date") for t in cells.values()):
            raise InputError(
                f"{chunk.place(row)} starts another table, with {shown(cells[prices[0]])} in place "
                f"of {grid.title(prices[0])}. Put each table in a file of its own."
            )
