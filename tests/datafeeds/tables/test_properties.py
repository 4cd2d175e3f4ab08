"""Random tables in random dialects: the same numbers or a refusal, and never a crash."""

import csv
import gzip
import io
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hedgerow.app.cli.file_description import describe
from hedgerow.datafeeds.errors import InputError
from hedgerow.datafeeds.tables.hints import ReadOptions
from support.files import PAIR_TEXT, chain_frame, pair_frame, prices, saved

DATES = ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y%m%d", "%d%m%y"]
DATES += ["%d-%b-%y", "%d%b%Y"]
MARKS = [("", "."), (",", "."), ("", ","), (".", ","), (" ", ","), ("'", ".")]


def random_file(random):
    """The bytes, the numbers in them, and the flags that would settle any doubt."""

    def pick(choices):
        return choices[random.integers(len(choices))]

    rows, step = pick([1, 2, 5, 12, 40, 300]), pick([1, 1, 3, 7, 30])
    start = datetime(1985, 1, 1) + timedelta(int(random.integers(12_000)))
    times = [start + timedelta(int(n)) for n in np.cumsum(random.integers(1, step + 1, rows))]
    places, level = int(random.integers(6)), 10 ** random.uniform(-1, 6)
    values = (level * (pick([1, 1, 0]) + random.normal(0, 0.05, (2, rows)))).round(places)
    (thousands, mark), pattern = pick(MARKS), pick(DATES)
    separator = pick(",;\t")
    if thousands == "." and not places:
        separator = ";"  # elsewhere 1.234 is a decimal by the stated rule, as in any clean file
    money, trimmed = pick(["{}", "{}", "${}", "{} €"]), pick([True, False])

    def number(value):
        text = f"{value:,.{places}f}"
        text = text.rstrip("0").rstrip(".") if trimmed and places else text
        return money.format(text.translate({44: thousands, 46: mark}))

    lines = [
        [t.strftime(pattern), *map(number, row)] for t, *row in zip(times, *values, strict=True)
    ]
    lines = pick([lines, lines[::-1], [lines[n] for n in random.permutation(rows)]])
    header = list(map(pick([str.lower, str.upper, str.title]), ["date", "spot", "futures"]))
    order = random.permutation(3)
    lines = [[line[n] for n in order] for line in [header, *lines]]
    lines = pick([[], [["Prices, daily"], []]]) + lines + pick([[], [[], ["Source: simulated"]]])
    text = io.StringIO()
    quoting, ending = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), pick(["\n", "\r\n"])
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(lines)
    data = text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    expected = {"ts": times, "spot": list(values[0]), "futures": list(values[1])}
    order = "".join(letter for letter in pattern.lower().replace("b", "m") if letter in "dmy")
    return pick([data, gzip.compress(data)]), expected, {"decimal": mark, "date_format": order}


def test_a_table_reads_back_as_written_or_is_refused_for_want_of_a_flag(tmp_path):
    refused = []
    for seed in range(250):
        data, expected, flags = random_file(np.random.default_rng(seed))
        path = saved(tmp_path, data)
        try:
            assert prices(path) == expected, seed
        except InputError as error:
            refused.append(str(error))
            assert prices(path, **flags) == expected, seed
    assert all("`decimal" in message or "`date_format" in message for message in refused)
    assert 0 < len(refused) < 75  # many of the tables have a row or two, too few to tell


def written(write):
    data = io.BytesIO()
    write(data)
    return data.getvalue()


SOUND = {
    "prices": lambda: PAIR_TEXT.encode(),
    "european": lambda: pair_frame().to_csv(sep=";", decimal=",", date_format="%d.%m.%y").encode(),
    "chain": lambda: chain_frame().to_csv().encode(),
    "utf-16": lambda: PAIR_TEXT.encode("utf-16"),
    "gzip": lambda: gzip.compress(PAIR_TEXT.encode(), mtime=0),
    "parquet": lambda: written(chain_frame().to_parquet),
    "zip": lambda: written(lambda data: pair_frame().to_csv(data, compression="zip")),
}
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 1, 9, 5000]),
        st.binary(max_size=3)
        | st.sampled_from([b'"', b",", b"\n", b"\r", b"-", b"9" * 30, b"e999"]),
    ),
    min_size=1,
    max_size=5,
)


@pytest.mark.parametrize("kind", SOUND)
def test_mangled_bytes_give_a_table_or_a_message(tmp_path, kind):
    sound = SOUND[kind]()

    @settings(max_examples=50)
    @given(EDITS)
    def check(edits):
        data = bytearray(sound)
        for place, length, replacement in edits:
            start = int(place * len(data))
            data[start : start + length] = replacement
        with suppress(InputError):
            assert describe(saved(tmp_path, bytes(data)), ReadOptions())["rows"] > 0

    check()
