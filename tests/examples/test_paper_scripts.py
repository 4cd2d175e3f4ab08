"""The scripts that rerun the futures papers, judged by what they print."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from support.switching import COEFFICIENTS, TRANSITION, simulate

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
VECH_FAMILY = ["vech", "vech-ecm", "vech-x", "bekk", "vech-gjr"]


@pytest.fixture
def script(monkeypatch, capsys):
    """Runs a script in this process, and returns what it printed."""
    monkeypatch.syspath_prepend(EXAMPLES)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return run


def table(printed, title, occurrence=0):
    """The cells under ``title``, by row name."""
    block = [part for part in printed.split("\n\n") if part.startswith(title)][occurrence]
    rows = (re.split(r"(?<!\w,) +(?=[-\d(=]|True|False)", row) for row in block.splitlines()[2:])
    return {name: cells for name, *cells in rows}


def column(printed, title, index=0, occurrence=0):
    cells = {name: row[index] for name, row in table(printed, title, occurrence).items()}
    return {name: float(cell) for name, cell in cells.items() if cell != "-"}


def ols_reduction(prices, days, refit):
    """By arithmetic: the slope of log returns, held against the last ``days`` simple returns."""
    logs, simple = np.log(prices).diff().dropna(), prices.pct_change().iloc[-days:]
    ends = range(-days, 0) if refit else [-days] * days
    slopes = [np.polyfit(logs["futures"].iloc[:end], logs["spot"].iloc[:end], 1)[0] for end in ends]
    return 1 - (simple["spot"] - slopes * simple["futures"]).var() / simple["spot"].var()


def test_markov_switching_runs_on_simulated_prices(script):
    printed = script("markov_switching", "--draws", 100)
    assert printed.startswith("Simulated prices: 800 bars")
    assert "from 100 draws" in printed
    assert list(table(printed, "Out of sample: 399 bars")) == ["ols", "ms-garch", "ms-garch full"]


def test_markov_switching_finds_the_regimes_and_shows_what_looking_ahead_gains(script):
    returns = simulate(700, seed=3)[0].returns
    dates = pd.bdate_range("2001-01-01", periods=len(returns), name="date")
    pd.DataFrame(50 * np.exp(returns.cumsum(0) / 100), dates, ["spot", "futures"]).to_csv("two.csv")
    printed = script("markov_switching", "two.csv", "--draws", 600)
    assert "Simulated" not in printed
    found = column(printed, "Posterior")
    assert found["slope_1"] == pytest.approx(COEFFICIENTS[0, 0, 1], abs=0.04)
    assert found["slope_2"] == pytest.approx(COEFFICIENTS[0, 1, 1], abs=0.2)
    assert found["transition_1_1"] == pytest.approx(TRANSITION[0, 0], abs=0.03)
    variances = column(printed, "In sample (hindsight)", 1)
    assert variances["ms-garch, looking ahead"] < variances["ms-garch"] < variances["ols"] == 1


def test_choudhry_and_hasan_forecast_two_periods_that_do_not_overlap(script):
    printed = script("choudhry_hasan")
    assert printed.startswith("Simulated prices")
    late, early = re.findall(r"Risk left.*: (\d+) bars, (\S+) to (\S+)", printed)
    assert pd.Timestamp(early[2]) + pd.offsets.BDay() == pd.Timestamp(late[1])
    assert int(late[0]) == pytest.approx(2 * int(early[0]), abs=3)

    prices = hr.simulate_prices(800)
    for occurrence, (days, _, last) in enumerate([late, early]):
        expected = ols_reduction(prices[:last], int(days), refit=False)
        reductions = column(printed, "Risk left", 0, occurrence)
        assert reductions["ols"] == pytest.approx(expected, abs=1e-4)
        errors = column(
            printed, "Table 3. Forecast errors in basis points (hindsight)", 2, occurrence
        )
        assert list(errors) == VECH_FAMILY
        wins = column(printed, "Pairs won", 0, occurrence)
        assert wins[max(errors, key=errors.get)] == 0 < sum(wins.values()) <= 10

    vech, ecm, squared_basis, _, gjr = map(float, table(printed, "Table 2")["log-likelihood"])
    assert vech <= ecm <= squared_basis
    assert vech <= gjr


def test_jing_scores_the_last_80_days(script):
    printed = script("jing_lstm")
    assert printed.startswith("Simulated prices")
    reductions = column(printed, "Out of sample: 80 bars")
    assert list(reductions) == ["none", "naive", "ols", "ccc", "dcc", "lstm"]
    expected = ols_reduction(hr.simulate_prices(800), 80, refit=True)
    assert reductions["ols"] == pytest.approx(expected, abs=1e-4)
    assert printed.endswith(f"Least variance: {max(reductions, key=reductions.get)}\n")


def test_jing_adds_a_retrained_network_to_a_long_test_between_two_dates(script):
    printed = script(
        "jing_lstm", "--start", "2015-06-01", "--end", "2017-05-31", "--test-days", 260
    )
    assert "2015-06-01 to 2017-05-31" in printed.splitlines()[0]
    assert "lstm retrained" in table(printed, "Out of sample: 260 bars")


def test_kolokolov_fits_nothing_on_the_last_60_days(script):
    printed = script("kolokolov")
    assert printed.startswith("Simulated prices")
    prices = hr.simulate_prices(800)
    u = column(printed, "Table 6. Out of sample: 60 bars")
    assert u["ols"] == pytest.approx(1 / (1 - ols_reduction(prices, 60, refit=False)), abs=1e-4)

    prices.iloc[-60:, 0] *= np.linspace(1.01, 1.5, 60)
    prices.to_csv("changed.csv")
    _, *fitted, tested = script("kolokolov", "changed.csv").split("\n\n")
    assert fitted == printed.split("\n\n")[1:-1]
    assert tested not in printed


def test_kolokolovs_dax_has_the_published_moments_and_verdicts(script, reference):
    """Expected values are from the paper's Tables 1, 3, 4 and 5, on another vendor's prices."""
    period = ("--start", "2008-01-01", "--end", "2010-07-22")
    printed = script("kolokolov", reference / "data/futures/dax.csv", *period, "--lags", 3)
    assert column(printed, "Table 1")["kurtosis"] == pytest.approx(8.19, abs=0.5)
    assert column(printed, "Tables 2 and 3")["rho"] == pytest.approx(0.995, abs=0.005)
    pvalues = column(printed, "Tables 4 and 5", -1)
    _, constant, symmetric, *engle_sheppard = pvalues.values()
    assert len(engle_sheppard) == 3
    assert max(constant, *engle_sheppard) < 0.01
    assert symmetric > 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["kolokolov", "absent.csv"], "absent.csv"),
        (["jing_lstm", "--test-days", 900], "Cannot test on 900 of 799 returns"),
        (["jing_lstm", "--hidden", 0], "hidden"),
        (["choudhry_hasan", "--end", "2015-01-20"], "Too few rows"),
    ],
)
def test_bad_input_exits_with_a_message(script, capsys, arguments, message):
    with pytest.raises(SystemExit) as stop:
        script(*arguments)
    assert stop.value.code == 2
    assert message in capsys.readouterr().err


def test_engle_and_rosenbergs_summaries_follow_from_the_quotes():
    tables = runpy.run_path(str(EXAMPLES / "engle_rosenberg.py"))
    chains = [bar.chain for bar in hr.simulate_options(40).bars() if bar.chain is not None]
    variances = tables["implied_variances"](chains)["short"]
    rho = np.polyfit(variances[:-1], variances[1:], 1)[0]
    assert tables["autoregression"](variances).loc["rho", "estimate"] == pytest.approx(rho)

    options = tables["held_options"](chains)
    first, today, tomorrow = options.iloc[0], *chains[:2]
    expiry = next(day for day in today.expiries if today.days_to_expiry(day) >= 5)
    calls = [option for option in today.options(expiry) if option.is_call]
    call = min(calls, key=lambda option: abs(option.strike - today.underlying))
    assert first["price change"] == pytest.approx(tomorrow.mid(call) - today.mid(call))
    summary = tables["option_statistics"](options)
    assert summary.loc["price: count"].tolist() == [39] * 4
    assert np.sign(summary.loc["beta: mean"]).tolist() == [1, 1, -1, -1]
