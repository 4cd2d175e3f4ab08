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


@pytest.mark.parametrize(
    ("hedges", "quantity"),
    [(["naive", "call", "collar"], -1), (["none", hr.Call(-50), hr.OLS(), "collar"], -50)],
)
def test_names_and_models_hedge_the_same_exposure_as_the_rest(hedges, quantity):
    prices = hr.simulate_prices(60)
    summary = hr.backtest(hr.model_options(prices, 0.2), hedges, warmup=30).summary()
    move = prices["spot"].iloc[-1] - prices["spot"].iloc[30]
    assert summary["exposure_pnl"].tolist() == pytest.approx([quantity * move] * len(hedges))


@pytest.mark.parametrize("options", [False, True])
@pytest.mark.parametrize("rank", ["variance", "shortfall", "downside"])
def test_a_result_prints_the_loss_that_ranks_it(rank, options):
    prices = hr.simulate_prices(60)
    feed = hr.model_options(prices, 0.2) if options else prices
    assert rank in repr(hr.backtest(feed, ["naive", "ols"], rank=rank)).splitlines()[0]


def test_a_printed_result_has_the_leaderboards_warnings():
    result = hr.backtest(hr.model_options(hr.simulate_prices(60), 0.2), ["none", "put"])
    assert "Warning: The options' prices are modelled" in str(result)
