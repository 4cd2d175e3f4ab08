"""The calendar fly. Expected sizes are worked out from the quotes with the public functions."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from support.chains import quotes

TODAY = np.datetime64("2024-01-02")
VOLATILITY = {2: 0.3, 10: 0.22, 30: 0.2, 50: 0.19, 90: 0.18}
"""By trading days left."""


def expiry(days):
    return str(np.busday_offset(TODAY, days))


def valued(days, right, strike=100, volatility=None):
    """On a forward above the spot, which only put-call parity reveals."""
    forward = 100 + days / 100
    return hr.black_scholes(forward, strike, days, volatility or VOLATILITY[days] / 16, right)


def straddle(days):
    """Its delta, gamma and vega, by the spot."""
    call, put, growth = valued(days, "C"), valued(days, "P"), 1 + days / 10_000
    return np.array([(call.delta + put.delta) * growth, 2 * call.gamma * growth**2, 2 * call.vega])


def feed(*listed, changed=None):
    book = {
        hr.Option(expiry(days), 100, right): (valued(days, right).price,) * 2
        for days in listed
        for right in "CP"
    } | (changed or {})
    return hr.read_options(quotes((100, book), (100.5, book), (100, book)))


def first_day(market, hedge=None):
    """The units bought on the first day, of calls by their days left and of the underlying."""
    result = hr.backtest(market, hedge or hr.StraddleHedge("calendar-fly"), warmup=0)
    fills = result.fills().loc[[pd.Timestamp(TODAY)]].set_index("instrument")["quantity"]
    names = {str(hr.Option(expiry(days), 100, "C")): days for days in VOLATILITY}
    return {names[n]: q for n, q in fills.items() if n in names}, fills["underlying"], result


def left(calls):
    """Delta, gamma and vega over the root of the days, of these straddles."""
    return sum(n * straddle(days) / [1, 1, np.sqrt(days)] for days, n in calls.items())


def test_it_cancels_gamma_weighted_vega_and_delta_with_the_first_expiry_a_gap_beyond():
    calls, shares, _ = first_day(feed(10, 30, 50, 90))
    assert calls.keys() == {10, 30, 50}
    np.testing.assert_allclose(left(calls), [-shares, 0, 0], atol=1e-8)


def test_with_no_third_expiry_it_holds_the_short_straddle_alone_and_says_so():
    calls, shares, result = first_day(feed(10, 30))
    ratio = straddle(30)[2] / straddle(10)[2] * (10 / 30) ** 0.65
    assert calls[10] / -calls[30] == pytest.approx(ratio)
    assert shares == pytest.approx(-left(calls)[0])
    assert result.summary()["no_third_days"].item() >= 2


@pytest.mark.parametrize(
    "quote", [(0.0, 3.0), (4.0, 3.0), (1.0, 6.0), (30.0, 30.0), (0.3, 0.3)], ids=str
)
def test_a_third_straddle_with_bad_quotes_is_passed_over(quote):
    bad = {hr.Option(expiry(50), 100, right): quote for right in "CP"}
    assert first_day(feed(10, 30, 50, 90, changed=bad))[0].keys() == {10, 30, 90}


def test_two_straddles_that_are_too_alike_are_not_levered_against_each_other():
    # At these volatilities the short and the long one have nearly the same gamma for their vega.
    alike = {
        hr.Option(expiry(days), 100, right): (valued(days, right, volatility=v / 16).price,) * 2
        for days, v in ((10, 0.29), (50, 0.131))
        for right in "CP"
    }
    calls = first_day(feed(10, 30, 50, changed=alike))[0]
    assert calls.keys() == {10, 30}
    assert 0.5 < calls[10] / -calls[30] < 1


@pytest.mark.parametrize(
    ("held", "instruments", "hedges"),
    [(30, [], {10, 50}), (50, [], {10, 90}), (90, [], {10, 90}), (30, [2, 90], {2, 90})],
)
def test_a_book_is_hedged_on_each_side_or_with_the_options_given(held, instruments, hedges):
    put = hr.Option(expiry(held), 95, "P")
    own = valued(held, "P", 95, 0.015)
    market = feed(2, 10, 30, 50, 90, changed={put: (own.price,) * 2})
    given = [hr.Option(expiry(days), 100, "C") for days in instruments]
    calls = first_day(market, hr.BookHedge({put: -10}, "calendar-fly", instruments=given))[0]
    assert calls.keys() == hedges
    risk = 10 * np.array([own.gamma * (1 + held / 10_000) ** 2, own.vega / np.sqrt(held)])
    np.testing.assert_allclose(left(calls)[1:] / (2 if given else 1), risk)


@cache
def simulated_frame():
    return hr.simulate_options(40, history=20, seed=1).to_pandas()


def test_tomorrows_quotes_change_nothing_that_was_decided_today():
    frame = simulated_frame()
    today, changed = frame["date"].unique()[20], frame.copy()
    changed.loc[changed["date"] > today, ["bid", "ask"]] *= 1.3
    ours, theirs = (
        hr.backtest(hr.read_options(each), hr.StraddleHedge("calendar-fly"), warmup=0).fills()
        for each in (frame, changed)
    )
    assert ours[:today].equals(theirs[:today]) and not ours.equals(theirs)


@pytest.mark.parametrize(
    ("files", "start", "most"),
    [
        (["sse50etf_options.parquet", "sse50etf_underlying.csv"], "2019-12-03", 0.80),
        (["spx2019_options.parquet"], None, 0.35),
    ],
)
def test_it_leaves_less_risk_than_the_papers_best_hedge_on_real_quotes(
    reference, files, start, most
):
    market = hr.read_options(*(reference / "data" / "options" / f for f in files), start=start)
    hedges = [hr.StraddleHedge(name) for name in ("calendar-fly", "gcomp-gamma")]
    fly, best = hr.backtest(market, hedges).summary()["std"]
    assert fly <= most * best
