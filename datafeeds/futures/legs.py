"""From a user's files or frames to the spot, plain series and chains that they hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..canonical import BATCH_ROWS, NOT_PRICES, Table
from ..errors import InputError
from ..joining import on_one_clock, times_of
from ..spool import Spool
from ..tables.grid import Grid
from ..tables.hints import ReadOptions
from ..tables.opening import open_grids
from ..tables.paths import expand
from ..times import DAY
from .contracts import Chain, are_months, contract_in_name
from .markets import Market, unpadded_days, whole
from .periods import by_period
from .price_table import as_one_table, price_table
from .series import leg_name
from .wide_chains import as_chain

_PAIR = ("spot", "futures")


@dataclass
class Sources:
    """What was read, with each price series under the name it will have in the feed."""

    tables: list[Table]
    series: list[tuple[Table, dict[str, str]]] = field(default_factory=list)
    """A table, and the feed's name for each column taken from it."""
    chains: list[tuple[Chain, list[str]]] = field(default_factory=list)
    """A chain, and the legs that follow it."""
    legs: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_market(self, market: Market, depth: int) -> None:
        """Add the first ``depth`` contracts of one futures market as legs."""
        table, columns = market.tables[0], market.tables[0].data.schema.names
        own = range(1, depth + 1)
        legs = [leg_name(len(self.legs) + leg) for leg in own]
        self.legs += legs
        if market.labels or "contract" in columns:
            if not any(table.data.rows for table in market.tables):
                raise InputError(f"{table.name} covers no whole period of the spot. Give more.")
            self.chains.append((Chain(market.tables, market.labels), legs))
            return
        wanted = ["price"] if table.layout == "single" else [leg_name(leg) for leg in own]
        if len(wanted) < depth or not set(wanted) <= set(columns):
            raise InputError(
                f"{table.name} does not hold {depth} futures series. Lower `legs`, or name the "
                "columns with `futures_column='first,second'`."
            )
        self.series.append((table, dict(zip(wanted, legs, strict=True))))


@dataclass
class _Opened:
    source: object
    grids: list[Grid]
    options: ReadOptions

    def columns(self, titles: Sequence[str]) -> list[str]:
        """``titles``, with a name that was split at its own commas put together again."""
        names = {"".join(name.split()).casefold() for grid in self.grids for name in grid.names}
        found: list[str] = []
        rest = list(titles)
        while rest:
            joined = {n: ",".join(rest[:n]) for n in range(len(rest), 1, -1)}
            count = next(
                (n for n, t in joined.items() if "".join(t.split()).casefold() in names), 1
            )
            found, rest = [*found, ",".join(rest[:count])], rest[count:]
        return found

    def table(self, role: str | None, spot: str | None, futures: Sequence[str]) -> Table:
        chosen = {leg_name(leg): title for leg, title in enumerate(futures, 1)}
        chosen |= {"spot": spot} if spot else {}
        return price_table(self.source, self.grids, self.options, role, chosen)


def price_sources(given: Sequence[object]) -> list[tuple[object, str]]:
    """Each file or frame behind what was given, with its role."""
    found = [(item, index) for index, source in enumerate(given) for item in expand(source)]
    return [(item, "futures" if index else "spot") for item, index in found]


def read_sources(
    given: Sequence[object],
    options: ReadOptions,
    spot_column: str | None,
    columns: Sequence[str],
    depth: int,
    period_prices: str | None = None,
) -> Sources:
    """The spot from the first source and futures from the others, or everything from one.

    A folder or a pattern stands for its files. Files that continue one another are one table.
    """
    named = price_sources(given)
    options.check_files(named)
    opened = []
    for (source, role), shared in zip(named, _by_sheet(options, len(named)), strict=True):
        own = shared.of(source, role)
        opened.append(_Opened(source, open_grids(source, own), own))
    first = sum(role == "spot" for _, role in named)
    opened = [*_continued(opened[:first]), *_continued(opened[first:])]
    if len(opened) == 1:
        return _read_one(opened[0], spot_column, opened[0].columns(columns), depth, period_prices)
    return _read_several(opened[0], opened[1:], spot_column, columns, depth, period_prices)


def _continued(files: list[_Opened]) -> list[_Opened]:
    """``files`` as one, if they are the days, months or years of one table."""
    if len(files) < 2 or any(len(file.grids) > 1 for file in files):
        return files
    grid = as_one_table([file.grids[0] for file in files], files[0].options)
    return files if grid is None else [_Opened(None, [grid], files[0].options)]


def _read_one(
    file: _Opened, spot: str | None, columns: Sequence[str], depth: int, period_prices: str | None
) -> Sources:
    """Everything in one table: spot and futures, a chain with its spot, or any named series."""
    table = file.table(None, spot, columns)
    if "spot" in (chain := as_chain(table)).data.schema.names:
        table = chain
    sources, depth = Sources([table]), max(depth, len(columns))
    names = [name for name in table.data.schema.names if not NOT_PRICES.fullmatch(name)]
    if parts := _at_two_paces(table, period_prices):
        return _joined(sources, parts, depth)
    if "futures" in names or table.layout == "contracts":
        sources.add_market(Market([table], []), depth)
    if not sources.chains:
        sources.series = [(table, {name: name for name in names})]
    elif "spot" not in names:
        raise InputError(
            f"{table.name} holds futures contracts and no spot price. Give the spot's file first: "
            f"hedgerow futures SPOT {table.name}"
        )
    return sources


def _at_two_paces(table: Table, period_prices: str | None) -> list[Market]:
    """The two legs of one table apart, if only one of them is weekly or monthly."""
    names = table.data.schema.names
    if not {"spot", "futures"} <= set(names) or not 8 < table.data.rows < 3 * BATCH_ROWS:
        return []
    if table.layout != "columns" or (times_of(rows := whole(table)) % DAY).any():
        return []
    days = [unpadded_days(rows, name) for name in _PAIR]
    gaps = [np.median(np.diff(own)) if len(own) > 3 else 1 for own in days]
    # A weekly price repeated daily has more rows than days of its own.
    padded = [len(own) < len(rows) - rows[n].null_count for own, n in zip(days, _PAIR, strict=True)]
    met = len(np.intersect1d(days[0], days[1])) == min(map(len, days)) and padded[0] == padded[1]
    if max(gaps) < 5 or (met and not period_prices):
        return []
    parts = (["ts", "spot"], [name for name in names if name != "spot"])
    kept = (rows.select(p).filter(rows[n].is_valid()) for p, n in zip(parts, _PAIR, strict=True))
    return [Market([replace(table, data=Spool(k.schema, [k]))], [], period_prices) for k in kept]


def _read_several(
    spot: _Opened,
    futures: list[_Opened],
    spot_column: str | None,
    titles: Sequence[str],
    depth: int,
    period_prices: str | None,
) -> Sources:
    columns = futures[0].columns(titles)
    each = len(columns) == len(futures) > 1
    tables = [spot.table("spot", spot_column, ())]
    for index, file in enumerate(futures):
        tables.append(file.table("futures", None, [columns[index]] if each else columns))
    sources = Sources(on_one_clock(tables))
    markets = _markets(sources.tables, period_prices)
    if markets[0].labels:
        sources.notes.append(_put_cash_first(markets))
    cash = markets[0].name
    if any(market.labels for market in markets):  # a wildcard may have caught the spot's file too
        markets[1:] = [market for market in markets[1:] if market.name != cash]
    if len(markets) < 2:
        raise InputError(f"There are no futures prices beside {cash}. Give their file too.")
    return _joined(sources, markets, depth if each else max(depth, len(columns)))


def _joined(sources: Sources, markets: list[Market], depth: int) -> Sources:
    (spot, *futures), notes = by_period(markets)
    column = "price" if spot.tables[0].layout == "single" else "spot"
    sources.series.append((spot.tables[0], {column: "spot"}))
    sources.notes += notes
    for market in futures:
        sources.add_market(market, depth)
    return sources


def _by_sheet(options: ReadOptions, files: int) -> list[ReadOptions]:
    """Each file's options: ``sheet='a,b'`` names a sheet for each, and a blank leaves it open."""
    sheets = str(options.sheet).split(",")
    if options.sheet is None or len(sheets) != files:
        return [options] * files
    return [replace(options, sheet=sheet.strip() or None) for sheet in sheets]


def _markets(tables: list[Table], period_prices: str | None) -> list[Market]:
    """The tables in their order, with those named after contracts of one root put together."""
    found = [contract_in_name(table) for table in tables]
    by_root: dict[str, dict[str, Table]] = {}
    for table, contract in zip(tables, found, strict=True):
        if contract:
            by_root.setdefault(contract[0], {})[contract[1]] = table
    markets: dict[object, Market] = {}
    for index, (table, contract) in enumerate(zip(tables, found, strict=True)):
        if contract and are_months(files := by_root[contract[0]]):
            markets[contract[0]] = Market(list(files.values()), list(files), period_prices)
        else:
            markets[index] = Market([table], [], period_prices)
    return list(markets.values())


def _put_cash_first(markets: list[Market]) -> str:
    others = [index for index, market in enumerate(markets) if not market.labels]
    if len(others) != 1:
        raise InputError(
            f"{markets[0].name} is named after a futures contract. Give the file of spot "
            "prices first, then the contracts."
        )
    markets.insert(0, markets.pop(others[0]))
    return f"{markets[0].name} is taken as the spot: it alone is not named after a contract."
