"""Expected values are QuantLib's, or arithmetic."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hedgerow as hr


def test_prices_and_greeks_agree_with_quantlib():
    ql = pytest.importorskip("QuantLib")
    generator = np.random.default_rng(1)
    strike, years, volatility, rate, dividend = generator.uniform(
        [50, 0.01, 0.05, -0.01, 0.0], [180, 3, 0.9, 0.1, 0.06], (300, 5)
    ).T
    right = generator.choice(["C", "P"], 300)
    ours = hr.black_scholes(
        100, strike, years, volatility, right, rate=rate, dividend_yield=dividend
    )
    for i, time in enumerate(years):
        payoff = ql.PlainVanillaPayoff(
            ql.Option.Call if right[i] == "C" else ql.Option.Put, strike[i]
        )
        forward = 100 * math.exp((rate[i] - dividend[i]) * time)
        peer = ql.BlackCalculator(
            payoff, forward, volatility[i] * math.sqrt(time), math.exp(-rate[i] * time)
        )
        expected = (
            *(peer.value(), peer.delta(100.0), peer.gamma(100.0)),
            *(peer.vega(time), peer.theta(100.0, time), peer.rho(time)),
        )
        assert [column[i] for column in vars(ours).values()] == pytest.approx(expected, abs=1e-10)


def test_vega_is_per_unit_of_volatility():
    assert hr.black_scholes(100, 100, 1, 0.2).vega == pytest.approx(39.70, abs=0.005)


def test_an_expired_option_is_worth_its_payoff():
    expired = hr.black_scholes(110, 100, 0, 0.2, ["call", "put"])
    assert expired.price.tolist() == [10, 0]
    assert expired.delta.tolist() == [1, 0]


@given(st.floats(0.01, 3), st.floats(1 / 365, 5), st.floats(-3.5, 3.5), st.sampled_from("CP"))
def test_implied_volatility_undoes_the_price(volatility, years, deviations, right):
    deviation = volatility * math.sqrt(years)
    strike = 100 * math.exp(min(deviation, 1) * deviations + 0.03 * years)
    price = hr.black_scholes(100, strike, years, volatility, right, rate=0.03).price
    found = hr.implied_volatility(price, 100, strike, years, right, rate=0.03)
    assert found.volatility == pytest.approx(volatility, abs=1e-10)
    assert found.reason == ""


def test_a_price_far_out_of_the_money_is_still_solved():
    price = hr.black_scholes(100, 400, 0.1, 0.2).price
    assert price < 1e-100
    assert hr.implied_volatility(price, 100, 400, 0.1).volatility == pytest.approx(0.2, abs=1e-10)


def test_a_price_under_intrinsic_has_a_reason_and_no_floor_value():
    found = hr.implied_volatility(19, 120, 100, 0.5)
    assert math.isnan(found.volatility)
    assert "intrinsic" in found.reason


def test_each_bad_price_in_an_array_has_its_own_reason():
    found = hr.implied_volatility([25, 20, 120, np.nan, 25], 120, 100, [1, 1, 1, 1, 0])
    assert np.isnan(found.volatility).tolist() == [False, True, True, True, True]
    for reason, word in zip(
        found.reason[1:], ["intrinsic", "most", "missing", "time"], strict=True
    ):
        assert word in reason


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rate": -0.6}, "units are a fraction: write -0.006"),
        ({"dividend_yield": [0.01, 2]}, "units"),
        ({"strike": 0}, "strike must be finite and above zero"),
        ({"right": "X"}, "C or P, not 'X'"),
        ({"spot": [1, 2], "strike": [1, 2, 3]}, "one shape"),
    ],
)
def test_bad_arguments_are_refused(change, words):
    with pytest.raises(hr.InputError, match=words):
        hr.black_scholes(**{"spot": 100, "strike": 100, "years": 1, "volatility": 0.2} | change)
