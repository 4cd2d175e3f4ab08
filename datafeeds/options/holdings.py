"""A book's rows as what is held from day to day, in the terms of one feed's chains."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from typing import NamedTuple

from ..errors import InputError
from .book_lines import Line
from .chain import Chain, Option
from .positions import Positions

_Held = dict[Option | None, tuple[float, float]]
"""Contracts and units, as in ``Change``."""


class Change(NamedTuple):
    """From ``day`` on, so much of an option is held, or of the underlying if that is None."""

    day: date
    option: Option | None
    contracts: float
    """Of rows that state no multiplier."""
    units: float
    """Of the underlying, from rows that do."""
    price: float | None
    place: str

    def quantity(self, multiplier: float) -> float:
        return self.contracts + self.units / multiplier


@dataclass(frozen=True)
class Holdings:
    changes: list[Change]
    """In order of time."""
    notes: list[str]


def holdings(book: Positions, first: Chain, trade_prices: bool) -> Holdings:
    """``first`` is the chain of the day on which the book starts."""
    book = book.of(first.symbols)
    lines, notes = _restated(list(book.lines), first)
    notes += _size_notes(book.name, lines, first)
    if first.on_futures and any(x.quantity and not (x.option or x.multiplier) for x in lines):
        notes.append(
            f"{book.name}: the underlying is counted in units, not in contracts. If its rows are "
            "futures, give their size in a column named multiplier."
        )
    lines.sort(key=lambda line: (line.day, line.effect in ("closes", "removes")))
    lines = (
        _priced(book, lines, first.date, notes) if trade_prices else _unpriced(book, lines, notes)
    )
    held: _Held = {}
    changes = []
    for day, group in groupby(lines, key=lambda line: line.day):
        today, before = list(group), dict(held)
        if not book.are_trades:
            held |= dict.fromkeys((line.option for line in today), (0.0, 0.0))
        for line in today:
            held[line.option] = _after(held.get(line.option, (0.0, 0.0)), line)
            changes.append(Change(day, line.option, *held[line.option], line.price, line.place))
        if not book.are_trades:
            notes += _unlisted(book.name, today, before, held)
    return Holdings(changes, list(dict.fromkeys([*book.notes, *notes])))


def _unlisted(name: str, today: list[Line], before: _Held, after: _Held) -> list[str]:
    """A day that repeats a position is a whole statement, so what it omits may have been closed."""
    day, listed = today[0].day, {line.option for line in today}
    if not any(any(after[each]) and before.get(each) == after[each] for each in listed):
        return []
    kept = (each for each, sizes in after.items() if any(sizes) and each not in listed)
    return [
        f"{name} lists {each or 'the underlying'} on one date and not on a later one. It is still "
        "held: to close it, add a row with a quantity of 0."
        for each in kept
        if each is None or each.expiry > day
    ]


def _after(held: tuple[float, float], line: Line) -> tuple[float, float]:
    part, change = int(line.multiplier is not None), line.quantity * (line.multiplier or 1.0)
    if line.effect == "removes":
        part = int(bool(held[1]))
        size = abs(change) if part == (line.multiplier is not None) else abs(held[part])
        change = -math.copysign(min(size, abs(held[part])), held[part])
    elif line.effect == "closes" and (held[part] + change) * change > 1e-9:
        raise InputError(
            f"{line.place} closes more of {line.option or 'the underlying'} than earlier rows "
            "opened. Add the trade that opened it, or delete the row."
        )
    total = round(held[part] + change, 9)
    return (held[0], total) if part else (total, held[1])


def _restated(lines: list[Line], first: Chain) -> tuple[list[Line], list[str]]:
    """Across splits. Undated rows are of the first day, unless only the last day's strikes fit."""

    def quoted(day: date) -> int:
        options = [line.option for line in lines if line.option and line.day == date.min]
        return sum(first.quote(first.as_listed(option, day)) is not None for option in options)

    undated, notes = first.date, []
    if first.split_factor(undated) != 1 and any(line.day == date.min for line in lines):
        later = quoted(date.max) > quoted(undated)
        undated = date.max if later else undated
        notes.append(
            f"The book is taken as written {'after' if later else 'before'} the splits. To say "
            "otherwise, give its rows a date."
        )
    restated = []
    for line in lines:
        day = undated if line.day == date.min else line.day
        factor = first.split_factor(day)
        option = line.option and first.as_listed(line.option, day)
        price = line.price and line.price / factor
        restated.append(replace(line, option=option, quantity=line.quantity * factor, price=price))
    return restated, notes


def _size_notes(name: str, lines: list[Line], first: Chain) -> list[str]:
    for line in lines:
        size = first.multiplier(line.option) if line.option else 1.0
        if line.multiplier and size and line.multiplier != size:
            return [
                f"{name} gives {line.option or 'the underlying'} a multiplier of "
                f"{line.multiplier:g}, which is used in place of {size:g}. If it is not the units "
                "of the underlying in a contract, delete the column."
            ]
    return []


def _unpriced(book: Positions, lines: list[Line], notes: list[str]) -> list[Line]:
    if any(line.price for line in lines):
        notes.append(
            f"{book.name}: the price column is not used, and each row enters at that day's mid. "
            "`trade_prices=True` enters at the stated prices."
        )
    return [replace(line, price=None) for line in lines]


def _priced(book: Positions, lines: list[Line], start: date, notes: list[str]) -> list[Line]:
    """An option that is exercised pays its value in cash, so its shares come at the market's."""
    if not book.are_trades and len({line.day for line in lines}) > 1:
        raise InputError(
            f"{book.name} has positions by date, and `trade_prices` needs trades. Name the column "
            "'trade date' if that is what they are."
        )
    removed = [(x.day, x.option.strike) for x in lines if x.option and x.effect == "removes"]
    priced = []
    for line in lines:
        delivered = line.option is None and any(
            line.price == strike and abs((line.day - day).days) < 5 for day, strike in removed
        )
        early = date.min < line.day < start
        late = line.option is not None and line.day >= line.option.expiry
        if delivered or line.effect == "removes":
            line = replace(line, price=None)
        elif early or late:
            line = replace(line, price=None)
            notes.append(
                f"Trades before {start} enter at that day's mid, not at their stated price."
                if early
                else "A trade on an option's last day gives way to its settlement."
            )
        elif line.price is None and line.quantity:
            raise InputError(
                f"{line.place or book.name} has no price for `trade_prices`. Fill it in, or name "
                "its column as in `column='price=Cost'`."
            )
        priced.append(line)
    return priced
