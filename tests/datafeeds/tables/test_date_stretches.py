"""Random stretches of a century, in every form of date: the same dates, or a question."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from hedgerow.datafeeds.errors import InputError
from support.files import prices, saved

PATTERNS = """%Y-%m-%d|%Y/%m/%d|%Y%m%d|%d/%m/%Y|%m/%d/%Y|%d.%m.%Y|%d/%m/%y|%m/%d/%y|%y-%m-%d
%d.%m.%y|%y%m%d|%d%m%y|%m%d%y|%d%m%Y|%m%d%Y|%d-%b-%y|%y-%b-%d|%d%b%Y|%b %d, %Y|%Y年%m月%d日"""
MONTHS = "%Y-%m|%Y%m|%YM%m|%b-%y|%y-%b|%b %Y|%m/%Y"


def seconds(time):
    return (time - datetime(1970, 1, 1)) // timedelta(seconds=1)


FORMS = {p: f"{{:{p}}}".format for p in f"{PATTERNS}|{MONTHS}".replace("\n", "|").split("|")}
FORMS |= {f"number {p}": lambda t, p=p: int(f"{t:{p}}") for p in ("%y%m%d", "%d%m%y", "%m%d%y")}
FORMS |= {f"epoch e{n}": lambda t, n=n: seconds(t) * 10**n for n in (0, 3, 6, 9)}
FORMS |= {"excel": lambda t: (t - datetime(1899, 12, 30)).days}
FORMS |= {"unpadded": lambda t: f"{t.month}/{t.day}/{t:%y}"}


def stretch(random, monthly):
    step = "MS" if monthly else random.choice(["B", "B", "B", "D", "W-FRI", "MS", "BME"])
    # Half of the stretches start where numbers are most easily mistaken for other dates.
    year = random.choice([random.integers(1950, 2050), random.choice([1969, 1999, 2009, 2014])])
    start = datetime(year, 1, 1) + timedelta(int(random.integers(365)))
    rows = random.integers(40, 301)
    times = pd.date_range(start, periods=rows, freq=step)
    if times[-1].year > 2049:
        times = pd.date_range(end="2049-12-31", periods=rows, freq=step)
    return list(times.to_pydatetime())


def test_packed_dates_of_2000_have_lost_their_zeros(tmp_path):
    path = saved(tmp_path, "date,close\n991230,1.5\n991231,1.6\n103,1.7\n104,1.8")
    assert prices(path)["ts"][2:] == [datetime(2000, 1, 3), datetime(2000, 1, 4)]


@pytest.mark.parametrize("name", FORMS)
def test_dates_come_back_as_saved_or_draw_a_question(tmp_path, name, rounds=12):
    random, asked = np.random.default_rng(list(name.encode())), 0
    for _ in range(rounds):
        times = stretch(random, name in MONTHS.split("|"))
        rows = [f"{FORMS[name](time)};{100.5 + n}" for n, time in enumerate(times)]
        path = saved(tmp_path, "\n".join(["date;close", *rows[:: random.choice([1, -1])]]))
        try:
            assert prices(path)["ts"] == times, rows[:3]
        except InputError as error:
            assert "`date_format" in str(error)
            asked += 1
    assert asked <= rounds / 3
