"""What a model said over a block of bars, as columns."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from .base import Array, Fit, HedgeModel, Window

Columns = dict[str, Array]
"""Values by name, NaN in the rows that have none."""
Rows = NDArray[np.int64]
"""Places in a block, in order."""


@dataclass(slots=True)
class Refits:
    """A row for each refit."""

    rows: Rows
    """The steps at which they were made."""
    converged: NDArray[np.bool_]
    loglik: Array
    """NaN where there is none."""
    params: Columns = field(default_factory=dict)
    messages: dict[int, str] = field(default_factory=dict)
    """By the refit's place in ``rows``, for those that have one."""

    @classmethod
    def gathered(cls, fits: Mapping[int, Fit]) -> Refits:
        """From each step's fit."""
        made = list(fits.values())
        return cls(
            np.array(list(fits), np.int64),
            np.array([fit.converged for fit in made], bool),
            np.array([fit.loglik for fit in made], float),
            columns([fit.params for fit in made]),
            {place: fit.message for place, fit in enumerate(made) if fit.message},
        )

    @classmethod
    def good(cls, rows: Rows, params: Columns) -> Refits:
        """Refits that all converged, with no likelihood."""
        return cls(rows, np.ones(len(rows), bool), np.full(len(rows), np.nan), params)

    def fit(self, place: int) -> Fit:
        """The refit at ``place`` in ``rows``."""
        loglik = self.loglik.item(place)
        params = {name: column.item(place) for name, column in self.params.items()}
        return Fit(
            self.converged.item(place),
            None if math.isnan(loglik) else loglik,
            {name: value for name, value in params.items() if not math.isnan(value)},
            self.messages.get(place, ""),
        )


@dataclass(slots=True)
class Steps:
    """A row for each step: what was known at the end of its bar."""

    ratios: Array
    """To hold over the next bar, of shape (steps, legs)."""
    refits: Refits
    details: Columns = field(default_factory=dict)
    buyers: Array | None = None
    """The ratios against a short spot position, where they differ."""


class BlockModel(HedgeModel):
    """A model that can make a block of steps in one call.

    It is shown the whole block at once, so only a class that defines ``walks_blocks`` in its own
    body is asked to. A subclass, whose methods may differ, goes a bar at a time.
    """

    walks_blocks: ClassVar[bool]
    refits_in_block: ClassVar[bool] = True
    """False where a refit needs the schedule's window: blocks then lie between the refits."""

    @abstractmethod
    def walk_block(self, rows: Window, due: Rows) -> Steps:
        """What a fitted model gives when updated with each of ``rows`` and refitted at ``due``."""


def carried(before: Array, ratios: Array) -> Array:
    """``ratios``, with the last finite row, or else ``before``, in place of each other row."""
    if math.isfinite(ratios.sum()):
        return ratios
    places = np.isfinite(ratios).all(axis=1) * np.arange(1, len(ratios) + 1)
    return np.concatenate([before[None], ratios]).take(np.maximum.accumulate(places), axis=0)


def joined(parts: Sequence[Steps]) -> Steps:
    """One block's steps after another's. None of them has ratios for buyers."""
    if len(parts) == 1:
        return parts[0]
    steps, refits = [len(part.ratios) for part in parts], [part.refits for part in parts]
    counts = [len(each.rows) for each in refits]
    placed = list(zip(refits, accumulate([0, *steps]), accumulate([0, *counts]), strict=False))
    made = Refits(
        np.concatenate([each.rows + step for each, step, _ in placed]),
        np.concatenate([each.converged for each in refits]),
        np.concatenate([each.loglik for each in refits]),
        _stacked([each.params for each in refits], counts),
        {count + at: text for each, _, count in placed for at, text in each.messages.items()},
    )
    details = _stacked([part.details for part in parts], steps)
    return Steps(np.concatenate([part.ratios for part in parts]), made, details)


def _stacked(parts: Sequence[Columns], lengths: Sequence[int]) -> Columns:
    sized = list(zip(parts, lengths, strict=True))
    return {
        name: np.concatenate([part.get(name, np.full(length, np.nan)) for part, length in sized])
        for name in dict.fromkeys(name for part in parts for name in part)
    }


def columns(rows: Sequence[Mapping[str, float]]) -> Columns:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: np.array([row.get(name, math.nan) for row in rows], float) for name in names}
