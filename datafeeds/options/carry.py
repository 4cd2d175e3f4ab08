"""Interest rates, dividend yields and weights, as constants or series by day."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..canonical import Table
from ..errors import InputError, check_rate
from ..futures.amounts import read_amounts
from ..futures.price_table import price_table
from ..joining import times_of
from ..tables.grid import SeveralSeriesError
from ..tables.hints import AUTOMATIC, ReadOptions
from ..tables.opening import open_beside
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


def read_weights(
    source: Any, reading: ReadOptions = AUTOMATIC
) -> tuple[dict[str, float], list[str]]:
    """Weights by ISO date, from a file, a Series or a mapping, and notes on how they were read."""
    if isinstance(source, Mapping):
        if not source:
            return {}, []
        source = {"date": list(map(str, source)), "weight": list(source.values())}
    table = read_amounts(source, replace(reading, symbol=None), role="weights")
    weights = {str(to_date(day)): weight for day, weight in daily_values(table).items()}
    for day, weight in weights.items():
        if weight < 0:
            raise InputError(f"{table.name} has a weight of {weight:g} on {day}. Give 0 or more.")
    return weights, [f"{table.name}: {note}" for note in table.notes]


def yearly_rates(
    role: str, source: Any, days: list[int], unit: str | None, reading: ReadOptions = AUTOMATIC
) -> tuple[NDArray[np.float64], list[str]]:
    """The latest rate known on each of ``days``, as a fraction, and notes on how it was read.

    ``source`` is a number, text such as ``5%``, or a file or Series. A series is in percent if
    ``unit`` or its header says so, or if a value up to the first day is over 0.25 in size.
    """
    flag = f"`{role}`"
    if isinstance(source, str) and (written := _NUMBER.fullmatch(source)):
        source = float(written[1]) / (100 if written[2] else 1)
    if isinstance(source, Real):
        rate = float(source)
        check_rate(flag, rate)
        doubt = f"{flag} is {rate:.0%} a year. Its units are a fraction: 0.005 is 0.5%."
        return np.full(len(days), rate), [doubt] * (rate > _LARGEST_FRACTION)
    grids, reading = open_beside(source, replace(reading, symbol=None), role)
    try:
        table = price_table(source, grids, reading, role)
    except SeveralSeriesError as error:  # the symbol is the chain's
        remedy = f"{flag} takes a file with one series; keep one."
        raise InputError(f"{error.args[0]} {remedy}") from None
    series = daily_values(table)
    known, values = np.array(list(series)), np.array(list(series.values()))
    rows = np.searchsorted(known, days, side="right") - 1
    if rows[0] < 0:
        raise InputError(
            f"{table.name} starts on {to_date(int(known[0]))}, after the first quotes on "
            f"{to_date(days[0])}. Give a longer series for {flag}, or a later `start`."
        )
    if unit is None and any(_PERCENT.search(name) for grid in grids for name in grid.names):
        unit = "percent"
    unit = unit or _unit(table.name, known, values, int(rows[0]))
    rates = values[rows] / (100 if unit == "percent" else 1)
    for row in (int(rates.argmin()), int(rates.argmax())):
        check_rate(f"{flag} in {table.name} on {to_date(int(known[rows[row]]))}", rates[row])
    notes = [
        f"{table.name} is read in {'percent' if unit == 'percent' else 'fractions'}: "
        f"{rates[0]:.2%} a year on {to_date(days[0])}. `rate_unit` sets the units."
    ]
    if days[-1] - known[-1] > _STALE_DAYS:
        notes.append(f"{table.name} ends on {to_date(int(known[-1]))}; its last value is kept.")
    return rates, [*(f"{table.name}: {note}" for note in table.notes), *notes]


def _unit(name: str, days: NDArray[np.int64], values: NDArray[np.float64], first: int) -> str:
    """By what was known when the quotes began. If later rows would change that, it is asked."""
    large = np.flatnonzero(np.abs(values) > _LARGEST_FRACTION)
    if len(large) and large[0] > first:
        raise InputError(
            f"{name} has {values[first]:g} when the quotes begin and {values[large[0]]:g} on "
            f"{to_date(int(days[large[0]]))}. Say whether 0.05 is 0.05% or 5%, with "
            "`rate_unit='percent'` or `rate_unit='fraction'`."
        )
    return "percent" if len(large) else "fraction"
