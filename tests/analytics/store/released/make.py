"""Writes the archives beside it: stores of format 1, from simulated data.

Run it in an empty folder with hedgerow at commit 5359519, once under each major version of DuckDB.
"""

import tarfile
from pathlib import Path

import duckdb

import hedgerow as hr
from hedgerow.analytics.pending import set_aside

DB = "released.duckdb"


class Failing(hr.Strategy):
    def on_bar(self, market, book):
        raise hr.InputError("It fails on purpose.")


feed, costs = hr.read_prices(hr.simulate_prices(70)), hr.Costs(bps=1)
hedges = [hr.FuturesHedge(name) for name in ("none", "naive", "ols", "ewma")]
chain = hr.simulate_options(30, history=300)
hr.backtest(feed, hedges, costs=costs, db=DB)
hr.backtest(chain, [hr.StraddleHedge(name) for name in ("none", "cv-delta")], db=DB)
hr.sweep(feed, ["auto", Failing], {"cost_bps": [0, 2]}, db=DB)
set_aside(DB, hr.backtest(feed, hr.FuturesHedge("rolling-ols"), costs=costs)._runs)

name = f"duckdb-{duckdb.__version__[0]}.tar.xz"
with tarfile.open(Path(__file__).with_name(name), "w:xz") as archive:
    for each in (DB, f"{DB}.pending"):
        archive.add(each, filter=lambda entry: entry.replace(uname="", gname="", deep=False))
