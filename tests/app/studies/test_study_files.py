import codecs
from pathlib import Path

import pytest

import hedgerow as hr
from hedgerow.app.cli.main import build
from hedgerow.app.studies.keys import keys_of
from hedgerow.app.studies.kinds import KINDS
from hedgerow.app.studies.swept import cell_rows
from support.cli import hedgerow, hedgerow_json
from support.sweeps import numbers, write

EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("*.toml"))
STUDY = """\
# Größe der Position
models = ["ols", "ewma"]
[data]
files = "data/prices.csv"
start = 2015-02-02
[book]
quantity = 1000
[costs]
bps = 2
[grid]
band = [0, 0.05]
"""


@pytest.fixture
def prices():
    Path("desk/data").mkdir(parents=True)
    hr.simulate_prices(150).to_csv("desk/data/prices.csv")


@pytest.mark.parametrize(
    "data",
    [
        STUDY.encode(),
        codecs.BOM_UTF8 + STUDY.replace("\n", "\r\n").encode(),
        STUDY.replace("\n", "\r").encode(),
        STUDY.replace("\n", "\r\n").encode("utf-16"),
        STUDY.encode("cp1252"),
        STUDY.replace('"data/prices.csv"', r"'data\prices.csv'").encode(),
        STUDY.replace("prices.csv", "pri*.csv").encode(),
    ],
    ids=["plain", "bom-crlf", "cr", "utf-16", "code-page-comment", "backslash", "pattern"],
)
def test_a_study_in_another_folder_gives_the_numbers_of_the_same_flags(prices, data):
    Path("desk/study.toml").write_bytes(data)
    cells = {row["strategy"]: row for row in hedgerow_json("run", "desk/study.toml")}
    flags = "--models ewma --start 2015-02-02 --quantity 1000 --cost-bps 2 --band 0.05"
    (alone,) = hedgerow_json("futures", "desk/data/prices.csv", *flags.split())
    assert len(cells) == 4
    for name in ("bars", "variance_reduction", "pnl", "costs", "turnover"):
        assert cells["ewma band=0.05"][name] == alone[name]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("cost_bsp = 1", "Unknown key 'cost_bsp'. Did you mean 'cost_bps'?"),
        ("bps = 1", "Did you mean 'cost_bps'?"),
        ("[gird]\nband = [0]", "Unknown table 'gird'. Did you mean 'grid'?"),
        ("[grid]\nbnad = [0]", "Did you mean 'band'?"),
        ('models = "ewma"\n[grid]\ndecya = [0.9]', "Did you mean 'decay'?"),
        ('models = "ewma"\n[grid]\newam.decay = [0.9]', "Did you mean 'ewma.decay'?"),
        ('models = ["ols", "bek"]', "Did you mean 'bekk'?"),
        ('models = [{ model = "ewma", decai = 0.9 }]', "Did you mean 'decay'?"),
        ('models = "ewma"\n[grid]\ndecay = [0.9, 1.5]', "decay must lie between 0 and 1"),
        ('[grid]\nfill = ["close", "nxet"]', "Did you mean 'next'?"),
        ("[grid]\ncost_bps = [1, -1]", "0 or more, not -1"),
        ('[grid]\nband = ["wide"]', "band takes a number, not 'wide'"),
        ("[grid]\nband = []", "band has no values"),
        ("[grid]\nband = [0, 0.0]", "lists a value twice"),
        ("[grid]\nband = { from = 0, to = 1 }", "step = 0.05"),
        ("[grid]\nband = { from = 0, to = 1, step = 1e-9 }", "Take a larger step"),
        ("[grid]\nwarmup = [50, 5000]", "Too few rows"),
        ("warmup = 2.5", "warmup takes a whole number"),
        ("whole_contracts = true", "`multiplier`"),
        ("cost_bps = 1\n[costs]\nbps = 2", "cost_bps is given twice, as cost_bps and in [costs]"),
        ('[data]\nfile = "a.csv"\n[book]\nfile = "b.csv"', "option positions is book = "),
        ("jobs = 2", "Give --jobs when"),
        ('files = "prices.csv"', "Keep one"),
        ('models = "mine.py:Hedge"', "There is no file mine.py"),
        ("[markets.oil]\nquantty = 5", "In market oil: Unknown key 'quantty'"),
        ("[select]\nperiods = 1", "`select_periods` must be a whole number of 2 or more"),
        ('exposure = "C:\\users\\book.csv"', "single quotes"),
        ("band = ", "at line 2"),
    ],
)
def test_a_wrong_key_or_value_is_named_before_any_work(text, said):
    write("study.toml", f"simulated = {{ bars = 150 }}\n{text}\n")
    outcome = hedgerow("run", "study.toml")
    assert outcome.code == 2
    assert outcome.err.startswith("Error: study.toml: ") and said in outcome.err
    assert not Path("hedgerow.duckdb").exists()


def test_a_name_in_a_code_page_is_refused_and_not_guessed():
    Path("study.toml").write_bytes('files = "Öl.csv"'.encode("cp1252"))
    assert "Line 1 is not UTF-8" in hedgerow("run", "study.toml").err


@pytest.mark.parametrize("kind", KINDS)
def test_every_flag_of_a_command_is_a_key_of_its_study(kind):
    import typer

    command = typer.main.get_command(build(kind)).commands[kind]
    flags = {parameter.name for parameter in command.params if parameter.opts[0][0] == "-"}
    assert flags - set(keys_of(KINDS[kind]().job)) <= {"models", "db", "report", "format", "jobs"}


def test_a_range_includes_its_ends_without_rounding_error():
    grid = {"band": {"from": 0.1, "to": 0.3, "step": 0.1}}
    summary = hr.sweep({"simulated": {"bars": 60}}, "naive", grid).summary()
    assert summary["band"].tolist() == [0.1, 0.2, 0.3]


def test_each_market_has_its_own_settings_over_the_shared_ones():
    write(
        "study.toml",
        """
        models = "naive"
        quantity = 10
        [markets]
        small = { simulated = { bars = 90 } }
        large = { simulated = { bars = 90 }, quantity = 30 }
        """,
    )
    small, large = hedgerow_json("run", "study.toml")
    assert (small["strategy"], large["market"]) == ("small: naive", "large")
    assert large["pnl"] == pytest.approx(3 * small["pnl"])


def test_check_counts_the_cells_and_runs_none(prices):
    outcome = hedgerow("run", write("desk/study.toml", STUDY), "--check")
    assert (outcome.code, outcome.out) == (0, "") and "4 cells" in outcome.err
    assert not Path("hedgerow.duckdb").exists()


def test_python_runs_a_study_file_as_the_command_does(prices):
    study = write("desk/study.toml", STUDY)
    assert numbers(cell_rows(hr.sweep(study))) == numbers(hedgerow_json("run", study))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_the_examples_run_as_they_are(example):
    outcome = hedgerow("run", example)
    assert outcome.code == 0, outcome.err
    assert "simulated" in outcome.out and "choosing on past data only" in outcome.out
