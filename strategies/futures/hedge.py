"""The futures hedge of a spot position."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Sequence
from datetime import datetime
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from ...datafeeds.errors import InputError, check_choice, check_number, check_rate
from ...datafeeds.feed import Feed
from ...datafeeds.futures.exposure import ExposureSchedule
from ...datafeeds.instruments import Contract
from ...datafeeds.times import Moment, span, to_datetime
from ...engine.abilities import ChecksFirst, Rebuildable, SharesFits
from ...engine.book import Book
from ...engine.market import Market
from ...engine.strategy import Setup, Strategy
from ..models.base import HedgeModel
from ..models.schedule import Walk, WindowSize, window_size
from ..models.simple import Fixed
from ..registry import make_model, parameters
from .ratios import Estimate, LiveRatios, in_sample_tape

if TYPE_CHECKING:
    from ..options.volatility import VolatilityModel

WARMUP = 500
_NAKED = (
    "Futures were held after the exposure had ended, until the delayed order filled. Their P&L is "
    "added to the next scored bar, or to the last."
)
_UNDER_A_CONTRACT = (
    "The exposure is worth under half a contract, at least at times, so whole contracts leave it "
    "unhedged. Check --quantity, and that --multiplier is money per point of the futures as quoted."
)


class Decision(NamedTuple):
    """What a hedge wants from a bar on. The lists have an entry for each leg."""

    time: datetime
    quantity: float
    prices: list[float]
    """The spot's, and then each leg's."""
    contracts: list[Contract | None]
    ratios: list[float]
    """After limits and tailing."""
    units: list[float]
    """The contracts that make a ratio of one: negative against a long spot."""


def check_legs(model: HedgeModel, instruments: Collection[str], legs: Sequence[str]) -> list[str]:
    """Refuse data that ``model`` cannot hedge with."""
    if "spot" not in instruments or not legs:
        raise InputError(
            f"A futures hedge needs spot and futures prices, and the data hold only "
            f"{', '.join(instruments)}. Give a file for each, or say which column is which with "
            "--spot-column and --futures-column."
        )
    for leg in legs:
        check_choice("leg", leg, instruments)
    if len(legs) > 1 and not model.several_legs:
        raise InputError(
            f"{model.name or type(model).__name__} takes one hedge instrument, not {len(legs)}. "
            "For several, use ols, rolling-ols, ewma, kalman, ccc or dcc."
        )
    return list(legs)


def check_schedule(name: str, model: Any, window: WindowSize, refit_every: int | None) -> None:
    """Refuse a schedule that ``model``, of ratios or of volatility or None, cannot follow."""
    if window not in (None, "all"):
        fewest = model.min_observations if model is not None and model.follows_window else 0
        check_number(f"--window for {name}", window, at_least=max(fewest, 2), whole=True)
    if refit_every is not None:
        check_number("--refit-every", refit_every, at_least=0, whole=True)


def is_idle(name: str, model: HedgeModel | VolatilityModel | None) -> bool:
    """Whether ``model`` has no use for the schedule's setting ``name``."""
    if name == "window":
        return model is None or not model.follows_window
    return name == "refit_every" and (model is None or isinstance(model, Fixed))


class FuturesHedge(Strategy, ChecksFirst, SharesFits, Rebuildable):
    """Holds ``quantity`` of spot and sells futures in the ratio ``h`` that ``model`` gives.

    A ratio from returns is sized by value, ``h * Q * S / (multiplier * F)`` contracts; one from
    price changes by quantity, ``h * Q / multiplier``.

    Args:
        model: A ``HedgeModel``, or its name on the command line. It is copied for each run.
        quantity: Units of spot, negative for a buyer's hedge; or a schedule of them by date, as a
            Series or a file.
        window: Returns in each refit, or ``"all"``; by default the model's own.
        refit_every: Bars between refits, 0 to fit once and filter onward; by default the model's.
        legs: The futures to hedge with; by default all of the feed's legs.
        min_ratio, max_ratio: Limits on each leg's ratio.
        tail_rate: A yearly rate at which to discount the hedge, since futures settle early.
        tail_to: The date to discount from; by default the contract's last trade.
        in_sample: Fit once on all the data. That is hindsight, and the run is labelled so.
    """

    history_bars = 2

    def __init__(
        self,
        model: HedgeModel | str = "auto",
        quantity: Any = 1.0,
        *,
        window: WindowSize = None,
        refit_every: int | None = None,
        legs: Sequence[str] | None = None,
        min_ratio: float | None = None,
        max_ratio: float | None = None,
        tail_rate: float = 0.0,
        tail_to: Moment | None = None,
        in_sample: bool = False,
        name: str | None = None,
    ) -> None:
        self.model = make_model(model) if isinstance(model, str) else model
        if not isinstance(self.model, HedgeModel):
            raise InputError(f"{model!r} is not a model. Give one like hedgerow.DCC() or 'dcc'.")
        known = isinstance(quantity, Real | ExposureSchedule)
        self.quantity: Any = quantity if known else ExposureSchedule(quantity)
        self.window, self.refit_every = window, refit_every
        self.legs = [legs] if isinstance(legs, str) else legs
        self.min_ratio, self.max_ratio = min_ratio, max_ratio
        self.tail_rate, self.tail_to = tail_rate, tail_to
        self.in_sample = self.hindsight = in_sample
        self.name = name or self.model.name or type(self.model).__name__
        self._check()
        self._tape: list[Estimate | None] | None = None

    def _check(self) -> None:
        if isinstance(self.quantity, Real):
            check_number("--quantity", self.quantity)
            if not self.quantity:
                raise InputError("--quantity is 0, so there is nothing to hedge. Give the units.")
        check_schedule(self.name, self.model, self.window, self.refit_every)
        if self.min_ratio is not None:
            check_number("--min-ratio", self.min_ratio)
        if self.max_ratio is not None:
            check_number("--max-ratio", self.max_ratio, at_least=self.min_ratio)
        check_rate("--tail-rate", self.tail_rate)
        self._horizon = self.tail_to and to_datetime(span(self.tail_to, "--tail-to")[0])

    def check_feed(self, feed: Feed, bars: range) -> None:
        if isinstance(self.quantity, ExposureSchedule):
            self.quantity.check_within(feed)

    def default_warmup(self, returns: int) -> int:
        return min(WARMUP, returns // 3)

    def check_setup(self, setup: Setup) -> None:
        check_legs(self.model, setup.instruments, self.legs or setup.legs)
        fewest = self.model.min_observations
        if setup.warmup < fewest and not self.in_sample:
            raise InputError(
                f"{self.name} needs {fewest} returns for its first fit, and the warm-up has "
                f"{setup.warmup}. Give more rows, or --warmup {fewest} or more."
            )

    def on_start(self, setup: Setup) -> None:
        self.check_setup(setup)
        self._legs = list(self.legs or setup.legs)
        aimed = self.model.for_horizon(setup.horizon) if setup.horizon else self.model
        self._aimless = aimed is None and setup.horizon != 1
        self._model = copy.deepcopy(aimed or self.model)
        self._warmup, self._returns = setup.warmup, setup.returns
        self._whole = setup.execution.whole_contracts
        self._multipliers = [setup.instruments[leg].multiplier for leg in self._legs]
        walk = Walk(self._model, len(self._legs), self.window, self.refit_every)
        self._live = LiveRatios(walk, self._legs, setup.returns)
        self._replay = iter(self._tape) if self._tape else None
        self.decision: Decision | None = None

    def foresee(self, feed: Feed) -> None:
        if self._replay is None:
            tape = in_sample_tape(self._model, feed, self._legs, self._returns)
            self._replay = iter(tape)

    def on_bar(self, market: Market, book: Book) -> None:
        prices = market.prices
        if "spot" not in prices or not all(leg in prices for leg in self._legs):
            return
        contracts = [market.contract(leg) for leg in self._legs]
        trading = market.bar >= self._warmup
        if self._replay is not None:
            estimate = next(self._replay)
        else:
            estimate = self._live.next(prices, contracts, trading)
            if self._tape is not None:
                self._tape.append(estimate)
        if estimate is not None and (fit := estimate.fit) is not None:
            book.record_fit(fit.converged, fit.loglik, fit.params, fit.message)
        if estimate is None or not trading:
            return
        for name, value in estimate.details.items():
            book.record(name, value)
        before, decision = self.decision, self._decide(market, contracts, estimate.ratios)
        self.decision = decision
        if before and not before.quantity and book.positions:
            book.note(_NAKED)
        if self._aimless:
            book.note(
                f"{self.name} cannot aim at a horizon: it hedges one bar at a time, and is scored "
                "over the horizon all the same."
            )
        if self._whole and 0 < min(map(abs, decision.units)) < 0.5:
            book.note(_UNDER_A_CONTRACT)
        book.hold("spot", decision.quantity)
        for leg, ratio, unit in zip(self._legs, decision.ratios, decision.units, strict=True):
            book.target(leg, ratio * unit)
            if len(self._legs) > 1:
                book.record(f"ratio_{leg}", ratio)

    def _decide(
        self, market: Market, contracts: list[Contract | None], estimates: Sequence[float]
    ) -> Decision:
        time, spot = market.time, market.price("spot")
        schedule = isinstance(self.quantity, ExposureSchedule)
        quantity = self.quantity.at(time) if schedule else self.quantity
        decision = Decision(time, quantity, [spot], contracts, [], [])
        for index, leg in enumerate(self._legs):
            price = market.price(leg)
            size = 1.0 if self._returns == "change" else spot / price
            tail = self._tail(time, contracts[index]) if self.tail_rate else 1.0
            decision.prices.append(price)
            decision.ratios.append(self._limited(estimates[index]) * tail)
            decision.units.append(-quantity * size / self._multipliers[index])
        return decision

    def _limited(self, ratio: float) -> float:
        if self.min_ratio is not None:
            ratio = max(ratio, self.min_ratio)
        return ratio if self.max_ratio is None else min(ratio, self.max_ratio)

    def _tail(self, time: datetime, contract: Contract | None) -> float:
        """The discount factor ``exp(-rate * days / 365)`` to the hedge's horizon."""
        if self._horizon:
            days = float((self._horizon - time).days)
        elif contract is None or math.isnan(days := contract.days_to_expiry):
            raise InputError("The data give no last trading days to tail to. Give --tail-to DATE.")
        return math.exp(-self.tail_rate * max(days, 0.0) / 365)

    def fit_settings(self) -> dict[str, Any]:
        """All that the estimates depend on, beside the feed, the returns and the warm-up."""
        every = self.model.default_refit_every if self.refit_every is None else self.refit_every
        return {
            "model": self.model,
            "window": window_size(self.model, self.window),
            "refit_every": every,
            "legs": self.legs,
            "in_sample": self.in_sample,
        }

    def share_fits(self, tape: list[Estimate | None]) -> None:
        """Write the model's estimates to an empty ``tape``, or replay one from a whole run."""
        self._tape = tape

    def arguments(self) -> dict[str, object]:
        return {name: vars(self)[name] for name in parameters(FuturesHedge) or ()}

    def ignores(self, name: str) -> bool:
        return is_idle(name, self.model)
