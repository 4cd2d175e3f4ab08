"""JSON, fractions, pieces of one table, patterns, zones, and settings for one file."""

import json
from datetime import datetime

import pytest

import hedgerow as hr
from hedgerow.datafeeds.errors import InputError
from hedgerow.datafeeds.tables.hints import ReadOptions
from hedgerow.datafeeds.tables.paths import input_files
from support.files import DAYS, FUTURES, PAIR_TEXT, ROWS, SPOT, TIMES, pair_frame, prices, saved

ISO = list(map(str, DAYS))
EPOCH = [int((time - datetime(1970, 1, 1)).total_seconds()) for time in TIMES]
RECORDS = [{"date": day, "close": price} for day, price in zip(ISO, SPOT, strict=True)]
BARS = [
    (t, o, max(o, c) + 1, min(o, c) - 1, c)
    for t, o, c in zip(EPOCH, [3949.0, *SPOT], SPOT, strict=False)
]
DOCUMENTS = {
    "records": RECORDS,
    "nested": {"meta": {"ranges": ["a"] * 40}, "response": {"total": 30, "data": RECORDS}},
    "by date": {"Daily": {r["date"]: {"1. open": "1", "4. close": r["close"]} for r in RECORDS}},
    "by column": {"close": dict(zip(ISO, SPOT, strict=True))},
    "parallel": {"result": [{"timestamp": EPOCH, "quote": [{"open": FUTURES, "close": SPOT}]}]},
    "named rows": {"columns": ["date", "close"], "data": [list(r.values()) for r in RECORDS]},
    "bare bars": [[t * 1000, o, h, low, c, 5] for t, o, h, low, c in BARS],
    "low first": [[t, low, h, o, c, 5] for t, o, h, low, c in BARS],
    "close second": [[t, o, c, h, low, 5] for t, o, h, low, c in BARS],
}


@pytest.mark.parametrize("name", DOCUMENTS)
@pytest.mark.parametrize("indent", [None, 2])
def test_the_table_in_a_json_document(tmp_path, name, indent):
    found = prices(saved(tmp_path, json.dumps(DOCUMENTS[name], indent=indent)))
    assert (found["ts"], found["price"]) == (TIMES, SPOT)


def test_a_broken_json_line_is_named(tmp_path):
    lines = [*map(json.dumps, RECORDS[:4]), '{"date": "2021-0']
    with pytest.raises(InputError, match="line 5 is not valid JSON"):
        prices(saved(tmp_path, "\n".join(lines)))


def column(tmp_path, cells):
    rows = [f"{day},{cell}\n" for day, cell in zip(ISO, cells, strict=False)]
    return prices(saved(tmp_path, "".join(["date,settle\n", *rows])))["price"]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["450-2", "1451'6s", "452"], [450.25, 1451.75, 452]),
        (["109-15", "109-00", "108-31"], [109 + 15 / 32, 109, 108 + 31 / 32]),
        (["109-155", "109-152", "109-157"], [109 + n / 32 for n in (15.5, 15.25, 15.75)]),
        (["99-24+", "99-246", "99-24"], [99 + n / 32 for n in (24.5, 24.75, 24)]),
        (["1-63", "2-05", "1-40"], [1 + 63 / 64, 2 + 5 / 64, 1 + 40 / 64]),
        (["450 1/4", "451", "449 7/8"], [450.25, 451, 449.875]),
        (["9'455", "9'512", "9'390"], [9455, 9512, 9390]),
    ],
)
def test_fractions(tmp_path, cells, values):
    assert column(tmp_path, cells) == values


def test_a_cell_out_of_style_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 4: '450-9'.*not in eighths"):
        column(tmp_path, ["450-2", "450-4", "450-9"])


def test_days_with_no_year_are_not_taken_for_months(tmp_path):
    with pytest.raises(InputError, match="no year"):
        prices(saved(tmp_path, "date,close\nJan-19,1.5\nJan-20,1.6\nJan-21,1.7\n"))


def test_the_limit_of_title_rows_is_named(tmp_path):
    with pytest.raises(InputError, match="first 400, the limit"):
        prices(saved(tmp_path, "A remark\n" * 450 + PAIR_TEXT))


@pytest.mark.parametrize("dated", [True, False])
def test_an_exchanges_daily_files_are_one_chain(tmp_path, dated):
    (tmp_path / "days").mkdir()
    for day, _, price in ROWS:
        rows = [f"XXM21,{price}", f"XXU21,{price + 9}"]
        lines = [f"{day},{row}" if dated else row for row in rows]
        text = "\n".join(["date," * dated + "contract,settle", *lines])
        saved(tmp_path, text, f"days/settle_{day:%Y%m%d}.csv")
    saved(tmp_path, "About these files", "days/README.md")
    for source in ("days", "days\\settle*.csv"):
        feed = hr.read_prices(pair_frame()[["date", "spot"]], source).to_pandas()
        assert (list(feed.index), list(feed["futures"])) == (TIMES, FUTURES)
    assert len(input_files(["days\\settle*.csv", pair_frame(), None])) == len(ROWS)


def test_a_setting_for_one_file_leaves_the_other_alone(tmp_path):
    saved(tmp_path, "date;close\n01/02/2021;1,250\n02/02/2021;1,260\n", "cash.csv")
    saved(tmp_path, "day;a;b\n02/01/2021;1,300;7\n02/02/2021;1,310;8\n", "board.csv")
    own = {"cash.csv": {"date_format": "dmy", "decimal": ","}, "futures": {"column": "price=a"}}
    written = "cash.csv:decimal=,,cash*:date-format=dmy,board.csv:column=price=a"
    for for_file in (own, written):
        shared = {"date_format": "mdy", "decimal": ".", "for_file": for_file}
        feed = hr.read_prices("cash.csv", "board.csv", **shared).to_pandas()
        assert feed.to_dict("list") == {"spot": [1.25, 1.26], "futures": [1300, 1310]}
        assert list(feed.index.day) == [1, 2]


def test_any_column_of_a_chain_can_be_named(tmp_path):
    rows = [f"{d},{d},XX{m}21,{f + n}" for d, _, f in ROWS for n, m in enumerate("MU")]
    path = saved(tmp_path, "\n".join(["date,Wann,Was,Wieviel", *rows]))
    named = {"date": "Wann", "contract": "Was", "price": "Wieviel"}
    feed = hr.read_prices(
        pair_frame()[["date", "spot"]], path, for_file={"futures": {"column": named}}
    )
    assert list(feed.to_pandas()["futures"]) == FUTURES
    with pytest.raises(InputError, match="Did you mean 'contract'"):
        hr.read_prices(path, column="contrat=Was")


def test_zones_are_checked_and_converted_by_one_database(tmp_path):
    path = saved(tmp_path, "time,close\n2021-03-13 12:00,1.5\n2021-03-14 12:00,2.5\n")
    assert [time.hour for time in prices(path, timezone="America/New_York")["ts"]] == [17, 16]
    with pytest.raises(InputError, match="Unknown `timezone` 'Factory'"):
        ReadOptions(timezone="Factory")
