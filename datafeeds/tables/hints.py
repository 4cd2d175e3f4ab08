"""What a user may say about a file where the file itself does not settle it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from ..errors import InputError, check_choice


def _option(text: str) -> Any:
    return field(default=None, metadata={"help": text})


@dataclass(frozen=True)
class ReadOptions:
    """Settings for reading a file. Each is worked out from the file when left as ``None``."""

    sheet: str | None = _option("Sheet of a workbook, by name or number from 1; a,b for two files.")
    table: str | None = _option("Table of a DuckDB file, or file inside a zip archive.")
    date_column: str | None = _option("Column that holds the dates.")
    date_format: str | None = _option(
        "dmy, mdy, ymd, or a pattern such as %d/%m/%Y, where the dates are ambiguous."
    )
    decimal: str | None = _option("Decimal mark, '.' or ',', where the numbers are ambiguous.")
    encoding: str | None = _option("Text encoding, such as cp1251 or shift_jis.")
    timezone: str | None = _option("Zone of times that name none, such as America/New_York.")
    symbol: str | None = _option("Instrument or underlying to take from a file with several.")
    root: str | None = _option("Option roots to keep, such as SPX or SPX,SPXW.")
    quote_date: str | None = _option("Date (YYYY-MM-DD) of an option chain that has none.")
    strike_scale: float | None = _option("What strikes are divided by: 1000 if 410000 means 410.")
    duplicates: str | None = _option("first or last: the row to keep where a time has several.")

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not {self.decimal!r}.")
        if self.duplicates is not None:
            check_choice("--duplicates", self.duplicates, ("first", "last"))
        if self.date_format is not None and "%" not in self.date_format:
            check_choice("--date-format", self.date_format, ("dmy", "mdy", "ymd"))
        if self.strike_scale is not None and not 0 < self.strike_scale < math.inf:
            raise InputError(f"--strike-scale must be above zero, not {self.strike_scale}.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"Unknown --encoding {self.encoding!r}. Try utf-8, cp1252, cp1251 or gbk."
                ) from None
        if self.timezone is not None:
            from zoneinfo import available_timezones

            check_choice("--timezone", self.timezone, sorted(available_timezones()))
        if self.quote_date is not None:
            try:
                date.fromisoformat(str(self.quote_date))
            except ValueError:
                raise InputError(
                    f"--quote-date {self.quote_date!r} is not a date. Write it as YYYY-MM-DD."
                ) from None


AUTOMATIC = ReadOptions()
"""Everything worked out from the file."""
