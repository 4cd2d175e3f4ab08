"""Which column holds the time, and its values a chunk at a time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..times import DAY
from . import stamps
from .arrays import NO_TIME, arrow, distinct, spread_text
from .date_numbers import are_packed_days, number_style
from .date_order import find_order
from .dates import SHORT_MONTH, split_stamp
from .grid import Chunk, Grid, shown
from .hints import ReadOptions
from .offsets import local_times
from .vocabulary import TIME_WORDS
from .zones import Localiser, zone_named

_FIRST, _LAST = (np.datetime64(year, "us").astype(np.int64) for year in ("1700", "2201"))
_NOT_THE_TIME = (
    "expiry",
    "notice",
    "last",
    "contract",
    "other",
    "strike",
    "settle",
    "next",
    "final",
)
_STYLE_NOTES = {"serial": "Excel serial numbers", "s": "seconds since 1970 UTC"}


def holds_dates(grid: Grid, column: int, numbers: bool = True) -> bool:
    kind = grid.kind(column)
    if kind == "number" and numbers:
        return number_style(grid.values(column)) is not None
    return kind == "date"


def date_columns(grid: Grid, any_name: bool) -> list[int]:
    """The columns that could give each row's time, the likeliest first."""
    ranks = {}
    for column, name in enumerate(grid.labels):
        timed = name.has(*TIME_WORDS)
        if name.has(*_NOT_THE_TIME, "high", "low"):
            rank = 4 if any_name and not name.has("expiry", "notice", "contract") else None
        else:
            rank = 3 if not timed else 2 if not name.has("date") else int(bool(name.unknown))
        leading = column == 0 or (column < 3 and not any(grid.names))
        unnamed = not name.meanings or grid.names[column] == "index"
        numbers = timed or (leading and unnamed and _steps_one_way(grid, column))
        numbers = numbers or (not name.meanings and are_packed_days(grid.values(column)))
        if rank is not None and holds_dates(grid, column, numbers):
            ranks[column] = rank + (grid.kind(column) == "number") / 2
    return sorted(ranks, key=ranks.__getitem__)


def _steps_one_way(grid: Grid, column: int) -> bool:
    """Prices can look like serial numbers or epochs, but they go both up and down."""
    values = [text for text in grid.values(column) if text[0].isdigit()]
    if number_style(values) in ("digits", "long"):
        return len(values[0]) >= 8 or not grid.names[column]
    fewest = 3 if number_style(values) == "serial" else 2
    return len(values) >= fewest and values in (sorted(values), sorted(values, reverse=True))


def find_time(grid: Grid, options: ReadOptions, any_name: bool = True) -> TimeColumn | None:
    """The table's time: one column, a date and a clock, or a year, a month and a day."""
    if options.date_column is not None:
        return TimeColumn(grid, grid.find(options.date_column), options)
    found = date_columns(grid, any_name)
    if not found:
        bare = {tuple(n.meanings): c for c, n in enumerate(grid.labels) if not n.unknown}
        if ("period",) in bare and grid.kind(bare["period",]) == "text":  # JAN, M01 or Q1
            bare.setdefault(("month",), bare["period",])
        fields = [bare[name,] for name in ("year", "month", "day") if (name,) in bare]
        if ("year",) in bare and ("month",) in bare:
            return TimeColumn(grid, fields[0], options, fields[1:])
        named = [bare[name,] for name in ("date", "time", "day", "period") if (name,) in bare]
        patterned = [0] if "%" in (options.date_format or "") and any_name else []
        named = [column for column in named if grid.kind(column) != "clock"] + patterned
        return TimeColumn(grid, named[0], options) if named else None
    time = TimeColumn(grid, found[0], options)
    finer = [
        c
        for c in found[1:]
        if grid.labels[c].has("time", "date") or "time" in grid.names[c].lower()
    ]
    if finer and not time.has_clock and grid.names[finer[0]] != grid.names[found[0]]:
        finer.sort(key=lambda column: grid.kind(column) != "date")
        rival = TimeColumn(grid, finer[0], options)
        if rival.has_clock and rival.splits_days():
            return rival
    return time


class TimeColumn:
    """Converts to microseconds: UTC where a zone is known, ``NO_TIME`` where there is no date."""

    def __init__(
        self,
        grid: Grid,
        column: int,
        options: ReadOptions,
        month_and_day: Sequence[int] = (),
        dates_only: bool = False,
    ) -> None:
        self.grid, self.column, self._month_and_day = grid, column, month_and_day
        self.columns = [column, *month_and_day]
        self.notes: list[str] = []
        self._zones: set[str] = set()
        self._clock_column: int | None = None
        self._dates_in: str | None = None
        self._largest: float | None = None
        self._choose_spelling(options.date_format, dates_only)
        self.has_clock = self.zoned = self._as_written = self._kept_local = False
        self._localise: Localiser | None = None
        self._local_zone = options.timezone
        if not dates_only:
            self._choose_clock(options.timezone)

    def keep_local(self) -> None:
        """Give times as written, or in ``timezone``: New York's evening is tomorrow in UTC."""
        self.zoned, self._kept_local = False, True

    def sibling(self, column: int, options: ReadOptions) -> TimeColumn:
        """Another of the grid's columns of times, kept local if this one is."""
        time = TimeColumn(self.grid, column, options)
        if self._kept_local:
            time.keep_local()
        return time

    def __call__(self, chunk: Chunk, repeats: bool = False) -> np.ndarray:
        """``repeats`` says that several rows may share a time."""
        clock, offset = self._stamps(chunk)
        if self._localise is not None:
            if not (self.zoned or self._local_zone):
                return clock
            instants = self._localise(chunk, clock, offset, repeats)
            if self.zoned:
                return instants
            return local_times(instants, str(self._local_zone))
        if self._as_written:
            if offset is not None or self._zones:
                raise InputError(
                    f"{self.grid.name}: some times in {self.grid.title(self.column)} name a zone "
                    "and others do not. Name the zone of the others with `timezone`."
                )
            return clock
        return np.where(clock == NO_TIME, NO_TIME, clock - clock % DAY)

    def _choose_spelling(self, given: str | None, dates_only: bool) -> None:
        grid, column, cells = self.grid, self.column, self.grid.sample.columns[self.column]
        self.style: str | None = None
        self._order, self._pattern = "ymd", None
        if pa.types.is_timestamp(cells.type) or self._month_and_day:
            return
        if given == "excel":
            given = None
            if grid.kind(column) == "number" and len(grid.values(column)[0].split(".")[0]) < 6:
                self.style = "serial"
                return
        if given and "%" in given:
            known = stamps.from_pattern(cells, given)[0] != NO_TIME
            if known.any():
                self._pattern = given
                return
            letters = re.findall("%([dmy])", given.lower().replace("%b", "%m"))
            given = "".join(letters[:3]) if sorted(letters[:3]) == list("dmy") else None
        if grid.kind(column) == "number":
            self.style = number_style(grid.values(column), given)
        if self.style in _STYLE_NOTES:
            self.notes.append(f"Dates are read as {_STYLE_NOTES[self.style]}.")
        if self.style in (None, "digits"):
            texts = [c for c in range(min(len(grid.names), 60)) if c != column]
            beside = [text for c in texts if grid.kind(c) == "date" for text in grid.values(c)]
            if dates_only and all(map(SHORT_MONTH.fullmatch, grid.values(column))):
                return
            self._order, note = find_order(
                f"{grid.name}, {grid.title(column)}",
                self._days(grid.sample),
                lambda: map(self._days, grid.read([column])),
                [split_stamp(text)[0] for text in beside],
                given,
            )
            self.notes += [note] if note else []

    def _days(self, chunk: Chunk) -> list[str]:
        cells = stamps.as_date_text(chunk.columns[self.column].unique(), self.style)
        return distinct(stamps.split_days(cells)[0])[0]

    def _choose_clock(self, timezone: str | None) -> None:
        """Dates stay dates, even if each is stamped with midnight in some zone."""
        grid = self.grid
        if not _any_clock(self._stamps(grid.sample)[0]):
            self._find_clock_column()
        clock, offset = self._stamps(grid.sample)
        heading = " ".join(grid.names[column] for column in self.columns)
        in_heading = "UTC" if re.search(r"(?i)(?<![a-z])(utc|gmt)(?![a-z+-])", heading) else None
        if offset is None and not (self._zones or timezone or in_heading):
            self.has_clock, self._as_written = _any_clock(clock), True
            return
        self.has_clock = self._has_any_clock()
        if self.has_clock and timezone and offset is not None:
            self._dates_in = timezone  # 15:00 UTC every day is midnight in Tokyo
            self.has_clock = self._has_any_clock()
            self._dates_in = None if self.has_clock else timezone
        self.zoned = self.has_clock
        if self.zoned:
            zone = zone_named(grid.name, self._zones, in_heading or timezone)
            self._localise = Localiser(zone)

    def _has_any_clock(self) -> bool:
        chunks = chain([self.grid.sample], self.grid.read(self.columns))
        return any(_any_clock(self._stamps(chunk)[0]) for chunk in chunks)

    def _find_clock_column(self) -> None:
        grid = self.grid
        for column, name in enumerate(grid.labels):
            beside = column == self.columns[-1] + 1
            named = name.meanings == {"time"} and (beside or not name.unknown)
            if column in self.columns or not (named or (beside and not name.meanings)):
                continue
            packed = all(re.fullmatch(r"[0-2]\d[0-5]\d00", text) for text in grid.values(column))
            if grid.kind(column) == "number" and (named or (packed and not grid.names[column])):
                parts = (stamps.plain_numbers(c.columns[column]) for c in grid.read([column]))
                self._largest = max(part[np.isfinite(part)].max(initial=0) for part in parts)
                if self._largest > 240_000:
                    continue
            elif grid.kind(column) == "clock":
                self._largest = None
            else:
                continue
            self._clock_column = column
            self.columns.append(column)
            return

    def _stamps(self, chunk: Chunk) -> stamps.Stamps:
        cells = chunk.columns[self.column]
        if self._month_and_day:
            fields = [
                chunk.columns[c].cast(pa.string()) for c in (self.column, *self._month_and_day)
            ]
            dash = spread_text(["-"], np.zeros(len(cells), np.int64))
            cells = pc.binary_join_element_wise(*fields, dash)
        if pa.types.is_timestamp(cells.type):
            clock, offset = stamps.from_timestamps(cells)
        elif self._pattern:
            clock, offset = stamps.from_pattern(cells, self._pattern)
        elif self.style in ("serial", "s", "ms", "us", "ns"):
            clock, offset = stamps.from_counts(cells, str(self.style))
        else:
            cells = stamps.as_date_text(cells, self.style)
            clock, offset = stamps.from_text(cells, self._order, self._zones)
        if len(clock) and not _FIRST <= clock.min() <= clock.max() < _LAST:
            clock = np.where((clock < _FIRST) | (clock >= _LAST), NO_TIME, clock)
        if self._dates_in and offset is not None:
            instants = np.where((clock == NO_TIME) | (offset == NO_TIME), NO_TIME, clock - offset)
            return stamps.from_timestamps(arrow(instants, pa.timestamp("us", self._dates_in)))
        if self._clock_column is None:
            return clock, offset
        texts, positions = distinct(chunk.columns[self._clock_column])
        texts = texts if self._largest is None else stamps.number_clocks(texts, self._largest)
        return stamps.with_clock(clock, spread_text(texts, positions), self._zones)

    def is_dated(self, chunk: Chunk) -> np.ndarray:
        return self._stamps(chunk)[0] != NO_TIME

    def splits_days(self) -> bool:
        """Whether any day has more than one time."""
        seen: dict[int, int] = {}
        for chunk in self.grid.read(self.columns):
            times = np.unique(self._stamps(chunk)[0])
            if any(seen.setdefault(time // DAY, time) != time for time in times.tolist()):
                return True
        return False

    def refusal(self, chunk: Chunk, row: int) -> InputError:
        text = " ".join(chunk.cell(column, row) for column in self.columns).strip()
        title = self.grid.title(self.column)
        if not self.grid.values(self.column):
            return InputError(f"{self.grid.name} has no dates in {title}: the column is empty.")
        if not text:
            return InputError(
                f"{chunk.place(row)} has no date in {title}. Fill it in, or delete it."
            )
        order = {"dmy": " with the day first", "mdy": " with the month first"}.get(self._order, "")
        return InputError(
            f"{chunk.place(row)}: {shown(text)} in {title} is not a date{order}. Correct it, or "
            "give the column with `date_column` or its pattern with `date_format`."
        )


def _any_clock(clock: np.ndarray) -> bool:
    return bool((clock[clock != NO_TIME] % DAY).any())
