"""The futures hedge of a spot position."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from datetime import datetime
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ...datafeeds.block import Block
from ...datafeeds.canonical import BATCH_ROWS
from ...datafeeds.errors import InputError, check_number, check_rate
from ...datafeeds.feed import Feed
from ...datafeeds.futures.exposure import ExposureSchedule
from ...datafeeds.instruments import Contract
from ...datafeeds.times import DAY, Moment, span, to_datetime
from ...engine.abilities import ChecksFirst, Rebuildable, SharesFits, WalksBlocks
from ...engine.block_book import BlockBook
from ...engine.book import Book
from ...engine.market import Market
from ...engine.strategy import Setup, Strategy
from ..models.base import Array, HedgeModel
from ..models.schedule import Walk, WindowSize, window_size
from ..registry import make_model, parameters
from .checks import check_legs, check_schedule, is_idle
from .ratios import Estimates, InSampleRatios, LiveRatios, Observer

if TYPE_CHECKING:
    from os import PathLike

    import pandas as pd


WARMUP = 500
_NAKED = (
    "Futures were held after the exposure had ended, until the delayed order filled. Their P&L is "
    "added to the next scored bar, or to the last."
)
_UNDER_A_CONTRACT = (
    "The exposure is worth under half a contract, at least at times, so whole contracts leave it "
    "unhedged. Check `quantity`, and that `multiplier` is money per point of the futures as quoted."
)
_AIMLESS = (
    "{} cannot aim at a horizon: it hedges one bar at a time, and is scored over the horizon all "
    "the same."
)
_SLOW_BLOCK = 256
"""Bars in a block, for a model that is refitted by likelihood."""

_Estimated = tuple[NDArray[np.int64], list[Estimates]]
"""A block's rows after the warm-up that have every price, and what the model said at them."""


class Decision(NamedTuple):
    """What a hedge wants from a bar on. The lists have an entry for each leg."""

    time: datetime
    quantity: float
    contracts: list[Contract | None]
    prices: list[float]
    """The spot's, and then each leg's."""
    ratios: list[float]
    """After limits and tailing."""
    units: list[float]
    """The contracts that make a ratio of one: negative against a long spot."""
    tails: list[float]
    """What tailing multiplied the ratios by."""


class _Decisions(NamedTuple):
    """A row for each bar, and a column for each leg."""

    quantities: Array
    ratios: Array
    targets: Array


class FuturesHedge(Strategy, ChecksFirst, SharesFits, Rebuildable, WalksBlocks):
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
        quantity: float | ExposureSchedule | pd.Series | str | PathLike[str] = 1.0,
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
        self.quantity = cast(
            float | ExposureSchedule, quantity if known else ExposureSchedule(quantity)
        )
        self.window, self.refit_every = window, refit_every
        self.legs = [legs] if isinstance(legs, str) else legs
        self.min_ratio, self.max_ratio = min_ratio, max_ratio
        self.tail_rate, self.tail_to = tail_rate, tail_to
        self.in_sample = self.hindsight = in_sample
        self.name = name or self.model.name or type(self.model).__name__
        self._check()
        self._tape: list[_Estimated] | None = None

    def _check(self) -> None:
        if isinstance(self.quantity, Real):
            check_number("`quantity`", self.quantity)
            if not self.quantity:
                raise InputError("`quantity` is 0, so there is nothing to hedge. Give the units.")
        check_schedule(self.name, self.model, self.window, self.refit_every)
        if self.min_ratio is not None:
            check_number("`min_ratio`", self.min_ratio)
        if self.max_ratio is not None:
            check_number("`max_ratio`", self.max_ratio, at_least=self.min_ratio)
        check_rate("`tail_rate`", self.tail_rate)
        if self.tail_to:
            span(self.tail_to, "`tail_to`")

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
                f"{setup.warmup}. Give more rows, or `warmup={fewest}` or more."
            )

    def on_start(self, setup: Setup) -> None:
        self.check_setup(setup)
        self._setup, self._legs = setup, list(self.legs or setup.legs)
        aimed = self.model.for_horizon(setup.horizon) if setup.horizon else self.model
        self._model = copy.deepcopy(aimed or self.model)
        self._notes = [_AIMLESS.format(self.name)] * (aimed is None and setup.horizon != 1)
        self._notes += self._model.cautions()
        self._observer = Observer(self._legs, setup.returns)
        self._ratios: LiveRatios | InSampleRatios = LiveRatios(
            Walk(self._model, len(self._legs), self.window, self.refit_every)
        )
        self._replay = iter(self._tape) if self._tape else None
        if isinstance(schedule := self.quantity, ExposureSchedule):
            times = np.array(schedule.times, "M8[us]").view(np.int64)
            self._notes += schedule.notes
            self._schedule = times, np.r_[0.0, schedule.quantities]
        self.decision: Decision | None = None
        """The latest."""

    def foresee(self, feed: Feed) -> None:
        if self._replay is None:
            self._ratios = InSampleRatios(self._model, feed, self._legs, self._setup.returns)

    def block_bars(self) -> int:
        return _SLOW_BLOCK if self.model.follows_window else BATCH_ROWS

    def on_bar(self, market: Market, book: Book) -> None:
        if not all(name in market.prices for name in ("spot", *self._legs)):
            return
        prices = [market.price(name) for name in ("spot", *self._legs)]
        contracts = [market.contract(leg) for leg in self._legs]
        window = self._observer.of_bar(prices, contracts)
        idle = int(market.bar < self._setup.warmup)
        for estimates in self._ratios.next(window, np.array([len(window) > 0]), idle):
            times = np.array([market.time], "M8[us]").view(np.int64)
            days = np.array([[each.days_to_expiry if each else np.nan for each in contracts]])
            decision = self._decide(estimates, times, np.array([prices]), days, contracts)
            for fit in map(estimates.steps.refits.fit, range(len(estimates.steps.refits.rows))):
                book.record_fit(fit.converged, fit.loglik, fit.params, fit.message)
            for name, values in self._details(estimates, decision).items():
                if not np.isnan(values[0]):
                    book.record(name, values[0])
            book.hold("spot", decision.quantities[0])
            for leg, contracts_wanted in zip(self._legs, decision.targets[0], strict=True):
                book.target(leg, contracts_wanted)
            while self._notes:
                book.note(self._notes.pop(0))

    def on_block(self, block: Block, book: BlockBook) -> None:
        rows, pieces = next(self._replay) if self._replay else self._estimate(block)
        for estimates in pieces:
            own, rows = np.split(rows, [len(estimates.step_of)])
            times, last = block.times[own], block.contracts(own[-1], 1)[0]
            prices = np.column_stack([block.prices[name][own] for name in ("spot", *self._legs)])
            days = np.column_stack([block.days_to_expiry(leg)[own] for leg in self._legs])
            decision = self._decide(estimates, times, prices, days, list(map(last.get, self._legs)))
            fits = estimates.steps.refits
            when = times[estimates.step_of.searchsorted(fits.rows)]
            book.recorder.add_fits(when, fits.converged, fits.loglik, fits.params, fits.messages)
            book.recorder.add_values(times, self._details(estimates, decision))
            book.hold("spot", own, decision.quantities)
            for leg, targets in zip(self._legs, decision.targets.T, strict=True):
                book.target(leg, own, targets)
            while self._notes:
                book.recorder.note(self._notes.pop(0))

    def _estimate(self, block: Block) -> _Estimated:
        rows, has_return, window = self._observer.of_block(block)
        idle = int(rows.searchsorted(self._setup.warmup - block.first))
        estimated = rows[idle:], self._ratios.next(window, has_return, idle)
        if self._tape is not None:
            self._tape.append(estimated)
        return estimated

    def _decide(
        self,
        estimates: Estimates,
        times: NDArray[np.int64],
        prices: Array,
        days: Array,
        contracts: list[Contract | None],
    ) -> _Decisions:
        """``prices`` has the spot's and each leg's, ``days`` each leg's days to its last trade."""
        setup, (steps, step_of) = self._setup, estimates
        if isinstance(self.quantity, ExposureSchedule):
            quantities = self._schedule[1][self._schedule[0].searchsorted(times, "right")]
        else:
            quantities = np.full(len(times), float(self.quantity))
        ratios = steps.ratios[step_of]
        if steps.buyers is not None:
            ratios = np.where(quantities[:, None] < 0, steps.buyers[step_of], ratios)
        if self.min_ratio is not None:
            ratios = np.maximum(ratios, self.min_ratio)
        if self.max_ratio is not None:
            ratios = np.minimum(ratios, self.max_ratio)
        tails = np.ones((1, len(self._legs)))
        if self.tail_rate:
            tails = tails * self._tails(times, days)
            ratios = ratios * tails
        sizes = np.ones(days.shape) if setup.returns == "change" else prices[:, :1] / prices[:, 1:]
        multipliers = [setup.instruments[leg].multiplier for leg in self._legs]
        units = -quantities[:, None] * sizes / multipliers
        made = _Decisions(quantities, ratios, ratios * units)
        self._note(made, units)
        last = (each[-1].tolist() for each in (prices, ratios, units, tails))
        self.decision = Decision(
            to_datetime(int(times[-1])), float(quantities[-1]), contracts, *last
        )
        return made

    def _tails(self, times: NDArray[np.int64], days: Array) -> Array:
        """The discount factor ``exp(-rate * days / 365)`` to the hedge's end."""
        if self.tail_to:
            days = ((span(self.tail_to, "`tail_to`")[0] - times) // DAY)[:, None].astype(float)
        elif np.isnan(days).any():
            raise InputError(
                "The data give no last trading days to tail to. Give `tail_to`, a date."
            )
        return np.exp(-self.tail_rate * np.maximum(days, 0.0) / 365)

    def _note(self, made: _Decisions, units: Array) -> None:
        execution, before = self._setup.execution, self.decision
        if execution.whole_contracts:
            least = np.abs(units).min(axis=1)
            self._notes += [_UNDER_A_CONTRACT] * bool(((least > 0) & (least < 0.5)).any())
        if execution.delay:
            hedged = np.r_[
                bool(before and before.quantity and any(before.ratios)), made.targets.any(axis=1)
            ]
            self._notes += [_NAKED] * bool((hedged[:-1] & (made.quantities == 0)).any())

    def _details(self, estimates: Estimates, made: _Decisions) -> dict[str, Array]:
        details = {name: each[estimates.step_of] for name, each in estimates.steps.details.items()}
        by_leg = {f"ratio_{leg}": made.ratios[:, index] for index, leg in enumerate(self._legs)}
        return details | by_leg if len(by_leg) > 1 else details

    def fit_settings(self) -> dict[str, object]:
        """All that the estimates depend on, beside the feed, the returns and the warm-up."""
        every = self.model.default_refit_every if self.refit_every is None else self.refit_every
        return {
            "model": self.model,
            "window": window_size(self.model, self.window),
            "refit_every": every,
            "legs": self.legs,
            "in_sample": self.in_sample,
        }

    def share_fits(self, tape: list[_Estimated]) -> None:
        """Write the model's estimates to an empty ``tape``, or replay one from a whole run."""
        self._tape = tape

    def arguments(self) -> dict[str, object]:
        return {name: vars(self)[name] for name in parameters(FuturesHedge) or ()}

    def ignores(self, name: str) -> bool:
        return is_idle(name, self.model)
