"""From the settings of a futures job to its feed, strategies and terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ...datafeeds.errors import InputError
from ...datafeeds.feed import Feed, PriceFeed
from ...datafeeds.futures.exposure import ExposureSchedule
from ...datafeeds.futures.legs import price_sources
from ...datafeeds.futures.prices import read_prices, read_spot
from ...datafeeds.tables.hints import ReadOptions
from ...engine.strategy import Strategy
from ...engine.terms import Costs, Execution, Margin, Terms
from ...strategies.futures.hedge import FuturesHedge
from ...strategies.models.base import HedgeModel
from ...strategies.models.simple import Fixed
from ...strategies.protection.hedge import OptionHedge
from ...strategies.protection.kinds import BESIDE_OPTIONS, KINDS, is_option_hedge, make_option_hedge
from ...strategies.protection.unhedged import Unhedged
from ...strategies.registry import DEFAULT_MODELS, MODELS, make_model, parameters
from .futures_settings import Holding, ModelOptions, Period, PriceChoice, Refitting
from .protection import given, quote_sources, with_options
from .protection_settings import Protection, Quotes
from .straddle_settings import ChainTerms, OptionCosts

if TYPE_CHECKING:
    from ..fitting import SeriesModel


@dataclass(frozen=True, kw_only=True)
class FuturesJob:
    files: Sequence[object]
    period: Period = Period()
    prices: PriceChoice = PriceChoice()
    reading: ReadOptions = ReadOptions()
    refitting: Refitting = Refitting()
    options: ModelOptions = ModelOptions()
    holding: Holding = Holding()
    quotes: Quotes = Quotes()
    chain: ChainTerms = ChainTerms()
    protection: Protection = Protection()
    costs: Costs = Costs()
    option_costs: OptionCosts = OptionCosts()
    execution: Execution = Execution()
    margin: Margin = Margin()
    in_sample: bool = False

    def feed(self) -> Feed:
        return self.with_options(self.price_feed())

    def with_options(self, prices: Feed) -> Feed:
        quotes, (size, *_) = self.quotes, self.prices.multiplier or [None]
        if self.protects and not prices.legs and quotes.option_multiplier is None:
            quotes = replace(quotes, option_multiplier=size)  # there is no other contract
        return with_options(prices, quotes, self.chain, self.period, self.reading)

    @property
    def protects(self) -> bool:
        """Whether its market has options."""
        read = any(isinstance(source, Feed) and source.chains for source in self.files)
        return read or self.quotes.options is not None or self.quotes.volatility is not None

    def price_feed(self) -> PriceFeed:
        choice = asdict(self.prices)
        if self.prices.multiplier and len(self.prices.multiplier) == 1:
            choice["multiplier"] = self.prices.multiplier[0]
        sources = price_sources(self.files)
        beside = [(self.holding.exposure or "exposure", "exposure")]
        self.reading.check_files([*sources, *beside, *quote_sources(self.quotes, self.chain)])
        choice |= asdict(self.period) | asdict(self.reading.among(sources))
        if self.protects and len(self.files) == 1 and choice["multiplier"]:
            unsized: dict[str, Any] = choice | {"multiplier": None}
            alone = read_prices(self.files[0], **unsized)
            if not alone.legs:
                return alone
        return read_prices(self.files[0], *self.files[1:], **choice)

    @cached_property
    def schedule(self) -> ExposureSchedule:
        return ExposureSchedule(self.holding.exposure, self.reading)

    @property
    def quantity(self) -> float | ExposureSchedule:
        if self.holding.exposure is None:
            return self.holding.quantity
        if self.holding.quantity != 1:
            raise InputError("`exposure` and `quantity` both give the spot position. Keep one.")
        return self.schedule

    def spot_feed(self) -> PriceFeed:
        """The first file's one series, or its spot, on every day that it has a price."""
        return read_spot(
            self.files[0], self.reading, self.prices.spot_column, **asdict(self.period)
        )

    def terms(self) -> Terms:
        return Terms(
            costs=self.option_costs.over(self.costs),
            execution=self.execution,
            margin=self.margin,
            warmup=self.refitting.warmup,
            returns=self.options.returns,
            horizon=self.options.horizon,
            rank=self.options.rank,
        )

    def model(self, spec: str) -> HedgeModel | SeriesModel:
        return make_model(spec, self.options.for_models())

    def strategy(self, model: HedgeModel | Strategy | str) -> Strategy:
        """The hedge that follows ``model``, a name or an object. A strategy is left as it is."""
        schedule: dict[str, Any] = {
            "window": self.refitting.window,
            "refit_every": self.refitting.refit_every,
        }
        schedule["in_sample"] = self.in_sample
        if isinstance(model, str) and is_option_hedge(model):
            shared = given(self.protection) | schedule | {"quantity": self.quantity}
            if self.protection.sized_by:
                shared["sized_by"] = self.model(self.protection.sized_by)
            return make_option_hedge(model, shared)
        if self.protects and isinstance(model, str) and model.strip().lower() == "none":
            return Unhedged(self.quantity)
        if isinstance(model, str):
            model = make_model(model, self.options.for_models(), schedule)
        if isinstance(model, Strategy):
            return model
        settings = asdict(self.holding) | schedule
        del settings["quantity"], settings["exposure"]
        if isinstance(model, Fixed):
            settings["in_sample"] = False  # it estimates nothing
            if not model.ratio:
                settings["min_ratio"] = settings["max_ratio"] = None  # the yardstick stays unhedged
        return FuturesHedge(model, self.quantity, **settings)

    def strategies(self, models: str | None, legs: int) -> tuple[list[Strategy], list[str]]:
        """The strategies in a ``models`` list, and notes on any that ``all`` leaves out."""
        lists = (BESIDE_OPTIONS, [*MODELS, *KINDS]) if self.protects else (DEFAULT_MODELS, MODELS)
        default, every = ([n for n in names if self.suits(n, legs)] for names in lists)
        made = [self.strategy(spec) for spec in split_models(models, default, every)]
        notes = self.unused_options(list(map(_model_of, made)))
        notes += [
            f"`{name}` is ignored: no put, call or collar that was chosen has that setting."
            for name in given(self.protection)
            if not any(isinstance(each, OptionHedge) and name in vars(each) for each in made)
        ]
        hedges = [each for each in made if isinstance(each, FuturesHedge)]
        fitted = (model for model in map(_model_of, made) if isinstance(model, HedgeModel))
        if self.refitting.window and not any(model.follows_window for model in fitted):
            notes.append(
                "`window` is ignored: it is for the likelihood models. For a rolling regression, "
                "write rolling-ols:window=N."
            )
        single = [each for each in hedges if not each.model.several_legs]
        if single and legs > 1 and (models is None or "all" in models.lower().split(",")):
            made = [each for each in made if each not in single]
            names = ", ".join(each.name for each in single)
            notes.append(f"Left out, as they take one hedge instrument only: {names}.")
        return made, notes

    def advised(self, model: str | None) -> str:
        """The hedge for ``advise`` to follow: ``model``, or the usual one."""
        if not self.protects and (model is None or not is_option_hedge(model)):
            for name in given(self.protection):
                raise InputError(f"`{name}` is for options. Give `options` or `volatility`.")
            return model or "auto"
        if model is not None and not is_option_hedge(model):
            raise InputError(
                f"{model} trades no options. Leave out `options` and `volatility`, or give as "
                f"`model` one of {', '.join(KINDS)}."
            )
        return model or next(name for name in KINDS if self.suits(name, 0))

    def suits(self, name: str, legs: int) -> bool:
        """Whether a built-in hedge belongs in a list that the user has not spelled out."""
        if name not in KINDS:
            return bool(legs) or name == "none" or not self.protects
        holder = next(iter(Unhedged(self.quantity).quantities), 1.0) > 0
        return self.protects and name != ("call" if holder else "put")

    def unused_options(self, models: Sequence[object]) -> list[str]:
        """A model takes the settings that its constructor names, as in ``make_model``."""
        taken = {name for model in models for name in parameters(type(model)) or ()}
        return [
            f"`{name}` is ignored: no model that was chosen has that setting."
            for name in self.options.for_models()
            if name != "horizon" and name not in taken
        ]


def _model_of(strategy: Strategy) -> object:
    """What the models' settings go to. A user's strategy takes them itself."""
    if isinstance(strategy, OptionHedge) and strategy.sized_by:
        return strategy.sized_by
    return strategy.model if isinstance(strategy, FuturesHedge) else strategy


def split_models(text: str | None, default: Sequence[str], every: Sequence[str]) -> list[str]:
    """The names in a comma-separated list, in which ``all`` stands for ``every``."""
    if text is None:
        return list(default)
    words = [word.strip() for word in text.split(",") if word.strip()]
    if not words:
        raise InputError(f"`models` is empty. Give all, or some of {', '.join(every)}.")
    return list(
        dict.fromkeys(n for word in words for n in (every if word.lower() == "all" else [word]))
    )
