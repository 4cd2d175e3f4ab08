"""Dated amounts that carry money, in which no row is passed over unsaid."""

from __future__ import annotations

from ..canonical import Table
from ..tables.hints import AUTOMATIC, ReadOptions
from ..tables.opening import open_beside
from .price_table import price_table


def read_amounts(source: object, options: ReadOptions = AUTOMATIC, *, role: str) -> Table:
    """One series, as ``ts`` and ``price``. A row that cannot be read is refused by its line.

    ``role`` is what the user calls the file: ``exposure``, ``rate``, ``dividends``... It picks the
    column where there are several. Only a rate or a yield may have days with no value.
    """
    grids, own = open_beside(source, options, role)
    return price_table(source, grids, own, role)
