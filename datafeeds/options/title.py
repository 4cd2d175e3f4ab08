"""What the lines above a chain's header say: the day of its quotes and the underlying's price."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..tables.dates import parse_day
from ..tables.numerals import parse_number
from ..times import DAY
from .trading_days import to_date

_DATE = re.compile(
    r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}|[A-Za-z]{3,9}\.? \d\d?,? \d{4}"
    r"|\d\d?[ -][A-Za-z]{3,9}[ -]\d{4}"
)
_PRICE = re.compile(
    r"(?i)\b(?:last|spot|underlying)(?: (?:price|value|index))?\s*[:=]\s*(?:[a-z]+ )?\$?([\d.,]*\d)"
)
_EXPIRY = re.compile(r"(?i)(exp\w*|maturity)( date)?\W*$")
_BEFORE_THE_OPEN = re.compile(r"(?i)\b(?:(?:12|0?[1-8]):\d\d(?::\d\d)? ?AM|@ 0[0-8]:\d\d) E[SD]?T")


def title_date(rows: Sequence[Sequence[str]], order: str | None) -> int | None:
    """The one date that is no expiry. Saved on a weekend, a table is of the Friday."""
    text = " | ".join(", ".join(filter(None, row)) for row in rows)
    dates = [d[0] for d in _DATE.finditer(text) if not _EXPIRY.search(text[: d.start()])]
    orders = [order] if order in ("dmy", "mdy") else ["dmy", "mdy"]
    found = {day for each in dates for way in orders if (day := parse_day(each, way)) is not None}
    if len(found) != 1:
        return None
    last = found.pop() // DAY - bool(_BEFORE_THE_OPEN.search(text))
    return (last - max(to_date(last).weekday() - 4, 0)) * DAY


def title_price(rows: Sequence[Sequence[str]]) -> float | None:
    """A price that is labelled, or that follows the name in a row of name, price and change."""
    for row in rows:
        cells = [cell.strip() for cell in row if cell.strip()]
        found = next(filter(None, map(_PRICE.search, cells)), None)
        numbers = [parse_number(cell, ".") for cell in cells]
        if found:
            return parse_number(found[1], ".")
        if len(cells) == 3 and numbers[0] is None and None not in numbers[1:]:
            return numbers[1]
    return None
