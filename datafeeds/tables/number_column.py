"""A column of numbers: its decimal mark, and its values a chunk at a time."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from .arrays import arrow, distinct, flags, floats
from .fractions import STYLES, fraction_style, is_fraction, parse_fraction
from .grid import Chunk, Grid, first_row, present, shown
from .numerals import decimal_evidence, is_missing, parse_number

_OTHER = {".": ",", ",": "."}
_THOUSANDS = re.compile(r"\d{1,3}'\d{3}")


class NumberColumn:
    """Converts one column. A cell that is no number is refused, or is NaN if not ``strict``."""

    def __init__(self, grid: Grid, column: int, decimal: str | None, strict: bool = True) -> None:
        self.grid, self.column, self.strict = grid, column, strict
        self.mark = "."
        if pa.types.is_string(grid.sample.columns[column].type):
            self.mark = self._find_fractions(decimal) or self._find_mark(decimal)

    def __call__(self, chunk: Chunk) -> np.ndarray:
        cells = chunk.columns[self.column]
        if pa.types.is_string(cells.type):
            values = parse_numbers(cells, self.mark)
        else:
            values = floats(cells)
        unread = np.isinf(values)
        if not unread.any():
            return values
        if self.strict:
            row = first_row(unread)
            raise self._refusal(chunk.place(row), chunk.cell(self.column, row))
        return np.where(unread, np.nan, values)

    def every(self, chunk: Chunk, gaps: bool = False) -> np.ndarray:
        """The values, of which none may be missing; with ``gaps``, none but a broken formula."""
        values = self(chunk)
        for row in map(int, np.flatnonzero(np.isnan(values))):
            text = chunk.cell(self.column, row)
            if not gaps or (text.startswith("#") and not re.match(r"#N/?[AVD]\b", text)):
                raise InputError(
                    f"{chunk.place(row)} has {shown(text) if text else 'nothing'} in "
                    f"{self.grid.title(self.column)}. Write the number, 0 if there is none, or "
                    "delete the row."
                )
        return values

    def _refusal(self, place: str, text: str) -> InputError:
        if self.mark in STYLES:
            cause = f"is not in {STYLES[self.mark]}, as the rest are. Correct the cell"
        elif is_fraction(text):
            cause = "looks like eighths or 32nds, and the rest are decimals. Correct the cell"
        elif parse_number(text, _OTHER[self.mark]) is not None:
            cause = (
                f"does not use {self.mark!r} as its decimal mark, as the rest do. "
                "Correct the cell, or set the mark with `decimal`"
            )
        else:
            cause = "is not a number. Correct the cell, or empty it"
        return InputError(f"{place}: {shown(text)} in {self.grid.title(self.column)} {cause}.")

    def _find_fractions(self, decimal: str | None) -> str | None:
        grid, values = self.grid, self.grid.values(self.column)
        style = fraction_style(values) if any(map(is_fraction, values[:40])) else None
        if style is None:
            return None
        if all(map(_THOUSANDS.fullmatch, values)) and (decimal or len(values) < 10):
            if decimal or not self.strict:
                return None
            raise InputError(
                f"{grid.name}: {shown(values[0])} in {grid.title(self.column)} could be in 32nds "
                "or in thousands. For thousands give `decimal='.'`; for 32nds, more rows."
            )
        if self.strict:
            value = parse_fraction(values[0], style)
            grid.notes.append(f"Numbers are read in {STYLES[style]}: {values[0]} is {value}.")
        return style

    def _find_mark(self, given: str | None) -> str:
        """By the column's own cells, then by the columns beside it, then by the separator."""
        grid, values = self.grid, self.grid.values(self.column)
        mark, doubtful = decimal_evidence(values[:: len(values) // 200 + 1])
        if given:
            # One flag serves all the files of a run, and some may plainly be of the other kind.
            marked = [text for text in values if "." in text or "," in text]
            unread = sum(parse_number(text, given) is None for text in marked)
            return mark if mark and unread > len(marked) / 10 else given
        if mark:
            return mark
        texts = [c for c, cells in grid.sample.columns.items() if pa.types.is_string(cells.type)]
        beside = {decimal_evidence(grid.values(c)[:50])[0] for c in texts[:60]} - {None}
        if beside == {"."} and grid.separator == "," and "," not in (doubtful or ""):
            return "."
        for chunk in grid.read([self.column]):
            cells = chunk.columns[self.column].cast(pa.string())
            mark, later = decimal_evidence(present(cells.filter(_matches(cells, "[.,]"))))
            doubtful = doubtful or later
            if mark:
                return mark
            if doubtful and "." in doubtful and grid.separator == "," and "," not in beside:
                return "."
        if len(beside) == 1:
            return str(beside.pop())
        if doubtful and self.strict:
            self._check_point_is_safe(doubtful, bool(beside))
        return "."

    def _check_point_is_safe(self, text: str, mixed: bool) -> None:
        """1.234 is a decimal, unless the file has the marks of a country where it may not be."""
        grid, title = self.grid, self.grid.title(self.column)
        tops = [cell for c in range(min(len(grid.names), 60)) for cell in grid.values(c)[:1]]
        dotted_dates = any(re.match(r"\d\d?\.\d\d?\.\d\d", cell) for cell in tops)
        if "," in text or grid.separator == ";" or mixed or dotted_dates:
            point, comma = (f"{parse_number(text, mark):g}" for mark in ".,")
            raise InputError(
                f"{grid.name}: {shown(text)} in {title} could be {point} or {comma}, and no other "
                "number shows which. Give `decimal='.'` or `decimal=','`"
            )
        grid.notes.append("The point is taken as the decimal mark (`decimal`).")


def _matches(cells: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(cells, pattern)


def parse_numbers(cells: pa.Array, mark: str) -> np.ndarray:
    """Text as numbers: NaN where a cell is missing, infinite where it is no number.

    ``mark`` is the decimal mark, or a style of fractions.
    """
    if mark in STYLES:
        return _one_by_one(cells, lambda text: parse_fraction(text, mark))
    if mark == ".":
        # A cast that fails is slow, so a few cells are tried first.
        with suppress(pa.ArrowInvalid):
            cells[:50].cast(pa.float64())
            return floats(cells.cast(pa.float64()))
    cells, other = pc.ascii_trim_whitespace(cells), _OTHER[mark]
    usual = flags(_matches(cells, rf"^-?(\d+|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d+)?$"))
    plain = pc.replace_substring(cells.filter(arrow(usual)), other, "")
    values = np.empty(len(cells))
    values[usual] = floats(pc.replace_substring(plain, ",", ".") if mark == "," else plain)
    values[~usual] = _one_by_one(cells.filter(arrow(~usual)), lambda text: parse_number(text, mark))
    return values


def _one_by_one(cells: pa.Array, parse: Callable[[str], float | None]) -> np.ndarray:
    texts, positions = distinct(cells)
    values = [np.nan if is_missing(text) else parse(text) for text in texts]
    return np.array([np.inf if value is None else value for value in values])[positions]
