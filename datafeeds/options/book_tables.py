"""Finding the tables of positions or trades in a book's file, and what their columns hold."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ..errors import InputError
from ..tables.arrays import arrow_text, distinct
from ..tables.grid import Chunk, Grid, cell_kind, shown
from ..tables.vocabulary import fold, label
from ..wording import listed

Record = tuple[int, Sequence[str]]

_NAMES = {
    "expiry": "expiry, expiration, expiry date, expiration date, maturity, exp, exp date",
    "strike": "strike, strike price",
    "right": "right, call or put, option type, call put, put call, cp, c p, p c, pc, type",
    "quantity": "quantity, contracts, qty, position, net qty, net quantity, net position, pos, "
    "lots, shares, units, size, menge, anzahl, quantite, cantidad, quantidade, 数量, 持仓, 持仓量",
    "trade_date": "trade date, traded, open date, opened, entry date, transaction date, run date, "
    "activity date, date time, exec time, execution time, date acquired, purchase date",
    "date": "date, from, as of, as of date, report date, datum, fecha, 日期",
    "side": "action, side, buy sell, b s, long short, l s, direction, dir, trans code, "
    "transaction code, transaction type, transaction",
    "effect": "open close, pos effect, position effect, open close indicator, sub type",
    "root": "root",
    "underlying": "underlying symbol, underlying, underlying ticker, underlier",
    "symbol": "symbol, ticker, option, option symbol, occ symbol, occ, contract symbol, contract, "
    "local symbol, instrument, instrument name, symbol cusip, tradingsymbol, security",
    "description": "description, security description, financial instrument, investment name, name",
    "asset": "asset category, asset class, instrument type, security type, sec type, asset type",
    "multiplier": "multiplier, mult, contract size, contract multiplier, lot size",
    "price": "trade price, t price, entry price, open price, fill price, purchase price, "
    "cost price, average price, avg price, average cost, avg cost, average cost basis, premium, "
    "price",
    "detail": "data discriminator, level of detail",
}
"""The headers of each role, the likeliest first."""
_HEADERS = {role: [n.replace(" ", "") for n in names.split(", ")] for role, names in _NAMES.items()}
ROLES = tuple(_NAMES)
_TERMS = ("expiry", "strike", "right")
_NOT_THE_BOOKS_DATE = re.compile(r"(?i)div|earn|settle|matur|exp")


@dataclass
class BookTable:
    """The rows under one header."""

    source: Grid
    unit: str
    names: list[str]
    columns: dict[str, int]
    rows: list[Record] = field(default_factory=list)

    @property
    def undated(self) -> bool:
        return not ({"date", "trade_date"} & self.columns.keys() or self.other_dates())

    def other_dates(self) -> list[str]:
        """Columns that seem to date the rows, without saying how."""
        return [
            name
            for column, name in enumerate(self.names)
            if column not in self.columns.values()
            and label(name).has("date", "time")
            and not _NOT_THE_BOOKS_DATE.search(name)
            and any(cell_kind(cells[column]) == "date" for _, cells in self.rows)
        ]

    def grid(self) -> Grid:
        """The rows as any other table, so that their dates and numbers are read alike."""
        lines, width = [line for line, _ in self.rows], len(self.names)
        cells = [[_as_of(row[column]) for _, row in self.rows] for column in range(width)]
        chunk = Chunk(self.source.name, self.unit, lines, dict(enumerate(map(arrow_text, cells))))
        return Grid(
            self.source.name, self.names, lambda _: iter([chunk]), [], self.source.separator
        )


def book_tables(grids: list[Grid], named: Mapping[str, str]) -> tuple[list[BookTable], list[str]]:
    """The tables to read, and notes. A statement's positions already hold its trades."""
    found = [(grid, *each) for grid in grids if (each := _tables(grid, named))[0]]
    if not found:
        raise _no_table(grids[0], named)
    if found[1:]:
        parts, flag = listed(shown(grid.part) for grid, _, _ in found), found[0][0].flag
        raise InputError(f"There are books in {parts}. Choose one{flag and ' with ' + flag}.")
    grid, tables, passed = found[0]
    kept = [table for table in tables if table.undated] or tables
    passed += [table.rows[0][0] for table in tables if table not in kept]
    lines = listed(map(str, sorted(passed)))
    return kept, [f"{grid.name}: passed over other tables, at {kept[0].unit} {lines}."] * bool(
        passed
    )


def _tables(grid: Grid, named: Mapping[str, str]) -> tuple[list[BookTable], list[int]]:
    """Those that have rows, and the lines at which tables of other things start."""
    tables: list[BookTable] = []
    passed, table = [], None
    unit = "line" if grid.separator else "row"
    for line, raw in _records(grid):
        cells = [" ".join(cell.split()) for cell in raw]
        if not any(cells):
            continue
        worded = not {"number", "date"} & set(map(cell_kind, cells))
        if worded and _is_book(columns := _columns(cells, named)):
            tables.append(table := BookTable(grid, unit, cells, columns))
        elif worded and _is_header(cells):
            passed += [line] * bool(tables)
            table = None
        elif table is not None:
            width = len(table.names)
            if any(cell_kind(cell) == "number" for cell in cells[width:]):
                raise InputError(
                    f"{grid.name}, {unit} {line} has {len(cells)} cells where the table has "
                    f"{width}. Put quotes around cells with the separator, or name each column."
                )
            table.rows.append((line, (cells + [""] * width)[:width]))
    return [table for table in tables if table.rows], passed


def _records(grid: Grid) -> Iterator[Record]:
    if grid.records is not None:
        yield from grid.records()
        return
    yield 0, grid.names
    for chunk in grid.read(range(len(grid.names))):
        columns = [distinct(chunk.columns[column]) for column in range(len(grid.names))]
        for row, line in enumerate(chunk.rows):
            yield int(line), [texts[positions[row]] for texts, positions in columns]


def _plain(name: str) -> str:
    """``Qty (Quantity)`` and ``Price ($)`` without their brackets, and with no spaces or marks."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", fold(name)) or re.sub(r"[\W_]", "", fold(name))


def _columns(names: Sequence[str], named: Mapping[str, str]) -> dict[str, int]:
    plain, columns = list(map(_plain, names)), {}
    for role, title in named.items():
        if _plain(title) in plain:
            columns[role] = plain.index(_plain(title))
        elif title.isdecimal() and 0 < int(title) <= len(names):
            columns[role] = int(title) - 1
        else:
            return {}
    for role, known in _HEADERS.items():
        found = [plain.index(name) for name in known if name in plain]
        if role in (*_TERMS, "multiplier"):  # in any language that a chain may be in
            words = enumerate(map(label, names))
            kin = {role, "date", "price"}
            found += [c for c, n in words if n.has(role) and n.meanings <= kin and not n.unknown]
        if free := [column for column in found if column not in columns.values()]:
            columns.setdefault(role, free[0])
    if "date" in named or "trade_date" in columns:
        columns.pop("trade_date" if "date" in named else "date", None)
    return columns


def _is_book(columns: Mapping[str, int]) -> bool:
    if {"expiry", "strike"} <= columns.keys() and "right" not in columns:
        return "quantity" in columns and bool({"symbol", "description"} & columns.keys())
    described = {"symbol", "description"} & columns.keys() or set(_TERMS) <= columns.keys()
    return "quantity" in columns and bool(described)


def _is_header(cells: Sequence[str]) -> bool:
    """Short names, several of them known, and no spreadsheet's error among them."""
    known = [c for c in cells if label(c).meanings - {"call", "put"} and len(c.split()) < 4]
    sound = not any(cell.startswith("#") and cell[1:] for cell in cells)
    return cells[1:2] == ["Header"] or (sound and len(known) >= 3)


def _no_table(grid: Grid, named: Mapping[str, str]) -> InputError:
    for title in named.values():
        grid.find(title)
    rows = [grid.names, *(cells for _, cells in _records(grid))][:50]
    names = max(rows, key=lambda row: len(_columns(row, named)))
    columns = _columns(names, named)
    if _is_book(columns):
        return InputError(f"{grid.name} has no rows under its header. Add the positions.")
    needed = ("quantity",) if "symbol" in columns else (*_TERMS, "quantity")
    return InputError(
        f"{grid.name} has no {' or '.join(role for role in needed if role not in columns)} column "
        f"among {listed(shown(name) for name in names if name)}. A book needs a quantity, and "
        "either expiry, strike and right or a symbol. Name a column as in `column='quantity=Lots'`."
    )


def _as_of(cell: str) -> str:
    """Of ``12/03/2018 as of 11/30/2018``, the day that counts."""
    posted, _, day = cell.partition(" as of ")
    return day if day and cell_kind(posted) == "date" else cell
