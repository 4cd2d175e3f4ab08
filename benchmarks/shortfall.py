"""How often the tests reject at the 5% level under the shortfall and the downside.

python benchmarks/shortfall.py [TRIALS]

The spot is GARCH(1,1) with Student's t shocks. A put, a collar and a partial futures hedge leave
results of very different shapes. Each is scaled so that its loss on a very long path is the same,
so every rejection on a short one is wrong. For the power, the put's results are made half as
large again.
"""

import sys
from collections import Counter

import numpy as np
from scipy.special import ndtr

from hedgerow.analytics.columns import group_sums
from hedgerow.analytics.figures.horizons import span_sums
from hedgerow.analytics.significance import margins, resampling
from hedgerow.analytics.significance.draws import Sample
from hedgerow.analytics.significance.loss import Downside, Shortfall

TENOR, VOLATILITY, MOST_WRONG = 21, 0.01, 0.10


def results(random: np.random.Generator, trials: int, bars: int) -> np.ndarray:
    """Returns by trial, hedge and bar. Options are a deviation out, and renewed as they expire."""
    moves = random.standard_t(5, (-(-bars // TENOR) * TENOR, trials)) * np.sqrt(3 / 5)
    variance = np.ones(trials)
    for move in moves:
        move *= np.sqrt(variance)
        variance = 0.02 + 0.08 * move**2 + 0.9 * variance
    path = np.pad(moves.T.reshape(trials, -1, TENOR).cumsum(axis=2), [(0, 0), (0, 0), (1, 0)])
    left = np.sqrt(np.arange(TENOR, -1, -1) + 1e-12)

    def gains(depth: np.ndarray) -> np.ndarray:
        """Of an option that is ``depth`` in the money, by Bachelier's formula."""
        z = depth / left
        return np.diff(depth * ndtr(z) + left * np.exp(-z * z / 2) / np.sqrt(2 * np.pi))

    spot, put, call = np.diff(path), gains(-path - TENOR**0.5), gains(path - TENOR**0.5)
    hedged = np.stack([spot + put, spot + put - call, spot], axis=1)
    return VOLATILITY * hedged.reshape(trials, 3, -1)[:, :, :bars]


def scales(loss: Downside, paths: int) -> np.ndarray:
    (sums,) = span_sums([results(np.random.default_rng(0), paths, 4200)], loss.horizon)
    return np.array([1 / loss.of(sums[:, hedge].ravel()) for hedge in range(3)])


def rejections(
    loss: Downside, sizes: np.ndarray, bars: int, trials: int, worse: float = 1.0
) -> dict[str, float]:
    """The share of trials in which each test rejects; SPA's is the most of any benchmark."""
    sample, found, margin = Sample(bars, loss.horizon), Counter[str](), loss.margin(bars)
    for returns in results(np.random.default_rng(bars), trials, bars):
        (sums,) = span_sums([returns * (sizes * [worse, 1, 1])[:, None]], loss.horizon)
        scores = [loss.scorer(lambda own=own: [own], len(own))(own) for own in sums]
        losses = group_sums([np.array(scores)], sample.spans, sample.groups)
        pvalues = {
            "confidence set": margins.confidence_set(losses, sample, margin).min(),
            "pair": margins.pairs(losses, sample, margin)[1][0, 2],
        }
        for row in range(3):
            others = np.delete(losses, row, axis=0)
            pvalues[f"SPA {row}"] = margins.superiority(losses[row], others, sample, margin).pvalue
        found.update({test: int(p < resampling.SIZE) for test, p in pvalues.items()})
    found["SPA"] = max(found.pop(f"SPA {row}") for row in range(3))
    return {test: count / trials for test, count in found.items()}


def main(trials: int = 500) -> int:
    missed = False
    for loss in (kind(horizon) for kind in (Shortfall, Downside) for horizon in (1, 21)):
        sizes = scales(loss, 1000)
        for bars, worse in ((250, 1), (1000, 1), (4500, 1), (2000, 1.5)):
            rates = rejections(loss, sizes, bars, trials, worse)
            shown = "  ".join(f"{test} {rate:6.1%}" for test, rate in rates.items())
            short = bars < Sample(bars, loss.horizon).trusted
            miss = worse == 1 and not short and max(rates.values()) > MOST_WRONG
            remarks = "  (power)" * (worse > 1) + "  (called too short)" * short + "  MISSED" * miss
            print(f"{loss.rank:>9} over {loss.horizon:>2} of {bars:>5,} bars:  {shown}{remarks}")
            missed |= miss
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
