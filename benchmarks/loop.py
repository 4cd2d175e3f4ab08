"""A callback and the built-in hedges against bt, and their rate and memory on long runs."""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from common import Row, best_in_turns, show

import hedgerow as hr

BARS = 100_000
SPOT = 1000.0
BPS = 1.0
WARMUP = 500
CALLBACK = "own callback"
HEDGES = ("naive", "ewma", "auto", "ols", "rolling-ols")


def simulated(bars: int, first: int = 0) -> pd.DataFrame:
    random = np.random.default_rng(first)
    wander = 100 + 5 * np.sin(np.arange(first, first + bars) / 5000) + random.normal(0, 0.1, bars)
    times = pd.Timestamp("2000-01-03") + pd.to_timedelta(np.arange(first, first + bars), "min")
    prices = {"spot": wander, "futures": wander + random.normal(1, 0.05, bars)}
    return pd.DataFrame(prices, times.rename("ts"))


def futures_target(bar):
    return -800.0 - bar % 101


class Restless(hr.Strategy):
    """Holds the spot and sets a new futures target on every bar."""

    def on_bar(self, market, book):
        bar = market.bar
        if not bar:
            book.target("spot", SPOT)
        book.target("futures", futures_target(bar))


def expected_pnl(prices: pd.DataFrame) -> float:
    spot, futures = prices["spot"].to_numpy(), prices["futures"].to_numpy()
    held = futures_target(np.arange(len(prices)))
    traded = SPOT * spot[0] + np.abs(np.diff(held, prepend=0)) @ futures
    return SPOT * (spot[-1] - spot[0]) + held[:-1] @ np.diff(futures) - traded * BPS * 1e-4


def strategy(name: str) -> hr.Strategy:
    return Restless() if name == CALLBACK else hr.FuturesHedge(name, SPOT)


def with_hedgerow(prices: pd.DataFrame, name: str) -> hr.Result:
    return hr.backtest(hr.read_prices(prices), strategy(name), costs=hr.Costs(bps=BPS))


def check(prices: pd.DataFrame, name: str) -> None:
    """Every bar and fill is recorded, and the P&L is what NumPy makes of the positions."""
    result = with_hedgerow(prices, name)
    bars, fills, pnl = result.bars(), result.fills(), result.summary()["pnl"].item()
    if name == CALLBACK:
        assert len(fills) == len(prices) + 1 and abs(pnl - expected_pnl(prices)) < 0.005
        return
    spot, futures = prices.iloc[WARMUP:].to_numpy().T
    held = fills["quantity"].cumsum().to_numpy()
    assert len(bars) + 1 == len(fills) == len(spot)
    assert np.allclose(held[:-1], -bars["hedge_ratio"] * SPOT * spot[:-1] / futures[:-1])
    gains = SPOT * (spot[-1] - spot[0]) + held[:-1] @ np.diff(futures)
    assert abs(pnl - gains + np.abs(np.diff(held, prepend=0)) @ futures * BPS * 1e-4) < 0.005


def with_bt(prices: pd.DataFrame) -> float:
    import bt

    class Target(bt.Algo):
        bar = 0

        def __call__(self, target):
            if not self.bar:
                target.transact(SPOT, "spot")
            held = futures_target(self.bar - 1) if self.bar else 0.0
            target.transact(futures_target(self.bar) - held, "futures")
            self.bar += 1
            return True

    capital = 1e7
    test = bt.Backtest(
        bt.Strategy("hedge", [Target()], ["spot", "futures"]),
        prices,
        initial_capital=capital,
        commissions=lambda quantity, price: abs(quantity) * price * BPS * 1e-4,
        integer_positions=False,
        progress_bar=False,
    )
    test.run()
    return test.strategy.value - capital


def against_bt() -> list[Row]:
    prices, names = simulated(BARS), (CALLBACK, *HEDGES)
    assert abs(with_bt(prices) - expected_pnl(prices)) < 0.005
    for name in names:
        check(prices, name)
    works = (partial(with_hedgerow, prices, name) for name in names)
    theirs, *times = best_in_turns(partial(with_bt, prices), *works, turns=5)
    return [
        Row(
            f"{name}, times as fast as bt",
            theirs / ours,
            at_least=10 if name == CALLBACK else 4,
            detail=f"{BARS / ours:,.0f} against {BARS / theirs:,.0f} bars a second",
        )
        for name, ours in zip(names, times, strict=True)
    ]


def stream(file: str, name: str) -> None:
    """Run in a process of its own, so that the peak memory is this run's."""
    hr.backtest(hr.read_prices(simulated(100)), strategy(name), db=f"{file}.warm.duckdb")
    start = time.perf_counter()
    feed = hr.read_prices(file)
    result = hr.backtest(feed, strategy(name), costs=hr.Costs(bps=BPS), db=f"{file}.duckdb")
    rate = feed.profile.bars / (time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts from the parent's
        peak = int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    print(json.dumps({"rate": rate, "peak": peak, "bars": int(result.summary()["bars"].item())}))


def streamed(bars: int, name: str) -> dict[str, float]:
    schema, step = pa.Table.from_pandas(simulated(1).reset_index()).schema, 250_000
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "prices.parquet")
        with pq.ParquetWriter(file, schema) as writer:
            for first in range(0, bars, step):
                writer.write_table(pa.Table.from_pandas(simulated(step, first).reset_index()))
        command = [sys.executable, __file__, file, name]
        figures = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    assert figures["bars"] == bars - 1 - WARMUP * (name != CALLBACK)
    return figures


def long_against_short(name: str) -> list[Row]:
    # A shared machine's speed drifts by a fifth within a minute, so the two sizes take turns.
    sizes = [1, 1, 10, 1, 1, 10, 1, 1]
    runs = pd.DataFrame([streamed(millions * 1_000_000, name) for millions in sizes], sizes)
    pooled = runs.groupby(level=0).agg({"rate": statistics.harmonic_mean, "peak": "mean"})
    large, small = pooled.loc[10], pooled.loc[1]
    rates = f"{large['rate']:,.0f} against {small['rate']:,.0f} bars a second"
    peaks = f"{large['peak']:,.0f} against {small['peak']:,.0f} MB"
    title = f"{name}, Parquet to DuckDB, 10m bars over 1m"
    return [
        Row(f"{title}: rate", large["rate"] / small["rate"], 0.9, None, rates),
        Row(f"{title}: memory", large["peak"] / small["peak"], None, 1.2, peaks),
    ]


def run() -> list[Row]:
    return [*against_bt(), *long_against_short(CALLBACK), *long_against_short("auto")]


if __name__ == "__main__":
    stream(*sys.argv[1:]) if sys.argv[1:] else show(run())
