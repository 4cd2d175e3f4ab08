"""A user's book of options and shares, from a file, a frame or a mapping."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from ..errors import InputError, check_choice, check_number, counted
from ..futures.long_tables import plain_symbol
from ..tables.grid import NoTableError
from ..tables.hints import AUTOMATIC, ReadOptions
from ..tables.opening import open_beside
from ..times import DAY
from ..wording import listed
from .book_lines import BookLines, Line
from .book_tables import ROLES, book_tables
from .chain import Option
from .symbols import family, parse_symbol
from .trading_days import to_date


@dataclass(frozen=True)
class Positions:
    """A book as it was written, of whatever tickers."""

    lines: tuple[Line, ...]
    are_trades: bool = False
    """Whether rows add up over time. Otherwise each day's rows replace what was held."""
    name: str = "The book"
    symbol: str | None = None
    """The ticker that the user asked for."""
    notes: tuple[str, ...] = ()
    named: Mapping[str, str] = field(default_factory=dict)
    """The headers that the user gave, by role."""
    is_hedge: bool = False
    """A hedge may be shares alone; a book to be hedged may not."""

    def of(self, symbols: set[str]) -> Positions:
        """The rows on the underlying that goes by ``symbols``, which may be none."""
        names = {plain_symbol(name) for name in (*symbols, *(self.symbol or "").split(","))} - {""}
        tickers = {line.ticker for line in self.lines if line.quantity} - {""}
        kept = [line for line in self.lines if _is_among(line, names)]
        if tickers and not any(line.ticker in tickers for line in kept):
            self._check_one(sorted({family(ticker, tickers) for ticker in tickers}), names)
            kept = [line for line in self.lines if line.ticker in (*tickers, "")]
        for line in kept:
            if line.fault:
                raise InputError(line.fault)
        if not (self.is_hedge or any(line.option and line.quantity for line in kept)):
            raise InputError(f"{self.name} holds no options. Give a quantity that is not zero.")
        taken = set(kept)
        others = [line.ticker for line in self.lines if line.quantity and line not in taken]
        note = (
            f"{self.name}: left out {counted(len(others), 'row')} on other underlyings: "
            f"{listed(dict.fromkeys(others))}."
        )
        if any(family(ticker, ()) != ticker for ticker in others):
            note += " Futures that hedge the book go in `position`, when you ask for advice."
        return replace(self, lines=tuple(kept), notes=(*self.notes, *[note] * bool(others)))

    def multiplier(self) -> float | None:
        """The size of a contract, if all the options that state one agree."""
        sizes = {line.multiplier for line in self.lines if line.option} - {None}
        return sizes.pop() if len(sizes) == 1 else None

    def _check_one(self, tickers: list[str], names: set[str]) -> None:
        """A ticker cannot be compared with a number, such as a vendor's id."""
        comparable = self.symbol or any(n.isdecimal() == tickers[0].isdecimal() for n in names)
        akin = any(n.startswith(tickers[0]) or tickers[0].startswith(n + " ") for n in names)
        if comparable and not (akin and len(tickers) == 1):
            raise InputError(
                f"{self.name} holds {listed(tickers)}, and nothing on {listed(sorted(names))}. "
                f"If one is another name for that, give `for_file='book:symbol={tickers[0]}'`."
            )
        if len(tickers) > 1:
            raise InputError(f"{self.name} holds {listed(tickers)}. Choose one with `symbol`.")


def parse_option(text: object) -> Option:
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


def read_positions(
    source: Any, options: ReadOptions = AUTOMATIC, *, is_hedge: bool = False
) -> Positions:
    """A row that cannot be read is refused, unless it may be of a ticker that is not wanted."""
    if isinstance(source, Positions):
        return replace(source, symbol=options.symbol or source.symbol)
    if isinstance(source, Mapping):
        source = [(date.min, key, quantity) for key, quantity in source.items()]
    if isinstance(source, list) and all(map(_is_change, source)):
        book = Positions(tuple(_stated(*row) for row in source), symbol=options.symbol)
    else:
        book = _from_table(source, options)
    tickers = {line.ticker for line in book.lines if line.quantity}
    for line in book.lines:
        if line.fault and (not line.ticker or tickers <= {line.ticker}):
            raise InputError(line.fault)
    if is_hedge:
        return replace(book, is_hedge=True)
    if not any(line.fault or (line.option and line.quantity) for line in book.lines):
        raise InputError(f"{book.name} holds no options. Give a quantity that is not zero.")
    return book


def _is_change(row: object) -> bool:
    return isinstance(row, list | tuple) and len(row) == 3 and isinstance(row[0], date)


def _stated(day: date, key: object, quantity: float) -> Line:
    check_number(f"The quantity of {key}", quantity)
    option = None if key == "underlying" else parse_option(key)
    return Line(day, option, float(quantity), plain_symbol(option.root) if option else "")


def _from_table(source: Any, shared: ReadOptions) -> Positions:
    try:
        grids, options = open_beside(source, shared, "book")
    except NoTableError:  # a sheet of symbols and quantities has no dates to be known by
        first = replace(shared, for_file=("book:sheet=1", *(shared.for_file or ())))
        grids, options = open_beside(source, first, "book")
    for entry in shared.own(source, "book").get("column", ()):
        check_choice("column of a book", next(iter(ReadOptions(column=(entry,)).columns)), ROLES)
    headers = {cell.strip().casefold() for grid in grids for row in grid.titles for cell in row}
    named = {role: name for role, name in shared.columns.items() if name.casefold() in headers}
    named = {role: name for role, name in (named | options.columns).items() if role in ROLES}
    tables, notes = book_tables(grids, named)
    readers = [BookLines(table, options) for table in tables]
    notes += [note for reader in readers for note in reader.notes()]
    lines = tuple(line for reader in readers for line in reader.lines)
    name = tables[0].source.name.replace("The table", "The book")
    trades = any(reader.are_trades for reader in readers)
    return Positions(lines, trades, name, options.symbol, tuple(dict.fromkeys(notes)), named)


def _is_among(line: Line, names: set[str]) -> bool:
    """SPXW options go with SPX, but shares of another ticker never do."""
    if not line.ticker or _letters(line.ticker) in map(_letters, names):
        return True
    if line.option is None:
        return False
    related = {family(line.ticker, names), plain_symbol(line.option.root)}
    return bool(related & names) or any(family(n, [line.ticker]) in related for n in names)


def _letters(ticker: str) -> str:
    """One spelling for BRK.B, BRK/B and BRKB."""
    return re.sub(r"[\W_]", "", ticker)
