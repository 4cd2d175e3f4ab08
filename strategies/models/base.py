"""The contract of a hedge-ratio model, and the data that it is given."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


@dataclass(slots=True)
class Window:
    """Consecutive observations, oldest first, a row a bar. The arrays are read-only.

    Column 0 is the spot and each further column a hedge instrument. A futures return never
    holds a roll's gap.
    """

    returns: Array
    """Returns or price changes, C-contiguous, of shape (bars, 1 + legs)."""
    levels: Array
    """Log prices (prices, for price changes) at the end of each bar, in the returns' units."""
    days_to_expiry: Array
    """Calendar days left to the first leg's contract at the end of each bar; NaN if unknown."""

    @classmethod
    def from_returns(
        cls, spot: ArrayLike, futures: ArrayLike, levels: ArrayLike | None = None
    ) -> Window:
        """A window from returns. Without ``levels``, they are the cumulated returns."""
        returns = np.ascontiguousarray(np.column_stack([spot, futures]), dtype=np.float64)
        if not np.isfinite(returns).all():
            row = int(np.argmin(np.isfinite(returns).all(axis=1)))
            raise ValueError(f"Row {row} holds a missing or infinite return. Drop it first.")
        prices = returns.cumsum(axis=0) if levels is None else np.array(levels, float, order="C")
        arrays = returns, prices, np.full(len(returns), np.nan)
        for array in arrays:
            array.flags.writeable = False
        return cls(*arrays)

    @property
    def spot(self) -> Array:
        """The spot's returns."""
        return self.returns[:, 0]

    @property
    def futures(self) -> Array:
        """The first hedge instrument's returns."""
        return self.returns[:, 1]

    @property
    def legs(self) -> int:
        """The number of hedge instruments."""
        return self.returns.shape[1] - 1

    def __len__(self) -> int:
        return len(self.returns)

    def __getitem__(self, rows: slice) -> Window:
        return Window(self.returns[rows], self.levels[rows], self.days_to_expiry[rows])


@dataclass(slots=True)
class Fit:
    """The outcome of one refit, in the units of the returns that were given."""

    converged: bool = True
    loglik: float | None = None
    params: dict[str, float] = field(default_factory=dict)
    message: str = ""
    """Why the fit failed or, for one that converged, a warning."""


@dataclass(slots=True)
class Inference:
    """What ``hedgerow fit`` adds to a fit. It may be slow: no backtest asks for it."""

    std_errors: dict[str, float] = field(default_factory=dict)
    """By the names in ``Fit.params``; NaN where there is none, as on a bound."""
    free_parameters: int = 0
    statistics: dict[str, Any] = field(default_factory=dict)
    """Further figures by name, such as persistence or R-hat."""
    standardized_residuals: Array | None = None
    """Each series' residuals over their conditional standard deviation."""
    notes: list[str] = field(default_factory=list)


class HedgeModel(ABC):
    """Estimates the futures to sell per unit of spot held.

    Write ``refit``, ``update`` and ``next_ratio``. The rest is optional. When to refit is
    a schedule's business, and ``check_model`` tests that a model keeps this contract.
    Keep each constructor argument in an attribute of its name: that is how a run's settings
    are recorded.
    """

    name: str = ""
    """The label of its runs; the class's name when empty."""
    default_window: int | None = 2500
    """Returns in a refit when the schedule does not say; None for all so far."""
    default_refit_every: int = 1
    """Bars between refits when the schedule does not say; 0 for one fit only."""
    follows_window: bool = True
    """False where the window defines the model, as in expanding OLS: no schedule changes it."""
    min_observations: int = 2
    """The shortest window that it can be fitted on."""
    several_legs: bool = False
    """Whether it takes more than one hedge instrument."""
    incremental: bool = False
    """True where ``refresh`` can stand in for a refit on everything so far."""

    @abstractmethod
    def refit(self, window: Window) -> Fit | None:
        """Estimate on ``window`` and stand ready for the bar after its last.

        The last good parameters are the warm start. A refit that fails, by returning
        ``Fit(converged=False)`` or by raising, must leave the model as it was: the newest
        observation then arrives through ``update``. Returning None means success.
        """

    @abstractmethod
    def update(self, latest: Window) -> None:
        """Take in one new observation (a window of one row) at fixed parameters."""

    @abstractmethod
    def next_ratio(self) -> float | Array:
        """The ratio to hold over the next bar, positive for a short hedge; one for each leg."""

    def refresh(self) -> Fit | None:
        """Refit from running sums that ``update`` keeps, so that no window need be stored."""
        raise NotImplementedError

    def filter(self, window: Window) -> Array:
        """The ratio held over each row, of shape (bars, legs), without changing the model.

        ``window`` starts where the last good refit's did and may run past its end. Parameters
        and start-up values stay as fitted, so the rows past the end equal what ``update`` gives,
        and the others are the in-sample ratios.
        """
        raise NotImplementedError

    def for_horizon(self, bars: int) -> HedgeModel | None:
        """An unfitted model like this one that hedges the return over the next ``bars`` bars.

        None if it cannot aim at a horizon: it is then scored on one all the same. A model that was
        given a ``horizon`` of its own keeps it.
        """
        return self if "horizon" in vars(self) else None

    def for_buyer(self) -> HedgeModel | None:
        """This model as it stands, for the hedge of a short spot position; None if it is the same.

        Only ``next_ratio`` and ``filter`` are asked of it. The least risk is the same on both
        sides, but a view on the futures' return is not.
        """
        return None

    def cautions(self) -> list[str]:
        """What the user should know of these settings, as notes for the run."""
        return []

    def details(self) -> dict[str, float]:
        """Values to store beside the next ratio, such as ``ratio_low`` or ``weight_ols``."""
        return {}

    def inference(self, window: Window) -> Inference:
        """Standard errors and diagnostics of the last refit, which was on ``window``."""
        return Inference()
