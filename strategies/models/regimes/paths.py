"""The Gibbs step for the regimes: paths proposed in blocks, and corrected to the exact model.

An equation is ``y = intercept + slope x + shock``, where the shock's variance is
``constant + arch shock[t-1]^2 + garch variance[t-1]``, every coefficient being that of the
bar's regime. So a variance depends on the whole path before it, and no filter is exact.
Following Billio, Casarin and Osuntuyi, a block is proposed by forward filtering and backward
sampling in an approximate model, and accepted by Metropolis-Hastings in the exact one.

Arrays: ``series`` and ``regressors`` are (equations, bars), ``coefficients`` is (equations,
regimes, 5) in the order above, and ``transition[i, j]`` is the chance of j after i.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..base import Array

Path = NDArray[np.uint8]
Data = tuple[Array, Array, Array]

# Two paths' variances meet again after a block. Closer than this they count as equal.
_MET = 1e-10
_inlined = njit(cache=True, error_model="numpy", forceinline=True, fastmath={"arcp", "contract"})


@njit(cache=True, error_model="numpy")
def draw_path(
    path: Path,
    series: Array,
    regressors: Array,
    coefficients: Array,
    start: tuple[float, ...],
    transition: tuple[tuple[float, ...], ...],
    edges: NDArray[np.int64],
    uniforms: Array,
) -> int:
    """Redraw ``path`` in place between each pair of ``edges``; count the blocks accepted.

    ``start`` is each equation's variance and squared shock before the first bar. It and
    ``transition`` are tuples so that the compiler knows their lengths and unrolls the loops.
    ``uniforms`` holds a number for each bar, then one for each block, where 0 forces acceptance.
    """
    equations, regimes, bars = len(start), len(transition), len(path)
    # By bar, the regime before and the bar's own: a filtered chance, and an approximate density.
    pairs = np.empty((bars + 1, regimes, regimes, 2))
    cells = np.empty((2, regimes, 5))
    proposal = path.copy()
    # Each equation's exact variance and squared shock on the bar before the block.
    before = np.empty((equations, 2))
    for equation in range(equations):
        before[equation, 0] = before[equation, 1] = start[equation]
    data, accepted = (series, regressors, coefficients), 0
    for block in range(len(edges) - 1):
        first, end = max(edges[block], 0), edges[block + 1]  # So no index is checked for a sign.
        _filter_forward(data, start, transition, path, before, first, end, cells, pairs)
        changed = _sample_backward(transition, path, proposal, pairs, first, end, uniforms)
        accept = True
        if changed and uniforms[bars + block] > 0:
            log_ratio = _proposal_ratio(path, proposal, pairs, first, end)
            for equation in range(equations):
                log_ratio += _likelihood_gain(data, equation, path, proposal, before, first, end)
            accept = math.log(uniforms[bars + block]) < log_ratio
        accepted += accept
        for t in range(first, end):
            path[t] = proposal[t] = proposal[t] if accept else path[t]
        for equation in range(equations):
            variance, square = before[equation, 0], before[equation, 1]
            for t in range(first, end):
                variance, square = _step(data, equation, path[t], t, variance, square)
            before[equation, 0], before[equation, 1] = variance, square
    return accepted


@njit(cache=True)
def count_moves(path: Path, regimes: int) -> Array:
    """How often the path goes from each regime (row) to each (column)."""
    counts = np.zeros((regimes, regimes))
    for t in range(1, len(path)):
        counts[path[t - 1], path[t]] += 1
    return counts


@_inlined
def _step(
    data: Data, equation: int, regime: int, t: int, variance: float, square: float
) -> tuple[float, float]:
    """A bar's variance and squared shock, from those of the bar before."""
    y, x, c = data
    e, r, bar = np.uint64(equation), np.uint64(regime), np.uint64(t)  # Unsigned index faster.
    shock = y[e, bar] - c[e, r, 0] - c[e, r, 1] * x[e, bar]
    return c[e, r, 2] + c[e, r, 3] * square + c[e, r, 4] * variance, shock * shock


@_inlined
def _filter_forward(
    data: Data,
    start: tuple[float, ...],
    transition: tuple[tuple[float, ...], ...],
    path: Path,
    before: Array,
    first: int,
    end: int,
    cells: Array,
    pairs: Array,
) -> None:
    """Fill ``pairs`` for the block and the bar after it, reading nothing of the block's path.

    The approximation is Dueker's: a variance depends on the bar's regime and the one before,
    and on earlier ones through its mean. For each regime, ``cells`` holds its filtered chance
    and then the mean variance and squared shock of the spot and of the futures.
    """
    regimes, both = len(transition), len(start) > 1
    for last in range(regimes):
        cells[first & 1, last, 0] = last == (path[first - 1] if first else 0)
        for moment in range(2 * len(start)):
            cells[first & 1, last, 1 + moment] = before[moment // 2, moment % 2]
    for t in range(first, min(end + 1, len(path))):
        old, new, total = t & 1, 1 - (t & 1), 0.0
        for regime in range(regimes):
            chance = spot_sum = futures_sum = spot_square = futures_square = 0.0
            for last in range(regimes):
                past = cells[old, last]
                spot, spot_square = _step(data, 0, regime, t, past[1], past[2])
                futures = 1.0
                if both:
                    futures, futures_square = _step(data, 1, regime, t, past[3], past[4])
                density = _bell(spot * futures, spot_square * futures + futures_square * spot)
                joint = past[0] * (transition[last][regime] if t else 1.0) * density
                pairs[t, last, regime, 0], pairs[t, last, regime, 1] = joint, density
                chance += joint
                spot_sum += joint * spot
                futures_sum += joint * futures
            cell = cells[new, regime]
            cell[0], cell[1], cell[2] = chance, spot_sum / chance, spot_square
            if both:
                cell[3], cell[4] = futures_sum / chance, futures_square
            total += chance
        for regime in range(regimes):
            cells[new, regime, 0] /= total


@_inlined
def _bell(variance: float, square: float) -> float:
    """Nearly a normal density, but quicker and never zero: every path can be proposed."""
    value = max(variance / (variance + square / 128), 0.02)
    for _ in range(6):
        value *= value
    return value * math.sqrt(1 / variance)


@_inlined
def _sample_backward(
    transition: tuple[tuple[float, ...], ...],
    path: Path,
    proposal: Path,
    pairs: Array,
    first: int,
    end: int,
    uniforms: Array,
) -> bool:
    """Fill in the proposal, from its last bar to its first; say whether it is new."""
    regimes, changed = len(transition), False
    if end < len(path):
        after = np.uint64(path[end])
    else:
        # Nothing follows the last bar: the spare row of ``pairs`` takes its filtered chances.
        after = np.uint64(0)
        for regime in range(regimes):
            pairs[end, regime, 0, 0] = 0.0
            for last in range(regimes):
                pairs[end, regime, 0, 0] += pairs[end - 1, last, regime, 0]
    for back in range(end - first):
        t, following = np.uint64(end - 1 - back), np.uint64(end - back)
        left, chosen = 0.0, 0
        for regime in range(regimes):
            left += pairs[following, regime, after, 0]
        left *= uniforms[t]
        for regime in range(regimes - 1):
            left -= pairs[following, regime, after, 0]
            chosen += left > 0
        proposal[t] = after = np.uint64(chosen)
        changed |= chosen != path[t]
    return changed


@_inlined
def _proposal_ratio(path: Path, proposal: Path, pairs: Array, first: int, end: int) -> float:
    """The log of the Metropolis-Hastings ratio, but for the likelihood.

    The proposal is a hidden Markov model with the model's own transitions, so these cancel
    and only the approximate densities are left.
    """
    log_ratio, ratio = 0.0, 1.0
    for t in range(first, min(end + 1, len(path))):
        last = max(t - 1, 0)  # The first bar's density is the same after any regime.
        ratio *= pairs[t, path[last], path[t], 1] / pairs[t, proposal[last], proposal[t], 1]
        if not 1e-100 < ratio < 1e100:
            log_ratio, ratio = log_ratio + math.log(ratio), 1.0
    return log_ratio + math.log(ratio)


@_inlined
def _likelihood_gain(
    data: Data, equation: int, path: Path, proposal: Path, before: Array, first: int, end: int
) -> float:
    """An equation's exact log-likelihood with the proposed block, less that with the present one.

    It runs past the block for as long as the two paths' variances differ.
    """
    variance = new_variance = before[equation, 0]
    square = new_square = before[equation, 1]
    deviance, product = 0.0, 1.0
    for t in range(first, len(path)):
        variance, square = _step(data, equation, path[t], t, variance, square)
        new_variance, new_square = _step(data, equation, proposal[t], t, new_variance, new_square)
        if t >= end and abs(new_variance - variance) < _MET * variance:
            break
        deviance += new_square / new_variance - square / variance
        product *= new_variance / variance
        if not 1e-100 < product < 1e100:
            deviance, product = deviance + math.log(product), 1.0
    return -0.5 * (deviance + math.log(product))
