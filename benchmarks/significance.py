"""How often each test that marks a winner rejects at the 5% level, in simulated markets.

python benchmarks/significance.py [TRIALS]

The futures' move and the basis are GARCH(1,1) with Student's t shocks. Seven hedges miss the right
ratio by errors of one size that persist for months, so all are equally good and every rejection is
wrong. For the tests' power, one hedge's errors are then made larger.
"""

import sys
from collections import Counter

import numpy as np
from scipy.signal import lfilter

from hedgerow.analytics.columns import group_sums
from hedgerow.analytics.figures.horizons import span_sums
from hedgerow.analytics.significance import resampling
from hedgerow.analytics.significance.draws import Sample

HEDGES, PERSISTENCE, ERROR = 7, 0.98, 0.15
BARS = (250, 500, 1000, 4500)
HORIZONS = (1, 21)
MOST_WRONG = 0.10


def garch(random: np.random.Generator, trials: int, bars: int) -> np.ndarray:
    moves = random.standard_t(5, (bars, trials)) * np.sqrt(3 / 5)
    variance = np.ones(trials)
    for move in moves:
        move *= np.sqrt(variance)
        variance = 0.02 + 0.08 * move**2 + 0.9 * variance
    return moves.T


def rejections(bars: int, horizon: int, trials: int, worse: float = 1.0) -> dict[str, float]:
    """The share of trials in which each test finds against the first hedge, or any for the set.

    The first hedge's errors are ``worse`` times the others'.
    """
    random, sample = np.random.default_rng(bars), Sample(bars, horizon)
    found: Counter[str] = Counter()
    for futures, basis in zip(*(garch(random, trials, bars) for _ in range(2)), strict=True):
        shocks = random.normal(0, ERROR, (HEDGES, bars))
        shocks[:, 1:] *= np.sqrt(1 - PERSISTENCE**2)
        shocks[0] *= worse
        errors = lfilter([1], [1, -PERSISTENCE], shocks)
        (sums,) = span_sums([0.4 * basis + errors * futures], horizon)
        centred = sums - sums.mean(axis=1, keepdims=True)
        squared, absolute = (
            group_sums([each], sample.spans, sample.groups) for each in (centred**2, abs(centred))
        )
        members = resampling.confidence_set(squared, sample)
        pvalues = {
            "confidence set": members.min() if worse == 1 else members[0],
            "SPA": resampling.superiority(squared[0], squared[1:], sample).pvalue,
            "pair, squared": resampling.pairs(squared[:2], sample)[1][0, 1],
            "pair, absolute": resampling.pairs(absolute[:2], sample)[1][0, 1],
        }
        found.update({test: int(p < resampling.SIZE) for test, p in pvalues.items()})
    return {test: count / trials for test, count in found.items()}


def main(trials: int = 1000) -> int:
    missed = False
    for worse, title in ((1.0, "Wrong rejections"), (2.0, "Power: one hedge's errors are doubled")):
        print(title)
        for horizon in HORIZONS:
            for bars in BARS:
                rates = rejections(bars, horizon, trials, worse)
                shown = "  ".join(f"{test} {rate:6.1%}" for test, rate in rates.items())
                short = bars < Sample(bars, horizon).trusted
                miss = worse == 1 and not short and max(rates.values()) > MOST_WRONG
                remarks = "  (called too short)" * short + "  MISSED" * miss
                print(f"  over {horizon:>2} of {bars:>5,} bars:  {shown}{remarks}", flush=True)
                missed |= miss
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
