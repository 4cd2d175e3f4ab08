"""Consecutive bars as arrays, and the rolls among them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .bar import NO_LISTINGS, Bar, Listings, Roll
from .instruments import Contract
from .joining import times_of

CONTRACT_COLUMNS = {
    "contract": pa.string(),
    "days_to_expiry": pa.float64(),
    "rolls_to": pa.string(),
    "roll_price": pa.float64(),
}
"""What a leg that rolls carries beside its price, in columns named ``leg:column``."""


@dataclass(frozen=True)
class Block:
    first: int
    """The number of its first bar in the feed."""
    times: NDArray[np.int64]
    prices: dict[str, NDArray[np.float64]]
    """NaN where there is none. After a roll, the new contract's."""
    rolls: dict[int, tuple[Roll, ...]]
    """By row, for the rows that have any."""
    rows: pa.RecordBatch

    def __len__(self) -> int:
        return len(self.times)

    def quoted(self, name: str) -> NDArray[np.float64]:
        """The prices before any roll at a bar's end."""
        return self.rows[name].to_numpy(zero_copy_only=False)

    def days_to_expiry(self, leg: str) -> NDArray[np.float64]:
        """NaN where the data do not state a last trade."""
        named = f"{leg}:days_to_expiry" in self.rows.schema.names
        return self.quoted(f"{leg}:days_to_expiry") if named else np.full(len(self), np.nan)

    def contracts(self, first: int = 0, count: int | None = None) -> list[dict[str, Contract]]:
        """The contract behind each leg that rolls, for each of ``count`` rows."""
        rows = self.rows.slice(first, count)
        found: list[dict[str, Contract]] = [{} for _ in range(rows.num_rows)]
        for leg in _rolling(rows, self.prices):
            label, *others = (rows[f"{leg}:{name}"].to_pylist() for name in CONTRACT_COLUMNS)
            contracts = map(Contract, label, rows[leg].to_pylist(), *others)
            for by_leg, contract in zip(found, contracts, strict=True):
                if contract.label is not None:
                    by_leg[leg] = contract
        return found

    def bars(self) -> Iterator[Bar]:
        listings: Iterable[Listings] = repeat(NO_LISTINGS)
        if _rolling(self.rows, self.prices):
            rolls = map(self.rolls.get, range(len(self)), repeat(()))
            listings = map(Listings, self.contracts(), repeat(NO_LISTINGS.chains), rolls)
        fields = zip(self.times.tolist(), self._prices(), listings, strict=False)
        return map(tuple.__new__, repeat(Bar), fields)  # Bar(...) would be a Python call a bar

    def _prices(self) -> Iterator[dict[str, float]]:
        """Made one at a time: a list of them would keep waking the garbage collector."""
        names, columns = list(self.prices), [each.tolist() for each in self.prices.values()]
        if len(names) == 2 and not any(self.rows[name].null_count for name in names):
            first, second = names  # the usual case, at a quarter of the cost of the general one
            return ({first: one, second: other} for one, other in zip(*columns, strict=True))
        return (
            {name: price for name, price in zip(names, row, strict=True) if price == price}
            for row in zip(*columns, strict=True)
        )


def blocks_of(
    batches: Iterable[pa.RecordBatch], names: Sequence[str], size: int
) -> Iterator[Block]:
    """Blocks of up to ``size`` bars, with the prices of ``names``."""
    first = 0
    held: dict[str, tuple[str, float]] = {}
    for batch in batches:
        for start in range(0, batch.num_rows, size):
            rows = batch.slice(start, size)
            prices = {name: np.array(rows[name].to_numpy(zero_copy_only=False)) for name in names}
            rolls: dict[int, tuple[Roll, ...]] = {}
            for leg in _rolling(rows, names):
                for row, roll in _rolls(rows, leg, held):
                    rolls[row] = (*rolls.get(row, ()), roll)
                    prices[leg][row] = roll.price
            yield Block(first, times_of(rows), prices, dict(sorted(rolls.items())), rows)
            first += rows.num_rows


def _rolling(rows: pa.RecordBatch, names: Iterable[str]) -> list[str]:
    return [name for name in names if f"{name}:contract" in rows.schema.names]


def _rolls(
    rows: pa.RecordBatch, leg: str, held: dict[str, tuple[str, float]]
) -> Iterator[tuple[int, Roll]]:
    """``held`` has each leg's contract and its last price, and is kept up to date."""
    label, price = held.get(leg, ("", np.nan))
    columns = [rows[f"{leg}:{name}"] for name in ("contract", "rolls_to", "roll_price")]
    values = (each.to_numpy(zero_copy_only=False).tolist() for each in (rows[leg], *columns))
    for row, (quoted, named, rolls_to, roll_price) in enumerate(zip(*values, strict=True)):
        if named is None:
            continue
        if named != label:
            yield row, Roll(leg, price if label else quoted, named, quoted, False)
        label, price = named, quoted
        if rolls_to is not None and roll_price == roll_price:
            yield row, Roll(leg, quoted, rolls_to, roll_price, True)
            label, price = rolls_to, roll_price
    held[leg] = label, price
