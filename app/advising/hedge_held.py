"""The hedge that a user holds now, from a number, names with quantities, or a file."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from numbers import Real
from typing import TypeAlias

from ...datafeeds.errors import InputError, check_choice, check_number
from ...datafeeds.feed import Feed
from ...datafeeds.instruments import Underlying
from ...datafeeds.options.chain import Chain, Option
from ...datafeeds.options.holdings import holdings
from ...datafeeds.options.positions import Positions, parse_option, read_positions
from ...engine.market import Key, Market
from ...strategies.options.delta import futures_among

Position: TypeAlias = (
    "float | Sequence[float] | Mapping[Key, float] | str | os.PathLike[str] | Positions"
)
Stated: TypeAlias = "Positions | list[tuple[Key | None, float]]"
"""None stands for whatever hedges the delta."""


def read_position(given: Position) -> Stated:
    """Text is ``-12``, or ``underlying=-12,2024-03-15:100:C=4``, or a file in a book's form."""
    if isinstance(given, str) and not os.path.isfile(given):  # noqa: PTH113 (any text is safe)
        with suppress(ValueError):
            given = float(given)
        if isinstance(given, str) and "=" in given:
            return [_entry(entry) for entry in given.split(",")]
    if isinstance(given, list | tuple) and len(given) == 1:
        given = given[0]
    pairs: list[tuple[Key | None, object]]
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(given, Real | list | tuple):
        pairs = [(None, given)]
    else:
        return read_positions(given, is_hedge=True)
    for _, quantity in pairs:
        check_number("`position`", quantity)
    return [(key, float(str(quantity))) for key, quantity in pairs]


def _entry(text: str) -> tuple[Key, float]:
    name, _, quantity = text.rpartition("=")
    try:
        check_number("`position`", number := float(quantity))
    except ValueError:
        name = ""
    if not name.strip():
        raise InputError(f"`position` has {text!r}. Write NAME=QUANTITY, as in underlying=-120.")
    return name.strip(), number


def hedge_held(
    stated: Stated, feed: Feed, chosen: Sequence[Option], market: Market
) -> dict[Key, float]:
    """Under the keys that the strategy uses. ``chosen`` are the options that it was told to use."""
    chain = market.chain
    if chain is None or not len(chain):
        return {}
    if isinstance(stated, Positions):
        changes = {change.option: change for change in holdings(stated, chain, False).changes}
        stated = [
            (option or "underlying", change.quantity((option and chain.multiplier(option)) or 1.0))
            for option, change in changes.items()
        ]
    held: dict[Key, float] = {}
    for name, quantity in stated:
        if not quantity:
            continue
        key = _key(name, feed, market, chain)
        if not isinstance(key, str) and key.expiry <= chain.date:
            continue  # it has been settled
        if isinstance(key, Option):
            key = _as_listed(key, chosen, chain)
        elif isinstance(key, Underlying):
            check_choice("instrument in `position`", str(key), _own_futures(chain))
        held[key] = held.get(key, 0.0) + quantity
    return held


def _key(name: Key | None, feed: Feed, market: Market, chain: Chain) -> Key:
    futures = futures_among(feed.instruments, feed.legs)
    if name is None:
        if futures is None and chain.on_futures:
            raise InputError(
                "Each expiry is hedged with a future of its own, so `position` must say which is "
                f"held, as in `position='{Underlying(chain.expiries[-1])}=5'`."
            )
        return futures or "underlying"
    if not isinstance(name, str) or name in feed.instruments:
        return name
    if futures and (contract := market.contract(futures)) and name == contract.label:
        return futures
    words = name.split()
    with suppress(ValueError):
        if len(words) == 2 and words[0] == "underlying":
            return Underlying(date.fromisoformat(words[1]))
    if not any(map(str.isdigit, name)):
        check_choice("instrument in `position`", name, feed.instruments)
    return parse_option((*words[-3:], *words[:-3]) if len(words) > 2 else name)


def _own_futures(chain: Chain) -> list[str]:
    return [str(Underlying(expiry)) for expiry in chain.expiries if chain.on_futures] or [
        "underlying"
    ]


def _as_listed(option: Option, chosen: Sequence[Option], chain: Chain) -> Option:
    """With or without its root, it must be the position that the strategy trades."""
    if not chain.is_listed(option):
        raise InputError(f"`position` holds {option}, which is not listed on {chain.date}.")
    for each in (*chosen, *chain.options(option.expiry)):
        if each[:3] == option[:3] and (each.root == option.root or not (each.root and option.root)):
            return each
    return option
