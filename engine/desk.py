"""What can be held, and what happens to it as a bar arrives: each instrument by its own rules."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..datafeeds.bar import Bar
from ..datafeeds.errors import check_choice
from ..datafeeds.feed import Feed
from ..datafeeds.instruments import Instrument
from .broker import Broker, Position
from .entries import EXPOSURE, HEDGE, OVERLAY
from .market import Key, Market
from .record import Record

if TYPE_CHECKING:
    from .option_desk import OptionDesk


class Desk:
    """Plain prices need nothing of it but an opening. Legs roll, and options have a desk apart."""

    def __init__(self, feed: Feed, broker: Broker, market: Market) -> None:
        self.broker, self.market = broker, market
        self.traded: dict[Key, Position] = {}
        self.held: dict[Key, Position] = {}
        """Exposures that are taken as given: no order, no cost."""
        self._instruments: Mapping[str, Instrument] = dict(feed.instruments)
        self._chains = feed.chains
        self.options: OptionDesk | None = None
        if feed.chains:
            from .option_desk import OptionDesk  # it loads the pricing kernels

            self.options = OptionDesk(broker, market, self.traded, self.held)

    def arrive(self, number: int, bar: Bar) -> None:
        """Make the expiries and rolls that are due. The market does not show ``bar`` yet."""
        if self.options:
            self.options.arrive(number, bar)
        for roll in bar.listings.rolls:
            self.broker.roll(number, roll)
            self.market._note_roll(number, roll)

    def open(self, key: Key, positions: dict[Key, Position]) -> Position:
        """A new, empty position in ``key`` among ``positions``, or a refusal."""
        traded = positions is self.traded
        if self.options and not isinstance(key, str):
            role = HEDGE if traded and "spot" in self._instruments else EXPOSURE
            position = self.options.open(key, role, traded)
        else:
            check_choice("instrument", str(key), self._instruments)
            instrument = self._instruments[str(key)]
            role = self._role(instrument) if traded else EXPOSURE
            price = self.market.prices.get(key, math.nan)
            position = self.broker.open(instrument, role, price, traded)
            position.state["financed"] = role == OVERLAY or key in self._chains
        positions[key] = position
        return position

    def _role(self, instrument: Instrument) -> int:
        if "spot" in self._instruments:
            return EXPOSURE if instrument.name == "spot" else HEDGE
        if instrument.name in ("underlying", *self._chains):
            return OVERLAY
        if instrument.kind == "futures":
            return OVERLAY if self._chains else HEDGE
        return EXPOSURE

    def finish(self) -> Record:
        if self.options:
            self.options.close_bar()
        self.broker.finish()
        account = self.broker.account
        record = self.broker.recorder.finish(float(account["entry_gain"]))
        in_options = account["exposed_to_options"] if account["exposed"] else self._chains
        record.kind = "options" if in_options else "futures"
        record.ends_off_calendar = bool(account["stated"] and account["bar"] >= account["warmup"])
        return record
