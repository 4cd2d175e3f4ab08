"""Black's prices, Greeks and implied volatility of European options, compiled.

The kernels work on a forward and a ``deviation``, the volatility times the root of the time left,
so they serve any unit of time.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[np.float64]
_ROOT_HALF, _ROOT_TWO_PI = math.sqrt(0.5), math.sqrt(2 * math.pi)
_ROUNDING = 4e-16


@njit(cache=True)
def black(
    forward: float, strike: float, deviation: float, sign: float
) -> tuple[float, float, float, float]:
    """The undiscounted price, its two derivatives by the forward and its one by the deviation.

    ``sign`` is 1 for a call and -1 for a put.
    """
    if deviation == 0.0:
        gain = sign * (forward - strike)
        return max(gain, 0.0), sign * (1.0 if gain > 0 else 0.5 if gain == 0 else 0.0), 0.0, 0.0
    upper = math.log(forward / strike) / deviation + deviation / 2
    share = 0.5 * math.erfc(-sign * upper * _ROOT_HALF)
    exercised = 0.5 * math.erfc(-sign * (upper - deviation) * _ROOT_HALF)
    density = math.exp(-upper * upper / 2) / _ROOT_TWO_PI
    price = sign * (forward * share - strike * exercised)
    return price, sign * share, density / (forward * deviation), forward * density


@njit(cache=True)
def implied_deviation(price: float, forward: float, strike: float, sign: float) -> float:
    """The deviation at which ``black`` gives ``price``; NaN if there is none.

    It solves for the option out of the money, by Halley's method on the log of the price, from a
    lower bound. A step that leaves the bracket is replaced by bisection.
    """
    intrinsic = max(sign * (forward - strike), 0.0)
    wanted = price - intrinsic
    rounding = _ROUNDING * forward if intrinsic else 0.0
    if not rounding < wanted < min(forward, strike):
        return math.nan
    side, distance = -1.0 if forward > strike else 1.0, abs(math.log(forward / strike))
    scaled = wanted / math.sqrt(forward * strike)
    deviation = max(scaled * _ROOT_TWO_PI, distance / math.sqrt(-2 * math.log(scaled)))
    low, high = 0.0, math.inf
    for _ in range(100):
        value, _delta, _gamma, slope = black(forward, strike, deviation, side)
        if value < wanted:
            low = deviation
        else:
            high = deviation
        step = math.nan
        if value > 0 and slope > 0:
            newton = math.log(wanted / value) * value / slope
            bend = distance * distance / deviation**3 - deviation / 4 - slope / value
            step = newton / max(1 + newton * bend / 2, 0.5)
        if abs(step) < 1e-7 * deviation:  # the next would be of the order of its cube
            return deviation + step
        deviation += step
        if not low < deviation < high:
            deviation = 2 * low if high == math.inf else (low + high) / 2
    return deviation


@njit(cache=True)
def value_all(
    spot: Array,
    strike: Array,
    years: Array,
    volatility: Array,
    rate: Array,
    dividend: Array,
    sign: Array,
    out: Array,
) -> None:
    for i in range(len(spot)):
        root, discount = math.sqrt(years[i]), math.exp(-rate[i] * years[i])
        growth = math.exp((rate[i] - dividend[i]) * years[i])
        forward = spot[i] * growth
        price, delta, gamma, slope = black(forward, strike[i], volatility[i] * root, sign[i])
        decay = slope * volatility[i] / (2 * root) if root else 0.0
        out[0, i] = discount * price
        out[1, i] = discount * delta * growth
        out[2, i] = discount * gamma * growth * growth
        out[3, i] = discount * slope * root
        out[4, i] = discount * (rate[i] * price - (rate[i] - dividend[i]) * forward * delta - decay)
        out[5, i] = discount * years[i] * (forward * delta - price)


@njit(cache=True)
def imply_all(
    spot: Array,
    strike: Array,
    years: Array,
    price: Array,
    rate: Array,
    dividend: Array,
    sign: Array,
    out: Array,
    codes: NDArray[np.int8],
) -> None:
    for i in range(len(spot)):
        forward = spot[i] * math.exp((rate[i] - dividend[i]) * years[i])
        grown = price[i] * math.exp(rate[i] * years[i])
        out[i], codes[i] = math.nan, 0
        if math.isnan(forward + grown + strike[i]):
            codes[i] = 1
        elif years[i] == 0:
            codes[i] = 2
        else:
            out[i] = implied_deviation(grown, forward, strike[i], sign[i]) / math.sqrt(years[i])
            if math.isnan(out[i]):
                time_value = grown - max(sign[i] * (forward - strike[i]), 0.0)
                codes[i] = 3 if time_value < min(forward, strike[i]) / 2 else 4
