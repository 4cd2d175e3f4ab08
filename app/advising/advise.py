"""``advise``: the backtest's last decision, as a trade from what is held now."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...analytics.run import Run
from ...datafeeds.errors import InputError
from ...datafeeds.feed import Feed
from ...engine.strategy import Strategy
from ...engine.terms import Costs, CostTerms, Execution, Terms
from ...strategies.futures.hedge import FuturesHedge
from ...strategies.models.base import HedgeModel
from ..inputs import as_feed, as_strategy
from ..printed import Printed
from .futures import futures_advice


def advise(
    feed: Feed | object,
    hedge: Strategy | HedgeModel | str,
    *,
    position: float | Sequence[float] = 0.0,
    costs: CostTerms | None = None,
    execution: Execution | None = None,
    warmup: int | None = None,
    returns: str = "auto",
    horizon: int | str | None = None,
    trust_last_bar: bool = False,
) -> Printed:
    """The ratio, the contracts to hold, the trade to make and the risk that remains.

    It runs the backtest up to the last bar and reports that bar's decision, as a dict that prints
    as tables. Contracts and trades are negative when short.

    Args:
        feed: A feed, or a file or frame for ``read_prices``.
        position: The contracts held now, one number for each leg.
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
    position: float | Sequence[float],
    trust_last_bar: bool,
    progress: Callable[[int], None] | None = None,
) -> tuple[Printed, Run]:
    if not isinstance(hedge, FuturesHedge) or hedge.hindsight:
        raise InputError("advise needs hedgerow.FuturesHedge(model, quantity), without in_sample.")
    return futures_advice(feed, hedge, terms, position, progress, trust_last_bar)
