"""Hedging a user's own book of options, held over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from ...datafeeds.errors import InputError
from ...datafeeds.feed import Feed
from ...datafeeds.options.chain import Chain, Option
from ...datafeeds.options.holdings import Change, holdings
from ...datafeeds.options.positions import parse_option, read_positions
from ...datafeeds.tables.hints import Columns, ReadOptions, column_entries
from ...engine.abilities import Rebuildable, SharesFits
from ...engine.book import Book
from ...engine.market import Market
from ...engine.strategy import Setup
from ..models.schedule import WindowSize
from .hedge import OptionHedge, chains_in
from .names import REGRESSIONS
from .rules import Basket
from .selection import Pair
from .volatility import VolatilityModel

_FARTHEST_PRICE = 20
"""Times the quote. Beyond it, a stated price is more likely that of a whole contract."""


class BookHedge(OptionHedge, SharesFits, Rebuildable):
    """Holds ``positions`` to expiry, free of cost, and hedges them daily.

    Args:
        positions: Contracts by ``Option``, and units by ``"underlying"``, negative when short. Or a
            file or DataFrame with a ``quantity``, and ``expiry``, ``strike`` and ``right`` or a
            ``symbol``. An option enters at its first quote.
        trade_prices: Enter at the prices that the book states, rather than at the mid.
        symbol: The ticker to take from a book with several; by default the chain's.
        column: The book's columns by role, such as ``{"quantity": "Lots"}``.
        sheet, date_format, decimal, encoding: How to read a file that is ambiguous.
        instruments: The options to hedge gamma or vega with, as ``Option`` or as text such as
            ``2019-06-21:2900:C``. By default the short straddle nearest the money and, for
            ``gamma-vega``, the medium one too. Delta is hedged with the underlying.

    The other keywords are those of ``OptionHedge``.
    """

    def __init__(
        self,
        positions: Mapping[Option | str, float] | Any,
        model: VolatilityModel | str = "gcomp-gamma",
        hedge: str | None = None,
        *,
        instruments: Sequence[Option | str] | None = None,
        trade_prices: bool = False,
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
        symbol: str | None = None,
        column: Columns | None = None,
        sheet: str | None = None,
        date_format: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> None:
        super().__init__(
            model,
            hedge,
            short_days=short_days,
            gap_days=gap_days,
            moneyness=moneyness,
            window=window,
            refit_every=refit_every,
            weights=weights,
            greeks=greeks,
            paths=paths,
            seed=seed,
            delta_band=delta_band,
            risk_aversion=risk_aversion,
            in_sample=in_sample,
            name=name,
        )
        if self.hedge in REGRESSIONS:
            raise InputError(
                f"{self.name} regresses one straddle on another, so it cannot hedge a book. "
                "Choose a hedge such as gjr-gamma."
            )
        own = [f"book:column={entry}" for entry in column_entries(column) or ()]
        own += [] if sheet is None else [f"book:sheet={sheet}"]
        reading = ReadOptions(
            symbol=symbol, date_format=date_format, decimal=decimal, encoding=encoding
        )
        self._positions = read_positions(positions, replace(reading, for_file=tuple(own)))
        self._trade_prices = trade_prices
        given = [instruments] if isinstance(instruments, str | Option) else instruments or ()
        self._instruments = list(dict.fromkeys(map(parse_option, given)))

    @property
    def instruments(self) -> tuple[Option, ...]:
        """The options that it was told to hedge with."""
        return tuple(self._instruments)

    @property
    def unquoted(self) -> list[Option]:
        """After a run, the book's options that were due to be held and never had a quote."""
        return [option for option in self._waiting if option is not None]

    @property
    def next_change(self) -> date | None:
        """After a run, the date of the first row that it did not reach."""
        return self._coming[-1].day if self._coming else None

    def settings(self) -> dict[str, object]:
        book, priced = self._positions, self._trade_prices
        rows = [
            [line.day, str(line.option or line.ticker or "underlying"), line.quantity]
            + [line.multiplier, line.price] * bool(line.multiplier or priced)
            for line in book.lines
        ]
        own = {"positions": rows, "instruments": [str(option) for option in self._instruments]}
        further = {"trades": book.are_trades, "symbol": book.symbol, "trade_prices": priced}
        return super().settings() | own | {name: value for name, value in further.items() if value}

    def arguments(self) -> dict[str, object]:
        spent = dict.fromkeys(("symbol", "column", "sheet", "date_format", "decimal", "encoding"))
        own = {"positions": self._positions, "instruments": self._instruments}
        return super().arguments() | spent | own | {"trade_prices": self._trade_prices}

    def default_warmup(self, returns: int) -> int:
        """The book is at risk from its first day, so a hedge does not wait for a good fit."""
        return 0

    def on_start(self, setup: Setup) -> None:
        super().on_start(setup)
        self._coming: list[Change] | None = None
        self._waiting: dict[Option | None, list[Change]] = {}
        """Changes that are due, of options that have had no quote yet."""
        self._held: dict[Option | None, float] = {}
        self._entries: list[tuple[Option | None, float, float | None]] = []
        self._hedges: list[Option] = []
        self._ending: set[Option] = set()
        self._days_traded = 0

    def _check_chains(self, feed: Feed, bars: range) -> None:
        wanted: list[tuple[date, Option]] | None = None
        for chain in chains_in(feed, bars):
            if wanted is None:
                changes = holdings(self._positions, chain, self._trade_prices).changes
                wanted = [(c.day, c.option) for c in changes if c.option and c.quantity(1.0)]
            if any(day <= chain.date < each.expiry and chain.quote(each) for day, each in wanted):
                return
        example = f", such as {wanted[0][1]}," if wanted else ""
        raise InputError(
            f"{feed.name} quotes none of the book's options{example} while it is held. Check the "
            "expiries, strikes and dates, and `start` and `end`."
        )

    def _trade(self, market: Market, pair: Pair, book: Book) -> None:
        chain = market.chain
        assert chain is not None
        if self._coming is None:
            self._coming = self._begin(chain, book)
        while self._coming and self._coming[-1].day <= chain.date:
            change = self._coming.pop()
            self._waiting.setdefault(change.option, []).append(change)
        for option in list(self._waiting):
            self._enter(option, chain, book)
        self._held = {key: n for key, n in self._held.items() if _is_live(key, chain)}
        # With a delay between decision and fill, the book starts when the first hedge is in place.
        if self._days_traded >= self._setup.execution.delay:
            for option, quantity, price in self._entries:
                if _is_live(option, chain):
                    book.hold(option or "underlying", quantity, price)
            self._entries.clear()
        self._days_traded += 1
        exposure = self._to_hedge(chain, book)
        baskets, shares = self._baskets(chain, pair), self._held.get(None, 0.0)
        self._rebalance(market, book, exposure, baskets, traded=False, shares=shares)

    def _to_hedge(self, chain: Chain, book: Book) -> dict[Option, float]:
        """The options that will still be held when today's orders fill: an expiry is foreseen."""
        held = {option: n for option, n in self._held.items() if option and n}
        if not (delay := self._setup.execution.delay):
            return held
        ending = {option for option in held if chain.days_to_expiry(option.expiry) <= delay}
        if ending - self._ending:
            book.trade_now()
        self._ending = ending
        return {option: n for option, n in held.items() if option not in ending}

    def _begin(self, chain: Chain, book: Book) -> list[Change]:
        """The changes, last first. The chain says which ticker is meant, and what was split."""
        held = holdings(self._positions, chain, self._trade_prices)
        for note in held.notes:
            book.note(note)
        restated = [chain.as_listed(option, chain.date) for option in self._instruments]
        self._hedges = [
            given if chain.quote(given) and not chain.quote(option) else option
            for given, option in zip(self._instruments, restated, strict=True)
        ]
        return held.changes[::-1]

    def _enter(self, option: Option | None, chain: Chain, book: Book) -> None:
        last = self._waiting[option][-1]
        if option and not _is_live(option, chain):
            if option not in self._held and last.quantity(1.0):
                book.note(f"{option} had no quote before it expired, and was never held.")
        elif option is None or option in self._held or chain.quote(option):
            for change in self._waiting[option]:
                self._held[option] = quantity = change.quantity(self._size(change, chain, book))
                self._entries.append((option, quantity, _checked_price(change, chain)))
        elif last.quantity(1.0):
            book.note(f"{option} has no quote on its first day, and is left out until it has one.")
            return
        del self._waiting[option]

    def _size(self, change: Change, chain: Chain, book: Book) -> float:
        """Units of the underlying in one of the contracts that the books count."""
        if change.option is None:
            return 1.0
        known = change.option in self._held or chain.multiplier(change.option) is not None
        if change.contracts and not known:
            book.note(
                "Nothing states the size of a contract, so it is taken as 1 unit of the "
                "underlying. Give `multiplier`, such as `multiplier=100`."
            )
        return self._multiplier(chain, change.option)

    def _baskets(self, chain: Chain, pair: Pair) -> list[Basket]:
        if not self._instruments:
            straddles = (pair.short, pair.medium) if self.hedge == "gamma-vega" else (pair.short,)
            return [straddle.legs for straddle in straddles if straddle is not None]
        return [
            [option]
            for option in self._hedges
            if chain.days_to_expiry(option.expiry) and (quote := chain.quote(option)) and quote.bid
        ]


def _is_live(option: Option | None, chain: Chain) -> bool:
    return option is None or option.expiry > chain.date


def _checked_price(change: Change, chain: Chain) -> float | None:
    quote = change.option and chain.quote(change.option)
    usual = max(quote.ask, chain.underlying / 1000) if quote else chain.underlying
    if change.price is not None and change.price > _FARTHEST_PRICE * usual:
        raise InputError(
            f"{change.place}: a price of {change.price:g} is far above the quotes of {chain.date}. "
            "Give prices for one unit of the underlying, not for a contract."
        )
    return change.price
