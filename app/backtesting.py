"""``backtest``: strategies over one feed, scored on the same bars."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from ..analytics.run import HINDSIGHT
from ..datafeeds.errors import InputError
from ..datafeeds.feed import Feed
from ..engine.strategy import Strategy
from ..engine.terms import Costs, CostTerms, Execution, Margin, Terms
from .comparison import Comparison
from .compiling import announcing
from .inputs import as_feed, as_strategy, shared_quantity
from .results import Result
from .running import label

if TYPE_CHECKING:
    import pandas as pd

    from ..strategies.models.base import HedgeModel
    from ..strategies.options.volatility import VolatilityModel

    Prices: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series
    Hedge: TypeAlias = Strategy | HedgeModel | VolatilityModel | str


def backtest(
    feed: Feed | Prices | Sequence[Prices],
    strategies: Hedge | Iterable[Hedge] | Mapping[str, Hedge],
    *,
    costs: CostTerms | None = None,
    execution: Execution | None = None,
    margin: Margin | None = None,
    warmup: int | None = None,
    returns: str = "auto",
    horizon: int | str | None = None,
    rank: str | None = None,
    db: str | os.PathLike[str] | None = None,
    jobs: int = 1,
) -> Result:
    """Run one strategy, a list of them, or a dict of them by name, over ``feed``.

    Args:
        feed: A feed, or what ``read_prices`` takes: a DataFrame, a path, or a list of them.
        strategies: Each is a strategy, a model such as ``DCC()``, or a name such as ``"ols"``. On
            a feed of option chains alone, a name is a straddle hedge, such as ``"cv-delta"``.
            Otherwise a name or a model takes the ``quantity`` of the first hedge that has one; or
            one unit, which is a buyer's beside ``"call"``.
        costs: ``Costs``, or any object with its ``cost`` method; or a dict of them by instrument,
            in which ``futures`` and ``options`` stand for all of a kind. None by default.
        execution: When orders fill, and the sizing rules.
        margin: Initial margin, and interest on the hedge's cash.
        warmup: Returns seen before the first trade. By default the most that any strategy asks:
            500 for a ``FuturesHedge`` (a third of a short feed), and none for your own.
        returns: ``log``, ``simple`` or ``change``. ``auto`` is ``log``, or ``change`` where a price
            is zero or less.
        horizon: The span over which the risk is carried: bars, ``week``, ``month`` or ``quarter``.
            The models aim at it, and the runs are ranked and tested over it. One bar by default.
        rank: The loss for the order and the tests: ``variance``, or ``shortfall`` or ``downside``
            after costs. By default the variance or, with a put, call or collar, the shortfall.
        db: A DuckDB file to add the runs to. It keeps those that finish before an interruption.
        jobs: Worker processes, 0 for one on each core. Each runs a copy of its strategy.
    """
    terms = Terms(
        costs=costs or Costs(),
        execution=execution or Execution(),
        margin=margin or Margin(),
        warmup=warmup,
        returns=returns,
        horizon=horizon,
        rank=rank,
    )
    feed = as_feed(feed)
    comparison = Comparison(feed, by_name(strategies, feed), terms)
    if db is not None:
        from ..analytics.store.database import StoreLockedError
        from ..analytics.store.pending import open_store

        with suppress(StoreLockedError):  # if it stays locked, the runs are kept beside it
            open_store(db, wait=False).close()
    try:
        with announcing(partial(print, file=sys.stderr)):
            comparison.run(jobs)
    except BaseException as error:
        if db is not None and (kept := comparison.keep(db)):
            error.add_note(kept)
        raise
    result = Result(comparison.finished())
    if db is not None:
        try:
            result.save(db)
        except InputError as error:  # raising would throw the result away
            warnings.warn(str(error), stacklevel=2)
    return result


def by_name(strategies: object, feed: Feed) -> dict[str, Strategy]:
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
    quantity = shared_quantity([hedge for _, hedge in pairs])
    for given, hedge in pairs:
        strategy = as_strategy(hedge, feed, quantity)
        suffix = HINDSIGHT if strategy.hindsight else ""
        stem = (label(strategy) if given is None else str(given)).removesuffix(suffix)
        name, count = stem + suffix, 1
        while name in named:
            count += 1
            name = f"{stem} #{count}{suffix}"
        named[name] = strategy
    return named
