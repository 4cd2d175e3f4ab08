"""Tests of a value at risk that is forecast bar by bar."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..columns import Array, column, returns_of
from ..figures.quantiles import tail_size
from ..figures.summary import Figures
from ..run import Run

WINDOW = 199
"""A new return falls below the k-th worst of n with probability k / (n + 1). With 199 bars that is
exactly 5% at a level of 95% and 1% at 99%, so that a sound forecast is not rejected."""

_TESTS = ("kupiec", "independence", "christoffersen")


def breaches(returns: Iterable[Array], level: float, window: int) -> Iterator[NDArray[np.bool_]]:
    """Whether each return, after the first ``window``, is worse than the VaR of those before it."""
    import pandas as pd

    size, tail = tail_size(window, level), np.empty(0)
    for chunk in returns:
        joined = np.concatenate([tail, chunk])
        # Worse than the k-th worst before it is the same as among the k worst, itself included.
        ranks = pd.Series(joined).rolling(window + 1).rank(method="max").to_numpy()
        yield ranks[window:] <= size
        tail = joined[-window:]


def coverage_tests(hits: Iterable[NDArray[np.bool_]], level: float) -> Figures:
    """Kupiec's (1995) test of the rate of breaches, and Christoffersen's (1998) of their timing.

    ``independence`` tests whether a breach changes the odds of one on the next bar, and
    ``christoffersen`` is the sum of both likelihood ratios, with two degrees of freedom.
    """
    steps, last = np.zeros(4, int), np.zeros(0, int)
    count = found = 0
    for chunk in hits:
        joined = np.concatenate([last, chunk])
        steps += np.bincount(2 * joined[:-1] + joined[1:], minlength=4)
        count, found, last = count + len(chunk), found + int(chunk.sum()), joined[-1:]
    figures: Figures = {"forecasts": count, "breaches": found, "expected": count * (1 - level)}
    if count < 2:
        return figures | {f"{test}_{part}": None for test in _TESTS for part in ("lr", "pvalue")}
    promised = found * math.log(1 - level) + (count - found) * math.log(level)
    rate = max(2 * (_best_loglik(count - found, found) - promised), 0.0)
    calm, after = steps[:2], steps[2:]
    timing = max(
        2 * (_best_loglik(*calm) + _best_loglik(*after) - _best_loglik(*calm + after)), 0.0
    )
    ratios = rate, timing, rate + timing
    pvalues = *(math.erfc(math.sqrt(each / 2)) for each in ratios[:2]), math.exp(-ratios[2] / 2)
    for test, ratio, pvalue in zip(_TESTS, ratios, pvalues, strict=True):
        figures |= {f"{test}_lr": float(ratio), f"{test}_pvalue": pvalue}
    return figures


def _best_loglik(*counts: int) -> float:
    return sum(count * math.log(count / sum(counts)) for count in counts if count)


def var_backtest(run: Run, level: float = 0.95, window: int = WINDOW, prefix: str = "") -> Figures:
    """The tests for historical simulation on a run. One with no risk has nothing to forecast."""
    name = returns_of(prefix)
    batches = run.record.tables["bars"] if run.metrics[prefix + "std"] else ()
    return coverage_tests(breaches((column(b, name) for b in batches), level, window), level)
