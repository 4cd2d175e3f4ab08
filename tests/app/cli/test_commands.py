"""The futures, fit, advise and demo commands."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hedgerow as hr
from support.cli import hedgerow, hedgerow_json
from support.markets import frame

PRICES = hr.simulate_prices(300)
FIELDS = """run_id strategy bars variance_reduction std iqr var_95 es_95 factor_pvalue pnl costs
turnover failed_refits seconds"""


@pytest.fixture(autouse=True)
def _prices(_scratch_folder):
    PRICES.to_csv("prices.csv")


def test_the_default_comparison_gives_every_field_for_every_default_model():
    runs = hedgerow_json("futures", "prices.csv")
    assert ",".join(run["strategy"] for run in runs) == "none,naive,ols,ewma,ccc,dcc,bekk,auto"
    assert all(run[name] is not None for run in runs for name in FIELDS.split())
    assert {run["bars"] for run in runs} == {200}


def test_a_file_each_equals_one_file_and_the_python_call():
    for name in PRICES:
        PRICES[name].rename("Close").to_csv(f"{name}.csv")
    settings = "--models ols --quantity 500 --multiplier 10 --cost-bps 2 --fill next --warmup 50"
    flags = settings.split()
    both, each = (
        hedgerow_json("futures", *f, *flags)[0]
        for f in (["prices.csv"], ["spot.csv", "futures.csv"])
    )
    feed, hedge = hr.read_prices(PRICES, multiplier=10), hr.FuturesHedge("ols", 500)
    result = hr.backtest(
        feed, hedge, costs=hr.Costs(bps=2), execution=hr.Execution(fill="next"), warmup=50
    )
    assert both["pnl"] == each["pnl"] == result.summary()["pnl"].item()


def test_results_go_to_standard_output_and_the_table_fits_100_columns():
    flags = "--models", "none,ols,ewma:decay=0.97", "--quantity", 1e9
    table = hedgerow("futures", "prices.csv", *flags)
    assert max(map(len, table.out.splitlines())) <= 100
    assert "Stored 3 runs" in table.err
    rows = pd.read_csv(
        io.StringIO(hedgerow("futures", "prices.csv", *flags, "--format", "csv").out)
    )
    assert rows["strategy"].tolist() == ["none", "ols", "ewma:decay=0.97"]


def test_a_model_can_have_its_own_schedule():
    runs = hedgerow_json(
        "futures", "prices.csv", "--models", "ols:refit_every=0,ols:in_sample=true"
    )
    assert [(run["refits"], run["hindsight"]) for run in runs] == [(1, False), (1, True)]


def test_a_users_own_model_and_strategy_run_from_a_file():
    Path("mine.py").write_text(
        "import hedgerow as hr\n"
        "class Part(hr.Fixed):\n"
        "    def __init__(self, share=0.5): super().__init__(share); self.name = 'part'\n"
        "class Idle(hr.Strategy):\n"
        "    def on_bar(self, market, book): book.hold('spot', 1)\n"
    )
    models = "mine.py:Part:share=1,mine:Idle,naive,none"
    part, idle, naive, none = hedgerow_json("futures", "prices.csv", "--models", models)
    assert (part["pnl"], idle["pnl"]) == (naive["pnl"], none["pnl"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "absent.csv"),
        ("spot.csv", "needs spot and futures"),
        ("prices.csv --models dc", "Did you mean 'dcc'"),
        ("prices.csv --models ewma:decy=0.9", "Did you mean 'decay'"),
        ("prices.csv --models ewma:decay=2", "between 0 and 1"),
        ("prices.csv --models nowhere.py:Model", "Cannot import"),
        ("prices.csv --models dcc --warmup 5", "--warmup"),
        ("prices.csv --warmup 299", "Lower --warmup to 298"),
        ("prices.csv --end 2015-01-07", "more rows"),
        ("prices.csv --start 2030-01-01", "runs from 2015-01-05"),
        ("prices.csv --start 01/02/2015", "is not a date"),
        ("prices.csv --window soon", "--window"),
        ("prices.csv --cost-bps -1", "--cost-bps"),
        ("prices.csv --cost-bps nan", "--cost-bps"),
        ("prices.csv --quantity 0", "--quantity"),
        ("prices.csv --multiplier x", "--multiplier"),
        ("prices.csv --whole-contracts", "--multiplier"),
        ("prices.csv --roll volume", "names no contracts"),
        ("prices.csv --format xml", "--format"),
        ("prices.csv --db prices.csv", "not a hedgerow database"),
    ],
)
def test_bad_input_exits_2_with_the_remedy_and_makes_no_store(arguments, message):
    PRICES["spot"].to_csv("spot.csv")
    outcome = hedgerow("futures", *arguments.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert not Path("hedgerow.duckdb").exists()


def test_fit_agrees_with_statsmodels_on_100_times_log_returns():
    import statsmodels.api as sm

    returns = 100 * np.log(PRICES).diff().dropna()
    expected = sm.OLS(returns["spot"], sm.add_constant(returns["futures"])).fit(cov_type="HC0")
    fit = hedgerow_json("fit", "prices.csv", "--model", "ols")
    assert (fit["n"], fit["converged"]) == (299, True)
    assert list(fit["params"].values()) == approx(expected.params.tolist())
    assert list(fit["std_errors"].values()) == approx(expected.bse.tolist())
    assert fit["loglik"] == approx(expected.llf)
    normality = fit["diagnostics"]["spot"]["jarque_bera"]["statistic"]
    assert normality == approx(sm.stats.jarque_bera(returns["spot"])[0])


@pytest.mark.parametrize("model", ["garch", "gjr", "gcomp"])
def test_one_series_is_fitted_alone(model):
    PRICES["spot"].rename("Close").to_csv("index.csv")
    alone, beside = (hedgerow_json("fit", f, "--model", model) for f in ("index.csv", "prices.csv"))
    assert alone["loglik"] == beside["loglik"]
    assert alone["hedge_ratio"] is None
    assert "next variance" in hedgerow("fit", "index.csv", "--model", model).out


def test_nested_correlation_models_never_give_a_negative_likelihood_ratio():
    joint = hedgerow_json("fit", "prices.csv", "--model", "adcc")["diagnostics"]["joint"]
    assert min(joint[name]["statistic"] for name in ("lr_ccc_dcc", "lr_dcc_adcc")) > -1e-6
    against = joint["lr_dcc_adcc"]  # two more parameters, so the tail is exp(-x / 2)
    assert against["pvalue"] == approx(min(np.exp(-against["statistic"] / 2), 1))
    assert "Engle-Sheppard" in hedgerow("fit", "prices.csv", "--model", "ccc").out


@pytest.mark.parametrize(
    ("flags", "contracts", "trade"),
    [
        ("", -36, -36),
        ("--returns change", -40, -40),
        ("--position -30", -36, -6),
        ("--position -35 --band 0.05", -35, 0),
        ("--position -30 --band 0.05 --whole-contracts", -34, -4),
    ],
)
def test_advice_gives_the_contracts_and_the_trade(flags, contracts, trade):
    frame(spot=[2.6, 2.8, 2.7], futures=[2.9, 3.1, 3.0]).to_csv("fuel.csv", index=False)
    book = "--model fixed:ratio=0.8 --quantity 2100000 --multiplier 42000"
    advice = hedgerow_json("advise", "fuel.csv", *book.split(), *flags.split())
    assert (advice["as_of"], advice["hedge_ratio"]) == ("2024-01-03", 0.8)
    assert (advice["contracts"], advice["trade"]) == approx((contracts, trade))


def test_advice_gives_the_risk_that_remains():
    advice = hedgerow_json("advise", "prices.csv", "--model", "naive", "--quantity", 100)
    moves = PRICES.pct_change().tail(250) * 100 * PRICES["spot"].iloc[-1]
    assert advice["std"] == approx((moves["spot"] - moves["futures"]).std())
    assert advice["unhedged_var_95"] == approx(-moves["spot"].nsmallest(13).max())
    assert "short" in hedgerow("advise", "prices.csv", "--model", "naive").out


def test_the_demo_says_what_is_not_real_and_ends_with_a_report():
    outcome = hedgerow("demo")
    assert outcome.code == 0
    assert "stands in for its futures" in outcome.err
    for shown in ("simulated options", "put (modelled)", "collar (modelled)", "over 21 days"):
        assert shown in outcome.out
    assert "NASDAQ" in Path("hedgerow-demo.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", [[], ["futures"], ["straddles"], ["run"]])
def test_help_loads_no_heavy_library(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "hedgerow", *command, "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "pyarrow", "numba", "duckdb"}
