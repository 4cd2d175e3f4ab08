"""A user's book of options, from a file, a frame or a mapping."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import date
from typing import Any

from ..errors import InputError, check_number
from ..tables.arrays import NO_TIME
from ..tables.grid import Grid
from ..tables.hints import AUTOMATIC
from ..tables.number_column import NumberColumn
from ..tables.opening import open_grids
from ..tables.time_column import TimeColumn
from ..times import DAY
from .chain import Option
from .symbols import parse_symbol
from .trading_days import to_date

Change = tuple[date, Option, float]
"""From this day on, so many contracts of this option are held."""

_TRADE_DATES = ("trade date", "traded", "open date", "opened", "entry date")
_SIGNS = dict.fromkeys(("buy", "bought", "b", "long", "l"), 1) | dict.fromkeys(
    ("sell", "sold", "s", "short"), -1
)
_HEADERS = {
    "expiry": ("expiry", "expiration", "expiry date", "expiration date", "maturity"),
    "strike": ("strike", "strike price"),
    "right": ("right", "type", "option type", "call put", "cp"),
    "quantity": ("quantity", "contracts", "position", "qty"),
    "date": ("date", "from", "as of", "as of date", *_TRADE_DATES),
    "side": ("side", "buy sell", "b s", "long short", "direction", "action"),
    "root": ("root",),
}


def parse_option(text: Any) -> Option:
    """``2019-06-21:2900:C``, with ``:SPXW`` for a root, or an OCC symbol."""
    if isinstance(text, Option):
        return text
    if symbol := parse_symbol(str(text).strip()):
        return Option(
            to_date(symbol.expiry // DAY), symbol.strike, "PC"[symbol.is_call], symbol.root
        )
    parts = list(text) if isinstance(text, tuple) else str(text).strip().split(":")
    if len(parts) not in (3, 4):
        raise InputError(f"{text!r} is not an option. Write it as 2019-06-21:2900:C.")
    return Option(*parts)


def read_positions(source: Any) -> list[Change]:
    """The changes in order of date. Rows for one option and date add up."""
    if isinstance(source, Mapping):
        for option, quantity in source.items():
            check_number(f"The quantity of {option}", quantity)
        rows = [(date.min, parse_option(option), float(n)) for option, n in source.items()]
    elif isinstance(source, list) and all(_is_change(row) for row in source):
        rows = [(day, parse_option(option), n) for day, option, n in source]
    else:
        rows = _rows(open_grids(source, AUTOMATIC)[0])
    totals: dict[tuple[date, Option], float] = {}
    for day, option, quantity in rows:
        totals[day, option] = totals.get((day, option), 0.0) + quantity
    if not any(totals.values()):
        raise InputError("The book holds no options. Give a quantity that is not zero.")
    return [(day, option, quantity) for (day, option), quantity in sorted(totals.items())]


def _is_change(row: Any) -> bool:
    return isinstance(row, list | tuple) and len(row) == 3 and isinstance(row[0], date)


def _signed(quantity: float, side: str) -> float:
    sign = _SIGNS.get(side.lower())
    if sign is None or (sign > 0 > quantity):
        raise InputError(
            f"a side of {side!r} does not go with a quantity of {quantity:g}. Write buy or sell, "
            "or drop the column and make short quantities negative."
        )
    return sign * abs(quantity)


def _accumulated(trades: list[Change]) -> list[Change]:
    """Trades as the positions that they lead to."""
    held: dict[Option, float] = {}
    after = {}
    for day, option, quantity in sorted(trades):
        after[day, option] = held[option] = held.get(option, 0.0) + quantity
    return [(day, option, quantity) for (day, option), quantity in after.items()]


def _rows(grid: Grid) -> list[Change]:
    names = [name.strip().lower().replace("_", " ").replace("/", " ") for name in grid.names]
    columns = {
        role: names.index(n) for role, known in _HEADERS.items() for n in known if n in names
    }
    if lacking := [role for role in list(_HEADERS)[:4] if role not in columns]:
        raise InputError(
            f"{grid.name} has no {' or '.join(lacking)} column among {grid.listing()}. A book "
            "needs expiry, strike, right and quantity."
        )
    others = [name for column, name in enumerate(names) if column not in columns.values()]
    if "date" not in columns and (odd := [name for name in others if "date" in name.split()]):
        raise InputError(
            f"{grid.name} has a column {odd[0]!r}. Name it 'date' if each row is a position from "
            "that day, or 'trade date' if it is a trade; otherwise drop it."
        )
    dated = [role for role in ("expiry", "date") if role in columns]
    readers: dict[str, Any] = {
        **{role: TimeColumn(grid, columns[role], AUTOMATIC, dates_only=True) for role in dated},
        **{role: NumberColumn(grid, columns[role], None) for role in ("strike", "quantity")},
    }
    rows = []
    for chunk in grid.read(list(columns.values())):
        values = {role: read(chunk).tolist() for role, read in readers.items()}
        for row, (expiry, quantity) in enumerate(
            zip(values["expiry"], values["quantity"], strict=True)
        ):
            cells = {role: chunk.cell(column, row).strip() for role, column in columns.items()}
            if not any(cells.values()):
                continue
            start = values["date"][row] if "date" in values else NO_TIME
            try:
                if math.isnan(quantity) or (start == NO_TIME and cells.get("date")):
                    raise InputError("the quantity or the date cannot be read. Correct the cell.")
                contracts = _signed(quantity, cells["side"]) if "side" in cells else quantity
                day = cells["expiry"] if expiry == NO_TIME else to_date(expiry // DAY)
                option = Option(day, values["strike"][row], cells["right"], cells.get("root", ""))
            except InputError as error:
                raise InputError(f"{chunk.place(row)}: {error}") from None
            since = date.min if start == NO_TIME else to_date(start // DAY)
            rows.append((since, option, contracts))
    trades = "date" in columns and names[columns["date"]] in _TRADE_DATES
    return _accumulated(rows) if trades else rows
