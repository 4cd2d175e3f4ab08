"""From the time on a local clock to UTC."""

from __future__ import annotations

from zoneinfo import available_timezones

import numpy as np

from ..errors import InputError
from ..times import DAY, to_text
from .arrays import NO_TIME
from .grid import Chunk, first_row, shown
from .offsets import local_times, offsets_at

_SHORT_NAMES = {"ET": "America/New_York", "CT": "America/Chicago", "PT": "America/Los_Angeles"}


def zone_named(name: str, written: set[str], given: str | None) -> str | None:
    """The zone of times without an offset: the one written after them, else the one given."""
    if not written:
        return given
    zones = {_SHORT_NAMES.get(zone, zone) for zone in written}
    if len(zones) == 1 and zones <= available_timezones():
        return zones.pop()
    if given is None:
        raise InputError(
            f"{name}: times end in {shown(min(written))}, which does not identify a zone. "
            "Name it with `timezone`, such as America/Chicago."
        )
    return given


class Localiser:
    """Gives instants, chunk after chunk. The order of the rows tells a repeated hour apart."""

    def __init__(self, zone: str | None) -> None:
        self._zone = zone
        self._nights: dict[int, tuple[int, bool]] = {}
        self._direction = 0

    def __call__(
        self, chunk: Chunk, clock: np.ndarray, offset: np.ndarray | None, repeats: bool
    ) -> np.ndarray:
        offset = np.full(len(clock), NO_TIME) if offset is None else offset
        known = clock != NO_TIME
        instants, local = np.where(known, clock - offset, NO_TIME), known & (offset == NO_TIME)
        if not local.any():
            return instants
        if self._zone is None:
            row = first_row(local)
            raise InputError(
                f"{chunk.place(row)}: {to_text(clock[row])} names no zone, though other times "
                "do. Name its zone with `timezone`."
            )
        instants[local] = self._in_zone(chunk.where(local), clock[local], repeats)
        return instants

    def _in_zone(self, chunk: Chunk, clock: np.ndarray, repeats: bool) -> np.ndarray:
        zone = str(self._zone)
        before, after = (clock - offsets_at(clock + step, zone) for step in (-DAY, DAY))
        fits_before, fits_after = (local_times(each, zone) == clock for each in (before, after))
        early, late = np.where(fits_before, before, after), np.where(fits_after, after, before)
        skipped = ~(fits_before | fits_after)
        if skipped.any():
            row = first_row(skipped)
            raise InputError(
                f"{chunk.place(row)}: {to_text(clock[row])} does not exist in {self._zone}, "
                "where the clocks went forward. Check `timezone`."
            )
        self._direction = self._direction or int(np.sign(clock[-1] - clock[0]))
        forward, result = self._direction >= 0, early.copy()
        for row in map(int, np.flatnonzero(early != late)):
            time = int(clock[row])
            latest, again = self._nights.get(time // DAY, (None, False))
            if latest is not None:
                again |= (time < latest) == forward if time != latest else not repeats
            self._nights[time // DAY] = time, again
            result[row] = late[row] if again == forward else early[row]
        return result
