"""Which columns of an option chain hold what."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..futures.series import PREFERENCE, field_of, sample_numbers
from ..tables.arrays import distinct
from ..tables.grid import Grid, present
from ..tables.time_column import holds_dates
from ..tables.vocabulary import Label
from .symbols import parse_right, parse_symbol

_UNDERLYING = ("underlying", "spot", "futures")
_TICKER_WORDS = {"symbol", "symb", "sym", "ticker", "tckr", "secid"}
_EXPIRING = re.compile(r"-(\d\d?[A-Z]{3}\d\d|\d{6}|PERPETUAL)$|^index_price$")
"""The names of an expiry's own future, which are not those of several underlyings."""
_NO_QUOTE = ("date", "time", "symbol", "forward", "final", "rate", "exposure", "root")

Quotes = dict[str, int]
"""The columns of ``bid``, ``ask``, ``close`` and, beside a settlement price, ``traded``."""


@dataclass
class ChainPlan:
    strike: int | None
    expiry: int | None
    right: int | None
    code: int | None
    """The column of symbols such as OCC's, which stand in for any of the three above."""
    quotes: dict[bool | None, Quotes]
    """Under None for a long table; under True and False for calls and puts side by side."""
    underlying: tuple[int, ...]
    futures: tuple[int, ...]
    """Each expiry's own underlying. Either is one column, or a bid and an ask to average."""
    settlement: int | None
    multiplier: int | None
    symbol: int | None
    root: int | None
    unused: list[int]
    """Prices of futures or forwards, where the options are taken to be on the spot."""


def _first(columns: Iterable[int]) -> int | None:
    return next(iter(columns), None)


def _strike(grid: Grid) -> int | None:
    named = [c for c, n in enumerate(grid.labels) if n.has("strike") and not n.has("other")]
    named = named or [c for c, name in enumerate(grid.names) if name == "K"]
    return _first(sorted(named, key=lambda column: len(grid.labels[column].unknown)))


def _code(grid: Grid) -> int | None:
    for column in range(min(len(grid.names), 100)):
        values = grid.values(column)[:30]
        if sum(parse_symbol(text) is not None for text in values) > len(values) / 2:
            return column
    return None


def is_chain(grid: Grid) -> bool:
    """Whether a table holds options: strikes above zero, or option symbols."""
    strike = _strike(grid)
    if strike is None or not grid.labels[strike].has("strike"):
        sided = any(name.has("expiry") for name in grid.labels) and strike is not None
        return sided or _code(grid) is not None
    if (sample_numbers(grid, strike) > 0).any():
        return True
    right = _right(grid)  # an exchange's table may list all its futures first
    chunks = () if right is None else grid.read([right])
    texts = (
        text for chunk in chunks for cells in chunk.columns.values() for text in present(cells)
    )
    return any(parse_right(text) >= 0 for text in texts)


def plan_chain(
    grid: Grid, time: Sequence[int], named: Mapping[str, int], kind: str | None, expiry_given: bool
) -> ChainPlan:
    """``named`` has the columns that the user gave, by role, and ``kind`` the underlying's."""

    def chosen(role: str, found: int | None) -> int | None:
        return named.get(role, None if found in named.values() else found)

    strike, right = chosen("strike", _strike(grid)), chosen("right", _right(grid))
    code = chosen("option", _code(grid))
    taken = (*time, strike, code, right, *named.values())
    free = [column for column in range(len(grid.names)) if column not in taken]
    dated = [c for c in free if grid.labels[c].has("expiry") and holds_dates(grid, c)]
    expiry = chosen("expiry", _first(sorted(dated, key=lambda c: grid.kind(c) != "date")))
    numbers = [c for c in free if _is_numeric(grid, c) and c not in dated]
    about = [column for column in numbers if _is_underlyings(grid, column, time)]
    settlement = chosen("settlement", _settlement(grid, numbers, expiry))
    own = [column for column in numbers if column not in (*about, settlement)]
    quotes = (right is None and _sides(grid, own, strike)) or {None: _quotes(grid, own)}
    quotes = _with_named(quotes, named)
    lacking = {
        "strike": strike is None and code is None,
        "expiry": expiry is None and code is None and not expiry_given,
        "right (C or P)": right is None and code is None and None in quotes,
        "price (bid and ask, or close)": not all(quotes.values()),
    }
    if any(lacking.values()):
        needed = " and no ".join(name for name, lacks in lacking.items() if lacks)
        raise InputError(
            f"{grid.name} has no {needed} among {grid.listing()}. An option chain needs columns "
            "for date, expiry, strike, right (holding C or P), and bid and ask or close. Say which "
            "they are as in `column='expiry=Maturity'`, or give the one expiry as in "
            "`column='expiry=2024-03-15'`."
        )
    roots = (c for c in free if grid.labels[c].has("root") and not _is_contract(grid, c, strike))
    prices = [column for column in about if column != settlement]
    forwards = [column for column in own if grid.labels[column].has("forward")]
    underlying, futures = _underlyings(grid, prices, forwards, kind)
    if named.keys() & {"underlying", "futures"}:
        underlying, futures = (
            (named[role],) if role in named else () for role in ("underlying", "futures")
        )
    curve = [column for column in prices if grid.labels[column].has("futures")] + forwards
    return ChainPlan(
        strike,
        expiry,
        right,
        code,
        quotes,
        underlying,
        futures,
        settlement,
        chosen("multiplier", _first(c for c in numbers if grid.labels[c].has("multiplier"))),
        chosen("symbol", _symbol(grid, free, strike)),
        chosen("root", _first(roots)),
        [] if futures or kind else [c for c in curve if grid.values(c) and c not in underlying],
    )


def _with_named(
    found: dict[bool | None, Quotes], named: Mapping[str, int]
) -> dict[bool | None, Quotes]:
    """A close that the user names is used, so it puts aside a bid and ask that were only found."""
    quotes = dict(found)
    for side, prefix in ((None, ""), (True, "call_"), (False, "put_")):
        if given := {n: named[prefix + n] for n in ("bid", "ask", "close") if prefix + n in named}:
            quotes = {key: each for key, each in quotes.items() if (key is None) == (side is None)}
            merged = given if "close" in given else quotes.get(side, {}) | given
            quotes[side] = merged if "close" in merged or len(merged) > 1 else {}
    return quotes


def _is_numeric(grid: Grid, column: int) -> bool:
    name = grid.labels[column]
    if grid.kind(column) == "text" and name.has("bid", "ask") and not name.unknown:
        return True  # to be refused by its cell, rather than passed over
    return grid.kind(column) in ("number", "empty") and not grid.is_counter(column)


def _is_underlyings(grid: Grid, column: int, time: Sequence[int]) -> bool:
    """Named for the underlying, or a plain close that is the same for all of a day's options."""
    name = grid.labels[column]
    if name.has(*_UNDERLYING, "adjusted") or name.unknown == ("unadjusted",):
        return True
    if not time or name.unknown or name.meanings not in ({"close"}, {"last"}, {"price"}):
        return False
    values, days = sample_numbers(grid, column), len(grid.values(time[0]))
    return bool((values > 0).all()) and len(set(values)) <= days <= len(values) / 10


def _right(grid: Grid) -> int | None:
    def merit(column: int) -> int:
        name, values = grid.labels[column], grid.values(column)[:20]
        rights = [parse_right(text, is_call_flag(grid, column)) >= 0 for text in values]
        named = name.has("right") or name.meanings == {"call", "put"}
        if named:
            return 3 if any(rights) else int(values == ["XX"])
        return 2 * (len(rights) == 2 and all(rights))

    best = max(range(min(len(grid.names), 100)), key=merit)
    return best if merit(best) else None


def is_call_flag(grid: Grid, column: int) -> bool:
    return grid.labels[column].parts == (("right", "iscall"),)


def _side(name: Label) -> bool | None:
    ends = {word for _, word in name.parts[:1] + name.parts[-1:]}
    call, put = name.has("call") or "c" in ends, name.has("put") or "p" in ends
    return call if call != put else None


def _sides(grid: Grid, columns: list[int], strike: int | None) -> dict[bool | None, Quotes]:
    """Calls and puts on one row: told by their names, or as a repeated set with calls first."""
    sides: dict[bool | None, Quotes] = {
        side: _quotes(grid, [c for c in columns if _side(grid.labels[c]) is side])
        for side in (True, False)
    }
    if any(sides.values()):
        return {side: quotes for side, quotes in sides.items() if quotes}
    if strike is not None:
        left = _quotes(grid, [column for column in columns if column < strike])
        right = _quotes(grid, [column for column in columns if column > strike])
        if left and left.keys() == right.keys():
            named = [side for side in map(_side, grid.labels) if side is not None]
            first = named[0] if named else True
            grid.notes.append(f"{'Calls' if first else 'Puts'} are left of the strike.")
            return {first: left, not first: right}
    return {}


def _by_field(grid: Grid, columns: Iterable[int]) -> dict[str, int]:
    """For each field, the column with the plainest name: ``bid_eod`` before ``bid_1545``."""
    fields: dict[str, int] = {}
    for column in sorted(columns, key=lambda c: (not grid.values(c), len(grid.labels[c].unknown))):
        if not grid.labels[column].has(*_NO_QUOTE):
            fields.setdefault(field_of(grid.labels[column]), column)
    return fields


def _quotes(grid: Grid, columns: list[int]) -> Quotes:
    def plain(column: int) -> bool:
        name = grid.labels[column]
        words = [word for word in name.unknown if word not in ("c", "p") and not word.isdecimal()]
        return not words and (field_of(name) != "value" or _side(name) is not None)

    fields = _by_field(grid, columns)
    quotes: Quotes = {name: fields[name] for name in ("bid", "ask") if name in fields}
    closes = [fields[name] for name in PREFERENCE if name in fields]
    closes = list(filter(plain, closes)) or [
        column for column in closes if not quotes and field_of(grid.labels[column]) != "value"
    ]
    closes.sort(key=lambda column: not np.nan_to_num(sample_numbers(grid, column)).any())
    if closes:
        quotes["close"] = closes[0]
        if closes[0] == fields.get("settle") and len(closes) > 1:
            quotes["traded"] = closes[1]
    return quotes if "close" in quotes or len(quotes) == 2 else {}


def _underlyings(
    grid: Grid, columns: list[int], forwards: list[int], kind: str | None
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The price of the spot or index, and that of each expiry's own future, as far as given."""
    # Strikes are never adjusted for later dividends, so the underlying's price must not be.
    columns = [c for c in columns if not grid.labels[c].has("adjusted")]
    columns = [column for column in columns if "id" not in grid.labels[column].unknown]
    direct = [column for column in columns if not grid.labels[column].has("futures")]
    spot = _price(grid, direct)
    futures = _price(grid, [c for c in columns if c not in direct]) or tuple(forwards[:1])
    index = [c for c in direct if {"index", "spot"} & {word for _, word in grid.labels[c].parts}]
    rest = _price(grid, [column for column in direct if column not in index])
    if rest and _price(grid, index) and grid.count(*rest) > grid.count(*_price(grid, index)):
        spot, futures = _price(grid, index), rest  # beside its index, "underlying" is a future
    elif spot and kind != "futures":
        futures = ()
    return (spot or futures, ()) if kind == "spot" else (spot, futures)


def _price(grid: Grid, columns: list[int]) -> tuple[int, ...]:
    fields = _by_field(grid, columns)
    choices: list[tuple[int, ...]] = [(fields[name],) for name in PREFERENCE if name in fields]
    choices += [(fields["bid"], fields["ask"])] if {"bid", "ask"} <= fields.keys() else []
    return min(choices, key=lambda choice: len(grid.labels[choice[0]].unknown), default=())


def _settlement(grid: Grid, columns: list[int], expiry: int | None) -> int | None:
    """The underlying's final value: named so, or the same for all strikes, as no premium is."""
    for column in columns:
        name, words = grid.labels[column], [word for _, word in grid.labels[column].parts]
        if not name.has("settle") or name.has("other", "date") or _side(name) is not None:
            continue
        if name.has("final") or (name.has(*_UNDERLYING) and name.has("expiry")) or "value" in words:
            return column
        if words == ["settlement"] and expiry is not None:
            values = sample_numbers(grid, column)
            known = np.isfinite(values)
            expiries = distinct(grid.sample.columns[expiry])[1][known]
            if not known.any() or len(set(values[known])) <= len(set(expiries)) <= known.sum() / 2:
                return column
    return None


def _is_contract(grid: Grid, column: int, strike: int | None) -> bool:
    """Whether a column names single options, and so neither a root nor an underlying."""
    values = grid.values(column)
    if any(map(parse_symbol, values[:5])):
        return True
    if strike is None or len(values) < 3:
        return False
    return grid.count(column, strike) == grid.count(column)


def _symbol(grid: Grid, columns: list[int], strike: int | None) -> int | None:
    def merit(column: int) -> int:
        name, is_text = grid.labels[column], grid.kind(column) == "text"
        words = {word for _, word in name.parts}
        if name.has("other", "root", "right", "contract") or not grid.values(column):
            return 0
        if any(map(_EXPIRING.search, grid.values(column)[:50])):
            return 0
        if name.has("underlying") and (is_text or name.has("symbol")):
            return 3
        if words & _TICKER_WORDS and not _is_contract(grid, column, strike):
            return 1 + is_text
        return 0

    best = max(columns, key=merit, default=None)
    return best if best is not None and merit(best) else None
