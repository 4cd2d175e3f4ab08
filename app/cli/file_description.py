"""How a file is understood, for ``hedgerow inspect``."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice
from typing import TYPE_CHECKING, TypedDict

from .spelling import spelled

if TYPE_CHECKING:
    from rich.console import Console

    from ...datafeeds.canonical import Table
    from ...datafeeds.tables.hints import ReadOptions

_BATCHES_EXAMINED = 4
_LAYOUTS = {
    "single": "one price series",
    "columns": "several price series",
    "contracts": "a chain of futures contracts",
    "options": "an option chain",
}


class Description(TypedDict):
    """The fields of ``hedgerow inspect --format json``."""

    kind: str
    rows: int
    first: str
    last: str
    last_price: float | None
    notes: list[str]
    file: str
    layout: str
    columns: list[str]
    timezone: str | None


def describe(
    source: object, options: ReadOptions, columns: Mapping[str, str] | None = None
) -> Description:
    """A file's kind, extent and columns, with notes on how it was read and what looks wrong.

    ``last_price`` is the latest price of the first series, or of a chain's underlying.
    """
    from ...datafeeds.futures.price_table import price_table
    from ...datafeeds.futures.wide_chains import as_chain
    from ...datafeeds.options.chain_table import holds_options, option_table
    from ...datafeeds.tables.opening import open_grids
    from ...datafeeds.times import to_text

    options.check_files([(source, "")])
    options = options.of(source)
    grids = open_grids(source, options)
    if holds_options(grids):
        table = option_table(source, grids, options)
    else:
        table = as_chain(price_table(source, grids, options, columns=columns))
    first, last, latest = _extent(table)
    lead = "underlying" if table.layout == "options" else table.data.schema.names[1]
    return {
        "kind": "options" if table.layout == "options" else "prices",
        "rows": table.data.rows,
        "first": to_text(first),
        "last": to_text(last),
        "last_price": price if isinstance(price := latest.get(lead), float) else None,
        "notes": [spelled(note) for note in (*table.notes, *_faults(table))],
        "file": table.name,
        "layout": table.layout,
        "columns": [name for name in table.data.schema.names if name in latest],
        "timezone": "UTC" if table.zoned else None,
    }


def _extent(table: Table) -> tuple[int, int, dict[str, object]]:
    """The first and last time, and the latest value of each column that has any."""
    ends, latest = [], {}
    for batch in table.data:
        ends += [batch["ts"][0].value, batch["ts"][-1].value]
        for name in batch.schema.names[1:]:
            if len(cells := batch[name].drop_null()):
                latest[name] = cells[-1].as_py()
    return ends[0], ends[-1], {name: value for name, value in latest.items() if value != ""}


def _faults(table: Table) -> list[str]:
    """What would spoil a hedge, judged on the first 100,000 rows or so."""
    import numpy as np
    import pyarrow as pa

    from ...datafeeds.futures import quality
    from ...datafeeds.joining import Gaps, complete_rows
    from ...datafeeds.tables.arrays import distinct, floats, integers

    if table.layout == "options":
        return _quote_faults(table)
    if table.layout == "contracts":
        return []
    batches = islice(table.data, _BATCHES_EXAMINED)
    rows = pa.Table.from_batches(batches).combine_chunks().to_batches()[0]
    times, names = integers(rows["ts"]).view("datetime64[us]"), rows.schema.names
    if "spot" not in names or "futures" not in names:
        series = [f.name for f in rows.schema if f.type == pa.float64() and f.name[:6] != "volume"]
        titles = {name: "The price" if name == "price" else repr(name) for name in series[:20]}
        notes = [quality.series_notes(title, times, floats(rows[n])) for n, title in titles.items()]
        return [note for some in notes for note in some]
    gaps, rolled = Gaps(), None
    complete_rows(table.data, ["spot", "futures"], gaps)
    if "contract" in names:
        rolled = np.diff(distinct(rows["contract"])[1], prepend=0) != 0
    spot, futures = floats(rows["spot"]), floats(rows["futures"])
    return gaps.notes() + quality.pair_notes(times, spot, futures, rolled)


def _quote_faults(table: Table) -> list[str]:
    from ...datafeeds.tables.arrays import floats

    counts = {"no bid": 0, "a bid above the ask": 0}
    for batch in table.data:
        bid, ask = floats(batch["bid"]), floats(batch["ask"])
        counts["no bid"] += int((bid == 0).sum())
        counts["a bid above the ask"] += int((bid > ask).sum())
    return [f"Quotes with {fault}: {count:,}." for fault, count in counts.items() if count]


def show(description: Description, console: Console) -> None:
    """Print a description for a person."""
    from rich.table import Table as Grid
    from rich.text import Text

    zone = f" ({description['timezone']})" if description["timezone"] else ""
    price = description["last_price"]
    lines = {
        "File": description["file"],
        "Holds": _LAYOUTS[description["layout"]],
        "Columns": ", ".join(description["columns"]),
        "Rows": f"{description['rows']:,}",
        "First": description["first"] + zone,
        "Last": description["last"] + zone,
        "Underlying" if description["kind"] == "options" else "Last price": (
            "not in the file" if price is None else f"{price:,.10g}"
        ),
    }
    grid = Grid.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for title, text in [*lines.items(), *(("Note", note) for note in description["notes"])]:
        grid.add_row(title, Text("".join(c if c.isprintable() else "?" for c in text)))
    console.print(grid)
