"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence

from ..canonical import BATCH_ROWS
from ..errors import InputError, suggest
from ..wording import listed
from . import limits, sheet_cells
from .arrays import arrow_text
from .grid import Chunk, Grid, NoTableError, cell_kind
from .header import HEAD_ROWS, find_table


def workbook_grids(name: str, data: bytes, sheet: str | None) -> list[Grid]:
    """The chosen sheet, or every sheet that holds a table."""
    sheets = _load(name, data)
    if sheet is not None:
        title = _find_sheet(name, list(sheets), str(sheet))
        return [_grid(name, title, sheets[title], len(sheets) > 1)]
    sizes = {title: _rows_of_values(rows) for title, rows in sheets.items()}
    largest = max(sizes.values(), default=0)
    least = largest // 10 + 2 if largest > 20 else 0  # smaller sheets are notes or contents
    titles = [title for title, size in sizes.items() if size > least]
    if not titles:
        raise NoTableError(
            f"{name} has no sheet with rows of dates and numbers (it has {listed(sheets)}). "
            "If its cells are formulas, open it in a spreadsheet and save it again."
        )
    return [_grid(name, title, sheets[title], len(sheets) > 1) for title in titles]


def _load(name: str, data: bytes) -> dict[str, list[list[str]]]:
    command = [sys.executable, "-P", sheet_cells.__file__, str(limits.GRID_CELLS)]
    seconds = 20 + len(data) / 100_000
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=seconds, check=True)
    except subprocess.SubprocessError:
        raise InputError(
            f"{name} cannot be opened as a workbook: it is damaged, locked with a password, or "
            f"beyond the limit of {limits.GRID_CELLS:,} cells. Save the prices as CSV."
        ) from None
    sheets = json.loads(done.stdout)
    if sheets is None:
        raise InputError(
            f"{name} spans more than the limit of {limits.GRID_CELLS:,} cells. "
            "Clear stray cells far from the table, or save the prices as CSV."
        )
    return sheets


def _find_sheet(name: str, titles: list[str], wanted: str) -> str:
    for title in sorted(titles, key=lambda title: title != wanted):
        if title.strip().casefold() == wanted.strip().casefold():
            return title
    if wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        return titles[int(wanted) - 1]
    raise InputError(f"{name} has no sheet {wanted!r}. {suggest(wanted, titles)}")


def _rows_of_values(rows: list[list[str]]) -> int:
    """Rows with a date or two numbers: the first prices of a series may be missing."""
    kinds = ([cell_kind(cell.strip()) for cell in row[:30]] for row in rows[:HEAD_ROWS])
    counts = [(row.count("date"), row.count("number")) for row in kinds]
    dated = sum(dates > 0 for dates, _ in counts)
    return max(dated * (dated > 5), sum(n > 0 and d + n > 1 for d, n in counts))


def _grid(workbook: str, title: str, rows: list[list[str]], one_of_many: bool) -> Grid:
    name = f"{workbook} (sheet {title!r})" if one_of_many else workbook
    start, names = find_table(name, rows[:HEAD_ROWS])

    def read(columns: Sequence[int]) -> Iterator[Chunk]:
        for first in range(start, len(rows), BATCH_ROWS):
            part = rows[first : first + BATCH_ROWS]
            cells = {column: arrow_text([row[column] for row in part]) for column in columns}
            yield Chunk(name, "row", range(first + 1, first + 1 + len(part)), cells)

    notes = [f"The data are on sheet {title!r}."] if one_of_many else []
    return Grid(
        name,
        names,
        read,
        notes,
        part=title,
        flag="`sheet`",
        titles=rows[:start],
        records=lambda: enumerate(rows, 1),
    )
