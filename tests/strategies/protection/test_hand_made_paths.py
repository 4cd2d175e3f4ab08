"""Every expected figure is arithmetic on ``chain_table``: 5 days from 100, the 95 put costs 1."""

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from support.protection import bought, chain_table, day, line, market, prices, run

ENDS = [70, 90, 95, 100, 104, 130]


@pytest.mark.parametrize("end", ENDS)
def test_a_put_held_to_expiry_floors_the_value_at_its_strike_less_the_premium(end):
    figures, _ = run(market(line(100, end), [5], spread=0.2), hr.Put(10, tenor=5))
    assert 1000 + figures.pnl == pytest.approx(10 * (max(end, 95) - 1.1))
    assert figures.premium_paid == pytest.approx(10)
    assert figures.costs == pytest.approx(1)
    assert figures.payoffs_received == pytest.approx(10 * max(95 - end, 0))
    assert figures.unprotected_bars == 0


@pytest.mark.parametrize("end", ENDS)
def test_a_call_caps_a_buyers_price_at_its_strike_and_the_premium(end):
    figures, _ = run(market(line(100, end), [5]), hr.Call(-10, tenor=5))
    assert 1000 - figures.pnl == pytest.approx(10 * (min(end, 105) + 1))


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("end", ENDS)
def test_a_collar_costs_nothing_and_stays_between_its_strikes(end, side):
    figures, fills = run(market(line(100, end), [5]), hr.Collar(10 * side, tenor=5))
    assert 1000 + side * figures.pnl == pytest.approx(10 * np.clip(end, 95, 105))
    assert figures.premium_paid == figures.premium_received == pytest.approx(10)
    assert bought(fills) == ["2024-01-08 95 P" if side > 0 else "2024-01-08 105 C"]
    assert figures.payoffs_paid == pytest.approx(10 * max(end - 105 if side > 0 else 95 - end, 0))


@pytest.mark.parametrize("side", [1, -1])
def test_a_put_and_a_sold_call_at_one_strike_match_the_futures_hedge(side):
    feed = market([100, 93, 108, 111, 97, 88], [5])
    collar = hr.Collar(10 * side, strike=1, sold_strike=1, tenor=5)
    result = hr.backtest(feed, [hr.FuturesHedge("naive", 10 * side), collar], warmup=0)
    futures, options = (result.bars(name).hedge_pnl for name in ("naive", "collar"))
    assert futures.tolist() == pytest.approx([side * each for each in (70, -150, -30, 140, 90)])
    assert options.tolist() == pytest.approx(futures.tolist())


def test_the_sold_strike_pays_for_the_ask_from_its_bid():
    feed = market([100] * 6, [5], strikes=range(90, 111), spread=0.4)
    # The 95 put's ask is 1.2, and the bid of the 103 call 5 x 0.28 - 0.2.
    assert run(feed, hr.Collar(tenor=5))[1].instrument.iloc[1] == "2024-01-08 103 C"


def test_a_strike_by_delta_is_the_one_with_the_nearest():
    feed = hr.model_options(prices([100] * 30), 0.2)
    # 2024-01-30 is 29 days off: K = 100 exp(s^2 / 2 - 0.6745 s), with s = 0.2 (29 / 365)^0.5.
    assert bought(run(feed, hr.Put(delta=0.25))[1])[0] == "2024-01-30 96.5 P"


def test_options_are_renewed_at_expiry_or_so_many_days_before():
    feed = market([100] * 13, [4, 8, 12, 16], spread=0.2)
    figures, fills = run(feed, hr.Put(tenor=4))
    assert list(fills.index[fills.quantity > 0]) == [day(0), day(4), day(8), day(12)]
    assert set(fills.reason[fills.quantity < 0]) == {"expiry"}
    early, fills = run(feed, hr.Put(tenor=4, roll_before=1))
    assert list(fills.index[fills.quantity < 0]) == [day(3), day(7), day(11)]
    assert early.payoffs_received == pytest.approx(3 * 0.2)
    assert figures.unprotected_bars == early.unprotected_bars == 0


@pytest.mark.parametrize(
    "execution", [{"fill": "next"}, {"lag": 2}, {"rebalance": "monthly"}, {"band": 0.5}]
)
@pytest.mark.parametrize("roll_before", [0, 1])
def test_no_way_of_trading_opens_a_gap_or_doubles_the_cover(execution, roll_before):
    feed, put = market([100] * 19, [6, 12, 18, 24]), hr.Put(tenor=6, roll_before=roll_before)
    figures, fills = run(feed, put, execution=hr.Execution(**execution))
    held = fills.quantity.groupby(level=0).sum().cumsum()
    assert held.tolist() == pytest.approx([1] * 4)
    assert figures.unprotected_bars == 0


def test_days_with_no_suitable_option_are_counted_as_are_the_bars_left_bare():
    table = chain_table([100] * 11, [4, 10])
    far = (table.expiry == day(10)) & (table.date < day(7)) & (table.strike < 100)
    feed = hr.merge(hr.read_prices(prices([100] * 11)), hr.read_options(table[~far]))
    figures, fills = run(feed, hr.Put(tenor=4))
    assert list(fills.index[fills.quantity > 0]) == [day(0), day(7)]
    assert (figures.untraded_days, figures.unprotected_bars) == (3, 3)


def test_an_expiry_on_a_day_without_prices_leaves_a_bar_that_is_counted():
    table, spot = chain_table([100] * 9, [4, 8]), prices([100] * 9).drop(day(4))
    feed = hr.merge(hr.read_prices(spot), hr.read_options(table[table.date != day(4)]))
    assert run(feed, hr.Put(tenor=4))[0].unprotected_bars == 1


def test_an_option_that_has_lost_its_quote_is_held_to_expiry_and_not_doubled():
    table = chain_table([100] * 9, [4, 8])
    lost = (table.expiry == day(4)) & (table.date > day(1))
    feed = hr.merge(hr.read_prices(prices([100] * 9)), hr.read_options(table[~lost]))
    figures, fills = run(feed, hr.Put(tenor=4, roll_before=2))
    assert list(fills.index[fills.quantity > 0]) == [day(0), day(4)]
    assert figures.unprotected_bars == 0


def test_the_options_follow_a_schedule_through_a_change_of_side():
    schedule = pd.Series([10, 4, -6, 0], [day(n) for n in (0, 2, 4, 6)])
    _, fills = run(market([100] * 9, [8]), hr.Put(schedule, strike=0.9, tenor=8))
    assert list(zip(fills.index, fills.instrument.str[11:], fills.quantity, strict=True)) == [
        (day(0), "90 P", 10),
        (day(2), "90 P", -6),
        (day(4), "90 P", -4),
        (day(4), "110 C", 6),
        (day(6), "110 C", -6),
    ]


def test_contracts_are_sized_by_value_and_cover_and_rounded_when_asked():
    feed = market([100] * 6, [5], spot=[250] * 6, multiplier=100)
    put, whole = hr.Put(180, tenor=5, cover=0.8), hr.Execution(whole_contracts=True)
    assert run(feed, put)[1].quantity.iloc[0] == pytest.approx(3.6)
    figures, fills = run(feed, put, execution=whole)
    assert (fills.instrument.iloc[0], fills.quantity.iloc[0]) == ("2024-01-08 95 P", 4)
    assert figures.premium_paid == figures.cash_needed == pytest.approx(400)
    result = hr.backtest(feed, hr.Put(10, tenor=5), execution=whole)
    assert result.summary().unprotected_bars.item() == 5
    assert any("under half an option contract" in note for note in result.notes)


@pytest.mark.parametrize(("slope", "option"), [(0.5, "P"), (-2, "C")])
def test_a_ratio_model_sizes_a_cross_hedge(slope, option):
    moves = np.r_[0, np.tile([0.01, -0.01], 20), np.zeros(5)].cumsum()
    spot, path = 50 * np.exp(slope * moves), 100 * np.exp(moves)
    feed = market(path, [45], spot=spot, strikes=[95, 105])
    fill = run(feed, hr.Put(12, tenor=5, sized_by="ols"), warmup=40)[1].iloc[0]
    assert (fill.instrument[-1], fill.quantity) == (option, pytest.approx(6 * abs(slope)))


def test_options_on_futures_take_their_strike_and_size_from_their_own_contract():
    near, far = chain_table([100] * 4, [3]), chain_table([110] * 4, [9])
    chains = hr.read_options(pd.concat([near, far]).sort_values("date"), underlying_kind="futures")
    fill = run(hr.merge(hr.read_prices(prices([99] * 4)), chains), hr.Put(10, tenor=9))[1].iloc[0]
    assert (fill.instrument, fill.quantity) == ("2024-01-12 105 P", pytest.approx(9))


def test_every_hedge_is_scored_where_there_are_quotes_and_nowhere_else():
    path = line(100, 90, 20)
    table = chain_table(path, [14, 19], last=15)
    feed = hr.merge(hr.read_prices(prices(path)), hr.read_options(table[table.date >= day(9)]))
    result = hr.backtest(feed, [hr.FuturesHedge("none"), hr.Put(tenor=5)], warmup=0)
    for name in ("none", "put"):
        assert list(result.bars(name).index) == [day(n) for n in range(10, 16)]


def test_the_cash_needed_counts_a_premium_in_full_and_a_sold_option_at_its_value():
    feed = market([100, 90, 80, 100, 125, 110], [5])
    assert run(feed, hr.Put(10, tenor=5))[0].cash_needed == pytest.approx(10)
    # At 125 the sold 105 call is worth 20.01, and the premiums have cancelled.
    assert run(feed, hr.Collar(10, tenor=5))[0].cash_needed == pytest.approx(200.1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hr.Put(-1), "Use call or collar"),
        (lambda: hr.Call(1), "Use put or collar"),
        (lambda: hr.Put(strike=95), "a share of the underlying"),
        (lambda: hr.Put(delta=25), "Write 0.25"),
        (lambda: hr.Put(strike=0.9, delta=0.2), "Keep one"),
        (lambda: hr.Put(cover=80), "write 0.8"),
        (lambda: hr.Put(roll_before=21), "leaves no time"),
        (lambda: hr.Put(tenor="montly"), "Did you mean 'month'"),
        (lambda: hr.Collar(-1, sold_strike=1.1), "sells a put at or below"),
        (lambda: hr.backtest(hr.read_prices(prices([100] * 9)), hr.Put()), "with `volatility`"),
    ],
)
def test_a_slip_is_refused_with_its_remedy(make, message):
    with pytest.raises(hr.InputError, match=message):
        make()
