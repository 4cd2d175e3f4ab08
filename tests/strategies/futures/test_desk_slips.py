"""Exposures that come and go, advice on awkward days, and settings that are likely slips."""

import pandas as pd
import pytest
from pytest import approx

import hedgerow as hr
from support.cli import hedgerow, hedgerow_json
from support.markets import feed, frame

RISING = {"spot": list(range(10, 18)), "futures": list(range(10, 18))}


def scheduled(quantities, **execution):
    schedule = pd.Series(list(quantities.values()), pd.to_datetime(list(quantities)))
    return hr.backtest(
        feed(**RISING),
        hr.FuturesHedge("naive", schedule),
        execution=hr.Execution(**execution),
        warmup=0,
        returns="change",
    )


def test_the_calendar_opens_when_the_exposure_begins_turns_or_ends_but_not_when_it_grows():
    days = {"2024-01-02": 100, "2024-01-03": 150, "2024-01-04": -40, "2024-01-08": 0}
    fills = scheduled(days, rebalance="quarterly").fills()
    assert fills.index.day.tolist() == [2, 4, 8]
    assert fills["quantity"].tolist() == [-100, 140, -40]


def test_futures_that_outlast_the_exposure_are_noted():
    days = {"2024-01-01": 100, "2024-01-04": 0}
    assert "after the exposure had ended" in " ".join(scheduled(days, lag=2).notes)
    assert scheduled(days).notes == []


@pytest.mark.parametrize("days", [{"2025-01-01": 5}, {"2020-01-01": 5, "2021-01-01": 0}])
def test_an_exposure_outside_the_prices_is_refused(days):
    with pytest.raises(hr.InputError, match="zero throughout"):
        scheduled(days)


def test_a_run_that_scores_nothing_says_why():
    assert "Nothing is scored" in " ".join(scheduled({"2024-01-10": 5}).notes)


def test_advice_on_a_roll_day_costs_what_the_backtest_pays():
    frame(
        spot=[100, 100, 100, 110, 110],
        futures=[100, 100, 100, 100, 105],
        futures2=[105, 105, 105, 105, 107],
        contract=[202402] * 4 + [202403],
        last_trade=["2024-01-04"] * 4 + ["2024-02-05"],
    ).to_csv("chain.csv", index=False)
    book = "chain.csv --quantity 1000 --multiplier 10 --whole-contracts --cost-per-contract 2"
    book = [*book.split(), "--cost-bps", 10, "--warmup", 0, "--roll", "expiry", "--roll-days", 0]
    advise = ["advise", *book, "--model", "naive", "--end", "2024-01-04", "--position", -100]
    advice = hedgerow_json(*advise)
    hedgerow("futures", *book, "--models", "naive")
    fills = hr.load("hedgerow.duckdb").fills().loc["2024-01-04"]
    assert fills["quantity"].tolist() == [100, -100, advice["trade"]]
    assert advice["cost"] == approx(fills["cost"].sum())
    assert "buy 100 of 202402, and sell 100 of 202403" in hedgerow(*advise).out


@pytest.mark.parametrize(
    ("end", "position", "trade"),
    [("2024-01-05", -80, 0), ("2024-01-08", -80, -20), ("2024-01-05", 0, -100)],
)
def test_advice_keeps_to_the_calendar_unless_nothing_is_held(end, position, trade):
    advice = hr.advise(
        hr.read_prices(frame(**RISING), end=end),
        hr.FuturesHedge("naive", 100),
        position=position,
        execution=hr.Execution(rebalance="weekly"),
    )
    assert advice["trade"] == approx(trade)


@pytest.mark.parametrize(
    ("slip", "meant", "note"),
    [
        ("--cost-per-contract 2", "--multiplier 1", "every single unit"),
        ("--margin-per-contract 2", "--multiplier 1", "every single unit"),
        ("--whole-contracts --multiplier 1000", "--quantity 1e5", "under half a contract"),
        ("--band 5", "--band 0.05", "5% is 0.05"),
        ("--tail-to 2030-01-01", "--tail-rate 0.05", "does nothing"),
        ("--tail-rate 0.05 --tail-to 2020-01-01", "--tail-to 2030-01-01", "not tailed after"),
        ("--window 150", "--models kalman --warmup 150", "--window is ignored"),
        ("--futures-column futures,b --multiplier 5", "--multiplier 5,5", "one for each"),
    ],
)
def test_a_likely_slip_draws_a_note(slip, meant, note):
    prices = hr.simulate_prices(200, start="2024-01-01")
    prices.assign(b=prices["spot"].to_numpy()[::-1]).to_csv("prices.csv")
    command = ["futures", "prices.csv", "--models", "naive", *slip.split()]
    slipped, mended = hedgerow(*command), hedgerow(*command, *meant.split())
    assert (slipped.code, mended.code) == (0, 0)
    assert note in slipped.err
    assert note not in mended.err


def test_one_for_one_on_price_changes_is_refused_where_the_legs_differ_in_units():
    prices = hr.simulate_prices(60) * [1, 100]
    with pytest.raises(hr.InputError, match="`futures_scale=100`"):
        hr.backtest(hr.read_prices(prices), hr.FuturesHedge("naive"), returns="change")
    fitted = hr.backtest(hr.read_prices(prices), hr.FuturesHedge("ols"), returns="change")
    assert fitted.summary()["variance_reduction"].item() > 0.5
