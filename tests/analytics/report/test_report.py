import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import hedgerow as hr
from hedgerow.analytics.report.page import write_report
from hedgerow.analytics.report.thinning import Thinned
from hedgerow.analytics.run import Run
from hedgerow.app.cli.spelling import spelled
from hedgerow.engine.record import FITS, SERIES
from support.cli import hedgerow
from support.pages import Page
from support.runs import comparison, hedges, make_run

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def page_of(runs):
    return Page(hr.Result(runs).report())


def stored(*runs):
    hr.Result(runs).save("runs.duckdb")


def reported(*flags):
    outcome = hedgerow("report", "runs.duckdb", *flags)
    assert outcome.code == 0, outcome.err
    return Page(outcome.out.strip())


def test_the_report_opens_with_the_winner_its_risk_its_cost_and_the_verdict():
    runs = hedges({"none": 0, "naive": 1, "mine": 0.8}, costs=1e-3)
    page = page_of(runs)
    removed = runs[2].metrics["variance_reduction"]
    assert page.headlines == [
        f"mine did best: it removed {removed:.1%} of the variance over one day"
    ]
    opening = page.text[: page.text.index("Leaderboard")]
    assert "Trading cost 2.000 in all" in opening and "too much to be luck" in opening


@pytest.mark.parametrize(
    ("ratios", "words"),
    [
        ({"naive": 0.82, "mine": 0.81}, "such a lead could be luck"),
        ({"naive": 0.8, "mine": 0.5}, "Nothing that was tried left less variance over one day"),
        ({"mine": 0.8, "other": 0.5}, "Add naive"),
        ({"none": 0, "mine": -1}, "No hedge reduced the risk"),
        ({"mine (hindsight)": 0.8}, "Every run here used hindsight"),
        ({"naive": 1, "mine (hindsight)": 0.8}, "naive removed"),
    ],
)
def test_the_verdict_claims_no_more_than_the_tests_show(ratios, words):
    text = page_of(hedges(ratios, bars=200, seed=1)).text
    assert words in text and "Really better" not in text


def test_a_lead_from_one_episode_is_not_taken_for_skill():
    spot, noise = np.random.default_rng(0).normal(0, 0.01, (2, 500))
    episode = np.where((np.arange(500) >= 300) & (np.arange(500) < 310), 3, 1)
    text = page_of(
        [make_run("naive", noise * episode / 9, spot), make_run("a", noise / 9, spot)]
    ).text
    first, last = re.search(
        r"could be luck.*one tenth of the time, (\S+) to (\S+)\.", text
    ).groups()
    assert first <= "1991-02-25" and last >= "1991-03-08"  # weekdays 300 and 309


def test_the_flag_the_command_and_the_python_call_write_the_same_report():
    hr.simulate_prices(400).to_csv("prices.csv")
    flags = ["--models", "naive,ols,ewma", "--cost-bps", 2, "--db", "runs.duckdb"]
    assert hedgerow("futures", "prices.csv", *flags, "--report", "flag.html").code == 0
    Path("prices.csv").unlink()
    reported("--export", "table.md", "--report", "runs.html")
    assert Path("flag.html").read_bytes() == Path("runs.html").read_bytes()
    from_python, from_command = Page(hr.load("runs.duckdb").report()), Page("runs.html")
    assert spelled(from_python.text) == from_command.text
    assert from_python.charts == from_command.charts
    assert "| ewma | 266 |" in Path("table.md").read_text()


def test_settings_are_named_as_the_reader_typed_them():
    (run,) = hedges({"naive": 1}, bars=40, notes=["Give `date_format='dmy'`."])
    keywords, flags = page_of([run]).text, Page(write_report([run], "a.html", spell=spelled)).text
    assert "Set `cost_bps`." in keywords and "Give `date_format='dmy'`." in keywords
    assert "Set --cost-bps." in flags and "Give --date-format dmy." in flags


def test_a_bad_report_path_is_refused_before_the_work():
    hr.simulate_prices(100).to_csv("prices.csv")
    outcome = hedgerow("futures", "prices.csv", "--models", "naive", "--report", "other.csv")
    assert outcome.code == 2 and ".html" in outcome.err and not outcome.out


def test_a_bar_late_in_the_utc_day_reports_alike_in_two_time_zones():
    prices = hr.simulate_prices(25, start="2019-12-16")
    prices.index = (prices.index + np.timedelta64(1410, "m")).tz_localize("UTC")
    hr.backtest(hr.read_prices(prices), hr.FuturesHedge("naive"), db="runs.duckdb")
    pages = []
    for zone in ("Pacific/Auckland", "America/Los_Angeles"):
        command = [sys.executable, "-m", "hedgerow", "report", "runs.duckdb"]
        subprocess.run(command, env=os.environ | {"TZ": zone}, check=True, capture_output=True)
        pages.append(Path("runs.html").read_bytes())
    assert pages[0] == pages[1]
    assert Page("runs.html").tables["Variance removed, by month"][0]["bars"] == "3"


def awkward(case):
    spot = np.random.default_rng(0).normal(0, 0.01, 300)
    return {
        "identical": lambda: hedges({"naive": 1, "twin": 1}, bars=300),
        "perfect": lambda: [make_run(name, 0 * spot, spot) for name in ("naive", "ols")],
        "flat": lambda: [make_run(name, 0 * spot) for name in ("naive", "ols")],
    }.get(case, lambda: hedges({"naive": 1, "ols": 0.8}, bars=case))()


@pytest.mark.parametrize("case", ["identical", "perfect", "flat", 0, 1, 2, 3, 12, 30])
def test_awkward_runs_give_a_report_without_nan(case):
    page = page_of(awkward(case))
    assert len(page.tables["Leaderboard"]) == 2
    assert not re.search(r"\b(nan|inf|None)\b", page.text)
    assert not re.search("NaN|Infinity", str(page.charts), re.IGNORECASE)


def test_runs_made_apart_on_the_same_bars_share_a_leaderboard_and_repeats_count_once():
    for models, bps in ((["naive", "ols"], 0), (["naive", "ewma"], 0), (["ols"], 5)):
        comparison(models, 300, costs=hr.Costs(bps=bps), db="runs.duckdb")
    names = reported().column("Leaderboard", "strategy")
    assert sorted(names) == ["ewma", "naive", "ols [costs.bps=0]", "ols [costs.bps=5]"]
    assert reported("--runs", "last").column("Leaderboard", "strategy") == ["ols"]


def test_other_data_get_chapters_of_their_own_and_the_oldest_are_listed():
    for seed in range(8):
        stored(*hedges({f"m{seed}": 1}, 20, seed, comparison_id=f"c{seed}"))
    page = reported()
    assert [line.split()[0] for line in page.headlines] == ["m7", "m6", "m5", "m4", "m3", "m2"]
    assert page.column("Other comparisons", "comparison id") == ["c1", "c0"]
    assert [line.split()[0] for line in reported("--runs", "c0").headlines] == ["m0"]
    assert hedgerow("report", "runs.duckdb", "--runs", "c9").code == 2


def test_a_result_of_several_comparisons_keeps_their_order():
    runs = [
        run
        for seed in (0, 1)
        for run in hedges({f"m{seed}": 1}, 20, seed, comparison_id=f"c{seed}")
    ]
    assert [line.split()[0] for line in page_of(runs).headlines] == ["m0", "m1"]


def test_failed_runs_are_listed_with_their_reason_even_alone():
    stored(Run(comparison_id="together", strategy="broken", status="failed", error="It <blew> up"))
    assert reported().column("Runs that failed", "reason") == ["It <blew> up"]
    stored(*hedges({"naive": 1}, bars=20))
    page = reported()
    assert page.column("Leaderboard", "strategy") == ["naive"] and "It <blew> up" in page.text


def test_a_missing_store_is_refused_and_not_created():
    outcome = hedgerow("report", "absent.duckdb")
    assert outcome.code == 2 and "absent.duckdb" in outcome.err and not list(Path().iterdir())


def with_inner_life(run, parameters=3):
    """Gives a run a band, two regimes and a refit on every bar, of which a few fail."""
    times = run.record.tables["bars"].to_table()["ts"].combine_chunks()
    count, random = len(times), np.random.default_rng(0)
    for name in ("ratio_low", "ratio_high", "regime_1", "regime_2"):
        batch = pa.record_batch([times, [name] * count, random.random(count)], SERIES)
        run.record.tables["series"].append(batch)
    values = random.random((count, parameters)).round(7).tolist()
    params = ["{" + ",".join(f'"p{i}":{v}' for i, v in enumerate(row)) + "}" for row in values]
    good = [bar not in (1, 2, 3, 7) for bar in range(count)]
    fits = [times, good, [0.0] * count, params, ["" if ok else "singular" for ok in good]]
    run.record.tables["fits"].append(pa.record_batch(fits, FITS))
    run.metrics |= {"refits": count, "failed_refits": 4, "fallback_marks": 7}
    return run


def test_bands_regimes_parameters_notes_counts_and_failed_refits_are_all_shown():
    runs = hedges({"naive": 1, "mine": 0.8}, bars=100)
    with_inner_life(runs[1]).notes.append("Three rows had no price.")
    page = page_of(runs)
    assert {"mine: the ratio and its band", "mine: probability of each regime"} <= set(page.charts)
    assert len(page.charts["p2"][0]["y"]) == 96
    assert "Three rows had no price. (mine)" in page.text
    assert page.column("Counts", "fallback marks") == ["7"]
    assert page.column("Failed refits", "when") == ["1990-01-02 to 1990-01-04 and 1990-01-10"]


def test_charts_draw_the_bars():
    result = comparison(["ols"], 300, costs=hr.Costs(bps=10))
    charts, bars = Page(result.report()).charts, result.bars()
    assert charts["Hedge ratios"][0]["x"] == bars.index.strftime("%Y-%m-%d").tolist()
    np.testing.assert_allclose(charts["Hedge ratios"][0]["y"], bars["hedge_ratio"], rtol=1e-5)
    pnl = charts["Cumulative P&L, after costs"][1]["y"]
    np.testing.assert_allclose(pnl, bars["pnl"].cumsum(), rtol=1e-5)
    variances = bars[["hedged_return", "unhedged_return"]].rolling(50).var().dropna().to_numpy()
    expected = 100 * (1 - variances[:, 0] / variances[:, 1])
    np.testing.assert_allclose(charts["Rolling effectiveness"][0]["y"], expected, rtol=1e-5)
    density = charts["One day's result, hedged and unhedged"][1]
    assert np.trapezoid(density["y"], density["x"]) == pytest.approx(1, abs=0.01)


def test_thinning_keeps_the_ends_and_every_slices_extremes():
    values, times = np.random.default_rng(0).normal(size=100_000), np.arange(100_000)
    thinned = Thinned((0, 99_999), 100)
    for piece in np.array_split(times, 37):
        thinned.add(piece, values[piece])
    slices = values.reshape(100, -1)
    assert set(thinned.values) == {values[0], values[-1], *slices.min(1), *slices.max(1)}
    assert (values[thinned.times] == thinned.values).all()


def test_twenty_runs_of_9000_bars_stay_under_10_mb():
    runs = hedges({f"run {step}": step / 15 for step in range(20)}, bars=9000, freq="h")
    for run in runs:
        table = run.record.tables["bars"].to_table()
        noisy = table.set_column(1, "hedge_ratio", table["hedged_return"])
        run.record.tables["bars"] = type(run.record.tables["bars"])(
            table.schema, noisy.to_batches()
        )
    for run in runs[9:15]:
        with_inner_life(run, 16)
    assert hr.Result(runs).report().stat().st_size < 10_000_000


def test_hundreds_of_runs_are_cut_to_the_best_and_the_yardsticks():
    stored(*hedges({f"cell {n}": 0.5 + n / 500 for n in range(230)} | {"naive": 3}, bars=60))
    page = reported()
    assert "Of 231 runs, 200 are listed here and 12 are shown" in page.text
    assert page.tables["Leaderboard"][-1]["#"] == "231" and len(page.charts["Hedge ratios"]) == 12
    assert "only 200 were tested" in page.text
