"""What each row of a book holds or trades."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

from ..errors import InputError
from ..futures.long_tables import plain_symbol
from ..tables.arrays import NO_TIME
from ..tables.grid import shown
from ..tables.hints import ReadOptions
from ..tables.number_column import NumberColumn
from ..tables.numerals import is_missing
from ..tables.time_column import TimeColumn
from ..tables.vocabulary import fold
from ..times import DAY
from ..wording import listed
from .book_tables import BookTable
from .chain import Option
from .sides import Effect, effect_of, is_side, is_transfer, sign_of, signed
from .symbols import SIDE_FIRST, parse_description, parse_right
from .trading_days import to_date

Cells = dict[str, str]
Values = dict[str, float]
"""A row's text by role, and what of it was read as a number or a day."""

_NO_SIDE = re.compile(r"(?i)term|period|rating|analyst|recommend")
"""Headers under which Short or Buy says something else."""
_UNFILLED = re.compile(r"(?i)cancell?ed|rejected|working")
_TOTAL = re.compile(
    r"(?i)(\w+ )?(sub-? ?|grand )?(totals?|sum|summe|gesamt|合计)\b( (of|for) .*|\W*)"
)
_SHARES = re.compile(r"(?i)stocks?|stk|shares?|equity|etf|underlying|spot")
_DERIVATIVE = re.compile(r"(?i)\b(options?|opt|fop|futures?|fut|warrants?|bonds?)\b|^(call|put)\b")
_VENUE = re.compile(r"(?i)( \w\w)? (index|equity)$|[. ](us|oq|[onk])$|^(nasdaq|nyse|amex|nse):")
_NAMING = ("symbol", "description", "expiry", "right")
_NUMBERS = ("strike", "quantity", "multiplier", "price")


@dataclass(frozen=True)
class Line:
    """A position from ``day`` on, or a trade on it. ``option`` is None for the underlying."""

    day: date
    option: Option | None
    quantity: float
    ticker: str = ""
    multiplier: float | None = None
    price: float | None = None
    effect: Effect = ""
    """``removes`` is an expiry, exercise or assignment: it lessens a position of either sign."""
    place: str = ""
    fault: str = ""
    """Why the row cannot be used. That matters only if it is of the ticker being hedged."""


class BookLines:
    """Reads one table."""

    def __init__(self, table: BookTable, options: ReadOptions) -> None:
        self._table, self._order = table, options.date_format
        self._columns = columns = dict(table.columns)
        if "side" not in columns and (found := _unnamed_side(table)) is not None:
            columns["side"] = found
        dated = "trade_date" if "trade_date" in columns else "date"
        if dated not in columns and (odd := table.other_dates()):
            raise InputError(
                f"{table.source.name} has a column {odd[0]!r}. Name it 'date' if each row is a "
                "position from that day, or 'trade date' if it is a trade; otherwise drop it."
            )
        self._grid = grid = table.grid()
        self._chunk = chunk = next(grid.read(()))
        self._dated, self._values = dated, {}
        for role in ("expiry", dated, *_NUMBERS):
            if role in columns and role in _NUMBERS:
                self._values[role] = self._numbers(role, options.decimal)
            elif role in columns and grid.values(columns[role]):
                days = TimeColumn(grid, columns[role], options, dates_only=True)(chunk).tolist()
                self._values[role] = [math.nan if ts == NO_TIME else ts // DAY for ts in days]
        self.lines = list(self._read())
        side = fold(table.names[columns["side"]]) if "side" in columns else ""
        actions = [cells[columns["side"]] for _, cells in table.rows] if side else []
        stances = (re.match(r"(long|short)\b|l$", fold(each)) for each in actions)
        self._dealt = bool(side) and not any(stances)
        deals = self._dealt and bool(re.search("acti|trans|descr", side))
        self.are_trades = dated == "trade_date" or deals or any(x.effect for x in self.lines)

    def notes(self) -> list[str]:
        grid, used = self._grid, self._columns.values()
        unused = [
            c for c, name in enumerate(grid.names) if name and c not in used and grid.values(c)
        ]
        notes = [f"{grid.name}: not used: {grid.listing(unused)}."] * bool(unused)
        dated = {(line.day, line.ticker, line.option) for line in self.lines if line.quantity}
        if self._dealt and not self.are_trades and len({row[1:] for row in dated}) < len(dated):
            notes.append(
                f"{grid.name}: each row is taken as the whole position from its date. If its buys "
                "and sells are trades that add up, name the column of dates 'trade date'."
            )
        return notes

    def _numbers(self, role: str, decimal: str | None) -> list[float]:
        """NaN where a cell cannot be read, as that is a fault of its row alone."""
        strict = role != "price"  # which is not needed unless it is asked for
        try:
            reader = NumberColumn(self._grid, self._columns[role], decimal)
        except InputError:
            if strict:
                raise
            return [math.nan] * len(self._table.rows)
        reader.strict = False
        return list(reader(self._chunk).tolist())

    def _read(self) -> Iterator[Line]:
        for row, (_, raw) in enumerate(self._table.rows):
            cells = {role: raw[column] for role, column in self._columns.items()}
            cells = {
                role: text
                for role, text in cells.items()
                if text[:1] == "#" or not is_missing(text)
            }
            values = {role: each[row] for role, each in self._values.items()}
            values = {role: value for role, value in values.items() if not math.isnan(value)}
            repeats = fold(cells.get("detail", "")) in ("lot", "closedlot", "trade")
            if repeats or (
                any(map(_TOTAL.fullmatch, raw)) and not self._names_option(cells, values)
            ):
                continue
            line = Line(date.min, None, values.get("quantity", 0.0), place=self._chunk.place(row))
            line = replace(line, ticker=self._ticker(cells))
            try:
                if self._holds_nothing(cells, values, line.ticker):
                    continue
                if unfilled := next(filter(_UNFILLED.fullmatch, raw), None):
                    raise InputError(f"an order that is {shown(unfilled)} is no trade. Delete it.")
                yield self._line(line, cells, values)
            except InputError as error:
                yield replace(line, fault=f"{line.place}: {error}")

    def _spelled(self, cells: Cells) -> Option | None:
        found = (
            parse_description(cells.get(r, ""), self._order) for r in ("symbol", "description")
        )
        if symbol := next(filter(None, found), None):
            expiry = to_date(symbol.expiry // DAY)
            return Option(expiry, symbol.strike, "PC"[symbol.is_call], symbol.root)
        return None

    def _names_option(self, cells: Cells, values: Values) -> bool:
        return {"expiry", "strike"} <= values.keys() or self._spelled(cells) is not None

    def _ticker(self, cells: Cells) -> str:
        """From the most direct column. Of a contract's code, only the letters that lead it."""
        for role in ("underlying", "symbol", "description", "root"):
            text = cells.get(role, "")
            if (spelled := parse_description(text, self._order)) and spelled.root:
                return plain_symbol(spelled.root)
            text = _VENUE.sub("", text)
            if role == "description" and self._columns.keys() & {"symbol", "strike"}:
                continue
            if text and text[0] != "#" and not _SHARES.fullmatch(text):
                code = (
                    re.match(r"\W*([A-Za-z]+)[\W_]*\d.{4}", text) if role != "underlying" else None
                )
                is_id = text.isdecimal() and len(text) > 6 and "strike" in cells
                return "" if is_id else plain_symbol(code[1] if code else text)
        return ""

    def _holds_nothing(self, cells: Cells, values: Values, ticker: str) -> bool:
        """A heading, a remark, or cash: a row with no quantity that names no option or trade."""
        broken = any(cell[0] == "#" for cell in cells.values())
        termed = values.keys() & {"expiry", "strike"} or parse_right(cells.get("right", "")) >= 0
        if values.get("quantity") or broken or termed or self._spelled(cells):
            return False
        if "side" in self._columns:
            return not sign_of(cells.get("side", ""))
        return not (ticker or _SHARES.fullmatch(cells.get("right", "")))

    def _line(self, line: Line, cells: Cells, values: Values) -> Line:
        option = self._option(cells, values, line.ticker)
        needed = ["quantity", *(role for role in (self._dated, "multiplier") if role in cells)]
        for role in needed:
            if role not in values or (role == "multiplier" and option and values[role] <= 0):
                what = role.replace("_", " ")
                raise InputError(
                    f"the {what} {shown(cells.get(role, ''))} cannot be read. Correct it."
                )
        side = cells.get("side", "")
        effect = effect_of(side, cells.get("effect", ""))
        if effect == "removes" and option is None:
            effect = ""  # the shares that an assignment delivers
        quantity, unsigned = values["quantity"], effect == "removes"
        moved = option is None and is_transfer(side)
        if "side" in self._columns and not (unsigned or moved):
            quantity = signed(quantity, side)
        return replace(
            line,
            day=to_date(int(values[self._dated])) if self._dated in values else date.min,
            option=option,
            quantity=quantity,
            multiplier=values.get("multiplier") or None,
            price=abs(values["price"]) if "price" in values else None,
            effect=effect,
        )

    def _option(self, cells: Cells, values: Values, ticker: str) -> Option | None:
        """None for the underlying."""
        right, spelled = cells.get("right", ""), self._spelled(cells)
        sided = parse_right(right) >= 0
        if spelled and not (sided and {"expiry", "strike"} <= values.keys()):
            return spelled
        if sided or ("strike" in cells and values.get("strike") != 0):
            day = (
                to_date(int(values["expiry"])) if "expiry" in values else cells.get("expiry", "''")
            )
            root = cells.get("root", spelled.root if spelled else "")
            return Option(day, values.get("strike", cells.get("strike", "''")), right or "''", root)
        names = [cells.get(role, "") for role in ("asset", "right", "description")]
        coded = re.search(r"[A-Za-z].*\d\d|[A-Z]{2}[FGHJKMNQUVXZ]\d$", cells.get("symbol", ""))
        coded = coded or re.search(r"(?i)\d.* (call|put)\b|\b(call|put) .*\d", names[2])
        named = ticker or any(map(_SHARES.fullmatch, [*names, cells.get("symbol", "")]))
        if "expiry" in cells or coded or any(map(_DERIVATIVE.search, names[:2])) or not named:
            named_by = [cells[role] for role in _NAMING if role in cells] or [""]
            text = listed(shown(cell) for cell in named_by)
            raise InputError(
                f"{text} is neither an option nor the underlying. Give an option's expiry, strike "
                "and right. Write shares with their ticker as the symbol or 'stock' as the right, "
                "and no expiry; futures likewise, with a multiplier. Delete a total."
            )
        return None


def _unnamed_side(table: BookTable) -> int | None:
    """A column of buys and sells under another name. That of the right may say ``Short Call``."""
    naming = [table.columns.get(role) for role in ("symbol", "underlying", "root")]
    for column, name in enumerate(table.names):
        texts = [cells[column] for _, cells in table.rows]
        free = column not in naming and not _NO_SIDE.search(name)
        led = any(SIDE_FIRST.match(text) and parse_description(text) for text in texts)
        if led or (free and any(map(is_side, texts))):
            return column
    return None
