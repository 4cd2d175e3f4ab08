"""Exact order statistics of a stream that can be read again, in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ...datafeeds.errors import InputError, check_number

Chunks = Callable[[], Iterable[NDArray[np.float64]]]
SAMPLE_SIZE = 1 << 17
LEVELS = (0.95, 0.99)


def check_level(level: float) -> None:
    check_number("A VaR level", level)
    if not 0.5 <= level < 1:
        raise InputError(f"A VaR level is from 0.5 to below 1, not {level:g}. Write 0.95 for 95%.")


def tail_size(count: int, level: float) -> int:
    """ceil(n (1 - level)), in exact arithmetic: in floats 100 x (1 - 0.95) is above 5."""
    return -(count * (round(level * 10**12) - 10**12) // 10**12)


def tail_figures(chunks: Chunks, count: int, levels: Sequence[float]) -> dict[str, float | None]:
    """``iqr``, and ``var_95`` and ``es_95`` for a level of 0.95, positive for a loss.

    VaR is the ``tail_size``-th worst, and shortfall the mean of so many. Quartiles interpolate.
    """
    labels = [f"{100 * level:.10g}".replace(".", "_") for level in levels]
    names = ["iqr", *(f"{kind}_{label}" for label in labels for kind in ("var", "es"))]
    if not count:
        return dict.fromkeys(names)
    sizes = [tail_size(count, level) for level in levels]
    places = [(count - 1) * share for share in (0.25, 0.75)]
    ranks = [side(place) for place in places for side in (math.floor, math.ceil)]
    found = order_statistics(chunks, count, ranks + [size - 1 for size in sizes])
    lower, upper = (
        low + (high - low) * (place % 1)
        for place, low, high in zip(places, found[:4:2], found[1:4:2], strict=True)
    )
    cutoffs = np.array(found[4:])
    beyond = sum(np.minimum(chunk - cutoffs[:, None], 0.0).sum(axis=1) for chunk in chunks())
    losses = 0.0 - np.column_stack([cutoffs, cutoffs + beyond / np.array(sizes)])
    return dict(zip(names, [upper - lower, *losses.ravel().tolist()], strict=True))


def order_statistics(chunks: Chunks, count: int, ranks: Sequence[int]) -> list[float]:
    """The values at ``ranks`` (from zero) among the ``count`` that ``chunks()`` yields.

    A random sample brackets each rank. One more pass counts what lies below a bracket and keeps
    what lies inside it. A bracket that misses is widened, so the result never depends on luck.
    """
    if count <= SAMPLE_SIZE:
        return np.sort(np.concatenate(list(chunks())))[list(ranks)].tolist()
    random = np.random.default_rng(0)
    share = SAMPLE_SIZE / count
    drawn = [c[random.integers(len(c), size=math.ceil(len(c) * share))] for c in chunks()]
    sample = np.r_[-np.inf, np.sort(np.concatenate(drawn)), np.inf]
    found: dict[int, float] = {}
    reach = 2 * math.isqrt(len(sample))  # four standard errors of a sample median's rank
    while missing := [rank for rank in dict.fromkeys(ranks) if rank not in found]:
        centres = np.array(missing) * len(sample) // count
        lows, highs = (sample.take(centres + side, mode="clip") for side in (-reach, reach))
        brackets = [_Bracket(low, high) for low, high in zip(lows, highs, strict=True)]
        for chunk in chunks():
            for bracket in brackets:
                bracket.add(chunk)
        for rank, bracket in zip(missing, brackets, strict=True):
            if (value := bracket.at(rank)) is not None:
                found[rank] = value
        reach *= 4
    return [found[rank] for rank in ranks]


class _Bracket:
    """Ties with the ends are counted, not kept: a perfect hedge has millions of them."""

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high
        self.below = self.through_low = self.through_high = 0
        self.inside: list[NDArray[np.float64]] = []

    def add(self, chunk: NDArray[np.float64]) -> None:
        self.below += int(np.count_nonzero(chunk < self.low))
        self.through_low += int(np.count_nonzero(chunk <= self.low))
        self.through_high += int(np.count_nonzero(chunk <= self.high))
        self.inside.append(chunk[(chunk > self.low) & (chunk < self.high)])

    def at(self, rank: int) -> float | None:
        if not self.below <= rank < self.through_high:
            return None
        if rank < self.through_low:
            return float(self.low)
        inside, place = np.sort(np.concatenate(self.inside)), rank - self.through_low
        return float(inside[place] if place < len(inside) else self.high)
