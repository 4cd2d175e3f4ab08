"""Small simulated prices and chains, and tables in a form that is easy to compare."""

from datetime import date, datetime, timedelta

import pandas as pd

from hedgerow.datafeeds.futures.price_table import read_price_table
from hedgerow.datafeeds.options.chain_table import read_option_table
from hedgerow.datafeeds.tables.hints import ReadOptions

DAYS = [day for day in (date(2021, 2, 22) + timedelta(n) for n in range(42)) if day.weekday() < 5]
SPOT = [3950 + 7.25 * (n * 7 % 11) + n for n in range(len(DAYS))]
FUTURES = [price + 2.5 + n % 3 for n, price in enumerate(SPOT)]
ROWS = list(zip(DAYS, SPOT, FUTURES, strict=True))
TIMES = [datetime(day.year, day.month, day.day) for day in DAYS]
PAIR = {"ts": TIMES, "spot": SPOT, "futures": FUTURES}
PAIR_TEXT = "date,spot,futures\n" + "".join(f"{d},{s},{f}\n" for d, s, f in ROWS)


def pair_frame():
    return pd.DataFrame({"date": TIMES, "spot": SPOT, "futures": FUTURES})


def chain_frame():
    """Three days of two expiries and five strikes: intrinsic value plus some time value."""
    rows = []
    for day, level in zip(TIMES[5:8], (401.5, 398.25, 404.0), strict=True):
        for expiry, extra in ((datetime(2021, 3, 19), 3), (datetime(2021, 4, 16), 6)):
            for strike in (380.0, 392.5, 400.0, 410.0, 420.0):
                for right, sign in (("P", -1), ("C", 1)):
                    bid = max(sign * (level - strike), 0) + extra - abs(level - strike) // 10 / 4
                    rows.append((day, expiry, strike, right, bid, bid + 0.25, level))
    names = ["date", "expiry", "strike", "right", "bid", "ask", "underlying"]
    return pd.DataFrame(rows, columns=names)


def saved(folder, content, name="prices.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def contents(table):
    return table.data.to_table().to_pydict()


def prices(source, role=None, columns=None, **options):
    return contents(read_price_table(source, ReadOptions(**options), role=role, columns=columns))


def chain(source, **options):
    return contents(read_option_table(source, ReadOptions(**options)))
