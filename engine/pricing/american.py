"""American options by explicit finite differences, compiled when they are first used.

The grid is in the log of the price and moves with its drift, so that a step is a weighted mean of
three neighbours at any rate and volatility. A weight of a sixth on each side matches the normal's
fourth moment too. The price falls by a cash dividend on its ex-date, and the stretch before each
ex-date has a grid of its own, as fine as its distance from today allows.

Time is in years. ``dividends`` has a row for each, with its time and amount, in order of time.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[np.float64]
_WIDTH = 5.0
"""Standard deviations on each side of the grid's centre."""
_STEPS, _STEPS_WITH_DIVIDENDS = 80, 400
_STEPS_PER_CARRY = 1000
"""More steps where waiting for the next one to exercise would cost more interest."""
_LEAST_DEVIATION, _MOST_DEVIATION = 1e-4, 10.0
_VOLATILITY_BUMP, _RATE_BUMP = 0.02, 1e-3


def may_exercise_early(
    years: float | Array,
    rate: float | Array,
    dividend_yield: float | Array,
    sign: float | Array,
    first_dividend: float,
) -> bool | NDArray[np.bool_]:
    """False where the option is worth just what a European one is. For numbers or arrays."""
    earns = (sign * dividend_yield * years > 1e-12) | (sign * rate * years < -1e-12)
    return earns | (first_dividend <= years)


@njit(cache=True)
def _european(forward: float, strike: float, deviation: float, sign: float) -> float:
    """Black's price, here again since Numba's cache would miss an edit in another file."""
    upper = math.log(forward / strike) / deviation + deviation / 2
    if abs(upper) > 8 + deviation:
        return max(sign * (forward - strike), 0.0)
    share = math.erfc(-sign * upper * math.sqrt(0.5))
    exercised = math.erfc(-sign * (upper - deviation) * math.sqrt(0.5))
    return sign * (forward * share - strike * exercised) / 2


@njit(cache=True)
def _steps(years: float, rate: float, dividend_yield: float, dividends: Array) -> int:
    paid = len(dividends) > 0 and dividends[0, 0] <= years
    carry = min(max(abs(rate), abs(dividend_yield)) * years, 5.0)
    return (_STEPS_WITH_DIVIDENDS if paid else _STEPS) + int(_STEPS_PER_CARRY * carry)


@njit(cache=True, fastmath={"contract", "nnan", "nsz"})
def _step_back(
    later: Array,
    now: Array,
    nodes: Array,
    centre: float,
    strike: float,
    sign: float,
    side: float,
    middle: float,
) -> None:
    """One step, with exercise. Beyond the grid's edges the value is linear in the price."""
    last = len(nodes) - 1
    scale, paid = sign * centre, sign * strike
    for j in range(last - 1):
        held = side * (later[j] + later[j + 2]) + middle * later[j + 1]
        now[j + 1] = max(held, scale * nodes[j + 1] - paid)
    ratio = nodes[last // 2 + 1]
    now[0] = now[1] + (now[1] - now[2]) * nodes[last // 2 - 1]
    now[last] = now[last - 1] + (now[last - 1] - now[last - 2]) * ratio


@njit(cache=True)
def _between(values: Array, nodes: Array, level: float) -> float:
    """The parabola through the three nodes nearest ``level``, or a line beyond the edges."""
    last = len(nodes) - 1
    inside = nodes[0] < level < nodes[last]
    j = 1 if level <= nodes[0] else last - 1
    if inside:
        place = math.log(level) / math.log(nodes[last // 2 + 1]) + last // 2
        j = min(max(int(place + 0.5), 1), last - 1)
    below = (values[j] - values[j - 1]) / (nodes[j] - nodes[j - 1])
    above = (values[j + 1] - values[j]) / (nodes[j + 1] - nodes[j])
    bend = (above - below) / (nodes[j + 1] - nodes[j - 1]) if inside else 0.0
    return values[j] + (level - nodes[j]) * (below + bend * (level - nodes[j - 1]))


@njit(cache=True)
def _solve(
    spot: float,
    strike: float,
    years: float,
    volatility: float,
    rate: float,
    dividend_yield: float,
    sign: float,
    dividends: Array,
    steps: int,
) -> tuple[float, float, float]:
    """The price, delta and gamma."""
    volatility = min(max(volatility, _LEAST_DEVIATION / years**0.5), _MOST_DEVIATION / years**0.5)
    drift, paid = rate - dividend_yield, 0
    while paid < len(dividends) and dividends[paid, 0] <= years:
        paid += 1
    half = int(_WIDTH * math.sqrt(steps / 3)) + 1
    size = 2 * half + 1
    work, plan = np.empty((4, size)), np.empty((paid + 1, 6))
    values, spare, nodes, later_nodes = work[0], work[1], work[2], work[3]

    start, centre = 0.0, spot
    for k in range(paid + 1):
        end = min(dividends[k, 0], years * (1 - 1e-9)) if k < paid else years
        count = max(math.ceil(steps * (end - start) / end - 1e-9), 1)
        tick, gap = (end - start) / count, volatility * math.sqrt(3 * end / steps)
        side = volatility**2 * tick / (2 * gap**2)
        growth = math.exp(drift * tick) / (1 + 2 * side * (math.cosh(gap) - 1))
        plan[k, 0], plan[k, 1], plan[k, 2] = count, tick, gap
        plan[k, 3], plan[k, 4], plan[k, 5] = side, growth, centre * growth**count
        if k < paid:
            start, centre = end, max(plan[k, 5] - dividends[k, 1], plan[k, 5] / 2)

    for k in range(paid, -1, -1):
        count, tick, gap, side, growth = (
            int(plan[k, 0]),
            plan[k, 1],
            plan[k, 2],
            plan[k, 3],
            plan[k, 4],
        )
        later_centre, centre, discount = centre, plan[k, 5], math.exp(-rate * tick)
        nodes, later_nodes = later_nodes, nodes
        nodes[half], ratio = 1.0, math.exp(gap)
        for j in range(half):
            nodes[half + j + 1] = nodes[half + j] * ratio
            nodes[half - j - 1] = 1 / nodes[half + j + 1]
        if k == paid:  # the last step in closed form, which smooths the payoff's corner
            count, centre = count - 1, centre / growth
            forward, deviation = centre * math.exp(drift * tick), volatility * math.sqrt(tick)
            for j in range(size):
                spare[j] = discount * _european(forward * nodes[j], strike, deviation, sign)
        else:
            for j in range(size):
                after = max(centre * nodes[j] - dividends[k, 1], 0.0)
                spare[j] = _between(values, later_nodes, after / later_centre)
        for j in range(size):
            values[j] = max(spare[j], sign * (centre * nodes[j] - strike), 0.0)
        outer, inner, shrink = discount * side, discount * (1 - 2 * side), 1 / growth
        for _ in range(count):
            centre *= shrink
            _step_back(values, spare, nodes, centre, strike, sign, outer, inner)
            values, spare = spare, values

    price, intrinsic = values[half], sign * (spot - strike)
    if intrinsic > 0 and price <= intrinsic + 1e-11 * spot:
        return intrinsic, sign, 0.0
    down, up = spot * (1 - nodes[half - 1]), spot * (nodes[half + 1] - 1)
    below, above = (price - values[half - 1]) / down, (values[half + 1] - price) / up
    if not paid:
        forward, deviation = spot * math.exp(drift * years), volatility * math.sqrt(years)
        price = max(price, math.exp(-rate * years) * _european(forward, strike, deviation, sign))
    return price, (below * up + above * down) / (up + down), 2 * (above - below) / (up + down)


@njit(cache=True)
def american_value(
    spot: float,
    strike: float,
    years: float,
    volatility: float,
    rate: float,
    dividend_yield: float,
    sign: float,
    dividends: Array,
) -> tuple[float, float, float, float]:
    """The price, delta, gamma and vega. Some time must be left."""
    rest = rate, dividend_yield, sign, dividends, _steps(years, rate, dividend_yield, dividends)
    price, delta, gamma = _solve(spot, strike, years, volatility, *rest)
    bump = _VOLATILITY_BUMP * volatility
    if price == sign * (spot - strike) or not bump:
        return price, delta, gamma, 0.0
    more = _solve(spot, strike, years, volatility + bump, *rest)[0]
    less = _solve(spot, strike, years, volatility - bump, *rest)[0]
    return price, delta, gamma, (more - less) / (2 * bump)


@njit(cache=True)
def american_volatility(
    price: float,
    spot: float,
    strike: float,
    years: float,
    guess: float,
    rate: float,
    dividend_yield: float,
    sign: float,
    dividends: Array,
) -> float:
    """The volatility that gives ``price``; NaN if there is none. ``guess`` may be NaN.

    It takes secant steps on the root of the time value, which is nearly straight where exercise
    begins. A step that leaves the bracket is replaced by bisection.
    """
    intrinsic, root = max(sign * (spot - strike), 0.0), math.sqrt(years)
    if not price > intrinsic + (1e-10 * spot if intrinsic else 0.0):
        return math.nan
    rest = rate, dividend_yield, sign, dividends, _steps(years, rate, dividend_yield, dividends)
    wanted, low, high = math.sqrt(price - intrinsic), 0.0, _MOST_DEVIATION / root
    volatility = guess if 0 < guess < high else 0.5 / root
    before = missed = math.nan
    for _ in range(60):
        value = _solve(spot, strike, years, volatility, *rest)[0]
        reached = math.sqrt(max(value - intrinsic, 0.0))
        miss = reached - wanted
        if miss < 0:
            low = volatility
        else:
            high = volatility
        if high * root < _LEAST_DEVIATION or low * root > 0.99 * _MOST_DEVIATION:
            return math.nan
        step = math.nan
        if reached > 0:
            slope = (miss - missed) / (volatility - before) if volatility != before else 0.0
            if not slope > 0:  # the European vega stands in
                centre = math.log(spot / strike) + (rate - dividend_yield) * years
                upper = centre / (volatility * root) + volatility * root / 2
                vega = 0.3989 * spot * root * math.exp(-dividend_yield * years - upper**2 / 2)
                slope = max(vega / (2 * reached), 1e-300)
            step, before, missed = -miss / slope, volatility, miss
        if abs(step) < 1e-6 * volatility:
            return volatility + step
        if high - low < 1e-7 * volatility:
            break
        volatility += step
        if not low < volatility < high:
            volatility = min((low + high) / 2, 2 * low if low else high)
    return volatility


@njit(cache=True)
def value_all(terms: Array, dividends: Array, out: Array) -> None:
    """For each row of ``american_value``'s numbers: its results, then theta and rho."""
    for i in range(len(terms)):
        spot, strike, years, volatility, rate, dividend_yield, sign = terms[i]
        market = spot, strike, years, volatility
        price, delta, gamma, vega = american_value(*market, rate, dividend_yield, sign, dividends)
        theta = rho = 0.0
        if price != sign * (spot - strike):
            carry = rate * price - (rate - dividend_yield) * spot * delta
            theta = carry - (volatility * spot) ** 2 * gamma / 2
            steps = _steps(years, rate, dividend_yield, dividends)
            more = _solve(*market, rate + _RATE_BUMP, dividend_yield, sign, dividends, steps)[0]
            less = _solve(*market, rate - _RATE_BUMP, dividend_yield, sign, dividends, steps)[0]
            rho = (more - less) / (2 * _RATE_BUMP)
        for k, figure in enumerate((price, delta, gamma, vega, theta, rho)):
            out[k, i] = figure


@njit(cache=True)
def imply_all(terms: Array, guesses: Array, dividends: Array, out: Array) -> None:
    """``terms`` is as for ``value_all``, with the price in place of the volatility."""
    for i in range(len(terms)):
        spot, strike, years, price, rate, dividend_yield, sign = terms[i]
        out[i] = american_volatility(
            price, spot, strike, years, guesses[i], rate, dividend_yield, sign, dividends
        )
