"""``hedgerow straddles``, on simulated and real chains."""

import re
import runpy
import sys
from pathlib import Path

import duckdb
import pytest

from hedgerow.strategies.options.names import DEFAULT, PAPER
from support.chains import chains, simulated
from support.cli import hedgerow, hedgerow_json

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "engle_rosenberg.py"


@pytest.fixture
def command():
    simulated().to_pandas().to_parquet("chain.parquet")
    simulated().underlying_prices().to_csv("index.csv")
    return "straddles", "chain.parquet", "--underlying", "index.csv"


def test_the_default_hedges_are_printed_split_by_move_and_stored(command):
    outcome = hedgerow(*command, "--report", "report.html")
    assert outcome.code == 0, outcome.err
    for name in DEFAULT:
        assert len(re.findall(rf"(?m)^[\d* ]*{name} +[-\d]", outcome.out)) == 2
    assert "13 largest moves" in outcome.out
    assert "gcomp-gamma" in Path("report.html").read_text(encoding="utf-8")
    with duckdb.connect("hedgerow.duckdb") as store:
        assert store.sql("select count(*) from bars").fetchall() == [(69 * len(DEFAULT),)]


def test_the_shared_flags_apply(command):
    days = [chain.date for chain in chains(simulated())]
    flags = "--models", "gjr-gamma", "--start", days[10], "--end", days[39], "--window", "all"
    flags += "--refit-every", 10, "--quantity", 1000, "--multiplier", 100
    (plain,), (costly,) = (hedgerow_json(*command, *flags, "--cost-bps", n) for n in (0, 5))
    assert (plain["bars"], plain["refits"]) == (29, 3)
    assert costly["costs"] > plain["costs"] > 0
    assert costly["std"] == plain["std"]
    assert hedgerow_json(*command, *flags, "--fill", "next", "--warmup", 315)[0]["bars"] == 23


def test_a_users_model_and_strategy_run_by_name(command):
    Path("mine.py").write_text(
        "import hedgerow as hr\n"
        "class Flat(hr.VolatilityModel):\n"
        "    def __init__(self, level=0.02): self.level = level\n"
        "    def refit(self, window): pass\n"
        "    def average_volatility(self, days): return self.level\n"
        "class Long(hr.Strategy):\n"
        "    def on_bar(self, market, book):\n"
        "        if market.chain and not book.positions:\n"
        "            book.target(market.chain.options()[-1], 1)\n"
    )
    models = "mine.py:Flat-gamma:level=0.01,cv-gamma:volatility=0.01,mine.py:Long"
    own, built_in, long = hedgerow_json(*command, "--models", models)
    assert (own["strategy"], long["strategy"]) == ("Flat-gamma:level=0.01", "Long")
    assert own["std"] == built_in["std"]
    assert long["bars"] == 69


def test_a_book_is_hedged_with_the_options_that_are_named(command):
    first = chains(simulated())[0]
    call, put = next(first.straddles(first.expiries[3]))
    Path("book.csv").write_text(f"expiry,strike,right,quantity\n{put.expiry},{put.strike},P,-3")
    chosen = "--book", "book.csv", "--hedge-with", f"{call.expiry}:{call.strike:g}:C"
    (run,) = hedgerow_json(*command, *chosen, "--models", "cv-gamma")
    assert run["variance_reduction"] > 0.999  # a put is a call less the underlying


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--models", "gjr-gama"], "Did you mean 'gjr-gamma'"),
        (["--models", "cv-gamma-vega"], "two hedge instruments"),
        (["--models", "trailing-gamma:days=1"], "days must be"),
        (["--moneyness", "1"], "write 0.01 for 1%"),
        (["--gap-days", "500"], "69 days with no expiry 500 trading days beyond"),
        (["--rate", "-0.6"], "write -0.006"),
        (["--rate", "nowhere.csv"], "nowhere.csv"),
        (["--warmup", "900"], "Lower --warmup"),
        (["--window", "5"], "--window for garch-gamma"),
        (["--hedge-with", "2016-06-17:900:C"], "--book"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(command, flags, words):
    outcome = hedgerow(*command, *flags)
    assert outcome.code == 2
    assert words in outcome.err


def test_the_example_fits_a_file_with_the_crash_down_weighted(monkeypatch, capsys):
    prices = simulated().underlying_prices()
    prices.set_axis(prices.index - (prices.index[0] - prices.index[0].replace(1987, 1, 5))).to_csv(
        "old.csv"
    )
    monkeypatch.setattr(sys, "argv", ["example", "--underlying", "old.csv"])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    printed = capsys.readouterr().out
    assert "369 returns, 5 down-weighted" in printed
    assert "0.6618" in printed


def shanghai(reference, *flags):
    folder = reference / "data" / "options"
    files = folder / "sse50etf_options.parquet", "--underlying", folder / "sse50etf_underlying.csv"
    return hedgerow_json("straddles", *files, *flags)


@pytest.mark.parametrize(
    ("period", "expected"),
    [
        (["--end", "2019-11-29"], [7.00, 6.91, 6.88, 3.98, 3.42]),
        (["--start", "2019-12-03"], [7.86, 8.09, 6.64, 3.33, 2.38]),
    ],
)
def test_shanghai_50_etf_deviations_match_a_separate_calculation(reference, period, expected):
    runs = shanghai(reference, *period, "--models", "none,cv-delta,cv-vega,cv-gamma,garch-gamma")
    assert [100 * run["std"] for run in runs] == pytest.approx(expected, rel=0.05)


def test_every_hedge_runs_over_eight_years_with_daily_refits(reference):
    runs = shanghai(reference, "--models", "all")
    assert [run["strategy"].split()[0] for run in runs] == [*PAPER, "calendar-fly"]
    assert len({run["bars"] for run in runs}) == 1
    assert all(run["failed_refits"] == 0 and 0.01 < run["std"] < 0.09 for run in runs)
    assert {run["refits"] for run in runs if run["strategy"].startswith("g")} == {1981}


def test_sp500_quotes_run_with_spreads_paid(reference):
    runs = hedgerow_json("straddles", reference / "data" / "options" / "spx2019_options.parquet")
    by_name = {run["strategy"]: run for run in runs}
    assert by_name["cv-vega"]["costs"] > by_name["cv-gamma"]["costs"] > by_name["none"]["costs"] > 0
    assert by_name["cv-gamma"]["variance_reduction"] > 0.5


def test_each_vendors_chain_runs_or_is_refused_with_a_remedy(reference):
    for path in sorted((reference / "data" / "vendor" / "chains").iterdir()):
        outcome = hedgerow("straddles", path, "--models", "none,gjr-gamma")
        assert outcome.code == (0 if path.name.startswith("optionsdx") else 2)
        assert path.name in outcome.out + outcome.err
