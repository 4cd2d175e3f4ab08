"""From the settings of an options job to its feed, strategies and terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from ...datafeeds.errors import InputError
from ...datafeeds.options.chain_feed import OptionFeed, read_options
from ...datafeeds.tables.hints import ReadOptions
from ...engine.strategy import Strategy
from ...engine.terms import Costs, Execution, Terms
from ..compiling import prepare_cache
from .futures import split_models
from .futures_settings import Period, Refitting
from .straddle_settings import ChainChoice, OptionHolding, StraddleChoice, VolatilityOptions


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
    costs: Costs = Costs()
    execution: Execution = Execution()
    in_sample: bool = False

    def feed(self) -> OptionFeed:
        choice = vars(self.chain) | asdict(self.period) | asdict(self.reading)
        if len(self.files) > 1 + (self.chain.underlying is None):
            raise InputError("Give one chain, a file or a folder, and one file for the underlying.")
        if len(self.files) == 2:
            choice["underlying"] = self.files[1]
        return read_options(self.files[0], **choice)

    def terms(self) -> Terms:
        return Terms(
            costs=self.costs,
            execution=self.execution,
            warmup=self.refitting.warmup,
            horizon=self.options.horizon,
        )

    def strategy(self, model: Any) -> Strategy:
        """The hedge that follows ``model``, a name or an object. A strategy is left as it is."""
        prepare_cache()
        from ...strategies.options.names import is_own, make_volatility_model
        from ...strategies.options.own_book import BookHedge
        from ...strategies.options.straddles import StraddleHedge

        made = make_volatility_model(model)[0] if is_own(model) else model
        if isinstance(made, Strategy):
            return made
        settings: dict[str, Any] = asdict(self.selection) | self.options.for_models()
        settings["in_sample"] = self.in_sample
        settings |= {"window": self.refitting.window, "refit_every": self.refitting.refit_every}
        holding = self.holding
        if holding.book is None:
            if holding.hedge_with:
                raise InputError("`hedge_with` names the hedges of a `book`. Give one, or drop it.")
            return StraddleHedge(model, quantity=holding.quantity, **settings)
        if holding.quantity != OptionHolding.quantity:
            raise InputError("`book` and `quantity` both give the exposure. Keep one.")
        return BookHedge(holding.book, model, instruments=holding.hedge_with, **settings)

    def strategies(self, models: str | None, legs: int = 0) -> tuple[list[Strategy], list[str]]:
        """The strategies in a ``models`` list, and notes on them, as ``FuturesJob`` gives."""
        prepare_cache()
        from ...strategies.options.names import DEFAULT, PAPER, REGRESSIONS

        unfit = () if self.holding.book is None else REGRESSIONS
        default, every = ([n for n in names if n not in unfit] for names in (DEFAULT, PAPER))
        return [self.strategy(spec) for spec in split_models(models, default, every)], []
