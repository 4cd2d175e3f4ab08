"""Spot, futures and puts in one run. The P&L is worked out again with pandas, from the files."""

import runpy
from pathlib import Path

import pandas as pd
from pytest import approx

import hedgerow as hr

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "one_market.py"))


def run(feed):
    return hr.backtest(feed, EXAMPLE["FuturesAndPuts"](), costs=EXAMPLE["COSTS"])


def by_pandas(spot, futures, moves, quotes, fills):
    """``moves`` are those of the contract held, and ``futures`` its price after any roll."""
    days = quotes["date"].unique()
    short = (500 * spot / futures / 50).round()[days].reindex(spot.index).ffill()
    fee = 2.5 + 50 * 0.25 / 2
    rolled = (futures.diff() - moves).abs() > 1e-6
    traded = short.diff().fillna(short).abs().sum() + 2 * short.shift()[rolled].sum()
    pnl = 1000 * (spot.iloc[-1] - spot.iloc[0]) - 50 * (short.shift() * moves).sum() - fee * traded
    bought = fills[fills["instrument"].str.endswith(" P") & (fills["reason"] == "rebalance")]
    assert len(bought) > 1
    for day, name in bought["instrument"].items():
        *root, expiry, strike, _ = name.split()
        terms = "right == 'P' and expiry == @expiry and strike == @strike and root == @root"
        known = {"expiry": pd.Timestamp(expiry), "strike": float(strike), "root": "".join(root)}
        own = quotes.query(terms, local_dict=known).set_index("date")
        if known["expiry"] <= days[-1]:
            level = quotes.loc[quotes["date"] <= known["expiry"], "underlying"].iloc[-1]
            worth = max(known["strike"] - level, 0)
        else:
            worth = own.loc[days[-1], ["bid", "ask"]].mean()
        pnl += 500 * (worth - own.at[day, "ask"]) - 5
    return pnl


def test_on_a_simulated_market():
    feed = EXAMPLE["simulated"]()
    result, rows = run(feed), feed.to_pandas()
    after = rows["futures:roll_price"].fillna(rows["futures"])
    quotes = hr.simulate_options(150, history=0).to_pandas()
    expected = by_pandas(
        rows["spot"], after, rows["futures"] - after.shift(), quotes, result.fills()
    )
    assert set(result.fills()["reason"]) == {"rebalance", "roll", "expiry"}
    assert result.summary()["pnl"].item() == approx(expected, abs=0.005)
    result.save("runs.duckdb")
    assert "FuturesAndPuts" in hr.load("runs.duckdb").report().read_text(encoding="utf-8")


def test_on_the_sp500_of_2019(reference):
    chain = reference / "data/options/spx2019_options.parquet"
    futures, index = sorted((reference / "data/vendor/investing").iterdir())
    feed = EXAMPLE["from_files"](index, futures, chain)
    result, quotes = run(feed), pd.read_parquet(chain)
    quotes = quotes.astype({"date": "M8[us]", "expiry": "M8[us]"}).sort_values("date")
    spot, future = (
        pd.read_csv(file, index_col=0, parse_dates=True, thousands=",")["Price"].sort_index()
        for file in (index, futures)
    )
    days = spot[quotes["date"].min() : quotes["date"].max()].index
    quotes = quotes[quotes["date"].isin(days)]
    expected = by_pandas(spot[days], future[days], future[days].diff(), quotes, result.fills())
    assert result.summary()["pnl"].item() == approx(expected, abs=0.005)
