"""The feeds, strategies and terms that cells are made of. Each distinct one is built once."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from ...datafeeds.errors import InputError
from ...datafeeds.feed import Feed
from ...datafeeds.options.quoted_span import quoted_span
from ...engine.abilities import SharesFits, declares
from ...engine.terms import Terms
from ...strategies.futures.hedge import FuturesHedge
from ..jobs.futures import FuturesJob
from .dispatch import wrap, wrap_feed
from .entries import Entry
from .identity import digest
from .keys import AnyJob, JobMaker, frozen
from .study import Study
from .tasks import Parcel

_TERMS = ("costs", "own_costs", "execution", "margin")


@dataclass(eq=False)
class MarketPart:
    parcel: Parcel
    digest: str
    fits: str
    """The digest of the prices alone: a contract's size changes no fit."""
    notes: tuple[str, ...] = ()


@dataclass(eq=False)
class StrategyPart:
    parcel: Parcel
    digest: str
    fits: str | None
    """The digest of what its fits depend on; None if it cannot share them."""


class Parts:
    def __init__(self, study: Study, protects: bool) -> None:
        """``protects`` says that some cell hedges a spot with options."""
        self._protects = protects
        self.kind, self.jobs = study.kind, JobMaker(study.kind.job)
        self._markets: dict[Hashable, MarketPart] = {}
        self._strategies: dict[Hashable, StrategyPart] = {}
        groups = {key.group for key in self.jobs.keys.values()}
        # A book or an exposure is read with the market's settings, such as its symbol.
        self._of_strategy = groups - {*_TERMS, *self.kind.data_groups} | {"reading"}

    def _job(self, settings: Mapping[str, object]) -> AnyJob:
        plain = {name: value for name, value in settings.items() if name != "simulated"}
        return self.jobs.make({"files": ()} | plain)

    def is_shared(self, entry: Entry, axis: str) -> bool:
        """Whether ``axis`` reaches a built-in model as its flag does, leaving presets alone."""
        key = self.jobs.keys.get(axis)
        return isinstance(entry.source, str) and key is not None and key.group == "options"

    def suits(self, entry: Entry, settings: Mapping[str, object]) -> bool:
        """Whether a built-in hedge that the user did not name fits this market and exposure."""
        job = self._job(settings)
        if not entry.implied:
            return True
        if not isinstance(job, FuturesJob):
            return job.suits(entry.source)
        return job.suits(entry.source, len(self.market(settings).parcel.content.legs))

    def terms(self, settings: Mapping[str, object]) -> Terms:
        return self._job(settings).terms()

    def strategy(
        self, entry: Entry, own: Mapping[str, object], settings: Mapping[str, object]
    ) -> StrategyPart:
        token = entry, frozen(own), frozen(self.jobs.within(settings, self._of_strategy))
        if token not in self._strategies:
            strategy = entry.build(self._job(settings), entry.own | dict(own))
            parcel, text = wrap(strategy)
            fitting = strategy.fit_settings() if declares(strategy, SharesFits) else None
            if type(strategy) is FuturesHedge:  # by what takes effect, and whatever its name
                text = digest(strategy.arguments() | {"name": None, **(fitting or {})})
            self._strategies[token] = StrategyPart(
                parcel, text, digest(fitting) if fitting else None
            )
        return self._strategies[token]

    def market(self, settings: Mapping[str, object]) -> MarketPart:
        own = self.jobs.within(settings, self.kind.data_groups)
        if own.get("files") and not isinstance(own["files"][0], Feed):
            # A book may state the size of a contract, and a reading setting may be for any file.
            beside = ("book", *("exposure", "weights") * ("for_file" in own))
            own |= {name: settings[name] for name in beside if name in settings}
        token = frozen(own), frozen(settings.get("simulated"))
        if token not in self._markets:
            feed = self._feed(own, settings.get("simulated"))
            parcel, prices = wrap_feed(feed)
            self._markets[token] = MarketPart(
                parcel, digest(prices, dict(feed.instruments)), prices
            )
        return self._markets[token]

    def _feed(self, settings: dict[str, Any], simulated: object) -> Feed:
        files, name = settings.get("files", ()), None
        if simulated is not None and simulated is not False:
            if files:
                raise InputError("files and simulated both give the data. Keep one.")
            data, name = self.kind.simulated(simulated)
            files = (data,)
        if not files:
            raise InputError(
                'There is no data. Give files = "prices.csv", chain = "options.csv" or '
                "simulated = true."
            )
        if isinstance(files[0], Feed):
            job, feed = self._job(settings), copy.copy(files[0])
            added = self.jobs.within(settings, ("quotes", "chain") * isinstance(job, FuturesJob))
            for key in settings.keys() - {"files", *added}:
                raise InputError(f"{key} says how to read files, and this data is already read.")
            feed.name = name or feed.name
            feed = job.with_options(feed) if added and isinstance(job, FuturesJob) else feed
        else:
            feed = self._job(settings | {"files": files}).feed()
            feed.name = name or feed.name
        return quoted_span(feed) if self._protects else feed

    def notes(self) -> list[str]:
        feeds = [market.parcel.content for market in self._markets.values()]
        several = len({feed.name for feed in feeds}) > 1
        return [
            f"{feed.name}: {note}" if several and feed.name not in note else note
            for feed, market in zip(feeds, self._markets.values(), strict=True)
            for note in (*feed.notes, *market.notes)
        ]
