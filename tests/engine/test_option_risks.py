"""Carry, stored Greeks and the P&L that they explain. Expected values are arithmetic."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hedgerow as hr
from support.chains import CALL, EXPIRY, PUT, Orders, quotes

PARTS = ["pnl_delta", "pnl_gamma", "pnl_vega", "pnl_theta", "pnl_unexplained"]
NORMAL = NormalDist()
DAYS = pd.bdate_range("2024-01-02", periods=60)


def call(forward, day, volatility=0.2):
    """Black's price, delta, gamma and vega for a point, at a strike of 100 and no interest."""
    root = math.sqrt(np.busday_count(DAYS[day].date(), EXPIRY) / 252)
    upper = math.log(forward / 100) / (volatility * root) + volatility * root / 2
    price = forward * NORMAL.cdf(upper) - 100 * NORMAL.cdf(upper - volatility * root)
    density = NORMAL.pdf(upper)
    return (
        price,
        NORMAL.cdf(upper),
        density / (forward * volatility * root),
        forward * density * root / 100,
    )


def priced(spots, volatilities=None, owed=None):
    def day(n, spot):
        price = call(spot - (owed[n] if owed else 0), n, volatilities[n] if volatilities else 0.2)[
            0
        ]
        return spot, {CALL: (price, price)}

    return quotes(*(day(n, spot) for n, spot in enumerate(spots)))


def bars(frame, *orders, **reading):
    return hr.backtest(hr.read_options(frame, multiplier=100, **reading), Orders(*orders)).bars()


def test_a_bar_has_the_greeks_that_it_began_with_and_what_each_earned():
    bar = bars(priced([100, 101], [0.2, 0.21]), {CALL: -2, "underlying": 80}).iloc[0]
    price, delta, gamma, vega = (-200 * each for each in call(100, 0))
    theta = -200 * call(100, 1)[0] - price
    assert bar[["delta", "gamma", "vega"]].tolist() == approx([delta, gamma, vega])
    assert bar[["hedged_delta", "hedged_gamma"]].tolist() == approx([delta + 80, gamma])
    assert bar[PARTS[:3]].tolist() == approx([delta + 80, gamma / 2, vega])
    assert bar[["theta", "pnl_theta"]].tolist() == approx([theta] * 2, rel=0.01)
    assert bar[PARTS].sum() == approx(bar["exposure_pnl"] + bar["hedge_pnl"])
    assert abs(bar["pnl_unexplained"]) < 0.5


@pytest.mark.parametrize("rows", [[0, 1, 2, 3], [0, 3], [1, 3]])
def test_the_fall_on_an_ex_dividend_day_is_no_gamma_and_is_offset_once(rows):
    frame = priced([104, 104, 100, 100], owed=[4, 4, 0, 0]).iloc[rows]
    found = bars(frame, {CALL: -1, "underlying": 50}, dividends={"2024-01-04": 4}).sum()
    assert found["dividends"] == 200
    assert found["pnl_gamma"] == approx(0, abs=1e-9)
    assert abs(found["pnl_unexplained"]) < 1


def test_a_yield_is_paid_by_the_calendar_and_a_short_pays_it():
    frame = priced([100] * 5)  # from Tuesday to Monday
    found = bars(frame, {CALL: 1, "underlying": -50}, dividend_yield=0.0365)
    paid = [-5000 * math.expm1(0.0001 * days) for days in (1, 1, 1, 3)]
    assert found["dividends"].tolist() == approx(paid)


def test_interest_compounds_on_the_cash_and_stops_when_nothing_is_held():
    frame, opened = priced([100] * 30), {CALL: -1, "underlying": 50}
    found = bars(frame, opened, {}, dict.fromkeys(opened, 0), rate=0.0365)
    cash = 100 * call(100, 0)[0] - 5000
    assert found["financing"].sum() == approx(cash * math.expm1(0.0002))


@pytest.mark.parametrize("day", [0, 2])
def test_the_gain_from_a_price_of_entry_is_no_greeks(day):
    class Enters(hr.Strategy):
        def on_bar(self, market, book):
            if market.bar == 0:
                book.hold("underlying", 1)
            if market.bar == day:
                book.hold(CALL, -1, price=call(100, day)[0] + 1)

    feed = hr.read_options(priced([100] * 3), multiplier=100)
    found = hr.backtest(feed, Enters()).bars().sum()
    assert found[["pnl_delta", "pnl_unexplained"]].tolist() == approx([0, 100], abs=0.1)


def test_the_basis_of_futures_is_unexplained():
    futures = pd.DataFrame({"date": DAYS[:2], "close": [102, 102 * 1.01 + 0.5]})
    orders = {CALL: -1, "futures": 3}
    bar = bars(priced([100, 101]), orders, futures=futures, futures_multiplier=10).iloc[0]
    assert bar["hedged_delta"] - bar["delta"] == approx(30 * 1.02)
    assert bar["pnl_delta"] == approx(bar["hedged_delta"])
    assert bar["pnl_unexplained"] == approx(30 * 0.5, abs=0.2)


def test_an_expiry_that_has_left_the_days_snapshot_is_settled_on_its_last_forward_and_counted():
    saturday = hr.Option("2024-01-06", 100, "C")
    far = quotes(*[(110, {CALL: (12, 12), PUT: (2, 2)})] * 3).assign(
        date=pd.date_range("2024-01-04", periods=3).repeat(2)
    )
    near = quotes((102, {saturday: (3, 3)}), (103, {saturday: (3, 3)}), start="2024-01-04")
    feed = hr.read_options(pd.concat([near, far]), underlying_kind="futures")
    result = hr.backtest(feed, hr.BookHedge({saturday: -1}, "none"))
    settled = result.fills().query("reason == 'expiry'").set_index("instrument")["price"]
    assert settled.to_dict() == {str(saturday): 3}
    assert result.summary()["stale_settlements"].item() == 1


def test_the_greeks_explain_the_50_etfs_unhedged_straddle(reference):
    folder = reference / "data" / "options"
    feed = hr.read_options(folder / "sse50etf_options.parquet", folder / "sse50etf_underlying.csv")
    result = hr.backtest(feed, hr.StraddleHedge("none"))
    found = result.bars()
    share = found["pnl_unexplained"].var() / found["exposure_pnl"].var()
    assert share == approx(result.summary()["unexplained_variance"].item())
    assert share <= 0.02


def test_runs_share_a_days_chain_so_none_may_change_it():
    class Meddles(hr.Strategy):
        def on_bar(self, market, book):
            market.chain.underlying = 1.0

    feed = hr.read_options(priced([100, 101]))
    first, second = (list(feed.bars()) for _ in range(2))
    assert first[0].chain is second[0].chain
    with pytest.raises(AttributeError, match="read-only"):
        hr.backtest(feed, Meddles())
