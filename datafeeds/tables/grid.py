"""A source as named columns of raw cells, whatever kind of file or frame it came from."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa

from ..errors import InputError, suggest
from ..wording import listed
from . import limits
from .arrays import arrow, distinct
from .dates import is_clock, is_date
from .fractions import is_fraction
from .numerals import is_missing, is_number
from .vocabulary import Label, fold, labels

SAMPLE_ROWS = 2_000
SUMMARY = re.compile(
    r"(?i)\W*(sub|grand )?(totals?|sum|average|mean|summe|gesamt|итого|合计|合計)\W*"
)


class SeveralSeriesError(InputError):
    """Raised with what was found and the remedy, so that a caller can give another remedy."""

    def __str__(self) -> str:
        return " ".join(self.args)


class NoTableError(InputError):
    """A file or sheet holds no table at all, so it can be passed over where there are others."""


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows of some columns, as text or in the source's own types."""

    origin: str
    unit: str
    rows: Sequence[int] | np.ndarray
    columns: dict[int, pa.Array]

    def place(self, index: int) -> str:
        return f"{self.origin}, {self.unit} {self.rows[index]}"

    def where(self, kept: np.ndarray) -> Chunk:
        if kept.all():
            return self
        mask = arrow(kept)
        columns = {index: cells.filter(mask) for index, cells in self.columns.items()}
        return Chunk(self.origin, self.unit, np.asarray(self.rows)[kept], columns)

    def cell(self, column: int, index: int) -> str:
        return distinct(self.columns[column].slice(index, 1))[0][0]


@dataclass(eq=False)
class Grid:
    """Column names, and a way to read any of the columns from the top, as often as needed."""

    name: str
    names: list[str]
    read: Callable[[Sequence[int]], Iterator[Chunk]]
    notes: list[str] = field(default_factory=list)
    separator: str = ""
    part: str = ""
    """The sheet, table or file that this is, of a source with several."""
    flag: str = "`table`"
    """The flag that chooses among such parts."""
    titles: Sequence[Sequence[str]] = ()
    """The rows of text above the data, the header among them."""
    records: Callable[[], Iterable[tuple[int, Sequence[str]]]] | None = None
    """Every line of a text file or row of a sheet, by number, however ragged."""

    def __post_init__(self) -> None:
        check_width(self.name, len(self.names))
        self._values: dict[int, list[str]] = {}

    @cached_property
    def labels(self) -> list[Label]:
        return labels(self.names)

    @cached_property
    def sample(self) -> Chunk:
        """The first rows of every column."""
        for chunk in self.read(range(len(self.names))):
            if len(chunk.rows):
                top = chunk.where(np.arange(len(chunk.rows)) < SAMPLE_ROWS)
                return top.where(_above_footer(top))
        raise NoTableError(f"{self.name} has no rows of data. Export it again.")

    def has_rows(self) -> bool:
        try:
            return len(self.sample.rows) > 0
        except NoTableError:
            return False

    def values(self, column: int) -> list[str]:
        """The different values near the top of a column, as text, in order."""
        if column not in self._values:
            self._values[column] = present(self.sample.columns[column])
        return self._values[column]

    def look_further(self, columns: Iterable[int]) -> None:
        """Find the first values of those ``columns`` that start empty."""
        waiting = [column for column in columns if not self.values(column)]
        for chunk in self.read(waiting) if waiting else ():
            for column in waiting:
                self._values[column] = self._values[column] or present(chunk.columns[column])
            if all(self._values[column] for column in waiting):
                return

    def kind(self, column: int) -> str:
        """What most of a column holds: number, date, clock, text or empty."""
        values = self.values(column)
        kinds = Counter(map(cell_kind, values[:: len(values) // 40 + 1]))
        if not kinds:
            return "empty"
        return max(("date", "number", "clock", "text"), key=kinds.__getitem__)

    def count(self, *columns: int) -> int:
        """How many different rows some columns have near the top."""
        cells = [distinct(self.sample.columns[column])[1].tolist() for column in columns]
        return len(set(zip(*cells, strict=True)))

    def is_counter(self, column: int) -> bool:
        """Whether a column only numbers the rows, as a saved index does."""
        name, values = self.names[column].lower(), self.values(column)
        if name not in ("", "index", "level_0", "id", "no", "no.", "nr", "#", "row", "obs", "n"):
            return False
        if not all(text.isdecimal() and len(text) < 12 for text in values):
            return False
        if any(self.names):
            return True
        return list(map(int, values)) in ([*range(len(values))], [*range(1, len(values) + 1)])

    def title(self, column: int) -> str:
        """A column as messages call it."""
        return shown(self.names[column]) if self.names[column] else f"column {column + 1}"

    def listing(self, columns: Iterable[int] | None = None) -> str:
        return listed(map(self.title, range(len(self.names)) if columns is None else columns), 12)

    def find(self, wanted: str) -> int:
        """The column that a user means, by its name in any letter case or by number from 1."""
        wanted = str(wanted)
        for same in (str, lambda name: "".join(fold(name).split())):
            found = [i for i, name in enumerate(self.names) if same(name) == same(wanted)]
            if len(found) > 1:
                numbers = " or ".join(str(column + 1) for column in found)
                raise InputError(f"{self.name} has several columns {wanted!r}. Give {numbers}.")
            if found:
                return found[0]
        headed = [
            i for i, name in enumerate(self.names) if fold(name).startswith(f"{fold(wanted)} ")
        ]
        if (
            len(headed) == 1
            and not wanted.isdecimal()
            and self.labels[headed[0]].has("last", "close")
        ):
            return headed[0]  # a ticker above its one field
        number = wanted.removeprefix("column ")
        if number.isdecimal() and 1 <= int(number) <= len(self.names):
            return int(number) - 1
        above = {i for row in self.titles for i, cell in enumerate(row) if cell.strip() == wanted}
        if len(above) == 1 and wanted and 0 < min(above) < len(self.names):
            return min(above)  # a header of several rows, such as a name above a code
        names = [name or str(index + 1) for index, name in enumerate(self.names)]
        raise InputError(f"{self.name} has no column {wanted!r}. {suggest(wanted, names)}")


def _above_footer(chunk: Chunk) -> np.ndarray:
    """All rows but those at the end that are remarks or totals."""
    end, columns = len(chunk.rows), list(chunk.columns)[:30]
    while end > max(len(chunk.rows) - 30, 1):
        cells = [chunk.cell(column, end - 1) for column in columns]
        kinds = list(map(cell_kind, cells))
        if "date" in kinds or ("number" in kinds and not any(map(SUMMARY.fullmatch, cells))):
            break
        end -= 1
    return np.arange(len(chunk.rows)) < end


def check_width(name: str, columns: int) -> None:
    if columns > limits.COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns; the limit is {limits.COLUMNS:,}. "
            "Keep the columns you need, with a row for each date."
        )


def present(cells: pa.Array) -> list[str]:
    """The different values among ``cells`` that are not marks for a missing one."""
    return [text for text in distinct(cells)[0] if not is_missing(text)]


@lru_cache(maxsize=1 << 14)
def cell_kind(text: str) -> str:
    if is_missing(text):
        return "empty"
    if len(text) > 80:
        return "text"
    if is_number(text) or is_fraction(text):
        return "number"
    return "date" if is_date(text) else "clock" if is_clock(text) else "text"


def first_row(marked: np.ndarray) -> int:
    return int(np.argmax(marked))


def shown(text: str) -> str:
    """A user's text, quoted and short enough for a message."""
    return repr(text if len(text) <= 100 else text[:97] + "...")
