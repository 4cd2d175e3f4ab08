"""What the option hedges share: a rule for each run, and turning its answer into targets."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from ...datafeeds.described import Described
from ...datafeeds.errors import InputError, check_choice, check_number, counted
from ...datafeeds.feed import Feed
from ...datafeeds.options.carry import read_weights
from ...datafeeds.options.chain import Chain, Option
from ...datafeeds.options.trading_days import to_day
from ...engine.abilities import ChecksFirst
from ...engine.book import Book
from ...engine.market import Market
from ...engine.sizing import round_contracts
from ...engine.strategy import Setup, Strategy
from ..futures.hedge import WARMUP, check_schedule, is_idle
from ..models.schedule import WindowSize
from ..registry import parse_spec
from .calendar_fly import CalendarRule
from .delta import Band, DeltaHedge, check_futures
from .forecasting import Forecaster, Step
from .garch import GARCHVolatility
from .names import CALENDAR_FLY, REGRESSIONS, WITHOUT_MODEL, make_volatility_model
from .regression import RegressionRule
from .rules import HEDGES, Basket, Day, GreekRule, Rule, Simulation, without_dust
from .selection import Pair, Selection
from .volatility import MOST_DAYS, ConstantVolatility, VolatilityModel

_REGRESSION_DAYS = 20


class OptionHedge(Strategy, ChecksFirst, Described):
    """The keywords that ``StraddleHedge`` and ``BookHedge`` both take.

    Args:
        model: A name such as ``gjr-gamma``, or a ``VolatilityModel``. It is copied for each run.
        hedge: ``delta``, ``gamma``, ``vega`` or ``gamma-vega``, where the name does not say. By
            default gamma for a model that is driven by returns, and vega for any other.
        short_days: The short expiry is the first with at least so many trading days left.
        gap_days: The medium expiry is the first at least so many trading days beyond it.
        moneyness: A strike within this share of the spot is at the money.
        window: Returns in a GARCH model's refit, or ``"all"``; 2500 by default.
        refit_every: Trading days between refits, or 0 to fit once.
        weights: Weights in the fit by date, as a Series, mapping or file; other days count as 1.
        greeks: ``approximate`` (Black-Scholes at the forecast) or ``simulated``; ``auto`` simulates
            a book that has an option away from the money.
        delta_band: Trade the delta hedge only when it is so many units of the underlying from its
            target; or ``"whalley-wilmott"``, which sets that from gamma and the costs.
        risk_aversion: For that band, per unit of money. By default one over the options' value.
        paths, seed: Of the simulation.
        in_sample: Fit once on all the data. That is hindsight, and the run is labelled so.
    """

    history_bars = 2
    _default_greeks = "auto"
    _sells_medium = False
    _tape: list[Step] | None = None

    def __init__(
        self,
        model: VolatilityModel | str,
        hedge: str | None = None,
        *,
        short_days: int = 5,
        gap_days: int = 15,
        moneyness: float = 0.01,
        window: WindowSize = None,
        refit_every: int | None = None,
        weights: Any = None,
        greeks: str | None = None,
        paths: int = 5000,
        seed: int = 0,
        delta_band: float | str = 0.0,
        risk_aversion: float | None = None,
        in_sample: bool = False,
        name: str | None = None,
    ) -> None:
        schedule: dict[str, Any] = {"window": window, "refit_every": refit_every}
        self._choose(model, hedge, schedule)
        window, refit_every = schedule.values()
        self._selection = Selection(short_days, gap_days, moneyness)
        self._simulation = Simulation(greeks or self._default_greeks, paths, seed)
        self._band = Band(delta_band, risk_aversion)
        self.window, self.refit_every = window, refit_every
        self.weights = {} if weights is None else read_weights(weights)[0]
        # A model that is defined by its last few days has nothing to fit on the whole sample.
        fits = self.model is not None and (
            self.model.follows_window or not self.model.default_window
        )
        self.in_sample = in_sample and fits
        self.hindsight = self.in_sample or self.hedge == "expost-mv"
        self.name = name or self.name
        check_schedule(self.name, self.model, window, refit_every)

    def _choose(
        self, model: VolatilityModel | str, hedge: str | None, schedule: dict[str, Any]
    ) -> None:
        self.model: VolatilityModel | None = None
        self._days: int | None = None
        spec = self._spec = model.strip() if isinstance(model, str) else ""
        word, settings = parse_spec(spec)
        if word.lower() in WITHOUT_MODEL:
            self.name, self.hedge = spec, word.lower()
            if self.hedge == "trailing-mv":
                self._days = settings.pop("days", _REGRESSION_DAYS)
                check_number(
                    f"days of {word}", self._days, at_least=4, at_most=MOST_DAYS, whole=True
                )
            if settings:
                raise InputError(f"{word} has no setting {next(iter(settings))!r}. Leave it out.")
            return
        made, stem, named = make_volatility_model(spec, schedule) if spec else (model, "", None)
        if not isinstance(made, VolatilityModel):
            raise InputError(
                f"{model!r} is not a volatility model. Give a name such as 'gjr-gamma', or an "
                "instance of your own subclass of hedgerow.VolatilityModel."
            )
        self.model = made
        self.hedge = hedge or named or ("gamma" if made.driven_by_returns else "vega")
        check_choice("hedge", self.hedge, HEDGES)
        self.name = f"{stem or made.name or type(made).__name__}-{self.hedge}"
        self.name += "".join(f":{key}={value}" for key, value in settings.items())

    def settings(self) -> dict[str, object]:
        """For the store."""
        own = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return own | vars(self._selection) | vars(self._simulation) | vars(self._band)

    def arguments(self) -> dict[str, object]:
        """The settings as the constructor takes them, for a copy with some changed."""
        return self.settings() | {"model": self.model or self._spec}  # none has only a name

    def fit_settings(self) -> dict[str, object] | None:
        """All that the fits depend on, beside the feed and the warm-up; None if they are cheap."""
        if type(self.model) is not GARCHVolatility:
            return None
        model = self.model.kind, self.model.errors, self.model.params
        return {
            "model": model,
            "window": self.window,
            "refit_every": self.refit_every,
            "weights": self.weights,
            "in_sample": self.in_sample,
        }

    def share_fits(self, tape: list[Step]) -> None:
        """Write the model's steps to an empty ``tape``, or replay one from a whole run."""
        self._tape = tape

    def default_warmup(self, returns: int) -> int:
        return min(WARMUP, returns // 3)

    def ignores(self, name: str) -> bool:
        return is_idle(name, self.model)

    def check_setup(self, setup: Setup) -> None:
        if "underlying" not in setup.instruments:
            raise InputError(f"{self.name} needs option chains. Read them with read_options.")

    def on_start(self, setup: Setup) -> None:
        self.check_setup(setup)
        self._setup, self._rule = setup, Rule()
        self._multipliers: dict[Option, float] = {}
        if self.hedge in REGRESSIONS:
            stand_in = self._greek_rule(ConstantVolatility(), "gamma")
            self._rule = RegressionRule(self._days, self._selection, stand_in)
        elif self.hedge == CALENDAR_FLY:
            self._rule = CalendarRule(self._selection, self._sells_medium)
        elif self.model is not None:
            self._rule = self._greek_rule(self.model, self.hedge)
        self._delta = DeltaHedge(setup, self._band, self._rule, self._multipliers)

    def _greek_rule(self, model: VolatilityModel, hedge: str) -> Rule:
        forecaster = Forecaster(model, self.window, self.refit_every, self.weights, self._tape)
        return GreekRule(forecaster, hedge, self._selection, self._simulation)

    def foresee(self, feed: Feed) -> None:
        self._rule.foresee(feed, self._setup.warmup)

    def on_bar(self, market: Market, book: Book) -> None:
        price, chain = market.prices.get("underlying"), market.chain
        if price is None:  # a bar of another feed that was merged in
            return
        pair = None if chain is None else self._selection.pair(chain)
        trading = chain is not None and market.bar >= self._setup.warmup
        day = Day(to_day(market.time), price, chain, pair, trading)
        self._rule.observe(day, book)
        if trading and pair is not None:
            for term, straddle in (("short", pair.short), ("medium", pair.medium)):
                if straddle is not None and straddle.implied > 0:
                    book.record(f"days_{term}", straddle.days)
                    book.record(f"implied_{term}", straddle.implied)
            self._trade(market, pair, book)

    def check_feed(self, feed: Feed, bars: range) -> None:
        if feed.chains:  # check_setup refuses any other
            self._check_chains(feed, bars)
            check_futures(feed, bars.start)

    @abstractmethod
    def _check_chains(self, feed: Feed, bars: range) -> None:
        """Refuse a feed in which nothing could be held from any of ``bars``. It keeps nothing."""

    @abstractmethod
    def _trade(self, market: Market, pair: Pair, book: Book) -> None: ...

    def _multiplier(self, chain: Chain, option: Option) -> float:
        """As it was when first used: an option that is held may no longer be listed."""
        if option not in self._multipliers:
            self._multipliers[option] = chain.multiplier(option) or 1.0
        return self._multipliers[option]

    def _contracts(self, chain: Chain, option: Option, units: float) -> float:
        contracts = units / self._multiplier(chain, option)
        return round_contracts(contracts) if self._setup.execution.whole_contracts else contracts

    def _rebalance(
        self,
        market: Market,
        book: Book,
        exposure: Mapping[Option, float],
        baskets: Sequence[Basket],
        traded: bool,
        shares: float = 0.0,
    ) -> None:
        """Hedge ``exposure``, in contracts, with ``baskets``, and close whatever else is open.

        An option that cannot be closed today is kept, and hedged with the rest.
        ``traded`` says whether the exposure is among the book's traded positions.
        ``shares`` of the underlying are a part of the exposure.
        """
        chain = market.chain
        assert chain is not None
        held = {option: n * self._multiplier(chain, option) for option, n in exposure.items()}
        baskets = self._rule.baskets(held, baskets)
        legs = {leg for basket in baskets for leg in basket}
        kept = legs | set(exposure) if traded else legs
        for option in dict.fromkeys([*book.positions, *book.pending]):
            if not isinstance(option, Option) or option in kept:
                continue
            quantity, quote = book.position(option), chain.quote(option)
            stuck = quantity and (quote is None or (quantity > 0 and not quote.bid))
            book.target(option, quantity if stuck else 0.0)
            if stuck:
                held[option] = held.get(option, 0.0) + quantity * self._multiplier(chain, option)
        hedges: dict[Option, float] = {}
        for basket, units in zip(baskets, self._rule.options(held, baskets, book), strict=True):
            for leg in basket:
                hedges[leg] = hedges.get(leg, 0.0) + without_dust(units, held)
        for leg, units in hedges.items():
            if units or book.position(leg) or leg in book.pending:
                contracts = self._contracts(chain, leg, units)
                book.target(leg, contracts, exposure=False)
                held[leg] = held.get(leg, 0.0) + contracts * self._multiplier(chain, leg)
        if self.hedge != "none":
            self._delta.trade(market, book, held, shares)


def chains_in(feed: Feed, bars: range) -> Iterator[Chain]:
    """The chains of ``bars``, or a refusal if there are none."""
    chain = None
    for bar in islice(feed.bars(), bars.start, max(bars.stop, 0)):
        if bar.listings.chains and bar.chain is not None:
            yield (chain := bar.chain)
    if chain is None:
        days = sum(bar.chain is not None for bar in feed.bars())
        remedy = "Lower `warmup`, or give" if days > 2 else "Give"
        raise InputError(
            f"{feed.name} has {counted(days, 'day')} of quotes, which leaves none to hold "
            f"a position over. {remedy} the chains of more days, in one file or a folder."
        )
