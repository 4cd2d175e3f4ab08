"""Options on futures or forwards: each expiry has an underlying of its own."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from statistics import median

Curves = Mapping[int, Mapping[int, float]]
"""By day and then by expiry, both in days since 1970 and in order."""

_PLAIN_SLOPE, _ROUNDING = 0.002, 1e-6


def differ(curves: Curves) -> bool:
    """Whether any day has more than one price."""
    return any(_spread(curve) > _ROUNDING for curve in curves.values())


def are_futures(curves: Curves) -> bool:
    """Whether expiries differ as a term structure does, and not as prices seen moments apart do.

    A gap between two futures is much the same the next day. Noise changes by more than its size.
    """
    spreads = [_spread(curve) for curve in curves.values() if len(curve) > 1]
    if not spreads or median(spreads) <= _ROUNDING:
        return False
    sizes, changes = [], []
    for before, after in pairwise(curves.values()):
        if len(shared := [expiry for expiry in after if expiry in before]) > 1:
            old, new = (curve[shared[-1]] / curve[shared[0]] - 1 for curve in (before, after))
            sizes.append(abs(new))
            changes.append(abs(new - old))
    lasting = len(sizes) > 1 and sum(changes) < sum(sizes) / 2
    return lasting or median(spreads) > _PLAIN_SLOPE


def front_series(curves: Curves) -> dict[int, float]:
    """Starts at the nearest expiry's price, and moves as the nearest quoted on both days does."""
    series: dict[int, float] = {}
    before: Mapping[int, float] = {}
    scale = 1.0
    for day, curve in curves.items():
        front = min(curve)
        shared = next((expiry for expiry in curve if expiry in before), None)
        if shared is not None:
            scale *= (before[min(before)] / before[shared]) / (curve[front] / curve[shared])
        series[day], before = curve[front] * scale, curve
    return series


def _spread(curve: Mapping[int, float]) -> float:
    return max(curve.values()) / min(curve.values()) - 1
