"""The rules between a target and an order: the band and whole contracts."""

from __future__ import annotations

import math

import numpy as np
from numba.extending import register_jitable

from .entries import ASSET, EXPOSURE, OPTION, OVERLAY, Records


@register_jitable
def sized(target: float, held: float, width: float, whole: bool, to_edge: bool) -> float:
    """The position to hold, given a band of ``width`` contracts on each side of ``target``.

    The band's edge is rounded before it is compared with ``held``. So a target that hovers about
    a half contract does not trade back and forth, however narrow the band.
    """
    edge = min(max(held, target - width), target + width)
    if whole:
        edge, target = round_contracts(edge), round_contracts(target)
    return edge if to_edge or edge == held else target


@register_jitable
def round_contracts(quantity: float) -> float:
    """The nearest whole number, halves away from zero, so that long and short mirror each other."""
    return math.copysign((abs(quantity) + 0.5) // 1.0, quantity) + 0.0


@register_jitable
def size_target(account: np.void, positions: Records, position: np.void) -> None:
    """Make the position's target the order that the band and whole contracts allow."""
    target, width = position["target"], 0.0
    if position["opened"] and position["role"] != EXPOSURE:
        width = account["band"] * _one_for_one(account, positions, position)
        width = max(width, position["width"])
    position["opened"] |= target != 0
    expected = position["quantity"] if math.isnan(position["order"]) else position["order"]
    if position["promised_for"] > account["bar"]:
        expected = position["promised"]
    whole = account["whole"] > 0 and position["kind"] != ASSET
    position["target"] = sized(target, expected, width, whole, account["to_edge"] > 0)


@register_jitable
def _one_for_one(account: np.void, positions: Records, position: np.void) -> float:
    """The contracts that make a ratio of one; the target, where there is no such ratio."""
    exposures, size = 0, 0.0
    for index in range(account["positions"]):
        held = positions[index]
        if held["role"] == EXPOSURE:
            if held["kind"] == OPTION and held["quantity"]:
                return abs(position["target"])
            exposures += 1
            units = held["quantity"] * held["multiplier"]
            size += units if account["by_change"] else units * held["mark"]
    if position["kind"] == OPTION or position["role"] == OVERLAY or not exposures:
        return abs(position["target"])
    contract = position["multiplier"] * (1.0 if account["by_change"] else abs(position["mark"]))
    return abs(size) / contract if contract else 0.0
