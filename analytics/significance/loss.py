"""What makes one hedge better than another. The order, the tests and the honest choice ask here."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..columns import Array, returns_of, stacked
from ..figures.horizons import span_sums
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

    def name(self, figure: str) -> str:
        """What a figure such as ``std`` is called over this horizon."""
        return self.prefix + "horizon_" * (self.horizon > 1) + figure

    def risk(self, figures: Figures) -> float | None:
        """From a run's figures: less is better. Rounded, so that equal hedges tie."""
        std = figures[self.name("std")]
        return None if std is None or not math.isfinite(std) else float(f"{std:.11e}")

    def removed(self, figures: Figures) -> float | None:
        """The share of the unhedged loss that is gone."""
        return figures[self.name("variance_reduction")]

    def gain(self, figures: Figures, over: Figures | None) -> float | None:
        """The share of ``over``'s loss that the run with ``figures`` removes."""
        own, other = figures[self.name("std")], over[self.name("std")] if over else None
        if own is None or other is None:
            return None
        return 1 - (own / other) * (own / other) if other else None if own else 0.0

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
