"""From prices to the returns that a model sees, and from those to its ratios."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...datafeeds.block import Block
from ...datafeeds.canonical import BATCH_ROWS
from ...datafeeds.errors import InputError
from ...datafeeds.feed import Feed
from ...datafeeds.instruments import Contract
from ..models.base import Array, Fit, HedgeModel, Window
from ..models.schedule import Walk, without_rounding
from ..models.steps import Refits, Steps

_ROUNDING = 1e-12
"""A relative move this small is the rounding of a price that stood still."""


class Observed(NamedTuple):
    """The bars of a block at which the spot and every leg have a price."""

    rows: NDArray[np.int64]
    has_return: NDArray[np.bool_]
    """False at the first, and where a leg's contract is not the one held at the last such bar."""
    window: Window
    """A row for each that has a return."""


class Observer:
    """Turns prices into the returns that a model sees. A roll's gap is never one of them."""

    def __init__(self, legs: Sequence[str], returns: str) -> None:
        self._names, self._returns = ["spot", *legs], returns
        self._before = np.full(len(self._names), math.nan)
        """The prices after the last bar that had them all; NaN once a contract has been left."""
        self._labels: list[str | None] = [None] * len(legs)

    def of_block(self, block: Block) -> Observed:
        quoted = np.column_stack([block.quoted(name) for name in self._names])
        rows = np.flatnonzero(~np.isnan(quoted.sum(axis=1)))
        after = np.column_stack([block.prices[name] for name in self._names])[rows]
        before = np.concatenate([self._before[None], after])
        for row, rolls in block.rolls.items():
            place = rows.searchsorted(row)
            complete = place < len(rows) and rows[place] == row
            if any(roll.leg in self._names and not (roll.planned and complete) for roll in rolls):
                before[place] = math.nan
        self._before, has_return = before[-1], ~np.isnan(before[:-1, 0])
        used = rows[has_return]
        days = block.days_to_expiry(self._names[1 % len(self._names)])[used]
        return Observed(rows, has_return, self._window(quoted[used], before[:-1][has_return], days))

    def of_bar(self, prices: Sequence[float], contracts: Sequence[Contract | None]) -> Window:
        """The row of a bar that has every price, or no row if it has no return."""
        quoted = [
            prices[0],
            *(c.price if c else p for c, p in zip(contracts, prices[1:], strict=True)),
        ]
        same = self._labels == [contract and contract.label for contract in contracts]
        rows = int(same and not math.isnan(self._before[0]))
        before, self._before = self._before, np.array(prices)
        self._labels = [each and (each.rolls_to or each.label) for each in contracts]
        days = contracts[0].days_to_expiry if contracts[0] else math.nan
        return self._window(np.array([quoted])[:rows], before[None][:rows], np.full(rows, days))

    def _window(self, now: Array, before: Array, days: Array) -> Window:
        if self._returns == "change":
            return Window(now - before, now, days)
        growth = now / before
        growth[np.abs(growth - 1) < _ROUNDING] = 1.0
        return Window(np.log(growth) if self._returns == "log" else growth - 1, np.log(now), days)


def whole_window(feed: Feed, legs: Sequence[str], returns: str) -> tuple[Window, list[bool]]:
    """Every return in ``feed``, and for each bar with every price whether it has a row there."""
    seen = list(map(Observer(legs, returns).of_block, feed.plain().blocks(BATCH_ROWS)))
    parts = [(each.window.returns, each.window.levels, each.window.days_to_expiry) for each in seen]
    arrays = [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]
    for array in arrays:
        array.flags.writeable = False
    return without_rounding(Window(*arrays)), np.concatenate(
        [each.has_return for each in seen]
    ).tolist()


class Estimates(NamedTuple):
    """What a model said at some bars, from the first at which it was asked."""

    steps: Steps
    step_of: NDArray[np.int64]
    """For each bar, the step whose ratios hold. A bar with no return keeps the one before."""


class LiveRatios:
    """A model that learns as the bars arrive."""

    def __init__(self, walk: Walk) -> None:
        self._walk = walk
        self._latest: Steps | None = None
        """The last step, without its refit."""

    def next(self, window: Window, has_return: NDArray[np.bool_], idle: int) -> list[Estimates]:
        """In consecutive pieces, for the bars after the ``idle`` ones of the warm-up."""
        pieces, row, bar = [], 0, 0
        if self._latest is None:
            if idle >= len(has_return):
                self._walk.learn(window)
                return []
            row, bar = int(has_return[: idle + 1].sum()), idle + 1
            pieces.append(self._estimates(self._walk.start(window[:row]), np.zeros(1, np.int64)))
        if bar < len(has_return):
            step_of = has_return[bar:].cumsum() - 1
            if waiting := int(step_of.searchsorted(0)):
                assert self._latest is not None
                pieces.append(Estimates(self._latest, np.zeros(waiting, np.int64)))
            if waiting < len(step_of):
                pieces.append(self._estimates(self._walk.advance(window[row:]), step_of[waiting:]))
        return pieces

    def _estimates(self, steps: Steps, step_of: NDArray[np.int64]) -> Estimates:
        details = {name: values[-1:] for name, values in steps.details.items()}
        buyers = None if steps.buyers is None else steps.buyers[-1:]
        self._latest = Steps(steps.ratios[-1:], _NO_REFITS, details, buyers)
        return Estimates(steps, step_of)


_NO_REFITS = Refits.gathered({})


class InSampleRatios:
    """Ratios from one fit on the whole feed: hindsight."""

    def __init__(self, model: HedgeModel, feed: Feed, legs: Sequence[str], returns: str) -> None:
        name = model.name or type(model).__name__
        if type(model).filter is HedgeModel.filter:
            raise InputError(f"{name} has no filter method, which an in-sample run needs.")
        window = whole_window(feed, legs, returns)[0]
        self._fit = fit = model.refit(window) or Fit()
        if not fit.converged:
            raise InputError(f"{name} cannot be fitted on the whole of {feed.name}. {fit.message}")
        buyer = model.for_buyer()
        self._steps = Steps(
            _filtered(model, window),
            _NO_REFITS,
            {},
            None if buyer is None else _filtered(buyer, window),
        )
        self._row, self._recorded = 0, False

    def next(self, window: Window, has_return: NDArray[np.bool_], idle: int) -> list[Estimates]:
        step_of, self._row = self._row + has_return.cumsum(), self._row + len(window)
        if idle >= len(step_of):
            return []
        fits = {} if self._recorded else {int(step_of[idle]): self._fit}
        self._recorded = True
        return [Estimates(replace(self._steps, refits=Refits.gathered(fits)), step_of[idle:])]


def _filtered(model: HedgeModel, window: Window) -> Array:
    return np.vstack([model.filter(window).reshape(len(window), -1), np.ravel(model.next_ratio())])
