"""Hand-made markets for puts, calls and collars, and their P&L worked out from the fills."""

import numpy as np
import pandas as pd

import hedgerow as hr

START = "2024-01-01"


def day(number):
    return pd.bdate_range(START, periods=number + 1)[-1]


def chain_table(path, expiries, strikes=range(80, 125, 5), spread=0.0, last=None):
    """Each option is worth its payoff and, a day, 0.4 at the money less 0.04 for each point away.

    ``expiries`` are numbers of weekdays. Its time value is at least 0.01 a day.
    """
    rows = []
    for today, price in enumerate(path[: last and last + 1]):
        for expiry in (each for each in expiries if each >= today):
            for strike in strikes:
                time_value = (expiry - today) * max(0.4 - 0.04 * abs(strike - price), 0.01)
                for right, sign in (("C", 1), ("P", -1)):
                    mid, half = max(sign * (price - strike), 0) + time_value, spread / 2
                    quote = max(mid - half, 0), mid + half
                    rows.append((day(today), day(expiry), strike, right, *quote, price))
    names = ["date", "expiry", "strike", "right", "bid", "ask", "underlying"]
    return pd.DataFrame(rows, columns=names)


def prices(spot, futures=None):
    dates = pd.bdate_range(START, periods=len(spot), name="date")
    return pd.DataFrame(
        {"spot": spot, "futures": spot if futures is None else futures}, dates, dtype=float
    )


def market(path, expiries, spot=None, multiplier=None, **quoting):
    chains = hr.read_options(chain_table(path, expiries, **quoting), multiplier=multiplier)
    return hr.merge(hr.read_prices(prices(path if spot is None else spot), multiplier=1), chains)


def line(start, end, days=5):
    return np.linspace(start, end, days + 1).tolist()


def run(feed, strategy, warmup=0, **terms):
    """The figures and the fills of one strategy."""
    result = hr.backtest(feed, strategy, warmup=warmup, **terms)
    return result.summary().iloc[0], result.fills()


def bought(fills):
    opening = fills[(fills.reason == "rebalance") & (fills.quantity > 0)]
    return list(opening.instrument)
