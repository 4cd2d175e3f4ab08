"""Simulated prices in the layouts and spellings of further vendors."""

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.datafeeds.errors import InputError
from hedgerow.datafeeds.futures.contracts import parse_labels
from hedgerow.datafeeds.futures.doubts import doubt_about_last_bar
from hedgerow.datafeeds.futures.price_table import read_price_table
from hedgerow.datafeeds.tables.fractions import fraction_style, parse_fraction

DAYS = pd.bdate_range("2019-08-01", "2020-02-28")
WALK = pd.Series(100 + np.random.default_rng(8).normal(0, 1, len(DAYS)).cumsum().round(2), DAYS)
EXPIRIES = pd.to_datetime(["2019-09-20", "2019-12-20", "2020-07-20"])
LABELS = {
    "ninjatrader": ["ES 09-19", "ES 12-19", "ES 07-20"],
    "datastream": ["NCL0919", "NCL1219", "NCL0720"],
    "zhengzhou": ["SR909", "SR912", "SR007"],
    "moscow": ["Si-9.19", "Si-12.19", "Si-7.20"],
    "binance": ["BTCUSD_190920", "BTCUSD_191220", "BTCUSD_200720"],
    "india": ["NIFTY19SEPFUT", "NIFTY19DECFUT", "NIFTY20JULFUT"],
    "cme": ["SEP 19", "DEC 19", "JLY 20"],
    "yahoo": ["CLU19.NYM", "CLZ19.NYM", "CLN20.NYM"],
}


def rows_of(tmp_path, text, **settings):
    (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
    rows = read_price_table(path, **settings).data.to_table().to_pandas()
    return rows.set_index(rows.pop("ts").astype(str))


@pytest.mark.parametrize("layout", ["long", "wide", "files"])
@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_contracts_are_held_in_order_whatever_their_labels(tmp_path, labels, layout):
    wide = pd.DataFrame({n: WALK[: EXPIRIES[i]] + i for i, n in enumerate(labels)})
    wide = wide.rename_axis("date")
    if layout == "files":
        for label in labels:
            wide[label].dropna().rename("close").to_csv(tmp_path / f"{label}.csv")
    elif layout == "long":
        long = wide.rename_axis(columns="symbol").stack().dropna()
        long.rename("close").to_csv(tmp_path / "all.csv")
    else:
        wide[labels[::-1]].to_csv(tmp_path / "all.csv")
    rows = hr.read_prices(WALK.rename("close"), tmp_path).to_pandas()
    assert np.allclose(rows["futures"] - rows["spot"], EXPIRIES.searchsorted(DAYS))


def test_one_form_of_label_serves_a_whole_chain():
    time = pd.Timestamp("2006-11-01").value // 1000
    found = parse_labels({"NCL1206": time, "NCL0107": time})
    assert [str(day) for _, day in found.values()] == ["2006-12-01", "2007-01-01"]


def test_two_columns_together_name_a_series():
    bids = pd.concat(
        pd.DataFrame({"date": DAYS, "Location": place, "Commodity": crop, "price": WALK + i + j})
        for i, place in ((0, "Omaha"), (10, "Toledo"))
        for j, crop in ((1, "Corn"), (2, "Soybeans"))
    ).sort_values("date", ignore_index=True)
    futures = WALK.rename("close")
    rows = hr.read_prices(bids, futures, spot_column="toledo corn").to_pandas()
    assert np.allclose(rows["spot"], WALK + 11)
    with pytest.raises(InputError, match="Corn / Toledo"):
        hr.read_prices(bids, futures)
    with pytest.raises(InputError, match="several series that fit Toledo"):
        hr.read_prices(bids, futures, spot_column="Toledo")


def test_the_fields_of_a_contract_are_not_further_contracts():
    long = pd.concat(
        pd.DataFrame({"date": DAYS, "symbol": label, "field": field, "value": WALK * size})
        for label in ("CLJ20", "CLK20")
        for field, size in (("Volume", 50), ("Settle", 1))
    ).sort_values("date", ignore_index=True)
    with pytest.raises(InputError, match="several instruments"):
        hr.read_prices(WALK.rename("close"), long)
    rows = hr.read_prices(WALK.rename("close"), long, for_file={"futures": {"symbol": "Settle"}})
    assert np.allclose(rows.to_pandas()["futures"], WALK)


def test_a_column_that_tells_rows_apart_is_named(tmp_path):
    text = "date,until,close\n2020-01-02,2020-03-20,5\n2020-01-02,2020-06-19,6\n"
    with pytest.raises(InputError, match="`column='contract=until'`"):
        rows_of(tmp_path, text)


def test_dates_may_run_across(tmp_path):
    text = "Month,Jan-19,Feb-19,Mar-19,Apr-19,Total\nTonnes,12500,15000,16000,17000,60500\n"
    rows = rows_of(tmp_path, text, role="exposure")
    assert list(rows.index) == [f"2019-0{month}-01" for month in (1, 2, 3, 4)]
    assert list(rows["price"]) == [12500, 15000, 16000, 17000]
    with pytest.raises(InputError, match="column 3: 'TBD'"):
        rows_of(tmp_path, text.replace("15000", "TBD"), role="exposure")


def test_a_row_a_year_is_monthly_only_from_january(tmp_path):
    months = list(pd.date_range("2020-01", periods=12, freq="MS").strftime("%b"))
    body = "".join(
        f"\n{year}," + ",".join(f"{year - 2015}.{m:02}" for m in range(1, 13)) + ",99"
        for year in (2020, 2019)
    )
    rows = rows_of(tmp_path, ",".join(["Year", *months, "Average"]) + body)
    assert (len(rows), rows["price"]["2019-02-01"], rows["price"].iloc[-1]) == (24, 4.02, 5.12)
    with pytest.raises(InputError, match="no column of dates"):
        rows_of(tmp_path, ",".join(["Year", *months[8:], *months[:8], "Average"]) + body)


@pytest.mark.parametrize(
    ("header", "first", "second", "last"),
    [
        ("date", "2019Q4", "2020Q2", "2020-04-01"),
        ("date", "Q4 2019", "Q2 2020", "2020-04-01"),
        ("Year,Period", "2019,DEC", "2020,FEB", "2020-02-01"),
        ("Year,Period", "2019,M12", "2020,M02", "2020-02-01"),
        ("date", "20200131-09:30:00", "20200131-09:35:00", "2020-01-31 09:35:00"),
    ],
)
def test_further_ways_to_write_a_time(tmp_path, header, first, second, last):
    assert rows_of(tmp_path, f"{header},value\n{first},1.5\n{second},2.5\n").index[-1] == last


def test_rows_of_details_do_not_name_the_columns(tmp_path):
    head = "指标名称,现货价:铜,期货结算价:铜\n频率,日,日\n指标ID,S01,M02\n"
    head += "时间区间,2008-06-18:2019-07-18,1995-04-17:2019-07-18\n"
    text = head + "2019-07-17,10,11\n2019-07-18,12,13\n"
    assert rows_of(tmp_path, text).iloc[-1].to_dict() == {"spot": 12, "futures": 13}
    assert rows_of(tmp_path, text, role="spot", columns={"spot": "M02"})["price"].iloc[-1] == 13


@pytest.mark.parametrize(
    ("text", "value"),
    [("450¼", 450.25), ("109-15 3/4", 109 + 15.75 / 32), ("109'15.25", 109 + 15.25 / 32)],
)
def test_parts_of_a_tick(text, value):
    assert parse_fraction(text, fraction_style([text])) == value


@pytest.mark.parametrize(("mark", "level"), [(99999, 99_900), (-1, -100)])
def test_a_stand_in_is_missing_unless_prices_are_near_it(mark, level):
    for shift, kept in ((0, False), (level, True)):
        prices = (WALK + shift).mask(DAYS[40] == DAYS, mark)
        rows = hr.read_prices(WALK.rename("close"), prices.rename("close")).to_pandas()
        assert (DAYS[40] in rows.index) == kept


def test_legs_several_bars_apart_are_refused():
    with pytest.raises(InputError, match="`shift_spot=2`"):
        hr.read_prices(pd.DataFrame({"spot": WALK, "futures": WALK.shift(2)}))
    hourly = WALK.set_axis(pd.date_range("2021-01-01", periods=len(WALK), freq="h"))
    with pytest.raises(InputError, match=r"5 bars out.*`timezone`"):
        hr.read_prices(hourly.rename("close"), hourly.shift(5, "h").rename("close"))


def test_a_week_from_sunday_stamped_at_local_midnight_keeps_its_days():
    week = pd.bdate_range("2021-01-03", periods=len(DAYS), freq="C", weekmask="1111001")
    spot = WALK.set_axis(week).rename("close")
    rows = hr.read_prices(spot, spot.shift(-3, "h").tz_localize("UTC")).to_pandas()
    assert list(rows.index) == list(week)
    assert np.allclose(rows["spot"], rows["futures"])


def test_last_bars_in_other_units_are_doubted():
    def doubt(factor):
        futures = WALK.mask(DAYS[-3] <= DAYS, WALK * factor)
        return doubt_about_last_bar(
            hr.read_prices(pd.DataFrame({"spot": WALK, "futures": futures}))
        )

    assert f"on {DAYS[-3]:%Y-%m-%d}" in doubt(100)
    assert doubt(2) is None
