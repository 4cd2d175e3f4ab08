"""The money: marks, fills, margin, dividends and interest. It is compiled into ``walk``.

P&L is units times the change in the mark, so it is exact at any price, negative too.
"""

from __future__ import annotations

import math

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from ..datafeeds.times import DAY
from .entries import EXPIRY, EXPOSURE, FUTURES, HEDGE, OPTION, Records

_YEAR = 365 * DAY


@register_jitable
def mark(account: np.void, positions: Records, entry: np.void, ts: int) -> None:
    """Move every position to its value, settle the futures, and write the bar into ``entry``."""
    margin = gross = worth = 0.0
    in_options = False
    for index in range(account["positions"]):
        position = positions[index]
        units = position["quantity"] * position["multiplier"]
        value = abs(units * position["mark"])
        gross += abs(units) if account["by_change"] else value
        if position["kind"] == FUTURES:
            margin += abs(position["quantity"]) * account["margin_each"]
            margin += value * account["margin_fraction"]
        elif position["kind"] == OPTION and units:
            position["role"] = position["role_long"] if units > 0 else position["role_short"]
            in_options |= position["role"] == EXPOSURE
        if position["role"] == EXPOSURE:
            worth += value
    years = (ts - account["ts"]) / _YEAR
    interest = (account["hedge_cash"] - margin) * account["margin_rate"] * years
    if account["chain_rate"]:
        interest = account["option_cash"] * math.expm1(account["chain_rate"] * years)
        account["option_cash"] += interest
    entry["ts"] = account["ts"] = ts
    entry["margin"], entry["financing"] = margin, interest
    _gains(account, positions, entry, worth >= account["least_exposure"], in_options)
    if entry["exposure"]:
        account["exposed"] = 1
        account["exposed_to_options"] |= in_options
    elif not account["exposed"]:
        entry["exposure"] = gross  # until there is an exposure, all that is held is the measure
    account["exposure_pnl"] += entry["exposure_pnl"] + entry["exposure_dividends"]
    account["hedge_cash"] += entry["hedge_pnl"] + entry["hedge_dividends"] + interest


@register_jitable
def _gains(
    account: np.void, positions: Records, entry: np.void, scored: bool, in_options: bool
) -> None:
    """The ratio counts options against options by units, and all else by value or delta."""
    own, account["entry_gain"] = account["entry_gain"], 0.0
    hedge = own_dividends = hedge_dividends = exposure = size = cover = 0.0
    for index in range(account["positions"]):
        position = positions[index]
        units, before = position["quantity"] * position["multiplier"], position["mark"]
        if not math.isnan(position["value"]):
            position["mark"] = position["value"]
        gain, dividend = units * (position["mark"] - before), units * position["dividend"]
        position["dividend"] = 0.0
        if position["financed"]:
            account["option_cash"] += gain if position["kind"] == FUTURES else dividend
        measure = units if account["by_change"] or in_options else units * before
        if scored and position["role"] == EXPOSURE:
            own += gain
            own_dividends += dividend
            exposure += abs(units if account["by_change"] else units * before)
            size += measure
            continue
        hedge += gain
        hedge_dividends += dividend
        if scored and position["role"] == HEDGE:
            if (position["kind"] == OPTION) == in_options:
                cover += measure
            elif not in_options:
                cover += units * position["cover"]
    entry["exposure_pnl"], entry["hedge_pnl"] = own, hedge
    entry["exposure_dividends"], entry["hedge_dividends"] = own_dividends, hedge_dividends
    entry["exposure"], entry["size"], entry["cover"] = exposure, size, cover


@register_jitable
def move(account: np.void, before: NDArray[np.float64], price: float, column: int) -> float:
    """An instrument's return or change since its last price; zero where either is missing."""
    change = price - before[column]
    if math.isnan(change) or not (account["by_change"] or before[column]):
        return 0.0
    return change if account["by_change"] else change / before[column]


@register_jitable
def resize(account: np.void, position: np.void, quantity: float, price: float) -> None:
    """Bring ``position`` to ``quantity`` at ``price``, which becomes its mark."""
    if position["financed"] and position["kind"] != FUTURES:
        account["option_cash"] -= (quantity - position["quantity"]) * position["multiplier"] * price
    position["quantity"], position["mark"] = quantity, price


@register_jitable
def trade(
    account: np.void,
    positions: Records,
    fills: Records,
    index: int,
    quantity: float,
    reason: np.int64,
) -> None:
    """Bring a position to ``quantity`` at its price, and pay the costs. An expiry has none.

    ``reason`` is no plain constant, since Numba would compile this once for each.
    """
    position, fill = positions[index], fills[account["fills"]]
    account["fills"] += 1
    change = quantity - position["quantity"]
    units, price, cost = change * position["multiplier"], position["mark"], 0.0
    if reason != EXPIRY:
        price = position["price"]
        cost = abs(change) * (abs(price) * position["value_cost"] + position["each_cost"])
        cost += abs(units) * position["half_spread"]
    fill["ts"], fill["label"], fill["reason"] = account["ts"], position["label"], reason
    fill["position"], fill["quantity"], fill["price"], fill["cost"] = index, change, price, 0.0
    fill["mark"] = account["marks"] - 1
    fill["hedge_units"] = 0.0 if position["role"] == EXPOSURE else units
    resize(account, position, quantity, price)
    charge(account, position, fill, cost)


@register_jitable
def charge(account: np.void, position: np.void, fill: np.void, cost: float) -> None:
    fill["cost"] += cost
    account["hedge_cash"] -= cost
    if position["financed"]:
        account["option_cash"] -= cost
