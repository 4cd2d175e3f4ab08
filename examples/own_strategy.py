"""A strategy of your own beside a built-in one, on simulated prices."""

import numpy as np

import hedgerow as hr


class HedgeWhenWild(hr.Strategy):
    """Hedge half as a rule, and all when the last month was wilder than the last year."""

    def on_bar(self, market, book):
        returns = np.diff(np.log(market.history("spot", 253)))
        wild = len(returns) > 21 and returns[-21:].std() > returns.std()
        one_for_one = 1000 * market.price("spot") / market.price("futures")
        book.hold("spot", 1000)
        book.target("futures", -one_for_one if wild else -one_for_one / 2)


feed = hr.read_prices(hr.simulate_prices())
result = hr.backtest(feed, [HedgeWhenWild(), hr.FuturesHedge("ols", 1000)], costs=hr.Costs(bps=1))
print("Simulated prices")
print(result.summary()[["variance_reduction", "pnl", "costs"]].round(3))
