"""Hedging figures on the days of the underlying's largest moves (Engle and Rosenberg's Table 7)."""

from __future__ import annotations

import numpy as np

from ...datafeeds.spool import Spool
from .quantiles import tail_figures
from .summary import Figures

MOVES = ("large_move", "large_fall", "large_rise")
FIGURES = ("std", "iqr", "var_95")
_MOST_BARS, _LARGEST_SHARE, _FEWEST_BARS = 100, 5, 3


def move_figures(bars: Spool, count: int | None = None) -> Figures:
    """``large_move_std``, ``large_fall_iqr``, ``large_rise_var_95`` and so on, with ``*_bars``.

    They describe ``hedged_return`` on the ``count`` largest absolute, negative and positive
    returns of the underlying: by default 100, as in the paper, or a fifth of a shorter run.
    """
    count = min(_MOST_BARS, bars.rows // _LARGEST_SHARE) if count is None else count
    kept = dict.fromkeys(MOVES, np.empty((2, 0)))
    for batch in bars:
        moves, returns = batch["underlying_return"].to_numpy(), batch["hedged_return"].to_numpy()
        for name, sizes in zip(MOVES, (np.abs(moves), -moves, moves), strict=True):
            rows = np.hstack([kept[name], np.array([sizes, returns])[:, sizes > 0]])
            kept[name] = rows[:, np.argsort(-rows[0], kind="stable")[:count]]
    figures: Figures = {}
    for name, (_, returns) in kept.items():
        own: Figures = {}
        if len(returns) >= _FEWEST_BARS:
            own = tail_figures([returns].__iter__, len(returns), [0.95])
            own["std"] = float(returns.std(ddof=1))
        figures[f"{name}_bars"] = len(returns) if own else 0
        figures |= {f"{name}_{figure}": own.get(figure) for figure in FIGURES}
    return figures
