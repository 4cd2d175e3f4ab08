"""Numbers written in eighths, 32nds or 64ths: ``450'2``, ``109-15+``, ``109'155``, ``99 3/8``."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

_TICKS = re.compile(r"(-?)(1[0-8]\d\d|\d{1,3})['’^-](\d{1,3})(\+?)s?")
_VULGAR = re.compile(r"(-?)(\d{1,5})[ -](\d{1,3})/(2|4|8|16|32|64|128|256)s?")
_PART_OF_TICK = re.compile(r"(\d{1,3}['’-]\d\d)(?:(\.\d{1,3})| ([1-7])/([248]))")
_GLYPH = re.compile(r"(?<=\d) ?([¼½¾⅛⅜⅝⅞])$")
_CUT_SHORT = {"0": 0, "1": 1, "2": 2, "3": 3, "5": 4, "6": 5, "7": 6, "8": 7}
"""Eighths by the first digit of their decimal, as exchanges write them: 7 is .75."""

STYLES = {
    "eighths": "eighths",
    "32nds": "32nds",
    "32nds and eighths": "32nds, with a third digit for eighths of one",
    "64ths": "64ths",
    "fractions": "whole numbers and fractions",
}


def _split(text: str) -> tuple[str, float]:
    """``109-15 1/4`` or ``109'15.25`` as whole ticks and the part of one; ``¼`` as ``1/4``."""
    if glyph := _GLYPH.search(text):
        spelled = unicodedata.normalize("NFKC", glyph[1]).replace("\u2044", "/")
        text = f"{text[: glyph.start()]} {spelled}"
    if found := _PART_OF_TICK.fullmatch(text):
        return found[1], float(found[2]) if found[2] else int(found[3]) / int(found[4])
    return text, 0.0


def is_fraction(text: str) -> bool:
    text = _split(text)[0]
    return bool(_TICKS.fullmatch(text) or _VULGAR.fullmatch(text))


def fraction_style(texts: Sequence[str]) -> str | None:
    """Which of ``STYLES`` a column is written in, if any."""
    texts = [_split(text)[0] for text in texts]
    whole = sum(text.lstrip("-").isdecimal() for text in texts)
    ticks = [found for found in map(_TICKS.fullmatch, texts) if found]
    vulgar = sum(bool(_VULGAR.fullmatch(text)) for text in texts)
    if max(len(ticks), vulgar) <= (len(texts) - whole) / 2:
        return None
    if vulgar > len(ticks):
        return "fractions"
    tails = [found[3] for found in ticks]
    if sum(len(tail) == 1 for tail in tails) > len(tails) / 2:
        return "eighths"
    beyond = sum(int(tail[:2]) > 31 for tail in tails)
    if beyond > len(tails) / 10:  # with three digits, the apostrophe parts thousands
        return "64ths" if all(int(tail[:2]) < 64 and len(tail) < 3 for tail in tails) else None
    if any(tail[2:] == "9" for tail in tails):
        return None
    dealers = any(found[4] or found[3][2:] == "4" for found in ticks)
    return "32nds and eighths" if dealers else "32nds"


def parse_fraction(text: str, style: str) -> float | None:
    """The value of trimmed ``text``; None if it is not written in ``style``."""
    if text.removeprefix("-").isdecimal():
        return float(text)
    text, extra = _split(text)
    if found := _VULGAR.fullmatch(text):
        part = int(found[3]) / int(found[4])
    elif style != "fractions" and (found := _TICKS.fullmatch(text)):
        tail, third = found[3][:2], found[3][2:] or "0"
        eighths = int(third) if style == "32nds and eighths" else _CUT_SHORT.get(third, 8)
        if (len(tail) == 1) != (style == "eighths") or eighths > 7:
            return None
        parts = {"eighths": 8, "64ths": 64}.get(style, 32)
        part = (int(tail) + eighths / 8 + extra + len(found[4]) / 2) / parts
    else:
        return None
    return None if part >= 1 else (int(found[2]) + part) * (-1 if found[1] else 1)
