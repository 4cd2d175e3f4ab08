"""A run's bars, split by the calendar."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np
import pyarrow as pa

from ..columns import Batches

MONTHS = {"year": 12, "quarter": 3, "month": 1}


def split(bars: Batches, by: str) -> Iterator[tuple[str, Batches]]:
    """Each period's label, as 2020, 2020Q1 or 2020-01, and its bars, to be read before the next."""
    for period, pieces in groupby(_pieces(bars, MONTHS[by]), key=lambda piece: piece[0]):
        year, part = divmod(period, 12 // MONTHS[by])
        label = {"year": "", "quarter": f"Q{part + 1}", "month": f"-{part + 1:02}"}[by]
        yield f"{1970 + year}{label}", (batch for _, batch in pieces)


def _pieces(bars: Batches, months: int) -> Iterator[tuple[int, pa.RecordBatch]]:
    for batch in bars:
        periods = batch["ts"].to_numpy().astype("datetime64[M]").astype(np.int64) // months
        for start, stop in pairwise([0, *np.flatnonzero(np.diff(periods)) + 1, len(periods)]):
            yield int(periods[start]), batch.slice(start, stop - start)
