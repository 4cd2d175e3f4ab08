"""Hedging rules: from the options that are held to the hedges to hold beside them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...datafeeds.errors import check_choice, check_number
from ...datafeeds.feed import Feed
from ...datafeeds.options.chain import Chain, Option
from ...engine.book import Book
from ...engine.pricing.greeks import Greeks, exercised, implied, value
from .approximation import approximate_greeks
from .forecasting import Forecaster
from .monte_carlo import MOST_PATHS, simulated_greeks
from .selection import Pair, Selection, distance
from .volatility import LARGEST_DAILY

HEDGES = ("gamma-vega", "delta", "gamma", "vega")
NEGLIGIBLE = 0.02
"""An instrument with less than this share of the book's largest Greek per unit cannot hedge it."""
_DUST = 1e-12
_WORTHLESS = Greeks(0.0, 0.0, 0.0, 0.0)
_NOT_DAILY = "A model forecasts over 10% a day, and far above the past. Volatility must be daily."
_NO_PATHS = "A model has no variance_paths to simulate, so its Greeks are the approximate ones."
_NOTES = {
    "stand_in_days": (
        "A model had too little history for a forecast, first on {date}, so a constant volatility "
        "stood in; see stand_in_days. Give a longer history with `underlying`."
    ),
    "failing": (
        "A model gave no usable forecast, first on {date}, so a constant volatility stood in; see "
        "stand_in_days. {reason}"
    ),
    "unhedged_days": (
        "No hedge instrument had the gamma or vega that was needed, first on {date}, so only delta "
        "was hedged; see unhedged_days."
    ),
}


class Day(NamedTuple):
    """One bar as a rule sees it. ``chain`` and ``pair`` are None in the earlier history."""

    number: int
    """Days since 1970."""
    price: float
    chain: Chain | None
    pair: Pair | None
    trading: bool


Units = Mapping[Option, float]
"""Units of the underlying that each option is held on; negative when short."""
Basket = Sequence[Option]
"""Options that are traded together, in equal units."""


def without_dust(units: float, held: Units) -> float:
    """Zero for what rounding error leaves of a hedge of ``held``: nobody would trade that."""
    return 0.0 if abs(units) < _DUST * sum(map(abs, held.values())) else units


class Rule:
    """No hedge. The others extend it."""

    def foresee(self, feed: Feed, warmup: int) -> None:
        """Called only in a run with hindsight."""

    def observe(self, day: Day, book: Book) -> None:
        """Called at every bar, before ``options`` and ``underlying``."""

    def baskets(self, held: Units, offered: Sequence[Basket]) -> Sequence[Basket]:
        """What to hedge ``held`` with."""
        return offered

    def options(self, held: Units, baskets: Sequence[Basket], book: Book) -> list[float]:
        """The units of each basket to hold against ``held``."""
        return [0.0] * len(baskets)

    def underlying(self, held: Units, book: Book) -> float:
        """The units of the underlying to hold against ``held``, the hedging options included.

        It may be asked about each expiry's options apart.
        """
        return 0.0


@dataclass(frozen=True)
class Simulation:
    """When Greeks are simulated. ``auto`` does so for a book with an option away from the money."""

    greeks: str
    paths: int
    seed: int

    def __post_init__(self) -> None:
        check_choice("`greeks`", self.greeks, ("auto", "approximate", "simulated"))
        check_number("`paths`", self.paths, at_least=100, at_most=MOST_PATHS, whole=True)
        check_number("`seed`", self.seed, at_least=0, whole=True)


class GreekRule(Rule):
    """Makes the book neutral in the Greeks that ``hedge`` names, and then in delta.

    With more baskets than Greeks it takes the smallest hedge, and with fewer the closest.
    """

    def __init__(
        self, forecaster: Forecaster, hedge: str, selection: Selection, simulation: Simulation
    ) -> None:
        self._forecaster, self._selection, self._simulation = forecaster, selection, simulation
        self._neutral = [Greeks._fields.index(name) for name in hedge.split("-") if name != "delta"]
        self._by_vega = "vega" in hedge
        self._greeks: dict[Option, Greeks] = {}
        self._smile: dict[Option, float] = {}
        self._told: set[str] = set()

    def foresee(self, feed: Feed, warmup: int) -> None:
        self._forecaster.fit_in_sample(feed, self._selection)

    def observe(self, day: Day, book: Book) -> None:
        forecaster = self._forecaster
        forecaster.step(day.number, day.price, day.pair, day.trading, book)
        if not (day.trading and day.chain and day.pair):
            return
        self._chain = day.chain
        tomorrow = forecaster.tomorrow()
        self._ready = 0 < tomorrow < math.inf
        if not self._ready:
            self._count("stand_in_days", book, forecaster.why_not_ready())
        elif tomorrow > LARGEST_DAILY and tomorrow > 5 * forecaster.stand_in():
            book.note(_NOT_DAILY)
        for term, straddle in (("short", day.pair.short), ("medium", day.pair.medium)):
            if straddle and self._ready:
                book.record(
                    f"volatility_{term}", forecaster.model.average_volatility(straddle.days)
                )

    def options(self, held: Units, baskets: Sequence[Basket], book: Book) -> list[float]:
        wanted = [leg for basket in baskets for leg in basket] if self._neutral else []
        self._greeks = greeks = self._greeks_of([*held, *wanted], book)
        if not (self._neutral and held):
            return [0.0] * len(baskets)
        rows, risks = [], []
        for greek in self._neutral:
            row = [sum(greeks[leg][greek] for leg in basket) for basket in baskets]
            largest = max(abs(greeks[option][greek]) for option in held)
            scale = max(map(abs, row), default=0.0)
            if scale > NEGLIGIBLE * largest:
                rows.append([each / scale for each in row])
                risks.append(-sum(n * greeks[option][greek] for option, n in held.items()) / scale)
            elif largest:
                self._count("unhedged_days", book)
        if not rows:
            return [0.0] * len(baskets)
        if len(rows) == len(baskets) == 1:
            return [risks[0] / rows[0][0]]
        return np.linalg.lstsq(np.array(rows), np.array(risks), rcond=NEGLIGIBLE)[0].tolist()

    def underlying(self, held: Units, book: Book) -> float:
        return -sum(units * self._greeks[option].delta for option, units in held.items() if units)

    def _greeks_of(self, options: Sequence[Option], book: Book) -> dict[Option, Greeks]:
        chain, how = self._chain, self._simulation
        greeks = dict.fromkeys(options, _WORTHLESS)  # with no trading day left, nothing can move
        live = [option for option in greeks if chain.days_to_expiry(option.expiry)]
        away = how.greeks == "auto" and not all(
            self._selection.is_near(distance(chain, option)) for option in live
        )
        simulated = None
        if live and self._ready and (away or how.greeks == "simulated"):
            model = self._forecaster.model
            simulated = simulated_greeks(model, chain, live, how.paths, how.seed, self._by_vega)
            if simulated is None and how.greeks == "simulated":
                book.note(_NO_PATHS)
        greeks |= simulated or {option: self._approximate(option) for option in live}
        if chain.american:  # the market's word that it is to be exercised outweighs any model's
            volatility = self._forecaster.tomorrow() if self._ready else self._forecaster.stand_in()
            greeks |= {each: now for each in live if (now := exercised(chain, each, volatility))}
        return greeks

    def _approximate(self, option: Option) -> Greeks:
        forecaster = self._forecaster
        if self._ready:
            if forecaster.model.smile and (volatility := implied(self._chain, option)) > 0:
                self._smile[option] = volatility
            last_price, own = forecaster.seen.last_price, self._smile.get(option)
            return approximate_greeks(forecaster.model, self._chain, option, last_price, own)
        volatility = forecaster.stand_in()
        return value(self._chain, option, volatility) if volatility > 0 else _WORTHLESS

    def _count(self, what: str, book: Book, reason: str = "") -> None:
        book.count(what)
        if what not in self._told:
            self._told.add(what)
            book.note(
                _NOTES["failing" if reason else what].format(date=self._chain.date, reason=reason)
            )
