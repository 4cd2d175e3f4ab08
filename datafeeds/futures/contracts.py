"""Contract labels, and a chain of contracts as a stream of curves."""

from __future__ import annotations

import heapq
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from operator import itemgetter
from pathlib import PurePath
from typing import TypedDict

import pyarrow as pa

from ..canonical import Table
from ..errors import InputError
from ..joining import extent
from ..times import to_datetime, to_text

MONTH_CODES = "FGHJKMNQUVXZ"
_MONTH_NAMES = "JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC"
_MONTH_ENDS = "UARY|RUARY|CH|IL|E|Y|UST|T|TEMBER|OBER|EMBER"
_YEAR = r"(?P<year>(?:19|20)\d\d|\d\d?)"
_FULL_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MONTH = r"(?P<month>0[1-9]|1[0-2])"
_FORMS = [
    re.compile(rf"(?P<root>.*?)[ _-]?{form}(?![0-9A-Z])")
    for form in (
        rf"(?<!\d){_FULL_YEAR}[-_/ ]?{_MONTH}(?:[-/ ]?[0-3]\d)?",
        rf"(?<!\d)[0-3]\d[ -]?(?P<month>{_MONTH_NAMES})[ -]?(?P<year>(?:19|20)?\d\d)",
        rf"(?<!\d)[0-3]\d[-/. ]{_MONTH}[-/. ]{_FULL_YEAR}",
        rf"(?P<month>{_MONTH_NAMES})(?:{_MONTH_ENDS})?[ _/-]?'?{_YEAR}",
        rf"(?P<month>[{MONTH_CODES}]) ?{_YEAR}",
        rf"(?<!\d){_FULL_YEAR}(?P<month>[{MONTH_CODES}])",
        rf"(?<!\d)(?P<year>\d\d){_MONTH}",
        rf"(?<=[A-Z]{{2}}){_MONTH}(?P<year>\d\d)",
        rf"(?<=^[A-Z]{{2}})(?P<year>\d){_MONTH}",
        r"(?<=[A-Z][ _-])(?P<month>0?[1-9]|1[0-2])[-. ](?P<year>\d\d)(?![-./ ]\d)",
        rf"(?<=[A-Z][ _-])(?P<year>\d\d){_MONTH}[0-3]\d",
        rf"(?<=[A-Z])(?P<year>\d\d)(?P<month>{_MONTH_NAMES})FUT",
    )
]

_DAY_IN_NAME = re.compile(
    rf"(?<!\d)(\d\d-?({_MONTH_NAMES})-?(\d\d){{1,2}}|\d{{4}}[-_]\d\d[-_]\d\d)(?!\d)"
)


def parse_label(label: str, near: int) -> tuple[str, date] | None:
    """The root and delivery month in ``CLZ24``, ``Z4``, ``DEC 24``, ``202412`` or ``IF2412``.

    ``near`` is a time when it traded. A short year is the first that fits from a year before
    that, and ``IF2012`` is December 2020 if January 2012 was over by then.
    """
    found = list(readings(label, near))
    return next((each for each in found if _is_near(each[1], near)), found[0] if found else None)


def parse_labels(last_seen: Mapping[str, int]) -> dict[str, tuple[str, date]]:
    """A chain's labels, all in one form if one fits: beside ``CL0119``, ``CL1206`` is December."""
    for form in _FORMS:
        found = {
            label: reading
            for label, time in last_seen.items()
            if (reading := _reading(form, label, time)) and _is_near(reading[1], time)
        }
        if len(found) == len(last_seen):
            return found
    return {label: each for label, time in last_seen.items() if (each := parse_label(label, time))}


def _is_near(delivery: date, time: int) -> bool:
    return -45 <= (delivery - to_datetime(time).date()).days <= 5000


def readings(label: str, near: int) -> Iterator[tuple[str, date]]:
    """Each root and delivery month that a label could stand for."""
    return (found for form in _FORMS if (found := _reading(form, label, near)))


def _reading(form: re.Pattern[str], label: str, near: int) -> tuple[str, date] | None:
    found = form.match(label.strip().upper().replace("JLY", "JUL"))
    if not found:
        return None
    year, month = found["year"], found["month"]
    if month.isdigit():
        number = int(month)
    else:
        number = 1 + (_MONTH_NAMES.split("|") if month[1:] else MONTH_CODES).index(month)
    earliest = to_datetime(near).year - 1
    full = int(year) if len(year) == 4 else earliest + (int(year) - earliest) % 10 ** len(year)
    return found["root"], date(full, number, 1)


def are_months(labels: Iterable[str]) -> bool:
    """Names such as leg1 and leg2, or m1 and m12, differ only in a count and mean no month."""
    names = {label.upper() for label in labels}
    counts = {re.sub(r"(?<!\d)\d\d?$", "", name) for name in names}
    return len(counts) > 1 or (
        len(names) > 1 and not any(re.search(r"(?<!\d)\d$", n) for n in names)
    )


def delivers_near(label: str, last: int) -> bool:
    """Whether a contract of that name could have a price at the time ``last``."""
    parsed = parse_label(label, last)
    return parsed is not None and _is_near(parsed[1], last)


def parse_months(text: str) -> set[int]:
    """Months from 1, given as ``GJMQZ``, ``2,4,6`` or ``Feb,Apr``."""
    months, names = set(), _MONTH_NAMES.split("|")
    for word in re.findall(r"[^\s,]+", text.upper()) or [""]:
        if word.isdecimal() and 1 <= int(word) <= 12:
            months.add(int(word))
        elif word[:3] in names:
            months.add(names.index(word[:3]) + 1)
        elif word and set(word) <= set(MONTH_CODES):
            months |= {MONTH_CODES.index(code) + 1 for code in word}
        else:
            raise InputError(f"`roll_months` takes HMUZ, 3,6,9,12 or Mar,Jun; not {text!r}.")
    return months


def contract_in_name(table: Table) -> tuple[str, str] | None:
    """The root and label of the contract that a file is named after, if its dates bear that out."""
    if table.layout != "single" or (times := extent(table.data)) is None:
        return None
    last = times[1]
    stem = PurePath(table.name).stem.upper()
    words = re.split(r"[^0-9A-Z]+", stem)
    if (dated := _DAY_IN_NAME.search(stem)) and delivers_near(dated[0], last):
        others = _DAY_IN_NAME.sub(" ", stem).strip(" _-")
        if not any(parse_label(word, last) for word in re.split(r"[^0-9A-Z]+", others)):
            return others, dated[0]
    for count in (1, 2, 3):
        for start in range(len(words) - count + 1):
            label = " ".join(words[start : start + count])
            parsed = parse_label(label, last)
            if parsed and delivers_near(label, last):
                return parsed[0] or " ".join(words[:start]), label
    return None


@dataclass(slots=True)
class Curve:
    """The contracts of one market at one time."""

    ts: int
    prices: dict[str, float]
    volumes: dict[str, float] = field(default_factory=dict)
    named: tuple[str, ...] = ()
    """The front contract and the next, where the source says which they are."""
    spot: float | None = None


class _Row(TypedDict, total=False):
    """A row of a table in either layout of a chain."""

    ts: int
    contract: str
    contract2: str | None
    price: float | None
    futures: float | None
    futures2: float | None
    volume: float | None
    volume2: float | None
    spot: float | None
    last_trade: int
    first_notice: int


class Chain:
    """The contracts of one market: their order, their last days and their prices through time."""

    def __init__(self, tables: Sequence[Table], labels: Sequence[str] = ()) -> None:
        """From one table of any chain layout, or from a table for each of ``labels``."""
        self.name = tables[0].name + (f" and {len(tables) - 1} more" if tables[1:] else "")
        self.labelled = tables[0].layout == "columns"
        self.has_next = "futures2" in tables[0].data.schema.names
        self.has_volume = all("volume" in table.data.schema.names for table in tables)
        self.last_trade: dict[str, int] = {}
        """As the source states it."""
        self.first_notice: dict[str, int] = {}
        self.last_seen: dict[str, int] = {}
        self._tables, self._labels = tables, labels
        for row in self._rows():
            if row["contract"] is not None:
                self.last_seen[row["contract"]] = row["ts"]
                if row.get("last_trade") is not None:
                    self.last_trade[row["contract"]] = row["last_trade"]
                if row.get("first_notice") is not None:
                    self.first_notice[row["contract"]] = row["first_notice"]
        if not self.last_seen:
            raise InputError(f"{self.name} has a contract column with no labels. Fill or drop it.")
        self.start, self.end = next(self._rows())["ts"], max(self.last_seen.values())
        parsed = parse_labels(self.last_seen)
        self.delivery = {label: day for label, (_, day) in parsed.items()}
        self.months = {label: day.month for label, day in self.delivery.items()}
        for label in self.last_trade.keys() - self.delivery.keys():
            self.months[label] = to_datetime(self.last_trade[label]).month
        self.order = list(self.last_seen)
        if not self.labelled:
            self._check_one_market({root for root, _ in parsed.values()})
            self.order.sort(key=self._maturity().__getitem__)

    def _check_one_market(self, roots: set[str]) -> None:
        if len(roots) > 1 and not self._labels:
            raise InputError(
                f"{self.name} holds contracts of several markets ({', '.join(sorted(roots))}). "
                "Give a file for each market."
            )

    def _maturity(self) -> Mapping[str, int] | Mapping[str, date]:
        known = (m for m in (self.last_trade, self.delivery) if len(m) == len(self.last_seen))
        return next(known, self.last_seen)

    def expiry(self, label: str) -> float:
        """The stated last trade, else the last day with a price; infinite while it still trades."""
        if label in self.last_trade:
            return self.last_trade[label]
        seen = self.last_seen.get(label, self.end)
        return seen if seen < self.end else math.inf

    def curves(self) -> Iterator[Curve]:
        if self.labelled:
            return self._named_curves()
        return (self._curve(ts, list(rows)) for ts, rows in groupby(self._rows(), itemgetter("ts")))

    @staticmethod
    def _curve(ts: int, rows: list[_Row]) -> Curve:
        prices = {row["contract"]: row["price"] for row in rows if row["price"] is not None}
        volumes = {row["contract"]: row.get("volume") or 0.0 for row in rows}
        spot = next((row["spot"] for row in rows if row.get("spot") is not None), None)
        return Curve(ts, prices, volumes, spot=spot)

    def _named_curves(self) -> Iterator[Curve]:
        following = dict(zip(self.order, self.order[1:], strict=False))
        for row in self._rows():
            front = row["contract"]
            if front is None and row["futures"] is not None:
                raise InputError(
                    f"{self.name} names no contract on {to_text(row['ts'])}. Fill in the label."
                )
            if front is None:
                continue
            second = row.get("contract2") or following.get(front) or f"after {front}"
            quotes = (
                (second, row.get("futures2"), row.get("volume2")),
                (front, row["futures"], row.get("volume")),
            )
            yield Curve(
                row["ts"],
                {label: price for label, price, _ in quotes if price is not None},
                {label: volume or 0.0 for label, _, volume in quotes},
                (front, second),
                row.get("spot"),
            )

    def _rows(self) -> Iterator[_Row]:
        if not self._labels:
            return _rows(self._tables[0], {})
        streams = map(_rows, self._tables, ({"contract": label} for label in self._labels))
        return heapq.merge(*streams, key=itemgetter("ts"))


def _rows(table: Table, constants: dict[str, str]) -> Iterator[_Row]:
    for batch in table.data:
        columns = [
            c.cast(pa.int64()) if pa.types.is_timestamp(c.type) else c for c in batch.columns
        ]
        for row in pa.RecordBatch.from_arrays(columns, batch.schema.names).to_pylist():
            yield row | constants
