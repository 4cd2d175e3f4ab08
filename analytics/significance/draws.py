"""The random draws behind the tests, with a fixed seed.

To bound time and memory, a run's losses are first summed over at most ``GROUPS`` stretches of
consecutive spans. A draw is then a weight for each stretch, and one product resamples every run.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..columns import Array
from ..figures.horizons import FEWEST_SPANS

GROUPS = 512
REPLICATIONS = 1000
FEWEST_BARS = 30
TRUSTED_BARS, TRUSTED_SPANS = 1000, 40
_SEED = 0
_ENOUGH_BLOCKS = 10
_ENOUGH_TO_RESAMPLE = 4000


@dataclass(frozen=True)
class Sample:
    """``bars`` scored bars, whose losses are those of overlapping spans of ``horizon``."""

    bars: int
    horizon: int = 1

    @property
    def spans(self) -> int:
        return max(self.bars - self.horizon + 1, 0)

    @property
    def groups(self) -> int:
        return min(self.spans, GROUPS)

    @property
    def fewest(self) -> int:
        """The bars that a test needs."""
        return max(FEWEST_BARS, FEWEST_SPANS * self.horizon)

    @property
    def trusted(self) -> int:
        """The bars that the confidence set needs to mean what it says."""
        return TRUSTED_BARS if self.horizon == 1 else TRUSTED_SPANS * self.horizon

    def blocks(self) -> NDArray[np.int64]:
        """Each stretch's block. Blocks are long enough to be taken as independent.

        They outlast both the overlap of spans and a ratio's errors, which persist for months. In a
        short sample they shrink, so that there are enough to tell anything.
        """
        count = int(self.bars / max(3 * math.sqrt(self.bars), 4 * self.horizon))
        count = max(count, min(_ENOUGH_BLOCKS, self.bars // (2 * self.horizon)))
        return np.arange(self.groups) * min(count, self.groups) // self.groups


def chance(sample: Sample) -> Array:
    """Weights that turn the gaps between losses into gaps that chance alone might make.

    The bootstrap rejects too often unless it has very many blocks, so elsewhere signs are flipped.
    """
    plenty = sample.horizon == 1 and sample.bars >= _ENOUGH_TO_RESAMPLE
    return resampled(sample) - 1 if plenty else flipped(sample)


@lru_cache(maxsize=2)
def resampled(sample: Sample) -> Array:
    """How often the stationary bootstrap draws each stretch, a row for each replication.

    Its blocks average the root of the number of bars, or four horizons if that is more. These are
    the draws of arch's ``StationaryBootstrap``, which takes longer to import than to rewrite.
    """
    groups, random = sample.groups, np.random.default_rng(_SEED)
    length = max(math.sqrt(sample.bars), 4 * sample.horizon)
    block = max(1, round(groups * length / sample.bars))
    draws = [
        (random.integers(groups, size=groups), random.random(groups)) for _ in range(REPLICATIONS)
    ]
    starts, chances = map(np.array, zip(*draws, strict=True))
    steps, rows = np.arange(groups), np.arange(REPLICATIONS)[:, None]
    began = np.maximum.accumulate(steps * (chances <= 1 / block), axis=1)
    drawn = (starts[rows, began] + steps - began) % groups + rows * groups
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(float)


@lru_cache(maxsize=2)
def flipped(sample: Sample) -> Array:
    """A random sign for each block, on each of its stretches, a row for each replication.

    Between equally good hedges, a block's lead is as likely to have gone the other way. Unlike a
    bootstrap, that holds however few the blocks are and however unequal their sizes.
    """
    blocks = sample.blocks()
    signs = np.random.default_rng(_SEED).choice([-1.0, 1.0], (REPLICATIONS, blocks[-1] + 1))
    return signs[:, blocks]
