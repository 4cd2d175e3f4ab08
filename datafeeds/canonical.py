"""The canonical tables that readers produce and feeds are built from."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

import pyarrow as pa

from .spool import Spool

TIME = pa.timestamp("us")
"""Every time is naive microseconds: UTC where the source gives a zone, else as written."""

BATCH_ROWS = 32_768

NOT_PRICES = re.compile(r"ts|contract\d*|last_trade|first_notice|volume\d*|volume: .*")
"""The columns of a ``Table`` of prices that hold something else."""

Layout = Literal["single", "columns", "contracts", "options"]


@dataclass(frozen=True)
class Table:
    """A source as it was understood: sorted by ``ts``, free of duplicates, null where missing.

    Columns beside ``ts``, by layout (those in brackets appear when the source has them):

    ``single``
        One series, a row a time: ``price`` (never null), [``volume``].
    ``columns``
        Several series, a row a time: ``spot``, ``futures``, [``futures2``, ...], or the source's
        own names where it has no such roles; [``contract``, ``contract2``] as text,
        [``last_trade``, ``first_notice``] of ``contract`` as times, [``volume``, ``volume2``].
    ``contracts``
        A row a time and contract: ``contract`` as text, ``price``, [``volume``, ``last_trade``,
        ``first_notice``, ``spot``].
    ``options``
        A row a time and option, in the schema of option chains; a time's rows may span batches.
    """

    name: str
    layout: Layout
    data: Spool
    zoned: bool = False
    """Whether the times are instants in UTC, rather than dates or times of an unknown zone."""
    notes: tuple[str, ...] = ()
    """Choices made and faults seen while reading, as sentences for the user."""
