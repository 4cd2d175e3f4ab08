"""An exposure that changes through time."""

from __future__ import annotations

from bisect import bisect_right
from datetime import datetime

from ..described import Described
from ..errors import InputError
from ..feed import Feed
from ..joining import times_of
from ..tables.hints import AUTOMATIC, ReadOptions
from ..times import to_datetime, to_text
from .amounts import read_amounts


class ExposureSchedule(Described):
    """Units of spot by date. Each holds from its date's close until the next; before them, none."""

    def __init__(self, source: object, options: ReadOptions = AUTOMATIC) -> None:
        table = read_amounts(source, options, role="exposure")
        self.notes = [f"{table.name}: {note}" for note in table.notes]
        self.times = [to_datetime(ts) for batch in table.data for ts in times_of(batch).tolist()]
        self.quantities = [value for batch in table.data for value in batch["price"].to_pylist()]

    def at(self, time: datetime) -> float:
        row = bisect_right(self.times, time)
        return self.quantities[row - 1] if row else 0.0

    def check_within(self, feed: Feed) -> None:
        """Refuse a schedule that holds nothing at any time of ``feed``."""
        ends = feed.profile.first, feed.profile.last
        first, last = (bisect_right(self.times, to_datetime(ts)) for ts in ends)
        if not any(self.quantities[max(first - 1, 0) : last]):
            raise InputError(
                f"The exposure, dated {self.times[0]:%Y-%m-%d} to {self.times[-1]:%Y-%m-%d}, is "
                f"zero throughout {feed.name}, from {to_text(ends[0])} to {to_text(ends[1])}. "
                "Give a quantity on a date that has prices."
            )

    def settings(self) -> dict[str, float]:
        return {t.isoformat(): q for t, q in zip(self.times, self.quantities, strict=True)}
