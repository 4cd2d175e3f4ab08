import pandas as pd
import pytest

import hedgerow as hr


def test_a_frame_or_a_path_and_names_or_models_run_as_feeds_and_strategies_do():
    prices = hr.simulate_prices(60)
    prices.to_csv("prices.csv")
    hedges = [hr.FuturesHedge("ols"), hr.FuturesHedge(hr.EWMA(0.9))]
    expected = hr.backtest(hr.read_prices(prices), hedges).bars()
    for source in (prices, "prices.csv"):
        pd.testing.assert_frame_equal(hr.backtest(source, ["ols", hr.EWMA(0.9)]).bars(), expected)
    assert list(hr.backtest(prices, {"mine": "ols"}).summary().index) == ["mine"]


def test_a_name_on_option_chains_is_a_straddle_hedge():
    feed = hr.simulate_options(10, history=300)
    named, made = (hr.backtest(feed, each) for each in ("cv-delta", hr.StraddleHedge("cv-delta")))
    pd.testing.assert_frame_equal(named.bars(), made.bars())


def test_what_is_no_hedge_is_refused():
    with pytest.raises(hr.InputError, match="is not a strategy"):
        hr.backtest(hr.simulate_prices(60), [3])
