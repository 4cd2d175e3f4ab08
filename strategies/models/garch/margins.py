"""The first step of CCC, DCC and ADCC, made once for those of them that run on the same data.

A refit's outcome depends on its window and on every refit before it, and its key is a digest of
all that. So a fit that is found here is, to the last bit, the one that would have been made.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np

from ..base import Array, Window
from ..search import Search
from .likelihood import Fitted, Likelihood, Recursion, Sample

_MOST_KEPT = 10_000
"""Refits, of about 3 kB each: forty years of daily ones."""


@dataclass(slots=True, frozen=True)
class Margins:
    """Each series' fitted variance, and the memory for the next refit."""

    fitted: Sequence[Fitted]
    searches: Sequence[Search]
    half_log_variances: float


_kept: dict[bytes, Margins] = {}


def forget_margins() -> None:
    """Free the fits that are kept. The next are made afresh."""
    _kept.clear()


@dataclass(slots=True, frozen=True)
class Lineage:
    """The latest of a model's refits, and the key that stands for all of them."""

    key: bytes = b""
    bar: int = 0
    rows: bytes = b""
    margins: Margins | None = None

    def refit(
        self, recursion: Recursion, student: bool, window: Window, sample: Sample, bar: int
    ) -> tuple[Lineage, Margins, Array]:
        """The lineage with one more refit, its margins, and their standardised residuals."""
        (series, bars), terms = sample.returns.shape, len(sample.regressors)
        before = self.margins if self.margins and len(self.margins.fitted) == series else None
        rows = window.returns.tobytes()
        # Rows that the last window held too are in its key already.
        old = max(len(rows) - (bar - self.bar) * len(rows) // bars, 0)
        old = old if before and self.rows.endswith(memoryview(rows)[:old]) else 0
        settings = f"{recursion.name} {student} {series} {bars} {terms} {bar} {old};"
        digest = blake2b(self.key * bool(before) + settings.encode() + rows[old:], digest_size=16)
        if terms > 1:
            digest.update(sample.regressors[1])
        z = np.empty((series, bars))
        if margins := _kept.get(key := digest.digest()):
            for index, fitted in enumerate(margins.fitted):
                standardise(*fitted.run(sample.series(index), fitted.first), z[index])
        else:
            margins = _fit(first_step(recursion, student, sample), before, bar, z)
            if before is None:
                forget_margins()
            if len(_kept) < _MOST_KEPT:
                _kept[key] = margins
        return Lineage(key, bar, rows, margins), margins, z


def first_step(recursion: Recursion, student: bool, sample: Sample) -> list[Likelihood]:
    return [Likelihood(recursion, sample.series(i), student) for i in range(len(sample.returns))]


def standardise(residuals: Array, path: Array, out: Array) -> None:
    np.divide(residuals[0], np.sqrt(path[0, :-1], out=out), out=out)


def _fit(likelihoods: list[Likelihood], before: Margins | None, bar: int, z: Array) -> Margins:
    fitted, searches, half_logs = [], [], 0.0
    for index, likelihood in enumerate(likelihoods):
        peak, search = (before.searches[index] if before else Search()).run(likelihood, bar)
        fitted.append(likelihood.fitted(peak.point))
        searches.append(search)
        half_logs += likelihood.half_log_variances()
        standardise(likelihood.residuals, likelihood.path, z[index])
    return Margins(fitted, searches, half_logs)
