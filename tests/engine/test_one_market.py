"""Spot, futures and options in one run. Expected values are worked out with pandas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import hedgerow as hr
from support.chains import CALL, PUT, Orders, quotes
from support.markets import feed, frame

START = "2024-01-02"
NEAR = hr.Option("2024-01-08", 100, "P")
SIZES = {"spot": 1, "underlying": 1, "202401": 50, "202402": 50}


def market(spots, fronts, chains):
    """The front contract is rolled on the fourth day, into one that is 3 dearer."""
    later = np.arange(len(spots)) > 3
    prices = frame(
        START,
        spot=spots,
        futures=np.add(fronts, 3 * later),
        futures2=np.add(fronts, 3),
        contract=np.where(later, 202402, 202401),
    )
    chain = hr.read_options(quotes(*zip(spots, chains, strict=True)), multiplier=100)
    return hr.merge(hr.read_prices(prices, multiplier=50), chain)


_PRICE = st.integers(95, 105)
_QUOTE = st.tuples(st.sampled_from([0, 1.0, 1.5]), st.sampled_from([1.6, 2.0]))
_DAY = st.tuples(
    _PRICE,
    _PRICE,
    st.fixed_dictionaries({PUT: _QUOTE, CALL: _QUOTE, NEAR: _QUOTE}),
    st.dictionaries(st.sampled_from(["spot", "futures", PUT, CALL, NEAR]), st.integers(-3, 3)),
)


@settings(max_examples=25)
@given(
    st.lists(_DAY, min_size=7, max_size=8),
    st.sampled_from([{}, {"fill": "next"}, {"lag": 2}, {"rebalance": 2, "band": 0.2}]),
)
def test_the_books_add_up_on_any_mix(days, execution):
    spots, fronts, chains, orders = zip(*days, strict=True)
    costs = {"spot": hr.Costs(bps=5), "futures": hr.Costs(per_contract=2), "options": hr.Costs()}
    strategy, rules = Orders({"spot": 4}, *orders[1:]), hr.Execution(**execution)
    result = hr.backtest(market(spots, fronts, chains), strategy, costs=costs, execution=rules)
    fills, bars = result.fills(), result.bars()
    units = fills["quantity"] * [SIZES.get(name, 100) for name in fills["instrument"]]
    held = units.groupby(fills["instrument"]).sum().loc[lambda each: each.abs() > 1e-9]
    marks = {str(option): sum(quote) / 2 for option, quote in chains[-1].items()}
    marks |= {"spot": spots[-1], "202402": fronts[-1] + 3}
    cash = -(units * fills["price"]).sum() - fills["cost"].sum()
    assert bars["pnl"].sum() == approx(cash + sum(n * marks[name] for name, n in held.items()))
    assert not {str(NEAR), "202401"} & set(held.index)
    parts = bars["exposure_pnl"] + bars["hedge_pnl"] - bars["costs"]
    assert bars["pnl"].tolist() == approx(parts.tolist())
    assert (fills["cost"] >= 0).all()
    futures = fills[fills["instrument"].isin(["202401", "202402"])]
    assert futures["cost"].tolist() == approx((2 * futures["quantity"].abs()).tolist())


def steady(days=5):
    return market([100 + day for day in range(days)], [100] * days, [{PUT: (4, 4)}] * days)


def test_a_run_is_measured_by_its_exposure():
    covered = hr.backtest(steady(), Orders({"spot": 200, PUT: 2}))
    bar = covered.bars().iloc[0]
    assert (bar.exposure, bar.hedged_return) == (20_000, 0.01)
    assert bar.hedge_ratio == approx(0.48, abs=0.005)  # the put's delta, N(-v / 2) at a price of 4

    class Writer(hr.Strategy):
        def on_bar(self, market, book):
            book.target(PUT, -2, exposure=True)
            book.target("futures", -2)

    assert hr.backtest(steady(), Writer()).bars()["exposure"].iloc[0] == 800


def test_an_instrument_with_no_entry_in_costs_is_refused():
    with pytest.raises(hr.InputError, match="Add one for 'options'"):
        hr.backtest(steady(), Orders({PUT: 1}), costs={"futures": hr.Costs()})
    with pytest.raises(hr.InputError, match="Did you mean 'futures'"):
        hr.backtest(steady(), Orders({PUT: 1}), costs={"futurs": hr.Costs()})


def test_a_futures_hedge_is_the_same_beside_a_chain():
    both = steady(8)
    alone, beside = (hr.backtest(each, hr.FuturesHedge("naive")) for each in (both.plain(), both))
    assert alone.fills().equals(beside.fills())
    assert alone.bars()["pnl"].equals(beside.bars()["pnl"])


def test_an_option_outlives_its_chain_only_until_its_expiry():
    chain = hr.read_options(quotes((98, {NEAR: (3, 3)}), (97, {NEAR: (4, 4)})), multiplier=100)
    spot = hr.read_prices(frame(START, price=[98] * 7), rename={"price": "spot"})
    result = hr.backtest(hr.merge(spot, chain), Orders({"spot": 1, NEAR: 1}))
    assert result.fills().iloc[-1][["reason", "price"]].tolist() == ["expiry", 3]
    assert result.summary()[["stale_marks", "stale_settlements"]].iloc[0].tolist() == [3, 1]


def test_a_days_quotes_are_not_seen_before_its_last_bar():
    times = pd.to_datetime([f"2024-01-0{day} {hour}:00" for day in (2, 3) for hour in (10, 16)])
    hourly = hr.read_prices(pd.DataFrame({"spot": [1, 2, 3, 4], "futures": [1, 2, 3, 5]}, times))
    merged = hr.merge(hourly, hr.read_options(quotes(*[(100, {PUT: (1, 2)})] * 2)))
    assert [bar.chain is not None for bar in merged.bars()] == [False, True, False, True]


def test_two_chains_are_told_apart():
    first = hr.read_options(quotes((100, {PUT: (1, 1)}), (99, {PUT: (2, 2)})))
    rows = quotes((100, {PUT: (5, 5)}), (90, {PUT: (12, 12)}))
    second = hr.read_options(rows, rename={"underlying": "other"})

    class Both(hr.Strategy):
        def on_bar(self, market, book):
            book.target(market.chains["other"].options()[0], 1)

    assert hr.backtest(hr.merge(first, second), Both()).summary()["pnl"].item() == 7
    with pytest.raises(hr.InputError, match=r"Rename one: read_options"):
        hr.merge(first, first)


def test_an_exposure_can_enter_at_its_own_price():
    class Bought(hr.Strategy):
        def on_bar(self, market, book):
            book.hold("spot", 10 + 5 * (market.bar == 2), price=95)

    prices = feed(spot=[100, 101, 103], futures=[1, 1, 1])
    assert hr.backtest(prices, Bought()).summary()["pnl"].item() == 15 * (103 - 95)


def test_many_positions_and_long_delays_outgrow_the_first_arrays():
    rises = np.arange(1.0, 21)
    prices = frame(**{f"asset_{n:g}": 100 + n * np.arange(400) for n in rises})

    class All(hr.Strategy):
        def on_bar(self, market, book):
            for name in market.prices:
                book.target(name, market.bar + 1)

    result = hr.backtest(hr.read_prices(prices), All(), execution=hr.Execution(lag=100))
    assert result.summary()["pnl"].item() == rises.sum() * sum(range(1, 300))
