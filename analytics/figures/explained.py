"""The totals that only a market with options has: dividends, and the P&L by Greek."""

from __future__ import annotations

import numpy as np

from ...engine.record import EXPLAINED
from ..columns import Batches, column
from .moments import Moments


def explained_figures(bars: Batches) -> dict[str, float | None]:
    """With ``unexplained_variance``: that of pnl_unexplained over that of the trading P&L."""
    totals, moments = dict.fromkeys(("dividends", *EXPLAINED), 0.0), Moments(2)
    for batch in bars:
        for name in totals:
            totals[name] += float(column(batch, name).sum())
        trading = column(batch, "exposure_pnl") + column(batch, "hedge_pnl")
        moments.add(np.array([trading, column(batch, "pnl_unexplained")]))
    whole = moments.variation(0)
    return {**totals, "unexplained_variance": moments.variation(1, 0) / whole if whole else None}
