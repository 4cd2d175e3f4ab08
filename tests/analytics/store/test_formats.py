"""Stores of the release, new columns, and one copy of shared fits."""

import os
import shutil
import signal
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pytest

import hedgerow as hr
from hedgerow.analytics.store.database import Store
from hedgerow.engine.record import OPTION_COLUMNS, SCHEMAS
from support.cli import hedgerow
from support.stores import released_store
from support.sweeps import finished, query, small_feed, write

TABLES = ("runs", "bars", "fills", "fits", "series", "metrics", "notes", "cells")


def contents(db, like=None):
    """Every row of the released tables, in the columns that they have in ``like``."""
    with duckdb.connect(str(db), read_only=True) as connection:
        found = {name: connection.sql(f"FROM {name}").to_arrow_table() for name in TABLES}
    found = {name: rows.select((like or found)[name].column_names) for name, rows in found.items()}
    return {n: t.sort_by([(c, "ascending") for c in t.column_names]) for n, t in found.items()}


def without_pending(version=2):
    db = released_store(version)
    shutil.rmtree(f"{db}.pending")
    return db


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_store_opens_whole_and_takes_new_runs(version):
    db = released_store(version)
    with duckdb.connect(db) as own:
        own.execute("CREATE VIEW mine AS SELECT count(*) FROM fits JOIN runs USING (run_id)")
        own.execute("CREATE INDEX by_run ON fits (run_id)")
    before = contents(db)
    waiting = contents(next(Path(f"{db}.pending").iterdir()))
    assert all(map(len, before.values()))
    assert set(before["runs"]["status"].to_pylist()) == {"complete", "failed"}

    result = hr.backtest(small_feed(40), hr.FuturesHedge("ols"), db=db)

    new = result.summary()["run_id"].item()
    for name, rows in contents(db, like=before).items():
        kept = [row for row in rows.to_pylist() if row.get("run_id") != new]
        old = before[name].to_pylist() + waiting[name].to_pylist()
        assert sorted(map(repr, kept)) == sorted(map(repr, old)), name
    assert query("FROM hedgerow_format", db) == [(2,)]
    assert query("FROM mine", db) == query("SELECT count(*) FROM fits", db)
    assert not Path(f"{db}.pending").exists()
    pd.testing.assert_frame_equal(hr.load(db).fits(), result.fits())


def test_a_read_only_released_store_is_reported_with_what_waits_beside_it(monkeypatch):
    db = released_store(2)
    files = {file: file.read_bytes() for file in Path().rglob("*.duckdb")}
    for file in files:
        file.chmod(0o444)
    access = os.access  # permissions alone do not stop root
    monkeypatch.setattr(
        os, "access", lambda p, mode: access(p, mode) and not (Path(p) in files and mode & os.W_OK)
    )
    outcome = hedgerow("report", db)
    assert outcome.code == 0, outcome.err
    page = Path("released.html").read_text("utf-8")
    assert all(word in page for word in ("rolling-ols", "cv-delta", "fails on purpose", "auto"))
    assert {file: file.read_bytes() for file in Path().rglob("*.duckdb")} == files


def test_reading_a_released_store_does_not_convert_it():
    db = without_pending()
    before = Path(db).read_bytes()
    loaded = hr.load(db)
    swept = "JOIN runs USING (run_id) WHERE cell NOTNULL"
    stored = query(f"SELECT sum(pnl) FROM bars {swept}", db)[0][0]
    assert loaded.bars()["pnl"].sum() == pytest.approx(stored)
    assert len(loaded.series()) == query(f"SELECT count(*) FROM series {swept}", db)[0][0] > 0
    always = [name for name in SCHEMAS["bars"].names[1:] if name not in OPTION_COLUMNS]
    assert list(loaded.bars()) == ["strategy", *always]
    assert Path(db).read_bytes() == before


@pytest.mark.skipif(os.name != "posix", reason="uses SIGKILL")
@pytest.mark.parametrize(
    ("step", "version"), [("Layout.upgrade", 1), ("Store._prepare_to_write", 2)]
)
def test_a_conversion_that_is_killed_is_all_or_nothing(step, version):
    db = without_pending()
    before = contents(db)
    script = f"""
        import os
        from hedgerow.analytics.store.database import Layout, Store

        step = {step}
        {step} = lambda self: (step(self), os.kill(os.getpid(), 9))
        Store({db!r})
        """
    assert finished(write("script.py", script)).returncode == -signal.SIGKILL
    assert query("FROM hedgerow_format", db) == [(version,)]
    assert contents(db, like=before) == before
    Store(db).close()
    assert contents(db, like=before) == before


@pytest.mark.parametrize("table", ["bars", "fits"])
def test_a_column_added_to_the_schema_needs_no_other_edit(table, monkeypatch):
    hr.backtest(small_feed(40), hr.FuturesHedge("ols"), db="runs.duckdb")
    monkeypatch.setitem(SCHEMAS, table, SCHEMAS[table].append(pa.field("novel", pa.float64())))
    for read_only in (True, False):
        with Store("runs.duckdb", read_only=read_only) as store:
            rows = store.read_table(store.index()[0].run_id, table).to_table()
        assert rows["novel"].null_count == len(rows) > 0
    assert query(f"SELECT DISTINCT novel FROM {table}", "runs.duckdb") == [(None,)]


def test_a_new_store_is_in_the_oldest_storage_version():
    hr.backtest(small_feed(40), hr.FuturesHedge("naive"), db="runs.duckdb")
    tags = query("SELECT tags FROM duckdb_databases() WHERE path NOTNULL", "runs.duckdb")[0][0]
    assert tags["storage_version"] == "v1.0.0+"


def test_equal_fits_are_stored_once_and_each_run_still_has_them():
    feed, counts = small_feed(60), {}
    for bps, model in ((0, "ols"), (1, "ols"), (1, "rolling-ols:window=10")):
        result = hr.backtest(feed, hr.FuturesHedge(model), costs=hr.Costs(bps=bps), db="a.duckdb")
        counts[result.summary()["run_id"].item()] = len(result.fits())
        pd.testing.assert_frame_equal(hr.load("a.duckdb").fits(), result.fits())
    assert dict(query("SELECT run_id, count(*) FROM fits GROUP BY 1", "a.duckdb")) == counts
    assert query("SELECT count(*) FROM hedgerow_fits", "a.duckdb") == [
        (sum(list(counts.values())[1:]),)
    ]
