import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from support.chains import chains
from support.protection import day, prices, run

EXPIRY = pd.Timestamp("2024-03-01").date()
FLAT = prices([100] * 40)


def mid(chain, strike, right):
    return chain.mid(hr.Option(EXPIRY, strike, right))


def walk(days, seed=0):
    return prices(100 * np.exp(np.random.default_rng(seed).normal(0, 0.01, days).cumsum()))


@pytest.mark.parametrize("strike", [80, 100, 115])
@pytest.mark.parametrize("right", "CP")
def test_prices_are_those_of_quantlib(strike, right):
    ql = pytest.importorskip("QuantLib")
    feed = hr.model_options(FLAT, "20%", volatility_premium=0.25, rate=0.05, dividend_yield=0.02)
    years, kind = 60 / 365, ql.Option.Call if right == "C" else ql.Option.Put
    market = 100 * np.exp(0.03 * years), 0.25 * years**0.5, np.exp(-0.05 * years)
    assert mid(chains(feed)[0], strike, right) == pytest.approx(
        ql.blackFormula(kind, strike, *market)
    )


@pytest.mark.parametrize("skew", [-0.35, 0.35])
@pytest.mark.parametrize("volatility", [0.1, 0.8])
def test_a_skew_tilts_the_prices_and_allows_no_arbitrage(skew, volatility):
    plain, tilted = (chains(hr.model_options(FLAT, volatility, skew=s))[0] for s in (0, skew))
    assert (mid(tilted, 95, "P") - mid(plain, 95, "P")) * skew > 0
    assert mid(tilted, 100, "P") == pytest.approx(mid(plain, 100, "P"))
    slopes = np.diff([mid(tilted, strike, "P") for strike in range(30, 250)])
    assert slopes.min() > -1e-7 and slopes.max() < 1 + 1e-7 and np.diff(slopes).min() > -1e-7


def test_the_spread_is_paid_and_the_run_is_labelled():
    feed = hr.model_options(FLAT[:15], 0.2, option_spread=0.1)
    result = hr.backtest(feed, [hr.FuturesHedge("naive"), hr.Put()], warmup=0)
    figures = result.summary()
    assert figures.costs["put"] == pytest.approx(0.05 * figures.premium_paid["put"])
    assert figures.modelled.to_dict() == {"naive": 0, "put": 1}
    assert any("modelled, not quoted" in note for note in result.notes)


@pytest.mark.parametrize("volatility", ["garch", "trailing", "index"])
def test_later_prices_and_volatilities_change_no_earlier_quote(volatility):
    def fills(table):
        index = table.spot.rename("vix") / 5
        feed = hr.model_options(table, index if volatility == "index" else volatility)
        return run(feed, hr.Collar(tenor=10), warmup=260)[1][: day(330)]

    whole = prices(hr.simulate_prices(400).futures.to_numpy())
    other = pd.concat([whole[:331], 1.2 * walk(360, 1)[331:]])
    earlier = fills(whole)
    assert len(earlier) > 20
    pd.testing.assert_frame_equal(earlier, fills(other))


def test_a_forecast_is_made_yearly_and_carries_its_premium():
    table = walk(23)
    yearly = np.log(table.spot).diff()[-20:].std() * 252**0.5
    forecast, constant = hr.model_options(table, "trailing"), hr.model_options(table, 1.1 * yearly)
    assert mid(chains(forecast)[-1], 100, "C") == pytest.approx(mid(chains(constant)[-1], 100, "C"))


def test_a_daily_index_is_not_known_during_its_day():
    hours = pd.date_range("2024-01-02", periods=72, freq="h", name="time")
    index = pd.Series([10, 50, 90], pd.date_range("2024-01-01", periods=3), name="vix")
    table = pd.DataFrame({"spot": 100.0, "futures": 100.0}, hours)
    got, yesterdays = (chains(hr.model_options(table, each))[12] for each in (index, 0.1))
    assert mid(got, 100, "C") == pytest.approx(mid(yesterdays, 100, "C"))


def test_an_index_that_has_stopped_is_not_carried_on():
    index = pd.Series(20.0, FLAT.index[5:15], name="vix")
    bars = hr.backtest(hr.model_options(FLAT, index), hr.Put()).bars()
    assert (bars.index[0], bars.index[-1]) == (day(6), day(18))


@pytest.mark.parametrize(
    ("pace", "tenor"), [("W-FRI", "month"), ("BME", "month"), ("BME", "quarter")]
)
def test_on_sparse_prices_no_option_is_held_long_past_its_expiry(pace, tenor):
    table = walk(48).set_axis(pd.date_range("2020", periods=48, freq=pace, name="date"))
    figures, fills = run(hr.model_options(table, 0.2), hr.Put(tenor=tenor), warmup=1)
    closed = fills[fills.quantity < 0]
    assert (closed.index - pd.to_datetime(closed.instrument.str[:10]).to_numpy()).days.max() <= 5
    assert figures.unprotected_bars == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"volatility": 20}, "write 0.2 for 20%"),
        ({"volatility": "grach"}, "garch, gjr"),
        ({"volatility": "garch"}, "no volatility from a garch forecast"),
        ({"volatility": FLAT.spot * 30}, "no yearly volatility"),
        ({"volatility": 0.2, "skew": 10}, "`skew`"),
        ({"volatility": 0.2, "option_spread": 5}, "`option_spread`"),
    ],
)
def test_a_slip_is_refused_with_its_remedy(settings, message):
    with pytest.raises(hr.InputError, match=message):
        hr.model_options(FLAT, **settings)


def test_options_on_rolling_futures_have_real_strikes_and_gain_nothing_from_a_roll():
    table = prices([100] * 13, [100] * 3 + [125] * 10).assign(futures2=125.0)
    table["contract"] = ["H24"] * 3 + ["M24"] * 10
    feed = hr.model_options(table, 0.2, underlying_kind="futures")
    figures, fills = run(feed, hr.Call(-10, strike=1.04, tenor=6))
    opened = fills[fills.quantity > 0][:2]
    assert list(opened.instrument) == ["2024-01-09 104 C", "2024-01-17 130 C"]
    assert list(opened.quantity) == pytest.approx([10, 8])
    assert figures.payoffs_received == 0
