"""Grids made from others: the pieces of one table put together, or some rows of a table."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from ..errors import InputError
from .arrays import NO_TIME, arrow_text, distinct, spread_text
from .dates import parse_day
from .grid import SAMPLE_ROWS, Chunk, Grid
from .hints import ReadOptions
from .time_column import find_time

JOINT = " / "
_DATE_IN_NAME = re.compile(r"(?<!\d)(\d{4}[-_.]?\d\d[-_.]?\d\d|\d\d-?[A-Za-z]{3}-?\d{4})(?!\d)")


def date_in_name(name: str) -> int | None:
    """The date in a name such as ``fo02JAN2024.csv`` or ``prices_2024-01-02.csv``."""
    days = (parse_day(text, "ymd") for text in _DATE_IN_NAME.findall(name))
    return next((day for day in days if day is not None), None)


def stacked(grids: Sequence[Grid], options: ReadOptions) -> Grid | None:
    """One grid, if ``grids`` have the same columns and each covers a stretch of time of its own.

    Files with no column of dates are dated by their names.
    """
    grids = [grid for grid in grids if grid.has_rows()]
    if len(grids) < 2 or len({tuple(grid.names) for grid in grids}) > 1:
        return None
    whole = _one_after_another(grids)
    time = find_time(whole, options, any_name=False)
    if time is None:
        days = [date_in_name(grid.name) for grid in grids]
        if None in days or len(set(days)) < len(days):
            return None
        return _one_after_another([_dated(grid) for grid in grids])
    spans = []
    for grid in grids:
        try:
            parts = (time(chunk, True) for chunk in grid.read(time.columns))
            known = (part[part != NO_TIME] for part in parts)
            ends = [end for part in known if len(part) for end in (part.min(), part.max())]
        except InputError:
            return None
        if not ends:
            return None
        spans.append((min(ends), max(ends), grid))
    spans.sort(key=lambda span: span[:2])
    # Downloads of a year each often share the day where they meet.
    if any(b[0] < a[1] or a[:2] == b[:2] for a, b in pairwise(spans)):
        return None
    return _one_after_another([grid for _, _, grid in spans])


def _one_after_another(grids: Sequence[Grid]) -> Grid:
    def read(columns: Sequence[int]) -> Iterator[Chunk]:
        return (chunk for grid in grids for chunk in grid.read(columns))

    name, tops = f"{grids[0].name} and {len(grids) - 1} more", []
    notes = [f"{len(grids):,} files or sheets are read as one table."]
    notes += dict.fromkeys(note for grid in grids for note in grid.notes if "sheet" not in note)
    whole = replace(grids[0], name=name, read=read, notes=notes)
    for grid in grids:
        tops.append(grid.sample)
        if sum(len(top.rows) for top in tops) >= SAMPLE_ROWS:
            break
    if len({tuple(cells.type for cells in top.columns.values()) for top in tops}) == 1:
        cells = {c: pa.concat_arrays([top.columns[c] for top in tops]) for c in tops[0].columns}
        whole.sample = Chunk(name, tops[0].unit, np.concatenate([t.rows for t in tops]), cells)
    return whole


def _dated(grid: Grid) -> Grid:
    day, added = str(np.datetime64(int(date_in_name(grid.name) or 0), "us"))[:10], len(grid.names)

    def read(columns: Sequence[int]) -> Iterator[Chunk]:
        for chunk in grid.read([column for column in columns if column != added] or [0]):
            days = {added: arrow_text([day] * len(chunk.rows))}
            yield replace(chunk, columns=chunk.columns | days)

    notes = [*grid.notes, "The dates are taken from the files' names."]
    return replace(grid, names=[*grid.names, "date"], read=read, notes=notes)


def some_rows(grid: Grid, needed: Sequence[int], keep: Callable[[Chunk], np.ndarray]) -> Grid:
    """The rows that ``keep`` marks, which it judges by the ``needed`` columns."""

    def read(columns: Sequence[int]) -> Iterator[Chunk]:
        chunks = (chunk.where(keep(chunk)) for chunk in grid.read([*columns, *needed]))
        return (chunk for chunk in chunks if len(chunk.rows))

    return replace(grid, read=read)


def joined_names(grid: Grid, column: int, others: Sequence[int]) -> Grid:
    """With the texts of ``others`` added to those of ``column``: ``Corn / Omaha``."""

    def read(columns: Sequence[int]) -> Iterator[Chunk]:
        for chunk in grid.read(sorted({*columns, *others})):
            cells = {c: chunk.columns[c] for c in columns}
            if column in cells:
                texts, at = zip(
                    *(distinct(chunk.columns[c]) for c in (column, *others)), strict=True
                )
                kinds, rows = np.unique(np.column_stack(at), axis=0, return_inverse=True)
                parts = ([own[i] for own, i in zip(texts, kind, strict=True)] for kind in kinds)
                names = [JOINT.join(filter(None, each)) for each in parts]
                cells[column] = spread_text(names, rows.ravel())
            yield replace(chunk, columns=cells)

    return replace(grid, read=read)


def renamed(grid: Grid, names: dict[str, str]) -> Grid:
    """With each of ``names`` on the column of its header, and on no other."""
    chosen = {grid.find(header): name for name, header in names.items()}
    others = [f"other {n}" if n.casefold() in names else n for n in grid.names]
    return replace(grid, names=[chosen.get(column, name) for column, name in enumerate(others)])
