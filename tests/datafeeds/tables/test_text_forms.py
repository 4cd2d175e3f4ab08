"""One clean file, saved again as people save it, reads back as the numbers that were written."""

import bz2
import gzip
import lzma

import pytest

from hedgerow.datafeeds.errors import InputError
from hedgerow.datafeeds.futures.price_table import read_price_table
from hedgerow.datafeeds.tables import text
from support.files import PAIR, PAIR_TEXT, ROWS, SPOT, TIMES, prices, saved

HEADER, BODY = PAIR_TEXT.split("\n", 1)


def rewritten(number, separator=";", header=("date", "spot", "futures")):
    rows = [header, *((str(day), number(s), number(f)) for day, s, f in ROWS)]
    return "".join(separator.join(row) + "\n" for row in rows)


def grouped(thousands, mark):
    return lambda x: f"{x:,.2f}".translate(str.maketrans({",": thousands, ".": mark}))


FORMS = {
    "byte-order mark": PAIR_TEXT.encode("utf-8-sig"),
    "utf-16": PAIR_TEXT.encode("utf-16"),
    "utf-16 without a mark": PAIR_TEXT.encode("utf-16-be"),
    "utf-32": PAIR_TEXT.encode("utf-32"),
    "windows line ends": PAIR_TEXT.replace("\n", "\r\n") + "\x1a",
    "old mac line ends": PAIR_TEXT.replace("\n", "\r"),
    "doubled line ends": PAIR_TEXT.replace("\n", "\r\r\n"),
    "semicolons": PAIR_TEXT.replace(",", ";"),
    "tabs": PAIR_TEXT.replace(",", "\t"),
    "bars": PAIR_TEXT.replace(",", "|"),
    "aligned with spaces": PAIR_TEXT.replace(",", "    "),
    "spaces after commas": PAIR_TEXT.replace(",", ", "),
    "trailing separators": PAIR_TEXT.replace("\n", ",\n"),
    "trailing separators below the header": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "decimal commas": rewritten(grouped("", ",")),
    "thousands points": rewritten(grouped(".", ",")),
    "thousands spaces": rewritten(grouped("\u202f", ",")),
    "thousands apostrophes": rewritten(grouped("'", ".")),
    "quoted thousands": rewritten(lambda x: f'"{x:,}"', ", "),
    "quoted decimal commas": rewritten(lambda x: f'"{grouped(".", ",")(x)}"', ","),
    "dollars": rewritten(lambda x: f'"${x:,}"', ","),
    "euros in a code page": rewritten(lambda x: grouped(".", ",")(x) + " €").encode("cp1252"),
    "pounds in a code page": rewritten(lambda x: f"£{x}", ",").encode("cp1252"),
    "currency codes": rewritten(lambda x: f"{x} USD"),
    "currency codes first": rewritten(lambda x: f"CHF {x}"),
    "exponents": rewritten(lambda x: f"{x:.8E}"),
    "title and details": "Daily prices\n\nFrom,2021-02-22\nRows,30\nAs of,2021-05-01,3\n"
    + PAIR_TEXT,
    "comments": "# made by a script, on 2021-05-01\n" + PAIR_TEXT,
    "separator line": "sep=;\n" + PAIR_TEXT.replace(",", ";"),
    "units row": f"{HEADER}\n,USD,USD\n{BODY}",
    "group row": f",Prices,Prices\n{PAIR_TEXT}",
    "footer": PAIR_TEXT + '\n"Downloaded 2021-05-01, 11:31"\nSource: a, b, c, d, e\n',
    "footer with a zone": PAIR_TEXT + "Downloaded as of 05-01-2021 11:31am CST\n",
    "total": PAIR_TEXT + "Total,120000.5,120100.5\n",
    "blank rows": PAIR_TEXT.replace("\n2021-03-01", "\n\n,,\n  \n2021-03-01"),
    "two files joined": PAIR_TEXT.replace("2021-03-15", f"{HEADER}\n2021-03-15"),
    "capitals": PAIR_TEXT.upper(),
    "newest first": "\n".join([HEADER, *reversed(BODY.split())]),
    "unsorted and repeated": "\n".join([HEADER, *sorted(BODY.split() * 2, key=lambda r: r[-4:])]),
    "row names": "spot,futures\n" + BODY,
    "saved index": f",{HEADER}\n" + "".join(f"{n},{r}\n" for n, r in enumerate(BODY.split())),
    "remark of two lines": f"{HEADER},remark\n" + BODY.replace("\n", ',"one\ntwo, three"\n'),
    "unpaired quotes": f"{HEADER},remark\n" + BODY.replace("\n", ',"see\n'),
    "gzip": gzip.compress(PAIR_TEXT.encode("utf-16")),
    "bzip2": bz2.compress(PAIR_TEXT.encode()),
    "xz": lzma.compress(PAIR_TEXT.encode()),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("block_bytes", [text.BLOCK_BYTES, 601])
def test_every_form_gives_the_same_prices(tmp_path, monkeypatch, form, block_bytes):
    monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
    assert prices(saved(tmp_path, FORMS[form])) == PAIR


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Datum;Eröffnung;Schlusskurs", "cp1252"),
        ("Date;Ouverture;Clôture", "mac_roman"),
        ("Fecha;Apertura;Último", "cp1252"),
        ("Data;Abertura;Fechamento", "utf-8"),
        ("Data;Otwarcie;Zamknięcie", "cp1250"),
        ("Tarih;Açılış;Kapanış", "cp1254"),
        ("Дата;Откр.;Цена закрытия", "cp1251"),
        ("Дата;Открытие;Закрытие", "koi8_r"),
        ("日期;前收盘价(元);收盘价(元)", "gbk"),
        ("日期;開盤價;收盤價", "big5"),
        ("日付;始値;終値", "shift_jis"),
        ("일자;시가;종가", "cp949"),
    ],
)
def test_the_close_is_found_in_other_languages_and_code_pages(tmp_path, header, encoding):
    content = header + "\n" + "".join(f"{day};{f};{s}\n" for day, s, f in ROWS)
    assert prices(saved(tmp_path, content.encode(encoding))) == {"ts": TIMES, "price": SPOT}


@pytest.mark.parametrize(
    "mark", ["", ".", "null", "#N/A", "-", "NaN", "n/a", "#N/A N/A", "#DIV/0!"]
)
def test_marks_for_a_missing_price(tmp_path, mark):
    read = prices(saved(tmp_path, PAIR_TEXT.replace(f",{SPOT[0]},", f",{mark},")))
    assert read == PAIR | {"spot": [None, *SPOT[1:]]}


@pytest.mark.parametrize("cell", ["-37.63", "−37.63", "(37.63)", "-$37.63", "37.63-"])
def test_negative_and_zero_prices_are_prices(tmp_path, cell):
    content = f"date,close\n2020-04-17,18.27\n2020-04-20,{cell}\n2020-04-21,0\n"
    assert prices(saved(tmp_path, content))["price"] == [18.27, -37.63, 0]


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_a_number_that_reads_two_ways_needs_the_flag(tmp_path, cell, point, comma):
    path = saved(tmp_path, f"date;close\n2021-01-04;{cell}\n2021-01-05;{cell}\n")
    with pytest.raises(InputError, match=rf"'{cell}' in 'close'.*`decimal="):
        prices(path)
    assert prices(path, decimal=".")["price"] == [point] * 2
    assert prices(path, decimal=",")["price"] == [comma] * 2


def test_a_neighbouring_column_settles_the_decimal_mark(tmp_path):
    content = 'Datum,Zuletzt,+/- %\n14.01.2021,"2,666","0,46%"\n15.01.2021,"2,737","2,66%"\n'
    assert prices(saved(tmp_path, content))["price"] == [2.666, 2.737]


def test_a_cell_far_down_settles_the_decimal_mark(tmp_path):
    rows = [f"{1_600_000_000 + 60 * n};1,234" for n in range(3000)] + ["1700000000;1,5"]
    assert prices(saved(tmp_path, "\n".join(["time;close", *rows])))["price"][0] == 1.234


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2021-03-01,about 4000,4001", r"line 7: 'about 4000' in 'spot' is not a number"),
        ("2021-03-01,inf,4001", r"line 7: 'inf' in 'spot'"),
        ('2021-03-01,"4000,5",4001', r"line 7: '4000,5' in 'spot'.*`decimal`"),
        ("2021-03-01,4,000.5,4001", r"line 7 has 4 cells where the table has 3"),
        ("2021-03-01,110'16,4001", r"line 7.*32nds"),
        ("2021-02-30,4000,4001", r"line 7: '2021-02-30' in 'date' is not a date"),
        (",4000,4001", r"line 7 has no date"),
        ("date,futures,spot", r"line 7 starts another table"),
        ("2021-02-26,1,2", r"2021-02-26 \(spot 3997.5 or 1\).*`duplicates="),
    ],
)
def test_a_faulty_row_is_named(tmp_path, row, message):
    lines = PAIR_TEXT.splitlines()
    lines[6] = row
    with pytest.raises(InputError, match=rf"prices\.csv.*{message}"):
        prices(saved(tmp_path, "\n".join(lines)))


@pytest.mark.parametrize("line", [1, 30])
def test_a_mistyped_first_or_last_date_is_not_taken_for_a_title_or_footer(tmp_path, line):
    lines = PAIR_TEXT.splitlines()
    lines[line] = "2021-13-45,4000,4001"
    with pytest.raises(InputError, match=f"line {line + 1}: '2021-13-45'"):
        prices(saved(tmp_path, "\n".join(lines)))


def test_a_short_row_is_padded_and_noted(tmp_path):
    table = read_price_table(saved(tmp_path, PAIR_TEXT + "2021-04-05,4000\n"))
    assert table.data.to_table()["futures"][-1].as_py() is None
    assert "line 32" in table.notes[0]


def test_conflicting_rows_are_chosen_by_the_flag(tmp_path):
    path = saved(tmp_path, "date,close\n2021-01-05,3\n2021-01-04,1\n2021-01-05,4\n")
    assert prices(path, duplicates="first")["price"] == [1, 3]
    assert prices(path, duplicates="last")["price"] == [1, 4]


def test_a_rare_conflict_is_a_correction_and_is_named(tmp_path):
    rows = [f"{1_600_041_600 + 86_400 * n},{n}" for n in range(1500)] + ["1600041600,7.5"]
    table = read_price_table(saved(tmp_path, "\n".join(["date,close", *rows])))
    assert table.data.to_table()["price"][0].as_py() == 7.5
    assert any("2020-09-14 (price 0 or 7.5)" in note for note in table.notes)


def test_a_clean_file_draws_no_notes(tmp_path):
    assert read_price_table(saved(tmp_path, PAIR_TEXT)).notes == ()


def test_spaces_within_the_cells_of_a_regular_table_do_not_split_it():
    assert text._separator("book", ["Symbol,Quantity", "SPX 01/31/2018 2700.00 P,-5"]) == ","
    assert text._separator("prices", ["Date Close", "31.01.2018 2700,5"]) == " "
