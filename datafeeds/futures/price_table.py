"""Price files and frames as canonical tables."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..canonical import Table
from ..errors import InputError, check_choice
from ..options.chain_plan import is_chain
from ..spool import Spool
from ..tables.across import with_dates_down
from ..tables.arrays import (
    distinct,
    integers,
)
from ..tables.grid import (
    Chunk,
    Grid,
    NoTableError,
    SeveralSeriesError,
)
from ..tables.hints import AUTOMATIC, ReadOptions
from ..tables.opening import open_grids, several_tables, source_name
from ..tables.reshaping import renamed, some_rows, stacked
from ..tables.stamps import plain_numbers
from ..tables.time_column import date_columns, find_time
from ..tables.vocabulary import label
from .bad_prints import without_bad_prints
from .contracts import MONTH_CODES
from .price_plan import AMOUNT_NAMES, PRICE_ROLES
from .price_rows import PriceRows
from .sessions import by_session
from .wide_chains import as_chain

COLUMN_NAMES = (
    *("date", "time", "price", "spot", "futures", "underlying", "volume", "symbol"),
    *("contract", "contract2", "expiry", "last_trade", "first_notice", "exposure", "quantity"),
)
"""What the setting ``column`` may name in a run on prices."""

_CONTRACT = re.compile(
    rf"(?<![0-9A-Z])([A-Z]{{1,4}}[{MONTH_CODES}]\d\d(\d\d)?|[0-9A-Z]{{1,3}} [01]\d-\d\d(?!-))"
    r"(?![0-9A-Z])"
)


def read_price_table(
    source: object,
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
    source: object,
    grids: list[Grid],
    options: ReadOptions,
    role: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Table:
    """``read_price_table`` for a source that is open already."""
    columns = {name: title for name, title in (columns or {}).items() if title is not None}
    grid = _one_grid(source_name(source, grids[0]), grids, options, role, columns)
    name = grid.name if grid not in grids and len(grids) > 1 else source_name(source, grid)
    grid = with_dates_down(grid)
    if role in PRICE_ROLES:
        grid, columns = _as_named(grid, options, role, columns)
    if is_chain(grid):
        grid = _futures_among_options(grid)
    if "date" in options.columns and role not in PRICE_ROLES:
        options = replace(options, date_column=options.columns["date"])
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
    reader = PriceRows(grid, time, options, role)
    layout, data = reader.read(role, columns)
    if not data.rows:
        raise InputError(f"{grid.name} has no row with both a date and a price. Export it again.")
    if layout == "contracts" and _one_at_a_time(data):
        layout, data = "columns", _as_front_column(data)
    notes = tuple(dict.fromkeys([*grid.notes, *time.notes]))
    table = Table(name, layout, data, time.zoned, notes)
    if role not in PRICE_ROLES:
        return table
    table = without_bad_prints(by_session(table))
    if role == "futures" and "futures" not in table.data.schema.names:
        table = as_chain(table)
        if table.layout == "columns":
            raise SeveralSeriesError(
                f"{grid.name} has several series, whose dates do not fit contracts of their names.",
                "Choose one with `futures_column`, by name or by number.",
            )
    return table


def as_one_table(grids: Sequence[Grid], options: ReadOptions) -> Grid | None:
    """The days, months or years of one table together. Files named after contracts stay apart."""
    if all(_CONTRACT.search((grid.part or grid.name).upper()) for grid in grids):
        return None
    return stacked(grids, options)


def _as_named(
    grid: Grid, options: ReadOptions, role: str | None, columns: Mapping[str, str]
) -> tuple[Grid, dict[str, str]]:
    """The grid with the names that the user gave its columns, and the legs among those."""
    if not options.columns:
        return grid, dict(columns)
    for name in options.columns if role != "underlying" else ():
        check_choice("name in `column`", name, COLUMN_NAMES)
    headers = {title.casefold() for title in grid.names}
    given = {n: t for n, t in options.columns.items() if n in COLUMN_NAMES}
    if role is not None:  # of several files, each takes the headers that it has
        given = {
            n: t
            for n, t in given.items()
            if t.casefold() in headers or t.isdecimal() or n in (role, "price")
        }
        given.pop("spot" if role == "futures" else "futures", None)
    if "price" in given:
        given[role or "spot"] = given.pop("price")
    legs = {
        name: str(grid.find(given.pop(name)) + 1)
        for name in ("spot", "futures", "underlying")
        if name in given
    }
    given.pop("quantity", None)
    given.pop("exposure", None)
    return renamed(grid, given), legs | dict(columns)


def _futures_among_options(grid: Grid) -> Grid:
    """The rows with no strike, in an exchange's table of everything that it lists."""
    strike = next((c for c, name in enumerate(grid.labels) if name.has("strike")), None)
    if strike is not None and any(name.has("expiry") for name in grid.labels):

        def keep(chunk: Chunk) -> np.ndarray:
            strikes = plain_numbers(chunk.columns[strike])
            return np.isnan(strikes) | (strikes == 0)

        futures = some_rows(grid, [strike], keep)
        if futures.has_rows() and date_columns(futures, any_name=True):
            futures.notes.append("The options in the table are left out.")
            return futures
    raise InputError(
        f"{grid.name} is an option chain, not prices. Use hedgerow straddles, or hedgerow advise "
        "with `book`."
    )


def _one_grid(
    name: str, grids: list[Grid], options: ReadOptions, role: str | None, columns: Mapping[str, str]
) -> Grid:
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
    grid = grids[0] if len(grids) == 1 else as_one_table(grids, options)
    if grid is None:
        raise several_tables(name, grids)
    return grid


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
