"""Advice on a book of options."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import hedgerow as hr
from support.chains import futures_for, market, sold_call
from support.cli import hedgerow, hedgerow_json

(CALL,) = sold_call()
DAYS = market()["date"].unique()


def read(frame=None, **reading):
    return hr.read_options(market() if frame is None else frame, multiplier=100, **reading)


def advise(feed, model="smile-delta", book=None, **terms):
    return hr.advise(feed, hr.BookHedge(book or sold_call(), model), **terms)


@pytest.mark.parametrize(
    ("model", "settings", "execution", "futures"),
    [
        ("trailing-gamma", {}, {}, False),
        ("calendar-fly", {"delta_band": 15}, {"whole_contracts": True}, True),
        ("smile-delta", {}, {"rebalance": 3, "band": 0.02}, True),
    ],
)
def test_advice_up_to_a_day_gives_the_backtests_trades_of_that_day(
    model, settings, execution, futures
):
    reading = {"futures": futures_for(market()), "futures_multiplier": 5} if futures else {}
    terms = {"costs": hr.Costs(bps=1, per_contract=2), "execution": hr.Execution(**execution)}
    hedge = hr.BookHedge(sold_call(), model, **settings)
    result = hr.backtest(read(**reading), hedge, **terms)
    fills, bars = result.fills().query("reason != 'expiry'"), result.bars()
    columns = ["instrument", "reason", "quantity", "price", "cost"]
    for day in (0, 1, 6, 9, 13):  # the futures roll on day 9
        before = fills[fills.index < DAYS[day]].groupby("instrument")["quantity"].sum()
        held = {name: n for name, n in before.items() if abs(n) > 1e-9}
        advice = hr.advise(read(end=DAYS[day], **reading), hedge, position=held, **terms)
        made = fills.loc[fills.index == DAYS[day], columns]
        advised = pd.DataFrame(advice["trades"], columns=columns)
        assert sorted(advised.to_numpy().tolist()) == list(
            map(approx, sorted(made.to_numpy().tolist()))
        )
        assert advice["cost"] == approx(made["cost"].sum())
        for name, value in advice["greeks"].items():
            stored = bars.iloc[day][[name, f"hedged_{name}"]].tolist()
            assert [value, advice["hedged_greeks"][name]] == approx(stored, abs=1e-6)


def test_one_day_is_enough_and_the_grid_is_black_scholes():
    day = market()[market()["date"] == DAYS[0]]
    advice = advise(read(day), position=100)
    row = day.query("expiry == @CALL.expiry and strike == @CALL.strike and right == 'C'").iloc[0]
    years, spot = len(pd.bdate_range(DAYS[0], CALL.expiry)[1:]) / 252, row["underlying"]
    mid = (row["bid"] + row["ask"]) / 2
    volatility = hr.implied_volatility(mid, spot, CALL.strike, years).volatility
    now = hr.black_scholes(spot, CALL.strike, years, volatility)
    (trade,) = advice["trades"]
    assert trade["quantity"] == approx(1000 * now.delta - 100)
    assert advice["greeks"]["delta"] == approx(-1000 * now.delta)
    assert advice["hedged_greeks"]["delta"] == approx(0, abs=1e-6)
    assert advice["notes"] == []
    for each in advice["scenarios"]:
        moved = volatility + each["volatility_points"] / 100
        after = hr.black_scholes(spot * (1 + each["move"]), CALL.strike, years, moved).price
        assert each["pnl"] == approx(-1000 * (after - mid), abs=1e-4)
        shares = 1000 * now.delta * spot * each["move"]
        assert each["hedged_pnl"] == approx(each["pnl"] + shares, abs=1e-4)


def spoiled(columns, factor, only_the_call=False):
    frame = market().copy()
    rows = frame["date"] == DAYS[-1]
    if only_the_call:
        rows &= (frame["strike"] == CALL.strike) & (frame["right"] == "C")
    frame.loc[rows, columns] *= factor
    return frame


@pytest.mark.parametrize(
    ("columns", "factor", "only_the_call", "words"),
    [
        (["underlying"], 1.1, False, "calls and puts"),
        (["bid", "ask"], 10, True, "is quoted at"),
    ],
)
def test_a_suspect_last_bar_gives_no_trade_unless_it_is_trusted(
    columns, factor, only_the_call, words
):
    feed = read(spoiled(columns, factor, only_the_call))
    with pytest.raises(hr.InputError, match=f"{words}.*trust_last_bar"):
        advise(feed)
    assert words in " ".join(advise(feed, trust_last_bar=True)["notes"])


def test_futures_that_jump_alone_and_an_option_with_no_price_are_doubted():
    futures = futures_for(market())
    futures.loc[(futures["date"] == DAYS[-1]).to_numpy(), "close"] *= 1.2
    with pytest.raises(hr.InputError, match="futures price moves by"):
        advise(read(futures=futures))
    with pytest.raises(hr.InputError, match="its risk is left out"):
        advise(read(), book=sold_call() | {CALL._replace(strike=123.456): 5})


def test_a_hedge_that_is_no_longer_wanted_is_closed_and_a_slip_in_it_is_refused():
    assert advise(read(), position={CALL: 2})["hedge"].keys() == {"underlying"}
    for position, words in (("shares=5", "underlying"), ("2031-01-17:5:C=1", "not listed")):
        with pytest.raises(hr.InputError, match=words):
            advise(read(), position=position)


def test_the_command():
    market().to_csv("chain.csv", index=False)
    header = f"expiry,strike,right,quantity\n{CALL.expiry},{CALL.strike},C,"
    Path("book.csv").write_text(f"{header}-10\n")
    Path("held.csv").write_text(f"{header}4\n")
    words = "advise", "chain.csv", "--book", "book.csv", "--multiplier", 100
    found = hedgerow_json(*words, "--position", -50)
    assert found == dict(advise(read(), position=-50)) | {"notes": found["notes"]}
    assert found["as_of"] == str(DAYS[-1].date())
    assert list(found["hedged_greeks"]) == ["delta", "gamma", "vega", "theta"]
    assert "sell 4" in hedgerow(*words, "--position", "held.csv").out
    Path("held.csv").write_text("expiry,strike,right,quantity\n,,stock,-50\n")
    assert hedgerow_json(*words, "--position", "held.csv")["trades"] == found["trades"]
    for slip, flag in (
        ((*words, "--min-ratio", 0), "--min-ratio"),
        ((*words[:2], "--rate", 1), "--book"),
    ):
        refused = hedgerow(*slip)
        assert refused.code == 2
        assert flag in refused.err


def test_only_the_last_days_troubles_are_told():
    def notes(day):
        frame = market()
        kept = (frame["date"] != day) | (frame["strike"] != CALL.strike)
        return " ".join(advise(read(frame[kept]))["notes"])

    assert notes(DAYS[3]) == ""
    assert f"{CALL} has no quote on {DAYS[-1].date()}" in notes(DAYS[-1])
