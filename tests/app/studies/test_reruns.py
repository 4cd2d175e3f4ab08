import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.app.studies import plan
from hedgerow.app.studies.identity import digest
from support.cli import hedgerow, hedgerow_json
from support.sweeps import finished, numbers, query, small_feed, started, write

OWN = """
import hedgerow as hr
SCALE = 1.0

def target(share):
    return -share * SCALE

class Own(hr.Strategy):
    def __init__(self, share=0.5):
        self.share = share

    def on_bar(self, market, book):
        if self.share > 1 and market.bar == 20:
            raise KeyError("too much")
        book.hold("spot", 1)
        book.target("futures", target(self.share))
"""


def run(models='"ewma"', grid="band = [0, 0.05]", more="", *flags):
    write("study.toml", f'files = "prices.csv"\nmodels = [{models}]\n{more}\n[grid]\n{grid}')
    return hedgerow_json("run", "study.toml", *flags)


def reused(rows):
    return [row["reused"] for row in rows]


@pytest.fixture(autouse=True)
def _files(_scratch_folder):
    hr.simulate_prices(90).to_csv("prices.csv")
    write("own.py", OWN)


def test_a_rerun_prints_every_cell_and_runs_only_the_new_ones():
    first = run()
    again = run(grid="band = [0.0, 0.05, 0.1]")
    assert reused(again) == [True, True, False]
    assert [row["run_id"] for row in again[:2]] == [row["run_id"] for row in first]
    assert numbers(again[:2]) == numbers(first)
    assert query("SELECT count(*) FROM runs") == [(3,)]
    assert reused(run('"ewma"', "band = [0]", "", "--fresh")) == [False]


def test_a_cell_is_known_again_in_a_study_with_other_axes():
    run()
    rows = run(grid="cost_bps = [0, 1]", more="band = 0.05")
    assert reused(rows) == [True, False]
    names = ["ewma cost_bps=0", "ewma cost_bps=1"]
    assert hr.load("hedgerow.duckdb").summary().index.tolist() == names


@pytest.mark.parametrize("more", ["multiplier = 10", "warmup = 40", 'returns = "simple"'])
def test_another_setting_is_another_cell(more):
    run()
    assert reused(run(more=more)) == [False, False]


def test_one_changed_price_makes_every_cell_new():
    run()
    prices = pd.read_csv("prices.csv")
    prices.loc[50, "spot"] += 0.01
    prices.to_csv("prices.csv", index=False)
    assert reused(run()) == [False, False]


def test_a_change_in_hedgerow_makes_every_cell_new(monkeypatch):
    run()
    monkeypatch.setattr(plan, "code_digest", lambda: "later")
    assert reused(run()) == [False, False]


@pytest.mark.parametrize(
    ("old", "new", "stale"),
    [
        ("SCALE = 1.0", "SCALE = 0.9", True),
        ("-share * SCALE", "-share * share * SCALE", True),
        ('hold("spot", 1)', 'hold("spot", 2)', True),
        ("SCALE = 1.0", "# a comment\nSCALE = 1.0", False),
    ],
)
def test_an_edit_to_the_users_code_renews_its_cells_only(old, new, stale):
    run('"ols", "own.py:Own"', "")
    write("own.py", OWN.replace(old, new))
    assert reused(run('"ols", "own.py:Own"', "")) == [True, not stale]


def test_an_edit_to_a_module_that_the_user_imports_is_noticed_by_a_later_process():
    write(
        "own.py", OWN.replace("    return -share", "    import desk\n    return -desk.SIZE * share")
    )
    write("study.toml", 'files = "prices.csv"\nmodels = ["ols", "own.py:Own"]')
    said = []
    for seed, size in enumerate(("1", "1", "0.25")):
        write("desk.py", f"SIZE = {size}")
        environment = os.environ | {"PYTHONHASHSEED": str(seed)}
        said.append(finished("-m", "hedgerow", "run", "study.toml", env=environment).stderr)
    assert ["0 stored" in said[0], "2 stored" in said[1], "1 stored" in said[2]] == [True] * 3, said


def closure(value):
    return lambda: value


@pytest.mark.parametrize(
    "make",
    [
        closure,
        lambda value: np.r_[np.zeros(5000), value, np.zeros(5000)],
        lambda value: pd.DataFrame({"a": [0.0] * 500 + [value] + [0.0] * 500}),
        lambda value: pd.Series([1.0], pd.to_datetime([f"2020-01-0{value}"])),
        lambda value: np.random.default_rng(value),
        lambda value: {"a", "b", value},
        lambda value: type("Made", (hr.EWMA,), {"default_window": value})(),
    ],
)
def test_a_digest_sees_into_what_a_strategy_may_hold(make):
    assert digest(make(1)) == digest(make(1)) != digest(make(2))


def test_a_cell_that_raises_is_recorded_and_costs_no_other():
    write("study.toml", 'files = "prices.csv"\nmodels = "own.py:Own"\n[grid]\nshare = [0.5, 2, 1]')
    outcome = hedgerow("run", "study.toml", "--report", "report.html")
    assert outcome.code == 1 and "1 of 3 cells failed" in outcome.err
    ((error,),) = query("SELECT error FROM runs WHERE status = 'failed'")
    assert error.startswith("KeyError: 'too much'") and "own.py, line" in error
    assert query("SELECT count(DISTINCT run_id) FROM bars") == [(2,)]
    assert "too much" in Path("report.html").read_text("utf-8")
    assert "2 stored already, 1 to run" in hedgerow("run", "study.toml").err
    with pytest.warns(UserWarning, match="1 of 3 cells failed"):
        swept = hr.sweep("study.toml")
    assert swept.failures()["share"].tolist() == [2] and len(swept.summary()) == 2


def test_a_model_that_fails_leaves_no_half_tape_for_the_cells_that_share_it():
    class Brittle(hr.OLS):
        updates = 0

        def update(self, latest):
            super().update(latest)
            self.updates += 1
            if self.updates == 20 and not Path("failed").exists():
                Path("failed").touch()
                raise OSError("once")

    with pytest.warns(UserWarning, match="1 of 3"):
        swept = hr.sweep(small_feed(90), Brittle(), {"cost_bps": [0, 1, 2]}).summary()
    whole = hr.backtest(small_feed(90), hr.FuturesHedge("ols")).summary()["std"].item()
    assert swept["std"].tolist() == [whole, whole]


def test_work_is_kept_when_a_notebook_opens_the_database_during_the_sweep(monkeypatch):
    from contextlib import ExitStack

    from hedgerow.app.studies import sweeping

    hold = (
        "import duckdb; c = duckdb.connect('hedgerow.duckdb'); print('open', flush=True); input()"
    )
    write("study.toml", 'files = "prices.csv"\nmodels = ["ols", "ewma"]')
    with ExitStack() as notebook, monkeypatch.context() as patch:

        def open_late(*arguments, dispatch=sweeping.dispatch):
            notebook.enter_context(started("-c", hold, stdin=-1)).stdout.readline()
            return dispatch(*arguments)

        patch.setattr(sweeping, "dispatch", open_late)
        patch.setattr("hedgerow.analytics.store.file.PATIENCE", 0.1)
        outcome = hedgerow("run", "study.toml", "--jobs", 1)
        assert outcome.code == 0 and "ewma" in outcome.out
        assert "kept in hedgerow.duckdb.pending. Close that connection" in outcome.err
    assert reused(hedgerow_json("run", "study.toml")) == [True, True]
