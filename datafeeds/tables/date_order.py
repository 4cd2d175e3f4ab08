"""Whether a column's dates put the day, the month or the year first."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from statistics import median

from ..errors import InputError
from ..times import DAY, to_text
from .dates import ORDERS, SHORT_MONTH, parse_day

_ENOUGH = 13
"""Dates needed before their spacing counts as evidence: twelve could be days or months."""


def find_order(
    where: str,
    sample: Sequence[str],
    whole: Callable[[], Iterable[Sequence[str]]],
    beside: Sequence[str],
    given: str | None,
) -> tuple[str, str | None]:
    """The order, and a note if only the spacing of the dates settled it.

    ``sample`` is the top of the column, ``whole`` gives all of it in parts, and ``beside`` holds
    dates from the table's other columns, which are taken to be written the same way.
    """
    days = dict.fromkeys(filter(_readable, sample))
    _check_has_years(where, list(days))
    orders = _best(ORDERS, days)
    if given and (not days or _count(given, days) > len(days) / 2):
        return given, None
    if all(day.isdigit() and len(day) == 8 for day in days) and "ymd" in orders:
        return "ymd", None
    if not all(re.match(r"\d{4}\D", day) for day in days):
        for part in whole() if len(orders) > 1 else ():
            days |= dict.fromkeys(filter(_readable, part))
            orders = _best(orders, days)
            if len(orders) == 1:
                break
        _check_not_half_converted(where, days)
    readings: dict[tuple[int, ...], str] = {}
    for order in orders:
        readings.setdefault(tuple(parse_day(day, order) or 0 for day in days), order)
    if len(readings) > 1:
        shapes = {_shape(day) for day in days}
        orders = _best(orders, [day for day in beside if _shape(day) in shapes])
        readings = {
            times: order for times, order in readings.items() if order in orders
        } or readings
    if len(readings) == 1 or len(orders) == 1:
        return orders[0], None
    return _by_spacing(where, list(days), {order: times for times, order in readings.items()})


def _readable(day: str) -> bool:
    return any(parse_day(day, order) is not None for order in ORDERS)


def _count(order: str, days: Iterable[str]) -> int:
    return sum(parse_day(day, order) is not None for day in days)


def _best(orders: Sequence[str], days: Iterable[str]) -> list[str]:
    counts = {order: _count(order, days) for order in orders}
    return [order for order in orders if counts[order] == max(counts.values())]


def _shape(day: str) -> str:
    return re.sub(r"\d\d?", "9", day)


def _check_has_years(where: str, days: list[str]) -> None:
    """In a column of months the name changes from row to row; in one of days, the number."""
    names = [found[1] or found[2] for found in map(SHORT_MONTH.fullmatch, days) if found]
    if names and len(names) < len(days) / 2:
        odd = next(day for day in days if SHORT_MONTH.fullmatch(day))
        raise InputError(f"{where}: {odd!r} is not a whole date, as the others are. Correct it.")
    if len(names) > 1 and sum(a == b for a, b in pairwise(names)) >= (len(names) - 1) / 2:
        raise InputError(
            f"{where}: dates such as {days[0]!r} seem to have no year. Add it; or, if the number "
            "is the year, give the pattern, such as `date_format='%b-%y'`."
        )


def _check_not_half_converted(where: str, days: Iterable[str]) -> None:
    """A spreadsheet in the other locale swaps day and month where it can, and leaves the rest."""
    iso = [day for day in days if re.fullmatch(r"\d{4}-\d\d-\d\d", day)]
    text = [day for day in days if re.fullmatch(r"\d\d?\D\d\d?\D\d{2,4}", day)]
    if iso and text and all(int(day[-2:]) <= 12 for day in iso):
        raise InputError(
            f"{where} mixes dates such as {iso[0]} with text such as {text[0]!r}: a spreadsheet "
            "may have swapped day and month in the first kind. Use the file as it was downloaded."
        )


def _by_spacing(
    where: str, days: list[str], readings: dict[str, tuple[int, ...]]
) -> tuple[str, str | None]:
    left = dict(readings)
    if "ymd" in left:
        others = [order for order in left if order != "ymd"]
        if all(_plainly_better(left["ymd"], left[order]) for order in others):
            left = {"ymd": left["ymd"]}
        elif any(_plainly_better(left[order], left["ymd"]) for order in others) or any(
            map(str.isalpha, days[0])  # 26-Oct-17
        ):
            del left["ymd"]
    if len(left) > 1 and "ymd" not in left and len(days) >= _ENOUGH:
        left = {order: times for order, times in left.items() if _regular(times)} or left
    index = next(i for i in range(len(days)) if len({times[i] for times in readings.values()}) > 1)
    if len(left) == 1:
        ((order, times),) = left.items()
        return order, f"Dates such as {days[index]!r} are read as {to_text(times[index])}."
    dates = " or ".join(dict.fromkeys(to_text(times[index]) for times in readings.values()))
    flags = " or ".join(f"`date_format={order!r}`" for order in readings)
    raise InputError(
        f"{where}: {days[index]!r} could be {dates}, and no other date shows which. Give {flags}."
    )


def _gaps(times: Sequence[int]) -> list[int]:
    return [later - earlier for earlier, later in pairwise(sorted(times))]


def _in_order(times: Sequence[int]) -> bool:
    return list(times) in (sorted(times), sorted(times, reverse=True))


def _regular(times: Sequence[int]) -> bool:
    gaps = _gaps(times)
    return _in_order(times) and max(gaps) <= 2 * median(gaps) + 5 * DAY


def _plainly_better(times: Sequence[int], rival: Sequence[int]) -> bool:
    """Reading days as years puts a file out of order, or scatters it over decades."""
    if len(times) >= _ENOUGH and _in_order(times) != _in_order(rival):
        return _in_order(times)
    return len(times) > 2 and 5 * max(_gaps(times)) < max(_gaps(rival))
