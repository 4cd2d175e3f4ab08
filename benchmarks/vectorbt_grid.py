"""The grid of EWMA decays and costs in vectorbt: python vectorbt_grid.py PRICES.csv SETTINGS_JSON

Prints the warm time and each cell's P&L. It needs no hedgerow, so it can have its own environment.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
import vectorbt as vbt


def contracts(prices: pd.DataFrame, decay: float, quantity: float, warmup: int) -> np.ndarray:
    """The futures held after each close. The moments start at those of the warm-up."""
    returns = np.log(prices).diff().iloc[1:]
    products = returns.mul(returns["futures"], axis=0)
    seeded = pd.concat([products.iloc[:warmup].mean().to_frame().T, products])
    moments = seeded.ewm(alpha=1 - decay, adjust=False).mean().to_numpy()
    held = -quantity * moments[:, 0] / moments[:, 1] * prices["spot"] / prices["futures"]
    return np.where(np.arange(len(prices)) < warmup, 0.0, held)


def pnl(prices: pd.DataFrame, decays: list, costs: list, quantity: float, warmup: int) -> list:
    """A portfolio of the spot and its hedge for each decay and cost. Only the hedge pays costs."""
    spot = np.where(np.arange(len(prices)) < warmup, 0.0, quantity)
    hedges = [contracts(prices, decay, quantity, warmup) for decay in decays]
    sizes = np.column_stack([leg for hedge in hedges for _ in costs for leg in (spot, hedge)])
    cells = len(decays) * len(costs)
    portfolio = vbt.Portfolio.from_orders(
        pd.DataFrame(np.tile(prices.to_numpy(), cells), prices.index),
        sizes,
        size_type="targetamount",
        fees=np.array([[fee for _ in decays for bps in costs for fee in (0.0, bps * 1e-4)]]),
        init_cash=1e9,
        group_by=np.arange(2 * cells) // 2,
        cash_sharing=True,
    )
    return (portfolio.value().iloc[-1] - 1e9).tolist()


if __name__ == "__main__":
    table, settings = (
        pd.read_csv(sys.argv[1], index_col=0, parse_dates=True),
        json.loads(sys.argv[2]),
    )
    times = []
    for _ in range(4):  # the first compiles
        start = time.perf_counter()
        found = pnl(table, **settings)
        times.append(time.perf_counter() - start)
    print(json.dumps({"seconds": min(times[1:]), "pnl": found}))
