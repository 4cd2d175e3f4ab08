"""Feeds from several sources, joined by time."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hedgerow as hr
from hedgerow.datafeeds import spool
from hedgerow.datafeeds.canonical import TIME
from hedgerow.datafeeds.joining import outer_join
from support.markets import Spy, frame


def write(name, times, prices):
    pd.DataFrame({"date": times, "close": prices}).to_csv(name, index=False)
    return name


def test_a_day_in_one_leg_only_is_left_out_and_counted():
    spot = write("s.csv", ["2024-07-02", "2024-07-03", "2024-07-04", "2024-07-05"], [9, 10, 11, 13])
    futures = write("f.csv", ["2024-07-02", "2024-07-03", "2024-07-05"], [19, 20, 24])
    prices = hr.read_prices(spot, futures)
    result = hr.backtest(prices, hr.FuturesHedge(Spy()), warmup=0, returns="change")
    assert Spy.windows[-1].returns.tolist() == [[1, 1], [3, 4]]
    assert pd.Timestamp("2024-07-04") not in result.fills().index
    assert any("1 day with no futures price (2024-07-04)" in note for note in result.notes)


@pytest.mark.parametrize("offsets", [True, False])
def test_hourly_files_in_two_zones_join_on_the_instant(offsets):
    instants = pd.date_range("2024-03-10 02:00", periods=10, freq="h", tz="UTC")
    local = instants.tz_convert("America/New_York")
    spot = write("s.csv", instants, np.arange(10.0) + 1)
    futures = write("f.csv", local if offsets else local.tz_localize(None), np.arange(10.0) + 101)
    if not offsets:
        with pytest.raises(hr.InputError, match="`timezone`"):
            hr.read_prices(spot, futures)
    rows = hr.read_prices(
        spot, futures, timezone=None if offsets else "America/New_York"
    ).to_pandas()
    assert rows.index.tolist() == instants.tz_localize(None).tolist()
    assert (rows["futures"] - rows["spot"] == 100).all()


def test_daily_files_stamped_at_different_hours_join_on_the_date():
    days = pd.bdate_range("2024-01-01", periods=5)
    spot = write("s.csv", days, range(1, 6))
    futures = write("f.csv", days + pd.Timedelta("14h30min"), range(11, 16))
    assert hr.read_prices(spot, futures).to_pandas().index.tolist() == days.tolist()


def test_a_daily_file_is_not_matched_with_an_hourly_ones_midnights():
    spot = write("s.csv", pd.date_range("2024-01-01", periods=3), [1, 2, 3])
    futures = write("f.csv", pd.date_range("2024-01-01", periods=72, freq="h"), range(1, 73))
    with pytest.raises(hr.InputError, match="same frequency"):
        hr.read_prices(spot, futures)


def test_files_with_no_common_date_say_what_each_covers():
    spot = write("s.csv", ["2020-01-02", "2020-01-03"], [1, 2])
    futures = write("f.csv", ["2021-01-04", "2021-01-05"], [1, 2])
    with pytest.raises(hr.InputError, match=r"s\.csv runs from 2020-01-02 to 2020-01-03"):
        hr.read_prices(spot, futures)


@pytest.mark.parametrize(
    ("start", "end", "rows"),
    [("2024-01-02", "2024-01-02", 24), ("2024-01", None, 72), (None, "2024-01-01T05:00", 6)],
)
def test_start_and_end_are_both_included(start, end, rows):
    times = pd.date_range("2024-01-01", periods=72, freq="h")
    source = pd.DataFrame({"spot": 1.0, "futures": 2.0}, times)
    assert len(hr.read_prices(source, start=start, end=end).to_pandas()) == rows


def test_every_kind_of_source_gives_the_same_feed():
    prices = hr.simulate_prices(50).reset_index()
    prices.to_csv("p.csv", index=False)
    prices.to_parquet("p.parquet")
    batches = iter(pa.Table.from_pandas(prices).to_batches(7))
    feeds = [hr.read_prices(source) for source in (prices, "p.csv", "p.parquet", batches)]
    assert len({feed.profile.fingerprint for feed in feeds}) == 1
    prices.loc[20, "spot"] += 1e-9
    assert hr.read_prices(prices).profile.fingerprint != feeds[0].profile.fingerprint


def test_any_number_of_named_instruments_can_be_traded():
    source = frame(gold=[10.0, 11], silver=[5.0, 7], es=[100.0, 99])

    class Basket(hr.Strategy):
        def on_bar(self, market, book):
            for name in ("gold", "silver", "es"):
                book.target(name, 1)

    bar = hr.backtest(hr.read_prices(source, multiplier={"es": 50}), Basket()).bars().iloc[0]
    assert (bar.exposure_pnl, bar.hedge_pnl) == (3, -50)


def test_merging_two_feeds_with_one_name_says_how_to_rename():
    feed = hr.read_prices(hr.simulate_prices(5))
    with pytest.raises(hr.InputError, match="rename"):
        hr.merge(feed, feed)


def test_a_feed_that_spilled_to_disk_can_be_pickled(monkeypatch):
    monkeypatch.setattr(spool, "MEMORY_LIMIT", 100)
    feed = hr.read_prices(hr.simulate_prices(50))
    assert feed.data._extents
    assert list(pickle.loads(pickle.dumps(feed)).bars()) == list(feed.bars())


@given(st.lists(st.tuples(st.sets(st.integers(0, 40)), st.integers(1, 9)), min_size=2, max_size=4))
def test_the_streaming_join_equals_pandas(sources):
    spools, series = [], []
    for index, (times, size) in enumerate(sources):
        values = pa.array([float(time * 10 + index) for time in sorted(times)], pa.float64())
        table = pa.table({"ts": pa.array(sorted(times), TIME), f"p{index}": values})
        spools.append(spool.Spool(table.schema, table.to_batches(size)))
        series.append(table.to_pandas().set_index("ts"))
    joined = outer_join(spools).to_table().to_pandas().set_index("ts")
    pd.testing.assert_frame_equal(joined, pd.concat(series, axis=1, sort=True), check_freq=False)
