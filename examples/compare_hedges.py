"""Compare five futures hedges: python compare_hedges.py [PRICES]

PRICES has date, spot and futures columns. Without it the prices are simulated.
"""

import sys

import hedgerow as hr

if not sys.argv[1:]:
    print("Simulated prices")
feed = hr.read_prices(*sys.argv[1:] or [hr.simulate_prices()])
models = [hr.Fixed(0), hr.Fixed(1), hr.OLS(), hr.DCC(), hr.Auto()]
result = hr.backtest(feed, [hr.FuturesHedge(m, 1000) for m in models], costs=hr.Costs(bps=1))
print(result.summary()[["variance_reduction", "var_95", "costs", "turnover"]].round(4))
