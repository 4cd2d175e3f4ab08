import json
import subprocess
import sys

import duckdb
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import hedgerow as hr
from hedgerow.analytics.figures import quantiles
from hedgerow.analytics.figures.summary import run_figures
from hedgerow.app.results import runs_of
from support.pages import Page
from support.runs import comparison, hedges, make_run


def unhedged(prices, **keywords):
    frame = pd.DataFrame({"spot": prices, "futures": prices})
    frame.index = pd.bdate_range("2020-01-01", periods=len(frame), name="date")
    return hr.backtest(hr.read_prices(frame), hr.FuturesHedge("none"), warmup=0, **keywords)


def test_losses_of_1_to_100_give_the_same_var_in_the_api_the_store_and_the_report():
    losses = np.random.default_rng(0).permutation(np.arange(1.0, 101))
    result = unhedged(10_000 - np.r_[0, losses].cumsum(), returns="change", db="runs.duckdb")
    assert result.summary().loc["none", ["var_95", "es_95"]].tolist() == [96, 98]
    with duckdb.connect("runs.duckdb") as connection:
        stored = dict(connection.sql("SELECT name, value FROM metrics").fetchall())
    assert (stored["var_95"], stored["es_95"], stored["var_99"]) == (96, 98, 100)
    (row,) = Page(hr.load("runs.duckdb").report()).tables["Leaderboard"]
    assert (row["VaR 95%"], row["ES 95%"]) == ("96.00", "98.00")


def test_var_is_positive_for_a_loss_whichever_tail_is_long():
    returns = np.r_[np.full(10, -100.0), np.ones(90)]
    assert make_run("long", returns).metrics["var_95"] == 100
    assert make_run("short", -returns).metrics["var_95"] == 1


def test_var_of_552_values_is_the_28th_worst_as_in_engle_and_rosenberg():
    assert make_run("x", np.arange(1.0, 553)).metrics["var_95"] == -28


def test_any_level_counts_its_tail_exactly():
    result = hr.Result([make_run("x", -np.arange(1.0, 1001))])
    row = result.figures(levels=[0.9, 0.975, 0.999]).iloc[0]
    assert row[["var_90", "var_97_5", "es_97_5", "var_99_9"]].tolist() == [901, 976, 988, 1000]


def test_drawdown_counts_the_first_bar():
    row = unhedged([1, 0.9, 0.75]).summary().iloc[0]
    assert row[["max_drawdown", "pnl_drawdown"]].tolist() == pytest.approx([0.25, 0.25])


def test_drawdown_of_price_changes_adds_up_and_does_not_compound():
    assert unhedged([5, 8, -2, 1]).summary()["max_drawdown"].item() == 10


def test_drawdown_stops_at_everything():
    assert make_run("x", [0.1, -1.5, 0.2]).metrics["max_drawdown"] == pytest.approx(1)


@pytest.mark.parametrize(("freq", "per_year"), [("W", 52.18), ("B", 260.9), ("h", 8766)])
def test_figures_are_annualised_by_the_datas_own_frequency(freq, per_year):
    (run,) = hedges({"x": 1}, freq=freq, costs=1e-4)
    assert run.metrics["annual_std"] / run.metrics["std"] == pytest.approx(per_year**0.5, rel=1e-3)
    assert run.metrics["annual_cost"] == pytest.approx(1e-4 * per_year, rel=1e-3)


@pytest.mark.parametrize(("prefix", "name"), [("", "hedged_return"), ("net_", "net_return")])
def test_figures_match_numpy_and_statsmodels_before_and_after_costs(prefix, name):
    result = comparison(["ols", "ewma"], costs=hr.Costs(bps=20))
    bars, row = result.bars("ewma"), result.summary().loc["ewma"]
    papers = run_figures(runs_of(result)[1].record.tables["bars"])  # as a straddle is scored
    row = row.to_dict() | ({key: value for key, value in papers.items() if "factor_" in key})
    own, spot, move = bars[name], bars["unhedged_return"], bars["underlying_return"]
    factors = sm.OLS(own, sm.add_constant(np.c_[move, move**2]))
    hedge = bars["pnl"] - bars["exposure_pnl"] if prefix else bars["hedge_pnl"]
    offset = sm.OLS(hedge, sm.add_constant(bars["exposure_pnl"])).fit()
    value = np.r_[1, (1 + own).cumprod()]

    def rms(values):
        return np.sqrt(np.mean(values**2))

    expected = {
        "variance_reduction": 1 - own.var() / spot.var(),
        "kolokolov_u": spot.var() / own.var(),
        "gain_over_ols": 1 - own.var() / result.bars("ols")[name].var(),
        "std": own.std(),
        "iqr": own.quantile(0.75) - own.quantile(0.25),
        "max_drawdown": (1 - value / np.maximum.accumulate(value)).max(),
        "utility": own.mean() - 4 * own.var(),
        "me": own.mean(),
        "mae": own.abs().mean(),
        "mse": rms(own) ** 2,
        "rmse": rms(own),
        "theil_u": rms(own) / (rms(spot) + rms(spot - own)),
        "factor_move": factors.fit().params.iloc[1],
        "factor_square": factors.fit().params.iloc[2],
        "factor_pvalue": factors.fit().f_pvalue,
        "factor_move_t": factors.fit(cov_type="HC1").tvalues.iloc[1],
        "factor_square_t": factors.fit(cov_type="HC1").tvalues.iloc[2],
        "dollar_offset": -hedge.sum() / bars["exposure_pnl"].sum(),
        "regression_slope": offset.params.iloc[1],
        "regression_r_squared": offset.rsquared,
    }
    assert {key: row[prefix + key] for key in expected} == pytest.approx(expected, rel=1e-8, abs=0)


def test_figures_do_not_depend_on_how_the_bars_are_batched(monkeypatch):
    (whole,) = hedges({"x": 0.7}, batch=5000, costs=1e-4)
    monkeypatch.setattr(quantiles, "SAMPLE_SIZE", 64)
    (pieces,) = hedges({"x": 0.7}, batch=37, costs=1e-4)
    assert pieces.metrics == pytest.approx(whole.metrics, rel=1e-9, abs=0)


def test_a_runs_figures_need_no_heavy_library():
    code = (
        "import sys, hedgerow as hr; feed = hr.read_prices(hr.simulate_prices(100));"
        "hr.backtest(feed, hr.FuturesHedge('naive'));"
        "print([m for m in ('scipy.special', 'statsmodels', 'arch', 'plotly') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_perfect_hedge_has_no_risk_and_no_nan():
    spot = np.random.default_rng(0).normal(0, 0.01, 300)
    figures = make_run("perfect", spot * 1e-16, spot).metrics
    json.dumps(figures, allow_nan=False)
    assert (figures["std"], figures["variance_reduction"], figures["factor_pvalue"]) == (0, 1, 1)
    assert figures["kolokolov_u"] is None and figures["factor_move_t"] is None


@pytest.mark.parametrize("returns", [[], [0.01], [0.01, -0.02], [0.01, 0.0, 0.03], [0.1] * 9])
def test_a_very_short_or_constant_run_has_figures_or_none(returns):
    figures = make_run("x", returns).metrics
    json.dumps(figures, allow_nan=False)
    assert figures["variance_reduction"] == (0 if len(set(returns)) > 1 else None)


def test_figures_by_year_are_those_of_that_years_bars():
    result = hr.Result(hedges({"ols": 0.8, "naive": 1}, batch=300))
    years = result.figures("year")
    bars = result.bars().rename_axis("period").reset_index()
    variances = bars.groupby(["strategy", bars["period"].dt.year.astype(str)])[
        "hedged_return"
    ].var()
    assert (years["std"] ** 2).to_dict() == pytest.approx(variances.to_dict(), rel=1e-9, abs=0)
    gains = 1 - variances["naive"] / variances["ols"]
    assert years.loc["naive", "gain_over_ols"].to_dict() == pytest.approx(gains.to_dict())


def test_periods_include_both_ends_and_may_be_named():
    result = hr.Result(hedges({"x": 1}, freq="D", batch=45))
    assert result.figures(start="1990-02-01", end="1990-02")["bars"].item() == 28
    named = result.figures({"first": (None, "1990-01-10"), "never": ("2050", None)})
    assert named["bars"].to_dict() == {("x", "first"): 10, ("x", "never"): 0}
    quarters = result.figures("quarter", end="1990-06")["bars"]
    assert quarters.to_dict() == {("x", "1990Q1"): 90, ("x", "1990Q2"): 91}


def test_own_factors_are_joined_by_time_and_match_statsmodels():
    result = hr.Result(hedges({"x": 0.7}, batch=300))
    bars, random = result.bars(), np.random.default_rng(1)
    factors = pd.DataFrame(random.normal(size=(len(bars), 3)) * [1, 1e-4, 1e4], bars.index)
    factors.columns = ["dollar", "rates", "freight"]
    factors["dollar"] += 10 * bars["hedged_return"]
    factors.iloc[5, 1] = np.nan
    factors = factors.iloc[:1500].sample(frac=1, random_state=0)
    table = result.sensitivity(factors.tz_localize("UTC").tz_convert("Asia/Tokyo")).loc["x"]
    known = factors.dropna()
    model = sm.OLS(bars["hedged_return"][known.index], sm.add_constant(known))
    assert table["bars"].tolist() == [1499] * 3
    np.testing.assert_allclose(table["coefficient"], model.fit().params[1:], rtol=1e-7)
    np.testing.assert_allclose(table["robust_t"], model.fit(cov_type="HC1").tvalues[1:], rtol=1e-7)
    np.testing.assert_allclose(table["f_pvalue"], model.fit().f_pvalue, rtol=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.figures(levels=95), "Write 0.95"),
        (lambda r: r.figures("yearly"), "Did you mean 'year'"),
        (lambda r: r.figures({"crash": "2008"}), r"as \(start, end\)"),
        (lambda r: r.figures(start="2050"), "No scored bar"),
        (lambda r: r.sensitivity(pd.Series([1.0, 2.0])), "indexed by time"),
        (lambda r: r.sensitivity(pd.Series(1.0, pd.date_range("2050", periods=9))), "only 0"),
        (lambda r: r.diebold_mariano(), "two runs"),
        (lambda r: r.forecast_errors(), "in_sample=True"),
        (lambda r: r.plot("ratio"), "Did you mean 'ratios'"),
    ],
)
def test_bad_arguments_are_refused_with_a_remedy(call, message):
    with pytest.raises(hr.InputError, match=message):
        call(hr.Result(hedges({"x": 1}, bars=50)))
