"""The underlying's price on each day: the chain's own, joined to a longer history."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..canonical import Table
from ..errors import InputError, counted
from ..futures.quality import gap_notes
from . import curves
from .by_day import ChainDays
from .carry import daily_values
from .splits import restated
from .trading_days import to_date

_LARGEST_MISMATCH, _LARGEST_MOVE = 0.05, 0.38


@dataclass(frozen=True)
class Underlying:
    prices: dict[int, float]
    """By day, to the last day of quotes."""
    on_futures: bool
    notes: list[str]


def join_underlying(
    name: str,
    chains: ChainDays,
    table: Table | None,
    kind: str | None,
    splits: Mapping[int, float],
) -> Underlying:
    """The chain's own prices win, since they were seen with its quotes."""
    on_futures, notes = _kind(chains, kind)
    chained = on_futures and bool(chains.curves) and not chains.indexed
    own = curves.front_series(chains.curves) if chained else chains.underlying
    prices = own = restated(name, own, splits, certain=True)
    if table is not None:
        history = {d: price for d, price in daily_values(table).items() if d <= chains.days[-1]}
        _check_positive(table.name, history)
        history = restated(table.name, history, splits, certain=False)
        notes += [f"{table.name}: {note}" for note in table.notes]
        if chained:
            history = _leading_up_to(own, history)
        _check_same(table.name, history, name, own)
        if any(abs(history.get(day, price) / price - 1) > 1e-6 for day, price in own.items()):
            notes.append(f"{name}'s own price of the underlying is used on the days that it has.")
        prices = dict(sorted((history | own).items()))
    lacking = [day for day in chains.days if day not in prices]
    if len(lacking) == len(chains.days):
        raise InputError(
            f"{name if table is None else table.name} has no price of the underlying from "
            f"{to_date(chains.days[0])} to {to_date(chains.days[-1])}. Give a file that has, "
            "with `underlying`, or name the chain's own column as in `column='underlying=Spot'`."
        )
    if lacking:
        notes.append(
            f"Left out the quotes of {counted(len(lacking), 'day')} with no price "
            f"of the underlying (first {to_date(lacking[0])})."
        )
    return Underlying(prices, on_futures, notes + _history_notes(prices))


def _kind(chains: ChainDays, kind: str | None) -> tuple[bool, list[str]]:
    if kind is not None:
        return kind == "futures", []
    if chains.names_futures or curves.are_futures(chains.curves):
        return True, [
            "These are taken as options on futures or forwards: each expiry is priced, hedged and "
            "settled on its own underlying. If they are not, give `underlying_kind='spot'`."
        ]
    return False, [
        "The underlying's price differs a little between expiries, and each day's median is used. "
        "If each expiry has its own future, give `underlying_kind='futures'`."
    ] * curves.differ(chains.curves)


def _leading_up_to(own: dict[int, float], history: dict[int, float]) -> dict[int, float]:
    """The history before a front series, scaled to meet it, as the basis is no move."""
    first = next(iter(own))
    shared = next((day for day in own if day in history), None)
    scale = 1.0 if shared is None else own[shared] / history[shared]
    if not 2 / 3 < scale < 3 / 2:
        return history  # to be refused
    return {day: price * scale for day, price in history.items() if day < first}


def _history_notes(prices: dict[int, float]) -> list[str]:
    """What would mislead a model that takes each return as one trading day's."""
    days, levels = np.array(list(prices)), np.array(list(prices.values()))
    gaps, moves, notes = np.diff(days), np.diff(np.log(levels)), []
    if len(gaps) > 2 and np.median(gaps) > 4:
        notes.append(
            f"The underlying has a price every {np.median(gaps):.0f} days, and the models take "
            "each return as one day's. Give its daily prices with `underlying`."
        )
    else:
        notes += [f"The underlying: {note}" for note in gap_notes(days.astype("M8[D]"))]
    if len(moves) and np.abs(moves).max() > _LARGEST_MOVE:
        row = int(np.abs(moves).argmax())
        notes.append(
            f"The underlying goes from {levels[row]:g} to {levels[row + 1]:g} on "
            f"{to_date(int(days[row + 1]))}. If that is a split, state it in `splits`."
        )
    return notes


def _check_positive(name: str, history: dict[int, float]) -> None:
    for day, price in history.items():
        if price <= 0:
            raise InputError(
                f"{name} has a price of {price:g} on {to_date(day)}. Black-Scholes needs an "
                "underlying above zero: correct the row, or delete it."
            )


def _check_same(name: str, history: dict[int, float], chain: str, own: dict[int, float]) -> None:
    shared = next((day for day in own if day in history), None)
    if shared is not None and abs(history[shared] / own[shared] - 1) > _LARGEST_MISMATCH:
        raise InputError(
            f"On {to_date(shared)} the underlying is {history[shared]:g} in {name} but "
            f"{own[shared]:g} in {chain}. Give `underlying` the same instrument's prices, in the "
            "same units and not adjusted for dividends or later splits."
        )
