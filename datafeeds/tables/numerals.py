"""Numbers as they are written: decimal commas, thousands marks, currency signs."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = frozenset(
    {
        "",
        ".",
        "..",
        "...",
        "…",
        "-",
        "--",
        "---",
        "–",
        "—",
        "?",
        "null",
        "none",
        "nil",
        "nan",
        "-nan",
    }
    | {"nat", "na", "n/a", "n.a.", "n.a", "<na>", "nd", "n/d", "n.d.", "n/e", "k.a.", "\\n"}
    | {"missing", "holiday", "closed", "no data", "bank holiday", "н/д", "(na)", "n/q", "n.v."}
)
_ERROR_OR_DASHES = re.compile(r"#[^\W\d_].*|[-–—―－]+|\$\$ER:.*")
_MONEY = (
    r"(?:(?:[A-Z]{1,2})?[$€£¥₩₹₽₺₪₫฿¢]|[A-Z]{3}(?:/\w{1,8})?|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?|руб\.?"
    r"|[元円원])"
)
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<money>{_MONEY})? ?(?P<late_sign>[-+]?)"
    r"(?P<digits>[0-9][0-9.,' ]*?|[.,][0-9]+)(?:[eE](?P<power>[-+]?[0-9]{1,3}))?"
    rf" ?(?P<size>[kKMB]?)(?: ?{_MONEY}| ?%|s)?(?P<last_sign>-?)"
)
_SIZES = {"": 0, "k": 3, "K": 3, "M": 6, "B": 9}
_SIGNS = str.maketrans("−–’", "--'")
_MONTH_CODE = re.compile(r"[A-Z]{3}[ -]?\d{1,4}")


def _spelling(mark: str, other: str) -> re.Pattern[str]:
    # Groups of two before the last are the Indian way: 1,23,456.
    grouped = rf"[1-9]\d{{0,2}}([{other}' ])(?:(?:\d{{3}}\1)*|(?:\d\d\1)*)\d{{3}}"
    return re.compile(rf"(?:\d*|{grouped})(?:[{mark}]\d*)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def is_missing(text: str) -> bool:
    return text.lower() in MISSING or bool(_ERROR_OR_DASHES.fullmatch(text))


def parse_number(text: str, mark: str) -> float | None:
    """The value of trimmed ``text`` with ``mark`` as the decimal mark; None if it has none."""
    if len(text) > 60 or _MONTH_CODE.fullmatch(text):  # CLZ24 is not 24 units of a currency
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    bracketed = text.startswith("(") and text.endswith(")")
    found = _NUMBER.fullmatch(text[1:-1] if bracketed else text)
    if not found:
        return None
    digits, signs = found["digits"], found["sign"] + found["late_sign"] + found["last_sign"]
    if found["power"] and "," not in digits:
        mark = "."  # thousands are never grouped before an exponent
    if len(signs) + bracketed > 1 or not _SPELLINGS[mark].fullmatch(digits):
        return None
    plain = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
    value = float(f"{plain}e{int(found['power'] or 0) + _SIZES[found['size']]}")
    if math.isinf(value):
        return None
    return -value if bracketed or signs == "-" else value


def is_number(text: str) -> bool:
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None


def decimal_evidence(texts: Iterable[str]) -> tuple[str | None, str | None]:
    """The decimal mark that most of ``texts`` prove, and a text that reads two ways, if any."""
    votes, doubtful = {".": 0, ",": 0}, None
    for text in texts:
        if "." not in text and "," not in text:
            continue
        point, comma = parse_number(text, "."), parse_number(text, ",")
        if (point is None) != (comma is None):
            votes["." if comma is None else ","] += 1
        elif point != comma:
            doubtful = doubtful or text
    return (max(votes, key=votes.__getitem__) if any(votes.values()) else None), doubtful
