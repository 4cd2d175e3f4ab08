"""The futures hedge: sizing, exposure, limits and several legs."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hedgerow as hr
from support.markets import feed, figure


@pytest.fixture(scope="module")
def prices():
    return hr.simulate_prices(400)


def ratios(source, hedge, **terms):
    return hr.backtest(hr.read_prices(source), hedge, **terms).bars()["hedge_ratio"]


@pytest.mark.parametrize(("returns", "contracts"), [("change", 40), ("log", 36), ("simple", 36)])
def test_sizing_is_by_quantity_for_changes_and_by_value_for_returns(returns, contracts):
    market = feed(42_000, spot=[2.7, 2.7], futures=[3.0, 3.0])
    result = hr.backtest(market, hr.FuturesHedge(hr.Fixed(0.8), 2_100_000), returns=returns)
    assert result.fills()["quantity"].tolist() == approx([-contracts])


def test_expanding_and_rolling_ols_equal_pandas(prices):
    returns = np.log(prices).diff()
    for model, window in (
        (hr.OLS(), returns.expanding()),
        (hr.RollingOLS(60), returns.rolling(60)),
    ):
        slope = (window["spot"].cov(returns["futures"]) / window["futures"].var()).shift()
        held = ratios(prices, hr.FuturesHedge(model), warmup=100)
        np.testing.assert_allclose(held, slope[101:], rtol=1e-10)


def test_ewma_equals_pandas_once_its_start_is_forgotten(prices):
    returns = np.log(prices).diff()
    products = returns.mul(returns["futures"], axis=0).ewm(alpha=0.1, adjust=False).mean()
    expected = (products["spot"] / products["futures"]).shift()[301:]
    np.testing.assert_allclose(ratios(prices, hr.FuturesHedge(hr.EWMA(0.9)), warmup=300), expected)


def test_a_buyers_hedge_mirrors_a_sellers(prices):
    market = hr.read_prices(prices)
    long, short = (hr.backtest(market, hr.FuturesHedge("ols", n)).bars() for n in (500, -500))
    np.testing.assert_allclose(short["pnl"], -long["pnl"])
    np.testing.assert_allclose(short["hedged_return"], -long["hedged_return"])
    np.testing.assert_allclose(short["hedge_ratio"], long["hedge_ratio"])


@pytest.mark.parametrize("as_file", [False, True])
def test_an_exposure_follows_its_schedule_at_no_cost(as_file):
    schedule = pd.Series([100, -40, 0], pd.to_datetime(["2024-01-02", "2024-01-04", "2024-01-05"]))
    if as_file:
        schedule.rename("quantity").rename_axis("date").to_csv("exposure.csv")
    market = feed(spot=[10, 11, 13, 16, 20, 25], futures=[10.0] * 6)
    hedge = hr.FuturesHedge("naive", "exposure.csv" if as_file else schedule)
    result = hr.backtest(market, hedge, warmup=0, returns="change")
    assert result.bars()["exposure_pnl"].tolist() == [200, 300, -160]
    assert result.fills()["quantity"].tolist() == [-100, 140, -40]


def test_limits_clip_the_ratio(prices):
    free = ratios(prices, hr.FuturesHedge("ewma"))
    limited = ratios(prices, hr.FuturesHedge("ewma", min_ratio=0.8, max_ratio=0.9))
    assert free.min() < 0.8 or free.max() > 0.9
    np.testing.assert_allclose(limited, free.clip(0.8, 0.9))


def test_tailing_discounts_to_the_horizon():
    market = feed(spot=[1, 1], futures=[1, 1])
    result = hr.backtest(market, hr.FuturesHedge("naive", tail_rate=0.05, tail_to="2024-12-31"))
    assert result.bars()["hedge_ratio"].item() == approx(np.exp(-0.05))
    with pytest.raises(hr.InputError, match="`tail_to`"):
        hr.backtest(market, hr.FuturesHedge("naive", tail_rate=0.05))


@pytest.mark.parametrize("model", ["ols", "rolling-ols", "ewma:decay=0.99", "kalman", "ccc", "dcc"])
def test_two_legs_get_their_own_ratios(model):
    shocks = np.random.default_rng(3).normal(0, 0.01, (700, 3))
    first, second = shocks[:, 0], 0.6 * shocks[:, 0] + 0.8 * shocks[:, 1]
    returns = [0.6 * first + 0.3 * second + 0.1 * shocks[:, 2], first, second]
    days = pd.bdate_range("2020-01-01", periods=700)
    sources = [pd.Series(50 * np.exp(each.cumsum()), days, name="close") for each in returns]
    result = hr.backtest(hr.read_prices(*sources), hr.FuturesHedge(model), warmup=600)
    assert result.series().groupby("name")["value"].mean().to_dict() == approx(
        {"ratio_futures": 0.6, "ratio_futures2": 0.3}, abs=0.03
    )
    assert figure(result, "variance_reduction") > 0.97


def test_a_model_that_takes_one_leg_says_so(prices):
    market = hr.read_prices(prices.assign(futures2=prices["futures"] + 1), legs=2)
    with pytest.raises(hr.InputError, match="bekk takes one hedge instrument, not 2"):
        hr.backtest(market, hr.FuturesHedge("bekk"))


def test_a_price_below_zero_turns_the_whole_run_to_changes(prices):
    shifted = hr.read_prices(prices - prices.min().min() - 1)
    result = hr.backtest(shifted, hr.FuturesHedge("naive"))
    assert any("price changes" in note for note in result.notes)
    expected = (prices["spot"] - prices["futures"]).diff()[134:]
    np.testing.assert_allclose(result.bars()["hedged_return"], expected, atol=1e-10)
    with pytest.raises(hr.InputError, match="`returns='change'`"):
        hr.backtest(shifted, hr.FuturesHedge("naive"), returns="log")


def test_an_in_sample_run_uses_the_whole_sample_and_is_labelled(prices):
    result = hr.backtest(hr.read_prices(prices), hr.FuturesHedge("ols", in_sample=True))
    returns = np.log(prices).diff().dropna()
    slope = np.polyfit(returns["futures"], returns["spot"], 1)[0]
    np.testing.assert_allclose(result.bars()["hedge_ratio"], slope)
    assert result.summary().index.tolist() == ["ols (hindsight)"]


def test_a_hedge_can_be_run_again_with_the_same_result(prices):
    hedge = hr.FuturesHedge(hr.DCC())
    pd.testing.assert_series_equal(ratios(prices, hedge), ratios(prices, hedge), check_exact=True)
