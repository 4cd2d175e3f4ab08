"""``advise``: the backtest's last decision, as a trade from what is held now."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from os import PathLike
from typing import TYPE_CHECKING

from ...analytics.run import Run
from ...datafeeds.errors import InputError
from ...datafeeds.feed import Feed
from ...datafeeds.options.positions import Positions
from ...engine.strategy import Strategy
from ...engine.terms import Costs, CostTerms, Execution, Terms
from ...strategies.futures.hedge import FuturesHedge
from ...strategies.models.base import HedgeModel
from ...strategies.protection.hedge import OptionHedge
from ..inputs import as_feed, as_strategy
from ..printed import Printed
from .futures import futures_advice
from .protection import protection_advice

if TYPE_CHECKING:
    from .hedge_held import Position


def advise(
    feed: Feed | object,
    hedge: Strategy | HedgeModel | str,
    *,
    position: Position = 0.0,
    costs: CostTerms | None = None,
    execution: Execution | None = None,
    warmup: int | None = None,
    returns: str = "auto",
    horizon: int | str | None = None,
    trust_last_bar: bool = False,
) -> Printed:
    """What to hold, the trades to make and the risk that remains.

    It runs the backtest up to the last bar and reports that bar's decision, as a dict that prints
    as tables. Contracts and trades are negative when short.

    Args:
        feed: A feed, or a file or frame for ``read_prices``.
        position: The contracts held now, one number for each leg. For an option hedge: the delta
            hedge in units or futures contracts, or quantities by ``Option`` and by name, or a file.
        horizon: The span over which the risk is carried, as in ``backtest``.
        trust_last_bar: Advise from the last bar even if its price looks like a bad print.
    """
    terms = Terms(
        costs=costs or Costs(),
        execution=execution or Execution(),
        warmup=warmup,
        returns=returns,
        horizon=horizon,
    )
    read = as_feed(feed)
    return advice_and_run(read, as_strategy(hedge, read), terms, position, trust_last_bar)[0]


def advice_and_run(
    feed: Feed,
    hedge: Strategy,
    terms: Terms,
    position: Position,
    trust_last_bar: bool,
    progress: Callable[[int], None] | None = None,
) -> tuple[Printed, Run]:
    if hedge.hindsight:
        raise InputError("Advice cannot use hindsight. Leave out in_sample, and expost-mv.")
    if isinstance(hedge, FuturesHedge):
        return futures_advice(feed, hedge, terms, _by_leg(position), progress, trust_last_bar)
    if isinstance(hedge, OptionHedge):
        return protection_advice(feed, hedge, terms, position, progress, trust_last_bar)
    if not feed.chains:
        raise InputError("advise needs hedgerow.FuturesHedge(model, quantity), or option chains.")
    from .options import option_advice  # it loads the pricing kernels

    return option_advice(feed, hedge, terms, position, progress, trust_last_bar)


def _by_leg(position: Position) -> float | Sequence[float]:
    if isinstance(position, str):
        with suppress(ValueError):
            return [float(each) for each in position.split(",")]
    if isinstance(position, str | PathLike | Mapping | Positions):
        raise InputError(f"`position` takes numbers, not {position!r}.")
    return position
