"""The default hedge: five cheap ratios, combined online by their past out-of-sample errors."""

from __future__ import annotations

import numpy as np

from . import auto_horizon, auto_one_bar
from .base import Array, Fit, Inference, Window
from .horizon import HorizonModel
from .simple import FLAT
from .steps import BlockModel, Refits, Rows, Steps


class Auto(HorizonModel, BlockModel):
    """A weighted mean of five ratios, each weighted by how well it has hedged so far.

    The members are one for one, expanding OLS, an EWMA, a slow regression that discounts
    noisy bars, and that regression tilted by volatility, the basis and nearness to expiry.
    A member's weight falls exponentially with its discounted squared hedge errors, each made
    before the member saw the bar (Cesa-Bianchi and Lugosi's exponentially weighted forecaster).
    OLS always keeps a tenth, and the result is smoothed. Nothing is optimised: a refit replays
    the window, and an update costs the same however long the history.

    With a ``horizon`` of several bars, the members are one for one and four regressions on sums
    of returns, from one bar to the horizon, and their errors are summed over the horizon.
    """

    name = "auto"
    default_window = None
    default_refit_every = 0
    follows_window = False
    incremental = True
    walks_blocks = True

    def __init__(self, *, horizon: int | None = None) -> None:
        super().__init__(horizon=horizon)
        self._mix = _Mix(self._aim)

    def refit(self, window: Window) -> Fit:
        if not window.futures.any():
            return Fit(converged=False, message=FLAT)
        self._mix = _Mix(self._aim)
        self.update(window)
        return self.refresh()

    def refresh(self) -> Fit:
        return Fit(params=self.details() | self._mix.values())

    def update(self, latest: Window) -> None:
        self._mix.advance(latest, 1)

    def next_ratio(self) -> float:
        return self._mix.now.item(0)

    def filter(self, window: Window) -> Array:
        return np.r_[1.0, _Mix(self._aim).advance(window, len(window))[:, 0]][:-1, None]

    def details(self) -> dict[str, float]:
        return {name: value for name, value in self._mix.values().items() if _is_weight(name)}

    def walk_block(self, rows: Window, due: Rows) -> Steps:
        trail = self._mix.advance(rows, len(rows))
        named = dict(zip(self._mix.names, trail.T[1:], strict=True))
        params = {name: column[due] for name, column in named.items()} if len(due) else {}
        details = {name: column.copy() for name, column in named.items() if _is_weight(name)}
        return Steps(trail[:, :1].copy(), Refits.good(due, params), details)

    def inference(self, window: Window) -> Inference:
        note = "The weights are learnt bar by bar: there is no likelihood and no standard error."
        return Inference(notes=[note])


def _is_weight(name: str) -> bool:
    return name.startswith("weight_")


class _Mix:
    """The recursion for a horizon, and where it stands."""

    def __init__(self, horizon: int) -> None:
        self.names = auto_horizon.NAMES if horizon > 1 else auto_one_bar.NAMES
        self._horizon_state = auto_horizon.initial_state(horizon) if horizon > 1 else None
        self._one_bar_state = auto_one_bar.initial_state()
        self.now = np.ones(1)
        """The next ratio, and after the first bar a value for each of ``names``."""

    def advance(self, rows: Window, kept: int) -> Array:
        """Take in ``rows``. Gives ``now`` after each, or with a ``kept`` of 1 after the last."""
        trail = np.empty((kept, 1 + len(self.names)))
        if len(rows):
            # Copies are all of one kind, so that a kernel is compiled once.
            returns, days = rows.returns.copy(), rows.days_to_expiry.copy()
            if self._horizon_state is None:
                auto_one_bar.replay(self._one_bar_state, returns, days, trail)
            else:
                auto_horizon.replay(self._horizon_state, returns, trail)
            self.now = trail[-1].copy()
        return trail

    def values(self) -> dict[str, float]:
        return dict(zip(self.names, self.now[1:].tolist(), strict=False))
