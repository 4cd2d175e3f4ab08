"""The move on which a futures hedge's result is regressed, to see whether risk was left."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from ..columns import Array, column


class InstrumentMoves:
    """The hedge instrument's move on each bar, of the first leg where there are several.

    The spot's move will not do: it holds the hedge's own error, so a right hedge depends on it.
    Where the instrument's move was not stored it is the hedge's return over its ratio or, with no
    hedge held, the spot's move. It is negated while the exposure is on the other side from where it
    began, so that risk left on the two sides does not cancel.
    """

    def __init__(self) -> None:
        self._first = self._last = 0.0

    def of(self, batch: pa.RecordBatch) -> Array:
        """The moves of the next batch of bars."""
        spot, unhedged = column(batch, "underlying_return"), column(batch, "unhedged_return")
        turned = self._turned(np.sign(spot * unhedged))
        moves = column(batch, "hedge_instrument_return") * turned
        if (unknown := np.isnan(moves)).any():
            hedge = (unhedged - column(batch, "hedged_return")) * (self._first or 1.0)
            ratio = column(batch, "hedge_ratio")
            implied = np.divide(hedge, ratio, out=spot * turned, where=np.abs(ratio) > 1e-6)
            moves[unknown] = implied[unknown]
        return moves

    def _turned(self, sides: Array) -> Array | float:
        """``sides`` is zero where the spot stood still, and there the last side holds."""
        if not self._first:
            self._first = self._last = float(sides[np.abs(sides).argmax()])
        if not (sides * self._last < 0).any():
            return self._last * self._first or 1.0
        sides = np.concatenate([[self._last], sides])
        sides = sides[np.maximum.accumulate(np.arange(len(sides)) * (sides != 0))]
        self._last = float(sides[-1])
        return sides[1:] * self._first
