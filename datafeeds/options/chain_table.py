"""Option chains as canonical tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from ..canonical import Table
from ..errors import InputError
from ..tables.arrays import arrow, floats
from ..tables.grid import Chunk, Grid
from ..tables.hints import AUTOMATIC, ReadOptions
from ..tables.opening import open_grids, source_name
from ..tables.ordering import Ordering
from ..wording import listed
from . import strikes
from .chain_plan import is_chain
from .chain_rows import ChainRows, Choice
from .schema import NO_HINTS, OPTION_SCHEMA, ChainHints, OptionTable
from .title import title_date, title_price

_KEYS = ("expiry", "strike", "is_call", "root")


def read_option_table(
    source: Any, options: ReadOptions = AUTOMATIC, hints: ChainHints = NO_HINTS
) -> Table:
    """Read an option chain from a file, a frame, or a folder or archive of daily files.

    Rows come in order of time, expiry, strike, right (puts first) and root.
    """
    options = options.of(source, "chain")
    return option_table(source, open_grids(source, options), options, hints)


def option_table(
    source: Any, grids: list[Grid], options: ReadOptions, hints: ChainHints = NO_HINTS
) -> Table:
    """``read_option_table`` for a source that is open already."""
    name = source_name(source, grids[0])
    groups = _stacked(name, grids)
    chains = [grid for grid in groups if grid.has_rows() and is_chain(grid)] or groups[:1]
    symbols, roots = Choice(name, "`symbol`", options.symbol), Choice(name, "`root`", options.root)
    by_name = len(grids) > 1 or not grids[0].flag
    readers = [ChainRows(grid, options, hints, symbols, roots, by_name) for grid in chains]
    ordering = Ordering(name, OPTION_SCHEMA, _KEYS, options.duplicates)
    data = ordering.run(batch for reader in readers for batch in _checked(reader, options, hints))
    symbols.check_found()
    roots.check_found()
    notes = [note for reader in readers for note in reader.notes()]
    if not data.rows:
        raise InputError(
            " ".join([f"{name} has no option with a price.", *notes, "Check the file."])
        )
    notes += [note for grid in grids for note in grid.notes] + ordering.notes(data.rows)
    if passed := [grid.name for grid in groups if grid not in chains]:
        notes.append(f"Passed over, as they hold no options: {listed(passed)}.")
    if len(roots.seen) > 1 and not roots.wanted:
        notes.append(f"The roots are {listed(sorted(roots.seen))}; `root` keeps some only.")
    named = tuple(sorted(symbols.wanted or symbols.seen))
    return OptionTable(name, "options", data, False, tuple(dict.fromkeys(notes)), named)


def holds_options(grids: list[Grid]) -> bool:
    return any(grid.has_rows() and is_chain(grid) for grid in _stacked("", grids))


def _stacked(name: str, grids: list[Grid]) -> list[Grid]:
    """Files with the same columns as one grid, so that dates and numbers are judged together."""
    alike: dict[tuple[object, ...], list[Grid]] = {}
    for grid in grids:
        titled = title_date(grid.titles[:-1], None), title_price(grid.titles[:-1])
        alike.setdefault((grid.separator, *grid.names, *titled), []).append(grid)

    def stack(members: list[Grid]) -> Grid:
        def read(columns: Sequence[int]) -> Iterator[Chunk]:
            for member in members:
                yield from member.read(columns)

        return Grid(
            name, members[0].names, read, separator=members[0].separator, titles=members[0].titles
        )

    return [stack(members) if members[1:] else members[0] for members in alike.values()]


def _checked(
    reader: ChainRows, options: ReadOptions, hints: ChainHints
) -> Iterator[pa.RecordBatch]:
    """A grid's batches with strikes and premiums in the unit of the underlying's price."""
    grid, scale = reader.grid, options.strike_scale
    in_coin = hints.premium_unit == "coin"
    for index, batch in enumerate(reader):
        if index == 0:
            strikes.check_sides(grid.name, batch)
        if scale is None:
            scale = strikes.find_scale(grid.name, batch)
            if scale != 1:
                grid.notes.append(f"Strikes are divided by {scale:,} (`strike_scale`).")
        if scale != 1:
            position = OPTION_SCHEMA.get_field_index("strike")
            batch = batch.set_column(position, "strike", arrow(floats(batch["strike"]) / scale))
        if index == 0 and hints.premium_unit is None and (in_coin := strikes.is_in_coin(batch)):
            grid.notes.append(
                "Premiums are in units of the underlying, and are converted at its price. If they "
                "are in money, give `premium_unit='money'`."
            )
        if in_coin:
            batch = strikes.in_money(grid.name, batch)
        if index == 0:
            grid.notes += strikes.premium_notes(batch)
        yield batch
