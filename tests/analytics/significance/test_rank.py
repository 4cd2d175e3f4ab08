"""The order, the tests and the honest choice under a loss that spares gains."""

import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.analytics.significance import margins
from hedgerow.analytics.significance.draws import Sample
from hedgerow.analytics.significance.loss import Downside, Shortfall, loss_of
from hedgerow.app.results import runs_of
from support.pages import Page
from support.protection import prices


@cache
def market():
    moves = 0.01 * np.random.default_rng(4).standard_normal(301)
    moves[15::20] += np.resize([0.1, -0.1], 15)  # a put keeps half of these, and stops the rest
    return hr.model_options(prices(100 * np.exp(moves.cumsum())), 0.25)


@cache
def compared(rank=None):
    hedges = ["none", hr.FuturesHedge(hr.Fixed(0.4), name="part"), hr.Put(strike=1, tenor=10)]
    return hr.backtest(market(), hedges, warmup=0, horizon=10, rank=rank)


def spans(result, name):
    return result.bars(name)[["net_return", "unhedged_return"]].rolling(10).sum().dropna().T.values


def test_the_figures_equal_pandas():
    own, unhedged = spans(compared(), "put")
    worst = [-np.sort(each)[:15].mean() for each in (own, unhedged)]  # a twentieth of 291
    expected = {
        "shortfall": worst[0],
        "shortfall_reduction": 1 - worst[0] / worst[1],
        "downside": np.sqrt((own.clip(max=0) ** 2).mean()),
        "worst_span": -own.min(),
        "mean_span": own.mean(),
        "gain_given_up": (unhedged - own)[unhedged > 0].sum() / unhedged[unhedged > 0].sum(),
        "loss_avoided": (unhedged - own)[unhedged < 0].sum() / unhedged[unhedged < 0].sum(),
    }
    figures = compared().summary().loc["put"]
    assert figures[list(expected)].to_dict() == pytest.approx(expected, rel=1e-9)


def test_a_put_leads_by_shortfall_and_trails_by_variance():
    by_shortfall, by_variance = (compared(r).significance().index for r in (None, "variance"))
    assert (list(by_shortfall), by_variance[0]) == (["put", "part", "none"], "part")


@pytest.mark.parametrize(("rank", "power"), [(None, 1), ("downside", 2)])
def test_the_tests_scores_average_to_the_loss(rank, power):
    run = runs_of(compared(rank))[-1]
    scores = np.concatenate([rows[0] for rows in loss_of(run).by_span(run)])
    assert scores.mean() == pytest.approx(run.metrics[rank or "shortfall"] ** power)


@pytest.mark.parametrize("loss", [Shortfall(21), Downside(21)])
def test_equal_hedges_of_unlike_shapes_are_seldom_told_apart(loss):
    simulation = runpy.run_path(Path(hr.__file__).with_name("benchmarks") / "shortfall.py")
    sizes = simulation["scales"](loss, 100)
    assert max(simulation["rejections"](loss, sizes, 1000, 60).values()) <= 0.1
    assert simulation["rejections"](loss, sizes, 1000, 20, 2.5)["confidence set"] > 0.8


def test_a_sweep_chooses_by_the_shortfall_of_the_past():
    grid = {"strike": [0.9, 1.0]}
    result = hr.sweep(market(), "put", grid=grid, tenor=10, horizon=10, select_periods=2, jobs=1)
    first, second = slice(0, 150), slice(150, None)

    def shortfall(name, rows):
        sums = result.bars(name).net_return[rows].rolling(10).sum().dropna()
        return -sums.nsmallest(8).mean()  # a twentieth of 141

    chosen = min(result.summary().index, key=lambda name: shortfall(name, first))
    assert result.selection().shortfall["honest"] == pytest.approx(shortfall(chosen, second))
    assert "of the shortfall over 10 days" in Page(result.report("r.html")).headlines[0]


def test_the_report_tells_what_each_kind_did_and_lists_the_worst_falls():
    page, figures = Page(compared().report("r.html")), compared().summary().loc["put"]
    assert page.headlines[0].startswith("put (modelled) lost least")
    assert f"gave up {figures.gain_given_up:.1%} of the gain" in page.text
    assert "modelled, not quoted" in page.text
    own, unhedged = spans(compared(), "put")
    bars = {trace["name"]: trace for trace in page.charts["The worst falls, one by one"]}
    assert bars["put (modelled)"]["y"][0] == pytest.approx(100 * own[unhedged.argmin()], rel=1e-3)
    ends = pd.to_datetime(bars["unhedged"]["x"]).sort_values()
    assert np.diff(ends).min() >= pd.Timedelta(days=14)
    assert len(page.charts["Each hedge's result over 10 days, against the spot's move"]) == 3


def test_a_holder_and_a_buyer_are_not_ranked_against_each_other():
    result = hr.backtest(market(), [hr.FuturesHedge("none"), hr.Call()], warmup=200)
    assert result.summary().confidence_set_pvalue.isna().all()


def test_a_period_has_the_figures_of_the_rank():
    returns = compared().bars("put")["net_return"]
    found = compared().figures("quarter").loc["put", "worst_span"]
    worst = returns.groupby(returns.index.to_period("Q")).agg(lambda r: r.rolling(10).sum().min())
    assert found.tolist() == pytest.approx((-worst).tolist(), nan_ok=True)


def test_one_crash_does_not_keep_a_far_worse_hedge_among_the_best():
    sample = Sample(2000, 1)
    best, rival = np.random.default_rng(1).exponential([[1], [1.15]], (2, sample.groups))
    unhedged = 30 * best
    unhedged[5] = 1e9
    rival[::50] *= 3
    pvalues = margins.confidence_set(np.array([best, rival, unhedged]), sample, 0.05)
    assert pvalues[2] < 0.05


def test_any_delta_hedge_stands_in_as_the_benchmark():
    result = hr.backtest(hr.simulate_options(40, history=300), ["cv-gamma", "trailing-delta"])
    gains = result.significance().gain_over_benchmark
    assert gains["trailing-delta"] == 0 < gains["cv-gamma"]
