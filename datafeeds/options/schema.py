"""A chain as a table, and what a user may say of its layout."""

from __future__ import annotations

from dataclasses import dataclass

import pyarrow as pa

from ..canonical import TIME, Table
from ..errors import check_choice

OPTION_SCHEMA = pa.schema(
    [
        ("ts", TIME),
        ("expiry", TIME),  # midnight of the expiry date
        ("strike", pa.float64()),
        ("is_call", pa.bool_()),
        ("root", pa.string()),  # "" where the source names none
        ("bid", pa.float64()),
        ("ask", pa.float64()),
        ("close", pa.float64()),
        ("underlying", pa.float64()),
        ("futures", pa.float64()),  # this expiry's own underlying, where a column says that it is
        ("settlement", pa.float64()),  # the underlying's final settlement value for this expiry
        ("multiplier", pa.float64()),
    ]
)

ROLES = (
    *("date", "expiry", "strike", "right", "option", "bid", "ask", "close"),
    *(f"{side}_{price}" for side in ("call", "put") for price in ("bid", "ask", "close")),
    *("underlying", "futures", "settlement", "multiplier", "symbol", "root"),
)
"""What a chain's columns can be named as. ``option`` holds symbols such as OCC's."""


@dataclass(frozen=True)
class OptionTable(Table):
    symbols: tuple[str, ...] = ()
    """What the file, or the user, calls the underlying."""


@dataclass(frozen=True)
class ChainHints:
    """Each is worked out from the file unless it is given."""

    underlying_kind: str | None = None
    premium_unit: str | None = None

    def __post_init__(self) -> None:
        if self.underlying_kind is not None:
            check_choice("`underlying_kind`", self.underlying_kind, ("spot", "futures"))
        if self.premium_unit is not None:
            check_choice("`premium_unit`", self.premium_unit, ("money", "coin"))


NO_HINTS = ChainHints()
