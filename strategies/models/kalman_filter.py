"""The Kalman filter of a slope that follows a random walk."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from .base import Array
from .horizon import overlapping_sums
from .moments import Moments


@dataclass(slots=True)
class Filter:
    """The filter between two bars, for a scaled spot and legs made uncorrelated of variance 1.

    For sums of several bars it is as many filters, which take the sums in turn. ``slopes`` and
    ``uncertainty`` have a row for each, and the first is the one whose turn is next.
    """

    mu: float
    scale: float
    whitening: Array
    first_slopes: Array
    slopes: Array
    uncertainty: Array
    """The covariance of the next bar's slopes, over var(e)."""
    noise: float = 0.0

    @classmethod
    def starting(cls, seen: Moments, span: int) -> Filter:
        among = seen.correlation[1:, 1:]
        root = np.linalg.inv(np.linalg.cholesky(among)) if len(among) > 1 else among
        slopes, whitening = root @ seen.correlation[1:, 0], root / seen.scales[1:]
        scale = seen.scales.item(0)
        mu = float(seen.means[0] - scale * slopes @ whitening @ seen.means[1:])
        first = slopes[None].repeat(span, axis=0)
        return cls(mu, scale, whitening, first, first, _identities(first))

    @property
    def span(self) -> int:
        return len(self.slopes)

    def rewound(self) -> Filter:
        return replace(self, slopes=self.first_slopes, uncertainty=_identities(self.slopes))

    def whiten(self, returns: Array) -> tuple[Array, Array]:
        return (returns[:, 0] - self.mu) / self.scale, returns[:, 1:].dot(self.whitening.T)

    def over(self, spot: Array, legs: Array) -> tuple[Filter, Array]:
        """The filter after these bars, and the rows that ``_track`` writes."""
        slopes, uncertainty = self.slopes.copy(), self.uncertainty.copy()
        rows = np.empty((4 + legs.shape[1], len(spot)))
        track = _track if slopes.size > 1 else _track_one
        track(self.noise, spot, legs, slopes, uncertainty, rows)
        if turn := len(spot) % self.span:
            slopes, uncertainty = np.roll(slopes, -turn, 0), np.roll(uncertainty, -turn, 0)
        return replace(self, slopes=slopes, uncertainty=uncertainty), rows

    def next_ratios(self) -> Array:
        return self.slopes.sum(axis=0) / self.span @ self.whitening * self.scale

    def ratios(self, rows: Array) -> Array:
        """The ratios held over each of the ``rows`` that led here, and then the next."""
        slopes = overlapping_sums(np.concatenate([rows[4:].T, self.slopes]), self.span)
        return slopes / self.span @ self.whitening * self.scale


def _identities(slopes: Array) -> Array:
    return np.eye(slopes.shape[1])[None].repeat(len(slopes), axis=0)


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def _track(noise: float, spot: Array, legs: Array, slopes: Array, p: Array, rows: Array) -> None:
    """Advance ``slopes`` and their covariance ``p`` in place.

    The rows are each bar's forecast error, its variance over var(e), the derivatives of those
    two by ``noise``, and the slopes held over the bar. A ``d_`` marks such a derivative.
    """
    span, size = slopes.shape
    d_slopes, d_p = np.zeros((span, size)), np.zeros((span, size, size))
    reach, d_reach = np.zeros(size), np.zeros(size)
    for t in range(len(spot)):
        k = t % span
        error, variance, d_error, d_variance = spot[t], 1.0, 0.0, 0.0
        for i in range(size):
            rows[4 + i, t] = slopes[k, i]
            total = d_total = 0.0
            for j in range(size):
                total += p[k, i, j] * legs[t, j]
                d_total += d_p[k, i, j] * legs[t, j]
            reach[i], d_reach[i] = total, d_total
            error -= slopes[k, i] * legs[t, i]
            d_error -= d_slopes[k, i] * legs[t, i]
            variance += total * legs[t, i]
            d_variance += d_total * legs[t, i]
        rows[0, t], rows[1, t], rows[2, t], rows[3, t] = error, variance, d_error, d_variance
        for i in range(size):
            gain = reach[i] / variance
            d_gain = (d_reach[i] - gain * d_variance) / variance
            slopes[k, i] += gain * error
            d_slopes[k, i] += d_gain * error + gain * d_error
            for j in range(size):
                p[k, i, j] -= reach[i] * reach[j] / variance
                d_p[k, i, j] -= d_gain * reach[j] + gain * d_reach[j]
            p[k, i, i] += noise
            d_p[k, i, i] += 1


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def _track_one(
    noise: float, spot: Array, legs: Array, slopes: Array, p: Array, rows: Array
) -> None:
    """``_track`` for one leg and one filter, with its state in registers."""
    slope, spread, d_slope, d_spread = slopes[0, 0], p[0, 0, 0], 0.0, 0.0
    for t in range(len(spot)):
        leg = legs[t, 0]
        error, variance, d_error = spot[t] - slope * leg, 1 + leg * leg * spread, -d_slope * leg
        rows[0, t], rows[1, t], rows[2, t] = error, variance, d_error
        rows[3, t], rows[4, t] = leg * leg * d_spread, slope
        spread, d_spread = spread / variance, d_spread / (variance * variance)
        slope += spread * leg * error
        d_slope += leg * (d_spread * error + spread * d_error)
        spread, d_spread = spread + noise, d_spread + 1
    slopes[0, 0], p[0, 0, 0] = slope, spread
