"""When orders fill, and the rules that size them."""

import gc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import hedgerow as hr
from support.markets import Scripted, feed, figure, frame


def positions(targets, hold=None, price=1.0, **execution):
    """The futures held after each bar."""
    count = len(targets) + 1
    strategy = Scripted(hold=hold, futures=targets)
    prices = feed(1, spot=[price] * count, futures=[price] * count)
    hr.backtest(prices, strategy, execution=hr.Execution(**execution))
    return strategy.held[1:]


def test_a_new_position_does_not_earn_the_move_that_prompted_it():
    prices = feed(spot=[1] * 3, futures=[100, 110, 120])
    assert figure(hr.backtest(prices, Scripted(futures=[0, 1])), "pnl") == 10


@pytest.mark.parametrize(
    ("execution", "price"), [({}, 100), ({"fill": "next"}, 110), ({"fill": "next", "lag": 1}, 130)]
)
def test_a_delayed_order_fills_at_the_later_price(execution, price):
    prices = feed(spot=[1] * 4, futures=[100, 110, 130, 160])
    result = hr.backtest(prices, Scripted(futures=[1]), execution=hr.Execution(**execution))
    assert result.fills()["price"].tolist() == [price]
    assert figure(result, "pnl") == 160 - price


def test_with_a_delay_scoring_starts_when_the_hedge_is_on():
    prices = hr.read_prices(hr.simulate_prices(30))
    hedge = hr.FuturesHedge("naive")
    bars = hr.backtest(prices, hedge, warmup=10, execution=hr.Execution(fill="next")).bars()
    assert len(bars) == 18
    assert bars["hedge_ratio"].between(0.95, 1.05).all()


def test_an_order_waits_for_a_price_and_a_newer_one_replaces_it():
    spot = hr.read_prices(frame(price=[1, 2, 3, 4]), rename={"price": "spot"})
    futures = hr.read_prices(
        frame(price=[10, 11, 12, 13]).iloc[[0, 3]], rename={"price": "futures"}
    )
    fills = hr.backtest(hr.merge(spot, futures), Scripted(futures=[0, 5, 7])).fills()
    assert fills[["quantity", "price"]].to_numpy().tolist() == [[7, 13]]


def test_whole_contracts_round_halves_away_from_zero():
    assert positions([10.49, 10.5, -10.5, 0.4], whole_contracts=True) == [10, 11, -11, 0]


def test_whole_contracts_need_a_multiplier():
    with pytest.raises(hr.InputError, match="`multiplier`"):
        hr.backtest(
            feed(spot=[1, 1], futures=[1, 1]),
            Scripted(futures=[1]),
            execution=hr.Execution(whole_contracts=True),
        )


@pytest.mark.parametrize("band", [0.005, 0.05, 2])
@pytest.mark.parametrize("band_to", ["edge", "target"])
def test_a_band_stops_a_target_near_a_half_from_trading_daily(band, band_to):
    held = positions([-10.49, -10.51] * 5, 10, whole_contracts=True, band=band, band_to=band_to)
    assert held == [-10] * 10


@pytest.mark.parametrize(
    ("band_to", "expected"), [("edge", [-80, -80, -85, -65]), ("target", [-80, -80, -90, -60])]
)
def test_a_band_is_in_points_of_the_ratio(band_to, expected):
    held = positions([-80, -84, -90, -60], hold=100, price=7.0, band=0.05, band_to=band_to)
    assert held == pytest.approx(expected)


@pytest.mark.parametrize("returns", ["simple", "change"])
def test_a_bands_width_is_in_contracts_of_the_multiplier(returns):
    # 1,000 units are 20 contracts of 50, so five points of the ratio are one contract.
    strategy, prices = (
        Scripted(1000, futures=[-16, -16.9, -19]),
        feed(50, spot=[7] * 4, futures=[7] * 4),
    )
    hr.backtest(prices, strategy, execution=hr.Execution(band=0.05), returns=returns)
    assert strategy.held[1:] == pytest.approx([-16, -16, -18])


@pytest.mark.parametrize(
    ("rebalance", "days"),
    [
        (20, ["01-01", "01-29", "02-26"]),
        ("monthly", ["01-01", "02-01", "03-01"]),
        ("quarterly", ["01-01"]),
        ("weekly", pd.date_range("2024-01-01", "2024-03-01", freq="7D").strftime("%m-%d").tolist()),
    ],
)
def test_the_calendar_trades_on_the_first_bar_of_each_period(rebalance, days):
    prices = feed(spot=[1] * 45, futures=[1] * 45)
    strategy = Scripted(futures=list(range(1, 46)))
    fills = hr.backtest(prices, strategy, execution=hr.Execution(rebalance=rebalance)).fills()
    assert fills.index.strftime("%m-%d").tolist() == days


def test_strategies_with_different_warmups_are_scored_on_the_same_bars():
    prices = hr.read_prices(hr.simulate_prices(301))
    own = Scripted(spot=[1000] * 301, futures=[-500] * 301)
    assert (
        hr.backtest(prices, [hr.FuturesHedge("ols"), own]).summary()["bars"].tolist() == [200] * 2
    )


@pytest.mark.parametrize("state", ["target", "hold"])
def test_a_position_stated_once_in_the_warmup_is_taken_when_that_ends(state):
    class Once(hr.Strategy):
        def on_bar(self, market, book):
            if not market.bar:
                getattr(book, state)("spot", 10)

    result = hr.backtest(feed(spot=[1, 2, 4, 8, 16], futures=[1] * 5), Once(), warmup=2)
    assert result.bars()["pnl"].tolist() == [40, 80]


def test_a_target_between_rebalances_waits_for_the_next():
    assert positions([1, 2, None, None, None], rebalance=3) == [1, 1, 1, 2, 2]


def test_history_ends_at_this_bar_and_the_prices_are_read_only():
    class Looker(hr.Strategy):
        def on_bar(self, market, book):
            assert market.history("spot").tolist() == [1, 2, 3][: market.bar + 1]
            assert market.history("spot", 1).tolist() == [market.price("spot")]
            with pytest.raises(TypeError):
                market.prices["spot"] = 0
            self.time = market.time

    looker = Looker()
    hr.backtest(feed(spot=[1, 2, 3], futures=[1, 1, 1]), looker)
    assert looker.time == pd.Timestamp("2024-01-03")


def test_no_later_price_can_be_reached_from_what_a_strategy_is_given():
    secret = 123.456789

    def reachable(*roots):
        seen, waiting = {}, list(roots)
        while waiting:
            item = waiting.pop()
            if id(item) not in seen and not isinstance(item, type | type(gc)):
                seen[id(item)] = item
                is_code = hasattr(item, "__globals__") and not hasattr(item, "__self__")
                waiting += [] if is_code else gc.get_referents(item)
        return list(seen.values())

    class Burglar(hr.Strategy):
        def on_start(self, setup):
            self.setup, self.found = setup, []

        def on_bar(self, market, book):
            book.target("futures", 1)
            items = reachable(market, book, self.setup)
            assert not any(isinstance(item, pa.RecordBatch) for item in items)
            arrays = [item for item in items if isinstance(item, np.ndarray)]
            memory = [(each if each.base is None else each.base).tobytes() for each in arrays]
            in_memory = any(np.float64(secret).tobytes() in each for each in memory)
            self.found.append(in_memory or any(type(x) is float and x == secret for x in items))

    burglar = Burglar()
    hr.backtest(feed(spot=[1, 2, 3], futures=[1, 2, secret]), burglar)
    assert burglar.found == [False, False, True]
