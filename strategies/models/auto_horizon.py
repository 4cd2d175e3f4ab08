"""The recursion of ``auto`` for a hedge that is carried over many bars.

Long sums of returns are free of the noise that pulls a one-bar slope down, but learn slowly. Short
sums do the reverse. So slopes on four lengths of sum, and one for one, are mixed by their errors
over the horizon. The sums fade exponentially, so that no past returns need be kept.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numba.extending import register_jitable

from .base import Array
from .horizon import FEWEST_SPANS

MEMBERS = ("one_bar", "short", "long", "full", "naive")
NAMES = tuple(f"{kind}_{member}" for kind in ("weight", "ratio") for member in MEMBERS)

# Memories in bars. Each shorter sum has half that of the one above it.
_SLOWEST, _USUAL, _RECENT = 1000.0, 500.0, 1 / 0.06
# However long the sums, their memory holds this many.
_SPANS_REMEMBERED = 20.0
# No sum counts for more than about 1 / _OUTLIER ordinary ones, however large or quiet.
_OUTLIER = 0.01

# The state has a row for each member and a last one for the mix. These are its columns.
_MEMBERS = len(MEMBERS)
_NAIVE, _MIX = _MEMBERS - 1, _MEMBERS
_RATIO, _WEIGHT, _ERROR, _LOSS, _SPAN, _MEMORY, _BARS = range(7)
_SPOT, _FUTURES, _PRODUCTS, _SQUARES, _RECENT_ERROR, _USUAL_ERROR, _COLUMNS = range(7, 14)


def initial_state(horizon: int) -> Array:
    state = np.zeros((_MEMBERS + 1, _COLUMNS))
    state[:, _RATIO], state[:, _WEIGHT] = 1.0, 1 / _MEMBERS
    state[:, _SPAN], state[:, _MEMORY] = horizon, _SLOWEST
    state[:_NAIVE, _SPAN] **= np.linspace(0, 1, _NAIVE)
    state[:_NAIVE, _MEMORY] /= 2 ** np.arange(_NAIVE)[::-1]
    state[:, _MEMORY] = np.maximum(state[:, _MEMORY], _SPANS_REMEMBERED * state[:, _SPAN])
    return state


@njit(cache=True, error_model="numpy")
def replay(state: Array, returns: Array, trail: Array) -> None:
    """Take in each row, and write the ratio and ``NAMES`` after it in ``trail``.

    A trail of one row is left with the last.
    """
    for row in range(len(returns)):
        spot, futures = returns[row, 0], returns[row, 1]
        # A filled-in holiday says nothing, and would pass for a calm day.
        if spot != 0 or futures != 0:
            state[_MIX, _BARS] += 1
            _score_members(state, spot, futures)
            _update_slopes(state, spot, futures)
            _combine(state)
        at = min(row, len(trail) - 1)
        trail[at, 0] = state[_MIX, _RATIO]
        for member in range(_MEMBERS):
            trail[at, 1 + member] = state[member, _WEIGHT]
            trail[at, 1 + _MEMBERS + member] = state[member, _RATIO]


@register_jitable(error_model="numpy")
def _span(state: Array, row: int) -> tuple[float, float]:
    """The length of a row's sums, cut to what the sample allows, and their decay a bar."""
    span = min(state[row, _SPAN], 1 + state[_MIX, _BARS] / FEWEST_SPANS)
    return span, (span - 1) / (span + 1)


@register_jitable(error_model="numpy")
def _noise(state: Array, row: int, square: float, span: float, size: float) -> tuple[float, float]:
    """The variance to judge a squared error by, and the usual one. Both then learn from it."""
    # Errors at the level of rounding mean an exact hedge, and must not steer the weights.
    usual = max(state[row, _USUAL_ERROR], 1e-12 * size)
    noise = state[row, _RECENT_ERROR] + _OUTLIER * (square + usual)
    bars = state[_MIX, _BARS]
    state[row, _RECENT_ERROR] += (square - state[row, _RECENT_ERROR]) / min(
        bars, max(_RECENT, span)
    )
    state[row, _USUAL_ERROR] += (square - state[row, _USUAL_ERROR]) / min(bars, max(_USUAL, span))
    return noise, usual


@register_jitable(error_model="numpy")
def _score_members(state: Array, spot: float, futures: float) -> None:
    """Charge each member the square of its hedged returns, summed over the horizon."""
    span, decay = _span(state, _MIX)
    for row in range(_MEMBERS + 1):
        state[row, _ERROR] = decay * state[row, _ERROR] + spot - state[row, _RATIO] * futures
    square, bars = state[_MIX, _ERROR] * state[_MIX, _ERROR], state[_MIX, _BARS]
    noise = _noise(state, _MIX, square, span, spot * spot + futures * futures)[0]
    if bars > FEWEST_SPANS and noise > 0:
        # The errors of an estimator's early bars say little about it later, so they fade faster.
        kept = 1 - 1 / min(state[_MIX, _MEMORY], bars / 2)
        for member in range(_MEMBERS):
            # Each return is in about ``span`` overlapping sums.
            charge = state[member, _ERROR] * state[member, _ERROR] / (noise * span)
            state[member, _LOSS] = kept * state[member, _LOSS] + charge


@register_jitable(error_model="numpy")
def _update_slopes(state: Array, spot: float, futures: float) -> None:
    """Weighted least squares on each member's sums: a noisy spell counts for less."""
    for row in range(_NAIVE):
        span, decay = _span(state, row)
        state[row, _SPOT] = spots = decay * state[row, _SPOT] + spot
        state[row, _FUTURES] = moves = decay * state[row, _FUTURES] + futures
        error = spots - state[row, _RATIO] * moves
        noise, usual = _noise(state, row, error * error, span, spots * spots + moves * moves)
        weight = usual / noise if state[_MIX, _BARS] > FEWEST_SPANS and noise > 0 else 1.0
        kept = 1 - 1 / state[row, _MEMORY]
        if futures != 0:  # or a halt would leave only the faded tail of the last move
            state[row, _PRODUCTS] = kept * state[row, _PRODUCTS] + weight * spots * moves
            state[row, _SQUARES] = kept * state[row, _SQUARES] + weight * moves * moves
        if state[row, _SQUARES] > 0:
            state[row, _RATIO] = state[row, _PRODUCTS] / state[row, _SQUARES]


@register_jitable(error_model="numpy")
def _combine(state: Array) -> None:
    """Weigh each member by the normal likelihood of its errors."""
    least, total, ratio = math.inf, 0.0, 0.0
    for member in range(_MEMBERS):
        least = min(least, state[member, _LOSS])
    for member in range(_MEMBERS):
        state[member, _WEIGHT] = math.exp(0.5 * (least - state[member, _LOSS]))
        total += state[member, _WEIGHT]
    for member in range(_MEMBERS):
        state[member, _WEIGHT] /= total
        ratio += state[member, _WEIGHT] * state[member, _RATIO]
    state[_MIX, _RATIO] = ratio
