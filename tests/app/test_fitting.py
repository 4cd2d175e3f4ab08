"""One fit from Python: its horizon, its tests of the data, and how it prints."""

import json

import numpy as np
import pytest
from pytest import approx

import hedgerow as hr
from hedgerow.analytics.significance import diagnostics
from support.cli import hedgerow_json

PRICES = hr.simulate_prices(300)


@pytest.fixture(scope="module")
def feed():
    return hr.read_prices(PRICES)


@pytest.fixture(scope="module")
def fitted(feed):
    return hr.fit(feed, "dcc")


def test_a_fit_is_a_dict_that_prints_as_tables(fitted):
    assert json.loads(json.dumps(fitted))["params"] == fitted["params"]
    for shown in str(fitted), fitted._repr_html_():
        assert "299 log returns x 100" in shown
        assert f"{fitted['hedge_ratio']:.6g}" in shown
        assert "Engle-Sheppard, 10 lags" in shown


def test_a_frame_or_a_path_stands_for_its_feed(fitted):
    PRICES.to_csv("prices.csv")
    for source in PRICES, "prices.csv":
        assert hr.fit(source, "dcc")["loglik"] == approx(fitted["loglik"])
    with pytest.raises(hr.InputError, match="not a table of prices"):
        hr.fit(hr.simulate_options(5), "garch")


def test_a_horizon_in_words_is_that_many_bars(feed):
    PRICES.to_csv("prices.csv")
    month = hedgerow_json("fit", "prices.csv", "--mean", "ecm", "--horizon", "month")
    model = hr.DCC(mean="ecm")
    assert (month["horizon"], month["notes"]) == (21, [])
    assert month["hedge_ratio"] == approx(hr.fit(feed, model, horizon=21)["hedge_ratio"])
    assert month["hedge_ratio"] != approx(hr.fit(feed, model)["hedge_ratio"])


@pytest.mark.parametrize(("model", "words"), [("ccc", "`mean='ecm'`"), ("gjr", "cannot aim")])
def test_a_model_that_is_blind_to_the_horizon_says_so(feed, model, words):
    assert any(words in note for note in hr.fit(feed, model, horizon="week")["notes"])


def test_df_gls_with_a_trend_sees_through_one(fitted):
    trending = 0.2 * np.arange(500) + np.random.default_rng(0).standard_normal(500)
    assert diagnostics.df_gls(trending, trend=True)["pvalue"] < 0.01
    assert diagnostics.df_gls(trending)["pvalue"] > 0.5
    levels = 100 * np.log(PRICES["spot"].to_numpy()[1:])
    expected = diagnostics.df_gls(levels, trend=True)
    assert fitted["diagnostics"]["spot"]["df_gls_levels_trend"] == approx(expected)


def test_arch_lm_is_that_of_a_regression_in_statsmodels():
    import statsmodels.api as sm

    returns = np.random.default_rng(0).standard_t(4, 300)
    later, lagged = sm.tsa.lagmat((returns - returns.mean()) ** 2, 10, "both", "sep")[::-1]
    expected = 290 * sm.OLS(later, sm.add_constant(lagged)).fit().rsquared
    assert diagnostics.series_tests(returns)["arch_lm"]["statistic"] == approx(expected)


@pytest.mark.parametrize(("key", "lags"), [("_2", 2), ("", 5), ("_10", 10)])
def test_engle_sheppard_has_one_more_degree_of_freedom_than_lags(fitted, key, lags):
    from scipy.stats import chi2

    test = fitted["diagnostics"]["joint"][f"engle_sheppard{key}"]
    assert test["pvalue"] == approx(chi2.sf(test["statistic"], lags + 1))
