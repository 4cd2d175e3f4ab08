"""Chains as a feed: the underlying, carry, calendars, and what a day's chain can reach."""

import math
import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.datafeeds import spool
from hedgerow.datafeeds.canonical import Table
from hedgerow.datafeeds.options.chain_feed import read_options
from hedgerow.datafeeds.options.chain_table import read_option_table
from hedgerow.datafeeds.options.simulated import simulate_sp500_options
from support.chains import CALL, PUT, chains, quotes, simulated

BOTH = {CALL: (3.0, 3.2), PUT: (1.0, 1.2)}
THREE_DAYS = quotes((100, BOTH), (101, BOTH), (102, BOTH))


def series(start, values, name="close"):
    return pd.Series(values, pd.bdate_range(start, periods=len(values), name="date"), name=name)


def test_start_and_end_cut_the_quotes_and_keep_the_earlier_history():
    history = series("2023-12-29", [98.0, 99, 100.2, 101.2, 102.2, 103])
    feed = hr.read_options(THREE_DAYS, history, start="2024-01-03", end="2024-01-03")
    assert feed.underlying_prices().tolist() == [98, 99, 100, 101]
    assert [chain.date for chain in chains(feed)] == [date(2024, 1, 3)]


def test_an_underlying_in_other_units_is_refused():
    with pytest.raises(hr.InputError, match=r"2024-01-02 the underlying is 1000 .* but 100"):
        hr.read_options(THREE_DAYS, series("2024-01-02", [1000.0, 1010]))


def test_a_chain_without_the_underlying_needs_a_file_and_gaps_are_counted():
    bare = THREE_DAYS.drop(columns="underlying")
    with pytest.raises(hr.InputError, match="`underlying`"):
        hr.read_options(bare)
    feed = hr.read_options(bare, series("2024-01-02", [100.0, 101, 102]).drop("2024-01-03"))
    assert [chain.underlying for chain in chains(feed)] == [100, 102]
    assert any("1 day with no price of the underlying" in note for note in feed.notes)


def test_a_split_in_the_history_is_pointed_out():
    feed = hr.read_options(THREE_DAYS, series("2023-12-28", [396.0, 400, 99]))
    assert any("400 to 99 on 2024-01-01" in note for note in feed.notes)


@pytest.mark.parametrize("rate", [0.05, "5%", "0.05"])
def test_the_forward_grows_at_the_rate_less_the_yield(rate):
    chain = chains(hr.read_options(THREE_DAYS, rate=rate, dividend_yield=0.02))[0]
    assert chain.forward(CALL.expiry) == pytest.approx(100 * math.exp(0.03 * 73 / 365))
    assert chain.discount(CALL.expiry) == pytest.approx(math.exp(-0.01))


def test_the_forward_can_come_from_put_call_parity():
    chain = chains(hr.read_options(THREE_DAYS, rate=0.05, forward="parity"))[0]
    assert chain.forward(CALL.expiry) == pytest.approx(100 + 2 * math.exp(0.01))


@pytest.mark.parametrize(
    ("values", "name", "unit", "expected"),
    [
        ([5.0, -0.6], "rate", None, [0.05, -0.006]),
        ([0.05, 0.04], "rate", None, [0.05, 0.04]),
        ([0.05, 0.04], "rate_pct", None, [0.0005, 0.0004]),
        ([0.05, 0.04], "rate", "percent", [0.0005, 0.0004]),
    ],
)
def test_a_series_of_rates_is_used_as_of_each_day(values, name, unit, expected):
    rates = pd.Series(values, pd.to_datetime(["2023-12-20", "2024-01-04"]), name=name)
    feed = hr.read_options(THREE_DAYS, rate=rates, rate_unit=unit)
    assert [chain.rate for chain in chains(feed)] == pytest.approx([expected[0], *expected])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"rate": -0.6}, "units are a fraction: write -0.006"),
        ({"dividend_yield": 2}, "`dividend_yield` is 2"),
        ({"rate": series("2024-01-03", [5.0, 5.1], "rate")}, "starts on 2024-01-03"),
        ({"calendar": "XNYSS"}, "Did you mean 'XNYS'"),
        ({"forward": "pairty"}, "Did you mean 'parity'"),
        ({"start": "2025"}, "runs from 2024-01-02 to 2024-01-04"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(hr.InputError, match=words):
        hr.read_options(THREE_DAYS, **settings)


def test_an_exchange_calendar_knows_holidays():
    # 15 January and 19 February 2024 were NYSE holidays.
    frame = quotes(*[(100, BOTH)] * 3, start="2024-01-12")
    weekdays, exchange = (chains(hr.read_options(frame, calendar=c)) for c in ("weekdays", "xnys"))
    assert [chain.days_to_expiry(CALL.expiry) for chain in weekdays] == [45, 44, 43]
    assert [chain.days_to_expiry(CALL.expiry) for chain in exchange] == [43, 42]


def test_intraday_quotes_give_each_days_last():
    noon = THREE_DAYS.assign(date=THREE_DAYS["date"] + pd.Timedelta(hours=12))
    close = noon.assign(date=noon["date"] + pd.Timedelta(hours=4), ask=4.0, underlying=99.0)
    feed = hr.read_options(pd.concat([noon, close[close["right"] == "C"]]))
    seen = [(c.underlying, c.quote(CALL).ask, c.quote(PUT).ask) for c in chains(feed)]
    assert seen == [(99, 4.0, 1.2)] * 3


def test_a_close_is_a_quote_with_no_spread():
    frame = THREE_DAYS.drop(columns="ask").rename(columns={"bid": "close"})
    assert chains(hr.read_options(frame))[0].quote(CALL) == (3.0, 3.0, 3.0)


def test_roots_that_share_a_strike_are_kept_apart():
    frame = pd.concat([THREE_DAYS.assign(root="SPX"), THREE_DAYS.assign(root="SPXW", ask=4.0)])
    chain = chains(hr.read_options(frame))[0]
    assert [(call.root, put.root) for call, put in chain.straddles(CALL.expiry)] == [
        ("SPX", "SPX"),
        ("SPXW", "SPXW"),
    ]
    assert chain.quote(CALL._replace(root="SPXW")).ask == 4
    with pytest.raises(hr.InputError, match="under SPX and SPXW"):
        chain.quote(CALL)
    assert chains(hr.read_options(frame, root="SPXW"))[0].quote(CALL).ask == 4


def test_straddles_come_nearest_the_money_first():
    chain = chains(simulated())[5]
    strikes = [call.strike for call, _ in chain.straddles(chain.expiries[2])]
    assert len(strikes) == 25
    assert strikes == sorted(strikes, key=lambda strike: abs(strike - chain.underlying))


def test_a_chain_reaches_neither_a_later_day_nor_a_settlement_to_come():
    feed = hr.read_options(THREE_DAYS.assign(final_settlement=123.456))
    first = chains(feed)[0]
    assert first.settlement(CALL) is None
    copied = pickle.dumps(first)
    for later in (123.456, 101.0, 102.0):
        assert pickle.dumps(later)[-10:-1] not in copied
    assert pickle.dumps(100.0)[-10:-1] in copied
    assert not any(column.flags.writeable for column in first._columns)


def test_days_that_span_batches_and_spill_to_disk_are_the_same(monkeypatch):
    frame = simulated().to_pandas().head(2000)
    whole = hr.read_options(frame)
    monkeypatch.setattr(spool, "MEMORY_LIMIT", 20_000)
    rows = read_option_table(frame).data.to_table()
    pieces = read_options(Table("x", "options", spool.Spool(rows.schema, rows.to_batches(77))))
    assert pieces._chains.quotes._extents
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(pieces)).to_pandas(), whole.to_pandas())
    assert pieces.profile == whole.profile
    assert hr.read_options(frame, rate=0.01).profile.fingerprint != whole.profile.fingerprint


def test_simulated_quotes_say_so_and_follow_the_vix():
    from arch.data import vix

    from hedgerow.strategies.options.selection import Selection

    feed = simulate_sp500_options("2018-01-01")
    assert "simulated" in feed.name and "simulated" in simulated().name
    implied = pd.Series({c.date: Selection().pair(c).short.implied for c in chains(feed)})
    index = vix.load()["vix"][pd.to_datetime(implied.index)]
    assert np.median(implied.to_numpy() * 100 * 252**0.5 / index) == pytest.approx(0.9, abs=0.02)
