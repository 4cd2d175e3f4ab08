"""Which columns become prices, and in what roles."""

from datetime import datetime

import pandas as pd
import pytest

from hedgerow.datafeeds.errors import InputError
from hedgerow.datafeeds.futures.price_table import read_price_table
from support.files import FUTURES, PAIR, ROWS, SPOT, TIMES, contents, pair_frame, prices, saved


def file(tmp_path, header, *patterns):
    """A row of each pattern a day: s and f are the prices; o, h and l make a bar around s."""
    lines = [header] if header else []
    for (day, s, f), o in zip(ROWS, [SPOT[0], *SPOT], strict=False):
        cells = {"d": day, "s": s, "f": f, "o": o, "h": max(o, s), "l": min(o, s) - 1}
        lines += [pattern.format(**cells) for pattern in patterns]
    return saved(tmp_path, "\n".join(lines))


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("Date,Open,High,Low,Last,Settle", "{d},{o},{h},{l},{f},{s}"),
        ("Date,Settle,Close", "{d},,{s}"),
        ("Date,Settlement Price,Close", "{d},0,{s}"),
        ("Date,Adj Close,Close", "{d},{f},{s}"),
        ("Date,Prev Close,Last Price,Close Price", "{d},{o},{f},{s}"),
        ("Dates,PX_OPEN,PX_LAST,PX_VOLUME", "{d},{o},{s},5"),
        ("Index,SPY.Open,SPY.Close,SPY.Adjusted", "{d},{o},{s},{f}"),
        ("timestamp,1. open,4. close,5. adjusted close", "{d},{o},{s},{f}"),
        ("Exchange Date,Close,Net,%Chg,Open", "{d},{s},1.5,0.1%,{o}"),
        ("Symbol,Date,Close,Currency", "ESH21,{d},{s},USD"),
        ("time,open,close,MA,RSI", "{d},{o},{s},{f},50.5"),
        ("Day,Ultra-Low Sulfur No 2 Diesel Spot Price", "{d},{s}"),
        ("Day,High Grade Copper", "{d},{s}"),
        ("FREQ,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS", "D,{d},{s},A,4"),
        ("date,bid,ask", "{d},{s},{s}"),
        ("Price,Close,Open\nTicker,ES=F,ES=F\nDate,,", "{d},{s},{o}"),
        ("Ημερομηνία,Άνοιγμα,Υψηλό,Χαμηλό,Κλείσιμο", "{d},{o},{h},{l},{s}"),
        ("", "{d},{s}"),
        ("", "{d:%Y.%m.%d},00:00,{o},{h},{l},{s},12"),
        ("", "ES,{d:%Y%m%d},{o},{h},{l},{s},12"),
        ("t,o,h,l,c", "{d},{o},{h},{l},{s}"),
        ("time,bid_o,bid_h,bid_l,bid_c,ask_o,ask_c", "{d},{o},{h},{l},{s},{o},{s}"),
        ("Trade Date,Futures,Close,Settle", "{d},M (Jun 2021),{f},{s}"),
        ("Title,Close,Other\nFrequency,Daily,Daily\nUnits,USD,Index", "{d},{s},{f}"),
        ("Some title", "{d},{s}"),
    ],
)
def test_the_price_is_settlement_then_close_then_last(tmp_path, header, pattern):
    read = prices(file(tmp_path, header, pattern), role="spot")
    assert (read["ts"], read["price"]) == (TIMES, SPOT)


def test_prices_in_a_file_with_no_header_are_not_taken_for_dates(tmp_path):
    rows = [f"{1640995200 + 3600 * n},{44000 + n},45000,43000,{44001 + n},7" for n in range(5)]
    read = prices(saved(tmp_path, "\n".join(rows)))
    assert (read["ts"][-1], read["price"][-1]) == (datetime(2022, 1, 1, 4), 44005)


def test_spreads_are_not_contracts(tmp_path):
    rows = "{d},ESM1,{s}", "{d},ESU1,{f}", "{d},ESM1-ESU1,2.5"
    assert set(prices(file(tmp_path, "date,symbol,close", *rows))["contract"]) == {"ESM1", "ESU1"}


def test_the_choice_is_stated_and_can_be_overridden(tmp_path):
    path = file(tmp_path, "Date,Close,Settle", "{d},{s},{f}")
    assert read_price_table(path).notes == ("Prices are from 'Settle'.",)
    assert prices(path, "futures", {"futures": "close"})["price"] == SPOT
    assert prices(path, columns={"spot": "2", "futures": "Settle"}) == PAIR
    with pytest.raises(InputError, match="Did you mean 'Close'"):
        prices(path, "spot", {"spot": "Clsoe"})


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("Date,Futures Price,Spot Price", "{d},{f},{s}"),
        ("Date,SpotPrice,futuresprice", "{d},{s},{f}"),
        ("date,cash,fut", "{d},{s},{f}"),
        ("date,S,F", "{d},{s},{f}"),
        ("date,index,future", "{d},{s},{f}"),
        ("Datum,Kassakurs,Terminkurs", "{d},{s},{f}"),
        ("日期,现货价格,期货收盘价", "{d},{s},{f}"),
        ("Date,WTI Spot Price,Crude Oil Future Contract 1", "{d},{s},{f}"),
        ("date,spot_open,spot_close,futures_open,futures_close", "{d},{o},{s},{o},{f}"),
        (",Spot,,Futures,\nDate,Open,Close,Open,Close", "{d},{o},{s},{o},{f}"),
        ("date,spot,futures,spot return,basis", "{d},{s},{f},0.1,2.5"),
    ],
)
def test_spot_and_futures_are_recognised(tmp_path, header, pattern):
    assert prices(file(tmp_path, header, pattern)) == PAIR


def test_other_series_keep_their_names():
    frame = pair_frame().rename(columns={"spot": "Gold", "futures": "LOW"}).assign(crack_spread=1.5)
    assert list(prices(frame)) == ["ts", "Gold", "LOW", "crack_spread"]
    assert list(prices(pair_frame().assign(gold=1.5))) == ["ts", "spot", "futures", "gold"]


def test_one_of_several_series_must_be_chosen(tmp_path):
    path = file(tmp_path, "date,Brent,WTI", "{d},{s},{f}")
    with pytest.raises(InputError, match=r"'Brent' and 'WTI'.*`futures_column`"):
        prices(path, "futures")
    assert prices(path, "underlying", symbol="wti")["price"] == FUTURES
    assert prices(path, columns={"futures": "WTI"}) == PAIR


def test_several_tickers_under_a_header_of_two_rows(tmp_path):
    header = "Price,Close,Close,Open,Open\nTicker,ES=F,^GSPC,ES=F,^GSPC\nDate,,,,"
    path = file(tmp_path, header, "{d},{f},{s},{o},{o}")
    assert prices(path) == {"ts": TIMES, "ES=F": FUTURES, "^GSPC": SPOT}
    assert prices(path, columns={"spot": "^GSPC", "futures": "ES=F"}) == PAIR
    frame = pd.read_csv(path, header=[0, 1], index_col=0)
    assert prices(frame, columns={"spot": "^GSPC", "futures": "ES=F"}) == PAIR


@pytest.mark.parametrize("header", ["date,volume", "date,return"])
def test_what_is_no_price_is_not_taken_for_one(tmp_path, header):
    with pytest.raises(InputError, match=r"no column of prices.*`spot_column`"):
        prices(file(tmp_path, header, "{d},{s}"), "spot")


def test_an_unreadable_close_is_not_replaced_by_another_column(tmp_path):
    with pytest.raises(InputError, match="is not a number"):
        prices(file(tmp_path, "date,last,Impl", "{d},450~2,{s}"), "futures")


def test_rates_and_exposures(tmp_path):
    assert prices(file(tmp_path, "date,rate_pct", "{d},5.25%"), "rate")["price"][0] == 5.25
    path = file(tmp_path, "date,price,quantity", "{d},{s},{f}")
    assert prices(path, "exposure")["price"] == FUTURES


def test_series_side_by_side_keep_their_own_dates(tmp_path):
    rows = [
        "2021-01-04,1.5,,2021-01-05,20.5",
        "2021-01-05,2.5,,2021-01-06,30.5",
        "2021-01-06,3.5,,,",
    ]
    path = saved(tmp_path, "\n".join(["Spot,,,Futures,", "Date,PX_LAST,,Date,PX_LAST", *rows]))
    read = prices(path)
    assert (read["spot"], read["futures"]) == ([1.5, 2.5, 3.5], [None, 20.5, 30.5])
    assert prices(path, "futures")["ts"][0] == datetime(2021, 1, 5)


@pytest.mark.parametrize("role", ["underlying", "rate"])
def test_a_series_for_a_chain_keeps_its_local_day_beside_another(tmp_path, role):
    rows = [f"2021-01-0{day} 20:00-05:00,{day}.5" for day in (4, 5, 6)]
    path = saved(tmp_path, "\n".join(["Date,A,Date,B", *(f"{row},{row}" for row in rows)]))
    assert prices(path, role, {role: "B"})["ts"] == [datetime(2021, 1, d, 20) for d in (4, 5, 6)]


def test_a_long_table_gives_a_column_for_each_symbol(tmp_path):
    path = file(tmp_path, "date,ticker,close", "{d},SPX,{s}", "{d},ES,{f}")
    assert prices(path) == {"ts": TIMES, "SPX": SPOT, "ES": FUTURES}
    assert prices(path, columns={"spot": "spx", "futures": "ES"}) == PAIR
    assert prices(path, "futures", {"futures": "ES"})["price"] == FUTURES
    assert prices(path, "underlying", symbol="SPX")["price"] == SPOT
    with pytest.raises(InputError, match=r"SPX and ES.*`symbol`"):
        prices(path, "spot")


def test_a_melted_frame_is_the_pair_again():
    assert prices(pair_frame().melt("date")) == PAIR


def test_a_footer_below_a_symbol_column_is_no_instrument(tmp_path):
    path = file(tmp_path, "Symbol,Time,Last", "ESH21,{d},{s}")
    path.write_text(path.read_text() + "\nDownloaded on 05-01-2021\n")
    assert prices(path, "futures")["price"] == SPOT


@pytest.mark.parametrize(
    ("title", "near", "far"),
    [
        ("contract", "202106", "202109"),
        ("symbol", "ESM21", "ESU21"),
        ("Contract Month", "Jun 2021", "Sep 2021"),
        ("expiry", "2021-06-18", "2021-09-17"),
    ],
)
def test_a_long_table_of_contracts(tmp_path, title, near, far):
    path = file(
        tmp_path, f"date,{title},settle,volume", f"{{d}},{far},{{f}},1", f"{{d}},{near},{{s}},2"
    )
    table = read_price_table(path, role="futures")
    read = contents(table)
    assert table.layout == "contracts"
    assert (read["contract"][:2], read["volume"][:2]) == ([near, far], [2, 1])
    assert (read["price"][::2], read["price"][1::2]) == (SPOT, FUTURES)


@pytest.mark.parametrize("title", ["price", "futures"])
def test_contracts_that_overlap_on_one_day_only(title):
    frame = pd.DataFrame({"date": [TIMES[0], *TIMES], "contract": 202106, title: [1.5, *SPOT]})
    frame.loc[0, "contract"] = 202103
    assert prices(frame, "futures")["price"] == [1.5, *SPOT]


def test_contracts_that_never_overlap_are_a_labelled_front_series():
    frame = pd.DataFrame({"date": TIMES, "symbol": ["ESH21"] * 10 + ["ESM21"] * 20, "close": SPOT})
    assert prices(frame) == {"ts": TIMES, "futures": SPOT, "contract": list(frame.symbol)}


def test_front_and_next_columns_with_their_labels():
    frame = pair_frame().assign(
        contract=202106.0, futures2=SPOT, contract2=202109, last_trade="2021-06-18", volume=5
    )
    first = {name: cells[0] for name, cells in prices(frame).items()}
    assert first == {name: cells[0] for name, cells in PAIR.items()} | {
        "futures2": SPOT[0],
        "contract": "202106",
        "contract2": "202109",
        "last_trade": datetime(2021, 6, 18),
        "volume": 5,
    }
    assert "spot" not in prices(frame, "futures")
    assert prices(frame, "spot")["price"] == SPOT
