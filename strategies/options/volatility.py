"""The contract of a volatility term-structure model, and the models that need no likelihood.

Time is in trading days and volatility is daily. The equations are Engle and Rosenberg's.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...datafeeds.errors import check_number
from ...datafeeds.options.reversion import share_remaining
from ..models.base import Array, Fit

FEWEST_RETURNS = 10
"""A standard deviation of fewer is too wild to hedge with."""
LARGEST_DAILY = 0.1
MOST_DAYS = 100_000
"""The limit on any setting that counts trading days."""


@dataclass(frozen=True, slots=True)
class VolatilityWindow:
    """What is known at a day's close. The arrays have a row a day, oldest first, read-only."""

    returns: Array
    """The underlying's log returns."""
    weights: Array
    """Each return's weight in a fit."""
    implied: Array
    """The short straddle's implied volatility at the end of each day; NaN where there was none."""
    curve: tuple[tuple[int, float], ...] = ()
    """Today's trading days and implied volatility of the short straddle, then the medium."""


class VolatilityModel(ABC):
    """Forecasts average volatility to any horizon, and says how news moves it.

    Write ``refit`` and ``average_volatility``. Without ``vega_multiplier``, news moves every
    horizon alike. Keep each constructor argument in an attribute of its name.
    """

    name: str = ""
    default_window: int | None = None
    """Returns in a refit when the schedule does not say; None for all so far."""
    follows_window: bool = True
    """False where the window defines the model, so that no schedule changes it."""
    min_observations: int = 2
    driven_by_returns: bool = False
    """True where the news is the day's return, so that the vega multiplier adds to gamma."""
    smile: bool = False
    """True to value each option at its own latest implied volatility."""

    @abstractmethod
    def refit(self, window: VolatilityWindow) -> Fit | None:
        """Estimate, and stand ready for tomorrow. A failure must leave the model as it was."""

    def update(self, window: VolatilityWindow) -> None:  # noqa: B027
        """Take in the window's last day at fixed parameters, on a day with no good refit."""

    def rewind(self) -> None:  # noqa: B027
        """Keep the parameters and forget the days seen, so that an in-sample run can begin."""

    @abstractmethod
    def average_volatility(self, days: float) -> float:
        """The root of the mean variance expected over the next ``days``."""

    def vega_multiplier(self, days: float) -> float:
        """The derivative of ``average_volatility`` by the news.

        For a model that is driven by returns, the second derivative by today's return.
        """
        return 1.0

    def variance_paths(
        self, shocks: Iterator[Array], surprise: Array, news: Array
    ) -> Iterator[Array] | None:
        """Risk-neutral variances of tomorrow and each later day; None if they are not simulated.

        Each day takes one item of ``shocks``: two rows of standard normals, the first of which
        drives that day's return. ``surprise`` (added to today's return) and ``news`` (in the units
        of ``vega_multiplier``) are columns with a row for each scenario.
        """
        return None


class _Flat(VolatilityModel):
    """One volatility at every horizon. A refit is the same as a day's update, unless overridden."""

    follows_window = False
    _level = math.nan

    def refit(self, window: VolatilityWindow) -> Fit | None:
        self.update(window)
        return Fit(params={"volatility": self._level})

    def average_volatility(self, days: float) -> float:
        return self._level


class ConstantVolatility(_Flat):
    """The standard deviation of all returns so far, or the daily ``volatility`` that is given."""

    name = "cv"
    min_observations = FEWEST_RETURNS

    def __init__(self, volatility: float | None = None) -> None:
        self.volatility = volatility
        if volatility is not None:
            check_number("volatility", volatility, above=0)
            if volatility >= LARGEST_DAILY:
                raise ValueError(f"volatility is daily: divide a yearly {volatility:g} by 16.")
            self._level, self.min_observations = volatility, 0

    def refit(self, window: VolatilityWindow) -> Fit | None:
        self._level = self.volatility or deviation(window.returns, window.weights)
        return super().refit(window)


class TrailingVolatility(_Flat):
    """The standard deviation of the last ``days`` returns. It moves daily on any schedule."""

    name = "trailing"

    def __init__(self, days: int = 20) -> None:
        check_number("days", days, at_least=2, at_most=MOST_DAYS, whole=True)
        self.days = self.default_window = days
        self.min_observations = min(days, FEWEST_RETURNS)

    def update(self, window: VolatilityWindow) -> None:
        self._level = deviation(window.returns[-self.days :], window.weights[-self.days :])


class ImpliedVolatility(_Flat):
    """The short straddle's implied volatility throughout or, with ``smile``, each option's own."""

    name = "implied"
    default_window, min_observations = 1, 0

    def __init__(self, smile: bool = False) -> None:
        self.smile = smile

    def update(self, window: VolatilityWindow) -> None:
        if window.curve:
            self._level = window.curve[0][1]


class ARIV(VolatilityModel):
    """Equation 6: ``v[t] = omega + rho v[t-1] + noise``, on the short straddle's implied variance.

    Average volatility is the market's, linear in total variance between the two straddles and flat
    beyond them. ``rho`` and ``noise`` (the residuals' deviation over the mean variance) hold until
    there are 30 pairs of days to fit; the defaults are the paper's estimates.
    """

    name = "ariv"
    follows_window, min_observations = False, 0
    _FEWEST_PAIRS, _MOST_PERSISTENCE = 30, 0.9999

    def __init__(self, rho: float = 0.8829, noise: float = 0.224) -> None:
        check_number("noise", noise, at_least=0)
        if not 0 <= rho <= 1:
            raise ValueError(f"rho is a persistence from 0 to 1, not {rho}.")
        self.rho = self._rho = rho
        self.noise = self._noise = noise
        self._curve: tuple[tuple[int, float], ...] = ()

    def refit(self, window: VolatilityWindow) -> Fit | None:
        variances = window.implied**2
        known = np.isfinite(variances[1:] + variances[:-1]) & (window.weights[1:] > 0)
        if np.count_nonzero(known) < self._FEWEST_PAIRS:
            self.update(window)
            waiting = f"ariv holds rho at {self.rho:g} until it has seen {self._FEWEST_PAIRS} days."
            return Fit(params={"rho": self._rho}, message=waiting)
        before, after, weights = (
            variances[:-1][known],
            variances[1:][known],
            window.weights[1:][known],
        )
        weights = weights / weights.sum()
        start, end = float(before @ weights), float(after @ weights)
        before, after = before - start, after - end
        spread = float(before * before @ weights)
        if not spread > 1e-18 * start**2:
            return Fit(converged=False, message="The implied variance does not vary.")
        rho = min(max(float(before * after @ weights) / spread, 0.0), self._MOST_PERSISTENCE)
        self._rho, self._noise = rho, math.sqrt((after - rho * before) ** 2 @ weights) / end
        self.update(window)
        return Fit(params={"omega": end - rho * start, "rho": rho, "noise": self._noise})

    def update(self, window: VolatilityWindow) -> None:
        self._curve = window.curve or self._curve

    def average_volatility(self, days: float) -> float:
        if not self._curve:
            return math.nan
        (near, short), (far, medium) = self._curve[0], self._curve[-1]
        if not near < days < far:
            return short if days <= near else medium
        weight = (days - near) / (far - near)
        return math.sqrt(((1 - weight) * near * short**2 + weight * far * medium**2) / days)

    def vega_multiplier(self, days: float) -> float:
        """Equation 8, by tomorrow's variance."""
        return share_remaining(self._rho, days) / (2 * self.average_volatility(days))

    def variance_paths(
        self, shocks: Iterator[Array], surprise: Array, news: Array
    ) -> Iterator[Array]:
        """An AR(1) about the market's forward variances, kept above a hundredth of them."""
        gap, total = news, 0.0
        for day, shock in enumerate(shocks, 1):
            level = self.average_volatility(day) ** 2
            forward, total = day * level - total, day * level
            yield np.maximum(forward + gap, level / 100)
            gap = self._rho * gap + self._noise * level * shock[1]


def deviation(returns: Array, weights: Array) -> float:
    """The sample standard deviation, each return counted by its weight."""
    total = float(weights.sum())
    freedom = total - float(weights @ weights) / total if total else 0.0
    if freedom <= 0:
        return math.nan
    moves = returns - float(returns @ weights) / total
    return math.sqrt(float(moves * moves @ weights) / freedom)
