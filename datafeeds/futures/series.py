"""The price series among a table's columns, and the part that each plays in a hedge."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np
import pyarrow as pa

from ..tables.arrays import floats
from ..tables.date_numbers import are_packed_days, number_style
from ..tables.fractions import fraction_style
from ..tables.grid import Grid
from ..tables.number_column import parse_numbers
from ..tables.numerals import decimal_evidence
from ..tables.vocabulary import TIME_WORDS, Label

PREFERENCE = ("settle", "close", "last", "price", "value", "adjusted", "mid")
"""The fields that can serve as a series' price, the best first; ``value`` is a plain name."""

_RANGE = ("open", "high", "low")
_BAR_ORDERS = ("ohlc", "lhoc", "ochl", "olhc")
_FIELD_WORDS = (*PREFERENCE, *_RANGE, "bid", "ask", "volume", "other")
_FUTURES = ("futures", "front", "next", "contract")


@dataclass
class Series:
    """The columns about one instrument, such as its open, high, low, close and volume."""

    name: str
    """Empty if the columns name only their fields."""
    fields: dict[str, int] = field(default_factory=dict)
    price: tuple[int, ...] = ()
    """One column, or a bid and an ask to average."""


def field_of(name: Label) -> str:
    if name.has("other", "expiry", "notice", "strike", "multiplier") or (
        name.has("bid", "ask") and name.has("volume", "exposure", *_RANGE)
    ):
        return "other"
    order = ("volume", "bid", "ask", *_RANGE, "adjusted", "mid", "settle", "close", "last", "price")
    return next((meaning for meaning in order if name.has(meaning)), "value")


def find_series(grid: Grid, taken: Collection[int]) -> list[Series]:
    """Every series that has a price, in the order of the columns."""
    free = [c for c in range(len(grid.names)) if c not in taken]
    grid.look_further(c for c in free if grid.names[c] and field_of(grid.labels[c]) != "other")
    columns = [c for c in free if _is_numeric(grid, c)]
    keys = {column: grid.labels[column].without(*_FIELD_WORDS) for column in columns}
    fields = {column: field_of(grid.labels[column]) for column in columns}
    if set(fields.values()) == {"value"} and (bars := _unnamed_bars(grid, columns)):
        return [bars]
    sharing = Counter(keys.values())
    found: dict[tuple[str, ...], Series] = {}
    again: dict[tuple[str, ...], tuple[str, ...]] = {}
    for column in columns:
        key, kind = keys[column], fields[column]
        if kind in _RANGE and sharing[key] == 1 and (key or len(columns) > 1):
            kind = "value"  # a part of the name, as in "Low Sulfur Diesel"
        if kind == "value" and not key:
            key = (str(column),)
        else:
            # A field that comes again starts other bars, such as an indicator's.
            latest = found.get(again.get(key, key))
            twin = None if latest is None else latest.fields.get(kind)
            same = twin is not None and grid.names[twin] == grid.names[column]
            if twin is not None and kind in PREFERENCE and not same:
                key = (*key, f"column {column + 1}")
            else:
                if same and kind in (*PREFERENCE, *_RANGE):
                    again[key] = (*key, f"column {column + 1}")
                key = again.get(key, key)
        series = found.setdefault(key, Series(" ".join(key)))
        series.fields.setdefault(kind, column)
    for series in found.values():
        series.price = _price(grid, series.fields)
        if len(series.fields) == 1 and series.price and series.name:
            series.name = grid.names[series.price[0]] or f"column {series.price[0] + 1}"
    return [series for series in found.values() if series.price]


def _is_numeric(grid: Grid, column: int) -> bool:
    """A column named as a price counts even if it cannot be read: no other may stand in for it."""
    name, kind = grid.labels[column], grid.kind(column)
    if kind == "number":
        if _only_identifies(grid, column):
            return False
        calendar = name.has(*TIME_WORDS, "symbol") and len(name.parts) == 1
        return not (calendar or name.has("time", "date") or grid.is_counter(column))
    plainly = bool(name.meanings) and name.meanings <= {*PREFERENCE, "spot", "futures"}
    digits = any(character.isdigit() for text in grid.values(column)[:20] for character in text)
    return kind == "text" and plainly and digits and not name.unknown


def _only_identifies(grid: Grid, column: int) -> bool:
    """Whether numbers that are not called a price are an id, a date or a count of the rows."""
    name, values = grid.labels[column], grid.values(column)
    if name.has(*PREFERENCE, *_RANGE, "spot", "futures"):
        return False
    if "id" in name.unknown[-1:] or are_packed_days(values):
        return True
    if name.meanings - {"symbol"} or len(values) < 10 or not all(map(str.isdecimal, values[:50])):
        return False
    steps = np.diff([float(text) for text in values[:50]])
    return bool((steps > 0).all() or (steps < 0).all()) and number_style(values) is not None


def _price(grid: Grid, fields: dict[str, int]) -> tuple[int, ...]:
    """The best field, passing over one that is mostly empty or zero where another is not."""
    choices: list[tuple[int, ...]] = [(fields[name],) for name in PREFERENCE if name in fields]
    if "bid" in fields and "ask" in fields:
        choices.append((fields["bid"], fields["ask"]))
    if len(choices) > 1 and "high" in fields and "low" in fields:
        choices = [c for c in choices if _within_bars(grid, c[0], fields)] or choices
    if len(choices) < 2:
        return choices[0] if choices else ()
    filled = [np.count_nonzero(np.nan_to_num(sample_numbers(grid, c[0]))) for c in choices]
    return next(c for c, count in zip(choices, filled, strict=True) if count >= max(filled) / 2)


def _within_bars(grid: Grid, column: int, fields: dict[str, int]) -> bool:
    """Whether a column is of the size of the highs and lows, where all three have a value."""
    prices, high, low = (sample_numbers(grid, c) for c in (column, fields["high"], fields["low"]))
    known = (np.nan_to_num([prices, high, low], posinf=0) != 0).all(axis=0)
    inside = (prices >= low - np.abs(low) / 4) & (prices <= high + np.abs(high) / 4)
    return not known.any() or bool(inside[known].mean() > 0.2)


def sample_numbers(grid: Grid, column: int) -> np.ndarray:
    """The top of a column, read well enough to judge it: infinite where it is no number."""
    cells = grid.sample.columns[column]
    if not pa.types.is_string(cells.type):
        return floats(cells)
    values = grid.values(column)[:50]
    return parse_numbers(cells, fraction_style(values) or decimal_evidence(values)[0] or ".")


def _unnamed_bars(grid: Grid, columns: Sequence[int]) -> Series | None:
    """Open, high, low and close under unknown names: two of the four bound the others."""
    named = any(grid.names[column] for column in columns)
    for start, order in product(range(min(len(columns) - 3, 4)), _BAR_ORDERS):
        own = [columns[start + order.index(letter)] for letter in "ohlc"]
        bars = np.array([sample_numbers(grid, column) for column in own])
        first, high, low, last = bars[:, np.isfinite(bars).all(axis=0)]
        bounded = (low <= np.minimum(first, last)) & (np.maximum(first, last) <= high)
        touches = (high == first) | (high == last) | (low == first) | (low == last)
        # Other orders must also be of one size: a volume is above any price.
        plain = not named and (order == "ohlc" or bool((high < 2 * low).all()))
        if (
            len(high) > 1 + named
            and bounded.mean() > 0.98
            and (plain or _chained(first, last, touches))
        ):
            return Series("", {"open": own[0], "close": own[3]}, (own[3],))
    return None


def _chained(first: np.ndarray, last: np.ndarray, touches: np.ndarray) -> bool:
    """Whether four named columns are bars, and not four instruments that happen to nest."""
    gaps = min(np.abs(first[1:] - last[:-1]).mean(), np.abs(first[:-1] - last[1:]).mean())
    return bool(touches.any() and gaps < np.abs(last - first).mean())


def leg_of(name: Label) -> int:
    """1 for the front contract, 2 for the next, and so on."""
    for (meaning, before), (_, word) in pairwise(name.parts):
        counts = meaning in (*_FUTURES, "volume", "price", "close", "settle") or before in "fm"
        if counts and word.isdecimal() and 0 < int(word) <= 36:
            return int(word)
    return 2 if name.has("next") else 1


def leg_name(leg: int, stem: str = "futures") -> str:
    return stem if leg == 1 else f"{stem}{leg}"


def find_roles(grid: Grid, found: Sequence[Series]) -> dict[str, Series]:
    """``spot``, ``futures``, ``futures2``..., for each role that one series alone lays claim to."""
    claims: dict[int, list[tuple[int, Series]]] = {}
    spot_named = any(grid.labels[series.price[0]].has("spot") for series in found)
    for series in found:
        name = grid.labels[series.price[0]]
        letters = series.name.lower()
        strange = any(not word.isdecimal() for word in name.unknown)
        if name.has(*_FUTURES[:3]) or (name.has("contract") and name.unknown):
            leg, doubt = leg_of(name), strange + 2 * (not name.has("futures"))
            if strange and not name.has("futures", "contract"):
                continue
        elif re.fullmatch(r"f\d?|s", letters) and any(s.name.lower() == "s" for s in found):
            leg, doubt = (0 if letters == "s" else leg_of(name)), 4
        elif name.has("spot") or (name.has("underlying") and not strange):
            leg, doubt = 0, strange + 2 * (not name.has("spot"))
        elif name.meanings - set(_FIELD_WORDS) == {"forward"} and not strange:
            leg, doubt = 1, 5
        elif re.search(r"(?<![\d.])3[ _-]?(m|mo|mths?|months?)(?![a-z])", letters) and spot_named:
            leg, doubt = 1, 6  # the forward that metal is hedged with
        else:
            continue
        claims.setdefault(leg, []).append((doubt, series))
    roles: dict[str, Series] = {}
    for leg, rivals in sorted(claims.items()):
        least = min(doubt for doubt, _ in rivals)
        best = [series for doubt, series in rivals if doubt == least]
        if len(best) > 1 and leg:
            break
        if len(best) == 1:
            roles["spot" if leg == 0 else leg_name(len(roles) + ("spot" not in roles))] = best[0]
    return roles
