"""The event loop against bt, and its rate and memory on 1 and 10 million simulated bars."""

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


def with_hedgerow(prices: pd.DataFrame) -> float:
    result = hr.backtest(hr.read_prices(prices), Restless(), costs=hr.Costs(bps=BPS))
    assert len(result.fills()) == len(prices) + 1
    return result.summary()["pnl"].item()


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


def against_bt() -> Row:
    prices = simulated(BARS)
    engines = with_hedgerow, with_bt
    for engine in engines:
        assert abs(engine(prices) - expected_pnl(prices)) < 0.005, engine.__name__
    ours, theirs = best_in_turns(*(partial(engine, prices) for engine in engines), turns=7)
    detail = f"{BARS / ours:,.0f} against {BARS / theirs:,.0f} bars a second"
    return Row("event loop, times as fast as bt", theirs / ours, at_least=5, detail=detail)


def stream(file: str) -> None:
    """Run in a process of its own, so that the peak memory is this run's."""
    hr.backtest(hr.read_prices(simulated(100)), Restless(), db=f"{file}.warm.duckdb")
    start = time.perf_counter()
    feed = hr.read_prices(file)
    result = hr.backtest(feed, Restless(), costs=hr.Costs(bps=BPS), db=f"{file}.duckdb")
    rate = feed.profile.bars / (time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts from the parent's
        peak = int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    print(json.dumps({"rate": rate, "peak": peak, "bars": int(result.summary()["bars"].item())}))


def streamed(bars: int) -> dict[str, float]:
    schema, step = pa.Table.from_pandas(simulated(1).reset_index()).schema, 250_000
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "prices.parquet")
        with pq.ParquetWriter(file, schema) as writer:
            for first in range(0, bars, step):
                writer.write_table(pa.Table.from_pandas(simulated(step, first).reset_index()))
        done = subprocess.run([sys.executable, __file__, file], check=True, stdout=subprocess.PIPE)
    figures = json.loads(done.stdout)
    assert figures["bars"] == bars - 1
    return figures


def run() -> list[Row]:
    # A shared machine's speed drifts by a fifth within a minute, so the two sizes take turns.
    sizes = [1, 1, 1, 10] * 3 + [1, 1, 1]
    runs = pd.DataFrame([streamed(millions * 1_000_000) for millions in sizes], sizes)
    pooled = runs.groupby(level=0).agg({"rate": statistics.harmonic_mean, "peak": "mean"})
    large, small = pooled.loc[10], pooled.loc[1]
    rates = f"{large['rate']:,.0f} against {small['rate']:,.0f} bars a second"
    peaks = f"{large['peak']:,.0f} against {small['peak']:,.0f} MB"
    return [
        against_bt(),
        Row(
            "Parquet to DuckDB, 10m bars over 1m: rate",
            large["rate"] / small["rate"],
            0.9,
            None,
            rates,
        ),
        Row(
            "Parquet to DuckDB, 10m bars over 1m: memory",
            large["peak"] / small["peak"],
            None,
            1.2,
            peaks,
        ),
    ]


if __name__ == "__main__":
    stream(sys.argv[1]) if sys.argv[1:] else show(run())
