"""The joined prices: corrected as the user asks, then checked as a pair."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..errors import InputError, check_number, counted
from ..joining import Gaps, shifted
from ..spool import Spool
from ..tables.arrays import arrow, floats
from . import quality
from .doubts import ROWS_EXAMINED, doubt_about_join, doubt_about_pair
from .legs import Sources


def corrected(
    data: Spool,
    legs: Sequence[str],
    scale: float | Sequence[float] | None,
    shift: int,
    notes: list[str],
) -> Spool:
    """``data`` with its futures divided by ``scale``, and its spot moved ``shift`` bars later."""
    if (scale is not None or shift) and not (legs and "spot" in data.schema.names):
        raise InputError("`futures_scale` and `shift_spot` need a spot and futures. Name them.")
    if scale is not None:
        scales = list(scale) if isinstance(scale, Sequence) else [scale]
        if len(scales) not in (1, len(legs)):
            raise InputError("`futures_scale` takes one value, or one for each leg.")
        for leg, value in zip(legs, scales * len(legs), strict=False):
            check_number("`futures_scale`", value, above=0)
            data = Spool(data.schema, (_divided(batch, leg, value) for batch in data))
            notes.append(
                f"The {leg} prices are divided by {value:,g}; `multiplier` is money per point of "
                "the result."
            )
    if shift:
        data = shifted(data, "spot", shift)
        if not data.rows:
            raise InputError("`shift_spot` leaves no rows. Lower it, or give more.")
        notes.append(
            f"The spot is moved {counted(abs(shift), 'bar')} {'later' if shift > 0 else 'earlier'}."
        )
    return data


def _divided(batch: pa.RecordBatch, leg: str, scale: float) -> pa.RecordBatch:
    for position, name in enumerate(batch.schema.names):
        if name in (leg, f"{leg}:roll_price"):
            batch = batch.set_column(position, name, arrow(floats(batch[name]) / scale))
    return batch


def examined(name: str, data: Spool, sources: Sources, gaps: Gaps, trusted: bool) -> list[str]:
    """Notes on the pair. One that looks misread is refused, unless it is ``trusted``."""
    legs = sources.legs
    if not legs or "spot" not in data.schema.names:
        return []
    rows = data.head(ROWS_EXAMINED)
    # In one table a leg was found by its name; a file of its own gave whatever it had.
    guessed = len(sources.tables) > 1 and data.rows <= ROWS_EXAMINED
    doubts = [
        doubt_about_join(data.rows, gaps),
        *(doubt_about_pair(rows, n, guessed) for n in legs),
    ]
    notes = [f"{doubt}." for doubt in doubts if doubt]
    if notes and not trusted:
        raise InputError(
            f"{name}: {notes[0]} If the prices are right as they are, give `trust_prices=True`."
        )
    rolled = None
    if f"{legs[0]}:contract" in rows.column_names:
        labels = rows[f"{legs[0]}:contract"].to_numpy()
        rolled = np.r_[False, labels[1:] != labels[:-1]]
    times, spot, futures = (rows[column].to_numpy() for column in ("ts", "spot", legs[0]))
    return notes + quality.pair_notes(times, spot, futures, rolled=rolled)
