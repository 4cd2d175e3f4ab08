import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS, SPA, StationaryBootstrap
from arch.data import nasdaq, sp500
from scipy import stats

import hedgerow as hr
from hedgerow.analytics.significance import accuracy, coverage, resampling, standings
from hedgerow.analytics.significance.draws import Sample
from support.pages import Page
from support.runs import comparison, hedges, make_run

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def last_year(spot, futures):
    """The errors that R's forecast::dm.test was given: 250 returns under ratios of 1 and 0.9."""
    spot, futures = (100 * np.diff(np.log(prices))[-250:] for prices in (spot, futures))
    one = make_run("one", spot - futures, spot, batch=7)
    return hr.Result([one, make_run("less", spot - 0.9 * futures, spot, batch=100)])


def dm(result, power, horizon):
    table = result.diebold_mariano({1: "absolute", 2: "squared"}[power], horizon=horizon)
    return table.loc["one", "less"].tolist()


@pytest.mark.parametrize(
    ("power", "horizon", "expected"),
    [  # from R's forecast 8.20
        (1, 1, [-6.3146854189666, 1.23475785643523e-09]),
        (2, 1, [-5.81035135395193, 1.89763886836319e-08]),
        (1, 5, [-4.9076362549219, 1.66758680385571e-06]),
        (2, 5, [-4.4036768143027, 1.58117948964531e-05]),
    ],
)
def test_diebold_mariano_matches_r_on_the_nasdaq(power, horizon, expected):
    result = last_year(nasdaq.load()["Adj Close"], sp500.load()["Adj Close"])
    assert dm(result, power, horizon) == pytest.approx(expected, rel=1e-9, abs=0)


def test_diebold_mariano_matches_r_on_wti(reference):
    known = json.loads((reference / "reference/r_packages.json").read_text())["wti"]
    prices = pd.read_csv(reference / "data/futures/wti.csv", index_col="date").loc[:"2005-12-30"]
    result = last_year(prices["spot"], prices["futures"])
    for power, horizon in ((1, 1), (2, 1), (1, 5), (2, 5)):
        expected = known["diebold_mariano"][f"h{horizon}_power{power}"]
        assert dm(result, power, horizon) == pytest.approx(list(expected.values()), abs=1e-9)


def test_diebold_mariano_carries_its_lags_across_chunks():
    errors = np.random.default_rng(0).normal(size=(3, 200))
    whole = accuracy.diebold_mariano(lambda: [errors], horizon=6)
    pieces = accuracy.diebold_mariano(lambda: np.array_split(errors, 67, axis=1), horizon=6)
    np.testing.assert_allclose(pieces, whole, atol=1e-10)


def test_the_confidence_set_keeps_equals_and_drops_the_rest():
    table = hr.Result(hedges({"none": 0, "naive": 1, "low": 0.79, "high": 0.81})).significance()
    assert set(table.index[table["in_confidence_set"]]) == {"low", "high"}
    assert set(table.index[table["beats_benchmark"]]) == {"low", "high"}
    assert table["spa_pvalue"].iloc[0] < 0.01


def test_nothing_beats_a_benchmark_that_is_best():
    table = hr.Result(hedges({"naive": 0.8, "low": 0.7, "high": 0.9})).significance()
    assert table.index[0] == "naive" and table["spa_pvalue"].iloc[0] == 1
    assert not table["beats_benchmark"].any()


def test_summing_over_stretches_gives_what_arch_gives_bar_by_bar():
    result = hr.Result(hedges({"naive": 0.812, "a": 0.8, "b": 0.79, "c": 0.785}, 4000, seed=3))
    table = result.significance()
    returns = result.bars().pivot(columns="strategy", values="hedged_return") * 100
    losses = (returns - returns.mean()) ** 2
    mcs = MCS(losses, 0.05, seed=1)
    spa = SPA(losses["naive"], losses.drop(columns="naive"), reps=500, seed=1)
    mcs.compute()
    spa.compute()
    expected = mcs.pvalues["Pvalue"].to_dict()
    assert sum(0.1 < p < 0.9 for p in expected.values()) >= 2, "only close calls tell anything"
    assert table["confidence_set_pvalue"].to_dict() == pytest.approx(expected, abs=0.06)
    assert table["spa_pvalue"].iloc[0] == pytest.approx(spa.pvalues["consistent"], abs=0.06)
    own, spot = result.bars("a")[["hedged_return", "unhedged_return"]].to_numpy().T
    interval = StationaryBootstrap(63, own, spot, seed=1).conf_int(
        lambda own, spot: 1 - own.var() / spot.var(), method="percentile"
    )
    assert table.loc["a", ["low", "high"]].tolist() == pytest.approx(interval.ravel(), abs=0.002)


@pytest.mark.parametrize(("runs", "method"), [(6, "R"), (45, "max")])
def test_the_confidence_set_of_a_long_sample_is_exactly_archs(runs, method):
    losses = np.random.default_rng(0).chisquare(9, (runs, 512)) + np.linspace(0, 0.8, runs)[:, None]
    theirs = MCS(losses.T, 0.05, block_size=7, method=method, seed=0)
    theirs.compute()
    expected = theirs.pvalues["Pvalue"].sort_index().tolist()
    assert resampling.confidence_set(losses, Sample(5000)).tolist() == expected


@pytest.mark.parametrize("horizon", [1, 21])
def test_each_test_seldom_finds_a_winner_among_equals_and_does_find_a_loser(horizon):
    rejections = runpy.run_path(Path(hr.__file__).with_name("benchmarks") / "significance.py")[
        "rejections"
    ]
    assert max(rejections(2000, horizon, trials=200).values()) <= 0.10
    assert min(rejections(2000, horizon, trials=20, worse=5).values()) >= 0.5


def test_the_reports_pairs_are_a_t_test_of_block_sums():
    result = hr.Result(hedges({"a": 0.8, "b": 0.7}, 504, horizon=5))
    sums = result.bars().pivot(columns="strategy", values="hedged_return").rolling(5).sum().dropna()
    for loss, power in (("squared", 2), ("absolute", 1)):
        blocks = ((sums - sums.mean()).abs() ** power).groupby(np.arange(500) // 50).sum()
        found = result.diebold_mariano(loss, persistent=True).loc["a", "b"].tolist()
        assert found == pytest.approx(list(stats.ttest_rel(blocks["a"], blocks["b"])), rel=1e-9)


def test_tests_are_repeatable_and_free_of_order_and_scale():
    runs = hedges({"naive": 0.82, "a": 0.8, "b": 0.78})
    columns = [hr.Result([run]).bars()[["hedged_return", "unhedged_return"]] for run in runs]
    tiny = [
        make_run(r.strategy, *c.to_numpy().T * 1e-8) for r, c in zip(runs, columns, strict=True)
    ]
    expected = hr.Result(runs).significance()
    pd.testing.assert_frame_equal(hr.Result(tiny[::-1]).significance(), expected)


def test_identical_runs_tie():
    result = hr.Result(hedges({"naive": 1, "twin": 1, "near": 1 + 1e-15}))
    table = result.significance()
    assert table["confidence_set_pvalue"].tolist() == table["spa_pvalue"].tolist() == [1, 1, 1]
    assert result.diebold_mariano().to_numpy().tolist() == [[0, 1]] * 6


def test_perfect_hedges_tie_whatever_their_rounding():
    spot = np.random.default_rng(0).normal(0, 0.01, 300)
    scales = {"naive": 1e-16, "exact": 0, "none": 1}
    result = hr.Result([make_run(name, spot * scale, spot) for name, scale in scales.items()])
    table = result.significance()
    assert table["in_confidence_set"].to_dict() == {"naive": True, "exact": True, "none": False}
    assert table.loc["naive", ["low", "high", "spa_pvalue"]].tolist() == [1, 1, 1]
    assert result.diebold_mariano().loc["naive", "exact"].tolist() == [0, 1]


def test_a_lead_that_is_the_same_on_every_bar_is_certain():
    swing = 0.01 * (-1.0) ** np.arange(100)
    result = hr.Result([make_run("naive", swing, 2 * swing), make_run("a", swing / 2, 2 * swing)])
    table = result.significance()
    assert table["confidence_set_pvalue"].to_dict() == {"a": 1, "naive": 0}
    assert table.loc["a", "beats_benchmark"] and table.loc["a", "spa_pvalue"] == 0
    statistic, pvalue = result.diebold_mariano().loc["a", "naive"]
    assert -np.inf < statistic < -100 and pvalue < 1e-12


def test_one_huge_bar_does_not_let_the_unhedged_run_tie_with_the_best():
    spot, noise = np.random.default_rng(0).normal(0, 0.01, (2, 900))
    spot[400] = -1
    runs = [make_run("none", spot), make_run("naive", noise / 10, spot)]
    assert hr.Result(runs).significance()["in_confidence_set"].tolist() == [True, False]
    assert "makes up 92% of the unhedged variance" in Page(hr.Result(runs).report()).text


def test_a_very_short_run_is_ranked_but_not_tested():
    table = hr.Result(hedges({"none": 0, "naive": 1}, bars=5)).significance()
    assert list(table.index) == ["naive", "none"]
    assert table[["low", "confidence_set_pvalue", "spa_pvalue"]].isna().all(axis=None)


def test_hindsight_is_never_ranked_or_tested():
    runs = hedges({"naive": 1, "ols": 0.9, "ols (hindsight)": 0.8})
    standings.add_standings(runs)
    result = hr.Result(runs)
    assert result.summary()["in_confidence_set"].tolist() == [False, True, None]
    assert result.summary().loc["ols", "gain_over_ols"] == 0
    for table in (result.significance(), result.diebold_mariano(), result.var_backtest()):
        assert "hindsight" not in table.to_string()


def test_runs_on_other_data_or_bars_are_not_compared():
    first = hedges({"a": 1, "b": 0.8})
    others = [*hedges({"c": 1}, seed=1), *hedges({"d": 1}, 1999), *hedges({"e": 1}, freq="D")]
    others += hedges({"f": 1}, fingerprint="another")
    assert list(hr.Result(first + others).diebold_mariano().index) == [("a", "b"), ("b", "a")]


def test_of_very_many_runs_the_best_and_a_spread_are_tested(monkeypatch):
    monkeypatch.setattr(standings, "MOST_TESTED", 10)
    runs = hedges({str(step): 0.8 + step / 20 for step in range(30)} | {"naive": 1.17}, bars=600)
    tested = {run.strategy for run in standings.Standings(runs).tested}
    assert len(tested) == 11 and {*"01234", "29", "naive"} <= tested


def test_yardsticks_are_known_by_their_model_and_not_their_name():
    feed = hr.read_prices(hr.simulate_prices(300))
    named = {"ols": "ewma", "regression": "ols", "policy": "naive"}
    result = hr.backtest(feed, {name: hr.FuturesHedge(model) for name, model in named.items()})
    assert result.summary().loc["regression", "gain_over_ols"] == 0
    assert result.significance().loc["policy", "gain_over_benchmark"] == 0


def test_forecast_errors_are_against_the_same_model_fitted_afterwards():
    ratios = {"a": 1, "b": 0.5, "a (hindsight)": 0.8, "b (hindsight)": 0.7}
    result = hr.Result(hedges(ratios))
    error = result.bars("b (hindsight)")["hedged_return"] - result.bars("b")["hedged_return"]
    row = result.forecast_errors().loc["b", "b (hindsight)"]
    expected = [error.mean(), error.abs().mean(), (error**2).mean()]
    assert row[["me", "mae", "mse"]].tolist() == pytest.approx(expected, rel=1e-9)


def test_a_breach_is_a_loss_beyond_the_var_of_the_bars_before_it():
    returns = np.random.default_rng(0).standard_t(4, 700).round(1)
    expected = [returns[t] < np.sort(returns[t - 199 : t])[9] for t in range(199, 700)]
    found = coverage.breaches(np.array_split(returns, 9), 0.95, 199)
    assert np.concatenate(list(found)).tolist() == expected


def test_kupiec_and_christoffersen_match_scipys_likelihood_ratio_tests():
    hits = np.convolve(np.random.default_rng(0).random(1000) < 0.03, [1, 1], "same") > 0
    found = coverage.coverage_tests(np.array_split(hits, 13), 0.95)
    rate = stats.power_divergence([hits.sum(), (~hits).sum()], [50, 950], lambda_=0)
    timing = stats.chi2_contingency(pd.crosstab(hits[:-1], hits[1:]), False, lambda_=0)
    both = stats.chi2.sf(rate.statistic + timing.statistic, 2)
    pvalues = [found[f"{test}_pvalue"] for test in ("kupiec", "independence", "christoffersen")]
    assert pvalues == pytest.approx([rate.pvalue, timing.pvalue, both], rel=1e-8, abs=0)


def test_no_breaches_at_all_is_tested_and_no_forecasts_is_not():
    found = coverage.coverage_tests([np.zeros(100, bool)], 0.95)
    assert (found["kupiec_lr"], found["independence_lr"]) == (pytest.approx(-200 * np.log(0.95)), 0)
    short = comparison(["naive"], bars=100).var_backtest()
    assert short["forecasts"].item() == 0 and short["kupiec_pvalue"].isna().all()
