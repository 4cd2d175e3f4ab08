"""The recursion of ``auto`` for a hedge of the next bar."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numba.extending import register_jitable
from numpy.typing import NDArray

from .base import Array

MEMBERS = ("naive", "ols", "ewma", "weighted", "conditional")
SIGNALS = ("volatility", "recent_basis", "lasting_basis", "expiry")
NAMES = (
    *(f"{kind}_{member}" for kind in ("weight", "ratio") for member in MEMBERS),
    *(f"effect_{signal}" for signal in SIGNALS),
)

# Decays a bar; the memory of each is 1 / (1 - decay) bars.
_DAYS, _WEEKS, _MONTHS, _YEARS = 0.8, 0.94, 0.99, 0.998
# No bar counts for more than about 1 / _OUTLIER ordinary ones, however large or quiet.
_OUTLIER = 0.01
# Each signal's effect starts as this many bars' evidence that it has none.
_PRIOR_BARS = 100.0
_LEARNING_RATE = 0.1
_OLS_SHARE = 0.1
_SMOOTHING = 0.3
_EXPIRY_DAYS = 4.0
_SIGNAL_BOUND = 3.0
# A slope through fewer bars can be anything, so its errors are no guide.
_SETTLING_BARS = 5

_NAIVE, _OLS, _EWMA, _WEIGHTED, _CONDITIONAL = range(len(MEMBERS))
_MEMBER_COUNT, _SIGNAL_COUNT = len(MEMBERS), len(SIGNALS)
_STATE = np.dtype(
    [
        ("bars", float),
        ("ratio", float),
        ("spot_mean", float),
        ("futures_mean", float),
        ("recent_error", float),
        ("usual_error", float),
        ("recent_variance", float),
        ("usual_variance", float),
        ("usual_nearness", float),
        ("basis", float, 2),
        ("basis_variance", float, 2),
        ("ratios", float, _MEMBER_COUNT),
        ("losses", float, _MEMBER_COUNT),
        ("weights", float, _MEMBER_COUNT),
        ("products", float, _MEMBER_COUNT),
        ("squares", float, _MEMBER_COUNT),
        ("signals", float, _SIGNAL_COUNT),
        ("effects", float, _SIGNAL_COUNT),
        ("signal_products", float, _SIGNAL_COUNT),
        ("signal_squares", float, (_SIGNAL_COUNT, _SIGNAL_COUNT)),
    ]
)


def initial_state() -> NDArray[np.void]:
    state = np.zeros(1, _STATE)
    state["ratio"] = state["ratios"] = 1.0
    state["weights"] = 1 / _MEMBER_COUNT
    return state


@njit(cache=True)
def replay(states: NDArray[np.void], returns: Array, days_to_expiry: Array, trail: Array) -> None:
    """Take in each row, and write the ratio and ``NAMES`` after it in ``trail``.

    A trail of one row is left with the last.
    """
    state: np.record = states[0]
    for row in range(len(returns)):
        spot, futures = returns[row, 0], returns[row, 1]
        # A filled-in holiday says nothing, and would pass for a calm day.
        if spot != 0 or futures != 0:
            state.bars += 1
            importance = 1.0
            if state.bars > _SETTLING_BARS:
                importance = _score_members(state, spot, futures)
                _learn_effects(state, spot, futures, importance)
                _read_signals(state, spot, futures, days_to_expiry[row])
            _update_members(state, spot, futures, importance)
            _combine(state)
        at = min(row, len(trail) - 1)
        trail[at, 0] = state.ratio
        for member in range(_MEMBER_COUNT):
            trail[at, 1 + member] = state.weights[member]
            trail[at, 1 + _MEMBER_COUNT + member] = state.ratios[member]
        for i in range(_SIGNAL_COUNT):
            trail[at, 1 + 2 * _MEMBER_COUNT + i] = state.effects[i]


@register_jitable
def _average(mean: float, value: float, decay: float, bars: float) -> float:
    """An exponential mean that is a plain mean until its memory has filled."""
    return mean + (value - mean) * max(1 - decay, 1 / (bars - _SETTLING_BARS))


@register_jitable
def _score_members(state: np.record, spot: float, futures: float) -> float:
    """Charge each member its error, and give the bar's weight in the regressions.

    The weight is about 1, and less in a noisy spell or when the bar is an outlier itself.
    """
    square = (spot - state.ratios[_EWMA] * futures) ** 2
    # Errors at the level of rounding mean an exact hedge, and must not steer the weights.
    usual = max(state.usual_error, 1e-12 * (spot * spot + futures * futures))
    noise = state.recent_error + _OUTLIER * (square + usual)
    state.usual_error = _average(state.usual_error, square, _YEARS, state.bars)
    state.recent_error = _average(state.recent_error, square, _WEEKS, state.bars)
    if state.bars <= 2 * _SETTLING_BARS:
        return 1.0
    # The errors of an estimator's early bars say little about it later, so they fade faster.
    decay = min(_YEARS, 1 - 2 / state.bars)
    for member in range(_MEMBER_COUNT):
        error = spot - state.ratios[member] * futures
        state.losses[member] = decay * state.losses[member] + error * error / noise
    return usual / noise


@register_jitable
def _learn_effects(state: np.record, spot: float, futures: float, importance: float) -> None:
    """Ridge regression of the weighted member's error on each signal times the futures return."""
    error = spot - state.ratios[_WEIGHTED] * futures
    ridge = _PRIOR_BARS * state.squares[_WEIGHTED] * max(1 - _YEARS, 1 / state.bars)
    if ridge == 0:
        return
    for i in range(_SIGNAL_COUNT):
        exposure = importance * state.signals[i] * futures
        state.signal_products[i] = _YEARS * state.signal_products[i] + exposure * error
        # One Gauss-Seidel sweep a bar keeps up with a solution that moves this slowly.
        unexplained = state.signal_products[i] - ridge * state.effects[i]
        for j in range(_SIGNAL_COUNT):
            state.signal_squares[i, j] *= _YEARS
            state.signal_squares[i, j] += exposure * state.signals[j] * futures
            unexplained -= state.signal_squares[i, j] * state.effects[j]
        state.effects[i] += unexplained / (state.signal_squares[i, i] + ridge)


@register_jitable
def _read_signals(state: np.record, spot: float, futures: float, days_to_expiry: float) -> None:
    """What is known of the next bar. Each signal is near zero in ordinary times, and bounded."""
    square = futures * futures
    state.recent_variance = _average(state.recent_variance, square, _WEEKS, state.bars)
    state.usual_variance = _average(state.usual_variance, square, _YEARS, state.bars)
    if state.recent_variance > 0:
        excess = math.log(state.recent_variance / state.usual_variance)
        state.signals[0] = max(-_SIGNAL_BOUND, excess)
    # Cumulated hedge errors are the basis less its moving average, free of roll gaps and units.
    error = spot - state.ratios[_WEIGHTED] * futures
    for i in range(2):
        state.basis[i] = (_MONTHS if i else _DAYS) * state.basis[i] + error
        square = state.basis[i] * state.basis[i]
        state.basis_variance[i] = _average(state.basis_variance[i], square, _YEARS, state.bars)
        if state.basis_variance[i] > 0:
            size = math.sqrt(square / state.basis_variance[i]) - math.sqrt(2 / math.pi)
            state.signals[1 + i] = min(_SIGNAL_BOUND, size)
    nearness = math.exp(-days_to_expiry / _EXPIRY_DAYS) if days_to_expiry >= 0 else 0.0
    state.usual_nearness = _average(state.usual_nearness, nearness, _YEARS, state.bars)
    state.signals[3] = _SIGNAL_BOUND * (nearness - state.usual_nearness)


@register_jitable
def _update_members(state: np.record, spot: float, futures: float, importance: float) -> None:
    spot_gap, futures_gap = spot - state.spot_mean, futures - state.futures_mean
    state.spot_mean += spot_gap / state.bars
    state.futures_mean += futures_gap / state.bars
    _regress(state, _OLS, spot_gap, futures_gap, 1 - 1 / state.bars, 1.0)
    _regress(state, _EWMA, spot, futures, 1.0, _MONTHS)
    _regress(state, _WEIGHTED, spot, futures, importance, _YEARS)
    state.ratios[_CONDITIONAL] = state.ratios[_WEIGHTED]
    for i in range(_SIGNAL_COUNT):
        state.ratios[_CONDITIONAL] += state.effects[i] * state.signals[i]


@register_jitable
def _regress(
    state: np.record, member: int, spot: float, futures: float, weight: float, decay: float
) -> None:
    state.products[member] = decay * state.products[member] + weight * spot * futures
    state.squares[member] = decay * state.squares[member] + weight * futures * futures
    if state.squares[member] > 0:
        state.ratios[member] = state.products[member] / state.squares[member]


@register_jitable
def _combine(state: np.record) -> None:
    least, total, target = math.inf, 0.0, 0.0
    for member in range(_MEMBER_COUNT):
        least = min(least, state.losses[member])
    for member in range(_MEMBER_COUNT):
        state.weights[member] = math.exp(_LEARNING_RATE * (least - state.losses[member]))
        total += state.weights[member]
    for member in range(_MEMBER_COUNT):
        state.weights[member] *= (1 - _OLS_SHARE) / total
        state.weights[member] += _OLS_SHARE * (member == _OLS)
        target += state.weights[member] * state.ratios[member]
    state.ratio = _SMOOTHING * state.ratio + (1 - _SMOOTHING) * target
