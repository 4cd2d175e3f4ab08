"""Small markets and scripted strategies."""

import pandas as pd

import hedgerow as hr


def frame(start="2024-01-01", **columns):
    """The columns on consecutive weekdays."""
    rows = len(next(iter(columns.values())))
    return pd.DataFrame({"date": pd.bdate_range(start, periods=rows), **columns})


def feed(multiplier=None, **columns):
    return hr.read_prices(frame(**columns), multiplier=multiplier)


class Scripted(hr.Strategy):
    """States the given targets, one a bar (None for no target), and remembers the books."""

    def __init__(self, hold=None, **targets):
        self.hold, self.targets = hold, targets
        self.cash, self.equity, self.held = [], [], []

    def on_bar(self, market, book):
        self.cash.append(book.cash)
        self.equity.append(book.equity)
        self.held.append(book.position("futures"))
        if self.hold:
            book.hold("spot", self.hold)
        for name, quantities in self.targets.items():
            if market.bar < len(quantities) and quantities[market.bar] is not None:
                book.target(name, quantities[market.bar])


class Spy(hr.HedgeModel):
    """A ratio of one. What it is shown is kept on the class, since a run copies the model."""

    min_observations = 0
    several_legs = True
    windows = []  # noqa: RUF012

    def __init__(self):
        Spy.windows = []

    def refit(self, window):
        Spy.windows.append(window)

    def update(self, latest):
        pass

    def next_ratio(self):
        return [1.0] * Spy.windows[-1].legs


def figure(result, name):
    return result.summary()[name].item()
