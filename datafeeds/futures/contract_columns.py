"""The columns that say which contract a row is of, and when it ends."""

from __future__ import annotations

import re
from collections.abc import Collection

from ..tables.grid import Grid
from ..tables.time_column import holds_dates
from .contracts import parse_label
from .series import (
    leg_of,
)

_DELIVERY = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?")


def contract_columns(grid: Grid, taken: Collection[int]) -> dict[int, list[int]]:
    """Columns of contract labels by leg. Those of no leg that a hedge would use are under 0."""
    found: dict[int, list[int]] = {}
    for column, name in enumerate(grid.labels):
        named = name.has("contract") or (name.meanings == {"futures"} and _are_months(grid, column))
        if column in taken or not named or name.has("other", "volume", "expiry", "notice"):
            continue
        bare = name.meanings == {"contract"} and not name.unknown
        months = all(_DELIVERY.fullmatch(tidy_label(text)) for text in grid.values(column)[:50])
        if grid.kind(column) in ("text", "date") or months or (bare and _whole(grid, column)):
            strange = any(not word.isdecimal() for word in name.unknown)
            leg = 2 if name.has("forward") else 0 if strange else leg_of(name)
            found.setdefault(leg if grid.values(column) or leg > 1 else 0, []).append(column)
    return found


def tidy_label(text: str) -> str:
    """A contract's label, however a frame or a spreadsheet typed it: 202403.0, 202,403."""
    text = re.sub(r"(?<=\d)([.,]0|[ T]00:00:00(\.0+)?)$", "", text)
    return re.sub(r"\D", "", text) if re.fullmatch(r"\d{2,3}([.,\s']\d{3})+", text) else text


def _are_months(grid: Grid, column: int) -> bool:
    values = grid.values(column)[:50]
    return grid.kind(column) in ("text", "date") and all(parse_label(text, 0) for text in values)


def _whole(grid: Grid, column: int) -> bool:
    return all(text.isdecimal() for text in grid.values(column))


def expiry_column(grid: Grid, taken: Collection[int]) -> int | None:
    for column, name in enumerate(grid.labels):
        ends = name.has("expiry") or (
            name.has("last") and re.search("(?i)trad", grid.names[column])
        )
        if not ends or column in taken:
            continue
        # A "last trade" in numbers is a price, unless it stands still as a contract's date does.
        steady = 5 * len(grid.values(column)) < len(grid.sample.rows) and _whole(grid, column)
        if holds_dates(grid, column, name.has("expiry") or (steady and not name.has("price"))):
            return column
    return None
