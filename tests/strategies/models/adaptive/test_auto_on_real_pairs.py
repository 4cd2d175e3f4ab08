"""The default hedge's out-of-sample score, through the engine, on fourteen long pairs."""

import numpy as np
import pandas as pd
import pytest
from arch.data import nasdaq, sp500

import hedgerow as hr

PAIRS = [
    "aud", "btc_hourly", "cad_spot_inverted", "dax", "eur", "gasoline_nyh", "gbp",
    "jet_vs_heating_oil", "nasdaq100", "natgas", "rts_contracts", "sp500_contracts", "wti",
    "wti_contracts",
]  # fmt: skip


def scores(reference, pair, models):
    """Each model's hedged variance over expanding OLS's, and its turnover, after 1,000 returns."""
    prices = pd.read_csv(reference / f"data/futures/{pair}.csv")
    feed = hr.read_prices(prices[(prices.spot > 0) & (prices.futures > 0)])
    hedges = {"ols": hr.FuturesHedge("ols")} | models
    summary = hr.backtest(feed, hedges, warmup=1000).summary()
    summary = summary.set_index("strategy") if "strategy" in summary else summary
    return summary.assign(variance=(summary["std"] / summary["std"]["ols"]) ** 2)


@pytest.fixture(scope="module")
def table(reference):
    # The DCC is fitted once, for speed. The docs give its turnover with daily refits.
    models = {"auto": hr.FuturesHedge("auto"), "dcc": hr.FuturesHedge("dcc", refit_every=0)}
    return pd.concat({pair: scores(reference, pair, models) for pair in PAIRS})


def test_it_beats_expanding_ols_overall_and_never_loses_much(table):
    variances = table["variance"].unstack()["auto"]
    assert np.exp(np.log(variances).mean()) <= 0.975
    assert variances.max() <= 1.01


def test_it_trades_less_than_the_dcc_on_every_pair(table):
    turnover = table["turnover"].unstack()
    assert (turnover["auto"] < turnover["dcc"]).all()


def left_over_a_month(prices):
    """The variance of overlapping sums of 21 hedged returns, over that of one for one."""
    feed = hr.read_prices(prices[(prices.spot > 0) & (prices.futures > 0)])
    hedges = [hr.FuturesHedge("auto"), hr.FuturesHedge("naive")]
    result = hr.backtest(feed, hedges, warmup=1000, returns="simple", horizon=21)
    auto, naive = (result.bars(name)["hedged_return"] for name in ("auto", "naive"))
    return auto.rolling(21).sum().var() / naive.rolling(21).sum().var()


def test_over_a_month_it_is_no_worse_than_one_for_one_where_that_is_right(reference):
    files = [reference / f"data/futures/{pair}.csv" for pair in PAIRS]
    left = [left_over_a_month(pd.read_csv(file)) for file in files]
    assert np.exp(np.log(left).mean()) <= 0.997
    assert max(left) <= 1.03


@pytest.mark.parametrize(
    ("spot", "futures", "most"), [("jet_vs_heating_oil", "wti", 0.94), ("gbp", "eur", 0.86)]
)
def test_over_a_month_it_beats_one_for_one_on_a_cross_hedge(reference, spot, futures, most):
    one, other = (pd.read_csv(reference / f"data/futures/{name}.csv") for name in (spot, futures))
    assert left_over_a_month(one[["date", "spot"]].merge(other[["date", "futures"]])) <= most


def test_over_a_month_it_beats_one_for_one_on_the_nasdaq_with_the_sp500():
    closes = {"spot": nasdaq.load()["Adj Close"], "futures": sp500.load()["Adj Close"]}
    assert left_over_a_month(pd.DataFrame(closes)) <= 0.94
