"""Engle and Rosenberg's hedging test."""

from __future__ import annotations

from collections import Counter
from typing import Any

from ...datafeeds.errors import InputError, check_number, counted
from ...datafeeds.feed import Feed
from ...datafeeds.options.chain import Option
from ...engine.abilities import Rebuildable, SharesFits
from ...engine.book import Book
from ...engine.market import Market
from ...engine.strategy import Setup
from ..models.schedule import WindowSize
from .hedge import OptionHedge, chains_in
from .selection import Pair, Straddle
from .volatility import VolatilityModel


class StraddleHedge(OptionHedge, SharesFits, Rebuildable):
    """Each day sells ``quantity`` of premium in the medium at-the-money straddle, and hedges it
    with the short one and the underlying. Only the change in each position is traded.

    On a day with no such pair everything is closed, and the day is counted in ``untraded_days``.
    A negative ``quantity`` buys the straddle. The other keywords are those of ``OptionHedge``.
    """

    _default_greeks = "approximate"
    _sells_medium = True

    def __init__(
        self,
        model: VolatilityModel | str = "gcomp-gamma",
        hedge: str | None = None,
        *,
        quantity: float = 100.0,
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
        check_number("`quantity`", quantity)
        if not quantity:
            raise InputError("`quantity` is 0, so there is nothing to hedge. Give the premium.")
        if self.hedge == "gamma-vega":
            raise InputError(
                f"{self.name} needs two hedge instruments, and this test has only the short "
                "straddle. Hedge gamma or vega, or give a book of your own with `book`."
            )
        self.quantity = quantity

    def on_start(self, setup: Setup) -> None:
        super().on_start(setup)
        self._floor_set = False

    def _check_chains(self, feed: Feed, bars: range) -> None:
        obstacles: Counter[str] = Counter()
        for chain in chains_in(feed, bars):
            obstacle = self._selection.pair(chain).obstacle
            if not obstacle:
                return
            obstacles[obstacle] += 1
        causes = [f"{counted(n, 'day')} with {why}" for why, n in obstacles.most_common()]
        raise InputError(
            f"{feed.name} has no day on which both straddles can be traded: {'; '.join(causes)}. "
            "Loosen the setting that is named, or give more expiries and strikes."
        )

    def _trade(self, market: Market, pair: Pair, book: Book) -> None:
        chain, sold, baskets = market.chain, {}, []
        assert chain is not None
        if pair.obstacle or pair.short is None or pair.medium is None:
            book.count("untraded_days")
            book.note(f"Days with {pair.obstacle} are not traded; see untraded_days.")
        else:
            sold, baskets = self._sell(pair.medium, book), [pair.short.legs]
        self._rebalance(market, book, sold, baskets, traded=True)
        if not self._floor_set:
            # A leg that cannot be closed may be worth cents, and its return would swamp the rest.
            book.score_above(abs(self.quantity) / 4)
            self._floor_set = True

    def _sell(self, straddle: Straddle, book: Book) -> dict[Option, float]:
        chain, units = straddle.chain, -self.quantity / straddle.price
        sold = {leg: self._contracts(chain, leg, units) for leg in straddle.legs}
        for leg, contracts in sold.items():
            if not contracts:
                premium = straddle.price * self._multiplier(chain, leg)
                raise InputError(
                    f"On {chain.date} one straddle costs {premium:,.0f}, so a `quantity` of "
                    f"{self.quantity:,g} is no whole contract. Give a larger premium."
                )
            book.target(leg, contracts, exposure=True)
        return sold
