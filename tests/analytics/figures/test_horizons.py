"""Expected values come from pandas and statsmodels."""

import json
import math

import numpy as np
import pytest
import statsmodels.api as sm

from hedgerow.analytics.figures import quantiles
from hedgerow.analytics.figures.horizons import SpanSums
from hedgerow.analytics.figures.summary import run_figures
from support.runs import comparison, hedges, make_run

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def bars_of(run):
    return run.record.tables["bars"].to_table().to_pandas()


@pytest.mark.parametrize(("horizon", "batch"), [(1, 500), (21, 5000), (21, 8), (63, 100)])
def test_horizon_figures_are_those_of_rolling_sums(horizon, batch, monkeypatch):
    monkeypatch.setattr(quantiles, "SAMPLE_SIZE", batch)
    costs = np.random.default_rng(1).exponential(1e-3, 900)
    (run,) = hedges({"x": 0.7}, 900, horizon=horizon, batch=batch, costs=costs)
    sums = bars_of(run).drop(columns="ts").rolling(horizon).sum().iloc[horizon - 1 :]
    expected = {"horizon": horizon, "horizon_unhedged_std": sums["unhedged_return"].std()}
    for prefix, own in (("", sums["hedged_return"]), ("net_", sums["net_return"])):
        worst = own.nsmallest(math.ceil(len(own) / 20))
        expected |= {
            f"{prefix}horizon_variance_reduction": 1 - own.var() / sums["unhedged_return"].var(),
            f"{prefix}horizon_std": own.std(),
            f"{prefix}horizon_var_95": -worst.max(),
            f"{prefix}horizon_es_95": -worst.mean(),
        }
    assert {name: run.metrics[name] for name in expected} == pytest.approx(expected, 1e-10, 0)


def test_a_horizon_changes_no_other_figure():
    (plain,), (over,) = (hedges({"x": 0.7}, horizon=horizon) for horizon in (None, 21))
    assert {name: v for name, v in over.metrics.items() if "horizon" not in name} == plain.metrics


@pytest.mark.parametrize(
    ("freq", "bars", "lengths"),
    [
        ("B", 630, (5, 21, 63)),
        ("B", 629, (5, 21, None)),
        ("W", 200, (1, 4, 13)),
        ("ME", 40, (None, 1, 3)),
        ("h", 2000, (168, None, None)),
    ],
)
def test_a_week_a_month_and_a_quarter_are_measured_where_there_are_ten(freq, bars, lengths):
    (run,) = hedges({"x": 0.7}, bars, freq=freq, batch=50)
    returns = bars_of(run)[["hedged_return", "unhedged_return"]]
    for period, length in zip(("week", "month", "quarter"), lengths, strict=True):
        own, unhedged = returns.rolling(length or 1).sum().var()
        expected = length and pytest.approx(1 - own / unhedged, rel=1e-10)
        assert run.metrics[f"variance_reduction_{period}"] == expected


def test_a_horizon_longer_than_the_run_has_no_figures():
    (run,) = hedges({"x": 0.7}, 20, horizon=21)
    assert run.metrics["horizon_std"] is run.metrics["horizon_var_95"] is None


def test_sums_hold_one_span_however_long_the_run():
    sums = SpanSums([5, 21])
    for _ in range(50):
        short, long = sums.add(np.ones(100))
    assert sums._held.size == 21 and set(short) == {5} and set(long) == {21}


def test_a_backtest_stores_its_horizon():
    result = comparison(["naive"], 400, horizon="week")
    row, sums = result.summary().iloc[0], result.bars()["hedged_return"].rolling(5).sum()
    assert (row["horizon"], row["horizon_std"]) == (5, pytest.approx(sums.std(), rel=1e-10))
    assert row["horizon_variance_reduction"] == row["variance_reduction_week"]


def market(seed, bars=1000):
    """Both moves swell and shrink together, and the right ratio is 0.8."""
    random = np.random.default_rng(seed)
    futures, noise = random.normal(0, 0.01, (2, bars)) * np.exp(random.normal(0, 0.5, bars))
    return 0.8 * futures + 0.3 * noise, futures


def test_factor_p_is_the_hc3_test_on_the_instruments_move():
    spot, futures = market(0)
    hedged = spot - 0.78 * futures
    figures = make_run("x", hedged, spot, ratio=0.78, futures=futures, batch=300).metrics
    fit = sm.OLS(hedged, sm.add_constant(np.c_[futures, futures**2])).fit(
        cov_type="HC3", use_t=True
    )
    names = ("pvalue", "move", "square", "move_t", "square_t")
    expected = [fit.f_pvalue, *fit.params[1:], *fit.tvalues[1:]]
    assert [figures[f"factor_{name}"] for name in names] == pytest.approx(expected, rel=1e-8)


def test_factor_p_seldom_rejects_a_right_ratio_and_always_a_wrong_one():
    def rejections(ratio, trials):
        markets = map(market, range(trials))
        runs = (make_run("x", s - ratio * f, s, ratio=ratio, futures=f) for s, f in markets)
        return sum(run.metrics["factor_pvalue"] < 0.05 for run in runs)

    assert rejections(0.8, 100) <= 10
    assert rejections(0, 5) == rejections(0.6, 5) == 5


def test_without_the_instruments_move_the_hedges_own_stands_in():
    spot, futures = market(0)
    known, implied = (
        make_run("x", spot - 0.8 * futures, spot, ratio=0.8, futures=each).metrics["factor_pvalue"]
        for each in (futures, None)
    )
    assert implied == pytest.approx(known) and known > 0.05
    assert make_run("none", spot, ratio=0).metrics["factor_pvalue"] < 1e-9


def test_risk_left_on_two_sides_of_the_market_does_not_cancel():
    spot, futures = market(0)
    spot[[0, 600]] = 0
    sides = np.repeat([-1, 1], 500)
    table = make_run("none", sides * spot, ratio=0).record.tables["bars"].to_table()
    table = table.drop_columns("underlying_return").append_column("underlying_return", [spot])
    table = table.drop_columns("hedge_instrument_return")
    table = table.append_column("hedge_instrument_return", [futures])
    figures = run_figures(table.to_batches(300), on_instrument=True)
    fit = sm.OLS(sides * spot, sm.add_constant(np.c_[-sides * futures, futures**2])).fit()
    assert figures["factor_move"] == pytest.approx(fit.params[1]) and fit.params[1] < -0.7


@pytest.mark.parametrize("ratio", [1e160, 1e308])
def test_a_figure_that_overflowed_is_not_defined(ratio):
    (run,) = hedges({"x": ratio}, 300, horizon=5)
    json.dumps(run.metrics, allow_nan=False)
    for name in ("std", "variance_reduction", "horizon_std", "variance_reduction_week"):
        assert run.metrics[name] is None
