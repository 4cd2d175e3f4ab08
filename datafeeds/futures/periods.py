"""Weekly and monthly prices beside more frequent ones: by period, never with a later price."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..canonical import Table
from ..errors import InputError
from ..joining import times_of
from ..spool import Spool
from ..tables.arrays import arrow, distinct, floats
from ..times import DAY, to_text
from .markets import Market, dated, month_ends, on_weekdays, price_names, unpadded, whole
from .sessions import FRIDAY, MONDAY, SUNDAY, weekdays


def by_period(markets: Sequence[Market]) -> tuple[list[Market], list[str]]:
    """``markets`` on days that they share, and notes on what was done."""
    tops = (next(iter(table.data)) for market in markets for table in market.tables)
    if any((times_of(batch) % DAY).any() for batch in tops):
        return list(markets), []
    notes: list[str] = []
    markets = on_weekdays(unpadded(markets, notes), notes)
    slow = [market for market in markets if market.gap >= 5]
    if not slow:
        if any(market.period_prices for market in markets):
            raise InputError("`period_prices` is for weekly or monthly prices, and there are none.")
        return markets, notes
    if all(market.labelled for market in markets):
        return _by_month(markets, notes), notes
    _check_known(slow, markets)
    slowest = max(market.gap for market in slow)
    markets = [_at_period_end(m) if m.gap >= 5 and m.period_prices else m for m in markets]
    peers = [market for market in markets if market.gap >= max(5, 0.7 * slowest)]
    base = min(peers, key=lambda market: sum(_staleness(market, other) for other in markets))
    return [m if m is base else _matched(m, base, notes) for m in markets], notes


def _by_month(markets: list[Market], notes: list[str]) -> list[Market]:
    firsts = [month_ends(market.days, -1) + 1 for market in markets]
    if len({int(m.days[0] - first[0]) for m, first in zip(markets, firsts, strict=True)}) == 1:
        return markets
    notes.append("The files date their months differently, and are joined by month.")
    return [m.moved(m.days, first) for m, first in zip(markets, firsts, strict=True)]


def _check_known(slow: list[Market], markets: list[Market]) -> None:
    other = next(market for market in markets if not market.labelled)
    for market in slow:
        if market.labelled and not market.period_prices:
            raise InputError(
                f"{market.name} has a price for each month, and its dates do not say of when, so "
                f"it cannot be matched with {other.name}. Give `period_prices='end'` for month "
                "ends, `period_prices='average'` for averages, or `period_prices='dated'` for "
                "prices of the day stated."
            )


def _at_period_end(market: Market) -> Market:
    """A date that opens its period is moved to the end; one that closes it stays."""
    days = market.days
    if market.period_prices == "dated":
        return market
    if market.gap >= 20:
        ends = month_ends(days)
        if market.gap > 80:
            ends = month_ends(days, -(days.astype("M8[D]").astype("M8[M]").astype(int) + 1) % 3)
        ends = np.where((ends - days < 5) & (market.period_prices == "end"), days, ends)
    else:
        day = weekdays(days * DAY)
        opening = np.isin(day, (SUNDAY, MONDAY)).mean() > 0.5
        ends = days + (FRIDAY - day) % 7 if opening else days
    last = np.append(np.diff(ends) > 0, True)
    return market.moved(days[last], ends[last])


def _latest(base: Market, market: Market) -> tuple[np.ndarray, np.ndarray]:
    """For each day of ``base``, the market's last on or before it, and how many weekdays old."""
    rows = np.searchsorted(market.days, base.days, side="right") - 1
    found = market.days[np.maximum(rows, 0)]
    age = np.busday_count((found + 1).astype("M8[D]"), (base.days + 1).astype("M8[D]"))
    unfinished = (base.days > market.days[-1]) & (age > 0) & (market.gap < 5)
    return found, np.where((rows < 0) | unfinished, 99, age)


def _staleness(base: Market, market: Market) -> float:
    ages = _latest(base, market)[1]
    return float(np.minimum(ages[ages < 99], 9).mean()) if (ages < 99).any() else 99.0


def _matched(market: Market, base: Market, notes: list[str]) -> Market:
    period, faster = base.period, market.gap < 0.7 * base.gap
    if base.period_prices == "average" and faster:
        notes.append(f"{market.name} is averaged over each {period}, to match {base.name}.")
        return replace(market, tables=[_averaged(table, market, base) for table in market.tables])
    found, age = _latest(base, market)
    fresh = age <= (2 if market.gap < 5 else 4)
    fresh[fresh] = np.diff(found[fresh], prepend=-(2**40)) > 0
    if not fresh.any():
        return market
    if not np.array_equal(found[fresh], market.days) or (found != base.days)[fresh].any():
        row = int(np.where(fresh, base.days - found, -1).argmax())
        old, new = (to_text(int(days[row]) * DAY) for days in (found, base.days))
        notes.append(
            f"{base.name} has a price a {period}. Each takes the last price in {market.name} on or "
            f"before its date{f' (at the oldest, {old} for {new})' * (old != new)}."
            + " If they are averages, give `period_prices='average'`."
            * (not base.period_prices)
        )
    return market.moved(found[fresh], base.days[fresh])


def _averaged(table: Table, market: Market, base: Market) -> Table:
    """Means over the periods of ``base``, for each contract that traded from start to end."""
    if table.layout == "columns" and "contract" in table.data.schema.names:
        raise InputError(
            f"{table.name} changes contract within a period, so it has no averages. Give a row or "
            "a file for each contract, or leave out the column of labels."
        )
    ends, batch = base.days, whole(table)
    starts = ends - 6 if base.gap < 20 else month_ends(ends, -round(base.gap / 30.4)) + 1
    first = np.searchsorted(market.days, starts)
    last = np.searchsorted(market.days, ends, side="right") - 1
    slack = max(1, market.gap - 2)  # weekdays that the data may lack at its two ends
    lacking = np.maximum(
        np.busday_count(starts.astype("M8[D]"), market.days[0].astype("M8[D]")),
        np.busday_count((market.days[-1] + 1).astype("M8[D]"), (ends + 1).astype("M8[D]")) + 1,
    )
    long = table.layout == "contracts"
    contracts = distinct(batch["contract"])[1] if long else np.zeros(len(batch), int)
    days, rows, dates = times_of(batch) // DAY, [], []
    means: dict[str, list[float]] = {name: [] for name in price_names(table)}
    for index in np.flatnonzero((first <= last) & (lacking <= slack)):
        inside = np.arange(*np.searchsorted(days, [starts[index], ends[index] + 1]))
        for own in (inside[contracts[inside] == each] for each in np.unique(contracts[inside])):
            if (days[own[0]], days[own[-1]]) == tuple(market.days[[first[index], last[index]]]):
                rows.append(own[-1])
                dates.append(ends[index])
                for name, values in means.items():
                    values.append(np.ma.masked_invalid(floats(batch[name])[own]).mean() or np.nan)
    batch = dated(batch.take(arrow(np.array(rows, np.int64))), np.array(dates, np.int64))
    for name, values in means.items():
        batch = batch.set_column(batch.schema.get_field_index(name), name, arrow(np.array(values)))
    return replace(table, data=Spool(table.data.schema, [batch]))
