"""Cutting and joining streams of time-sorted batches, a batch at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .canonical import TIME, Table
from .errors import InputError, counted
from .spool import Spool
from .tables.arrays import arrow_times, integers
from .times import DAY, to_text


def times_of(batch: pa.RecordBatch) -> NDArray[np.int64]:
    return integers(batch["ts"])


def with_times(batch: pa.RecordBatch, times: NDArray[np.int64]) -> pa.RecordBatch:
    return batch.set_column(batch.schema.get_field_index("ts"), "ts", arrow_times(times))


def extent(batches: Iterable[pa.RecordBatch]) -> tuple[int, int] | None:
    """The first and last time; None if there are no rows."""
    ends = [int(time) for batch in batches for time in times_of(batch)[[0, -1]]]
    return (ends[0], ends[-1]) if ends else None


def between(batches: Iterable[pa.RecordBatch], low: int, high: int) -> Iterator[pa.RecordBatch]:
    """The rows from ``low`` to ``high``, both included."""
    for batch in batches:
        times = times_of(batch)
        first, after = np.searchsorted(times, low), np.searchsorted(times, high, side="right")
        if after > first:
            yield batch.slice(first, after - first)


def outer_join(sources: Sequence[Spool]) -> Spool:
    """A row for every time in any source; null where a source has none."""
    if len(sources) == 1:
        return sources[0]
    fields = [column for source in sources for column in source.schema if column.name != "ts"]
    joined = Spool(pa.schema([("ts", TIME), *fields]))
    streams = [iter(source) for source in sources]
    heads = [pa.RecordBatch.from_pylist([], source.schema) for source in sources]
    while True:
        heads = [h if h.num_rows else next(s, h) for h, s in zip(heads, streams, strict=True)]
        times = [times_of(head) for head in heads]
        if not any(map(len, times)):
            return joined
        horizon = min(own[-1] for own in times if len(own))
        times = [own[own <= horizon] for own in times]
        union = np.unique(np.concatenate(times))
        columns = [pa.array(union, TIME)]
        for head, own in zip(heads, times, strict=True):
            rows = np.full(len(union), -1)
            rows[np.searchsorted(union, own)] = np.arange(len(own))
            columns += head.drop_columns("ts").take(pa.array(rows, mask=rows < 0)).columns
        joined.append(pa.RecordBatch.from_arrays(columns, schema=joined.schema))
        heads = [head.slice(len(own)) for head, own in zip(heads, times, strict=True)]


def shifted(source: Spool, name: str, bars: int) -> Spool:
    """With one column moved ``bars`` later, less the rows at the end that are left without it."""
    result = Spool(source.schema)
    held: list[pa.RecordBatch] = []
    for batch in source:
        rows = pa.Table.from_batches([*held, batch]).combine_chunks().to_batches()[0]
        count = max(len(rows) - abs(bars), 0)
        column = rows[name].slice(max(-bars, 0), count)
        position = source.schema.get_field_index(name)
        result.append(rows.slice(max(bars, 0), count).set_column(position, name, column))
        held = [rows.slice(count)]
    return result


@dataclass
class Gaps:
    """Counts the times that were left out, by the series that had no price then."""

    counts: dict[str, int] = field(default_factory=dict)
    firsts: dict[str, int] = field(default_factory=dict)

    def add(self, name: str, first: int, count: int = 1) -> None:
        self.counts[name] = self.counts.get(name, 0) + count
        self.firsts.setdefault(name, first)

    def notes(self) -> list[str]:
        return [
            f"Left out {counted(count, 'time' if self.firsts[name] % DAY else 'day')} "
            f"with no {name} price ({'first ' * (count > 1)}{to_text(self.firsts[name])}); "
            "every leg's return spans the gap."
            for name, count in self.counts.items()
        ]


def complete_rows(source: Spool, required: Sequence[str], gaps: Gaps) -> Spool:
    """The rows in which every required column has a value."""
    if not any(batch[name].null_count for batch in source for name in required):
        return source
    kept = Spool(source.schema)
    for batch in source:
        missing = np.array([batch[n].is_null().to_numpy(zero_copy_only=False) for n in required])
        for name, absent in zip(required, missing & ~missing.all(axis=0), strict=True):
            if absent.any():
                gaps.add(name, int(times_of(batch)[absent.argmax()]), int(absent.sum()))
        kept.append(batch.filter(pa.array(~missing.any(axis=0))))
    return kept


def on_one_clock(tables: Sequence[Table]) -> list[Table]:
    """The tables with times that can be compared, or a refusal.

    Daily files are joined on the date, whatever the hour of their stamps. Intraday files are joined
    on the instant, which needs a zone for all of them or for none.
    """
    if len(tables) == 1:
        return list(tables)
    clocks = [_clock(table) for table in tables]
    if "intraday" not in clocks:
        return [_dated(t) if c == "daily" else t for t, c in zip(tables, clocks, strict=True)]
    intraday = tables[clocks.index("intraday")]
    if "dates" in clocks:
        raise InputError(
            f"{intraday.name} has several prices a day but {tables[clocks.index('dates')].name} "
            "has dates only, so they cannot be matched. Give both at the same frequency."
        )
    if len({table.zoned for table in tables}) > 1:
        plain, zoned = (next(t.name for t in tables if t.zoned is z) for z in (False, True))
        raise InputError(
            f"The times in {zoned} have a zone and those in {plain} have none. Name the zone of "
            f"{plain} with `timezone`, such as America/New_York or UTC."
        )
    return list(tables)


def _clock(table: Table) -> str:
    clock, last = "dates", np.empty(0, np.int64)
    for batch in table.data:
        times = np.unique(np.concatenate([last, times_of(batch)]))
        if (np.diff(times // DAY) == 0).any():
            return "intraday"
        if (times % DAY).any():
            clock = "daily"
        last = times[-1:]
    return clock


def _dated(table: Table) -> Table:
    batches = (with_times(batch, times_of(batch) // DAY * DAY) for batch in table.data)
    note = f"{table.name} has one price a day, so it is joined on the date and not on the hour."
    data = Spool(table.data.schema, batches)
    return replace(table, data=data, zoned=False, notes=(*table.notes, note))
