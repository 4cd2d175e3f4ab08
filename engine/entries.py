"""The records that the compiled books keep, and that Python writes to them and reads back."""

from __future__ import annotations

import ctypes
import struct
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

EXPOSURE, HEDGE, OVERLAY = range(3)
"""A position's role. An overlay, such as a delta hedge, is a hedge outside the ratio."""
KINDS = ("asset", "futures", "option")
ASSET, FUTURES, OPTION = range(3)
REASONS = ("rebalance", "roll", "expiry")
REBALANCE, ROLL, EXPIRY = range(3)
ROLL_LEG, SETTLE, TARGET, HOLD = range(4)
"""What an event asks for. The first two come with a bar, and the others from a strategy."""


def _record(whole: str, real: str) -> np.dtype[np.void]:
    return np.dtype([(n, "i8") for n in whole.split()] + [(n, "f8") for n in real.split()])


POSITION = _record(
    "column "  # its row in the prices, or -1 where a desk quotes it
    "kind label role "
    "role_short role_long "  # a sold option stays the exposure until it is bought as the hedge
    "opened "  # it has had a target other than zero, so the band applies
    "financed "  # its cash earns the chain's rate
    "no_bid unfilled "  # it cannot be sold now; the orders that found no quote
    "promised_for ",  # the bar at which its latest delayed order is due
    "quantity multiplier mark "
    "value "  # the mark to come; NaN to keep the last
    "price half_spread "  # at which it trades now; NaN if it cannot
    "value_cost each_cost "  # what a contract pays to trade: for each unit of price, and besides
    "dividend "  # for each unit, due with the next mark
    "cover "  # of an option: the underlying that one unit stands for, as a ratio measures it
    "width "  # of a band of its own, in contracts on each side of its target
    "target promised order "  # stated, delayed, and waiting for a price; NaN for none
    "hold hold_price ",  # an exposure that waits to begin
)
ACCOUNT = _record(
    "warmup delay whole to_edge by_change "
    "calendar every "  # whether there is one; its bars, or 0 where it follows the dates
    "own_bands "  # some position has had a band of its own
    "own_costs "  # a user's cost model must charge each bar's fills before the next bar
    "underlying chain_underlying leg "  # rows in the prices, or -1
    "bar ts period is_open "  # the latest bar, which is open until its targets are placed
    "first_target_bar traded_period is_due "
    "exposed exposed_to_options "
    "row event positions stated head tail marks fills charged ",  # places in the arrays
    "band margin_each margin_fraction margin_rate "
    "chain_rate least_exposure "
    "exposure_pnl "
    "hedge_cash "  # the hedges' gains and losses, less all costs, plus interest
    "option_cash "  # received less paid for the financed positions
    "entry_gain ",  # from entering an exposure away from its mark, due with the next mark
)
EVENT = _record("bar action place", "value detail")
"""``place`` is a position, or the leg's row in the prices. ``detail`` is the label that a leg rolls
to, whether a target is the exposure, or the price of a hold; NaN where it is not said."""
ORDER = _record("due position", "quantity")
MARK = _record(
    "ts",
    "exposure_pnl hedge_pnl financing exposure_dividends hedge_dividends "  # over the bar
    "margin exposure size cover "  # at its start; the ratio is -cover / size
    "underlying_return hedge_instrument_return",
)
FILL = _record("ts mark label reason position", "quantity price cost hedge_units")

pack_event = struct.Struct("qqqdd").pack

Records = NDArray[np.void]


class Books(NamedTuple):
    account: Records
    """One record."""
    positions: Records
    stated: NDArray[np.int64]
    """The positions with a target, in the order in which they got one."""
    delayed: Records
    last_prices: NDArray[np.float64]
    marks: Records
    fills: Records


class Fields(ctypes.Structure):
    """One record of an array, in place. NumPy takes five times as long to reach a field."""

    if TYPE_CHECKING:

        def __getitem__(self, name: str) -> Any: ...  # an int or a float, by the field
        def __setitem__(self, name: str, value: float) -> None: ...

    else:
        __getitem__, __setitem__ = ctypes.Structure.__getattribute__, ctypes.Structure.__setattr__


def fields_of(records: Records, index: int) -> Fields:
    return _structure(records.dtype).from_buffer(records.data, index * records.itemsize)


@cache
def _structure(record: np.dtype[np.void]) -> type[Fields]:
    fields = [(name, np.ctypeslib.as_ctypes_type(record[name])) for name in record.names or ()]
    return type("Fields", (Fields,), {"_fields_": fields})
