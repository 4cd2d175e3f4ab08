"""Whatever goes through the books a block at a time equals its bar-by-bar form."""

import json

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from support.markets import frame


class ByBars(hr.FuturesHedge):
    def on_bar(self, market, book):
        super().on_bar(market, book)


class InSevens(hr.FuturesHedge):
    def block_bars(self):
        return 7


def rolling_with_gaps():
    """A simulated chain with a roll that has no common price, beside a spot with missing days."""
    prices = hr.simulate_prices(160)
    month = np.arange(len(prices)) // 25
    chain = frame(
        futures=prices["futures"].to_numpy() + month,
        futures2=prices["futures"].to_numpy() + month + 1,
        contract=202402 + month,
    )
    chain.loc[74, "futures2"] = np.nan
    spot = frame(price=prices["spot"].to_numpy()).drop([3, 40, 49, 50, 99])
    legs = hr.read_prices(chain.assign(spot=1.0 + chain["futures"]), multiplier=10)
    return legs, hr.merge(
        hr.read_prices(spot, rename={"price": "spot"}),
        hr.read_prices(
            chain.assign(spot=chain["futures"] + 1), rename={"spot": "x"}, multiplier=10
        ),
    )


EXPOSURE = pd.Series([900, 0, -400], pd.to_datetime(["2024-01-01", "2024-04-01", "2024-05-01"]))


@pytest.mark.parametrize("feed", rolling_with_gaps(), ids=["rolls", "gaps"])
@pytest.mark.parametrize(
    ("model", "settings", "terms"),
    [
        ("auto", {}, {"horizon": 5}),
        ("ols", {"refit_every": 4}, {"execution": hr.Execution(fill="next", band=0.02)}),
        ("ewma", {"in_sample": True, "max_ratio": 0.9}, {"returns": "change"}),
        ("rolling-ols", {"quantity": EXPOSURE}, {"execution": hr.Execution(rebalance="weekly")}),
    ],
)
def test_a_hedge_is_the_same_in_any_blocks(feed, model, settings, terms):
    terms |= {"costs": hr.Costs(bps=2), "warmup": 40}
    by_bars, *others = (
        hr.backtest(feed, kind(model, **settings), **terms)
        for kind in (ByBars, hr.FuturesHedge, InSevens)
    )
    assert (by_bars.fills()["reason"] == "roll").sum() >= 6

    def tables(result):
        fits = result.fits()
        params = pd.DataFrame(map(json.loads, fits.pop("params")), dtype=float)
        return result.bars(), result.fills(), result.series(), fits, params

    for other in others:
        for one, two in zip(tables(by_bars), tables(other), strict=True):
            pd.testing.assert_frame_equal(one, two, rtol=1e-9, atol=1e-11)


def test_reading_the_books_changes_nothing_in_them():
    class Restless(hr.Strategy):
        def __init__(self, every):
            self.every = every

        def on_bar(self, market, book):
            book.hold("spot", 100)
            if not market.bar % self.every:
                self.equity = book.equity
            book.target("futures", -(market.bar % 7))

    feed, margin = rolling_with_gaps()[1], hr.Margin(per_contract=50, interest_rate=0.05)
    terms = {"costs": hr.Costs(bps=3), "execution": hr.Execution(lag=1), "margin": margin}
    often, seldom = (hr.backtest(feed, Restless(every), **terms) for every in (1, 1000))
    assert often.bars().equals(seldom.bars()) and often.fills().equals(seldom.fills())
