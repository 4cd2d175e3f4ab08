"""The DuckDB store: whole runs, locks, foreign files and times."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import duckdb
import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.analytics.store import database as store
from support.cli import hedgerow
from support.stores import held_by_a_notebook

DB = "runs.duckdb"


@pytest.fixture
def result():
    feed = hr.read_prices(hr.simulate_prices(90))
    return hr.backtest(
        feed, [hr.FuturesHedge("ols"), hr.FuturesHedge("auto")], costs=hr.Costs(bps=1)
    )


def query(sql):
    with duckdb.connect(DB) as connection:
        return connection.sql(sql).fetchall()


def test_runs_come_back_as_they_were_stored(result):
    result.save(DB)
    loaded = hr.load(DB)
    pd.testing.assert_frame_equal(loaded.summary(), result.summary(), check_dtype=False)
    for table in (hr.Result.bars, hr.Result.fills, hr.Result.fits, hr.Result.series):
        pd.testing.assert_frame_equal(table(loaded), table(result))


def test_a_run_records_its_settings_data_and_versions(result):
    result.save(DB)
    params, status, fingerprint, version = query(
        "SELECT params, status, fingerprint, version FROM runs"
    )[0]
    settings = json.loads(params)
    assert settings["strategy"]["model"] == {"class": "OLS", "horizon": None}
    assert (settings["costs"]["bps"], settings["warmup"], settings["returns"]) == (1, 29, "log")
    assert (status, len(fingerprint), version) == ("complete", 32, hr.__version__)
    assert query("FROM hedgerow_format") == [(2,)]


def test_saving_twice_adds_nothing(result):
    result.save(DB)
    result.save(DB)
    assert query("SELECT count(*) FROM bars") == [(120,)]


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), duckdb.IOException("No space left")])
def test_a_save_that_breaks_off_leaves_only_earlier_runs(result, monkeypatch, fault):
    hr.backtest(hr.read_prices(hr.simulate_prices(30)), hr.FuturesHedge("naive"), db=DB)
    insert = store.Store._insert

    def failing(self, table, *rest):
        if table == "fills":
            raise fault
        insert(self, table, *rest)

    monkeypatch.setattr(store.Store, "_insert", failing)
    with pytest.raises((KeyboardInterrupt, hr.InputError)):
        result.save(DB)
    assert query("SELECT count(*), count(DISTINCT run_id) FROM bars") == [(20, 1)]
    assert query("SELECT strategy FROM runs") == [("naive",)]


def test_work_that_ends_while_the_store_is_locked_is_kept(result):
    store.Store(DB).close()
    with held_by_a_notebook(DB), pytest.raises(hr.InputError, match="work is kept in"):
        result.save(DB)
    pd.testing.assert_frame_equal(hr.load(DB).bars(), result.bars())
    assert not Path(f"{DB}.pending").exists()


def test_backtest_warns_of_a_lock_and_still_returns_its_result():
    store.Store(DB).close()
    feed = hr.read_prices(hr.simulate_prices(30))
    with held_by_a_notebook(DB), pytest.warns(UserWarning, match="Close that connection"):
        assert len(hr.backtest(feed, hr.FuturesHedge("naive"), db=DB).bars()) == 20


def test_a_connection_in_the_same_process_sees_new_runs(result):
    store.Store(DB).close()
    with duckdb.connect(DB) as own:
        result.save(DB)
        assert own.sql("SELECT count(*) FROM runs").fetchall() == [(2,)]
        assert len(hr.load(DB).summary()) == 2


def test_the_command_refuses_a_locked_store_before_any_work():
    hr.simulate_prices(30).to_csv("prices.csv")
    store.Store(DB).close()
    with held_by_a_notebook(DB):
        outcome = hedgerow("futures", "prices.csv", "--models", "naive", "--db", DB)
    assert (outcome.code, outcome.out) == (2, "")
    assert "is locked" in outcome.err


@pytest.mark.parametrize("name", ["prices.csv", "notes.duckdb", "theirs.duckdb", "theirs.db"])
def test_a_file_that_is_not_ours_is_left_as_it_is(result, name):
    if name == "theirs.duckdb":
        duckdb.connect(name).execute("CREATE TABLE runs AS SELECT 1 AS laps").close()
    elif name == "theirs.db":
        with closing(sqlite3.connect(name)) as connection:
            connection.execute("CREATE TABLE runs (laps)")
    else:
        Path(name).write_text("date,spot\n2024-01-01,1\n" * 400)
    before = Path(name).read_bytes()
    with pytest.raises(hr.InputError, match="not a hedgerow database"):
        result.save(name)
    assert Path(name).read_bytes() == before


def test_a_newer_format_is_refused(result):
    result.save(DB)
    with duckdb.connect(DB) as connection:
        connection.execute("UPDATE hedgerow_format SET version = 99")
    with pytest.raises(hr.InputError, match="Upgrade hedgerow"):
        hr.load(DB)


def test_a_late_bar_reads_the_same_in_any_machine_time_zone():
    times = pd.date_range("2023-12-25 23:30", periods=14, freq="D", tz="UTC").tz_convert(
        "Asia/Tokyo"
    )
    prices = hr.simulate_prices(14).set_axis(times)
    hr.backtest(hr.read_prices(prices), hr.FuturesHedge("naive"), db=DB)
    code = (
        f"import hedgerow; r = hedgerow.load({DB!r}); print(r.bars().index, r.figures('year').bars)"
    )
    shown = [
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"TZ": zone}, text=True
        )
        for zone in ("America/Los_Angeles", "Pacific/Auckland")
    ]
    assert shown[0] == shown[1]
    assert "2023-12-31 23:30:00" in shown[0]
