"""Holding options against a spot position: sizing them, renewing them, and counting the gaps."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from datetime import date, datetime
from itertools import pairwise
from typing import NamedTuple

from ...datafeeds.errors import InputError, check_number, check_period
from ...datafeeds.feed import Feed
from ...datafeeds.instruments import Instrument
from ...datafeeds.options.chain import Chain, Option, Quote
from ...engine.abilities import Protects
from ...engine.book import Book
from ...engine.market import Market
from ...engine.strategy import Setup
from ...engine.terms import Costs, cost_model_for
from ..futures.checks import check_schedule
from ..futures.hedge import WARMUP
from ..models.base import HedgeModel
from ..models.schedule import WindowSize
from ..registry import make_model
from .choice import Structure
from .sizing import Sizer
from .unhedged import Quantity, Unhedged

TENORS = {"week": 5, "month": 21, "quarter": 63, "year": 252}
_LONGEST_TENOR = 756
_UNDER_A_CONTRACT = (
    "The exposure is worth under half an option contract, at least at times, so whole contracts "
    "leave it unprotected. Check `quantity` and `option_multiplier`."
)
_GIVE_A_SIZE = "Give `option_multiplier` (in read_options, multiplier), such as 100 for shares."
_OTHER_SIDE = (
    "Where the exposure changes sides, puts and calls change places, as far from the money."
)


class Leg(NamedTuple):
    option: Option
    contracts: float
    """Negative when sold, and before any rounding to whole contracts."""
    multiplier: float
    quote: Quote


class Cover(NamedTuple):
    """The options to trade at a bar, the bought one first."""

    time: datetime
    quantity: float
    ratio: float
    """From the model that sizes it, or 1."""
    underlying: float
    legs: list[Leg]
    sized: bool
    """Whether anything states the size of a contract."""


class OptionHedge(Unhedged, Protects):
    """What ``Put``, ``Call`` and ``Collar`` share. Options are sized once, when they are bought."""

    def __init__(
        self,
        quantity: Quantity,
        tenor: int | str,
        roll_before: int,
        cover: float,
        sized_by: HedgeModel | str | None,
        window: WindowSize,
        refit_every: int | None,
    ) -> None:
        super().__init__(quantity)
        if isinstance(tenor, str):
            check_period("`tenor`", tenor, TENORS, "trading days")
        self._days = TENORS[tenor] if isinstance(tenor, str) else tenor
        check_number("`tenor`", self._days, at_least=1, at_most=_LONGEST_TENOR, whole=True)
        check_number("`roll_before`", roll_before, at_least=0, whole=True)
        if roll_before >= self._days:
            raise InputError(
                f"`roll_before={roll_before}` leaves no time to hold an option of {self._days} "
                "trading days. Lower it, or give a longer `tenor`."
            )
        check_number("`cover`", cover, above=0)
        if cover >= 5:
            raise InputError(f"`cover` is a share: write {cover / 100:g} for {cover:g}%.")
        model = make_model(sized_by) if isinstance(sized_by, str) else sized_by
        if model is not None and not isinstance(model, HedgeModel):
            raise InputError(f"`sized_by` is {sized_by!r}. Give a ratio model, such as 'ols'.")
        check_schedule(self.name, model, window, refit_every)
        self.tenor, self.roll_before, self.cover, self.sized_by = tenor, roll_before, cover, model
        self.window, self.refit_every = window, refit_every

    def structure(self) -> Structure:
        """For the side that the settings speak of."""
        raise NotImplementedError

    def default_warmup(self, returns: int) -> int:
        return 0 if self.sized_by is None else min(WARMUP, returns // 3)

    def check_feed(self, feed: Feed, bars: range) -> None:
        if len(feed.chains) != 1:
            raise InputError(
                f"{self.name} needs one chain of options, and {feed.name} has {len(feed.chains)}. "
                "Give quotes with `options`, or have them modelled with `volatility`."
            )
        super().check_feed(feed, bars)

    def on_start(self, setup: Setup) -> None:
        super().on_start(setup)
        self._legs: dict[Option, float] = {}
        """Contracts for each unit of the exposure."""
        self._sized_for, self._ordered_at, self._ratio = 0.0, -1, 1.0
        self._dates: deque[date] = deque(maxlen=4)
        self._wanting: date | None = None
        self._covered_until: date | None = date.max
        """The expiry of what protects the coming bar; None where nothing does."""
        self._latest: tuple[datetime, Chain] | None = None
        self._sizer = self.sized_by and Sizer(self.sized_by, setup, self.window, self.refit_every)

    def new_cover(self) -> Cover:
        """After a run: what someone who holds no options would trade at its last quotes."""
        assert self._latest is not None
        time, chain = self._latest
        sizes = self._sizes(chain, options := self._choose(chain))
        legs = [
            Leg(option, size * abs(self._held), chain.multiplier(option) or 1.0, quote)
            for option, size in sizes.items()
            if (quote := chain.quote(option))
        ]
        level = chain.underlying_of(options[0].expiry) if options else chain.underlying
        return Cover(
            time, self._held, self._ratio, level, legs, all(map(chain.multiplier, options))
        )

    def on_bar(self, market: Market, book: Book) -> None:
        super().on_bar(market, book)
        today, chain = market.time.date(), market.chain
        if not self._dates or today != self._dates[-1]:
            self._dates.append(today)
        if self._sizer:
            self._ratio = self._sizer.ratio(market, book, self._held < 0)
        if market.bar < self._setup.warmup:
            return
        self._count_gaps(today, chain, book)
        if self._legs and self._is_over(market.bar, chain, book):
            self._close(chain, book)
        if chain is not None:
            self._latest = market.time, chain
            if self._held and self._ratio and (not self._legs or self._is_due(chain)):
                self._renew(chain, market.bar, book)
        if self._legs and self._held != self._sized_for:
            self._order(book)
        self._wanting = today if self._held and self._ratio and not self._legs else None
        self._covered_until = self._protection(market.bar, today, book)

    @property
    def _step(self) -> int:
        """The trading days from one bar to the next, as the latest have shown."""
        gap = min(((after - before).days for before, after in pairwise(self._dates)), default=1)
        return 1 if gap <= 4 else round(gap * 5 / 7)

    @property
    def _last_day(self) -> int:
        """Options with so few trading days left are replaced, in time for the fill."""
        return max(self.roll_before, self._step - 1) + self._setup.execution.delay * self._step

    def _is_over(self, bar: int, chain: Chain | None, book: Book) -> bool:
        """Whether the options have expired, have lost their exposure, or were never filled."""
        bought = next(iter(self._legs))
        if self._held * self._sized_for <= 0 or bought.expiry < self._dates[-1]:
            return True
        if chain is None:
            return False
        late = bar > self._ordered_at + self._setup.execution.delay
        return bought.expiry == chain.date or (
            late and bought in book.pending and not book.position(bought)
        )

    def _is_due(self, chain: Chain) -> bool:
        """Options that cannot be traded are kept to their expiry, so that none is held twice."""
        days = chain.days_to_expiry(next(iter(self._legs)).expiry)
        settles = days <= self._setup.execution.delay * self._step
        return days <= self._last_day and (settles or all(map(chain.quote, self._legs)))

    def _close(self, chain: Chain | None, book: Book) -> None:
        """Sell what has a bid and would not expire first."""
        wait = self._setup.execution.delay * self._step
        for option, size in self._legs.items():
            quote = chain.quote(option) if chain else None
            expiring = option.expiry < self._dates[-1] or (
                chain is not None and chain.days_to_expiry(option.expiry) <= wait
            )
            worthless = size > 0 and quote is not None and not quote.bid
            if option in book.pending or not (expiring or worthless):
                book.target(option, 0.0)
                book.trade_now()
        self._legs = {}

    def _choose(self, chain: Chain) -> list[Option]:
        structure = self.structure()
        if (structure.right == "P") != (self._held * self._ratio > 0):
            structure = structure.mirrored()
        wanted = self._held and self._ratio
        return structure.choose(chain, self._days, self._last_day + 1) if wanted else []

    def _sizes(self, chain: Chain, options: Sequence[Option]) -> dict[Option, float]:
        """By value, as futures are; under price changes and with no model, unit for unit."""
        if not options:
            return {}
        units = self.cover * abs(self._ratio)
        if self._sizer or self._setup.returns != "change":
            units *= self._spot / chain.underlying_of(options[0].expiry)
        return {
            option: side * units / (chain.multiplier(option) or 1.0)
            for option, side in zip(options, (1, -1), strict=False)
        }

    def _renew(self, chain: Chain, bar: int, book: Book) -> None:
        """With nothing suitable to move to, what is held is kept until it expires."""
        if not (options := self._choose(chain)):
            return
        if not all(map(chain.multiplier, options)):
            if self._setup.execution.whole_contracts:
                raise InputError(f"Whole contracts need the size of an option. {_GIVE_A_SIZE}")
            costs = cost_model_for(self._setup.costs, Instrument(str(options[0]), "option"))
            if isinstance(costs, Costs) and costs.per_contract:
                book.note(f"The fee for an option is charged on every single unit. {_GIVE_A_SIZE}")
        self._close(chain, book)
        self._legs, self._ordered_at = self._sizes(chain, options), bar
        self._order(book)
        bought, level = options[0], chain.underlying_of(options[0].expiry)
        for name, option in zip(("strike", "sold_strike"), options, strict=False):
            book.record(name, option.strike / level)
        if self.sized_by is not None:
            book.record("ratio", self._ratio)
        if bought.right != self.structure().right:
            book.note(_OTHER_SIDE)
        if not self._days / 2 <= chain.days_to_expiry(bought.expiry) <= 2 * self._days:
            book.note(
                f"At times no suitable expiry was near {self._days} trading days, so options of "
                "under half or over twice that `tenor` were bought."
            )

    def _order(self, book: Book) -> None:
        self._sized_for = self._held
        for option, size in self._legs.items():
            book.target(option, size * abs(self._held))
        book.trade_now()
        if self._is_too_small():
            book.note(_UNDER_A_CONTRACT)

    def _is_too_small(self) -> bool:
        contracts = next(iter(self._legs.values())) * abs(self._held)
        return self._setup.execution.whole_contracts and contracts < 0.5

    def _protection(self, bar: int, today: date, book: Book) -> date | None:
        delay = self._setup.execution.delay
        if not self._held or bar < self._setup.warmup + delay:
            return date.max
        if not delay:
            return (
                next(iter(self._legs)).expiry if self._legs and not self._is_too_small() else None
            )
        held = (key for key, size in book.positions.items() if size > 0)
        return max((key.expiry for key in held if isinstance(key, Option)), default=None)

    def _count_gaps(self, today: date, chain: Chain | None, book: Book) -> None:
        """Of the bar that has just ended. An expiry within it may be settled as of its start."""
        if self._wanting is not None and self._wanting != today:
            book.count("untraded_days")
        until = self._covered_until
        if until is None or (
            until < today and not (chain and chain.settlement(Option(until, 1, "C")))
        ):
            book.count("unprotected_bars")
