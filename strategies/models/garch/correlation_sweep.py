"""The Gaussian likelihood of a pair's correlation, and its derivatives, in one pass over the bars.

The arithmetic is that of ``correlation_recursion`` and ``density``, its plain twin. As in
``joint_sweep``, the density is worked out beside the recursion, four bars at a time.
"""

from __future__ import annotations

from numba import njit

from ..base import Array
from .lanes import BEHIND, add, div, fma, four, lesser, mul, neg, one, put, root


@njit(cache=True, error_model="numpy")
def pair_forward(
    a: float,
    b: float,
    g: float,
    kappa: float,
    qbar: Array,
    nbar: Array,
    mm: Array,
    z: Array,
    weights: Array,
    path: Array,
    det: Array,
    dist: Array,
    d: Array,
) -> None:
    """Write the density's parts, the derivatives by Q in ``d``, and the path from Qbar on.

    Of the correlations in the path, only the first and the last are written.
    """
    n, rest = len(weights), 1 - a - b
    row = n + 1
    c0 = fma(kappa, one(mm, 0), fma(rest, one(qbar, 0), -(g * one(nbar, 0))))
    c1 = fma(kappa, one(mm, 1), fma(rest, one(qbar, 1), -(g * one(nbar, 1))))
    c2 = fma(kappa, one(mm, 2), fma(rest, one(qbar, 2), -(g * one(nbar, 2))))
    q0, q1, q2 = one(qbar, 0), one(qbar, 1), one(qbar, 2)
    for k in range(3):
        put(path, (3 + k) * row, one(qbar, k))
    for lead in range(0, n + BEHIND + 4, 4):
        if lead < n:
            t = min(lead, n - 4)
            s, f = four(z, t), four(z, n + t)
            s_fall, f_fall = lesser(s, 0.0), lesser(f, 0.0)
            put(path, 3 * row + t + 1, fma(g, mul(s_fall, s_fall), fma(mul(a, s), s, c0)))
            put(path, 4 * row + t + 1, fma(g, mul(f_fall, s_fall), fma(mul(a, f), s, c1)))
            put(path, 5 * row + t + 1, fma(g, mul(f_fall, f_fall), fma(mul(a, f), f, c2)))
        for step in range(4):
            t = lead - 7 + step
            if 0 < t <= n:
                q0, q1 = fma(b, q0, one(path, 3 * row + t)), fma(b, q1, one(path, 4 * row + t))
                q2 = fma(b, q2, one(path, 5 * row + t))
                put(path, 3 * row + t, q0)
                put(path, 4 * row + t, q1)
                put(path, 5 * row + t, q2)
        if lead >= BEHIND + 4:
            t = min(lead - BEHIND - 4, n - 4)
            s, f, weight = four(z, t), four(z, n + t), four(weights, t)
            ss, ff = four(path, 3 * row + t), four(path, 5 * row + t)
            rho = div(four(path, 4 * row + t), root(mul(ff, ss)))
            determinant = add(1.0, neg(mul(rho, rho)))
            inverse, over = div(1.0, determinant), div(1.0, mul(ff, ss))
            v0 = mul(add(s, neg(mul(rho, f))), inverse)
            v1 = mul(add(f, neg(mul(rho, s))), inverse)
            by_rho = mul(neg(weight), fma(rho, inverse, mul(v0, v1)))
            shared = neg(mul(mul(mul(0.5, by_rho), rho), over))
            put(det, t, determinant)
            put(dist, t, fma(v0, s, mul(v1, f)))
            put(d, t, mul(shared, ff))
            put(d, n + t, mul(by_rho, root(over)))
            put(d, 2 * n + t, mul(shared, ss))
    for t in 0, n:
        rho_here = one(path, 4 * row + t) / root(one(path, 3 * row + t) * one(path, 5 * row + t))
        put(path, t, 1.0)
        put(path, row + t, rho_here)
        put(path, 2 * row + t, 1.0)
