"""What a run would have scored on returns, had a few prices not put it on price changes."""

from __future__ import annotations

import numpy as np

from ..columns import Batches, column
from .horizons import reduction
from .moments import Moments
from .summary import Figures

NAME = "variance_reduction_on_returns"
_MOST_LEFT_OUT = 10
"""With more bars than this at a price of zero or less, as a spread has, returns mean nothing."""


def on_returns(bars: Batches, prices: Batches) -> Figures:
    """The variance removed when each bar's result is divided by the spot price at its start.

    Price changes weigh the years of high prices most, and can flatter a hedge greatly. Bars that
    begin or end at a price of zero or less are left out. ``prices`` has ``ts`` and ``spot``.
    """
    moments, left_out, coming = Moments(2), 0, iter(prices)
    times, spots = np.empty(0, np.int64), np.empty(0)
    for batch in bars:
        ends = column(batch, "ts")
        while not (len(times) and times[-1] >= ends[-1]) and (more := next(coming, None)):
            quoted = np.isfinite(spot := column(more, "spot"))
            times = np.concatenate([times, column(more, "ts")[quoted]])
            spots = np.concatenate([spots, spot[quoted]])
        if not len(times):
            return {}
        rows = np.searchsorted(times, ends, "right") - 1
        start = spots[np.maximum(np.searchsorted(times, ends) - 1, 0)]
        kept = (start > 0) & (spots[rows] > 0)
        results = np.array([column(batch, name) for name in ("hedged_return", "unhedged_return")])
        moments.add(results[:, kept] / start[kept])
        left_out += len(kept) - int(kept.sum())
        times, spots = times[max(rows[-1], 0) :], spots[max(rows[-1], 0) :]
    removed = reduction(moments, 0, 1) if left_out <= _MOST_LEFT_OUT else None
    return {NAME: removed} if removed is not None and np.isfinite(removed) else {}
