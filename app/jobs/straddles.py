"""From the settings of an options job to its feed, strategies and terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from ...datafeeds.errors import InputError
from ...datafeeds.options.carry import read_weights
from ...datafeeds.options.chain_feed import option_sources, read_options
from ...datafeeds.options.option_feed import OptionFeed
from ...datafeeds.options.positions import Positions, read_positions
from ...datafeeds.options.schema import ROLES
from ...datafeeds.tables.hints import ReadOptions
from ...datafeeds.tables.opening import open_grids
from ...datafeeds.tables.vocabulary import fold
from ...engine.strategy import Strategy
from ...engine.terms import Costs, Execution, Margin, Terms
from .futures import split_models
from .futures_settings import Period, Refitting
from .straddle_settings import (
    ChainChoice,
    DeltaBand,
    OptionHolding,
    OwnCosts,
    StraddleChoice,
    VolatilityOptions,
)


@dataclass(frozen=True, kw_only=True)
class StraddlesJob:
    files: Sequence[Any]
    """The chain, and then perhaps the underlying."""
    period: Period = Period()
    chain: ChainChoice = ChainChoice()
    reading: ReadOptions = ReadOptions()
    refitting: Refitting = Refitting()
    selection: StraddleChoice = StraddleChoice()
    options: VolatilityOptions = VolatilityOptions()
    holding: OptionHolding = OptionHolding()
    delta: DeltaBand = DeltaBand()
    costs: Costs = Costs()
    own_costs: OwnCosts = OwnCosts()
    execution: Execution = Execution()
    margin: Margin = Margin()
    in_sample: bool = False

    def feed(self) -> OptionFeed:
        choice = vars(self.chain) | asdict(self.period)
        if len(self.files) > 1 + (self.chain.underlying is None):
            raise InputError("Give one chain, a file or a folder, and one file for the underlying.")
        if len(self.files) == 2:
            choice["underlying"] = self.files[1]
        beside = "underlying", "rate", "dividend_yield", "dividends", "splits", "futures"
        sources = option_sources(self.files[0], *(choice[name] for name in beside))
        book, weights = self.holding.book or "book", self.options.weights or "weights"
        self.reading.check_files([*sources, (book, "book"), (weights, "weights")])
        reading = self.reading.among(sources)
        if self.holding.book is not None:
            reading = replace(reading, column=self._chain_columns())
        feed = read_options(self.files[0], **choice, **asdict(reading))
        if self.holding.book is not None and (multiplier := self.book.multiplier()):
            feed.assume_multiplier(multiplier)
        return feed

    @cached_property
    def book(self) -> Positions:
        return read_positions(self.holding.book, self.reading)

    @cached_property
    def weights(self) -> tuple[dict[str, float], list[str]]:
        given = self.options.weights
        return ({}, []) if given is None else read_weights(given, self.reading)

    def _chain_columns(self) -> tuple[str, ...]:
        """A column that is named for no one file is the book's if the book alone has it."""
        named = self.reading.columns.items()
        entries = {role: f"{role}={name}" for role, name in named}
        if taken := [role for role, name in named if self.book.named.get(role) == name]:
            grids = open_grids(self.files[0], self.reading.of(self.files[0], "chain"))
            headers = {fold(name) for grid in grids for name in grid.names}
            for role in taken:
                if role not in ROLES or fold(self.book.named[role]) not in headers:
                    del entries[role]
        return tuple(entries.values())

    def terms(self) -> Terms:
        fee = self.own_costs.delta_cost_per_contract
        by_contract = self.costs.per_contract if isinstance(self.costs, Costs) else 0.0
        by_contract = self.margin.per_contract or (by_contract if fee is None else fee)
        unsized = self.chain.futures is not None and self.chain.futures_multiplier is None
        if unsized and (by_contract or self.execution.whole_contracts):
            raise InputError(
                "Whole contracts, and fees or margin for each, need the size of a futures "
                "contract. Give `futures_multiplier`, such as 50 for the E-mini."
            )
        return Terms(
            costs=self.own_costs.over(self.costs),
            margin=self.margin,
            execution=self.execution,
            warmup=self.refitting.warmup,
            horizon=self.options.horizon,
        )

    def strategy(self, model: Any) -> Strategy:
        """The hedge that follows ``model``, a name or an object. A strategy is left as it is."""
        from ...strategies.options.names import is_own, make_volatility_model
        from ...strategies.options.own_book import BookHedge
        from ...strategies.options.straddles import StraddleHedge

        made = make_volatility_model(model)[0] if is_own(model) else model
        if isinstance(made, Strategy):
            return made
        settings: dict[str, Any] = (
            asdict(self.selection) | asdict(self.delta) | self.options.for_models()
        )
        settings |= {"in_sample": self.in_sample, "weights": self.weights[0]}
        settings |= {"window": self.refitting.window, "refit_every": self.refitting.refit_every}
        holding = self.holding
        if holding.book is None:
            if holding.hedge_with:
                raise InputError("`hedge_with` names the hedges of a `book`. Give one, or drop it.")
            if holding.trade_prices:
                raise InputError("`trade_prices` are those of a `book`. Give one, or drop it.")
            return StraddleHedge(model, quantity=holding.quantity, **settings)
        if holding.quantity != OptionHolding.quantity:
            raise InputError("`book` and `quantity` both give the exposure. Keep one.")
        return BookHedge(
            self.book,
            model,
            instruments=holding.hedge_with,
            trade_prices=holding.trade_prices,
            **settings,
        )

    def strategies(self, models: str | None, legs: int = 0) -> tuple[list[Strategy], list[str]]:
        """The strategies in a ``models`` list, and notes on them, as ``FuturesJob`` gives."""
        from ...strategies.options.names import ALL, DEFAULT

        default, every = (list(filter(self.suits, names)) for names in (DEFAULT, ALL))
        made = [self.strategy(spec) for spec in split_models(models, default, every)]
        return made, self.weights[1]

    def suits(self, name: str) -> bool:
        """Whether a built-in hedge belongs in a list that the user has not spelled out."""
        from ...strategies.options.names import REGRESSIONS

        return self.holding.book is None or name not in REGRESSIONS
