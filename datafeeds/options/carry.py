"""Interest rates and dividend yields, as constants or series."""

from __future__ import annotations

import re
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..canonical import Table
from ..errors import InputError, check_rate
from ..futures.price_table import price_table
from ..joining import times_of
from ..tables.grid import SeveralSeriesError
from ..tables.hints import AUTOMATIC, ReadOptions
from ..tables.opening import open_grids
from ..times import DAY
from .trading_days import to_date

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(%?)\s*", re.IGNORECASE)
_PERCENT = re.compile(r"%|pct|percent|^(DTB|DGS|DFF|SOFR|EFFR|FEDFUNDS|TB3MS)", re.IGNORECASE)
_LARGEST_FRACTION = 0.25
_STALE_DAYS = 100


def daily_values(table: Table) -> dict[int, float]:
    """The last value of each day of a single series, by days since 1970."""
    values: dict[int, float] = {}
    for batch in table.data:
        values.update(
            zip((times_of(batch) // DAY).tolist(), batch["price"].to_pylist(), strict=True)
        )
    return values


def yearly_rates(
    flag: str, source: Any, days: list[int], unit: str | None, reading: ReadOptions = AUTOMATIC
) -> tuple[NDArray[np.float64], list[str]]:
    """The latest rate known on each of ``days``, as a fraction, and notes on how it was read.

    ``source`` is a number, text such as ``5%``, or a file or Series. A series is in percent if
    ``unit`` or its header says so, or if any value is over 0.25 in size.
    """
    if isinstance(source, str) and (written := _NUMBER.fullmatch(source)):
        source = float(written[1]) / (100 if written[2] else 1)
    if isinstance(source, Real):
        rate = float(source)
        check_rate(flag, rate)
        doubt = f"{flag} is {rate:.0%} a year. Its units are a fraction: 0.005 is 0.5%."
        return np.full(len(days), rate), [doubt] * (rate > _LARGEST_FRACTION)
    grids = open_grids(source, reading)
    try:
        table = price_table(source, grids, reading, "rate")
    except SeveralSeriesError as error:  # the symbol is the chain's
        remedy = f"{flag} takes a file with one series; keep one."
        raise InputError(f"{error.args[0]} {remedy}") from None
    series = daily_values(table)
    known, values = np.array(list(series)), np.array(list(series.values()))
    if unit is None:
        said = any(_PERCENT.search(name) for grid in grids for name in grid.names)
        unit = "percent" if said or np.abs(values).max() > _LARGEST_FRACTION else "fraction"
    rows = np.searchsorted(known, days, side="right") - 1
    if rows[0] < 0:
        raise InputError(
            f"{table.name} starts on {to_date(int(known[0]))}, after the first quotes on "
            f"{to_date(days[0])}. Give a longer series for {flag}, or a later `start`."
        )
    rates = values[rows] / (100 if unit == "percent" else 1)
    for row in (int(rates.argmin()), int(rates.argmax())):
        check_rate(f"{flag} in {table.name} on {to_date(int(known[rows[row]]))}", rates[row])
    notes = [
        f"{table.name} is read in {'percent' if unit == 'percent' else 'fractions'}: "
        f"{rates[0]:.2%} a year on {to_date(days[0])}. `rate_unit` sets the units."
    ]
    if days[-1] - known[-1] > _STALE_DAYS:
        notes.append(f"{table.name} ends on {to_date(int(known[-1]))}; its last value is kept.")
    return rates, notes
