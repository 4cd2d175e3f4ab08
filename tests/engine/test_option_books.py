"""Options in the books. Expected values are arithmetic."""

import math
from statistics import NormalDist

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hedgerow as hr
from support.chains import CALL, PUT, Orders, quotes

BOTH = {CALL: (1.0, 1.2), PUT: (1.0, 1.2)}


def trade(frame, *orders, underlying=None, **terms):
    strategy = Orders(*orders)
    result = hr.backtest(hr.read_options(frame, underlying, multiplier=100), strategy, **terms)
    return result, result.summary().iloc[0], strategy


@pytest.mark.parametrize("side", [1, -1])
def test_a_straddle_opened_and_closed_loses_the_spread(side):
    opened, closed = {CALL: side, PUT: side}, {CALL: 0, PUT: 0}
    result, figures, _ = trade(quotes((100, BOTH), (100, BOTH)), opened, closed)
    assert figures["pnl"] == pytest.approx(-40)
    assert result.fills()["cost"].tolist() == pytest.approx([10] * 4)
    assert result.fills()["price"].tolist() == pytest.approx([1.1] * 4)


def test_the_premium_moves_cash_and_the_mark_moves_equity():
    days = (100, BOTH), (101, {CALL: (1.9, 2.1)})
    result, _, seen = trade(quotes(*days), {CALL: -2}, costs=hr.Costs(per_contract=0.5))
    assert seen.cash[1] == pytest.approx(2 * 100 * 1.0 - 1)
    bar = result.bars().iloc[0]
    assert bar["hedged_return"] == pytest.approx(-0.9 / 1.1)
    assert bar["pnl"] == pytest.approx(-180 - 21)


def test_with_no_bid_an_option_can_be_bought_but_not_sold():
    cheap = (100, {CALL: (0, 0.05), PUT: (0, 0.05)})
    result, figures, seen = trade(quotes(cheap, cheap), {CALL: 1, PUT: -1})
    assert seen.held[1] == {CALL: 1}
    assert seen.cash[1] == pytest.approx(-5)
    assert figures["fallback_marks"] == 0
    assert figures["unfilled_orders"] == 2
    assert any("no bid" in note for note in result.notes)


@pytest.mark.parametrize(("quote", "crossed"), [((0, 0), 0), ((1.2, 1.0), 1), (None, 0)])
def test_a_missing_or_crossed_quote_is_marked_by_rule_counted_and_not_traded(quote, crossed):
    second = {PUT: (1.0, 1.2)} | ({CALL: quote} if quote else {})
    frame = quotes((100, BOTH), (102, second), (102, {CALL: (2.5, 2.7)}))
    result, figures, seen = trade(frame, {CALL: -1}, {CALL: 0})
    # At the money a call is worth S (2 N(v / 2) - 1). There are 53 weekdays left, and then 52.
    normal = NormalDist()
    deviation = 2 * normal.inv_cdf((1 + 1.1 / 100) / 2) * math.sqrt(52 / 53)
    upper = math.log(1.02) / deviation + deviation / 2
    expected = 102 * normal.cdf(upper) - 100 * normal.cdf(upper - deviation)
    assert seen.marks[1][CALL] == pytest.approx(expected, abs=1e-9)
    assert (figures["bars"], figures["fallback_marks"]) == (2, 1)
    assert figures["crossed_quotes"] == crossed
    assert result.fills().index[-1] == pd.Timestamp("2024-01-04")
    assert figures["pnl"] == pytest.approx(100 * (1.0 - 2.7))


def test_a_day_with_no_chain_at_all_is_still_scored():
    frame = quotes((100, BOTH), (101, {}), (100, BOTH))
    prices = pd.Series([100.0, 101, 100], pd.bdate_range("2024-01-02", periods=3), name="close")
    _, figures, _ = trade(frame, {CALL: 1}, underlying=prices)
    assert (figures["bars"], figures["fallback_marks"]) == (2, 1)


@pytest.mark.parametrize(
    ("expiry", "missing"), [("2024-01-06", None), ("2024-01-08", "2024-01-08")]
)
def test_an_expiry_with_no_bar_is_settled_once_at_the_last_price_before_it(expiry, missing):
    call = hr.Option(expiry, 100, "C")
    listed = {call: (2.0, 2.0), PUT: (1.0, 1.2)}
    frame = quotes((102, listed), (103, listed), *[(110, BOTH)] * 3, start="2024-01-04")
    result, figures, seen = trade(frame[frame["date"] != missing], {call: 1})
    fills = result.fills()
    assert fills["reason"].tolist() == ["rebalance", "expiry"]
    assert fills["price"].tolist() == [2, 3]
    assert figures["pnl"] == pytest.approx(100)
    assert seen.held[2:] == [{}] * len(seen.held[2:])


def test_a_morning_settled_option_pays_on_the_settlement_value_and_not_the_close():
    call = hr.Option("2024-01-03", 4000, "C")
    frame = quotes((3995, {call: (4, 4)}), (3990, {call: (0, 0.05)})).assign(final_settlement=4010)
    result, _, seen = trade(frame, {call: 1})
    assert result.fills()["price"].iloc[-1] * 100 == 1000
    assert seen.cash[1] == pytest.approx(1000 - 400)


def test_an_order_does_not_outlive_its_option():
    call = hr.Option("2024-01-03", 100, "C")
    frame = quotes((100, {call: (0, 0), **BOTH}), *[(100, {call: (1, 1), **BOTH})] * 2)
    result, _, _ = trade(frame, {call: 1, PUT: 1})
    assert result.fills()["instrument"].tolist() == [str(PUT)]


def test_the_files_multiplier_is_used_and_whole_contracts_need_one():
    frame = quotes((100, BOTH), (100, {CALL: (2.1, 2.1)}))
    result = hr.backtest(hr.read_options(frame.assign(multiplier=65)), Orders({CALL: 1}))
    assert result.summary()["exposure_pnl"].item() == pytest.approx(65)
    whole = hr.Execution(whole_contracts=True)
    with pytest.raises(hr.InputError, match="`multiplier`"):
        hr.backtest(hr.read_options(frame), Orders({CALL: 1}), execution=whole)


_NEAR = hr.Option("2024-01-06", 100, "P")
_QUOTE = st.tuples(st.sampled_from([0, 1.0, 1.5]), st.sampled_from([0, 1.2, 2.0]))
_DAY = st.tuples(
    st.floats(95, 105),
    st.fixed_dictionaries({PUT: st.just((1, 2)), CALL: _QUOTE, _NEAR: _QUOTE}),
    st.dictionaries(st.sampled_from([CALL, _NEAR, "underlying"]), st.integers(-3, 3)),
)


@settings(max_examples=25)
@given(st.lists(_DAY, min_size=6, max_size=8), st.sampled_from(["close", "next"]))
def test_the_books_add_up_whatever_the_quotes(days, fill):
    frame, orders = quotes(*(day[:2] for day in days)), [day[2] for day in days[:-1]]
    result, figures, seen = trade(frame, *orders, execution=hr.Execution(fill=fill))
    fills = result.fills()
    units = fills["quantity"] * [1 if name == "underlying" else 100 for name in fills["instrument"]]
    cash = -(units * fills["price"]).sum() - fills["cost"].sum()
    marks = {str(key): mark for key, mark in seen.marks[-1].items()}
    last_fills = fills[fills.index == frame["date"].iloc[-1]]
    marks |= dict(zip(last_fills["instrument"], last_fills["price"], strict=True))
    held = units.groupby(fills["instrument"]).sum()
    assert figures["pnl"] == pytest.approx(cash + sum(n * marks[k] for k, n in held.items() if n))
    assert (fills["cost"] >= 0).all()
    assert held.get(str(_NEAR), 0) == 0
