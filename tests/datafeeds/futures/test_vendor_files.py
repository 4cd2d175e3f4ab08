"""Real downloads. Dates and counts are from their listing, prices from the files themselves."""

import csv

import pytest

from hedgerow.app.cli.file_description import describe
from hedgerow.datafeeds.errors import InputError
from hedgerow.datafeeds.tables.hints import ReadOptions
from support.cli import hedgerow_json
from support.files import chain, prices

INVESTING = "investing/S&P500{}_April_4_2019_to_April_4_2025.csv"


@pytest.fixture
def vendor(reference):
    return reference / "data" / "vendor"


def test_every_price_file_has_its_listed_dates(vendor):
    without_price = {
        "fred/DCOILWTICO_new.csv": 106,
        "fred/DCOILWTICO_old.csv": 284,
        "yahoo/CL=F.csv": 24,  # rows of "null"
        "yahoo/^NDX.csv": 5035,  # repeated dates
        "factset/eMini.xlsx": 468,  # before the contract was listed
    }
    with (vendor / "prices.tsv").open() as listing:
        entries = list(csv.DictReader(listing, delimiter="\t"))
    for entry in entries:
        name = entry["file"]
        found = describe(vendor / name, ReadOptions(sheet="Data 1" if "PET_PRI" in name else None))
        first = "1997-09-09" if "eMini" in name else entry["first"]
        rows = int(entry["dated_rows"]) - without_price.get(name, 0)
        assert (found["first"][:10], found["last"][:10]) == (first, entry["last"]), name
        assert found["rows"] == rows, name
    assert len(entries) > 30


@pytest.mark.parametrize(
    ("name", "price"),
    [
        ("german/dax.csv", 9925.89),
        ("krx/kospi200.csv", 272.81),
        ("quandl/CME-CLF1984.csv", 28.57),
        ("moex/RTSI_hourly.csv", 930.66),
        (INVESTING.format("Futures"), 5110.25),
    ],
)
def test_last_prices(vendor, name, price):
    assert prices(vendor / name)["price"][-1] == price


@pytest.mark.parametrize(
    ("pattern", "flag", "options", "first"),
    [
        ("cboe*", None, {}, {"strike": 600, "ask": 0.05, "underlying": 1108.49}),
        ("delta*", None, {}, {"strike": 1200, "root": "SPXW", "underlying": 2695.79}),
        ("optionm*", None, {}, {"strike": 410, "bid": 28.8, "multiplier": 100}),
        ("optionsdx*", None, {}, {"underlying": 109.99}),
        ("*udiff*", None, {}, {"underlying": 25732.3, "multiplier": 65}),
        ("*legacy*", "symbol", {"symbol": "S&P500"}, {"is_call": False}),
        ("yfin*", "quote.date", {"quote_date": "2026-03-13"}, {"strike": 3400, "bid": 3213.5}),
    ],
)
def test_chains(vendor, pattern, flag, options, first):
    (path,) = (vendor / "chains").glob(pattern)
    if flag:
        with pytest.raises(InputError, match=flag):
            chain(path)
    read = chain(path, **options)
    assert {name: read[name][0] for name in first} == first


def test_a_workbook_of_many_series_names_the_remedy(vendor):
    with pytest.raises(InputError, match=r"'Data 1'.*`sheet`"):
        prices(vendor / "eia/PET_PRI_FUT_S1_D.xls")


def test_only_natural_gas_is_called_not_synchronous(reference):
    notes = {
        path.stem: " ".join(describe(path, ReadOptions())["notes"])
        for path in (reference / "data" / "futures").glob("*.csv")
    }
    assert [name for name, text in notes.items() if "not synchronous" in text] == ["natgas"]
    assert "100 times" in notes["rts_contracts"]
    assert "likely rolls" in notes["dax"]


@pytest.mark.parametrize(
    "names",
    [
        [INVESTING.format(""), INVESTING.format("Futures")],
        ["factset/SP500.xlsx", "factset/eMini.xlsx"],
        ["eia/wti-day.xls", "eia/RCLC1d.xls"],
        ["brooks/SandPhedge.xls"],
    ],
)
def test_downloads_are_hedged_with_no_reading_flags(vendor, names):
    runs = hedgerow_json("futures", *(vendor / name for name in names), "--models", "ols")
    assert max(one["variance_reduction"] for one in runs) > 0.7


def test_the_slope_in_brooks_textbook(vendor):
    fit = hedgerow_json("fit", vendor / "brooks/SandPhedge.xls", "--model", "ols")
    assert fit["hedge_ratio"] == pytest.approx(0.975077, abs=5e-7)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("tradingview_ZN1_daily.csv", {"first": "2005-03-23", "last": "2020-12-11"}),
        ("tradingview_gold_daily.csv", {"first": "2005-03-23", "last": "2020-12-11"}),
        ("wti_column_per_contract.csv", {"layout": "contracts", "first": "2003-11-21"}),
        ("ethanol_monthly.csv", {"rows": 93, "first": "2010-01-01", "last_price": 1.51}),
        ("eia_api_spot.json", {"layout": "columns", "rows": 257}),
    ],
)
def test_files_in_less_usual_forms(reference, name, expected):
    found = hedgerow_json("inspect", reference / "data" / "more" / name)
    assert {key: found[key] for key in expected} == expected
