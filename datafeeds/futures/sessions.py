"""A daily bar belongs to the day on which it closes, whenever it is stamped."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..canonical import Table
from ..joining import times_of, with_times
from ..spool import Spool
from ..tables.ordering import Ordering
from ..times import DAY, to_text

MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6
_HOUR = DAY // 24


def weekdays(times: np.ndarray) -> np.ndarray:
    return (times // DAY + 3) % 7


def by_session(table: Table) -> Table:
    """Daily bars dated by their sessions, where the stamps would put them on weekends.

    Stamps on Sunday evenings are opens, and those in Saturday's small hours are closes. Their
    hours tell which stamps of the other days are of the same kind.
    """
    first = times_of(next(iter(table.data)))[:200]
    steps = np.diff(first)
    if not steps.any() or np.median(steps[steps > 0]) < 20 * _HOUR:
        return table
    if table.data.rows > 2_000_000:  # no market has so many days
        return table
    times = np.unique(np.concatenate([times_of(batch) for batch in table.data]))
    move = _move(times, table.zoned)
    if move is None:
        return table
    batches = (with_times(batch, (times_of(batch) + move) // DAY * DAY) for batch in table.data)
    keys = ["contract"] * (table.layout == "contracts")
    data: Spool = Ordering(table.name, table.data.schema, keys, "last").run(batches)
    example = times[(times + move) // DAY != times // DAY][-1]
    when = "at the evening open" if move > 0 else "after midnight"
    note = (
        f"The bars are stamped {when}, and are dated by their sessions' close: "
        f"{to_text(example)}{' UTC' * table.zoned} is {to_text((example + move) // DAY * DAY)}."
    )
    return replace(table, data=data, zoned=False, notes=(*table.notes, note))


def _move(times: np.ndarray, zoned: bool) -> int | None:
    """What to add to a stamp to put it in the day of its session."""
    days, clocks = weekdays(times), times % DAY
    evening = (13 if zoned else 16) * _HOUR  # by then Sydney has opened, or Tel Aviv closed
    opens = clocks[(days == SUNDAY) & (clocks >= evening)]
    closes = clocks[(days == SATURDAY) & (clocks > 0) & (clocks < 9 * _HOUR)]
    moves = []
    if len(opens) and np.mean(opens % (_HOUR // 4) == 0) > 0.5:
        moves.append(DAY - int(np.quantile(opens, 0.05, method="lower")) + _HOUR)
    if len(closes):
        moves.append(-int(closes.max()) - _HOUR - 1)
    weekends = int((days > FRIDAY).sum())
    for move in moves:
        left = int((weekdays(times + move) > FRIDAY).sum())
        apart = len(np.unique((times + move) // DAY)) >= 0.98 * len(times)
        if apart and 4 * left < weekends and 50 * weekends >= len(times):
            return move
    return None
