"""One simulated chain in the layouts that vendors use reads back as the same options."""

import shutil
from datetime import datetime, timedelta

import pandas as pd
import pytest

from hedgerow.datafeeds.errors import InputError
from support.files import chain, chain_frame, prices, saved

CLEAN = chain_frame()
NOTHING = [None] * len(CLEAN)
EXPECTED = {
    "ts": list(CLEAN.date),
    "expiry": list(CLEAN.expiry),
    "strike": list(CLEAN.strike),
    "is_call": list(CLEAN.right == "C"),
    "root": [""] * len(CLEAN),
    "bid": list(CLEAN.bid),
    "ask": list(CLEAN.ask),
    "close": NOTHING,
    "underlying": list(CLEAN.underlying),
    "futures": NOTHING,
    "settlement": NOTHING,
    "multiplier": NOTHING,
}


def occ(root, frame=CLEAN):
    strikes = (frame.strike * 1000).map("{:08.0f}".format)
    return root + frame.expiry.dt.strftime("%y%m%d") + frame.right + strikes


def wide(call, put):
    keys = ["date", "underlying", "expiry", "strike"]
    calls, puts = (CLEAN[CLEAN.right == right].reset_index() for right in "CP")
    parts = [calls[keys[:3]], calls[["bid", "ask"]], calls.strike, puts[["bid", "ask"]]]
    names = [
        *keys[:3],
        *map(call.format, ("bid", "ask")),
        "strike",
        *map(put.format, ("bid", "ask")),
    ]
    return pd.concat(parts, axis=1).set_axis(names, axis=1)


def csv(frame, **settings):
    return frame.to_csv(index=False, **settings)


def renamed(header):
    return f"{header}\n" + csv(CLEAN, header=False)


FORMS = {
    "clean": csv(CLEAN),
    "shuffled and repeated": csv(pd.concat([CLEAN, CLEAN]).sample(frac=1, random_state=1)),
    "european": csv(CLEAN, sep=";", decimal=",", date_format="%d.%m.%Y").encode("utf-16"),
    "american": "Option quotes\n\n" + csv(CLEAN, date_format="%m/%d/%y") + "End of report\n",
    "digits": csv(CLEAN, date_format="%Y%m%d"),
    "words": csv(CLEAN.replace({"C": "Call", "P": "put"})),
    "indian rights": csv(CLEAN.replace({"C": "CE", "P": "PE"})),
    "a flag": csv(CLEAN.assign(right=CLEAN.right == "C").rename(columns={"right": "is_call"})),
    "other names": renamed(
        "DataDate,Expiration,StrikePrice,PutCall,best_bid,best_offer,StockPrice"
    ),
    "german names": renamed("Datum,Verfall,Basispreis,Typ,Geld,Brief,Basiswert"),
    "sizes and greeks": csv(CLEAN.assign(bid_size=5, ask_iv=0.2, delta=0.5, dte=9).iloc[:, ::-1]),
    "strikes times 1000": csv(CLEAN.assign(strike=CLEAN.strike * 1000)),
    "the underlying as close": csv(CLEAN.rename(columns={"underlying": "close"})),
    "an adjusted underlying": csv(CLEAN.assign(adjusted_close=CLEAN.underlying / 2)),
    "wide under a quote": "Last: 404,Bid: 403,Ask: 405,Size: 1,Volume: 0\n" + csv(wide("{}", "{}")),
    "wide with letters": csv(wide("[C_{}]", "[P_{}]")),
    "wide with words": csv(wide("{} call", "{} put")),
    "wide with repeated names": csv(wide("{}", "{}")),
    "wide under groups": ",,,CALLS,,,PUTS,\n" + csv(wide("{}", "{}")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_options(tmp_path, form):
    assert chain(saved(tmp_path, FORMS[form])) == EXPECTED


def test_frames_workbooks_and_parquet(tmp_path):
    CLEAN.to_excel(tmp_path / "chain.xlsx")
    CLEAN.astype({"right": "category"}).to_parquet(tmp_path / "chain.parquet")
    for source in (CLEAN, CLEAN.set_index(["date", "expiry"]), *tmp_path.iterdir()):
        assert chain(source) == EXPECTED


@pytest.mark.parametrize("root", ["SPY", "SPY   ", "O:SPY"])
def test_symbols_stand_in_for_expiry_strike_and_right(root):
    frame = CLEAN.drop(columns=["expiry", "strike", "right"]).assign(symbol=occ(root))
    assert chain(frame) == EXPECTED | {"root": ["SPY"] * len(CLEAN)}


def test_premiums_show_the_unit_of_strikes_where_there_is_no_underlying():
    bare = CLEAN.drop(columns="underlying")
    assert chain(bare.assign(strike=bare.strike * 1000))["strike"] == EXPECTED["strike"]
    large = bare.assign(strike=bare.strike * 100, bid=bare.bid * 100, ask=bare.ask * 100)
    assert chain(large)["strike"][0] == 38_000


def test_strikes_in_another_unit_need_the_flag():
    cents = CLEAN.assign(strike=CLEAN.strike * 100)
    with pytest.raises(InputError, match="`strike_scale`"):
        chain(cents)
    assert chain(cents, strike_scale=100) == EXPECTED


def test_roots_that_share_strikes_stay_apart():
    frame = pd.concat([CLEAN.assign(root="SPXW", bid=0.0), CLEAN.assign(root="SPX")])
    assert chain(frame)["root"][:2] == ["SPX", "SPXW"]
    assert chain(frame, root="spx") == EXPECTED | {"root": ["SPX"] * len(CLEAN)}
    with pytest.raises(InputError, match="Did you mean 'SPXW'"):
        chain(frame, root="SPXWW")


@pytest.mark.parametrize("column", ["ticker", "underlying_symbol", "root", "contractSymbol"])
def test_one_of_several_underlyings_must_be_chosen(column):
    name = occ if column == "contractSymbol" else str
    frame = pd.concat(
        [CLEAN.assign(bid=0.0, **{column: name("QQQ")}), CLEAN.assign(**{column: name("SPY")})]
    )
    with pytest.raises(InputError, match=r"QQQ and SPY.*`symbol`"):
        chain(frame)
    assert chain(frame, symbol="spy")["bid"] == EXPECTED["bid"]


@pytest.mark.parametrize("dated", [True, False])
def test_a_folder_or_archive_of_daily_files(tmp_path, dated):
    folder = tmp_path / "days"
    folder.mkdir()
    for day, rows in CLEAN.groupby("date"):
        rows = rows if dated else rows.drop(columns="date")
        saved(folder, csv(rows, date_format="%d/%m/%Y"), f"chain_{day:%Y%m%d}.csv")
    saved(folder, "Notes on the files", "README.txt")
    saved(folder, "date,close\n2021-03-01,401.5\n", "underlying.csv")
    assert chain(folder) == chain(shutil.make_archive(folder, "zip", folder)) == EXPECTED


def test_a_chain_with_no_quote_date_needs_the_flag(tmp_path):
    day = CLEAN[:20].drop(columns="date").assign(lastTradeDate="2021-02-26 15:59")
    path = saved(tmp_path, csv(day))
    with pytest.raises(InputError, match=r"no quote date.*`quote_date="):
        chain(path)
    assert chain(path, quote_date="2021-03-01") == {n: v[:20] for n, v in EXPECTED.items()}
    with pytest.raises(InputError, match="expired"):
        chain(path, quote_date="2022-03-01")


def test_snapshots_within_a_day_keep_their_times():
    frame = pd.concat(CLEAN.assign(time=clock) for clock in ("10:00", "15:45"))
    assert chain(frame)["ts"][19:21] == [datetime(2021, 3, 1, 10), datetime(2021, 3, 1, 15, 45)]
    assert chain(CLEAN.assign(time="15:45")) == EXPECTED


def test_settlement_is_the_options_or_the_underlyings_by_its_values():
    own = chain(CLEAN.assign(settlement=CLEAN.bid))
    assert (own["close"], own["settlement"]) == (EXPECTED["bid"], NOTHING)
    final = chain(CLEAN.assign(settlement=CLEAN.expiry.dt.day + 400.5))
    assert (final["close"], final["settlement"][0]) == (NOTHING, 419.5)


def test_futures_in_the_same_file_are_left_out():
    futures = CLEAN[:1].assign(strike=0, right="XX", expiry=CLEAN.expiry[0] + timedelta(1))
    assert chain(pd.concat([futures, CLEAN])) == EXPECTED


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (CLEAN.drop(columns="expiry"), "no expiry"),
        (CLEAN.drop(columns="right"), "no right"),
        (CLEAN.drop(columns=["bid", "ask"]), "no price"),
        (CLEAN.assign(expiry="2021-04"), "is a month"),
        (CLEAN.assign(right=["Q", *CLEAN.right[1:]]), "row 1: 'Q' in 'right'"),
        (CLEAN.assign(right=CLEAN.right.map({"C": "P", "P": "C"})), "swapped"),
        (pd.concat([CLEAN, CLEAN[:1].assign(bid=1.0)]), "2021-03-01 2021-03-19 380 put"),
    ],
)
def test_faults_are_named(frame, message):
    with pytest.raises(InputError, match=message):
        chain(frame)


def test_a_chain_is_not_read_as_prices():
    with pytest.raises(InputError, match="option chain"):
        prices(CLEAN)


def test_a_table_of_one_expiry_can_be_told_which():
    march = CLEAN[CLEAN.expiry == CLEAN.expiry[0]]
    assert chain(march.drop(columns="expiry"), column="expiry=2021-03-19") == chain(march)


def test_each_daily_file_is_dated_by_its_own_title(tmp_path):
    for day, rows in CLEAN.groupby("date"):
        title = f"Index,Last: {rows.underlying.iloc[0]}\nDate: {day:%B %d %Y}\n"
        saved(tmp_path, title + csv(rows.drop(columns=["date", "underlying"])), f"{day:%a}.csv")
    assert chain(tmp_path) == EXPECTED
