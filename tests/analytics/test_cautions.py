"""Nobody may leave misled: by the span, by a few bars, by a short sample or by an overflow."""

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.analytics import cautions
from hedgerow.analytics.figures.on_returns import on_returns
from hedgerow.analytics.significance.standings import Standings, add_standings
from hedgerow.app.cli.leaderboard import show_leaderboard
from hedgerow.app.results import runs_of
from support.cli import hedgerow
from support.pages import Page
from support.runs import hedges, make_run, noisy_basis

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def fixed_hedges(**keywords):
    named = {"half": hr.FuturesHedge(hr.Fixed(0.5)), "naive": hr.FuturesHedge("naive")}
    return hr.backtest(hr.read_prices(noisy_basis(1200)), named, warmup=0, **keywords)


def opening(result):
    text = Page(result.report()).text
    return text[: text.index("What did it cost?")]


def printed(runs, capsys):
    show_leaderboard(runs)
    return " ".join(capsys.readouterr().out.split())


def test_a_hedge_that_is_clearly_better_over_a_month_is_named_with_the_setting(capsys):
    result = fixed_hedges()
    sums = result.bars().pivot(columns="strategy", values="hedged_return").rolling(21).sum().var()
    told = (
        f"Over a month, naive did clearly better than half: it left "
        f"{1 - sums['naive'] / sums['half']:.0%} less variance"
    )
    terminal, page = printed(runs_of(result), capsys), opening(result)
    assert "1* half" in terminal and "--horizon month" in terminal and "`horizon='month'`" in page
    assert f"{result.summary().loc['naive', 'variance_reduction_month']:.2%}" in terminal
    for text in (terminal, page, result._repr_html_()):
        assert told in text and "near one for one" in text


def test_a_large_lead_in_a_short_sample_is_told_as_one_that_could_be_luck(monkeypatch):
    runs = runs_of(fixed_hedges())
    monkeypatch.setattr(Standings, "beating", lambda *_: (0.2, []))
    (warning,) = cautions.warnings(Standings(runs))
    assert "could be luck" in warning and "clearly" not in warning
    monkeypatch.setattr(Standings, "beating", lambda *_: (0.4, []))
    assert cautions.warnings(Standings(runs)) == []


def test_runs_stored_without_the_longer_spans_are_warned_of_too():
    runs = runs_of(fixed_hedges())
    expected = cautions.warnings(Standings(runs))
    for run in runs:
        run.metrics = {k: v for k, v in run.metrics.items() if "reduction_" not in k}
    assert cautions.warnings(Standings(runs)) == expected != []


def test_the_horizon_decides_the_order_the_stars_and_the_finding(capsys):
    result = fixed_hedges(horizon="month")
    table, page = result.summary(), Page(result.report())
    assert table["in_confidence_set"].to_dict() == {"half": False, "naive": True}
    assert table["std"].idxmin() == "half" and result.significance().index[0] == "naive"
    removed = table.loc["naive", "horizon_variance_reduction"]
    assert page.headlines == [
        f"naive did best: it removed {removed:.1%} of the variance over 21 days"
    ]
    terminal = printed(runs_of(result), capsys)
    assert f"1* naive {removed:.2%}" in terminal and "Warning" not in terminal
    line = page.charts["Risk left against the horizon"][0]
    assert line["y"][line["x"].index(21)] == pytest.approx(100 * (1 - removed), rel=1e-5)


def test_runs_over_other_horizons_are_not_compared():
    runs = [*hedges({"a": 1}, 300), *hedges({"b": 1}, 300, horizon=5)]
    assert len(Page(hr.Result(runs).report()).headlines) == 2


@pytest.mark.parametrize("bars", [20, 21, 22, 100, 210])
def test_a_horizon_with_few_spans_gives_a_report(bars, capsys):
    runs = hedges({"naive": 1, "ols": 0.8}, bars, horizon=21)
    for text in (Page(hr.Result(runs).report()).text, printed(runs, capsys)):
        assert " nan" not in text and ("that takes 210" in text or bars != 100)


def test_ordinary_markets_raise_no_warning():
    for seed in range(10):
        runs = hedges({"naive": 1, "a": 0.82, "b": 0.78}, 700, seed)
        assert cautions.warnings(Standings(runs)) == []


def test_a_few_heavy_bars_are_named_with_the_figure_without_them(capsys):
    spot, noise = np.random.default_rng(0).normal(0, 0.01, (2, 900))
    spot[[400, 401]] = -1, 1
    runs = [make_run("naive", noise / 2, spot, batch=401)]
    rest = 1 - np.delete(noise / 2, [400, 401]).var() / np.delete(spot, [400, 401]).var()
    days = " and ".join(pd.bdate_range("1990-01-01", periods=402)[400:].strftime("%Y-%m-%d"))
    for text in (printed(runs, capsys), opening(hr.Result(runs))):
        assert f"Just 2 days, {days}, make up 96% of the unhedged variance" in text
        assert f"Without them naive removed {rest:.1%}" in text


def test_one_bar_that_changes_the_winner_is_named():
    spot, noise = np.random.default_rng(0).normal(0, 0.01, (2, 900))
    unlucky = 0.45 * noise
    unlucky[0] = 0.1
    runs = [make_run("lucky", noise / 2, spot), make_run("unlucky", unlucky, spot)]
    warning = cautions.warnings(Standings(runs))[-1]
    assert "1990-01-01, changes the winner" in warning and "unlucky comes first" in warning


def test_a_run_put_on_price_changes_by_one_price_is_also_scored_on_returns():
    prices = hr.simulate_prices(600) * np.linspace(1, 9, 600)[:, None]
    prices.iloc[500] = -30
    feed = hr.read_prices(prices)
    result = hr.backtest(feed, hr.FuturesHedge("naive"), warmup=50)
    (run,), spot = runs_of(result), prices["spot"].where(prices["spot"] > 0)
    results = result.bars()[["hedged_return", "unhedged_return"]]
    own, unhedged = results.div(spot.shift().where(spot.notna()), axis=0).var()
    pieces = (
        each.to_table().to_batches(n)
        for each, n in ((run.record.tables["bars"], 70), (feed.data, 31))
    )
    run.metrics |= on_returns(*pieces)
    assert run.metrics["variance_reduction_on_returns"] == pytest.approx(1 - own / unhedged)
    told = f"On returns, without that price, naive removed {1 - own / unhedged:.1%}"
    assert told in cautions.warnings(Standings([run]))[-1]


@pytest.mark.parametrize(("bars", "short"), [(300, True), (1000, False)])
def test_a_sample_too_short_for_the_confidence_set_is_called_so(bars, short, capsys):
    runs = hedges({"naive": 1, "ols": 0.8}, bars)
    for text in (printed(runs, capsys), Page(hr.Result(runs).report()).text):
        assert ("too short for the confidence set" in text) == short


@pytest.mark.parametrize("ratio", [1e100, 1e308])
def test_a_run_that_overflowed_is_never_ranked(ratio, capsys):
    runs = hedges({"huge": ratio, "naive": 1, "ols": 0.8}, 300)
    add_standings(runs)
    assert list(hr.Result(runs).significance().index) == ["ols", "naive"]
    assert Page(hr.Result(runs).report()).column("Leaderboard", "#") == ["1", "2", "-"]
    assert "Not ranked, with figures too large to work out: huge." in printed(runs, capsys)
    assert Page(hr.Result(runs[:1]).report()).headlines == ["No run here can be ranked"]


def test_the_third_straddle_is_owned_up_to_with_its_cost():
    def run(hedge, costs):
        fields = {"kind": "options", "params": {"strategy": {"hedge": hedge}}, "costs": costs}
        return make_run(hedge, [0.1, -0.1], **fields)

    text = cautions.third_straddle(Standings([run("calendar-fly", 3), run("gamma", 2)]))
    assert "one more instrument" in text and "against 4.000 for gamma (1.50 times" in text


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("eur", "a month's hedge should be near one for one"),
        ("natgas", "a month's hedge should be near one for one"),
        ("wti", "2020-04-20"),
    ],
)
def test_real_prices_carry_their_warnings(reference, name, words):
    prices = reference / f"data/futures/{name}.csv"
    assert words in " ".join(hedgerow("futures", prices, "--models", "naive,ols").out.split())
