"""The spot position alone, which the option hedges build on."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, TypeAlias, cast

from ...datafeeds.errors import InputError, check_number
from ...datafeeds.feed import Feed
from ...datafeeds.futures.exposure import ExposureSchedule
from ...engine.abilities import ChecksFirst
from ...engine.book import Book
from ...engine.market import Market
from ...engine.strategy import Setup, Strategy

if TYPE_CHECKING:
    from os import PathLike

    import pandas as pd

Quantity: TypeAlias = "float | ExposureSchedule | pd.Series | str | PathLike[str]"


class Unhedged(Strategy, ChecksFirst):
    """Holds ``quantity`` of spot: ``none``, in a market that has no futures."""

    name, history_bars = "none", 2

    def __init__(self, quantity: Quantity = 1.0) -> None:
        known = isinstance(quantity, Real | ExposureSchedule)
        self.quantity = cast(
            float | ExposureSchedule, quantity if known else ExposureSchedule(quantity)
        )
        if not isinstance(self.quantity, ExposureSchedule):
            check_number("`quantity`", self.quantity)
            if not self.quantity:
                raise InputError("`quantity` is 0, so there is nothing to hedge. Give the units.")

    @property
    def quantities(self) -> list[float]:
        """Each quantity that is ever held, in order."""
        schedule = self.quantity
        every = schedule.quantities if isinstance(schedule, ExposureSchedule) else [schedule]
        return [each for each in every if each]

    def check_feed(self, feed: Feed, bars: range) -> None:
        if isinstance(self.quantity, ExposureSchedule):
            self.quantity.check_within(feed)

    def check_setup(self, setup: Setup) -> None:
        if "spot" not in setup.instruments:
            raise InputError(
                f"{self.name} needs a spot price, and the data hold only "
                f"{', '.join(setup.instruments)}. Merge its prices with the options."
            )

    def on_start(self, setup: Setup) -> None:
        self.check_setup(setup)
        self._setup, self._held, self._spot = setup, 0.0, 0.0

    def on_bar(self, market: Market, book: Book) -> None:
        """The exposure changes on the bars at which a futures hedge's would."""
        setup, prices = self._setup, market.prices
        if market.bar < setup.warmup or not all(name in prices for name in ("spot", *setup.legs)):
            return
        quantity = self.quantity
        self._spot = prices["spot"] if prices["spot"] > 0 else self._spot
        if isinstance(quantity, ExposureSchedule):
            for note in quantity.notes:
                book.note(note)
            quantity = quantity.at(market.time)
        if quantity != self._held:
            self._held = quantity
            book.hold("spot", quantity)
