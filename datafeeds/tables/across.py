"""Tables whose dates run across, turned so that they run down."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from ..errors import InputError
from ..wording import listed
from . import limits
from .arrays import arrow_text
from .dates import parse_day
from .grid import Chunk, Grid, cell_kind, shown
from .header import HEAD_ROWS
from .time_column import date_columns

Rows = list[tuple[int, list[str]]]
_MONTHS = [parse_day(f"2000-{month}", "ymd") for month in range(1, 13)]


def with_dates_down(grid: Grid) -> Grid:
    """``grid``, unless it has a column for each date, or a row a year and a column a month."""
    if grid.records is None or len(grid.names) < 4 or not grid.has_rows():
        return grid
    if not _dates_on_top(grid) and date_columns(grid, any_name=True):
        return grid
    most = HEAD_ROWS + limits.COLUMNS // 10
    rows = [(n, [cell.strip() for cell in row]) for n, row in islice(grid.records(), most + 1)]
    for index, (_, row) in enumerate(rows[:HEAD_ROWS]):
        dates = [column for column, cell in enumerate(row) if cell_kind(cell) == "date"]
        months = [parse_day(f"{cell} 2000", "ymd") for cell in row[:20]]
        across = len(dates) >= 3 and 2 * len(dates) > sum(map(bool, row))
        if not across and [month for month in months if month] != _MONTHS:
            continue
        if len(rows) > most:
            raise InputError(
                f"{grid.name} has its dates across, and over {most} rows. Keep those you need."
            )
        below = [(n, cells + [""] * (len(row) - len(cells))) for n, cells in rows[index + 1 :]]
        if across:
            return _transposed(grid, row, dates, below)
        return _by_month(grid, row, [column for column, m in enumerate(months) if m], below)
    return grid


def _dates_on_top(grid: Grid) -> bool:
    """Whether the first row is dates, and the second has none."""
    columns = range(min(len(grid.names), 8))
    rows = range(min(len(grid.sample.rows), 2))
    counts = [sum(cell_kind(grid.sample.cell(c, row)) == "date" for c in columns) for row in rows]
    return counts[0] >= 3 and counts[1:] == [0]


def _transposed(grid: Grid, header: list[str], dates: list[int], rows: Rows) -> Grid:
    series = [row for _, row in rows if any(cell_kind(row[c]) == "number" for c in dates)]
    names = [" ".join(filter(None, row[: dates[0]])) for row in series]
    columns = [[row[c] for c in dates] for row in (header, *series)]
    note = "The dates run across, so each row is read as a series."
    note += _unused(header[dates[0] :], [c - dates[0] for c in dates])
    return _held(grid, ["date", *names], columns, "column", [c + 1 for c in dates], note)


def _by_month(grid: Grid, header: list[str], months: list[int], rows: Rows) -> Grid:
    """Only years of January to December: in a crop year, the year of a month is in doubt."""
    years = []
    for line, row in rows:
        found = [cell for cell in row[: months[0]] if re.fullmatch(r"(19|20)\d\d", cell)]
        priced = any(cell_kind(row[column]) == "number" for column in months)
        if len(found) == 1:
            years.append((line, found[0], row))
        elif priced and re.match(r"\d{4}", row[0]):
            raise InputError(
                f"{grid.name}, line {line}: {shown(row[0])} is not a year. Correct it."
            )
    if not years:
        return grid
    dates = [f"{year}-{month:02}" for _, year, _ in years for month in range(1, 13)]
    values = [row[column] for _, _, row in years for column in months]
    lines = [line for line, _, _ in years for _ in months]
    note = "The table has a row for each year and a column for each month."
    note += _unused(header[months[0] :], [c - months[0] for c in months])
    return _held(grid, ["date", "value"], [dates, values], "line", lines, note)


def _unused(header: list[str], used: list[int]) -> str:
    taken = set(used)
    rest = [shown(cell) for column, cell in enumerate(header) if cell and column not in taken]
    return f" Not used: {listed(rest)}." if rest else ""


def _held(
    grid: Grid, names: list[str], cells: list[list[str]], unit: str, places: list[int], note: str
) -> Grid:
    def read(columns: Sequence[int]) -> Iterator[Chunk]:
        yield Chunk(grid.name, unit, places, {c: arrow_text(cells[c]) for c in columns})

    return Grid(grid.name, names, read, [*grid.notes, note], grid.separator, grid.part, grid.flag)
