"""American options against QuantLib's finite differences, which share no code with them."""

import subprocess
import sys
from itertools import product

import numpy as np
import pytest

import hedgerow as hr

CASH = ((1, 1.0), (91, 2.5), (365, 2.0))
"""Days to the ex-date, and the amount: tomorrow, on one expiry, and on another."""


def terms(rate, dividend_yield, cash=()):
    dividends = [(days / 365, amount) for days, amount in cash]
    return {
        "rate": rate,
        "dividend_yield": dividend_yield,
        "dividends": dividends,
        "exercise": "american",
    }


def quantlib(strike, days, volatility, right, rate, dividend_yield, cash=(), grid=(300, 200)):
    ql = pytest.importorskip("QuantLib")
    today = ql.Settings.instance().evaluationDate = ql.Date(4, 3, 2024)
    count = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100.0)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, dividend_yield, count)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, count)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), volatility, count)
        ),
    )
    paid = [(today + day, amount) for day, amount in cash if day <= days]
    schedule = ql.DividendVector([day for day, _ in paid], [amount for _, amount in paid])
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if right == "C" else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + days))
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, schedule, *grid))
    return option


@pytest.mark.parametrize(
    "carry",
    [(0.08, 0.0), (0.02, 0.06), (0.05, 0.05), (-0.01, -0.03), (0.05, 0.0, CASH), (0.0, 0.02, CASH)],
    ids=["rate", "yield", "futures", "negative", "cash", "cash-and-yield"],
)
def test_prices_are_within_a_twentieth_of_a_percent_of_the_underlying(carry):
    for strike, days, volatility, right in product((80, 100, 125), (7, 91, 730), (0.1, 0.5), "CP"):
        ours = hr.black_scholes(100, strike, days / 365, volatility, right, **terms(*carry))
        theirs = quantlib(strike, days, volatility, right, *carry)
        assert ours.price == pytest.approx(theirs.NPV(), abs=0.05), (
            strike,
            days,
            volatility,
            right,
        )


@pytest.mark.parametrize(("right", "cash"), list(product("CP", [(), CASH[1:]])))
def test_greeks_match_quantlibs_and_its_differences(right, cash):
    def theirs(volatility=0.3, rate=0.06):
        return quantlib(105, 200, volatility, right, rate, 0.04, cash, (800, 400))

    ours, option = (
        hr.black_scholes(100, 105, 200 / 365, 0.3, right, **terms(0.06, 0.04, cash)),
        theirs(),
    )
    assert ours.delta == pytest.approx(option.delta(), abs=0.002)
    assert ours.gamma == pytest.approx(option.gamma(), rel=0.01)
    assert ours.theta == pytest.approx(option.theta(), rel=0.02)
    assert ours.vega == pytest.approx((theirs(0.31).NPV() - theirs(0.29).NPV()) / 0.02, rel=0.01)
    by_rate = (theirs(rate=0.062).NPV() - theirs(rate=0.058).NPV()) / 0.004
    assert ours.rho == pytest.approx(by_rate, rel=0.02)


@pytest.mark.parametrize("carry", [(0.06, 0.03), (0.04, 0.0, CASH)])
def test_implied_volatility_undoes_the_price(carry):
    generator = np.random.default_rng(0)
    years, volatility = generator.uniform(0.01, 2, 500), generator.uniform(0.05, 1.2, 500)
    strike = 100 * np.exp(volatility * np.sqrt(years) * generator.uniform(-3, 3, 500))
    right = generator.choice(["C", "P"], 500)
    valued = hr.black_scholes(100, strike, years, volatility, right, **terms(*carry))
    found = hr.implied_volatility(valued.price, 100, strike, years, right, **terms(*carry))
    telling = valued.vega > 0.01
    assert telling.sum() > 350
    np.testing.assert_allclose(found.volatility[telling], volatility[telling], atol=1e-6)


def test_a_put_that_should_be_exercised_is_worth_its_payoff_and_has_no_volatility():
    put = hr.black_scholes(100, 150, 1, 0.2, "P", **terms(0.05, 0))
    assert (put.price, put.delta, put.gamma, put.vega, put.theta, put.rho) == (50, -1, 0, 0, 0, 0)
    found = hr.implied_volatility([50, 49, 151, np.nan, 55], 100, 150, 1, "P", **terms(0.05, 0))
    assert np.isnan(found.volatility).tolist() == [True] * 4 + [False]
    for reason, word in zip(
        found.reason, ["intrinsic", "intrinsic", "most", "missing"], strict=False
    ):
        assert word in reason


def test_a_call_with_no_dividend_is_european_and_no_time_or_volatility_is_no_trouble():
    european = hr.black_scholes(100, 90, 1, 0.2, rate=0.05)
    assert hr.black_scholes(100, 90, 1, 0.2, **terms(0.05, 0)) == european
    puts = hr.black_scholes(100, [110, 110, 90], [0, 1, 1], [0.2, 0, 0], "P", **terms(0.05, 0))
    np.testing.assert_allclose(puts.price, [10, 10, 0], atol=1e-12)


def test_european_options_take_the_dividends_present_value_off_the_spot():
    def price(rate=0.05, passed=0.0):
        paid = [(0.5 - passed, 3.0), (2.0, 9.0)]
        return hr.black_scholes(100, 100, 1 - passed, 0.2, rate=rate, dividends=paid)

    plain = hr.black_scholes(100 - 3 * np.exp(-0.025), 100, 1, 0.2, rate=0.05)
    assert price().price == pytest.approx(plain.price)
    assert price().rho == pytest.approx((price(0.050001).price - plain.price) / 1e-6, rel=1e-4)
    assert price().theta == pytest.approx((price(passed=1e-6).price - plain.price) / 1e-6, rel=1e-4)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"exercise": "americn"}, "Did you mean 'american'"),
        ({"dividends": [0.5, 1.0]}, "Give pairs"),
        ({"dividends": [(0.5, -1.0)]}, "zero or more"),
        ({"dividends": [(0.5, 150.0)]}, "more than the spot"),
    ],
)
def test_bad_terms_are_refused(wrong, words):
    with pytest.raises(hr.InputError, match=words):
        hr.black_scholes(100, 100, 1, 0.2, **wrong)


def test_european_options_compile_nothing_american():
    program = (
        "import hedgerow as hr; from hedgerow.engine.pricing import american as a\n"
        "hr.implied_volatility(6, 100, 100, 1, 'P', rate=0.05)\n"
        "hr.backtest(hr.simulate_options(9, history=9), hr.StraddleHedge('calendar-fly'))\n"
        "assert not any(getattr(kernel, 'signatures', ()) for kernel in vars(a).values())"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
