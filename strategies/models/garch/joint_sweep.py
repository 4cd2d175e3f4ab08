"""The Gaussian likelihood of BEKK and plain VECH, and its gradient, in three passes over the bars.

The arithmetic is that of ``joint`` and ``density``, its plain
twin. Each step of the recursion must wait for the last, so the rest is done in that wait, four bars
at a time. Where the bars do not divide by four, the last four overlap those before.

Mind the order of the operations: BEKK's search is so sensitive that one rounding more or less
moves later ratios in the fourth decimal.
"""

from __future__ import annotations

import math

from numba import njit

from ..base import Array
from .density import weighted_sums
from .lanes import BEHIND, add, div, fma, four, inner, mul, neg, one, put, total, zeros
from .likelihood import by_loadings


@njit(cache=True, error_model="numpy")
def gaussian_loss(
    point: Array,
    linear: Array,
    quadratic: Array,
    table: Array,
    slopes: Array,
    rho: float,
    returns: Array,
    x: Array,
    weights: Array,
    e: Array,
    h: Array,
    det: Array,
    dist: Array,
    dh: Array,
    de: Array,
    constant: float,
    ceiling: float,
    by_table: Array,
    gradient: Array,
) -> float:
    """The loss and, up to ``ceiling``, its derivatives by the table and by the mean's loadings."""
    tabulate(linear, quadratic, point, table, slopes)
    _forward(table, rho, point, returns, x, weights, e, h, det, dist, dh, de)
    logs, squares = weighted_sums(det, dist, weights)
    loss = 0.5 * (logs + squares + constant)
    if loss <= ceiling:
        _backward(table, e, dh, de)
        if not _gather(e, h, dh, by_table) < 1e100:
            return math.nan
        by_loadings(de, 0.0, e, weights, x, gradient)
    return loss


@njit(cache=True, fastmath={"contract", "reassoc"})
def tabulate(linear: Array, quadratic: Array, point: Array, table: Array, slopes: Array) -> None:
    """Write the table at ``point``, and each coefficient's derivatives."""
    size = linear.shape[1]
    for k in range(27):
        value = 0.0
        for i in range(size):
            half = 0.0
            for j in range(size):
                half += quadratic[k * size + i, j] * point[j]
            value += (linear[k, i] + half) * point[i]
            slopes[k, i] = linear[k, i] + 2 * half
        table[k // 9, k % 9] = value


@inner
def _forward(
    table: Array,
    rho: float,
    point: Array,
    returns: Array,
    x: Array,
    weights: Array,
    e: Array,
    h: Array,
    det: Array,
    dist: Array,
    dh: Array,
    de: Array,
) -> None:
    """Write the residuals, the path from a first correlation ``rho``, and the density's parts."""
    n, (terms, width) = len(weights), x.shape
    row1, row2, mean = n + 1, 2 * n + 2, len(point) - 2 * terms
    b00, b01, b02 = one(table, 4), one(table, 5), one(table, 6)
    b10, b11, b12 = one(table, 13), one(table, 14), one(table, 15)
    b20, b21, b22 = one(table, 22), one(table, 23), one(table, 24)
    h0, h1, h2 = 1.0, rho, 1.0
    put(h, 0, h0)
    put(h, row1, h1)
    put(h, row2, h2)
    for lead in range(0, n + BEHIND + 4, 4):
        if lead < n:
            t = min(lead, n - 4)
            s, f = four(returns, t), four(returns, n + t)
            for k in range(terms):
                regressor = neg(four(x, k * width + t))
                s = fma(one(point, mean + k), regressor, s)
                f = fma(one(point, mean + terms + k), regressor, f)
            put(e, t, s)
            put(e, n + t, f)
            for k in range(3):
                inner = fma(one(table, 9 * k + 1), s, mul(one(table, 9 * k + 2), f))
                most = fma(inner, s, one(table, 9 * k))
                put(h, k * row1 + t + 1, fma(mul(one(table, 9 * k + 3), f), f, most))
        for step in range(4):
            t = lead - 8 + step
            if 0 <= t < n:
                h0, h1, h2 = (
                    fma(b02, h2, fma(b01, h1, fma(b00, h0, one(h, t + 1)))),
                    fma(b12, h2, fma(b11, h1, fma(b10, h0, one(h, row1 + t + 1)))),
                    fma(b22, h2, fma(b21, h1, fma(b20, h0, one(h, row2 + t + 1)))),
                )
                put(h, t + 1, h0)
                put(h, row1 + t + 1, h1)
                put(h, row2 + t + 1, h2)
        if lead >= BEHIND + 4:
            t = min(lead - BEHIND - 4, n - 4)
            ss, sf, ff = four(h, t), four(h, row1 + t), four(h, row2 + t)
            s, f, weight = four(e, t), four(e, n + t), four(weights, t)
            determinant = fma(ss, ff, neg(mul(sf, sf)))
            inverse, half = div(1.0, determinant), mul(0.5, weight)
            v0 = mul(fma(ff, s, neg(mul(sf, f))), inverse)
            v1 = mul(fma(ss, f, neg(mul(sf, s))), inverse)
            put(det, t, determinant)
            put(dist, t, fma(v0, s, mul(v1, f)))
            put(dh, t, mul(half, fma(ff, inverse, neg(mul(v0, v0)))))
            put(dh, n + t, mul(neg(weight), fma(sf, inverse, mul(v0, v1))))
            put(dh, 2 * n + t, mul(half, fma(ss, inverse, neg(mul(v1, v1)))))
            put(de, t, mul(weight, v0))
            put(de, n + t, mul(weight, v1))


@inner
def _backward(table: Array, e: Array, dh: Array, de: Array) -> None:
    """Turn each column of ``dh`` into the derivative by the next bar's H, through all that follows.

    Adds to ``de`` what a residual does through that H.
    """
    n = e.shape[1]
    b00, b01, b02 = one(table, 4), one(table, 5), one(table, 6)
    b10, b11, b12 = one(table, 13), one(table, 14), one(table, 15)
    b20, b21, b22 = one(table, 22), one(table, 23), one(table, 24)
    ss0, ss1, ss2 = 2 * one(table, 1), 2 * one(table, 10), 2 * one(table, 19)
    sf0, sf1, sf2 = one(table, 2), one(table, 11), one(table, 20)
    ff0, ff1, ff2 = 2 * one(table, 3), 2 * one(table, 12), 2 * one(table, 21)
    l0 = l1 = l2 = 0.0
    first_s, first_f = four(de, 0), four(de, n)
    for lead in range(n - 1, -BEHIND - 1, -4):
        for step in range(4):
            t = lead - step
            if t >= 0:
                d0, d1, d2 = one(dh, t), one(dh, n + t), one(dh, 2 * n + t)
                put(dh, t, l0)
                put(dh, n + t, l1)
                put(dh, 2 * n + t, l2)
                l0, l1, l2 = (
                    fma(b20, l2, fma(b10, l1, fma(b00, l0, d0))),
                    fma(b21, l2, fma(b11, l1, fma(b01, l0, d1))),
                    fma(b22, l2, fma(b12, l1, fma(b02, l0, d2))),
                )
        if lead + BEHIND < n:
            t = max(lead + BEHIND - 3, 0)
            if t == 0:  # these four may overlap the last
                put(de, 0, first_s)
                put(de, n, first_f)
            m0, m1, m2 = four(dh, t), four(dh, n + t), four(dh, 2 * n + t)
            s, f = four(e, t), four(e, n + t)
            by_ss = fma(ss2, m2, fma(ss0, m0, mul(ss1, m1)))
            by_sf = fma(sf2, m2, fma(sf0, m0, mul(sf1, m1)))
            by_ff = fma(ff2, m2, fma(ff0, m0, mul(ff1, m1)))
            put(de, t, add(fma(by_ss, s, mul(by_sf, f)), four(de, t)))
            put(de, n + t, add(fma(by_ff, f, mul(by_sf, s)), four(de, n + t)))


@inner
def _gather(e: Array, h: Array, dh: Array, by_table: Array) -> float:
    """Write the derivatives by the table's first seven columns; return the sum of their sizes."""
    n, size = e.shape[1], 0.0
    for k in range(3):
        c = a0 = a1 = a2 = b0 = b1 = b2 = zeros()
        for t in range(0, n - 3, 4):
            later, s, f = four(dh, k * n + t), four(e, t), four(e, n + t)
            c, part = add(c, later), mul(later, s)
            a0, a1, a2 = fma(part, s, a0), fma(part, f, a1), fma(mul(f, f), later, a2)
            b0, b1 = fma(later, four(h, t), b0), fma(later, four(h, n + 1 + t), b1)
            b2 = fma(later, four(h, 2 * n + 2 + t), b2)
        sums = total(c), total(a0), total(a1), total(a2), total(b0), total(b1), total(b2)
        for t in range(n - n % 4, n):
            last, s1, f1 = one(dh, k * n + t), one(e, t), one(e, n + t)
            sums = (
                sums[0] + last,
                fma(last * s1, s1, sums[1]),
                fma(last * s1, f1, sums[2]),
                fma(f1 * f1, last, sums[3]),
                fma(last, one(h, t), sums[4]),
                fma(last, one(h, n + 1 + t), sums[5]),
                fma(last, one(h, 2 * n + 2 + t), sums[6]),
            )
        for column in range(7):
            put(by_table, 9 * k + column, sums[column])
            size += abs(sums[column])
    return size
