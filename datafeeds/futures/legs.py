"""From a user's files or frames to the spot, plain series and chains that they hold."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..canonical import NOT_PRICES, Table
from ..errors import InputError
from ..joining import on_one_clock
from ..tables.hints import ReadOptions
from ..tables.paths import expand
from .contracts import Chain, contract_in_name
from .price_table import read_price_table
from .series import leg_name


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

    def add_market(self, tables: list[Table], labels: list[str], depth: int) -> None:
        """Add the first ``depth`` contracts of one futures market as legs."""
        table, columns = tables[0], tables[0].data.schema.names
        own = range(1, depth + 1)
        legs = [leg_name(len(self.legs) + leg) for leg in own]
        self.legs += legs
        if labels or "contract" in columns:
            self.chains.append((Chain(tables, labels), legs))
            return
        wanted = ["price"] if table.layout == "single" else [leg_name(leg) for leg in own]
        if len(wanted) < depth or not set(wanted) <= set(columns):
            raise InputError(
                f"{table.name} does not hold {depth} futures series. Lower `legs`, or name the "
                "columns with `futures_column='first,second'`."
            )
        self.series.append((table, dict(zip(wanted, legs, strict=True))))


def read_one(
    source: Any, options: ReadOptions, spot_column: str | None, columns: Sequence[str], depth: int
) -> Sources:
    """Everything in one table: spot and futures, a chain with its spot, or any named series."""
    chosen = {leg_name(leg): column for leg, column in enumerate(columns, 1)}
    if spot_column:
        chosen["spot"] = spot_column
    table = read_price_table(source, options, columns=chosen or None)
    sources = Sources([table])
    names = [name for name in table.data.schema.names if not NOT_PRICES.fullmatch(name)]
    if "futures" in names or table.layout == "contracts":
        sources.add_market([table], [], max(depth, len(columns)))
    if not sources.chains:
        others = {name: name for name in names if name not in sources.legs}
        sources.series.insert(0, (table, others))
    elif "spot" not in names:
        raise InputError(
            f"{table.name} holds futures contracts and no spot price. Give the spot's file first: "
            f"hedgerow futures SPOT {table.name}"
        )
    return sources


def read_several(
    given: Sequence[Any],
    options: ReadOptions,
    spot_column: str | None,
    columns: Sequence[str],
    depth: int,
) -> Sources:
    """The spot from the first source and futures from the others."""
    spot, *futures = given
    choice = {"spot": spot_column} if spot_column else None
    for_spot, *for_futures = _by_sheet(options, 1 + len(futures))
    tables = [read_price_table(spot, for_spot, role="spot", columns=choice)]
    each = len(columns) == len(futures) > 1
    depth = depth if each else max(depth, len(columns))
    for index, source in enumerate(futures):
        named = [columns[index]] if each else columns
        choice = {leg_name(leg): column for leg, column in enumerate(named, 1)} or None
        tables.append(read_price_table(source, for_futures[index], role="futures", columns=choice))
    tables = on_one_clock(tables)
    sources = Sources(tables)
    markets = _markets(tables)
    if len(markets[0][0]) > 1:
        sources.notes.append(_put_cash_first(markets))
    (cash,), _ = markets.pop(0)
    column = "price" if cash.layout == "single" else "spot"
    sources.series.append((cash, {column: "spot"}))
    by_file = any(labels for _, labels in markets)
    for members, labels in markets:
        if not (by_file and members[0].name == cash.name):  # a wildcard caught the spot's file too
            sources.add_market(members, labels, depth)
    if not sources.legs:
        raise InputError(f"There are no futures prices beside {cash.name}. Give their file too.")
    return sources


def _by_sheet(options: ReadOptions, files: int) -> list[ReadOptions]:
    """Each file's options: ``sheet='a,b'`` names a sheet for each, and a blank leaves it open."""
    sheets = str(options.sheet).split(",")
    if options.sheet is None or len(sheets) != files:
        return [options] * files
    return [replace(options, sheet=sheet.strip() or None) for sheet in sheets]


def price_sources(given: Sequence[object]) -> list[tuple[object, str]]:
    """Each file or frame behind what was given, with its role."""
    found = [item for source in given for item in expand(source)]
    return [(item, "futures" if index else "spot") for index, item in enumerate(found)]


Market = tuple[list[Table], list[str]]


def _markets(tables: list[Table]) -> list[Market]:
    """The tables in their order, with those named after contracts of one root put together."""
    found = [contract_in_name(table) for table in tables]
    by_root: dict[str, dict[str, Table]] = {}
    for table, contract in zip(tables, found, strict=True):
        if contract:
            by_root.setdefault(contract[0], {})[contract[1]] = table
    # Names such as leg1 and leg2, or m1 and m2, differ in one last digit and mean no month.
    chains = {r: files for r, files in by_root.items() if len({_stem(n) for n in files}) > 1}
    markets: dict[object, Market] = {}
    for index, (table, contract) in enumerate(zip(tables, found, strict=True)):
        if contract and contract[0] in chains:
            files = chains[contract[0]]
            markets[contract[0]] = list(files.values()), list(files)
        else:
            markets[index] = [table], []
    return list(markets.values())


def _stem(label: str) -> str:
    return re.sub(r"(?<!\d)\d$", "", label)


def _put_cash_first(markets: list[Market]) -> str:
    others = [market for market in markets if not market[1]]
    if len(others) != 1:
        raise InputError(
            f"{markets[0][0][0].name} is named after a futures contract. Give the file of spot "
            "prices first, then the contracts."
        )
    markets.remove(others[0])
    markets.insert(0, others[0])
    return f"{others[0][0][0].name} is taken as the spot: it alone is not named after a contract."
