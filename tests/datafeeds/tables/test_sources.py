"""Workbooks, binary files, frames and archives; limits and damage."""

import gzip
import io
import subprocess
import sys
import zipfile

import duckdb
import numpy as np
import openpyxl
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

from hedgerow.datafeeds.errors import InputError
from hedgerow.datafeeds.futures.price_table import read_price_table
from hedgerow.datafeeds.futures.prices import read_prices
from hedgerow.datafeeds.tables import limits, ordering
from hedgerow.datafeeds.tables.hints import ReadOptions
from support.files import FUTURES, PAIR, PAIR_TEXT, ROWS, SPOT, pair_frame, prices, saved

HEADER = ("Date", "Spot", "Futures")


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_the_data_are_found_on_any_sheet_and_anywhere_on_it(tmp_path):
    notes = [("Exported", ROWS[0][0]), ("Rows", 30)]
    data = [("Prices",), (), (None, *HEADER), *((None, *row) for row in ROWS), ("Source: us",)]
    table = read_price_table(workbook(tmp_path, Notes=notes, Data=data, Empty=[]))
    assert table.data.to_table().to_pydict() == PAIR
    assert table.notes == ("The data are on sheet 'Data'.",)


def test_an_old_workbook(tmp_path):
    book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    sheet = book.add_sheet("prices")
    for row, cells in enumerate([HEADER, *ROWS]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, *[style][: column == 0])
    book.save(tmp_path / "old.xls")
    assert prices(tmp_path / "old.xls") == PAIR


def test_a_workbook_number_with_three_decimals_is_not_ambiguous(tmp_path):
    rows = [("Datum", "Kurs"), ("14.01.2021", 1.234), ("15.01.2021", "1,5")]
    assert prices(workbook(tmp_path, Kurse=rows))["price"] == [1.234, 1.5]


def test_one_of_several_sheets_is_chosen_by_flag_or_by_role(tmp_path):
    spot, futures = ([("date", "close"), *((row[0], row[n]) for row in ROWS)] for n in (1, 2))
    path = workbook(tmp_path, Spot=spot, Futures=futures)
    with pytest.raises(InputError, match=r"'Spot' and 'Futures'.*`sheet`"):
        prices(path)
    assert prices(path, sheet="futures")["price"] == prices(path, sheet="2")["price"] == FUTURES
    assert prices(path, "spot")["price"] == SPOT


def test_each_file_can_have_its_own_sheet(tmp_path):
    spot, futures = ([("date", "close"), *((row[0], row[n]) for row in ROWS)] for n in (1, 2))
    path = workbook(tmp_path, One=futures, Two=spot)
    read = read_prices(path, path, sheet="Two, One").to_pandas()
    assert (read["spot"].tolist(), read["futures"].tolist()) == (SPOT, FUTURES)


def test_text_under_a_workbooks_name_is_read_as_text(tmp_path):
    assert prices(saved(tmp_path, PAIR_TEXT.replace(",", "\t"), "export.xls")) == PAIR


@pytest.mark.parametrize(
    "make",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("date").rename_axis(None),
        lambda frame: frame.astype(str),
        lambda frame: frame.astype(object),
        lambda frame: frame.astype({"spot": "Float64", "futures": "float32"}),
        lambda frame: frame.sample(frac=1, random_state=0),
        lambda frame: frame.to_dict("list"),
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy().with_columns(pl.col("date").dt.date()),
        lambda frame: pl.from_pandas(frame.astype(str)),
        pa.table,
        lambda frame: pa.table(frame).to_reader(7),
        lambda frame: iter(pa.table(frame).to_batches(7)),
        lambda frame: (frame[start : start + 7] for start in range(0, len(frame), 7)),
        lambda frame: duckdb.from_df(frame).select("date, spot::DECIMAL(9, 2) AS spot, futures"),
        lambda frame: io.StringIO(frame.to_csv()),
    ],
)
def test_frames_and_streams(make):
    assert prices(make(pair_frame())) == PAIR


def test_parquet_and_arrow_files(tmp_path):
    pair_frame().set_index("date").to_parquet(tmp_path / "a.parquet")
    pair_frame().to_feather(tmp_path / "a.arrow")
    pl.from_pandas(pair_frame()).write_ipc_stream(tmp_path / "a.arrows")
    assert [prices(path) for path in tmp_path.iterdir()] == [PAIR] * 3


def test_a_duckdb_table(tmp_path):
    path = tmp_path / "prices.duckdb"
    with duckdb.connect(path) as database:
        database.from_df(pair_frame()).create("daily")
        database.sql("CREATE TABLE notes AS SELECT 'text' AS remark")
        assert prices(path) == PAIR  # while it is open here
        database.sql('CREATE VIEW "a ""view""" AS SELECT date, spot FROM daily')
    with pytest.raises(InputError, match="`table`"):
        prices(path)
    assert prices(path, table='a "view"')["price"] == SPOT


def test_zip_archives(tmp_path):
    files = {"data/p.csv": PAIR_TEXT, "README.txt": "About", "__MACOSX/._p.csv": b"\0\5"}
    assert prices(saved(tmp_path, zipped(files), "one.zip")) == PAIR
    book = workbook(tmp_path, Data=[HEADER, *ROWS]).read_bytes()
    path = saved(tmp_path, zipped(files | {"book.xlsx": book}), "two.zip")
    with pytest.raises(InputError, match="`table`"):
        prices(path)
    assert prices(path, table="book.xlsx") == PAIR


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "nothing in it"),
        (b"date,spot,futures\n", "no rows"),
        (b"<!DOCTYPE html><html>Sign in</html>", "web page"),
        (b'{"error": "rate limit"}', "JSON"),
        (bytes(range(256)) * 9, "binary data"),
        (gzip.compress(PAIR_TEXT.encode())[:-30], "cannot be read"),
        (b"PAR1 and no more", "cannot be read"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be opened as a workbook"),
        (b"date,close\n2021-01-04," + b"1" * 2_000_000, "line 2 is longer than the limit"),
        (b"date" + b",x" * 6000 + b"\n2021-01-04" + b",1" * 6000, "6,001 columns"),
        (gzip.compress(PAIR_TEXT.encode() + b"\n" * 40_000_000), "unpacks to more than"),
        (zipped({"a.csv": bytes(40_000_000)}), "unpacks to more than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_or_is_beyond_a_limit_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"prices\.csv.*{message}"):
        prices(saved(tmp_path, content))


@pytest.mark.parametrize("corner", ["Z4000", "XFD1048576"])
def test_a_workbook_with_a_cell_far_away_is_refused(tmp_path, monkeypatch, corner):
    monkeypatch.setattr(limits, "GRID_CELLS", 50_000)
    path = workbook(tmp_path, Data=[HEADER, *ROWS])
    book = openpyxl.load_workbook(path)
    book["Data"][corner] = 1
    book.save(path)
    with pytest.raises(InputError, match="50,000 cells"):
        prices(path)


def test_a_mistyped_path_or_option_gets_a_suggestion(tmp_path):
    saved(tmp_path, PAIR_TEXT)
    with pytest.raises(InputError, match=r"Did you mean 'prices\.csv'"):
        prices(tmp_path / "price.csv")
    with pytest.raises(InputError, match="America/New_York"):
        ReadOptions(timezone="America/NewYork")


def test_a_large_unsorted_source_is_sorted_on_disk(monkeypatch):
    monkeypatch.setattr(ordering, "SORT_IN_MEMORY_BYTES", 1000)
    order = np.concatenate([np.arange(50_000), np.random.default_rng(0).permutation(100_000)])
    table = pa.table({"date": (order * 60).astype("datetime64[s]"), "close": order / 2})
    assert prices(table)["price"] == list(np.arange(100_000) / 2)


def test_a_sorted_source_is_never_sorted(tmp_path, monkeypatch):
    monkeypatch.delattr(ordering, "_sorted")
    order = np.arange(100_000) // 2
    table = pa.table({"date": (order * 60).astype("datetime64[s]"), "close": order / 2})
    pq.write_table(table, tmp_path / "a.parquet", row_group_size=9_999)
    assert prices(tmp_path / "a.parquet")["price"] == list(np.arange(50_000) / 2)


def test_a_clean_file_needs_neither_pandas_nor_duckdb(tmp_path):
    program = (
        "import sys; from hedgerow.datafeeds.futures.price_table import read_price_table as read;"
        "print(read(sys.argv[1]).data.rows, {'pandas', 'duckdb'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", program, saved(tmp_path, PAIR_TEXT)]
    assert subprocess.check_output(command, text=True).strip() == "30 set()"
