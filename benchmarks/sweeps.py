"""Sweeps: against vectorbt, the gains from a second worker and from shared fits, and memory.

VECTORBT_PYTHON names the interpreter that has vectorbt, if this one has not.
"""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from common import Row, best_in_turns, index_returns, seconds, show

import hedgerow as hr
from hedgerow.analytics.store.database import Store
from hedgerow.app.results import runs_of
from hedgerow.app.studies.sweeping import plan_study
from hedgerow.app.studies.workers import ONE_THREAD

_MEASURED = """
import resource, sys
from pathlib import Path
from hedgerow.app.cli.main import main
try:
    main(sys.argv[1:])
finally:
    status = Path("/proc/self/status")  # on Linux, ru_maxrss starts from the parent's
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    peak = status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else peak
    print(peak, file=sys.stderr)
"""


def index_prices() -> pd.DataFrame:
    """The NASDAQ as the spot and the S&P 500 as its hedge: 5,030 days, as arch ships them."""
    prices = 100 * np.exp(index_returns().cumsum(axis=0) / 100)
    dates = pd.bdate_range("1999-01-05", periods=len(prices), name="date")
    return pd.DataFrame(prices, dates, ["spot", "futures"])


def run_studies(*studies: str, jobs: int = 1) -> tuple[float, int]:
    """Wall time and peak memory of ``hedgerow run`` on each study, all started at once."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        index_prices().to_csv(Path(folder, "prices.csv"))
        start, started = time.perf_counter(), []
        for number, study in enumerate(studies):
            Path(folder, f"{number}.toml").write_text(study)
            words = ["run", f"{number}.toml", "--db", f"{number}.duckdb", "--jobs", str(jobs)]
            process = subprocess.Popen(
                [sys.executable, "-c", _MEASURED, *words],
                cwd=folder,
                env=os.environ | ONE_THREAD,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
            )
            started.append(stack.enter_context(process))
        messages = [process.communicate()[1] for process in started]
        if any(process.returncode for process in started):
            raise RuntimeError("\n".join(messages))
        return time.perf_counter() - start, max(int(m.splitlines()[-1]) for m in messages)


def against_vectorbt() -> list[Row]:
    prices, quantity, warmup = hr.simulate_prices(8000), 1000, 500
    decays, costs = [round(0.9 + 0.005 * step, 3) for step in range(20)], list(range(10))
    with tempfile.TemporaryDirectory() as folder:
        prices.to_csv(file := Path(folder, "prices.csv"))
        settings = {"decays": decays, "costs": costs, "quantity": quantity, "warmup": warmup}
        python = os.environ.get("VECTORBT_PYTHON", sys.executable)
        script = Path(__file__).with_name("vectorbt_grid.py")
        theirs = json.loads(subprocess.check_output([python, script, file, json.dumps(settings)]))
        times, grid = [], {"decay": decays, "cost_bps": costs}
        for turn in range(4):  # the first compiles
            db = Path(folder, f"{turn}.duckdb")
            start, busy = time.perf_counter(), time.process_time()
            swept = hr.sweep(prices, "ewma", grid, quantity=quantity, warmup=warmup, db=db)
            found = swept.summary()["pnl"]
            times.append((time.perf_counter() - start, time.process_time() - busy))
        assert np.abs(found - theirs["pnl"]).max() < 0.005
        with Store(db, read_only=True) as store:
            stored = store.connection.sql("SELECT count(*), sum(pnl) FROM bars").fetchall()[0]
        assert stored[0] == len(found) * (len(prices) - 1 - warmup)
        assert abs(stored[1] - sum(theirs["pnl"])) < 0.005 * len(found)
        (ours, busy), size = min(times[1:]), db.stat().st_size / 1e6
    detail = f"{ours:.1f} s ({busy:.1f} s of CPU, {size:.0f} MB) against {theirs['seconds']:.1f} s"
    name = "Sweep: time of 200 stored cells over vectorbt's"
    return [Row(name, ours / theirs["seconds"], at_most=5, detail=detail)]


def two_workers() -> list[Row]:
    def study(windows: list[int]) -> str:
        return f'files = "prices.csv"\nmodels = ["ccc"]\n[grid]\nwindow = {windows}\n'

    windows = list(range(2500, 1300, -100))
    hr.backtest(hr.read_prices(index_prices()[:520]), hr.FuturesHedge("ccc"), warmup=500)  # compile
    one, two, apart = best_in_turns(
        lambda: run_studies(study(windows)),
        lambda: run_studies(study(windows), jobs=2),
        lambda: run_studies(study(windows[::2]), study(windows[1::2])),
        turns=3,
    )
    detail = f"{len(windows)} CCC cells refitted daily: {one:.1f} s, then {two:.1f} s"
    # Where two independent processes gain less than 1.6 / 0.9, the machine sets the target.
    target = min(1.6, round(0.9 * one / apart, 2))
    return [
        Row("Sweep: speed of two workers over one", one / two, at_least=target, detail=detail),
        Row("Sweep: the same for two independent processes", one / apart, detail=f"{apart:.1f} s"),
    ]


def shared_fits() -> list[Row]:
    feed = hr.read_prices(index_prices()[:3001])
    grid = {"cost_bps": range(10), "band": [step / 100 for step in range(10)]}
    hr.sweep(index_prices()[:520], "bekk", warmup=500)  # compile
    one, hundred = (seconds(lambda g=g: hr.sweep(feed, "bekk", g)) for g in ({}, grid))
    name = "Sweep: time of 100 cost and band settings of BEKK over one"
    return [Row(name, hundred / one, at_most=10, detail=f"{hundred:.1f} s against {one:.1f} s")]


def memory() -> list[Row]:
    def study(bands: int) -> str:
        grid = f"band = {[step / 1000 for step in range(bands)]}\ncost_bps = {list(range(10))}"
        return f'simulated = {{ bars = 1500 }}\nmodels = ["ewma"]\n[grid]\n{grid}\n'

    (_, few), (took, many) = run_studies(study(2)), run_studies(study(200))
    detail = f"{many / 1024:.0f} MB against {few / 1024:.0f} MB; 2,000 cells in {took:.0f} s"
    return [
        Row("Sweep: peak memory of 2,000 cells over 20", many / few, at_most=1.3, detail=detail)
    ]


def costs_of_a_cell() -> list[Row]:
    """What the parent spends on a cell beside what a worker does: the limit on workers."""
    feed, count = hr.read_prices(index_prices()[:3001]), 96
    grid = {"band": [step / 1000 for step in range(1000)]}
    planning = seconds(lambda: plan_study(feed, {"models": "dcc", "grid": grid})) / 1000
    rows = []
    for model in ("ewma", "dcc"):
        hr.backtest(hr.read_prices(index_prices()[:520]), hr.FuturesHedge(model), warmup=500)
        start = time.perf_counter()
        (made,) = runs_of(hr.backtest(feed, hr.FuturesHedge(model)))
        running = time.perf_counter() - start
        storing, size = _storing(made, count)
        detail = (
            f"2,500 bars: {1e3 * running:.0f} ms to run, {1e3 * storing:.1f} ms to store, "
            f"{1e3 * planning:.2f} ms to plan, {size / 1e3:.0f} kB"
        )
        name = f"Sweep: time to run a cell of {model} over time to store it"
        rows.append(Row(name, running / storing, detail=detail))
    return rows


def _storing(made: object, count: int) -> tuple[float, float]:
    """Seconds to unpickle and store a run, 48 to a transaction, and its bytes on disk.

    The copies share their fits, as cells that differ in costs or bands do.
    """
    packed = pickle.dumps(made)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs.duckdb")
        Store(path).close()
        start = time.perf_counter()
        with Store(path) as store:
            for first in range(0, count, 48):
                runs = [pickle.loads(packed) for _ in range(48)]
                for number, each in enumerate(runs, first):
                    each.run_id = f"r{number:012d}"
                store.save(runs)
        return (time.perf_counter() - start) / count, path.stat().st_size / count


def run() -> list[Row]:
    return [*against_vectorbt(), *two_workers(), *shared_fits(), *memory(), *costs_of_a_cell()]


if __name__ == "__main__":
    show(run())
