"""Long tables, which have a row for each time and instrument."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa

from ..canonical import TIME
from ..errors import InputError, suggest
from ..spool import Spool
from ..tables import limits
from ..tables.arrays import arrow, arrow_times, distinct, floats, integers
from ..tables.grid import Chunk, Grid, present
from ..tables.reshaping import JOINT
from ..tables.time_column import TimeColumn
from .contracts import MONTH_CODES, parse_label, readings


def plain_symbol(text: str) -> str:
    """One spelling for ^SPX, $SPX and spx, and for 109820.0 and 109820."""
    return unicodedata.normalize("NFKC", text).upper().removesuffix(".0").strip("^$._ ")


def symbol_column(grid: Grid, taken: Collection[int], repeats: bool) -> int | None:
    """The column that names each row's instrument. If times repeat, its own name may be any."""
    free = [column for column in range(len(grid.names)) if column not in taken]
    named = [c for c in free if grid.labels[c].has("symbol") and not grid.labels[c].has("contract")]
    found = [c for c in named if grid.kind(c) == "text" or (repeats and _is_code(grid, c))]
    found += [c for c in named if c not in found and repeats and are_contracts(grid.values(c))]
    if repeats and all(len(grid.values(column)) < 2 for column in found):
        texts = [c for c in free if grid.kind(c) == "text" and not grid.labels[c].has("contract")]
        found = [column for column in texts if len(grid.values(column)) > 1] or found
    expiry = next(
        (c for c in free if grid.labels[c].has("expiry") and len(grid.values(c)) > 1), None
    )
    if repeats and expiry is not None:  # the market's name, rather than each contract's
        found = [c for c in named if c in found and grid.count(c, expiry) > grid.count(c)] or found

    def merit(column: int) -> tuple[int, bool, int, bool]:
        name = grid.labels[column]
        plain = not {"symbol", "ticker", "series"}.isdisjoint(word for _, word in name.parts)
        return len(grid.values(column)), grid.kind(column) == "text", -len(name.unknown), plain

    return max(found, key=merit, default=None)


def further_names(grid: Grid, known: Sequence[int]) -> list[int]:
    """The text columns that, beside the ``known``, tell rows apart, as a place does a commodity."""
    rows = grid.count(*range(min(len(grid.names), 60)))
    if rows <= 1.2 * grid.count(*known):
        return []
    texts = [c for c in range(min(len(grid.names), 60)) if grid.kind(c) == "text"]
    texts = [c for c in texts if c not in known and 1 < len(grid.values(c)) <= rows / 2]
    found: list[int] = []
    while texts and len(found) < 4:
        best = max(texts, key=lambda column: grid.count(*known, *found, column))
        if grid.count(*known, *found, best) == grid.count(*known, *found):
            break
        found.append(best)
    return found if rows <= 1.2 * grid.count(*known, *found) else []


def matching(symbols: Sequence[str], wanted: str) -> list[str]:
    """The symbols that ``wanted`` is; of those made of several names, any that hold its words."""
    same = [symbol for symbol in symbols if plain_symbol(symbol) == plain_symbol(wanted)]
    parts = {s: set(plain_symbol(s).split(JOINT)) for s in symbols if JOINT in s}
    same = same or [s for s in parts if set(plain_symbol(wanted).split(JOINT)) <= parts[s]]
    words = set(plain_symbol(wanted).split())
    return same or [s for s in parts if words and words <= set(plain_symbol(s).split())]


def _is_code(grid: Grid, column: int) -> bool:
    return not grid.labels[column].unknown and all(map(str.isdecimal, grid.values(column)))


def all_symbols(grid: Grid, column: int, time: TimeColumn) -> list[str]:
    found: dict[str, None] = {}
    for chunk in grid.read([column, *time.columns]):
        found |= dict.fromkeys(present(chunk.where(time.is_dated(chunk)).columns[column]))
    return list(found)


def are_contracts(symbols: Sequence[str]) -> bool:
    """Whether the symbols are months of futures, as ESH24 and ESM24 are."""
    parsed = [parse_label(symbol, 0) for symbol in symbols]
    if any(JOINT in symbol for symbol in symbols) and len(set(parsed)) < len(parsed):
        return False  # such as a contract's price and its volume
    months = {found[1] for found in parsed if found}
    return all(parsed) and len(months) > len({found[0] for found in parsed if found})


def is_spread(symbol: str) -> bool:
    """Whether a symbol is two contracts, as ESH4-ESM4 is."""
    return len(re.findall(rf"[{MONTH_CODES}]\d{{1,4}}\b", symbol.upper())) > 1


def choose_symbols(name: str, symbols: Sequence[str], wanted: str) -> list[str]:
    """The symbols in a comma-separated list; the root of a futures market means its contracts."""
    chosen = []
    for word in [wanted] if wanted in symbols else wanted.split(","):
        same = matching(symbols, word)
        same = same or [s for s in symbols if plain_symbol(word) in dict(readings(s, 0))]
        if not same:
            raise InputError(f"{name} has no symbol {word!r}. {suggest(word, symbols)}")
        chosen += same
    return chosen


def rows_of(chunk: Chunk, column: int, symbols: Collection[str]) -> np.ndarray:
    texts, positions = distinct(chunk.columns[column])
    return np.array([text in symbols for text in texts], bool)[positions]


def side_by_side(name: str, long: Spool, names: dict[str, str]) -> Spool:
    """``ts, symbol, price`` as a column for each of ``names``, which maps it to its symbol."""
    if len(names) > limits.COLUMNS // 10:
        raise InputError(f"{name} holds {len(names):,} instruments. Choose with `symbol='A,B'`.")
    wide = Spool(pa.schema([("ts", TIME), *((column, pa.float64()) for column in names)]))
    for batch in long:  # a batch holds all the rows of its times
        times, rows = np.unique(integers(batch["ts"]), return_inverse=True)
        texts, positions = distinct(batch["symbol"])
        prices = np.full((len(texts) + 1, len(times)), np.nan)
        prices[positions, rows] = floats(batch["price"])
        columns = [prices[texts.index(s) if s in texts else -1] for s in names.values()]
        arrays = [arrow_times(times), *map(arrow, columns)]
        wide.append(pa.RecordBatch.from_arrays(arrays, schema=wide.schema))
    return wide
