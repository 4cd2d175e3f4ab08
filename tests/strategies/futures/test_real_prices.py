"""Real prices, against pandas calculations."""

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hedgerow as hr
from support.cli import hedgerow, hedgerow_json

DECADE = ("--start", "1996-01-02", "--end", "2005-12-30")


@pytest.fixture
def folder(reference):
    return reference / "data" / "futures"


def test_a_decade_of_wti_from_file_to_store(folder):
    models = ("--warmup", 500, "--models", "none,naive,ols,ccc,dcc")
    runs = {
        r["strategy"]: r for r in hedgerow_json("futures", folder / "wti.csv", *DECADE, *models)
    }
    assert runs["ols"]["variance_reduction"] == approx(0.77045, abs=1e-5)
    assert runs["naive"]["variance_reduction"] == approx(0.77016, abs=1e-5)
    assert (runs["dcc"]["refits"], runs["dcc"]["failed_refits"]) == (2001, 0)
    returns = pd.read_csv(folder / "wti.csv", index_col="date", parse_dates=True).pct_change()
    with duckdb.connect("hedgerow.duckdb") as store:
        stored = store.sql("FROM bars JOIN runs USING (run_id) ORDER BY ts").df()
    for name, bars in stored.groupby("strategy"):
        assert (len(bars), str(bars["ts"].iloc[0].date())) == (2000, "1997-12-29")
        moves, ratios = returns.loc[bars["ts"]], bars["hedge_ratio"].to_numpy()
        expected = moves["spot"] - ratios * moves["futures"]
        np.testing.assert_allclose(bars["hedged_return"], expected, rtol=0, atol=1e-10)
        if name == "ols":
            assert ratios[[0, -1]] == approx([0.79897, 0.91555], abs=1e-5)


def test_every_file_runs(folder):
    files = sorted(folder.glob("*.csv"))
    assert len(files) >= 16
    for file in files:
        runs = hedgerow_json("futures", file, "--models", "ols,ccc", "--refit-every", 50)
        assert all(0 < run["variance_reduction"] < 1 or "natgas" in file.name for run in runs), file


def test_the_sp500_chain_gives_the_pnl_of_a_pandas_calculation(folder):
    feed = hr.read_prices(folder / "sp500_contracts.csv", multiplier=250)
    terms = {"execution": hr.Execution(whole_contracts=True), "costs": hr.Costs(per_contract=2)}
    result = hr.backtest(feed, hr.FuturesHedge("naive", 100_000), warmup=0, **terms)
    rows = pd.read_csv(folder / "sp500_contracts.csv")
    rolls = rows["contract"].shift(-1).fillna(rows["contract"]) != rows["contract"]
    bought_at = rows["futures"].mask(rolls, rows["futures2"])
    held = -np.floor(100_000 * rows["spot"] / (250 * bought_at) + 0.5)
    expected = (250 * held.shift() * (rows["futures"] - bought_at.shift())).sum()
    total = result.summary().iloc[0]
    assert total.hedge_pnl == approx(expected, abs=0.005)
    assert total.roll_costs == -4 * held.shift()[rolls].sum()
    assert (result.fills()["reason"] == "roll").sum() == 2 * 146


def test_the_wti_chain_runs_through_the_negative_day(folder):
    feed = hr.read_prices(folder / "wti_contracts.csv", multiplier=1000)
    bars = hr.backtest(feed, hr.FuturesHedge("naive", 1000)).bars()
    expected = [55_900, -47_640, 1000 * (11.57 - 13.78)]
    assert bars.loc["2020-04-20":"2020-04-22", "hedge_pnl"].tolist() == approx(expected)


def test_advice_on_a_roll_day_is_the_backtests(folder):
    file, hedge = folder / "wti_contracts.csv", hr.FuturesHedge("auto")
    held = hr.backtest(hr.read_prices(file, end="2012"), hedge).bars()["hedge_ratio"]
    advice = hr.advise(hr.read_prices(file, end="2012-03-20"), hedge)
    assert advice["hedge_ratio"] == approx(held["2012-03-21"], abs=1e-12)


def test_orange_juice_files_run_as_a_chain(reference):
    *contracts, cash = sorted((reference / "data" / "vendor" / "barchart").iterdir())
    outcome = hedgerow("futures", cash, *contracts, "--models", "naive")
    assert outcome.code == 0, outcome.err
    rolls = hr.load("hedgerow.duckdb").fills().query("reason == 'roll' and quantity < 0")
    months = [f"OJ{month}{year}" for year in (18, 19) for month in "HKNUX"]
    assert rolls["instrument"].tolist() == months[1:]


def test_fit_gives_the_published_slope_and_the_tests_from_r(folder):
    brooks = hedgerow_json("fit", folder / "sp500_brooks_monthly.csv", "--model", "ols")
    assert brooks["hedge_ratio"] == approx(0.975077, abs=1e-6)
    wti = hedgerow_json("fit", folder / "wti.csv", *DECADE, "--model", "dcc")
    assert (wti["n"], wti["converged"]) == (2500, True)
    assert wti["loglik"] == approx(-9533.9, abs=1.5)  # rmgarch's best
    joint = wti["diagnostics"]["joint"]
    assert joint["engle_sheppard"]["statistic"] == approx(112.618, abs=0.05)  # on rugarch's margins
    assert joint["lr_ccc_dcc"]["statistic"] == approx(2 * (9661.175 - 9533.906), abs=1)
