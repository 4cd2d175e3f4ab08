"""Small option chains, a scripted option strategy, and a simulated market that tests share."""

from functools import cache

import pandas as pd

import hedgerow as hr

EXPIRY = "2024-03-15"
CALL, PUT = hr.Option(EXPIRY, 100, "C"), hr.Option(EXPIRY, 100, "P")


def quotes(*days, start="2024-01-02"):
    """A frame from ``(underlying, {option: (bid, ask)})`` for consecutive weekdays."""
    rows = [
        (day, pd.Timestamp(option.expiry), option.strike, option.right, bid, ask, spot)
        for day, (spot, book) in zip(pd.bdate_range(start, periods=len(days)), days, strict=True)
        for option, (bid, ask) in book.items()
    ]
    columns = ["date", "expiry", "strike", "right", "bid", "ask", "underlying"]
    return pd.DataFrame(rows, columns=columns)


def chains(feed):
    return [bar.chain for bar in feed.bars() if bar.chain is not None]


class Orders(hr.Strategy):
    """States one dict of targets a day, and remembers the books as each day began."""

    def __init__(self, *days):
        self.days, self.held, self.cash, self.marks = days, [], [], []

    def on_bar(self, market, book):
        self.held.append(book.positions)
        self.cash.append(book.cash)
        self.marks.append(dict(market.prices))
        for key, quantity in (self.days[market.bar] if market.bar < len(self.days) else {}).items():
            book.target(key, quantity)


@cache
def simulated():
    """70 days of simulated chains after 300 of prices."""
    return hr.simulate_options(70, history=300, seed=3)


def run(names, feed=None, terms=None, **settings):
    hedges = [hr.StraddleHedge(name, **settings) for name in names.split(",")]
    return hr.backtest(feed or simulated(), hedges, **(terms or {}))


@cache
def market():
    """20 days of simulated quotes, as a frame."""
    return hr.simulate_options(20, history=10, seed=3).to_pandas()


def sold_call():
    """A book of ten calls near the money, which outlive ``market``."""
    first = market().query("date == date.min() and expiry == expiry.max()")
    strike = first["strike"].iloc[(first["strike"] - first["underlying"]).abs().argmin()]
    return {hr.Option(first["expiry"].iloc[0], strike, "C"): -10}


def futures_for(frame):
    """Two contracts, 1% and 3% above the underlying. The near one stops on the 15th day."""
    spot = frame.groupby("date")["underlying"].first()
    terms = ("near", 1.01, spot.index[14]), ("far", 1.03, spot.index[-1] + pd.Timedelta(days=90))
    return pd.concat(
        (premium * spot[:end]).rename("close").reset_index().assign(contract=name, last_trade=end)
        for name, premium, end in terms
    )
