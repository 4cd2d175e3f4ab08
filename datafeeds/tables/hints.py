"""What a user may say about a file where the file itself does not settle it."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ..errors import InputError, check_choice, suggest

Columns = str | Sequence[str] | Mapping[str, str]
"""``"bid=Best Buy"``, several such, or ``{"bid": "Best Buy"}``."""

ForFile = str | Sequence[str] | Mapping[str, Mapping[str, object]]
"""``"cash.csv:decimal=,"``, several such, or ``{"cash.csv": {"decimal": ","}}``."""

_COLUMN = re.compile(r"\s*(\w[\w -]*?)\s*=\s*(.+)", re.DOTALL)
_FOR_FILE = re.compile(r"(.+?):\s*-{0,2}([a-z][a-z_-]*)=(.*)", re.DOTALL)


def _option(text: str, **more: object) -> Any:
    return field(default=None, metadata={"help": text, **more})


@dataclass(frozen=True)
class ReadOptions:
    """Settings for reading files. Each is worked out from the file when left as ``None``."""

    sheet: str | None = _option("Sheet of a workbook, by name or number from 1; a,b for two files.")
    table: str | None = _option("Table of a DuckDB file, or file inside a zip archive.")
    date_column: str | None = _option("Column that holds the dates.")
    date_format: str | None = _option(
        "dmy, mdy, ymd, excel, or a pattern such as %d/%m/%Y, where the dates are ambiguous."
    )
    decimal: str | None = _option("Decimal mark, '.' or ',', where the numbers are ambiguous.")
    encoding: str | None = _option("Text encoding, such as cp1251 or shift_jis.")
    timezone: str | None = _option("Zone of times that name none, such as America/New_York.")
    symbol: str | None = _option("Instrument or underlying to take from a file with several.")
    root: str | None = _option("Option roots to keep, such as SPX or SPX,SPXW.")
    quote_date: str | None = _option("Date (YYYY-MM-DD) of an option chain that has none.")
    strike_scale: float | None = _option("What strikes are divided by: 1000 if 410000 means 410.")
    duplicates: str | None = _option("first or last: the row to keep where a time has several.")
    column: tuple[str, ...] | None = _option(
        "Say what a column holds, as expiry=Maturity. May be repeated.",
        metavar="NAME=HEADER",
        repeated=True,
    )
    for_file: tuple[str, ...] | None = _option(
        "One of these settings for one file alone, as cash.csv:date-format=dmy. May be repeated.",
        metavar="NAME:SETTING=VALUE",
        repeated=True,
    )

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"`decimal` is '.' or ',', not {self.decimal!r}.")
        if self.duplicates is not None:
            check_choice("`duplicates`", self.duplicates, ("first", "last"))
        if self.date_format is not None and "%" not in self.date_format:
            check_choice("`date_format`", self.date_format, ("dmy", "mdy", "ymd", "excel"))
        if self.strike_scale is not None and not 0 < self.strike_scale < math.inf:
            raise InputError(f"`strike_scale` must be above zero, not {self.strike_scale}.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"Unknown `encoding` {self.encoding!r}. Try utf-8, cp1252, cp1251 or gbk."
                ) from None
        if self.timezone is not None:
            from zoneinfo import available_timezones

            places = available_timezones() - {"Factory", "localtime", "posixrules"} | {"UTC"}
            check_choice("`timezone`", self.timezone, sorted(places))
        if self.quote_date is not None:
            try:
                date.fromisoformat(str(self.quote_date))
            except ValueError:
                raise InputError(
                    f"`quote_date` {self.quote_date!r} is not a date. Write it as YYYY-MM-DD."
                ) from None
        object.__setattr__(self, "column", column_entries(self.column))
        object.__setattr__(self, "for_file", file_entries(self.for_file))
        for name, _, _ in self._entries():
            ReadOptions(**self._settings(lambda other, name=name: other == name))

    @property
    def columns(self) -> dict[str, str]:
        """The header that the user gave for each name."""
        pairs = (entry.split("=", 1) for entry in self.column or ())
        return {re.sub("[ -]", "_", name.strip().lower()): title.strip() for name, title in pairs}

    def of(self, source: object, role: str = "") -> ReadOptions:
        """The settings of one source: the shared ones, and over them those for it alone."""
        if not self.for_file:
            return self
        own = self.own(source, role)
        if "column" in own:
            own["column"] = (*(self.column or ()), *own["column"])
        return replace(self, for_file=None, **own)

    def own(self, source: object, role: str = "") -> dict[str, Any]:
        """What ``for_file`` says of a source, which it calls by its name or by its ``role``."""
        return self._settings(lambda name: _means(name, source, role))

    def among(self, sources: Iterable[tuple[object, str]]) -> ReadOptions:
        """Without what ``for_file`` says of any but ``sources``, each given with its role."""
        pairs, entries = list(sources), zip(self.for_file or (), self._entries(), strict=True)
        kept = [text for text, (name, _, _) in entries if any(_means(name, *p) for p in pairs)]
        return replace(self, for_file=tuple(kept))

    def check_files(self, sources: Iterable[tuple[object, str]]) -> None:
        """Refuse a ``for_file`` that is for none of ``sources``, each given with its role."""
        pairs = [(source, role) for source, role in sources if source is not None]
        for name, _, _ in self._entries():
            if not any(_means(name, *pair) for pair in pairs):
                known = [Path(s).name for s, _ in pairs if isinstance(s, str | os.PathLike)]
                hint = suggest(name, dict.fromkeys([*(r for _, r in pairs if r), *known]))
                raise InputError(f"`for_file` names {name!r}, which is not being read. {hint}")

    def _entries(self) -> list[tuple[str, str, str]]:
        found = filter(None, map(_FOR_FILE.fullmatch, self.for_file or ()))
        return [(entry[1].strip(), entry[2].replace("-", "_"), entry[3]) for entry in found]

    def _settings(self, wanted: Any) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        for _, setting, value in (entry for entry in self._entries() if wanted(entry[0])):
            check_choice("setting in `for_file`", setting, [f.name for f in fields(self)[:-1]])
            if setting == "column":
                settings[setting] = (*settings.get(setting, ()), value)
            elif setting == "strike_scale":
                try:
                    settings[setting] = float(value)
                except ValueError:
                    raise InputError(f"`{setting}` takes a number, not {value!r}.") from None
            else:
                settings[setting] = value
        return settings


def column_entries(given: Columns | None) -> tuple[str, ...] | None:
    """The setting ``column`` in its one form."""
    if isinstance(given, Mapping):
        given = [f"{name}={header}" for name, header in given.items()]
    return _entries(given, _COLUMN, "`column` is written NAME=HEADER, such as expiry=Maturity")


def file_entries(given: ForFile | None) -> tuple[str, ...] | None:
    """The setting ``for_file`` in its one form."""
    form = "`for_file` is written NAME:SETTING=VALUE, such as cash.csv:date_format=dmy"
    if isinstance(given, Mapping):
        if not all(isinstance(settings, Mapping) for settings in given.values()):
            raise InputError(f"{form}, or as {{'cash.csv': {{'date_format': 'dmy'}}}}.")
        given = [
            f"{name}:{setting}={each}"
            for name, settings in given.items()
            for setting, value in settings.items()
            for each in (_columns_in(value) if setting == "column" else [value])
        ]
    return _entries(given, _FOR_FILE, form)


def _columns_in(value: Any) -> tuple[str, ...]:
    return column_entries(value) or ()


def _entries(
    given: str | Sequence[str] | None, pattern: re.Pattern[str], form: str
) -> tuple[str, ...] | None:
    """Commas part entries, except where what follows is no entry: a value may hold commas."""
    entries: list[str] = []
    for text in [given] if isinstance(given, str) else given or ():
        for piece in str(text).split(","):
            if pattern.fullmatch(piece):
                entries.append(piece.lstrip())
            elif entries:
                entries[-1] += f",{piece}"
            else:
                raise InputError(f"{form}, not {text!r}.")
    return tuple(entries) or None


def _means(name: str, source: object, role: str) -> bool:
    """Whether ``name`` is a source's role, or its path, file name, folder or a pattern for it."""
    if name == role or not isinstance(source, str | os.PathLike):
        return name == role
    path, name = Path(source).absolute(), name.replace("\\", "/").rstrip("/").removeprefix("./")
    texts = (path.as_posix(), path.parent.as_posix())
    ends = any(f"/{text}".endswith(f"/{name}") or fnmatchcase(text, f"*/{name}") for text in texts)
    return ends or os.path.realpath(name) == os.path.realpath(path)


AUTOMATIC = ReadOptions()
"""Everything worked out from the file."""
