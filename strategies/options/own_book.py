"""Hedging a user's own book of options, held over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ...datafeeds.errors import InputError
from ...datafeeds.feed import Feed
from ...datafeeds.options.chain import Chain, Option
from ...datafeeds.options.positions import parse_option, read_positions
from ...engine.abilities import Rebuildable, SharesFits
from ...engine.book import Book
from ...engine.market import Market
from ...engine.strategy import Setup
from .hedge import OptionHedge, chains_in
from .names import REGRESSIONS
from .rules import Basket
from .selection import Pair
from .volatility import VolatilityModel


class BookHedge(OptionHedge, SharesFits, Rebuildable):
    """Holds ``positions`` to expiry, free of cost, and hedges them daily.

    Args:
        positions: Contracts by ``Option``, negative when short. Or a file or DataFrame with
            ``expiry``, ``strike``, ``right`` and ``quantity``, and perhaps ``root`` and the
            ``date`` from which that quantity is held. An option enters at its first quote.
        instruments: The options to hedge gamma or vega with, as ``Option`` or as text such as
            ``2019-06-21:2900:C``. By default the short straddle nearest the money and, for
            ``gamma-vega``, the medium one too. Delta is hedged with the underlying.

    The other keywords are those of ``OptionHedge``.
    """

    def __init__(
        self,
        positions: Mapping[Option, float] | Any,
        model: VolatilityModel | str = "gcomp-gamma",
        hedge: str | None = None,
        *,
        instruments: Sequence[Option | str] | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(model, hedge, **settings)
        if self.hedge in REGRESSIONS:
            raise InputError(
                f"{self.name} regresses one straddle on another, so it cannot hedge a book. "
                "Choose a hedge such as gjr-gamma."
            )
        self._changes = read_positions(positions)
        given = [instruments] if isinstance(instruments, str | Option) else instruments or ()
        self._instruments = list(dict.fromkeys(map(parse_option, given)))

    def settings(self) -> dict[str, Any]:
        positions = [[day, str(option), quantity] for day, option, quantity in self._changes]
        chosen = [str(option) for option in self._instruments]
        return super().settings() | {"positions": positions, "instruments": chosen}

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"positions": self._changes, "instruments": self._instruments}

    def default_warmup(self, returns: int) -> int:
        """The book is at risk from its first day, so a hedge does not wait for a good fit."""
        return 0

    def on_start(self, setup: Setup) -> None:
        super().on_start(setup)
        self._coming = self._changes[::-1]
        self._wanted: dict[Option, float] = {}
        self._held: dict[Option, float] = {}
        self._days_traded = 0

    def _check_chains(self, feed: Feed, bars: range) -> None:
        for chain in chains_in(feed, bars):
            for day, option, quantity in self._changes:
                if quantity and day <= chain.date < option.expiry and chain.quote(option):
                    return
        raise InputError(
            f"{feed.name} quotes none of the book's options, such as {self._changes[0][1]}, while "
            "it is held. Check the expiries, strikes and dates, and `start` and `end`."
        )

    def _trade(self, market: Market, pair: Pair, book: Book) -> None:
        chain = market.chain
        while self._coming and self._coming[-1][0] <= chain.date:
            _, option, quantity = self._coming.pop()
            self._wanted[option] = quantity
        for option, quantity in list(self._wanted.items()):
            if option.expiry <= chain.date:
                if self._held.pop(option, None) is None and quantity:
                    book.note(f"{option} had no quote before it expired, and was never held.")
                del self._wanted[option]
            elif option in self._held or chain.quote(option):
                self._held[option] = quantity
            elif quantity:
                book.note(f"{option} has no quote on its first day. It is held once it has one.")
        # With a delay between decision and fill, the book starts when the first hedge is in place.
        if self._days_traded >= self._setup.execution.delay:
            for option, quantity in self._held.items():
                book.hold(option, quantity)
        self._days_traded += 1
        exposure = {option: quantity for option, quantity in self._held.items() if quantity}
        self._rebalance(chain, book, exposure, self._baskets(chain, pair), traded=False)

    def _baskets(self, chain: Chain, pair: Pair) -> list[Basket]:
        if not self._instruments:
            straddles = (pair.short, pair.medium) if self.hedge == "gamma-vega" else (pair.short,)
            return [straddle.legs for straddle in straddles if straddle is not None]
        return [
            [option]
            for option in self._instruments
            if chain.days_to_expiry(option.expiry) and (quote := chain.quote(option)) and quote.bid
        ]
