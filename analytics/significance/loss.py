"""What makes one hedge better than another. The order, the tests and the honest choice ask here."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..columns import Array, column, returns_of, stacked
from ..figures.horizons import span_sums
from ..figures.protection import LEVEL
from ..figures.quantiles import Chunks, order_statistics, tail_size
from ..figures.summary import Figures
from ..run import Run

_LARGEST_SQUARE = 1e100
"""The tests square the losses, so a mean square much beyond this would overflow there."""


def horizon_of(run: Run) -> int:
    """The bars over which the run's risk is carried."""
    return int(run.metrics.get("horizon") or 1)


def overflowed(run: Run) -> bool:
    square = run.metrics.get("mse")
    return bool(run.metrics.get("bars")) and (square is None or not square < _LARGEST_SQUARE)


@dataclass(frozen=True)
class Loss:
    """The variance of the sums of ``horizon`` returns; after costs with a ``prefix`` of net_."""

    horizon: int = 1
    prefix: str = ""
    rank: ClassVar[str] = "variance"
    word: ClassVar[str] = "variance"
    """What a sentence calls it."""

    @property
    def costs(self) -> str:
        return "after costs" if self.prefix or self.rank != "variance" else "before costs"

    @property
    def reduction(self) -> str:
        """The name of the figure that says how much of it is gone."""
        return self.name("variance_reduction")

    def name(self, figure: str) -> str:
        """What a figure such as ``std`` is called over this horizon."""
        return self.prefix + "horizon_" * (self.horizon > 1) + figure

    def risk(self, figures: Figures) -> float | None:
        """From a run's figures: less is better. Rounded, so that equal hedges tie."""
        std = figures[self.name("std")]
        return None if std is None or not math.isfinite(std) else float(f"{std:.11e}")

    def removed(self, figures: Figures) -> float | None:
        """The share of the unhedged loss that is gone."""
        return figures[self.reduction]

    def gain(self, figures: Figures, over: Figures | None) -> float | None:
        """The share of ``over``'s loss that the run with ``figures`` removes."""
        own, other = figures[self.name("std")], over[self.name("std")] if over else None
        if own is None or other is None:
            return None
        return 1 - (own / other) * (own / other) if other else None if own else 0.0

    def margin(self, bars: int) -> float:
        """The share of the leader's mean score by which another must trail, for a test to count."""
        return 0.0

    def sums(self, returns: Array) -> Array:
        """The result of each span that lies wholly within ``returns``."""
        return next(span_sums([returns], self.horizon), returns[:0])

    def of(self, sums: Array) -> float:
        """The loss on some spans."""
        return float(sums.var(ddof=1))

    def by_span(self, run: Run) -> Iterator[Array]:
        """In chunks, rows of each span's loss, centred result and unhedged result."""

        def sums() -> Iterator[Array]:
            names = returns_of(self.prefix), "unhedged_return"
            return span_sums(stacked(run.record.tables["bars"], names), self.horizon)

        mean = run.metrics[self.prefix + "me"] or 0.0
        if self.horizon > 1:
            spans = (run.metrics["bars"] or 0) - self.horizon + 1
            mean = sum(float(own.sum()) for own, _ in sums()) / spans
        for own, unhedged in sums():
            # What a perfect hedge leaves is rounding error, which must not decide a test.
            centred = (own - mean) * bool(self.risk(run.metrics))
            yield np.array([centred**2, centred, unhedged])


class Downside(Loss):
    """The root mean square of the spans' losses after costs, a gain counting as none."""

    rank, word = "downside", "downside risk"

    @property
    def reduction(self) -> str:
        return f"{self.rank}_reduction"

    def risk(self, figures: Figures) -> float | None:
        return None if (risk := figures[self.rank]) is None else float(f"{risk:.11e}")

    def gain(self, figures: Figures, over: Figures | None) -> float | None:
        own, other = figures[self.rank], over[self.rank] if over else None
        if own is None or other is None:
            return None
        return (other - own) / abs(other) if other else None if own else 0.0

    def leeway(self, bars: int) -> float:
        """A lead in this loss that is no larger may be owed to a crash that the sample lacks.

        It falls with the root of the number of separate spans. benchmarks/shortfall.py checks it.
        """
        return 2 * math.sqrt((self.horizon + 1) / bars)

    def margin(self, bars: int) -> float:
        return (1 + self.leeway(bars)) ** 2 - 1

    def of(self, sums: Array) -> float:
        return math.sqrt(float(np.mean(np.minimum(sums, 0.0) ** 2)))

    def scorer(self, sums: Chunks, count: int) -> Callable[[Array], Array]:
        """What gives each span a score, so that the mean score orders runs as the loss does."""
        return lambda own: np.minimum(own, 0.0) ** 2

    def by_span(self, run: Run) -> Iterator[Array]:
        def sums() -> Iterator[Array]:
            nets = (column(batch, "net_return") for batch in run.record.tables["bars"])
            return span_sums(nets, self.horizon)

        score = self.scorer(sums, int(run.metrics["bars"] or 0) - self.horizon + 1)
        for own, rows in zip(sums(), Loss(self.horizon, self.prefix).by_span(run), strict=True):
            yield np.array([score(own) * bool(self.risk(run.metrics)), *rows[1:]])


class Shortfall(Downside):
    """The mean loss of the worst twentieth of the spans, after costs."""

    rank = word = "shortfall"

    def margin(self, bars: int) -> float:
        return self.leeway(bars)

    def of(self, sums: Array) -> float:
        return 0.0 - float(np.sort(sums)[: tail_size(len(sums), LEVEL)].mean())

    def scorer(self, sums: Chunks, count: int) -> Callable[[Array], Array]:
        """Rockafellar and Uryasev's: the VaR, plus any loss beyond it over the tail's share.

        Its mean is the shortfall, and is least at the VaR, so an error in that hardly moves it.
        """
        tail = tail_size(count, LEVEL)
        (cutoff,) = order_statistics(sums, count, [tail - 1])
        return lambda own: np.maximum(cutoff - own, 0.0) * count / tail - cutoff


_LOSSES = {kind.rank: kind for kind in (Loss, Shortfall, Downside)}


def loss_of(run: Run, prefix: str = "") -> Loss:
    """The loss by which ``run`` is ranked."""
    return _LOSSES[run.params.get("rank") or Loss.rank](horizon_of(run), prefix)
