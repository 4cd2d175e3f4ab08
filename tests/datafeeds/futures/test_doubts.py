"""Simulated pairs with a fault planted: it is mended and told, or the reading stops."""

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.datafeeds.errors import InputError
from hedgerow.datafeeds.futures.amounts import read_amounts
from hedgerow.datafeeds.futures.doubts import doubt_about_last_bar, doubt_about_units
from support.files import saved

DAYS = pd.bdate_range("2021-01-01", "2022-06-30")
WALK = pd.Series(100 * np.exp(np.random.default_rng(3).normal(0, 0.01, len(DAYS)).cumsum()), DAYS)


def read(spot, futures, **settings):
    feed = hr.read_prices(spot.rename("close"), futures.rename("close"), **settings)
    return feed.to_pandas(), " ".join(feed.notes)


def pair(spot, futures, **settings):
    return hr.read_prices(pd.DataFrame({"spot": spot, "futures": futures}), **settings)


@pytest.mark.parametrize(
    ("hours", "zone"),
    [(-1, "UTC"), (-9, "UTC"), (-6, None), (25, "UTC"), (-24, None), (24, None), (16, None)],
)
def test_a_daily_bar_belongs_to_its_session(hours, zone):
    stamped = WALK.set_axis((DAYS + pd.Timedelta(hours=hours)).tz_localize(zone))
    rows, _ = read(WALK, stamped + 1)
    assert list(rows.index) == list(DAYS)
    assert np.allclose(rows["futures"], WALK + 1)


def test_a_market_that_trades_on_sundays_keeps_its_dates():
    week = pd.bdate_range("2021-01-03", periods=len(DAYS), freq="C", weekmask="1111001")
    stamped = WALK.set_axis(week + pd.Timedelta("17:25:00"))
    assert list(read(stamped, stamped + 1)[0].index) == list(week)


@pytest.mark.parametrize("bars", [1, -1])
def test_legs_a_bar_apart_are_refused_and_can_be_put_in_step(bars):
    with pytest.raises(InputError, match=f"`shift_spot={-bars}`"):
        pair(WALK.shift(bars), WALK + 1)
    rows = pair(WALK.shift(bars), WALK + 1, shift_spot=-bars).to_pandas()
    assert np.allclose(rows["spot"], WALK[rows.index])
    assert np.allclose(rows["futures"], WALK[rows.index] + 1)
    assert "a bar out" in " ".join(pair(WALK.shift(bars), WALK + 1, trust_prices=True).notes)


def test_prices_taken_at_different_hours_keep_running():
    assert "not synchronous" in " ".join(pair((WALK + WALK.shift()) / 2, WALK).notes)


def test_a_join_that_loses_most_rows_or_a_constant_price_is_refused():
    with pytest.raises(InputError, match=r"Only 33 times.*`trust_prices=True`"):
        hourly = WALK.set_axis(pd.date_range("2021-01-01", periods=len(WALK), freq="h"))
        read(hourly[::3], hourly[::4])
    with pytest.raises(InputError, match=r"is 7 throughout.*`futures_column`"):
        read(WALK, WALK * 0 + 7)


def test_a_week_never_takes_a_later_price():
    wednesdays = WALK[DAYS.day_of_week == 2]
    holiday = wednesdays.index[10]
    rows, _ = read(wednesdays, WALK.drop(holiday))
    assert list(rows.index) == list(wednesdays.index)
    assert rows["futures"][holiday] == WALK[holiday - pd.Timedelta(days=1)]


def test_a_period_that_the_futures_do_not_finish_is_left_out():
    ends = WALK.resample("ME").last()
    assert read(ends, WALK[:-1])[0].index[-1] == pd.Timestamp("2022-05-31")


@pytest.mark.parametrize(("rule", "rows"), [("MS", 18), ("W-FRI", 77)])
def test_averages_meet_averages(rule, rows):
    found, notes = read(WALK.resample(rule).mean(), WALK + 1, period_prices="average")
    assert (len(found), "averaged" in notes) == (rows, True)
    assert np.allclose(found["futures"] - found["spot"], 1)


def test_a_weekly_price_repeated_daily_is_taken_weekly():
    fridays = WALK[DAYS.day_of_week == 4]
    rows = pair(fridays.reindex(DAYS).ffill(), WALK + 1).to_pandas()
    assert list(rows.index) == list(fridays.index)
    assert np.allclose(rows["futures"], fridays + 1)


def test_false_zeros_are_missing_and_counted():
    faulty = WALK.copy()
    faulty.iloc[[0, 1, 50, -1]] = 0
    rows, notes = read(WALK, faulty)
    assert (len(rows), "4 prices of zero" in notes) == (len(WALK) - 4, True)


def test_a_real_zero_or_negative_price_stays():
    spread = (WALK - WALK.iloc[200]).round(1)
    assert list(read(WALK, spread)[0]["futures"]) == list(spread)
    crash = WALK.mask(DAYS[90] == DAYS, -37.63)
    assert list(read(crash, crash)[0]["spot"]) == list(crash)


@pytest.mark.parametrize(
    ("spot", "futures", "doubted"),
    [(1, 1, False), (0.75, 0.72, False), (-2, -2, False), (1, 1.3, True), (100, 100, True)],
)
def test_a_last_bar_is_doubted_unless_the_market_moved(spot, futures, doubted):
    legs = (WALK.mask(DAYS[-1] == DAYS, WALK * factor) for factor in (spot, futures))
    assert (doubt_about_last_bar(pair(*legs)) is not None) == doubted


def test_legs_in_other_units_are_told_the_factor():
    assert doubt_about_units(pair(WALK, WALK * 1.5)) is None
    said = doubt_about_units(pair(WALK, WALK * 101, multiplier=50))
    assert "`futures_scale=100`" in said
    assert "becomes 5000" in said
    mended = pair(WALK, WALK * 100, futures_scale=100)
    assert doubt_about_units(mended) is None
    assert np.allclose(mended.to_pandas()["futures"], WALK)


def test_the_number_of_legs_has_a_limit():
    with pytest.raises(InputError, match="`legs` can be at most 120"):
        pair(WALK, WALK, legs=10**9)


@pytest.mark.parametrize(
    "row", ["2021-02-01,", "2021-02-01,n/a", "#REF!,#REF!", ",5", "2021-02-01,ten"]
)
@pytest.mark.parametrize("place", [0, 2, 4])
def test_no_row_of_amounts_is_dropped(tmp_path, row, place):
    rows = [f"2021-01-{day},{day}00" for day in range(11, 15)]
    rows.insert(place, row)
    with pytest.raises(InputError, match=f"line {place + 2}"):
        read_amounts(saved(tmp_path, "\n".join(["date,quantity", *rows])), role="exposure")


def test_a_rate_may_have_holidays_and_an_unused_column_is_named(tmp_path):
    text = "date,rate,side\n2021-01-14,1.5,buy\n2021-01-15,.,buy\n2021-01-18,1.6,sell\n"
    table = read_amounts(saved(tmp_path, text), role="rate")
    assert table.data.rows == 2
    assert table.notes == (
        "Read from 'rate'; not used: 'side'.",
        "Passed over 1 row with no value.",
    )


def test_a_simulation_has_a_limit():
    with pytest.raises(InputError, match="`bars` can be at most 1,000,000"):
        hr.simulate_prices(10**9)
