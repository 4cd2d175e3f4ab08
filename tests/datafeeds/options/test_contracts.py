"""Options on futures, premiums in the coin, dividends, splits and early exercise, in the feed."""

import math
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hedgerow as hr
from support.chains import CALL, chains, quotes, simulated

CASES = Path(__file__).parent / "cases"
FUTURES = pd.read_csv(CASES / "futures_options.csv")
MARCH, APRIL = date(2024, 3, 15), date(2024, 4, 19)


def priced(spots, strikes, volatility=0.3):
    """Simulated chains of one expiry, from each day's spot and strikes."""
    days = []
    for spot, listed in zip(spots, strikes, strict=True):
        options = [hr.Option(MARCH, strike, right) for strike in listed for right in "CP"]
        mids = [
            hr.black_scholes(spot, o.strike, 0.2, volatility, right=o.right).price for o in options
        ]
        days.append((spot, {o: (mid, mid + 0.01) for o, mid in zip(options, mids, strict=True)}))
    return quotes(*days)


def test_each_expiry_has_its_own_future_until_it_is_settled():
    days = chains(hr.read_options(FUTURES, rate=0.05))
    assert days[0].on_futures
    assert [days[0].forward(expiry) for expiry in days[0].expiries] == [70, 74, 78, 82]
    assert next(days[0].straddles(MARCH))[0].strike == 74
    assert (days[-1].date, days[-1].underlying_of(MARCH)) == (date(2024, 3, 18), 74.4)


def test_the_months_of_one_future_are_one_chain_and_two_products_are_not():
    months = FUTURES["expiry"].map(dict(zip(FUTURES["expiry"].unique(), "JKMN", strict=True)))
    crude = FUTURES.assign(symbol="CL" + months + "24")
    assert len(chains(hr.read_options(crude))[0].expiries) == 4
    assert chains(hr.read_options(crude, symbol="CLK24"))[0].expiries == (MARCH,)
    both = pd.concat([crude, crude.assign(symbol="NG" + months + "24", bid=0.0)])
    with pytest.raises(hr.InputError, match="CL and NG"):
        hr.read_options(both)
    assert hr.read_options(both, symbol="CL").profile == hr.read_options(crude).profile


def test_the_front_series_has_no_jump_when_an_expiry_passes():
    prices = hr.read_options(FUTURES).underlying_prices()
    assert prices["2024-03-11"] / prices["2024-03-08"] == approx(74.1 / 73.8)
    early = hr.read_options(FUTURES, end="2024-03-11").underlying_prices()
    assert early.equals(prices[:"2024-03-11"])


def test_a_history_meets_the_front_series_without_its_basis():
    history = pd.Series(
        [66.0, 67.0, 68.0], pd.to_datetime(["2024-02-29", "2024-03-01", "2024-03-04"])
    )
    prices = hr.read_options(FUTURES, history.rename_axis("date")).underlying_prices()
    assert prices.iloc[2] / prices.iloc[1] == approx(68 / 67)


def test_prices_seen_moments_apart_are_no_futures_and_the_user_has_the_last_word():
    frame = simulated().to_pandas().head(3000)
    group = frame.groupby(["date", "expiry"]).ngroup()
    frame["underlying"] *= 1 + np.random.default_rng(0).normal(0, 3e-4, group.max() + 1)[group]
    feed = hr.read_options(frame)
    assert not chains(feed)[0].on_futures
    assert any("differs a little" in note for note in feed.notes)
    assert chains(hr.read_options(frame, underlying_kind="futures"))[0].on_futures
    assert not chains(hr.read_options(FUTURES, underlying_kind="spot"))[0].on_futures


def test_a_nearly_flat_curve_is_known_by_lasting():
    frame = simulated().to_pandas().head(3000)
    frame["underlying"] *= 1 + 1e-6 * (frame["expiry"] - frame["date"]).dt.days
    assert chains(hr.read_options(frame))[0].on_futures


def test_premiums_in_the_coin_are_converted_at_their_own_underlying():
    chain = chains(hr.read_options(CASES / "deribit_ticker.csv"))[0]
    assert chain.underlying == 50000
    assert list(map(chain.mid, chain.options())) == approx([0.062 * 50200, 0.0925 * 50600])
    put = hr.Option("2024-03-29", 46000, "P")
    assert chains(hr.read_options(CASES / "coin.csv"))[0].mid(put) == approx(0.0309 * 50000)
    assert chains(hr.read_options(CASES / "coin.csv", premium_unit="money"))[0].mid(put) < 1


def test_deribits_forwards_and_dollar_premiums_obey_parity(reference):
    path = reference / "data/more/deribit_btc_daily.csv.gz"
    chain = chains(hr.read_options(path, calendar="24/7", end="2026-07-05"))[0]
    for expiry in chain.expiries:
        call, put = next(chain.straddles(expiry))
        assert call.strike + chain.mid(call) - chain.mid(put) == approx(chain.forward(expiry), 3e-3)


@pytest.mark.parametrize(
    "text",
    [
        "date,dividend\n2024-03-09,3\n",
        "Payment Date,Type,Cash Amount,Ex/EFF Date\n03/25/2024,Cash,$3.00,03/11/2024\n",
        "Date,Close,Dividends,Stock Splits\n2024-03-08,100,0,0\n2024-03-11,97,3,0\n",
    ],
)
def test_a_dividend_is_paid_once_and_lowers_the_forward_until_then(text):
    Path("paid.csv").write_text(text)
    days = chains(hr.read_options(CASES / "dividend.csv", dividends="paid.csv", rate=0.05))
    assert {day.date.day: day.dividend for day in days if day.dividend} == {11: 3}
    ((years, cash),) = days[0].dividends_before(APRIL)
    assert (round(365 * years), cash) in ((5, 3), (7, 3))
    assert days[0].forward(APRIL) == approx(
        (100 - 3 * math.exp(-0.05 * years)) * math.exp(0.05 * 46 / 365)
    )
    assert not days[5].dividends_before(APRIL) and not days[0].pays_yield


@pytest.mark.parametrize("role", ["dividends", "splits", "rate"])
@pytest.mark.parametrize("row", ["2024-03-05,#REF!", "2024-03-55,1", "2024-03-05,some"])
def test_an_unreadable_row_beside_a_chain_is_refused_by_its_line(role, row):
    Path("side.csv").write_text(f"date,{role}\n2024-03-01,1\n{row}\n2024-03-06,1\n2024-03-07,1\n")
    with pytest.raises(hr.InputError, match="line 3"):
        hr.read_options(CASES / "plain.csv", **{role: "side.csv"})


def test_an_unreadable_weight_is_refused_by_its_line():
    Path("weights.csv").write_text("date,weight\n2024-03-01,1\n2024-03-04,#REF!\n2024-03-05,0\n")
    with pytest.raises(hr.InputError, match="line 3"):
        hr.StraddleHedge("gjr-gamma", weights="weights.csv")


def test_later_rows_do_not_decide_the_unit_of_a_rate():
    rates = pd.Series([0.05, 4.0], pd.to_datetime(["2024-03-01", "2025-01-02"]), name="rate")
    with pytest.raises(hr.InputError, match="`rate_unit='percent'`"):
        hr.read_options(CASES / "plain.csv", rate=rates)
    feed = hr.read_options(CASES / "plain.csv", rate=rates, rate_unit="percent")
    assert chains(feed)[0].rate == approx(0.0005)


WIDE = range(20, 200, 5)


@pytest.mark.parametrize("ratio", [1.25, 1.5, 3, 7, 0.1])
def test_a_split_is_found_and_its_rounded_strikes_line_up(ratio):
    frame = priced([100, 101 / ratio], [WIDE, [round(strike / ratio, 2) for strike in WIDE]])
    with pytest.raises(hr.InputError, match=f"row 2024-01-03,{ratio}\\."):
        hr.read_options(frame)
    before, after = chains(hr.read_options(frame, splits={"2024-01-03": ratio}))
    assert before.options() == after.options()
    assert before.underlying == approx(100 / ratio)


@pytest.mark.parametrize("spot", [80, 50, 33, 200])
@pytest.mark.parametrize("strikes", ["kept", "added", "recentred"])
def test_a_real_crash_or_takeover_is_no_split(spot, strikes):
    near = [5 * (round(spot / 5) + step) for step in range(-3, 4)]
    old = range(85, 120, 5) if strikes == "recentred" else WIDE
    new = {"kept": WIDE, "added": np.arange(10, 200, 2.5), "recentred": near}[strikes]
    assert chains(hr.read_options(priced([100, spot], [old, new])))[1].underlying == spot


def test_a_split_that_leaves_the_strikes_alone_stops_the_run_too():
    frame = priced([100, 100], [WIDE, WIDE])
    frame.loc[frame["date"] == "2024-01-03", "underlying"] = 1000
    with pytest.raises(hr.InputError, match=r"2024-01-03,0\.1"):
        hr.read_options(frame)


@pytest.mark.parametrize(("day", "ratio"), [("2024-03-12", 2), ("2024-03-11", "1:2")])
def test_a_split_on_the_wrong_day_or_upside_down_is_refused(day, ratio):
    with pytest.raises(hr.InputError, match="Check the day and the ratio"):
        hr.read_options(CASES / "split.csv", splits={day: ratio})


@pytest.mark.parametrize("scale", [1, 0.5])
def test_a_history_is_adjusted_for_a_split_once(scale):
    days = pd.to_datetime(["2024-03-01", "2024-03-08", "2024-03-11"]).rename("date")
    history = pd.Series([98 * scale, 99.6 * scale, 50.1], days)
    feed = hr.read_options(CASES / "split.csv", history, splits=CASES / "splits.csv")
    assert feed.underlying_prices().iloc[:2].tolist() == [49, 50]


@pytest.mark.parametrize(
    ("text", "pnl"),
    [
        ("expiry,strike,right,qty\n2024-04-19,47.5,P,-20", 2000 * (1.61 / 2 - 0.65)),
        (
            "trade date,expiry,strike,right,qty\n2024-03-04,2024-04-19,95,P,-10\n"
            "2024-03-11,2024-04-19,47.5,P,20",
            1000 * 1.61 - 2000 * 0.67,
        ),
    ],
)
def test_a_book_may_be_written_on_either_side_of_a_split(text, pnl):
    Path("book.csv").write_text(text)
    feed = hr.read_options(CASES / "split.csv", splits=CASES / "splits.csv", multiplier=100)
    assert hr.backtest(feed, hr.BookHedge("book.csv", "none")).summary()["pnl"].item() == approx(
        pnl
    )


def test_quotes_that_look_american_are_pointed_out():
    def doubted(source, **settings):
        return any("American" in n for n in hr.read_options(source, rate=0.05, **settings).notes)

    assert doubted(CASES / "american_put.csv")
    assert not doubted(CASES / "american_put.csv", exercise="american")
    european = pd.read_csv(CASES / "american_put.csv")
    european.loc[european["strike"] == 130, ["bid", "ask"]] -= 5
    assert not doubted(european)
    assert chains(hr.read_options(european, exercise="american"))[0].american


def test_a_renamed_chain_gives_its_name_to_its_options():
    feed = hr.read_options(quotes((100, {CALL: (1, 2)})), rename={"underlying": "spx"})
    (bar,) = feed.bars()
    assert (bar.prices, feed.chains) == ({"spx": 100}, ("spx",))
    assert bar.listings.chains["spx"].options() == [CALL._replace(root="spx")]
