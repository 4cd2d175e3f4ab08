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
_RIGHTS = {"c": 1, "ca": 1, "co": 1, "compra": 1, "achat": 1, "p": 0, "pa": 0, "po": 0, "venta": 0}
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
    """SPX for SPXW, or AAPL for AAPL1, if that is among ``roots``; otherwise the root itself."""
    found = _VARIANT.fullmatch(root)
    return found[1] if found and found[1] in roots else root
