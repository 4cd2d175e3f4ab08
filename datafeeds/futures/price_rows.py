"""The rows of a grid as a canonical table, by the plan that suits its columns."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..canonical import TIME, Layout
from ..errors import InputError, counted
from ..joining import outer_join
from ..spool import Spool
from ..tables.arrays import (
    arrow,
    arrow_times,
    distinct,
    flags,
    spread_text,
)
from ..tables.grid import Grid, SeveralSeriesError, first_row
from ..tables.hints import ReadOptions
from ..tables.number_column import NumberColumn
from ..tables.numerals import is_missing
from ..tables.ordering import Ordering
from ..tables.reshaping import joined_names
from ..tables.rows import dated_rows
from ..tables.time_column import TimeColumn, date_columns
from ..tables.vocabulary import label
from ..wording import listed
from . import long_tables as symbols
from .contract_columns import tidy_label
from .price_plan import PRICE_ROLES, RATES, Plan, Planner

_NANO = 1e9


class PriceRows:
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
        planner = Planner(grid, taken, column)
        plain = not (planner.contracts or self.options.duplicates) and planner.expiry is None
        if repeats and plain and (others := symbols.further_names(grid, [*taken, column])):
            grid = self.grid = joined_names(grid, column, others)
            grid.notes.append(f"Each series is named by {grid.listing([column, *others])}.")
        found = symbols.all_symbols(grid, column, self.time)
        headers = {name.casefold() for name in grid.names}
        known = {symbols.plain_symbol(symbol) for symbol in found}
        picks = {
            name: title
            for name, title in columns.items()
            if symbols.plain_symbol(title) in known
            or (title.casefold() not in headers and symbols.matching(found, title))
        }
        columns = {name: title for name, title in columns.items() if name not in picks}
        if len(found) > 1 and (wanted or picks):
            asked = picks.values() if picks else [str(wanted)]
            found = [s for word in asked for s in symbols.choose_symbols(grid.name, found, word)]
            self.only = column, set(found)
            if picks and len(set(map(symbols.plain_symbol, found))) > len(picks):
                raise InputError(
                    f"{grid.name} has several series that fit {listed(picks.values())}: "
                    f"{listed(found)}. Give the whole name of one."
                )
        if symbols.are_contracts(found) and not picks and role in (None, "futures"):
            planner.contracts.setdefault(1, [column])
            outright = {symbol for symbol in found if not symbols.is_spread(symbol)}
            if len(outright) < len(found):
                self.only = column, outright
                grid.notes.append("Left out the spreads between contracts.")
        elif len(found) > 1 and not self._one_per(column, planner):
            return self._long(planner, column, found, picks, role, columns)
        return self._by_plan(planner.plan(role, columns, repeats))

    def _one_per(self, column: int, planner: Planner) -> bool:
        """Whether the symbols merely restate the contracts."""
        other = next(iter(planner.contracts.get(1, [])), planner.expiry)
        if other is None:
            return False
        return (
            self.grid.count(column) == self.grid.count(other) == self.grid.count(column, other) > 1
        )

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
        fields += [(name, TIME) for name in plan.dates]
        schema = pa.schema(fields + [(name, pa.float64()) for name in plan.extras])
        keys = list(plan.labels) if plan.layout == "contracts" else []
        ordering = Ordering(self.grid.name, schema, keys, self.options.duplicates)
        data = ordering.run(self._batches(plan, time, schema))
        try:
            self.grid.notes += ordering.notes(data.rows)
        except InputError as error:
            raise InputError(f"{error}{self._other_key(plan, time)}") from None
        return data

    def _other_key(self, plan: Plan, time: TimeColumn) -> str:
        """A remedy for rows of one time, if a column that is not in use tells them apart."""
        grid, used = self.grid, [*time.columns, *plan.labels.values()]
        free = [c for c in range(min(len(grid.names), 60)) if c not in used]
        free = [c for c in free if grid.kind(c) in ("text", "date") and grid.names[c]]
        best = max(free, key=lambda column: grid.count(*used, column), default=None)
        if best is None or self.strict or grid.count(*used, best) <= 1.2 * grid.count(*used):
            return ""
        role = "contract" if grid.kind(best) == "date" else "symbol"
        return (
            f" But the rows differ in {grid.title(best)}: if they are of different {role}s, give "
            f"`column='{role}={grid.names[best]}'` instead."
        )

    def _batches(self, plan: Plan, time: TimeColumn, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        grid, options, long = self.grid, self.options, plan.layout == "contracts"
        numbers = {
            name: [NumberColumn(grid, c, options.decimal, name in plan.prices) for c in source]
            for name, source in (plan.prices | plan.extras).items()
        }
        prices = [column for source in plan.prices.values() for column in source]
        others = [*plan.labels.values(), *(c for source in plan.extras.values() for c in source)]
        others += [self.only[0]] if self.only else []
        dates = {n: TimeColumn(grid, c, options, dates_only=True) for n, c in plan.dates.items()}
        others += plan.dates.values()
        if fixed := not self.strict and _in_fixed_point(grid, time, prices):
            grid.notes.append("Prices are in fixed point, and are divided by 1,000,000,000.")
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
            for name in plan.prices if fixed else ():  # the largest integer stands for no price
                values[name] = np.where(values[name] < 9e18, values[name] / _NANO, np.nan)
            arrays = {"ts": arrow_times(times)} | {n: arrow(v) for n, v in values.items()}
            priced = np.any([~np.isnan(values[name]) for name in plan.prices], axis=0)
            for name, column in plan.labels.items():
                arrays[name] = _labels(chunk.columns[column])
                if long and (unnamed := priced & flags(arrays[name].is_null())).any():
                    raise InputError(
                        f"{chunk.place(first_row(unnamed))} has a price and nothing in "
                        f"{grid.title(column)}. Fill it in, or delete the row."
                    )
            arrays |= {name: arrow_times(column(chunk)) for name, column in dates.items()}
            batch = pa.RecordBatch.from_arrays([arrays[n] for n in schema.names], schema=schema)
            yield batch if priced.all() else batch.filter(arrow(priced))
        if empty:
            grid.notes.append(f"Passed over {counted(empty, 'row')} with no value.")


def _in_fixed_point(grid: Grid, time: TimeColumn, prices: Sequence[int]) -> bool:
    """Whether prices are whole billionths, as feeds with times in nanoseconds write them."""
    values = [text.lstrip("-") for column in prices for text in grid.values(column)[:50]]
    feed = time.style == "ns" or grid.names[time.column] in ("ts_event", "ts_recv")
    scaled = [text.isdecimal() and len(text) > 6 and text.endswith("00") for text in values]
    return feed and sum(scaled) > 0.9 * len(values)


def _labels(cells: pa.Array) -> pa.Array:
    texts, positions = distinct(cells)
    return spread_text(["" if is_missing(text) else tidy_label(text) for text in texts], positions)
