"""Greeks by risk-neutral simulation, for options of any moneyness, as Engle and Rosenberg's.

They are centred differences, a tenth of a standard deviation wide, on common random numbers. Three
things take out the noise: antithetic shocks, the last day in closed form, and the same paths at a
constant volatility, whose error is known, as a control.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import tee

import numpy as np

from ...datafeeds.options.chain import Chain, Option
from ...engine.pricing.greeks import Greeks, expiry_of, sign
from ..models.base import Array
from .volatility import VolatilityModel

MOST_PATHS = 1_000_000
_STEP = 0.1
_MOST_VEGA_SHARE = 2.0
# The scenarios: as things are, the price up and down, and volatility news up and down.
_SURPRISES = np.array([[0.0], [1.0], [-1.0], [0.0], [0.0]])
_NEWS = np.array([[0.0], [0.0], [0.0], [1.0], [-1.0]])


def simulated_greeks(
    model: VolatilityModel,
    chain: Chain,
    options: Sequence[Option],
    paths: int,
    seed: int,
    vega: bool = True,
) -> dict[Option, Greeks] | None:
    """Gamma holds the return's effect on volatility, and vega is by the model's own news.

    None if the model has no paths. Every option must have a trading day left. Without ``vega``
    its two scenarios are spared, and it is zero.
    """
    tomorrow, response = model.average_volatility(1), model.vega_multiplier(1)
    scenarios = 5 if vega and response > 0 else 3
    surprises = _STEP * tomorrow * _SURPRISES[:scenarios]
    news = _STEP**2 * tomorrow / (response or 1) * _NEWS[:scenarios]  # moves tomorrow's by 1%
    shocks, drivers = tee(_shocks(paths, seed))
    variances = model.variance_paths(drivers, surprises, news)
    if variances is None:
        return None
    due: dict[int, list[Option]] = {}
    for option in options:
        due.setdefault(chain.days_to_expiry(option.expiry), []).append(option)
    logs = start = np.log1p(surprises)
    walk = np.zeros(1)
    greeks: dict[Option, Greeks] = {}
    for day, variance, shock in zip(range(1, max(due) + 1), variances, shocks, strict=False):
        deviation = np.sqrt(variance)
        if day in due:
            flat = model.average_volatility(day) + model.vega_multiplier(day) * news
            flat_logs = start + flat * walk - (day - 1) * flat**2 / 2
            ends = (logs, deviation), (flat_logs, flat), (start, flat * math.sqrt(day))
            greeks |= _differences(chain, due[day], ends, surprises[:, 0], news.item(-1))
            for option in due[day]:
                greeks[option] = _completed(greeks[option], model, chain, option)
        logs = logs + (deviation * shock[0] - variance / 2)
        walk = walk + shock[0]
    return greeks


def _differences(
    chain: Chain,
    options: Sequence[Option],
    ends: Sequence[tuple[Array, Array]],
    surprises: Array,
    less_news: float,
) -> dict[Option, Greeks]:
    """``ends`` has the log return so far and the deviation left: of the model's paths, of the
    control's, and of the control in closed form. Puts are simulated, as their payoff is bounded.
    """
    greeks = {}
    growths = [np.exp(logs) for logs, _ in ends]
    puts: dict[tuple[float, float], Array] = {}
    for option in options:
        expiry = expiry_of(chain, option.expiry)
        terms = forward, strike = expiry.forward, option.strike
        width = surprises[1] * (expiry.spot - expiry.owed)
        if terms not in puts:
            own, control, exact = (
                _mean_put(forward, strike, growth, *end)
                for growth, end in zip(growths, ends, strict=True)
            )
            puts[terms] = own - control + exact
        prices = puts[terms] + option.is_call * (forward * (1 + surprises) - strike)
        now, up, down, *by_news = (expiry.discount * prices).tolist()
        vega = (by_news[1] - by_news[0]) / (2 * less_news) if by_news else 0.0
        delta, gamma = (up - down) / (2 * width), (up - 2 * now + down) / width**2
        greeks[option] = Greeks(now, float(delta), float(gamma), vega)
    return greeks


def _completed(simulated: Greeks, model: VolatilityModel, chain: Chain, option: Option) -> Greeks:
    """With what the paths lack, at the average volatility: theta, and early exercise.

    An American option takes what the paths add to a European one, scaled by the ratio of the vegas.
    """
    expiry = expiry_of(chain, option.expiry)
    terms = option.strike, sign(option), model.average_volatility(expiry.days)
    late = expiry.european(*terms)
    if not expiry.is_early(sign(option)):
        return simulated._replace(theta=late.theta)
    early = expiry.american(*terms)
    share = min(early.vega / late.vega, _MOST_VEGA_SHARE) if late.vega else 0.0
    price, delta, gamma = (early[i] + share * (simulated[i] - late[i]) for i in range(3))
    return Greeks(price, delta, gamma, share * simulated.vega, early.theta)


def _shocks(paths: int, seed: int) -> Iterator[Array]:
    generator = np.random.default_rng(seed)
    while True:
        half = generator.standard_normal((2, (paths + 1) // 2))
        yield np.hstack([half, -half])


def _mean_put(forward: float, strike: float, growth: Array, logs: Array, deviation: Array) -> Array:
    """Black's price over what is left, averaged over the paths of each scenario."""
    from scipy.special import ndtr

    upper = (logs + math.log(forward / strike)) / deviation + deviation / 2
    return (strike * ndtr(deviation - upper) - forward * growth * ndtr(-upper)).mean(axis=1)
