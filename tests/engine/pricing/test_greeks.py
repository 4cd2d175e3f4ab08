"""Greeks on a chain, by its conventions. Expected values are from the public functions."""

import math
from datetime import date
from itertools import pairwise

import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.engine.pricing.greeks import implied, market_greeks, value
from support.chains import CALL, EXPIRY, PUT, chains, quotes

BOOK = {CALL: (4.0, 4.0), PUT: (3.5, 3.5)}
DEEP = hr.Option(EXPIRY, 130, "P")
DIVIDEND = pd.DataFrame({"date": ["2024-01-10"], "dividend": [1.5]})


def week(book=BOOK, **conventions):
    """The same quotes from Thursday 2024-01-04 to Wednesday, when the dividend goes ex."""
    return chains(hr.read_options(quotes(*[(100, book)] * 5, start="2024-01-04"), **conventions))


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("option", [CALL, PUT])
def test_it_is_the_yearly_model_with_the_same_total_variance(exercise, option):
    chain = week(rate=0.06, dividends=DIVIDEND, exercise=exercise)[0]
    years = (option.expiry - date(2024, 1, 4)).days / 365
    yearly = math.sqrt(51 / years)
    terms = {"rate": 0.06, "dividends": [(6 / 365, 1.5)], "exercise": exercise}
    expected = hr.black_scholes(100, 100, years, 0.012 * yearly, option.right, **terms)
    assert value(chain, option, 0.012)[:4] == pytest.approx(
        (expected.price, expected.delta, expected.gamma, expected.vega * yearly)
    )
    assert value(chain, option, implied(chain, option)).price == pytest.approx(chain.mid(option))


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("option", [CALL, PUT])
def test_theta_is_the_change_to_the_next_bar_over_a_weekend_and_an_ex_date(exercise, option):
    days = week(rate=0.08, dividend_yield=0.01, dividends=DIVIDEND, exercise=exercise)
    greeks = [value(chain, option, 0.012) for chain in days]
    for today, tomorrow in pairwise(greeks[:4]):
        assert today.theta == pytest.approx(tomorrow.price - today.price, abs=0.001)
    change = greeks[4].price - greeks[3].price
    assert greeks[3].theta + greeks[3].gamma * 1.5**2 / 2 == pytest.approx(change, abs=0.01)
    assert abs(greeks[3].theta) > 0.5  # the dividend's share, which the underlying's fall undoes


def test_each_expiry_of_options_on_futures_is_valued_on_its_own_future():
    far = hr.Option("2024-06-14", 110, "C")
    frame = quotes(*[(100, BOOK | {far: (5.0, 5.0)})] * 3)
    frame.loc[frame["strike"] == 110, "underlying"] = 112
    chain = chains(hr.read_options(frame, rate=0.05))[0]
    years, days = 164 / 365, chain.days_to_expiry(far.expiry)
    black = hr.black_scholes(
        112, 110, years, 0.01 * math.sqrt(days / years), rate=0.05, dividend_yield=0.05
    )
    assert value(chain, far, 0.01)[:3] == pytest.approx((black.price, black.delta, black.gamma))


def test_an_american_put_at_its_intrinsic_value_is_a_short_share():
    chain = week(BOOK | {DEEP: (29.9, 30.1)}, rate=0.001, exercise="american")[0]
    greeks, volatility = market_greeks(chain, DEEP, last=0.03)
    assert (greeks, volatility) == ((30, -1, 0, 0, 0), 0.03)


def test_with_no_volatility_of_its_own_an_option_takes_its_last_or_its_neighbours():
    wing, missing = hr.Option(EXPIRY, 130, "C"), hr.Option("2024-04-19", 90, "P")
    chain = week(BOOK | {DEEP: (29.0, 29.0), wing: (0.2, 0.2)})[0]
    assert market_greeks(chain, CALL, last=0.05)[1] == implied(chain, CALL)
    assert market_greeks(chain, DEEP, last=0.05) == (value(chain, DEEP, 0.05), 0.05)
    assert market_greeks(chain, DEEP)[1] == implied(chain, wing)
    assert market_greeks(chain, missing)[1] == implied(chain, CALL)
    assert market_greeks(week({DEEP: (29.0, 29.0)})[0], DEEP) == ((30, -1, 0, 0, 0), 0)
