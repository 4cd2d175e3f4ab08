"""What a model said over a block of bars, as columns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .base import Array, Fit

Columns = dict[str, Array]
"""Values by name, NaN in the rows that have none."""


@dataclass(slots=True)
class Refits:
    """A row for each refit."""

    rows: NDArray[np.int64]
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


@dataclass(slots=True)
class Steps:
    """A row for each step: what was known at the end of its bar."""

    ratios: Array
    """To hold over the next bar, of shape (steps, legs)."""
    refits: Refits
    details: Columns = field(default_factory=dict)
    buyers: Array | None = None
    """The ratios against a short spot position, where they differ."""


def columns(rows: Sequence[Mapping[str, float]]) -> Columns:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: np.array([row.get(name, math.nan) for row in rows], float) for name in names}
