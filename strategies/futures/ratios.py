"""Where a futures hedge gets its ratios: from a model as it walks, or from a tape of one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ...datafeeds.errors import InputError
from ...datafeeds.feed import Feed
from ...datafeeds.instruments import Contract
from ..models.base import Fit, HedgeModel, Window
from ..models.schedule import History, Walk


class Estimate(NamedTuple):
    """What a model says at the end of a bar."""

    ratios: Sequence[float]
    fit: Fit | None
    details: Mapping[str, float]


class Observer:
    """Turns prices into the returns that a model sees. A roll's gap is never one of them."""

    def __init__(self, legs: Sequence[str], returns: str) -> None:
        self._names, self._returns = ("spot", *legs), returns
        self._before: list[float] | None = None
        self._labels: list[str | None] = []

    def observe(
        self, prices: Mapping[str, float], contracts: Sequence[Contract | None], history: History
    ) -> bool:
        """Add this bar's returns to ``history``, and say whether there were any.

        Every instrument must have a price. ``contracts`` has an entry for each leg.
        """
        now = [prices[name] for name in self._names]
        before, labels = self._before, self._labels
        self._before, self._labels = list(now), [None] * len(contracts)
        continuous = before is not None
        for leg, contract in enumerate(contracts):
            if contract is not None:
                continuous = continuous and labels[leg] == contract.label
                now[1 + leg] = contract.price
                rolled = contract.roll_price
                self._before[1 + leg] = contract.price if rolled is None else rolled
                self._labels[leg] = contract.rolls_to or contract.label
        if before is None or not continuous:
            return False
        if self._returns == "change":
            returns, levels = [new - old for new, old in zip(now, before, strict=True)], now
        else:
            growth = [new / old for new, old in zip(now, before, strict=True)]
            returns = [math.log(g) if self._returns == "log" else g - 1 for g in growth]
            levels = list(map(math.log, now))
        front = contracts[0] if contracts else None
        history.append(returns, levels, front.days_to_expiry if front else math.nan)
        return True


def _observations(
    feed: Feed, legs: Sequence[str], returns: str, history: History
) -> Iterator[bool]:
    """For each bar with every price, whether it added a row to ``history``."""
    observer = Observer(legs, returns)
    for _, prices, listings in feed.bars():
        if all(name in prices for name in ("spot", *legs)):
            contracts = [listings.contracts.get(leg) for leg in legs]
            yield observer.observe(prices, contracts, history)


def whole_window(feed: Feed, legs: Sequence[str], returns: str) -> tuple[Window, list[bool]]:
    """Every return in ``feed``, and for each bar with every price whether it has a row there."""
    history = History(1 + len(legs), None)
    observed = list(_observations(feed, legs, returns, history))
    return history.window(), observed


class LiveRatios:
    """A model that learns as the bars arrive."""

    def __init__(self, walk: Walk, legs: Sequence[str], returns: str) -> None:
        self._walk, self._observer = walk, Observer(legs, returns)
        self._started = False

    def next(
        self, prices: Mapping[str, float], contracts: Sequence[Contract | None], trading: bool
    ) -> Estimate | None:
        walk = self._walk
        observed = self._observer.observe(prices, contracts, walk.history)
        if not trading:
            return None
        fit = walk.step() if observed or not self._started else None
        self._started = True
        return Estimate(walk.ratios, fit, walk.model.details() if walk.fitted else {})


def in_sample_tape(
    model: HedgeModel, feed: Feed, legs: Sequence[str], returns: str
) -> list[Estimate | None]:
    """An estimate for each bar with every price, from one fit on the whole feed: hindsight."""
    name = model.name or type(model).__name__
    if type(model).filter is HedgeModel.filter:
        raise InputError(f"{name} has no filter method, which an in-sample run needs.")
    window, observed = whole_window(feed, legs, returns)
    fit = model.refit(window) or Fit()
    if not fit.converged:
        raise InputError(f"{name} cannot be fitted on the whole of {feed.name}. {fit.message}")
    ratios = model.filter(window).reshape(len(window), -1).tolist()
    last = model.next_ratio()
    ratios.append([last] if isinstance(last, float) else list(last))
    tape: list[Estimate | None] = []
    row = 0
    for has_row in observed:
        row += has_row
        tape.append(Estimate(ratios[row], None if tape else fit, {}))
    return tape
