"""Advice on a futures hedge. Expected values are worked out with pandas, or are the backtest's."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

import hedgerow as hr
from support.cli import hedgerow, hedgerow_json
from support.markets import frame


def noisy_basis(bars=1500):
    """Simulated: the spot is the futures plus noise, so the best ratio rises with the span."""
    random = np.random.default_rng(5)
    level = 0.01 * random.standard_normal(bars).cumsum()
    spot, futures = (100 * np.exp(level + random.normal(0, 0.007, bars)) for _ in range(2))
    return frame(spot=spot, futures=futures).set_index("date")


PRICES = noisy_basis()
FEED = hr.read_prices(PRICES, multiplier=50)


@pytest.mark.parametrize(("prefix", "bars", "moves"), [("", 1, 250), ("horizon_", 21, 1050)])
def test_the_risk_is_in_money_with_the_multiplier(prefix, bars, moves):
    advice = hr.advise(FEED, hr.FuturesHedge("ols", 2000), horizon="month")
    values = PRICES.iloc[-1] * [2000, advice["contracts"] * 50]
    parts = (PRICES.pct_change().iloc[-moves:] * values).rolling(bars).sum().dropna()
    hedged = parts.sum(axis=1)
    assert advice["horizon"] == 21
    assert advice[f"{prefix}std"] == approx(hedged.std())
    assert advice[f"unhedged_{prefix}std"] == approx(parts["spot"].std())
    assert advice[f"{prefix}var_95"] == approx(-hedged.nsmallest(-(-len(hedged) // 20)).max())


@pytest.mark.parametrize(("position", "after"), [(-38, -38), (-30, -36), (-50, -44)])
def test_the_band_is_in_contracts_of_the_multiplier(position, after):
    # 2,000 units are 40 contracts of 50, so ten points of the ratio are 4 contracts.
    rules = hr.Execution(band=0.1)
    hedge = hr.FuturesHedge("naive", 2000)
    advice = hr.advise(FEED, hedge, position=position, execution=rules, returns="change")
    assert advice["contracts"] == approx(after)


def test_each_span_shows_the_ratio_that_its_horizon_advises():
    advice = hr.advise(FEED, "auto")
    spans = {each["span"]: each for each in advice["by_horizon"]}
    assert {name: each["bars"] for name, each in spans.items()} == {
        "day": 1,
        "week": 5,
        "month": 21,
        "quarter": 63,
    }
    assert spans["day"]["hedge_ratio"] == approx(advice["hedge_ratio"])
    month = hr.advise(FEED, "auto", horizon="month")
    assert spans["month"]["hedge_ratio"] == approx(month["hedge_ratio"])
    recent = np.log(PRICES).diff().iloc[-250:]
    regression = sm.OLS(recent["spot"], sm.add_constant(recent["futures"])).fit(cov_type="HC0")
    day = [spans["day"]["ratio_low"], spans["day"]["ratio_high"]]
    assert day == approx(regression.conf_int().loc["futures"].tolist(), abs=1e-5)
    # The true slope over n bars is n / (n + 2 * 0.7 ** 2).
    assert 0.85 < spans["month"]["ratio_low"] < 21 / 21.98 < spans["month"]["ratio_high"]
    assert "near one for one: give `horizon='month'`" in advice["notes"][-1]
    assert not any("month" in note for note in month["notes"])


def test_a_span_needs_ten_of_itself_in_the_data():
    advice = hr.advise(PRICES.iloc[:150], "ols")
    assert [each["span"] for each in advice["by_horizon"]] == ["day", "week"]


def test_the_advice_is_a_dict_that_prints_as_tables():
    advice = hr.advise(PRICES, hr.OLS())
    assert json.loads(json.dumps(advice))["trade"] == advice["trade"]
    assert "risk carried for a" in repr(advice) and "<table>" in advice._repr_html_()


def test_the_command_names_the_flag_for_a_month():
    PRICES.to_csv("prices.csv")
    shown = hedgerow("advise", "prices.csv")
    assert "--horizon month" in shown.err and "quarter" in shown.out
    assert hedgerow_json("advise", "prices.csv", "--horizon", "week")["horizon"] == 5


def test_the_utility_hedge_leans_the_same_way_for_a_holder_and_a_buyer():
    def contracts(quantity, **settings):
        hedge = hr.FuturesHedge(hr.CCC(**settings), quantity, refit_every=0)
        return hr.advise(FEED, hedge)["contracts"]

    view = contracts(1, risk_aversion=4) - contracts(1)
    assert abs(view) > 1e-3
    assert contracts(-1, risk_aversion=4) - contracts(-1) == approx(view)


def test_the_utility_hedge_follows_an_exposure_that_changes_sides():
    def ratios(quantity):
        hedge = hr.FuturesHedge(hr.CCC(risk_aversion=4), quantity, refit_every=0)
        return hr.backtest(FEED, hedge).bars()["hedge_ratio"]

    turn = PRICES.index[900]
    both, holder, buyer = ratios(pd.Series([1, -1], [PRICES.index[0], turn])), ratios(1), ratios(-1)
    assert both.tolist() == approx(holder.where(holder.index <= turn, buyer).tolist())
    assert (holder - buyer).abs().min() > 0.01


@pytest.mark.parametrize("stated", [False, True])
def test_the_advice_says_when_it_cannot_know_of_a_roll(stated):
    rows = frame(spot=[9, 8, 9], futures=[9, 8, 9], futures2=[7, 6, 7], contract=[202403] * 3)
    rows = rows.assign(last_trade="2024-03-15") if stated else rows
    notes = " ".join(hr.advise(rows, "naive", warmup=0)["notes"])
    assert ("cannot know whether a roll is due" in notes) is not stated


CASES = Path(__file__).parents[2] / "datafeeds/futures/cases"
BOOK = ["--model", "ols", "--quantity", 100000, "--multiplier", 1000, "--whole-contracts"]


def test_a_last_row_of_zeros_is_missing_and_the_hedge_stays():
    files = CASES / "spot_2024.csv", CASES / "zero_last.csv"
    advice = hedgerow_json("advise", *files, *BOOK, "--position", -100)
    assert abs(advice["trade"]) <= 2 and any("zero" in note for note in advice["notes"])


def test_no_trade_is_advised_from_a_suspect_last_bar_unless_it_is_trusted():
    command = "advise", CASES / "spike_last.csv", *BOOK, "--position", -100
    refused = hedgerow(*command)
    assert (refused.code, refused.out) == (2, "") and "--trust-last-bar" in refused.err
    assert hedgerow(*command, "--trust-last-bar").code == 0


def test_the_spans_keep_to_the_limits_and_the_tail():
    hedge = hr.FuturesHedge("ols", 2000, max_ratio=0.7, tail_rate=0.05, tail_to="2035-01-01")
    month = hr.advise(FEED, hedge)["by_horizon"][2]
    advised = hr.advise(FEED, hedge, horizon="month")
    assert advised["hedge_ratio"] < 0.7
    for name in ("hedge_ratio", "contracts"):
        assert month[name] == approx(advised[name])


def test_a_horizon_in_bars_gives_the_spans_that_its_word_does():
    PRICES.to_csv("prices.csv")
    command = "advise", "prices.csv", "--model", "ols", "--horizon"
    bars, word = (hedgerow_json(*command, each)["by_horizon"] for each in (21, "month"))
    assert bars == word and bars[0]["model"] == "ols"


def test_csv_has_columns_for_each_span():
    PRICES.to_csv("prices.csv")
    shown = hedgerow("advise", "prices.csv", "--horizon", "month", "--format", "csv").out
    (row,) = pd.read_csv(io.StringIO(shown)).to_dict("records")
    assert row["by_horizon.month.contracts"] == approx(row["contracts"])
    assert row["by_horizon.week.bars"] == 5
