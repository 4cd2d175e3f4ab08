"""``backtest``: strategies over one feed, scored on the same bars."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from ..analytics.run import HINDSIGHT, new_id
from ..analytics.significance.standings import add_standings
from ..datafeeds.errors import InputError
from ..datafeeds.feed import Feed, check_feed
from ..engine.strategy import Strategy
from ..engine.terms import CostModel, Costs, Execution, Margin, Terms
from .compiling import announcing
from .results import Result
from .running import label, run_one, settle

Progress = Callable[[str, int], None]
"""Told a strategy's name and the number of its bars that are done."""


def backtest(
    feed: Feed,
    strategies: Strategy | Iterable[Strategy] | Mapping[str, Strategy],
    *,
    costs: CostModel | None = None,
    execution: Execution | None = None,
    margin: Margin | None = None,
    warmup: int | None = None,
    returns: str = "auto",
    horizon: int | str | None = None,
    db: str | os.PathLike[str] | None = None,
    jobs: int = 1,
) -> Result:
    """Run one strategy, a list of them, or a dict of them by name, over ``feed``.

    Args:
        costs: ``Costs``, or any object with its ``cost`` method. None by default.
        execution: When orders fill, and the sizing rules.
        margin: Initial margin, and interest on the hedge's cash.
        warmup: Returns seen before the first trade. By default the most that any strategy asks:
            500 for a ``FuturesHedge`` (a third of a short feed), and none for your own.
        returns: ``log``, ``simple`` or ``change``. ``auto`` is ``log``, or ``change`` where a price
            is zero or less.
        horizon: The span over which the risk is carried: bars, ``week``, ``month`` or ``quarter``.
            The models aim at it, and the runs are ranked and tested over it. One bar by default.
        db: A DuckDB file to add the runs to.
        jobs: Worker processes, 0 for one on each core. Each runs a copy of its strategy.
    """
    terms = Terms(
        costs=costs or Costs(),
        execution=execution or Execution(),
        margin=margin or Margin(),
        warmup=warmup,
        returns=returns,
        horizon=horizon,
    )
    named = by_name(strategies)
    if db is not None:
        from ..analytics.store.database import StoreLockedError
        from ..analytics.store.pending import open_store

        with suppress(StoreLockedError):  # if it stays locked, the runs are kept beside it
            open_store(db).close()
    with announcing(partial(print, file=sys.stderr)):
        result = compare(feed, named, terms, jobs=jobs)
    if db is not None:
        try:
            result.save(db)
        except InputError as error:  # raising would throw the result away
            warnings.warn(str(error), stacklevel=2)
    return result


def compare(
    feed: Feed,
    named: Mapping[str, Strategy],
    terms: Terms,
    progress: Progress | None = None,
    jobs: int = 1,
) -> Result:
    check_feed(feed)
    terms, notes = settle(feed, list(named.values()), terms)
    comparison_id, runs = new_id(), []
    if jobs != 1 and len(named) > 1:
        from .studies.dispatch import run_on_processes

        runs = run_on_processes(feed, named, terms, comparison_id, notes, jobs, progress)
    else:
        for name, strategy in named.items():
            run = run_one(
                feed, strategy, terms, comparison_id, notes, progress and partial(progress, name)
            )
            run.strategy = name
            runs.append(run)
    add_standings(runs)
    return Result(runs)


def by_name(strategies: Any) -> dict[str, Strategy]:
    """Each strategy under a name of its own."""
    if isinstance(strategies, Mapping):
        pairs = list(strategies.items())
    elif isinstance(strategies, Iterable) and not isinstance(strategies, str):
        pairs = [(None, strategy) for strategy in strategies]
    else:
        pairs = [(None, strategies)]
    if not pairs:
        raise InputError("There is no strategy to run. Give at least one.")
    named: dict[str, Strategy] = {}
    for given, strategy in pairs:
        if not isinstance(strategy, Strategy):
            raise InputError(
                f"{strategy!r} is not a strategy. Give hedgerow.FuturesHedge(model), or an "
                "instance of your own subclass of hedgerow.Strategy."
            )
        suffix = HINDSIGHT if strategy.hindsight else ""
        stem = (label(strategy) if given is None else str(given)).removesuffix(suffix)
        name, count = stem + suffix, 1
        while name in named:
            count += 1
            name = f"{stem} #{count}{suffix}"
        named[name] = strategy
    return named
