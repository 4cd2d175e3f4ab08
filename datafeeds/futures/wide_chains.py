"""Tables that have a column for each contract."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..canonical import BATCH_ROWS, NOT_PRICES, TIME, Table
from ..joining import times_of
from ..spool import Spool
from ..tables.arrays import arrow, arrow_times, floats, spread_text
from .contracts import are_months, delivers_near, readings


def contract_names(names: Iterable[str]) -> list[str]:
    """Those of ``names`` that are months of one market, if there are several."""
    found = {name: roots for name in names if (roots := {root for root, _ in readings(name, 0)})}
    return list(found) if are_months(found) and set.intersection(*found.values()) else []


def as_chain(table: Table) -> Table:
    """A row for each time and contract, if the columns are contracts and their dates agree."""
    schema = table.data.schema
    names = contract_names(name for name in schema.names if not NOT_PRICES.fullmatch(name))
    if table.layout != "columns" or not names or "futures" in schema.names:
        return table
    others = [n for n in schema.names if n not in names and not NOT_PRICES.fullmatch(n)]
    spot = "spot" if "spot" in others else others[0] if len(others) == 1 else None
    traded = all(f"volume: {name}" in schema.names for name in names)
    fields = [("ts", TIME), ("price", pa.float64()), ("contract", pa.string())]
    fields += [("volume", pa.float64())] * traded + [("spot", pa.float64())] * bool(spot)
    last_seen: dict[int, int] = {}
    data, step = Spool(pa.schema(fields)), max(BATCH_ROWS // len(names), 1)
    for rows in (b.slice(start, step) for b in table.data for start in range(0, len(b), step)):
        prices = np.column_stack([floats(rows[name]) for name in names])
        row, column = np.nonzero(~np.isnan(prices))
        times = times_of(rows)[row]
        last_seen |= dict(zip(column.tolist(), times.tolist(), strict=True))
        arrays = [arrow_times(times), arrow(prices[row, column]), spread_text(names, column)]
        if traded:
            volumes = np.column_stack([floats(rows[f"volume: {name}"]) for name in names])
            arrays.append(arrow(volumes[row, column]))
        arrays += [arrow(floats(rows[spot])[row])] if spot else []
        data.append(pa.RecordBatch.from_arrays(arrays, schema=data.schema))
    data, ends = _without_padding(data, table, names)
    if not all(delivers_near(names[c], ends.get(names[c], time)) for c, time in last_seen.items()):
        return table
    notes = [f"The {len(names):,} columns such as {names[0]!r} are read as a chain of contracts."]
    notes += [f"Spot is from {spot!r}."] * (spot not in (None, "spot"))
    notes += ["Prices repeated after a contract's end are left out."] * bool(ends)
    return replace(table, layout="contracts", data=data, notes=(*table.notes, *notes))


def _without_padding(long: Spool, wide: Table, names: list[str]) -> tuple[Spool, dict[str, int]]:
    """Some vendors repeat a dead contract's last price. Gives the last change of each such."""
    changed: dict[str, int] = {}
    latest, repeats = dict.fromkeys(names, np.nan), dict.fromkeys(names, 0)
    for batch in wide.data:
        for name in names:
            known = np.flatnonzero(~np.isnan(floats(batch[name])))
            prices = floats(batch[name])[known]
            new = np.flatnonzero(np.diff(prices, prepend=latest[name]) != 0)
            repeats[name] += len(known)
            if len(new):
                changed[name], latest[name] = int(times_of(batch)[known[new[-1]]]), prices[-1]
                repeats[name] = len(known) - 1 - new[-1]
    ends = {name: changed[name] for name in names if repeats[name] >= 5}
    if not ends:
        return long, ends

    def alive(batch: pa.RecordBatch) -> pa.RecordBatch:
        limits = [ends.get(label, 2**62) for label in batch["contract"].to_pylist()]
        return batch.filter(arrow(times_of(batch) <= np.array(limits)))

    return Spool(long.schema, map(alive, long)), ends
