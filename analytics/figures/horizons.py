"""Risk over a span of several bars, from the overlapping sums of their returns."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...datafeeds.pace import Pace
from ...datafeeds.times import PERIODS
from ..columns import Array
from .moments import Moments

FEWEST_SPANS = 10
"""A week, month or quarter is measured only in a sample that is this many of them long."""


class SpanSums:
    """Each row's sums over every run of consecutive bars, for some lengths of run at once.

    It holds the running totals of the longest span and nothing more.
    """

    def __init__(self, lengths: Sequence[int]) -> None:
        self._lengths = lengths
        self._held: Array | None = None

    def add(self, chunk: Array) -> list[Array]:
        """For each length, the sums that end within ``chunk``, whose last axis is time."""
        held = np.zeros((*chunk.shape[:-1], 1)) if self._held is None else self._held
        totals = np.concatenate([held, np.cumsum(chunk, axis=-1)], axis=-1)
        # Totals are kept relative to the latest, so that a long run loses no precision.
        self._held = totals[..., -max(self._lengths) :] - totals[..., -1:]
        sums = []
        for length in self._lengths:
            first = max(held.shape[-1], length)
            ends = totals[..., first:]
            starts = totals[..., first - length :][..., : ends.shape[-1]]
            sums.append(chunk if length == 1 else ends - starts)
        return sums


def span_sums(chunks: Iterable[Array], length: int) -> Iterator[Array]:
    """The overlapping sums of ``length`` bars, in chunks that are never empty."""
    if length == 1:
        return (chunk for chunk in chunks if chunk.size)
    sums = SpanSums([length])
    return (each for chunk in chunks if chunk.size and (each := sums.add(chunk)[0]).size)


def span_moments(chunks: Iterable[Array], rows: int, lengths: Iterable[int]) -> dict[int, Moments]:
    """The moments of the rows' overlapping sums, by the length of the span, in one pass."""
    found = {length: Moments(rows) for length in lengths}
    if found:
        sums = SpanSums(list(found))
        for chunk in chunks:
            for moments, each in zip(found.values(), sums.add(chunk), strict=True):
                moments.add(each)
    return found


def calendar_spans(pace: Pace, bars: int) -> dict[str, int]:
    """The bars in a week, a month and a quarter, for those that ``bars`` bars can measure."""
    lengths = {period: pace.bars_in(period) for period in PERIODS}
    return {period: n for period, n in lengths.items() if n and n * FEWEST_SPANS <= bars}


def deviation(moments: Moments, own: int, unhedged: int) -> float | None:
    """The standard deviation of column ``own``, with n - 1."""
    if moments.count < 2:
        return None
    return math.sqrt(moments.variation(own, unhedged) / (moments.count - 1))


def reduction(moments: Moments, own: int, unhedged: int) -> float | None:
    """The share of column ``unhedged``'s variance that is gone from column ``own``."""
    whole = moments.variation(unhedged)
    return 1 - moments.variation(own, unhedged) / whole if whole else None
