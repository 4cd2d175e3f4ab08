"""What can be held: assets, futures and options."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple


@dataclass(frozen=True, slots=True)
class Instrument:
    """An asset or an option is paid for in cash. Futures cost nothing and settle every bar."""

    name: str
    kind: Literal["asset", "futures", "option"] = "asset"
    multiplier: float = 1.0
    """Money gained by one contract when the price rises by one."""
    multiplier_stated: bool = False
    """Whole contracts mean nothing under an assumed multiplier, so they are refused without it."""


class Contract(NamedTuple):
    """The contract that a futures leg held over a bar, and the roll due at the bar's end."""

    label: str
    price: float
    days_to_expiry: float
    """Calendar days to its last trade; NaN where the data do not state it."""
    rolls_to: str | None
    roll_price: float | None
    """The price of ``rolls_to`` at the same time."""


class Underlying(NamedTuple):
    """The future or forward on which one expiry's options are written.

    One contract of it is as large as one of theirs, and it is closed when they expire.
    """

    expiry: date

    def __str__(self) -> str:
        return f"underlying {self.expiry}"
