"""Chains of contracts: which is held, when it rolls, and what that does to the books."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import hedgerow as hr
from hedgerow.datafeeds.futures.contracts import parse_label
from hedgerow.datafeeds.times import span
from support.markets import Scripted, Spy, figure, frame

DAYS = pd.bdate_range("2024-03-04", periods=10)


def long_table(**contracts):
    """A row for each date and contract, from columns by contract that start on the first day."""
    parts = [
        pd.DataFrame(columns).assign(date=DAYS[: len(columns["price"])], contract=label)
        for label, columns in contracts.items()
    ]
    return pd.concat(parts, ignore_index=True)


def spot(days):
    return pd.DataFrame({"date": DAYS[:days], "spot": 100.0})


def rolls(result):
    fills = result.fills().query("reason == 'roll'")
    return [(ts.day, row.instrument, row.quantity, row.price) for ts, row in fills.iterrows()]


def labelled(**changes):
    columns = {
        "spot": [100.0] * 4,
        "futures": [100, 100, 105, 105],
        "futures2": [105, 105, 110, 110],
        "contract": [202403, 202403, 202406, 202406],
    }
    return frame("2024-03-04", **columns | changes)


def test_a_roll_costs_two_trades_and_the_model_sees_no_return():
    hedge = hr.FuturesHedge(Spy(), 10)
    result = hr.backtest(
        hr.read_prices(labelled()),
        hedge,
        costs=hr.Costs(per_contract=1),
        warmup=0,
        returns="change",
    )
    assert rolls(result) == [(5, "202403", 10, 100), (5, "202406", -10, 105)]
    assert (figure(result, "roll_costs"), figure(result, "trading_costs")) == (20, 10)
    assert figure(result, "pnl") == -30
    assert Spy.windows[-1].returns.tolist() == [[0, 0]] * 3


def test_a_strategys_own_history_holds_no_gap():
    class Looker(hr.Strategy):
        def on_bar(self, market, book):
            self.history = market.history("futures").tolist()

    looker = Looker()
    hr.backtest(hr.read_prices(labelled(futures=[99, 100, 106, 105])), looker)
    assert looker.history == [104, 105, 106, 105]


def test_a_roll_with_no_price_for_the_new_contract_earns_nothing_and_is_noted():
    feed = hr.read_prices(labelled(futures2=[105, None, 110, 110], spot=[100, 101, 103, 106]))
    result = hr.backtest(feed, hr.FuturesHedge(Spy()), warmup=0, returns="change")
    assert rolls(result) == [(6, "202403", 1, 100), (6, "202406", -1, 105)]
    assert figure(result, "hedge_pnl") == 0
    assert Spy.windows[-1].spot.tolist() == [1, 3]
    assert any("no price for the new one" in note for note in result.notes)


def test_a_roll_after_the_last_trade_is_refused():
    last_trade = pd.to_datetime(["2024-03-04"] * 2 + ["2024-06-20"] * 2)
    with pytest.raises(hr.InputError, match=r"202403 on 2024-03-05, after its last trade"):
        hr.read_prices(labelled(last_trade=last_trade))


def test_volume_rolls_once_and_a_day_after_it_is_seen():
    chain = long_table(
        H24={"price": [100.0] * 5, "volume": [100, 90, 101, 50, 50]},
        M24={"price": [105.0] * 5, "volume": [90, 100, 99, 150, 150]},
    )
    result = hr.backtest(hr.read_prices(spot(5), chain, roll="volume"), Scripted(futures=[-1]))
    assert rolls(result) == [(6, "H24", 1, 100), (6, "M24", -1, 105)]


def test_a_stray_trade_far_from_delivery_does_not_roll():
    chain = long_table(
        Z24={"price": [100.0] * 4, "volume": [0, 0, 0, 0]},
        H25={"price": [105.0] * 4, "volume": [0, 1, 0, 0]},
    )
    assert not rolls(hr.backtest(hr.read_prices(spot(4), chain), Scripted(futures=[-1])))


@pytest.mark.parametrize(("days", "day"), [(None, 5), (0, 12), (2, 8)])
def test_rolls_come_so_many_weekdays_before_the_last_trade(days, day):
    chain = long_table(
        CLJ24={"price": [100.0] * 7, "last_trade": pd.Timestamp("2024-03-12")},
        CLK24={"price": [105.0] * 10, "last_trade": pd.Timestamp("2024-04-19")},
    )
    result = hr.backtest(hr.read_prices(spot(10), chain, roll_days=days), Scripted(futures=[-1]))
    assert rolls(result) == [(day, "CLJ24", 1, 100), (day, "CLK24", -1, 105)]


def test_a_contract_that_ends_on_a_day_with_no_spot_rolls_the_bar_before():
    chain = long_table(H24={"price": [100.0] * 3}, M24={"price": [105.0] * 5})
    result = hr.backtest(hr.read_prices(spot(5).drop(2), chain), Scripted(futures=[-1]))
    assert rolls(result) == [(5, "H24", 1, 100), (5, "M24", -1, 105)]


def test_front_and_second_month_roll_together():
    chain = long_table(H24={"price": [1.0] * 2}, M24={"price": [2.0] * 4}, U24={"price": [3.0] * 4})
    feed = hr.read_prices(spot(4), chain, legs=2)
    result = hr.backtest(feed, Scripted(futures=[-1], futures2=[-2]))
    assert [fill[1:3] for fill in rolls(result)] == [
        ("H24", 1),
        ("M24", -1),
        ("M24", 2),
        ("U24", -2),
    ]
    assert figure(result, "pnl") == 0


@pytest.mark.parametrize(
    "given", [["cash.csv", "clm24.csv", "clh24.csv"], ["clh24.csv", "clm24.csv", "cash.csv"], ["."]]
)
def test_a_file_for_each_contract_is_a_chain_in_any_order(given):
    for name, prices in {
        "cash": [9.0] * 4,
        "clh24": [10.0, 11],
        "clm24": [20.0, 20, 23, 27],
    }.items():
        frame("2024-03-04", close=prices).to_csv(f"{name}.csv", index=False)
    result = hr.backtest(hr.read_prices(*given), Scripted(futures=[1]))
    assert result.bars()["pnl"].tolist() == [1, 3, 4]


def test_files_that_differ_in_a_last_digit_are_legs_and_not_months():
    for name in ("cash", "leg1", "leg2"):
        frame("2020-03-04", close=[1.0, 2, 3]).to_csv(f"{name}.csv", index=False)
    assert hr.read_prices("cash.csv", "leg1.csv", "leg2.csv").legs == ("futures", "futures2")


@pytest.mark.parametrize(
    "label",
    ["CLZ24", "clz4", "Z2024", "202412", "2024-12", "DEC24", "Dec 2024", "IF2412", "CL_2024Z"],
)
def test_labels_give_their_delivery_month(label):
    assert parse_label(label, span("2024-06-01", "")[0])[1] == date(2024, 12, 1)


@given(
    seed=st.integers(0, 10_000),
    lives=st.lists(st.integers(1, 6), min_size=1, max_size=5),
    costs=st.builds(
        hr.Costs, bps=st.floats(0, 50), per_contract=st.floats(0, 5), spread=st.floats(0, 1)
    ),
    execution=st.builds(
        hr.Execution,
        lag=st.integers(0, 2),
        whole_contracts=st.booleans(),
        band=st.sampled_from([0, 0.1]),
        rebalance=st.sampled_from([1, 3, "weekly"]),
    ),
)
def test_the_books_hold_on_random_chains(seed, lives, costs, execution):
    random = np.random.default_rng(seed)
    ends = np.cumsum([*lives, 4])
    days = pd.bdate_range("2024-01-01", periods=ends[-1])
    wide = pd.DataFrame(
        {
            f"2024{month:02}": pd.Series(random.normal(5, 10, end), days[:end])
            for month, end in enumerate(ends, 1)
        }
    )
    chain = (
        wide.rename_axis("date").reset_index().melt("date", var_name="contract", value_name="price")
    )
    cash = pd.Series(random.normal(5, 10, len(days)), days, name="spot")
    feed = hr.read_prices(cash, chain.dropna(), multiplier=50)
    strategy = Scripted(hold=300, futures=random.normal(-5, 3, len(days)).tolist())
    margin = hr.Margin(per_contract=100, interest_rate=0.05)
    result = hr.backtest(feed, strategy, costs=costs, execution=execution, margin=margin)

    fills, bars, total = result.fills(), result.bars(), result.summary().iloc[0]
    held = fills.pivot_table("quantity", "ts", "instrument", "sum").reindex(
        index=days, columns=wide.columns
    )
    held = held.fillna(0).cumsum().shift(fill_value=0)
    assert total.hedge_pnl == approx(50 * (held * wide.diff()).sum().sum(), abs=1e-6)
    assert (held[wide.isna()].fillna(0).abs() < 1e-9).all().all()  # nothing outlives its contract
    assert (fills["cost"] >= 0).all()
    assert bars["costs"].sum() == approx(fills["cost"].sum())
    parts = total.exposure_pnl + total.hedge_pnl - total.roll_costs - total.trading_costs
    assert total.pnl == approx(parts + total.financing, abs=1e-6)
    if execution.whole_contracts:
        assert (fills["quantity"] % 1 == 0).all()
