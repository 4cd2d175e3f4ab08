"""Expected values come from the definition, worked out again with NumPy."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.analytics.significance.selection import contests
from hedgerow.app.results import runs_of
from hedgerow.app.studies.swept import selections
from support.cli import hedgerow
from support.pages import Page
from support.runs import noisy_basis
from support.sweeps import small_feed, write

RATIOS = {"ratio": [0.5, 1.0]}


def market(slopes):
    """Futures move 1% up and down in turn, and the spot by each bar's slope times that."""
    moves = 0.01 * (-1.0) ** np.arange(len(slopes))
    growth = 1 + np.column_stack([np.asarray(slopes) * moves, moves])
    prices = 100 * np.vstack([[1, 1], growth.cumprod(axis=0)])
    dates = pd.bdate_range("2020-01-01", periods=len(prices), name="date")
    return pd.DataFrame(prices, dates, ["spot", "futures"])


def selected(swept):
    return selections(swept, contests(runs_of(swept)))


def held(selection):
    return [pick.run.params["sweep"]["grid"]["ratio"] for pick in selection.picks]


def test_the_honest_choice_learns_of_a_break_only_after_it():
    slopes = [0.5] * 50 + [1.0] * 150
    swept = hr.sweep(market(slopes), "fixed", RATIOS, warmup=0, select_periods=5)
    (selection,) = selected(swept)
    # By bar 80, a ratio of 1 has missed 50 bars and one of 0.5 only 30. By bar 120 it is 70.
    assert held(selection) == [0.5, 0.5, 1.0, 1.0]
    ratios = np.repeat(held(selection), 40)
    spot, futures = market(slopes).pct_change().iloc[41:].to_numpy().T
    table = swept.selection()
    for row, ratio in (("honest", ratios), ("hindsight", 1.0)):
        expected = 1 - (spot - ratio * futures).var() / spot.var()
        assert table.loc[row, "net_variance_reduction"] == pytest.approx(expected, abs=1e-12)
    assert table["bars"].tolist() == [160, 160]
    assert table["strategy"].tolist() == ["fixed ratio=1", "fixed ratio=1"]


def test_no_choice_changes_when_later_prices_do():
    prices, other = hr.simulate_prices(401), hr.simulate_prices(401, seed=5)
    changed = pd.concat([prices[:201], other[201:] * prices.iloc[200] / other.iloc[200]])
    grid = {"ratio": np.arange(50, 125, 2) / 100}
    first, second = (
        held(selected(hr.sweep(each, "fixed", grid, warmup=0))[0]) for each in (prices, changed)
    )
    assert first[:5] == second[:5] and first[5:] != second[5:]  # the fifth is chosen at bar 200


@pytest.mark.parametrize("horizon", [None, 5])
@pytest.mark.parametrize(("bar", "expected"), [(39, 1.0), (40, 0.5)])
def test_the_choice_sees_the_last_bar_before_it_and_not_the_first_after(bar, expected, horizon):
    slopes = np.full(80, 0.5)
    slopes[bar] = 30
    swept = hr.sweep(market(slopes), "fixed", RATIOS, warmup=0, select_periods=2, horizon=horizon)
    assert held(selected(swept)[0]) == [expected]


def test_the_horizon_decides_the_choice():
    prices = noisy_basis(900)
    swept = hr.sweep(prices, "fixed", RATIOS | {"horizon": [1, 21]}, warmup=0, select_periods=3)
    assert [held(each) for each in selected(swept)] == [[0.5, 0.5], [1.0, 1.0]]
    spot, futures = prices.pct_change().iloc[301:].rolling(21).sum().dropna().to_numpy().T
    found = swept.selection()["net_horizon_variance_reduction"].iloc[2]
    assert found == pytest.approx(1 - (spot - futures).var() / spot.var(), abs=1e-12)


def test_a_sweeps_report_opens_with_the_honest_choice_for_each_cost():
    swept = hr.sweep(small_feed(), ["naive", "ewma"], {"cost_bps": [0, 20]})
    page = Page(swept.report())
    assert page.headlines[0].startswith("The honest choice") and "did best" not in page.text
    opening = page.text[: page.text.index("Leaderboard")]
    for _, row in swept.selection().loc["honest"].iterrows():
        told = f"Choosing among 2 cells would have removed {row['net_variance_reduction']:.2%}"
        assert f"With cost_bps={row['cost_bps']:g} {told}" in opening


def test_a_sweep_of_costs_alone_crowns_none_of_them():
    page = Page(hr.sweep(small_feed(), "naive", {"cost_bps": [0, 20]}).report())
    assert "did best" not in page.text and "With cost_bps=20 naive" in page.text


def test_a_delayed_fill_is_chosen_without_the_bars_that_pass_meanwhile():
    slopes = [0.5] * 41 + [30.0] + [0.5] * 40  # the outlier is the first period's last bar
    swept = hr.sweep(market(slopes), "fixed", RATIOS, warmup=0, lag=2, select_periods=2)
    assert swept.bars("fixed ratio=1")["hedged_return"].abs().argmax() == 39
    assert held(selected(swept)[0]) == [0.5]


def test_a_switch_of_cells_pays_for_the_trade_that_it_takes():
    slopes = [0.5] * 50 + [1.0] * 150
    swept = hr.sweep(market(slopes), "fixed", RATIOS, warmup=0, select_periods=5, cost_bps=10)
    half, full = (swept.bars(f"fixed ratio={ratio}") for ratio in ("0.5", "1"))
    own = half["costs"].iloc[40:120].sum() + full["costs"].iloc[120:].sum()
    switch = 0.5 * full["exposure"].iloc[120] * 10e-4
    assert swept.selection().loc["honest", "costs"] == pytest.approx(own + switch, rel=1e-9)


def test_costs_are_given_and_not_chosen_and_hindsight_is_never_chosen():
    seer = hr.FuturesHedge("ols", in_sample=True)
    swept = hr.sweep(small_feed(), ["naive", "ewma", seer], {"cost_bps": [0, 20]})
    table = swept.selection()
    assert table["cost_bps"].tolist() == [0, 0, 20, 20] and set(table["cells"]) == {2}
    assert swept.summary().index[-1] == "ols cost_bps=20 (hindsight)"


def test_a_risk_aversion_trades_variance_for_costs():
    study = small_feed(600), "ewma", {"band": [0, 0.3]}
    by_variance = hr.sweep(*study, cost_bps=50).selection()
    by_utility = hr.sweep(*study, cost_bps=50, select_risk_aversion=0.5).selection()
    assert by_variance.loc["honest", "strategy"] == "ewma band=0"
    assert by_utility.loc["honest", "strategy"] == "ewma band=0.3"


def test_a_sweep_too_short_to_choose_in_says_so():
    swept = hr.sweep(small_feed(24), ["naive", "ols"])
    assert swept.selection().empty
    assert "too few choices or bars" in swept.report("short.html").read_text("utf-8")


def test_the_report_of_a_rerun_shows_the_choice_the_heat_map_and_the_confidence_set():
    name = "<b>mine</b>"
    models = f'models = [{{ model = "ewma", name = "{name}" }}]'
    grid = "[grid]\ndecay = [0.9, 0.97]\nband = [0, 0.05, 0.1]"
    write("study.toml", f"simulated = {{ bars = 300 }}\n{models}\n{grid}")
    swept = hr.sweep("study.toml", db="hedgerow.duckdb")
    assert "0 to run" in hedgerow("run", "study.toml").err
    assert hedgerow("report", "hedgerow.duckdb", "-o", "sweep.html").code == 0
    page = Path("sweep.html").read_text("utf-8")
    honest, hindsight = swept.selection()["net_variance_reduction"]
    assert f"would have removed {honest:.2%}" in page and f"removed {hindsight:.2%} on" in page
    assert "The model confidence set" in page and name not in page
    drawn = json.loads(
        re.search(r'"z":(\[\[.*?\]\])', page[page.index('"hoverongaps":false') - 3000 :])[1]
    )
    expected = swept.summary().pivot(index="decay", columns="band", values="net_variance_reduction")
    assert drawn == expected.to_numpy().tolist()
