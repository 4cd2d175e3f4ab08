"""Gathers bars and what a strategy asks for, and puts them through the compiled books.

They go through a block at a time, or sooner when someone needs to read the books.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import repeat
from math import inf, nan
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from ..datafeeds.bar import Bar, Roll
from ..datafeeds.canonical import BATCH_ROWS
from ..datafeeds.errors import InputError
from ..datafeeds.feed import Feed
from ..datafeeds.instruments import Instrument
from . import entries
from .entries import EVENT, OVERLAY, ROLL_LEG, Books, Fields, Records, fields_of, pack_event
from .ledger import charge
from .recorder import Recorder
from .terms import CostModel, Costs, Terms, cost_model_for
from .walk import FILLS_PER_POSITION, compiled_walk

_TIME, _PRICES, _NANS = itemgetter(0), itemgetter(1), repeat(nan)
_UNUSED = np.zeros(1, entries.POSITION)
_UNUSED[["column", "role", "multiplier"]] = -1, OVERLAY, 1.0
_UNUSED[["value", "price", "target", "order", "hold", "hold_price"]] = (nan,) * 6


@dataclass(eq=False, slots=True)
class Position:
    index: int
    instrument: Instrument
    state: Fields
    """Its ``POSITION`` record. It is up to date after ``Broker.catch_up``."""

    @property
    def units(self) -> float:
        return self.state["quantity"] * self.instrument.multiplier

    @property
    def is_exposure(self) -> bool:
        side = "role_long" if self.state["quantity"] > 0 else "role_short"
        return self.state[side if self.instrument.kind == "option" else "role"] == entries.EXPOSURE


def empty_books(instruments: int = 0) -> Books:
    return Books(
        np.zeros(1, entries.ACCOUNT),
        _UNUSED.repeat(8),
        np.zeros(8, np.int64),
        np.zeros(1024, entries.ORDER),
        np.full(instruments, nan),
        np.zeros(BATCH_ROWS, entries.MARK),
        np.zeros(BATCH_ROWS, entries.FILL),
    )


class Broker:
    def __init__(self, feed: Feed, terms: Terms, recorder: Recorder) -> None:
        self.columns = {name: column for column, name in enumerate(feed.instruments)}
        self.recorder = recorder
        self.bars: list[Bar] = []
        self.events = bytearray()
        """With ``bars``, all that the books have yet to take in."""
        self._terms, self._walk = terms, compiled_walk(empty_books)
        self._books = empty_books(len(self.columns))
        self.account = fields_of(self._books.account, 0)
        self._positions: dict[int, Position] = {}
        self._closings: dict[tuple[int, int], float] = {}
        self._labels: dict[str, str] = {}
        rules, margin, every = terms.execution, terms.margin, terms.execution.rebalance
        settings = {
            "bar": -1,
            "first_target_bar": -1,
            "underlying": self.columns[feed.underlying],
            "chain_underlying": self.columns[(*feed.chains, feed.underlying)[0]],
            "leg": self.columns[feed.legs[0]] if feed.legs else -1,
            "by_change": recorder.by_change,
            "warmup": terms.warmup or 0,
            "delay": rules.delay,
            "whole": rules.whole_contracts,
            "band": rules.band,
            "to_edge": rules.band_to == "edge",
            "calendar": every != 1,
            "every": 0 if isinstance(every, str) else every,
            "margin_each": margin.per_contract,
            "margin_fraction": margin.fraction,
            "margin_rate": margin.interest_rate,
        }
        for name, value in settings.items():
            self.account[name] = value

    def open(self, instrument: Instrument, role: int, price: float, costly: bool) -> Position:
        """A new, empty position. ``price`` is the latest bar's; a ``costly`` one can have fills."""
        if self.bars:
            self.catch_up()
        if len(self._positions) == self.account["positions"]:
            self.account["positions"] += 1
            self._make_room()
        index = next(i for i in range(self.account["positions"]) if i not in self._positions)
        position = Position(index, instrument, fields_of(self._books.positions, index))
        self._positions[index], state = position, position.state
        state["role"] = state["role_short"] = state["role_long"] = role
        state["column"], state["price"] = self.columns.get(instrument.name, -1), price
        self.specify(position, instrument, costly)
        return position

    def specify(self, position: Position, instrument: Instrument, costly: bool) -> None:
        """Say what an empty position is a position in."""
        unsized = instrument.kind != "asset" and not instrument.multiplier_stated
        if unsized and self._terms.execution.whole_contracts:
            raise InputError(whole_contracts_refusal(instrument.name))
        position.instrument, state = instrument, position.state
        state["kind"] = entries.KINDS.index(instrument.kind)
        state["multiplier"] = instrument.multiplier
        state["label"] = self.recorder.label(self._labels.get(instrument.name, instrument.name))
        if costly:
            model = cost_model_for(self._terms.costs, instrument)
            if type(model) is Costs:
                state["value_cost"], state["each_cost"] = model.rates(instrument)
            else:
                self.account["own_costs"] = 1

    def cancel(self, position: Position) -> None:
        """Drop the orders for ``position``."""
        position.state["order"], position.state["promised_for"] = nan, 0
        if self.account["delay"]:
            waiting = self._delayed()["position"]
            waiting[waiting == position.index] = -1

    def forget(self, position: Position) -> None:
        """Drop a closed position, so that old options do not slow the books."""
        self.cancel(position)
        self._books.positions[position.index] = _UNUSED[0]
        del self._positions[position.index]

    def is_awaited(self, position: Position) -> bool:
        """Whether an order on its way would leave ``position`` open."""
        order = position.state["order"]
        if order == order and order:
            return True
        if position.state["promised_for"] <= self.account["bar"]:
            return False
        delayed = self._delayed()
        return bool(delayed["quantity"][delayed["position"] == position.index].any())

    def roll(self, bar: int, roll: Roll) -> None:
        column, label = self.columns[roll.leg], self.recorder.label(roll.label)
        self._closings.setdefault((column, bar), roll.closing)
        self._labels[roll.leg] = roll.label
        self.events += pack_event(bar, ROLL_LEG, column, roll.price, label)

    def catch_up(self, closing: bool = False) -> None:
        """Bring the books up to now. ``closing`` says that the latest bar has no more to come."""
        bars = self.bars
        if not (bars or self.events or closing):
            return
        prices, known = np.empty((len(self.columns), len(bars))), list(map(_PRICES, bars))
        for name, column in self.columns.items():
            prices[column] = np.fromiter(
                map(dict.get, known, repeat(name), _NANS), float, len(bars)
            )
        times = np.fromiter(map(_TIME, bars), np.int64, len(bars))
        bars.clear()
        self.take(times, prices, self.queued_events(), closing)

    def queued_events(self) -> Records:
        events = np.frombuffer(self.events[:], EVENT)
        self.events.clear()
        return events

    def take(
        self, times: NDArray[np.int64], prices: NDArray[np.float64], events: Records, closing: bool
    ) -> None:
        """Put bars through the books. ``prices`` has a row for each instrument, and is changed."""
        account, calendar = self.account, self._terms.execution.rebalance
        while self._closings:  # a leg is marked in the contract that it leaves
            (column, bar), price = self._closings.popitem()
            prices[column, bar - account["bar"] - 1] = price
        dated = isinstance(calendar, str)
        clock = np.array([times, _periods(times, str(calendar))]) if dated else times[None]
        account["row"] = account["event"] = 0
        while not self._walk(self._books, clock, prices, events, closing):
            self._charge()
            self._between_bars()
        self._charge()

    def finish(self) -> None:
        self.catch_up(closing=True)
        self._flush()

    def _charge(self) -> None:
        """Ask a user's cost model about each new fill."""
        account = self.account
        if not account["own_costs"]:
            return
        for fill in self._books.fills[account["charged"] : account["fills"]]:
            position = self._positions.get(fill["position"])
            if position is not None and fill["reason"] != entries.EXPIRY:
                model = cost_model_for(self._terms.costs, position.instrument)
                if type(model) is not Costs:
                    cost = _cost(model, position.instrument, fill)
                    charge(
                        self._books.account[0], self._books.positions[position.index], fill, cost
                    )
        account["charged"] = account["fills"]

    def _between_bars(self) -> None:
        account, books = self.account, self._books
        needed = account["fills"] + FILLS_PER_POSITION * account["positions"]
        if account["marks"] == len(books.marks) or needed > len(books.fills):
            self._flush()
        self._make_room()

    def _flush(self) -> None:
        account, books = self.account, self._books
        self.recorder.add_bars(books.marks[: account["marks"]], books.fills[: account["fills"]])
        account["marks"] = account["fills"] = account["charged"] = 0

    def _make_room(self) -> None:
        """For all that one more bar can bring."""
        account, books, count = self.account, self._books, int(self.account["positions"])
        if count > len(books.positions):
            positions = np.concatenate([books.positions, _UNUSED.repeat(count)])
            books = books._replace(positions=positions, stated=np.resize(books.stated, 2 * count))
            for position in self._positions.values():
                position.state = fields_of(positions, position.index)
        if account["fills"] + FILLS_PER_POSITION * count > len(books.fills):
            more = np.zeros(FILLS_PER_POSITION * count, entries.FILL)
            books = books._replace(fills=np.concatenate([books.fills, more]))
        if account["tail"] + count > len(books.delayed):
            waiting = self._delayed()
            more = np.zeros(len(waiting) + count + 1024, entries.ORDER)
            books = books._replace(delayed=np.concatenate([waiting, more]))
            account["head"], account["tail"] = 0, len(waiting)
        self._books = books

    def _delayed(self) -> Records:
        return self._books.delayed[self.account["head"] : self.account["tail"]]


def _cost(model: CostModel, instrument: Instrument, fill: np.void) -> float:
    change = float(fill["quantity"])
    cost = model.cost(instrument, change, float(fill["price"]))
    if not 0.0 <= cost < inf:
        raise InputError(
            f"The cost model charges {cost!r} for {change:g} of {instrument.name}. "
            "A cost must be a number of zero or more."
        )
    return cost


def _periods(times: NDArray[np.int64], calendar: str) -> NDArray[np.int64]:
    unit = "D" if calendar in ("daily", "weekly") else "M"
    periods = times.view("M8[us]").astype(f"M8[{unit}]").view(np.int64)
    if calendar == "weekly":
        return (periods + 3) // 7  # from Mondays
    return periods // 3 if calendar == "quarterly" else periods


def whole_contracts_refusal(name: str) -> str:
    return (
        f"Whole contracts need the size of a contract of {name}. Give `multiplier`, such as 1000 "
        "for crude oil, or 1 if a contract is one unit."
    )
