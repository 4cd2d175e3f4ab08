"""A fund's S&P 500 holding, hedged half with futures and half with puts, in one run.

python examples/one_market.py                        # on a simulated market
python examples/one_market.py INDEX FUTURES CHAIN    # on your own files
"""

import sys

import numpy as np
import pandas as pd

import hedgerow as hr

UNITS = 1000
COSTS = {"futures": hr.Costs(per_contract=2.5, spread=0.25), "options": hr.Costs(per_contract=1)}


class FuturesAndPuts(hr.Strategy):
    """Each put is bought 3% out of the money with a month or more left, and held to its expiry."""

    def on_start(self, setup):
        self.size = setup.instruments["futures"].multiplier

    def on_bar(self, market, book):
        chain = market.chain
        if chain is None or not len(chain):
            return
        book.hold("spot", UNITS)
        one_for_one = UNITS * market.price("spot") / market.price("futures") / self.size
        book.target("futures", -round(one_for_one / 2))
        if not any(isinstance(held, hr.Option) for held in book.positions):
            expiry = next(day for day in chain.expiries if chain.days_to_expiry(day) >= 21)
            puts = [option for option in chain.options(expiry) if not option.is_call]
            put = min(puts, key=lambda option: abs(option.strike - 0.97 * chain.underlying))
            book.target(put, UNITS / 2 / chain.multiplier(put))


def from_files(index, futures, chain):
    options = hr.read_options(chain, multiplier=100)
    days = options.underlying_prices().index
    prices = hr.read_prices(index, futures, multiplier=50, start=days[0], end=days[-1])
    return hr.merge(prices, options)


def simulated():
    """The futures carry the index at 3% a year to the quarter's end, where they are rolled."""
    options = hr.simulate_options(150, history=0)
    index = options.underlying_prices()
    quarter = index.index.to_period("Q")
    years = np.array((quarter.end_time - index.index).days) / 365
    front = index * np.exp(0.03 * years)
    columns = {"spot": index, "futures": front, "futures2": front * np.exp(0.03 / 4)}
    frame = pd.DataFrame(columns).round(2).assign(contract=quarter.strftime("%Y-%m"))
    return hr.merge(hr.read_prices(frame, multiplier=50), options)


if __name__ == "__main__":
    feed = from_files(*sys.argv[1:]) if sys.argv[1:] else simulated()
    result = hr.backtest(feed, FuturesAndPuts(), costs=COSTS)
    print(feed.name if sys.argv[1:] else "Simulated prices and quotes")
    print(result.fills().round(2).to_string())
    print(result.summary()[["exposure_pnl", "hedge_pnl", "costs", "pnl"]].round(2))
