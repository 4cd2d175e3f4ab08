"""Damaged stores, leftover logs, other people's stores and other programs' locks."""

import os
import shutil
import threading
from dataclasses import replace
from pathlib import Path

import duckdb
import pytest

import hedgerow as hr
from hedgerow.analytics.run import new_id
from hedgerow.analytics.store import file
from hedgerow.analytics.store.database import Store
from hedgerow.analytics.store.pending import set_aside
from hedgerow.app.results import runs_of
from support.cli import hedgerow
from support.stores import held_by_a_notebook
from support.sweeps import query, small_feed

DB = "hedgerow.duckdb"


def add_run(db=DB, bars=40):
    return hr.backtest(small_feed(bars), hr.FuturesHedge("naive"), db=db)


def change(sql):
    with duckdb.connect(DB) as connection:
        connection.execute(sql)


def test_the_log_of_a_deleted_store_brings_nothing_back():
    with Store(DB) as store:
        store.save(runs_of(add_run(None)))
        shutil.copy(f"{DB}.wal", "left")  # as a killed process leaves it
    Path(DB).unlink()
    Path("left").rename(f"{DB}.wal")
    new = add_run().summary()["run_id"].item()
    assert query("SELECT run_id FROM runs") == [(new,)]
    assert Path(f"{DB}.wal.orphaned").exists()


@pytest.mark.parametrize("share", [0.001, 0.5, 0.9, 0.9999])
def test_a_store_that_is_cut_short_is_refused_before_any_work(share):
    add_run(bars=6000)
    os.truncate(DB, int(share * Path(DB).stat().st_size))
    before = Path(DB).read_bytes()
    hr.simulate_prices(30).to_csv("prices.csv")
    for command in (["report"], ["futures", "prices.csv", "--models", "naive"]):
        outcome = hedgerow(*command)
        assert (outcome.code, outcome.out) == (2, "")
        assert f"{DB} is damaged" in outcome.err
    assert Path(DB).read_bytes() == before


def test_damage_in_the_middle_is_named():
    add_run(bars=6000)
    block = query("SELECT max(block_id) FROM pragma_storage_info('bars') WHERE column_name = 'pnl'")
    with Path(DB).open("r+b") as stored:
        stored.seek(3 * 4096 + block[0][0] * 262_144 + 1000)
        stored.write(b"scratch")
    outcome = hedgerow("report")
    assert outcome.code == 2 and f"{DB} is damaged" in outcome.err


@pytest.mark.parametrize("size", [0, 100, 20_000])
def test_a_damaged_waiting_file_blocks_nothing(size, caplog):
    add_run()
    broken, _ = (set_aside(DB, runs_of(add_run(None))) for _ in range(2))
    os.truncate(broken, size)
    add_run()
    assert query("SELECT count(*) FROM runs") == [(3,)]
    assert caplog.text.count(f"{broken.with_suffix('.damaged')} are left out") == 1


@pytest.mark.parametrize(
    "swap",
    [
        "DROP TABLE notes; CREATE VIEW notes AS "
        "SELECT run_id, 0::BIGINT AS position, content AS note FROM runs, read_text('own.txt')",
        "CREATE OR REPLACE VIEW series AS "
        "SELECT run_id, created_at ts, content AS name, 1 AS value FROM runs, read_text('own.txt')",
        "DROP TABLE hedgerow_format; CREATE VIEW hedgerow_format AS "
        "SELECT content AS version FROM read_text('own.txt')",
    ],
)
def test_a_view_where_a_table_belongs_is_refused(swap):
    add_run()
    Path("own.txt").write_text("my shopping list")
    change(swap)
    outcome = hedgerow("report")
    assert outcome.code == 2 and "view" in outcome.err and "shopping" not in outcome.err
    assert not Path("hedgerow.html").exists()


def test_a_stores_macros_are_not_run_and_it_cannot_reach_other_files():
    result = add_run()
    Path("own.txt").write_text("my shopping list")
    change("CREATE MACRO max(a) AS error('ran'); CREATE MACRO duckdb_views() AS TABLE SELECT 1")
    assert hr.load(DB).bars().equals(result.bars())
    with Store(DB) as store, pytest.raises(duckdb.PermissionException):
        store.connection.execute("FROM read_text('own.txt')")


@pytest.mark.parametrize("read_only", [False, True])
def test_a_lock_is_waited_for_whatever_the_language_of_the_message(read_only, monkeypatch):
    Store(DB).close()
    connect, refused = duckdb.connect, threading.Event()

    def in_german(*arguments, **keywords):
        try:
            return connect(*arguments, **keywords)
        except duckdb.IOException:
            refused.set()
            raise duckdb.IOException("Der Prozess kann nicht auf die Datei zugreifen") from None

    monkeypatch.setattr(duckdb, "connect", in_german)
    with held_by_a_notebook(DB, read_only) as close:
        with pytest.raises(hr.InputError, match="is locked"):
            Store(DB)
        refused.clear()
        monkeypatch.setattr(file, "PATIENCE", 60)
        threading.Thread(target=lambda: (refused.wait(60), close())).start()
        Store(DB).close()
    assert refused.is_set()


def test_a_sweep_leaves_the_settings_of_the_users_connection_alone():
    settings = "SELECT name, value FROM duckdb_settings()"
    Store(DB).close()
    with duckdb.connect(DB) as own:
        own.execute("SET threads = 3; SET memory_limit = '777MB'")
        before = own.sql(settings).fetchall()
        hr.sweep(small_feed(200), "naive", {"band": [0, 0.1]}, db=DB).selection()
        assert own.sql(settings).fetchall() == before
        assert own.sql("SELECT count(*) FROM runs").fetchall() == [(2,)]


def test_a_save_with_little_memory_never_limits_a_checkpoint():
    """One that fails leaves the log behind, in a state that DuckDB 2 refuses."""
    runs = runs_of(add_run(None, bars=6000))
    with Store(DB) as store:
        store.connection.execute("SET wal_autocheckpoint = '1KB'")
        for _ in range(12):
            store.save([replace(run, run_id=new_id()) for run in runs], megabytes=14)
        assert not Path(f"{DB}.wal").exists()
    assert query("SELECT count(*) FROM runs") == [(12,)]
