"""Notes on settings that are allowed, but are more often a slip than meant."""

from __future__ import annotations

from collections.abc import Iterator

from ..datafeeds.errors import counted
from ..datafeeds.feed import Feed
from ..datafeeds.times import span
from ..engine.strategy import Strategy
from ..engine.terms import Costs, Terms
from ..strategies.futures.hedge import FuturesHedge
from ..strategies.protection.hedge import TENORS, OptionHedge

_OUTLASTS = 1.5
"""A horizon of more than so many tenors draws a note."""


def cautions(feed: Feed, strategy: Strategy, terms: Terms) -> Iterator[str]:
    fee = isinstance(terms.costs, Costs) and terms.costs.per_contract
    unsized = any(not feed.instruments[leg].multiplier_stated for leg in feed.legs)
    if unsized and (fee or terms.margin.per_contract):
        yield (
            "No `multiplier` was given, so the fee or margin for a contract is charged on every "
            "single unit."
        )
    if (band := terms.execution.band) > 1:
        yield f"`band={band:g}` is {band:.0%}, so it hardly trades. {band:g}% is {band / 100:g}."
    if isinstance(strategy, OptionHedge) and isinstance(terms.horizon, int):
        days = terms.horizon * TENORS["month"] / feed.profile.pace.month
        if days > _OUTLASTS * (tenor := TENORS.get(str(strategy.tenor)) or int(strategy.tenor)):
            yield (
                f"The options last {counted(tenor, 'trading day')} and the risk about {days:,.0f}, "
                "so they are renewed at whatever the price is by then. For one limit over the "
                f"whole horizon, give `tenor={days:.0f}`."
            )
    if isinstance(strategy, FuturesHedge) and strategy.tail_to:
        if not strategy.tail_rate:
            yield "`tail_to` does nothing without a `tail_rate`."
        elif span(strategy.tail_to, "`tail_to`")[0] < feed.profile.last:
            yield f"The hedge is not tailed after {strategy.tail_to}, the date of `tail_to`."
