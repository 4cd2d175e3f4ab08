"""Price files and frames as canonical tables."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..canonical import TIME, Layout, Table
from ..errors import InputError, counted
from ..joining import outer_join
from ..options.chain_plan import is_chain
from ..spool import Spool
from ..tables.arrays import (
    arrow,
    arrow_times,
    distinct,
    flags,
    integers,
    spread_text,
)
from ..tables.grid import (
    Grid,
    NoTableError,
    SeveralSeriesError,
    first_row,
    listed,
)
from ..tables.hints import AUTOMATIC, ReadOptions
from ..tables.number_column import NumberColumn
from ..tables.numerals import is_missing
from ..tables.opening import open_grids, several_tables, source_name
from ..tables.ordering import Ordering
from ..tables.rows import dated_rows
from ..tables.time_column import TimeColumn, date_columns, find_time
from ..tables.vocabulary import label
from . import long_tables as symbols
from .price_plan import AMOUNT_NAMES, PRICE_ROLES, RATES, Plan, Planner, tidy_label


def read_price_table(
    source: Any,
    options: ReadOptions = AUTOMATIC,
    *,
    role: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Table:
    """Read prices from a file, a frame or Series, an Arrow table, or an iterable of batches.

    With no ``role`` the whole source is understood. With one, it is wanted for that one thing and
    comes back as a single series, though futures may be a chain or several legs. ``columns`` maps
    roles (``spot``, ``futures``, ``futures2``...) to the source's columns or symbols.
    """
    options = options.of(source, role or "")
    return price_table(source, open_grids(source, options), options, role, columns)


def price_table(
    source: Any,
    grids: list[Grid],
    options: ReadOptions,
    role: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Table:
    """``read_price_table`` for a source that is open already."""
    columns = {name: title for name, title in (columns or {}).items() if title is not None}
    grid = _one_grid(source_name(source, grids[0]), grids, role, columns)
    if is_chain(grid):
        raise InputError(f"{grid.name} is an option chain, not prices. Use hedgerow straddles.")
    time = find_time(grid, options)
    if time is None:
        raise NoTableError(
            f"{grid.name} has no column of dates among {grid.listing()}. Name it with "
            "`date_column`, or give a frame a date index."
        )
    if role not in (None, "spot", "futures", "exposure"):  # these go with a chain, by the day
        time.keep_local()
    if role not in PRICE_ROLES:
        names = (role, "value", *AMOUNT_NAMES.get(str(role), ()))
        columns = {str(role): options.columns[n] for n in names if n in options.columns} | columns
    reader = _Reader(grid, time, options, role)
    layout, data = reader.read(role, columns)
    if not data.rows:
        raise InputError(f"{grid.name} has no row with both a date and a price. Export it again.")
    if layout == "contracts" and _one_at_a_time(data):
        layout, data = "columns", _as_front_column(data)
    notes = tuple(dict.fromkeys([*grid.notes, *time.notes]))
    return Table(source_name(source, grid), layout, data, time.zoned, notes)


def _one_grid(name: str, grids: list[Grid], role: str | None, columns: Mapping[str, str]) -> Grid:
    """Of several sheets or tables, the one with dates, the named columns or the role's name."""
    wanted = {title.casefold() for title in columns.values()}
    tests = (
        lambda grid: bool(date_columns(grid, any_name=True)),
        lambda grid: wanted <= {title.casefold() for title in grid.names},
        lambda grid: label(grid.part).meanings & {"spot", "futures", "rate"} == {role},
    )
    for test in tests:
        if len(grids) > 1:
            grids = [grid for grid in grids if grid.has_rows() and test(grid)] or grids
    if len(grids) > 1:
        raise several_tables(name, grids)
    return grids[0]


def _one_at_a_time(chain: Spool) -> bool:
    """Whether contracts only follow one another, so that each label names the front contract."""
    labels: set[str] = set()
    for batch in chain:  # a batch holds all the rows of its times
        if not np.diff(integers(batch["ts"])).all():
            return False
        labels.update(distinct(batch["contract"])[0])
    return len(labels) > 1


def _as_front_column(chain: Spool) -> Spool:
    order = sorted(chain.schema.names, key=lambda name: {"ts": 0, "spot": 1}.get(name, 2))
    names = ["futures" if name == "price" else name for name in order]
    schema = pa.schema(zip(names, (chain.schema.field(name).type for name in order), strict=True))
    return Spool(schema, (batch.select(order).rename_columns(names) for batch in chain))


class _Reader:
    def __init__(
        self, grid: Grid, time: TimeColumn, options: ReadOptions, role: str | None
    ) -> None:
        self.grid, self.time, self.options = grid, time, options
        self.strict, self.gaps = role not in PRICE_ROLES, role in RATES
        self.only: tuple[int, Collection[str]] | None = None
        """A column of symbols, and those whose rows are wanted."""

    def read(self, role: str | None, columns: Mapping[str, str]) -> tuple[Layout, Spool]:
        grid, taken, wanted = self.grid, self.time.columns, self.options.symbol
        # Corrections repeat a few times; a long table repeats many.
        repeats = grid.count(*range(min(len(grid.names), 60))) > 1.2 * grid.count(*taken)
        column = symbols.symbol_column(grid, taken, repeats)
        if column is None:
            planner = Planner(grid, taken, None, wanted)
            return self._by_plan(planner.plan(role, columns, repeats))
        planner, found = (
            Planner(grid, taken, column),
            symbols.all_symbols(grid, column, self.time),
        )
        known = {symbols.plain_symbol(symbol) for symbol in found}
        picks = {r: title for r, title in columns.items() if symbols.plain_symbol(title) in known}
        columns = {name: title for name, title in columns.items() if name not in picks}
        if len(found) > 1 and (wanted or picks):
            asked = picks.values() if picks else [str(wanted)]
            found = [s for word in asked for s in symbols.choose_symbols(grid.name, found, word)]
            self.only = column, set(found)
        if symbols.are_contracts(found) and not picks and role in (None, "futures"):
            planner.contracts.setdefault(1, [column])
            outright = {symbol for symbol in found if not symbols.is_spread(symbol)}
            if len(outright) < len(found):
                self.only = column, outright
                grid.notes.append("Left out the spreads between contracts.")
        elif len(found) > 1 and not (planner.contracts.get(1) and self._one_per(column, planner)):
            return self._long(planner, column, found, picks, role, columns)
        return self._by_plan(planner.plan(role, columns, repeats))

    def _one_per(self, column: int, planner: Planner) -> bool:
        """Whether the symbols merely restate the contracts."""
        return len(self.grid.values(column)) == len(self.grid.values(planner.contracts[1][0])) > 1

    def _long(
        self,
        planner: Planner,
        column: int,
        found: list[str],
        picks: Mapping[str, str],
        role: str | None,
        columns: Mapping[str, str],
    ) -> tuple[Layout, Spool]:
        """Several instruments, one below another, as a column each."""
        grid = self.grid
        parts = {s: label(s).meanings & {"spot", "futures"} for s in found}
        names = {next(iter(part)): s for s, part in parts.items() if len(part) == 1}
        if picks:
            names = dict(zip(picks, found, strict=False))
        elif len(names) < 2 or sum(map(bool, parts.values())) > 2:
            names = {s if s != "ts" else "TS": s for s in found}
        if role and not picks and role in names:
            self.only = column, {names[role]}
            return self._by_plan(planner.plan(role, columns, False))
        if (role and not picks) or planner.contracts.get(1):
            raise SeveralSeriesError(
                f"{grid.name} holds several instruments in {grid.title(column)}: {listed(found)}.",
                "Choose one with `symbol`.",
            )
        plan = planner.plan("spot", dict(zip(["spot"], columns.values(), strict=False)), False)
        plan = Plan("contracts", plan.prices, labels={"symbol": column})
        return "columns", symbols.side_by_side(grid.name, self._rows(plan, self.time), names)

    def _by_plan(self, plan: Plan) -> tuple[Layout, Spool]:
        """Series that stand side by side, each with its own dates, are joined on them."""
        grid, first = self.grid, self.time.column
        starts = [] if self.options.date_column else sorted(date_columns(grid, any_name=False))
        starts = [c for c in starts if grid.labels[c].has("date") == grid.labels[first].has("date")]
        starts = [c for c in starts if grid.kind(c) == grid.kind(first) and self._heads_block(c)]
        blocks: dict[int, dict[str, tuple[int, ...]]] = {}
        for name, source in plan.prices.items():
            own = max((start for start in starts if start < source[0]), default=first)
            blocks.setdefault(own if len(starts) > 1 else first, {})[name] = source
        if list(blocks) == [first] or plan.labels:
            return plan.layout, self._rows(plan, self.time)
        grid.notes.append("Each series is read with the dates on its left.")
        times = {column: self.time.sibling(column, self.options) for column in blocks}
        if len({time.zoned for time in times.values()}) > 1:
            raise InputError(f"{grid.name} has times with and without a zone. Give `timezone`.")
        self.time.zoned = next(iter(times.values())).zoned
        parts = [replace(plan, prices=prices, extras={}) for prices in blocks.values()]
        return plan.layout, outer_join(list(map(self._rows, parts, times.values())))

    def _heads_block(self, column: int) -> bool:
        grid = self.grid
        name, written = grid.labels[column], grid.kind(column) == "date"
        twin = bool(name.meanings) and grid.names.count(grid.names[column]) > 1
        beside = column + 1 < len(grid.names) and grid.kind(column + 1) == "number"
        return beside and (name.has("date") or twin or (written and not name.meanings))

    def _rows(self, plan: Plan, time: TimeColumn) -> Spool:
        fields = [("ts", TIME), *((name, pa.float64()) for name in plan.prices)]
        fields += [(name, pa.string()) for name in plan.labels]
        fields += [("last_trade", TIME)] * (plan.last_trade is not None)
        schema = pa.schema(fields + [(name, pa.float64()) for name in plan.extras])
        keys = list(plan.labels) if plan.layout == "contracts" else []
        ordering = Ordering(self.grid.name, schema, keys, self.options.duplicates)
        data = ordering.run(self._batches(plan, time, schema))
        self.grid.notes += ordering.notes(data.rows)
        return data

    def _batches(self, plan: Plan, time: TimeColumn, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        grid, options, long = self.grid, self.options, plan.layout == "contracts"
        numbers = {
            name: [NumberColumn(grid, c, options.decimal, name in plan.prices) for c in source]
            for name, source in (plan.prices | plan.extras).items()
        }
        prices = [column for source in plan.prices.values() for column in source]
        others = [*plan.labels.values(), *(c for source in plan.extras.values() for c in source)]
        others += [self.only[0]] if self.only else []
        expiry = None
        if plan.last_trade is not None:
            expiry = TimeColumn(grid, plan.last_trade, options, dates_only=True)
            others.append(plan.last_trade)
        repeats, empty = long or bool(self.only), 0
        for times, chunk in dated_rows(grid, time, prices, others, repeats, self.strict):
            if self.only:
                wanted = symbols.rows_of(chunk, *self.only)
                times, chunk = times[wanted], chunk.where(wanted)
            for name in plan.prices if self.strict else ():
                empty += int(np.isnan(numbers[name][0].every(chunk, self.gaps)).sum())
            values = {
                name: parts[0](chunk)
                if len(parts) == 1
                else (parts[0](chunk) + parts[1](chunk)) / 2
                for name, parts in numbers.items()
            }
            arrays = {"ts": arrow_times(times)} | {n: arrow(v) for n, v in values.items()}
            priced = np.any([~np.isnan(values[name]) for name in plan.prices], axis=0)
            for name, column in plan.labels.items():
                arrays[name] = _labels(chunk.columns[column])
                if long and (unnamed := priced & flags(arrays[name].is_null())).any():
                    raise InputError(
                        f"{chunk.place(first_row(unnamed))} has a price and nothing in "
                        f"{grid.title(column)}. Fill it in, or delete the row."
                    )
            if expiry is not None:
                arrays["last_trade"] = arrow_times(expiry(chunk))
            batch = pa.RecordBatch.from_arrays([arrays[n] for n in schema.names], schema=schema)
            yield batch if priced.all() else batch.filter(arrow(priced))
        if empty:
            grid.notes.append(f"Passed over {counted(empty, 'row')} with no value.")


def _labels(cells: pa.Array) -> pa.Array:
    texts, positions = distinct(cells)
    return spread_text(["" if is_missing(text) else tidy_label(text) for text in texts], positions)
