"""Brokers' words for buying and selling, and for opening and closing."""

from __future__ import annotations

import re
from typing import Literal

from ..errors import InputError
from ..tables.grid import shown
from ..tables.vocabulary import fold

Effect = Literal["", "opens", "closes", "removes"]

_BUY = "buy|bought|bot|bt[oc]|purchased?|kauf|achat|compra"
_SELL = "sell|sold|sld|st[oc]|sale|write|written|verkauf|vente|vend?t?a"
_BUYS = re.compile(rf"\b({_BUY})\b|^[bl]$|^long( call| put| stock| \w+ .*\d.*)?$|买")
_SELLS = re.compile(rf"\b({_SELL})\b|^ss?$|^short( call| put| stock| \w+ .*\d.*)?$|卖")
_BESIDE = r"(to|open\w*|clos\w*|cover|short|long|back|call|put|stock)"
_PHRASE = re.compile(rf"({_BESIDE} )*({_BUY}|{_SELL}|long|short|[买卖]\w*)( {_BESIDE})*")
_TOLD = re.compile(r"(you )?(bought|sold) ")
_SPELLED_OUT = {
    r"^([bs])([oc])$": r"\1t\2",
    r"\b(buy|sell)to": r"\1 to ",
    r"^(open long|long open)$": "bto",
    r"^(open short|short open)$": "sto",
    r"^(close long|long close)$": "stc",
    r"^(close short|short close|cover( short)?)$": "btc",
}
_MOVES = re.compile(r"reinvest|transfer|journal")
_EFFECTS: dict[Effect, re.Pattern[str]] = {
    "removes": re.compile(r"\b(expir|assign|exercis|oexp|oasgn|oexcs)"),
    "closes": re.compile(r"\b(clos(e|ing)|cover|[bs]tc)\b|平"),
    "opens": re.compile(r"\b(open(ing)?|[bs]to)\b|开"),
}


def _words(text: str) -> str:
    words = re.sub(r"[\W_]+", " ", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))).strip()
    for short, whole in _SPELLED_OUT.items():
        words = re.sub(short, whole, words)
    return words


def sign_of(side: str) -> int:
    """1 for a purchase or a long position, -1 for a sale or a short one, else 0."""
    words = _words(side)
    buy, sell = _BUYS.search(words), _SELLS.search(words)
    if buy and sell:  # the first, as a company's name may follow: YOU SOLD BEST BUY
        return 1 if buy.start() < sell.start() else -1
    return bool(buy) - bool(sell)


def is_side(text: str) -> bool:
    """Whether a cell can only be a side: ``Sell to Open``, or ``Sold 5 AAA @ 9``."""
    words = _words(text)
    return len(text) > 2 and bool(_PHRASE.fullmatch(words) or _TOLD.match(words))


def is_transfer(side: str) -> bool:
    """Whether shares come or go by the sign of their quantity, without a trade."""
    return bool(_MOVES.search(fold(side))) and not sign_of(side)


def effect_of(side: str, effect: str) -> Effect:
    stated = re.sub(r"\bo$", "open", re.sub(r"\bc$", "close", _words(effect)))
    words = f"{_words(side)} {stated}"
    return next((name for name, each in _EFFECTS.items() if each.search(words)), "")


def signed(quantity: float, side: str) -> float:
    sign = sign_of(side)
    if not sign or sign > 0 > quantity:
        raise InputError(
            f"a side of {shown(side)} does not go with a quantity of {quantity:g}. Write buy or "
            "sell, or drop the column and make short quantities negative."
        )
    return sign * abs(quantity)
