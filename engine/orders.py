"""From targets to fills, compiled into ``walk``.

An order is a position to reach. It waits for a price, and a newer one replaces it.
"""

from __future__ import annotations

import math

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from .entries import EXPOSURE, HEDGE, OPTION, REBALANCE, Records
from .ledger import resize, trade
from .sizing import size_target

_DUST = 1e-12
"""A change this small a share of the position is rounding error, not a trade."""


@register_jitable
def state_target(
    account: np.void, position: np.void, stated: NDArray[np.int64], event: np.void
) -> None:
    quantity, exposure = event["value"], event["detail"]
    if math.isnan(position["target"]):
        stated[account["stated"]] = event["place"]
        account["stated"] += 1
    position["target"] = quantity
    if math.isnan(exposure):
        return
    role = EXPOSURE if exposure else HEDGE
    if position["kind"] != OPTION:
        if (role == EXPOSURE) != (position["role"] == EXPOSURE):
            position["role"] = role
    elif quantity:
        if quantity > 0:
            position["role_long"] = role
        else:
            position["role_short"] = role
        if position["quantity"] * quantity >= 0:
            position["role"] = role


@register_jitable
def take_hold(account: np.void, position: np.void) -> None:
    """Take an exposure at the mark, once a first hedge can be in place and there is a price."""
    quantity, held, first = (
        position["hold"],
        position["quantity"],
        account["warmup"] + account["delay"],
    )
    priced = account["bar"] >= first and not math.isnan(position["price"])
    if quantity != held and (priced or held):
        price = position["price"] if priced else position["mark"]
        if not math.isnan(position["hold_price"]):
            gain = (quantity - held) * position["multiplier"] * (price - position["hold_price"])
            account["entry_gain"] += gain
            account["option_cash"] += gain * position["financed"]
        if held * quantity <= 0 and account["bar"] > first:
            account["is_due"] = 1  # the exposure has begun, ended or changed sides
        resize(account, position, quantity, price)
    elif quantity != held and position["kind"] != OPTION:
        return
    position["hold"] = math.nan


@register_jitable
def fill(account: np.void, positions: Records, fills: Records, index: int, quantity: float) -> None:
    """Fill an order now or, without a price, leave it to wait for one."""
    position = positions[index]
    position["order"] = math.nan
    change = quantity - position["quantity"]
    if abs(change) > abs(_DUST * quantity):
        if math.isnan(position["price"]) or (change < 0 and position["no_bid"]):
            position["order"] = quantity
            position["unfilled"] += 1
        else:
            trade(account, positions, fills, index, quantity, np.int64(REBALANCE))


@register_jitable
def fill_due(account: np.void, positions: Records, delayed: Records, fills: Records) -> None:
    """Begin the exposures, and fill the orders, that are left from earlier bars."""
    first = account["head"]
    while account["head"] < account["tail"] and delayed[account["head"]]["due"] <= account["bar"]:
        if delayed[account["head"]]["position"] >= 0:
            positions[delayed[account["head"]]["position"]]["order"] = math.nan
        account["head"] += 1
    for index in range(account["positions"]):
        position = positions[index]
        if not math.isnan(position["hold"]):
            take_hold(account, position)
        if not math.isnan(position["order"]):
            fill(account, positions, fills, index, position["order"])
    for place in range(first, account["head"]):
        order = delayed[place]
        if order["position"] >= 0:
            fill(account, positions, fills, order["position"], order["quantity"])


@register_jitable
def place(
    account: np.void,
    positions: Records,
    stated: NDArray[np.int64],
    delayed: Records,
    fills: Records,
) -> None:
    """Turn the targets into orders, and fill them unless there is a delay.

    Until the warm-up is over and the calendar is open, the latest targets stand. Those for
    options lapse, since which option is wanted changes from day to day.
    """
    count, account["stated"] = account["stated"], 0
    if account["bar"] < account["warmup"] or not _calendar_is_open(account):
        for each in range(count):
            if positions[stated[each]]["kind"] == OPTION:
                positions[stated[each]]["target"] = math.nan
            else:
                stated[account["stated"]] = stated[each]
                account["stated"] += 1
        return
    for each in range(count if account["whole"] or account["band"] or account["own_bands"] else 0):
        size_target(account, positions, positions[stated[each]])
    for each in range(count):
        position = positions[stated[each]]
        quantity, position["target"] = position["target"], math.nan
        if account["delay"]:
            order = delayed[account["tail"]]
            account["tail"] += 1
            order["due"] = position["promised_for"] = account["bar"] + account["delay"]
            order["quantity"] = position["promised"] = quantity
            order["position"] = stated[each]
        else:
            fill(account, positions, fills, stated[each], quantity)


@register_jitable
def _calendar_is_open(account: np.void) -> bool:
    """It opens on the first bar with a target, then on the first of each period, and when due."""
    if not account["calendar"]:
        return True
    if account["first_target_bar"] < 0:
        account["first_target_bar"], account["is_due"] = account["bar"], 1
    period = account["period"]
    if account["every"]:
        period = (account["bar"] - account["first_target_bar"]) // account["every"]
    is_open = account["is_due"] > 0 or period != account["traded_period"]
    account["traded_period"], account["is_due"] = period, 0
    return is_open
