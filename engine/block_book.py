"""``Book`` for a strategy that states a whole block's targets at once."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..datafeeds.block import Block
from .book import not_a_number
from .desk import Desk
from .entries import EVENT, HOLD, TARGET, Records

Rows = NDArray[np.int64]
"""Places in the block, in order."""


class BlockBook:
    """It cannot be read: the books are behind until the block is over."""

    def __init__(self, desk: Desk, block: Block) -> None:
        self._desk, self._block = desk, block
        self.recorder = desk.broker.recorder
        self._events: list[Records] = []

    def target(self, instrument: str, rows: Rows, quantities: NDArray[np.float64]) -> None:
        self._state(TARGET, instrument, rows, quantities)

    def hold(self, instrument: str, rows: Rows, quantities: NDArray[np.float64]) -> None:
        changed = np.r_[True, quantities[1:] != quantities[:-1]]
        self._state(HOLD, instrument, rows[changed], quantities[changed])

    def _state(self, action: int, name: str, rows: Rows, quantities: NDArray[np.float64]) -> None:
        positions = self._desk.held if action == HOLD else self._desk.traded
        position = positions.get(name) or self._desk.open(name, positions)
        if not (finite := np.isfinite(quantities)).all():
            bad = finite.argmin()
            raise not_a_number(name, quantities[bad], self._block.times[rows[bad]])
        events = np.empty(len(rows), EVENT)
        events["bar"], events["action"] = self._block.first + rows, action
        events["place"], events["value"], events["detail"] = position.index, quantities, np.nan
        self._events.append(events)

    def close(self) -> None:
        """Put the block, with what was stated, through the books."""
        block, broker = self._block, self._desk.broker
        for row, rolls in block.rolls.items():
            for roll in rolls:
                broker.roll(block.first + row, roll)
        events = np.concatenate([broker.queued_events(), *self._events], dtype=EVENT)
        prices = np.array(list(block.prices.values()))
        broker.take(
            block.times.copy(), prices, events.take(events["bar"].argsort(kind="stable")), True
        )
