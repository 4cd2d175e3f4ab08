"""The ledger, against arithmetic."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hedgerow as hr
from support.markets import Scripted, feed, figure


def test_a_round_trip_pays_the_fee_on_both_sides():
    prices = feed(50, spot=[100, 102], futures=[100, 102])
    result = hr.backtest(prices, Scripted(futures=[1, 0]), costs=hr.Costs(per_contract=2.5))
    assert figure(result, "pnl") == 95


def test_futures_settle_in_cash_and_equity_counts_each_move_once():
    strategy = Scripted(futures=[1])
    hr.backtest(feed(50, spot=[1, 1, 1], futures=[100, 102, 99]), strategy)
    assert np.diff(strategy.cash).tolist() == [100, -150]
    assert strategy.equity == [0, 100, -50]


def test_an_asset_is_paid_for_and_its_gain_is_not_cash():
    strategy = Scripted(spot=[10])
    hr.backtest(feed(spot=[100, 102], futures=[1, 1]), strategy)
    assert (strategy.cash[-1], strategy.equity[-1]) == (-1000, 20)


def test_each_fill_pays_its_own_half_spread():
    prices = feed(spot=[100] * 3, futures=[100] * 3)
    result = hr.backtest(prices, Scripted(futures=[1, -1, 0]), costs=hr.Costs(spread=0.2))
    assert result.fills()["cost"].tolist() == approx([0.1, 0.2, 0.1])
    assert figure(result, "costs") == approx(0.4)


def test_negative_prices_give_exact_pnl_and_positive_costs():
    prices = feed(1000, spot=[1, 1, 1], futures=[18.27, -37.63, 10.01])
    assert hr.backtest(prices, Scripted(futures=[1])).bars()["pnl"].tolist() == approx(
        [-55_900, 47_640], abs=1e-6
    )
    fills = hr.backtest(prices, Scripted(futures=[1, 2]), costs=hr.Costs(bps=10)).fills()
    assert fills["cost"].tolist() == approx([18.27, 37.63])


def test_the_fee_for_a_contract_is_not_charged_on_units_of_spot():
    strategy = Scripted(spot=[1000], futures=[-1])
    result = hr.backtest(
        feed(spot=[1, 1], futures=[1, 1]), strategy, costs=hr.Costs(per_contract=2)
    )
    assert result.fills()["cost"].tolist() == [0, 2]


def test_a_users_cost_model_is_one_method():
    class Impact:
        def cost(self, instrument, quantity, price):
            return quantity**2 * instrument.multiplier

    prices = feed(10, spot=[5, 5], futures=[5, 5])
    assert figure(hr.backtest(prices, Scripted(futures=[3, 1]), costs=Impact()), "costs") == 130


def test_a_negative_cost_is_refused():
    class Rebate:
        def cost(self, instrument, quantity, price):
            return -1.0

    with pytest.raises(hr.InputError, match="zero or more"):
        hr.backtest(feed(spot=[5, 5], futures=[5, 5]), Scripted(futures=[1]), costs=Rebate())


def test_a_users_spot_and_futures_give_a_ratio_and_a_hedged_return():
    prices = feed(spot=[100, 110], futures=[50, 52])
    bar = hr.backtest(prices, Scripted(spot=[1000], futures=[-500])).bars().iloc[0]
    assert bar.hedge_ratio == 0.25
    assert bar.hedged_return == approx(0.10 - 0.25 * 0.04)
    assert (bar.exposure_pnl, bar.hedge_pnl) == (10_000, -1000)


def test_a_calendar_spread_at_one_price_is_still_scored():
    prices = feed(futures=[50, 52], futures2=[50, 51])
    bar = hr.backtest(prices, Scripted(futures=[1], futures2=[-1])).bars().iloc[0]
    assert (bar.pnl, bar.hedged_return) == (1, 0.01)


def test_margin_interest_calls_and_funding():
    # Tuesday to Friday, short 2 contracts of 100: variation margin -600, +200, -1,000.
    prices = feed(100, start="2024-01-02", spot=[50] * 4, futures=[50, 53, 52, 57])
    margin = hr.Margin(per_contract=1000, interest_rate=0.0365)
    result = hr.backtest(prices, Scripted(hold=200, futures=[-2]), margin=margin)
    first = -2000 * 1e-4
    second = (-2600 + first) * 1e-4
    third = (-2400 + first + second) * 1e-4
    assert result.bars()["financing"].tolist() == approx([first, second, third])
    assert figure(result, "worst_margin_call") == 1000
    assert figure(result, "peak_funding") == approx(2000 + 1400 - first - second - third)
    assert figure(result, "pnl") == approx(-1400 + first + second + third)


def test_margin_as_a_share_of_value_follows_the_price():
    prices = feed(100, spot=[50] * 3, futures=[50, 60, 60])
    result = hr.backtest(prices, Scripted(futures=[-2]), margin=hr.Margin(fraction=0.1))
    assert result.bars()["margin"].tolist() == approx([1000, 1200])


def test_a_rate_in_percent_gets_a_message_about_units():
    with pytest.raises(hr.InputError, match=r"units are a fraction: write 0\.05"):
        hr.Margin(interest_rate=5)


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ({"futurs": [1]}, "Did you mean 'futures'"),
        ({"futures": [float("nan")]}, "2024-01-01 is nan"),
    ],
)
def test_a_bad_target_is_named(targets, message):
    with pytest.raises(hr.InputError, match=message):
        hr.backtest(feed(spot=[5, 5], futures=[5, 5]), Scripted(**targets))


def test_totals_and_bars_are_whole_across_batches():
    random = np.random.default_rng(1)
    count = 70_000
    prices = 100 + random.normal(0, 0.05, (count, 2)).cumsum(axis=0)
    targets = random.integers(-900, -800, count)
    times = np.datetime64("2024-01-01T00:00") + np.arange(count)
    source = {"ts": times.astype("M8[us]"), "spot": prices[:, 0], "futures": prices[:, 1]}
    strategy = Scripted(hold=1000, futures=targets.tolist())
    result = hr.backtest(hr.read_prices(pd.DataFrame(source)), strategy, costs=hr.Costs(bps=1))
    costs = np.abs(np.diff(targets, prepend=0)) * prices[:, 1] * 1e-4
    gains = 1000 * np.diff(prices[:, 0]) + targets[:-1] * np.diff(prices[:, 1])
    expected = gains - costs[1:] - np.r_[costs[0], np.zeros(count - 2)]
    np.testing.assert_allclose(result.bars()["pnl"], expected, atol=1e-8)
    np.testing.assert_allclose(
        result.bars()["underlying_return"], np.diff(prices[:, 0]) / prices[:-1, 0], atol=1e-14
    )
