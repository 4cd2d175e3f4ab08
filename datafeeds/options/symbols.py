"""What an option's symbol, or its flag for call or put, says."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from ..tables.dates import parse_day
from ..tables.vocabulary import fold, label

_OCC = re.compile(
    r"(?:O:|[.-])?(?P<root>[A-Z][A-Z0-9./]{0,6}?)[ _]*(?P<expiry>\d{6})(?P<right>[CP])"
    r"(?P<strike>\d{1,8}(?:\.\d+)?)"
)
_DASHED = re.compile(
    r"(?P<root>[A-Z_]+)(?:-USD[TC]?)?-(?P<expiry>\d{1,2}[A-Z]{3}\d\d|\d{6})"
    r"-(?P<strike>\d+(?:\.\d+)?)-(?P<right>[CP])"
)
_MONTH = "(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
_SPELLED_DATE = re.compile(
    r"(?<=\s)(?:\d{4}-\d\d-\d\d|\d\d?/\d\d?/(?:20)?\d\d"
    rf"|\d\d?[ -]?{_MONTH}[ -]?'?(?:20)?\d\d(?! (?:20)?\d\d \$)"
    rf"|{_MONTH}[ -]?\d\d?(?:,? ?'|,? |-)(?:20)?\d\d)(?![\d.])"
)
_SPELLED_RIGHT = re.compile(r"(?<![A-Z])(CALL|PUT|CE|PE|C|P)S?(?![A-Z])")
_SPELLED_STRIKE = re.compile(r"(?<![\d.,])(\d[\d,]*(?:\.\d+)?)")
SIDE_FIRST = re.compile(r"(?i)^(long|short|buy|sell) (?=[a-z.]+ +\w)")
"""As in ``Short AAA 04/19/2024 100 C``."""
_RIGHTS = {"c": 1, "ca": 1, "co": 1, "compra": 1, "achat": 1, "p": 0, "pa": 0, "po": 0, "venta": 0}
_FUTURE = re.compile(r"/?([A-Z0-9]{1,3}?)[FGHJKMNQUVXZ](?:20)?\d\d?|([A-Z]{1,2})\d{3,4}")
_VARIANT = re.compile(r"(.{3,}?)(?:W|P|Q|PM|\d)")


class OptionSymbol(NamedTuple):
    root: str
    expiry: int
    is_call: bool
    strike: float


@lru_cache(maxsize=1 << 16)
def parse_symbol(text: str) -> OptionSymbol | None:
    """``SPXW180131C01200000`` (OCC), ``.SPY230120C410`` or ``BTC-27MAR20-6000-C``."""
    found = _OCC.fullmatch(text.upper()) or _DASHED.fullmatch(text.upper())
    if not found:
        return None
    expiry = parse_day(found["expiry"], "ymd" if found["expiry"].isdigit() else "dmy")
    if expiry is None:
        return None
    thousandths = found.re is _OCC and re.fullmatch(r"\d{8}", found["strike"])
    strike = float(found["strike"]) / (1000 if thousandths else 1)
    return OptionSymbol(found["root"], expiry, found["right"] == "C", strike)


def parse_right(text: str, is_flag: bool = False) -> int:
    """1 for a call, 0 for a put, else -1. ``is_flag`` admits the values of a column "is_call"."""
    word = fold(text)
    if is_flag:
        return {"true": 1, "1": 1, "false": 0, "0": 0}.get(word, -1)
    sides = label(text).meanings & {"call", "put"}
    return int("call" in sides) if len(sides) == 1 else _RIGHTS.get(word, -1)


def family(root: str, roots: Iterable[str]) -> str:
    """SPX for SPXW, or AAPL for AAPL1, if that is among ``roots``; CL for the future CLK24."""
    found = _VARIANT.fullmatch(root)
    if found and found[1] in roots:
        return found[1]
    future = _FUTURE.fullmatch(root)
    return root if future is None else future[1] or future[2]


def parse_description(text: str, order: str | None = None) -> OptionSymbol | None:
    """An option as brokers spell it out: a ticker, then a date, a strike and a right in any order.

    ``AAPL 04/19/2024 100.00 C``, ``AAPL Apr19'24 100 CALL``, ``SPX US 04/19/24 C5000 Index``. These
    are American forms, so the month comes before the day unless ``order`` says otherwise.
    """
    if symbol := parse_symbol(text.strip()):
        return symbol
    text = SIDE_FIRST.sub("", text).upper()[:200]
    dated = _SPELLED_DATE.search(text)
    if dated is None:
        return None
    order = order if order == "dmy" else "mdy"
    day = re.sub(r"(?<=[A-Z])(?=\d)|(?<=\d)(?=[A-Z])|'", " ", dated[0])
    expiry = parse_day(" ".join(day.split()), "dmy" if re.match(r"\d+\W?[A-Z]", day) else order)
    before, after = (re.sub(r"\(\d[^)]*\)", " ", part) for part in text.split(dated[0], 1))
    rights = _SPELLED_RIGHT.findall(after) or re.findall(r"\b(CALL|PUT)S?\b", before)
    strikes = _SPELLED_STRIKE.findall(after) or re.findall(r"\$([\d,]*\.?\d+)", before)
    ticker = re.match(r"(?:CALL|PUT) \((.+?)\)|(?!CALL |PUT )([^\s(]+)", before.strip())
    if expiry is None or len({right[0] for right in rights}) != 1 or len(strikes) != 1:
        return None
    root = "" if ticker is None else ticker[1] or ticker[2]
    return OptionSymbol(root, expiry, rights[0][0] == "C", float(strikes[0].replace(",", "")))
