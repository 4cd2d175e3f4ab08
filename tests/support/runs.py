"""Runs made straight from arrays of returns, and a small real comparison."""

import numpy as np
import pandas as pd
import pyarrow as pa

import hedgerow as hr
from hedgerow.analytics.figures.summary import run_figures
from hedgerow.analytics.run import HINDSIGHT, Run
from hedgerow.engine.record import BARS


def make_run(
    name,
    hedged,
    unhedged=None,
    *,
    costs=0.0,
    freq="B",
    batch=1000,
    horizon=None,
    ratio=1.0,
    futures=None,
    **fields,
):
    """A run on an exposure of 1, cut into batches of ``batch`` bars."""
    hedged = np.asarray(hedged, float)
    unhedged = hedged if unhedged is None else np.asarray(unhedged, float)
    ones = np.ones(len(hedged))
    columns = dict.fromkeys(BARS.names, 0 * ones) | {
        "ts": pd.date_range("1990-01-01", periods=len(hedged), freq=freq).as_unit("us"),
        "hedge_ratio": ratio * ones,
        "exposure": ones,
        "hedged_return": hedged,
        "hedge_pnl": hedged - unhedged,
        "costs": costs * ones,
        "hedge_instrument_return": pa.nulls(len(ones), pa.float64())
        if futures is None
        else futures,
    }
    columns |= dict.fromkeys(("pnl", "net_return"), hedged - costs)
    columns |= dict.fromkeys(("unhedged_return", "exposure_pnl", "underlying_return"), unhedged)
    params = {"returns": "log", "horizon": horizon}
    defaults = {"comparison_id": "together", "data": "simulated", "params": params}
    run = Run(strategy=name, hindsight=name.endswith(HINDSIGHT), **defaults | fields)
    for piece in pa.table(columns, BARS).to_batches(batch):
        run.record.tables["bars"].append(piece)
    figures = run_figures(run.record.tables["bars"], horizon=horizon, on_instrument=True)
    run.metrics = {"refits": 0, "failed_refits": 0} | figures
    return run


def hedges(ratios, bars=2000, seed=0, **fields):
    """A run for each name and constant ratio, in a simulated market whose best ratio is 0.8."""
    futures, noise = np.random.default_rng(seed).normal(0, 0.01, (2, bars))
    spot = 0.8 * futures + 0.3 * noise
    return [
        make_run(name, spot - h * futures, spot, ratio=h, futures=futures, **fields)
        for name, h in ratios.items()
    ]


def noisy_basis(bars, seed=0):
    """Simulated prices whose futures carry passing noise: the best ratio is 0.5, rising to 1."""
    value, noise = np.random.default_rng(seed).normal(0, 0.01, (2, bars + 1))
    logs = {"spot": value.cumsum(), "futures": value.cumsum() + noise * 0.5**0.5}
    return 100 * np.exp(
        pd.DataFrame(logs, pd.bdate_range("2010-01-01", periods=bars + 1, name="date"))
    )


def comparison(models=("none", "naive", "ols", "ewma"), bars=900, seed=0, **keywords):
    feed = hr.read_prices(hr.simulate_prices(bars, seed=seed))
    return hr.backtest(feed, [hr.FuturesHedge(model, 1000) for model in models], **keywords)
