"""What a Python user may give for a feed or a strategy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..datafeeds.errors import InputError
from ..datafeeds.feed import Feed
from ..engine.strategy import Strategy
from ..strategies.futures.hedge import FuturesHedge
from ..strategies.models.base import HedgeModel
from ..strategies.protection.kinds import is_option_hedge, make_option_hedge
from ..strategies.protection.unhedged import Quantity, Unhedged
from ..strategies.registry import make_model


def as_feed(source: object) -> Feed:
    """A feed as it is, and anything else as ``read_prices`` reads it: a list gives it several."""
    if isinstance(source, Feed):
        return source
    from ..datafeeds.futures.prices import read_prices

    return (
        read_prices(*source) if isinstance(source, list | tuple) and source else read_prices(source)
    )


def shared_quantity(hedges: Sequence[object]) -> Quantity:
    """The exposure of the hedges that are given by a name or a model, so that all are alike.

    It is that of the first that states one. Failing that it is one unit, to buy if there is a call.
    """
    for hedge in hedges:
        if isinstance(hedge, FuturesHedge | Unhedged):
            return hedge.quantity
    named = [make_option_hedge(h) for h in hedges if isinstance(h, str) and is_option_hedge(h)]
    return next((hedge.quantity for hedge in named if hedge.quantity != 1), 1.0)


def as_strategy(given: object, feed: Feed, quantity: Quantity | None = None) -> Strategy:
    """A strategy as it is, and a model or its name as the hedge that follows it on ``feed``."""
    quantity = shared_quantity([given]) if quantity is None else quantity
    if isinstance(given, Strategy):
        return given
    if isinstance(given, str) and is_option_hedge(given):
        return make_option_hedge(given, {"quantity": quantity})
    if feed.chains and feed.instruments.keys().isdisjoint(("spot", "price")):
        from ..strategies.options.straddles import StraddleHedge
        from ..strategies.options.volatility import VolatilityModel

        if isinstance(given, str | VolatilityModel):
            return StraddleHedge(given)
    elif given == "none" and feed.chains and not feed.legs:
        return Unhedged(quantity)
    elif isinstance(given, str):
        schedule: dict[str, Any] = {"window": None, "refit_every": None, "in_sample": False}
        made = make_model(given, schedule=schedule)
        return made if isinstance(made, Strategy) else FuturesHedge(made, quantity, **schedule)
    elif isinstance(given, HedgeModel):
        return FuturesHedge(given, quantity)
    raise InputError(
        f"{given!r} is not a strategy for {feed.name}. Give a name such as 'ols', a model such as "
        "hedgerow.DCC(), or an instance of your own subclass of hedgerow.Strategy."
    )
