"""Dates and times in their many spellings. Expected values are written by ``datetime``."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from hedgerow.datafeeds.errors import InputError
from hedgerow.datafeeds.futures.price_table import read_price_table
from hedgerow.datafeeds.tables.hints import ReadOptions
from support.files import TIMES, contents, prices, saved

HOURS = [datetime(2021, 3, 11, 9, 30) + timedelta(hours=5 * n) for n in range(30)]
NEW_YORK = ZoneInfo("America/New_York")


def table(tmp_path, cells, header="date", **options):
    rows = [f"{cell};{100.5 + n}" for n, cell in enumerate(cells)]
    path = saved(tmp_path, "\n".join([f"{header};close", *rows]))
    return read_price_table(path, ReadOptions(**options))


def times(*arguments, **options):
    return contents(table(*arguments, **options))["ts"]


def epoch(moment):
    return int(moment.replace(tzinfo=UTC).timestamp())


def serial(moment):
    return (moment - datetime(1899, 12, 30)) / timedelta(days=1)


def named(months, pattern):
    return lambda t: pattern.format(d=t.day, m=months.split()[t.month - 2], y=t.year)


DATE_FORMS = [
    *["%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y"],
    *["%d.%m.%Y", "%d-%m-%y", "%m/%d/%y", "%y%m%d", "%d%m%y"],
    *["%d%m%Y", "%m%d%Y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%Y-%b-%d", "%Y年%m月%d日", "%Y%m%d.0"],
    *["%b %d, %Y", "%A, %B %d, %Y", "%d %B %Y", "%Y. %m. %d.", "%Y-%m-%d 00:00:00"],
    *["%Y-%m-%d 00:00:00-05:00", "%Y-%m-%dT00:00:00+09:00", "%m/%d/%Y 12:00:00 AM"],
    lambda t: f"{t.month}/{t.day}/{t.year}",
    lambda t: int(f"{t:%d%m%y}"),
    named("Februar März April", "{d}. {m} {y}"),
    named("févr. mars avr.", "{d} {m} {y}"),
    named("febrero marzo abril", "{d} de {m} de {y}"),
    named("февраля марта апреля", "{d} {m} {y} г."),
    lambda t: int(serial(t)),
    epoch,
    lambda t: epoch(t) * 1000,
]
TIME_FORMS = [
    *["%Y-%m-%dT%H:%M", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M %p", "%Y%m%d %H%M%S", "%Y%m%d%H%M"],
    *["%Y%m%d%H%M%S", "%d.%m.%Y %H:%M:%S.000", "%b %d, %Y, %I:%M:%S %p", "%Y%m%d  %H:%M:%S"],
    serial,
]


def spelled(form, moments):
    return [form(moment) if callable(form) else moment.strftime(form) for moment in moments]


@pytest.mark.parametrize("form", DATE_FORMS)
@pytest.mark.parametrize("step", [1, -1])
def test_dates(tmp_path, form, step):
    read = table(tmp_path, spelled(form, TIMES[::step]))
    assert (contents(read)["ts"], read.zoned) == (TIMES, False)


@pytest.mark.parametrize("form", TIME_FORMS)
def test_times_of_no_zone_stay_as_written(tmp_path, form):
    read = table(tmp_path, spelled(form, HOURS))
    assert (contents(read)["ts"], read.zoned) == (HOURS, False)


@pytest.mark.parametrize(
    "form",
    [
        *["%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M UTC", "%Y-%m-%dT%H:%M:%S.000000000Z", epoch],
        *[lambda t, power=power: epoch(t) * 10**power for power in (3, 6, 9)],
        lambda t: epoch(t) * (1000 if t.day < 14 else 1_000_000),
        lambda t: t.replace(tzinfo=UTC).astimezone(NEW_YORK).isoformat(),
        lambda t: f"{t.replace(tzinfo=UTC).astimezone(NEW_YORK):%m/%d/%Y %H:%M %Z}",
        lambda t: f"{t.replace(tzinfo=UTC).astimezone(NEW_YORK):%Y%m%d %H:%M:%S} US/Eastern",
        lambda t: f"{t + timedelta(hours=5.5):%d.%m.%Y %H:%M:%S.000} GMT+0530",
    ],
)
def test_times_with_a_zone_become_utc(tmp_path, form):
    read = table(tmp_path, spelled(form, HOURS))
    assert (contents(read)["ts"], read.zoned) == (HOURS, True)


@pytest.mark.parametrize(
    "clock",
    ["%H:%M", "%I:%M:%S %p", "%H%M%S", lambda t: int(f"{t:%H%M}"), lambda t: serial(t) % 1],
)
def test_a_separate_time_column(tmp_path, clock):
    cells = [f"{t:%Y%m%d};{cell}" for t, cell in zip(HOURS, spelled(clock, HOURS), strict=True)]
    assert times(tmp_path, cells, "<DATE>;<TIME>") == HOURS


def test_a_timestamp_is_preferred_to_the_date_beside_it(tmp_path):
    assert times(tmp_path, spelled("%Y-%m-%d;%Y-%m-%d %H:%M", HOURS), "date;timestamp") == HOURS


def test_year_month_and_day_in_columns(tmp_path):
    assert times(tmp_path, spelled("%Y;%m;%d", TIMES), "Year;Month;Day") == TIMES


@pytest.mark.parametrize(
    "form", ["%Y-%m", "%b %Y", "%YM%m", "%Y%m", "%m/%Y", "%d/%m/%Y", "%m/%d/%y"]
)
def test_months(tmp_path, form):
    months = [datetime(2009 + n // 12, n % 12 + 1, 1) for n in range(30)]
    assert times(tmp_path, spelled(form, months)) == months


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("minutes", [60, 20])
def test_the_repeated_hour_of_autumn_is_told_apart_by_order(tmp_path, step, minutes):
    instants = [datetime(2021, 11, 7, 2) + timedelta(minutes=minutes * n) for n in range(24)]
    local = [t.replace(tzinfo=UTC).astimezone(NEW_YORK) for t in instants]
    cells = spelled("%Y-%m-%d %H:%M", local[::step])
    read = contents(table(tmp_path, cells, timezone="America/New_York"))
    assert read["ts"] == instants
    assert read["price"] == [100.5 + n for n in range(24)][::step]


def test_a_time_that_the_zone_skipped_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 3: 2021-03-14T02:30:00 does not exist.*`timezone`"):
        table(tmp_path, ["2021-03-14 01:30", "2021-03-14 02:30"], timezone="America/New_York")


def test_a_zone_leaves_plain_dates_alone(tmp_path):
    assert times(tmp_path, spelled("%Y-%m-%d", TIMES), timezone="Asia/Tokyo") == TIMES


def test_a_zone_turns_instants_of_its_midnight_into_dates(tmp_path):
    cells = [epoch(time) - 9 * 3600 for time in TIMES]
    assert times(tmp_path, cells, timezone="Asia/Tokyo") == TIMES


def test_a_zone_name_with_several_meanings_needs_the_flag(tmp_path):
    cells = ["2021-01-04 09:00 CST", "2021-01-04 10:00 CST"]
    with pytest.raises(InputError, match=r"'CST'.*`timezone`"):
        table(tmp_path, cells)
    assert times(tmp_path, cells, timezone="Asia/Shanghai")[0] == datetime(2021, 1, 4, 1)


def test_dates_that_read_two_ways_need_the_flag(tmp_path):
    days = [datetime(2021, month, day) for month in range(1, 7) for day in range(2, 12)]
    cells = spelled("%d/%m/%Y", days)
    with pytest.raises(InputError, match=r"'02/01/2021' could be 2021-01-02 or 2021-02-01.*dmy"):
        table(tmp_path, cells)
    assert times(tmp_path, cells, date_format="dmy") == days
    assert times(tmp_path, cells, date_format="%d/%m/%Y") == days
    assert times(tmp_path, cells, date_format="mdy")[0] == datetime(2021, 2, 1)


def test_the_whole_column_decides_which_comes_first(tmp_path):
    minutes = [datetime(2021, 3, 1) + timedelta(minutes=5 * n) for n in range(4000)]
    assert times(tmp_path, spelled("%m/%d/%Y %H:%M", minutes)) == minutes


def test_a_column_that_mixes_the_two_orders_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 4: '01/15/2021'.*day first"):
        table(tmp_path, ["13/01/2021", "14/01/2021", "01/15/2021", "18/01/2021"])


def test_dates_half_converted_by_a_spreadsheet_are_refused(tmp_path):
    with pytest.raises(InputError, match="swapped day and month"):
        table(tmp_path, ["2021-11-01", "2021-12-01", "13/01/2021", "14/01/2021"])


def test_two_digit_years_and_epochs_reach_before_1970(tmp_path):
    days = [datetime(1962, 1, 15), datetime(1999, 12, 31), datetime(2000, 1, 14)]
    assert times(tmp_path, spelled("%m/%d/%y", days)) == days
    assert times(tmp_path, spelled(epoch, days)) == days


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "America/New_York"])
def test_a_daily_index_keeps_its_dates_in_any_zone(zone):
    series = pd.Series(1.5, index=pd.DatetimeIndex(TIMES).tz_localize(zone))
    assert prices(series)["ts"] == TIMES


def test_other_kinds_of_index():
    hourly = pd.DatetimeIndex(HOURS).tz_localize("UTC").tz_convert("Europe/Paris")
    assert prices(pd.Series(1.5, index=hourly))["ts"] == HOURS
    assert prices(pd.Series(1.5, index=pd.PeriodIndex(TIMES, freq="D")))["ts"] == TIMES
    assert prices(pd.Series(1.5, index=[date(2021, 1, 4)]))["ts"] == [datetime(2021, 1, 4)]


def test_prices_are_never_taken_for_serial_dates():
    frame = pd.DataFrame({"spot": [44000, 44010, 44020], "futures": [44100, 44090, 44130]})
    with pytest.raises(InputError, match="no column of dates"):
        prices(frame)
