"""An airline hedges its jet fuel with heating oil futures: python jet_fuel.py [PRICES]

It will buy 10 million gallons, so it is short the fuel and buys whole contracts of 42,000 gallons.
A wider no-trade band costs less and leaves more risk: the table shows how much of each.

PRICES has date, spot and futures columns in dollars a gallon. Without it they are simulated.
"""

import sys

import pandas as pd

import hedgerow as hr

GALLONS = 10_000_000
COSTS = hr.Costs(per_contract=2.50, spread=0.0005)
MARGIN = hr.Margin(per_contract=6000, interest_rate=0.04)

sources = sys.argv[1:] or [hr.simulate_prices(2500, seed=1) / 40]
feed = hr.read_prices(*sources, multiplier=42_000)
hedge = hr.FuturesHedge(hr.EWMA(0.97), quantity=-GALLONS)

rows = {}
for band in (0.0, 0.02, 0.05, 0.1, 0.2, 0.4):
    rules = hr.Execution(whole_contracts=True, band=band)
    result = hr.backtest(feed, hedge, costs=COSTS, execution=rules, margin=MARGIN)
    figures, bars = result.summary().iloc[0], result.bars()
    rows[band] = {
        "trades": f"{len(result.fills()):,}",
        "costs $": f"{figures['costs']:,.0f}",
        "variance removed": f"{figures['variance_reduction']:.1%}",
        "daily std $": f"{bars['pnl'].std():,.0f}",
        "worst call $": f"{figures['worst_margin_call']:,.0f}",
        "peak funding $": f"{figures['peak_funding']:,.0f}",
    }

print(f"{feed.name if sys.argv[1:] else 'Simulated prices'}: buying {GALLONS:,} gallons")
print(pd.DataFrame(rows).T.rename_axis("band").to_string())
advice = hr.advise(feed, hedge, execution=hr.Execution(whole_contracts=True))
print(f"\nFrom {advice['as_of']}, hold {advice['contracts']:+.0f} contracts.")
