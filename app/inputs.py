"""What a Python user may give for a feed or a strategy."""

from __future__ import annotations

from typing import Any

from ..datafeeds.errors import InputError
from ..datafeeds.feed import Feed
from ..engine.strategy import Strategy
from ..strategies.futures.hedge import FuturesHedge
from ..strategies.models.base import HedgeModel
from ..strategies.protection.kinds import is_option_hedge, make_option_hedge
from ..strategies.protection.unhedged import Unhedged
from ..strategies.registry import make_model


def as_feed(source: object) -> Feed:
    """A feed as it is, and anything else as ``read_prices`` reads it: a list gives it several."""
    if isinstance(source, Feed):
        return source
    from ..datafeeds.futures.prices import read_prices

    return (
        read_prices(*source) if isinstance(source, list | tuple) and source else read_prices(source)
    )


def as_strategy(given: object, feed: Feed) -> Strategy:
    """A strategy as it is, and a model or its name as the hedge that follows it on ``feed``."""
    if isinstance(given, Strategy):
        return given
    if isinstance(given, str) and is_option_hedge(given):
        return make_option_hedge(given)
    if feed.chains and feed.instruments.keys().isdisjoint(("spot", "price")):
        from ..strategies.options.straddles import StraddleHedge
        from ..strategies.options.volatility import VolatilityModel

        if isinstance(given, str | VolatilityModel):
            return StraddleHedge(given)
    elif given == "none" and feed.chains and not feed.legs:
        return Unhedged()
    elif isinstance(given, str):
        schedule: dict[str, Any] = {"window": None, "refit_every": None, "in_sample": False}
        made = make_model(given, schedule=schedule)
        return made if isinstance(made, Strategy) else FuturesHedge(made, **schedule)
    elif isinstance(given, HedgeModel):
        return FuturesHedge(given)
    raise InputError(
        f"{given!r} is not a strategy for {feed.name}. Give a name such as 'ols', a model such as "
        "hedgerow.DCC(), or an instance of your own subclass of hedgerow.Strategy."
    )
