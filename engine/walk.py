"""The order of events in the books, compiled. Every strategy's money goes through here."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import cast

import numpy as np
from numba import njit, typeof
from numba.core.dispatcher import Dispatcher
from numba.extending import is_jitted, register_jitable
from numpy.typing import NDArray

from .entries import EVENT, EXPIRY, EXPOSURE, OPTION, ROLL, ROLL_LEG, TARGET, Books, Records
from .ledger import mark, move, trade
from .orders import fill_due, place, state_target, take_hold

Walk = Callable[[Books, NDArray[np.int64], NDArray[np.float64], Records, bool], bool]

FILLS_PER_POSITION = 8
"""More than one bar can make: two rolls, an old order and a new one."""


@njit(cache=True, error_model="numpy")
def _walk(
    books: Books,
    clock: NDArray[np.int64],
    prices: NDArray[np.float64],
    events: Records,
    closing: bool,
) -> bool:
    """Take bars and events from where the account says. False if it must be called again.

    ``clock`` has the bars' times and then, under a calendar of dates, their periods. ``prices`` has
    a row for each instrument. Unless ``closing``, the last bar stays open for more events.
    """
    account, positions, fills = books.account[0], books.positions, books.fills
    while True:
        while account["event"] < len(events) and events[account["event"]]["bar"] <= account["bar"]:
            event = events[account["event"]]
            account["event"] += 1
            position = positions[event["place"]]
            if event["action"] == TARGET:
                state_target(account, position, books.stated, event)
            else:
                position["hold"], position["hold_price"] = event["value"], event["detail"]
                take_hold(account, position)
        done = account["row"] == prices.shape[1]
        if account["is_open"] and (closing or not done):
            if account["stated"]:
                place(account, positions, books.stated, books.delayed, fills)
            account["is_open"] = 0
        if done or _needs_python(account, books.delayed, books.marks, fills):
            return done
        _arrive(account, positions, books.last_prices, books.marks[account["marks"]], clock, prices)
        while account["event"] < len(events):
            event = events[account["event"]]
            if event["bar"] > account["bar"] or event["action"] >= TARGET:
                break
            account["event"] += 1
            _roll_or_settle(account, positions, books.last_prices, fills, event)
        fill_due(account, positions, books.delayed, fills)


@register_jitable
def _needs_python(account: np.void, delayed: Records, marks: Records, fills: Records) -> bool:
    return (
        (account["own_costs"] > 0 and account["charged"] < account["fills"])
        or account["marks"] == len(marks)
        or account["fills"] + FILLS_PER_POSITION * account["positions"] > len(fills)
        or account["tail"] + account["positions"] > len(delayed)
    )


@register_jitable
def _arrive(
    account: np.void,
    positions: Records,
    last: NDArray[np.float64],
    entry: np.void,
    clock: NDArray[np.int64],
    prices: NDArray[np.float64],
) -> None:
    row = account["row"]
    account["row"] += 1
    account["bar"] += 1
    account["marks"] += 1
    account["is_open"], account["period"] = 1, clock[len(clock) - 1, row]
    for index in range(account["positions"]):
        position = positions[index]
        if position["column"] >= 0:
            position["price"] = position["value"] = prices[position["column"], row]
    mark(account, positions, entry, clock[0, row])
    factor = account["chain_underlying"] if account["exposed_to_options"] else account["underlying"]
    leg = account["leg"]
    entry["underlying_return"] = move(account, last, prices[factor, row], factor)
    entry["hedge_instrument_return"] = (
        move(account, last, prices[leg, row], leg) if leg >= 0 else math.nan
    )
    for column in range(len(last)):
        if not math.isnan(prices[column, row]):
            last[column] = prices[column, row]


@register_jitable
def _roll_or_settle(
    account: np.void, positions: Records, last: NDArray[np.float64], fills: Records, event: np.void
) -> None:
    """A roll is two fills, with costs, and no P&L from the gap."""
    if event["action"] != ROLL_LEG:
        position = positions[event["place"]]
        account["is_due"] |= position["role"] == EXPOSURE and position["kind"] == OPTION
        trade(account, positions, fills, event["place"], 0.0, np.int64(EXPIRY))
        return
    last[event["place"]] = event["value"]
    for index in range(account["positions"]):
        position = positions[index]
        if position["column"] == event["place"]:
            quantity = position["quantity"]
            if quantity:
                trade(account, positions, fills, index, 0.0, np.int64(ROLL))
            position["label"] = event["detail"]
            position["mark"] = position["price"] = event["value"]
            if quantity:
                trade(account, positions, fills, index, quantity, np.int64(ROLL))


@cache
def compiled_walk(empty: Callable[[], Books]) -> Walk:
    """The machine code itself: Numba's check of the types would cost more than a bar does."""
    if not is_jitted(_walk):  # NUMBA_DISABLE_JIT
        return _walk
    example = empty(), np.zeros((2, 2), np.int64), np.zeros((2, 2)), np.zeros(0, EVENT), True
    return cast(Dispatcher, _walk).compile(tuple(map(typeof, example)))
