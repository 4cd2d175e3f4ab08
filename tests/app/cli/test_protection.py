"""A command replaces no input, keeps finished work, and prints names as text."""

import os
import signal
from pathlib import Path

import pytest

import hedgerow as hr
from support.cli import hedgerow
from support.sweeps import GATED, query, started, waiting_processes, write

NAIVE = "futures", "prices.csv", "--models", "naive"


@pytest.fixture(autouse=True)
def _prices():
    hr.simulate_prices(40).to_csv("prices.csv")


def files():
    return {file: file.read_bytes() for file in Path().iterdir() if file.is_file()}


def test_no_output_replaces_an_input_a_store_or_another_output():
    Path("units.csv").write_text("date,units\n2015-01-01,5\n")
    Path("units.html").write_text("date,units\n2015-01-01,5\n")
    Path("link.csv").symlink_to("prices.csv")
    assert hedgerow(*NAIVE, "--db", "x.html").code == 0
    before = files()
    for command in (
        ("report", "x.html", "--export", "prices.csv"),
        ("report", "x.html", "--export", "link.csv"),
        ("report", "x.html", "--export", "units.csv"),
        ("report", "x.html"),
        (*NAIVE, "--report", "x.html"),
        (*NAIVE, "--db", "y.html", "--report", "./y.html"),
        (*NAIVE, "--db", "prices.csv"),
        (*NAIVE, "--exposure", "units.html", "--report", "units.html"),
    ):
        outcome = hedgerow(*command)
        assert (outcome.code, outcome.out) == (2, ""), command
        assert files() == before, command


def test_an_export_replaces_an_earlier_one_even_under_the_name_of_the_data():
    hedgerow(*NAIVE)
    for table in ("summary", "years", "summary"):
        assert hedgerow("report", "--export", "out/prices.csv", "--table", table).code == 0


def test_python_exports_spare_the_prices_too():
    result, before = hr.backtest(hr.read_prices("prices.csv"), hr.FuturesHedge("naive")), files()
    for table in ("summary", result.bars(), result.bars().rename_axis("date")):
        with pytest.raises(hr.InputError, match=r"over prices\.csv"):
            result.export("prices.csv", table)
    assert files() == before


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_keeps_the_finished_models_and_says_so(stop):
    write("gated.py", GATED)
    command = *NAIVE[:3], "none,naive,gated.py:Gated:wait_from=0"

    def as_in_a_terminal():
        os.setsid()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with started("-m", "hedgerow", *command, "--jobs", 1, preexec_fn=as_in_a_terminal) as parent:
        waiting_processes(1)
        os.killpg(parent.pid, stop)
        said = parent.communicate(timeout=60)[1]
    assert parent.returncode == 130 and "Traceback" not in said
    assert "Interrupted. Stored 2 of 3 runs in hedgerow.duckdb: none, naive." in said
    assert query("SELECT strategy FROM runs") == [("none",), ("naive",)]
    assert not Path("hedgerow.duckdb.wal").exists()


def test_a_model_that_fails_does_not_lose_the_others():
    write(
        "bad.py",
        """
        import hedgerow as hr

        class Bad(hr.Strategy):
            def on_bar(self, market, book):
                raise hr.InputError("No.")
        """,
    )
    outcome = hedgerow(*NAIVE[:3], "naive,bad.py:Bad")
    assert outcome.code == 2 and "Stored 1 of 2 runs" in outcome.err
    assert query("SELECT strategy FROM runs") == [("naive",)]


@pytest.mark.skipif(os.name != "posix", reason="other systems refuse such file names")
def test_control_characters_in_a_name_do_not_reach_the_terminal():
    name = "a\x1b[2J\x07\x9b\u202e"
    Path("prices.csv").rename(f"{name}.csv")
    write("own.py", f"import hedgerow as hr\nclass Own(hr.Fixed): name = {name!r}")
    run = "futures", f"{name}.csv", "--models", "own.py:Own,naive", "--db", f"{name}.duckdb"
    for command in (
        run,
        (*run, "--format", "csv"),
        ("inspect", f"{name}.csv"),
        ("report", f"{name}.duckdb"),
        ("futures", f"no{name}.csv"),
    ):
        outcome = hedgerow(*command)
        said = outcome.out + outcome.err
        assert "[2J" in said and not set(said) & set("\x1b\x07\x9b\u202e"), command


def test_backtest_keeps_the_finished_runs_in_its_store_when_interrupted():
    class Interrupted(hr.Strategy):
        def on_bar(self, market, book):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="Stored 1 of 2 runs"):
        hr.backtest("prices.csv", ["naive", Interrupted()], db="hedgerow.duckdb")
    assert query("SELECT strategy FROM runs") == [("naive",)]
