"""The delta hedge: what it is held in, and how far it may stray before it trades."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ...datafeeds.errors import InputError, check_number
from ...datafeeds.feed import Feed
from ...datafeeds.instruments import Instrument, Underlying
from ...datafeeds.options.chain import Chain, Option
from ...datafeeds.times import to_text
from ...engine.book import Book
from ...engine.market import Key, Market
from ...engine.pricing.greeks import market_greeks
from ...engine.risks import linear_greeks
from ...engine.strategy import Setup
from ...engine.terms import cost_model_for
from .rules import Rule, Units, without_dust

WHALLEY_WILMOTT = "whalley-wilmott"
_MOST_UNMATCHED = 0.1
"""The share of bars that may have the futures without quotes, or quotes without the futures."""


@dataclass(frozen=True)
class Band:
    """No trade while the hedge is this near its target, in units of the underlying."""

    delta_band: float | str = 0.0
    risk_aversion: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.delta_band, str):
            if self.delta_band != WHALLEY_WILMOTT:
                raise InputError(
                    f"`delta_band` takes units of the underlying or {WHALLEY_WILMOTT}, not "
                    f"{self.delta_band!r}. For a share of the target, give `band`."
                )
        else:
            check_number("`delta_band`", self.delta_band, at_least=0)
        if self.risk_aversion is not None:
            check_number("`risk_aversion`", self.risk_aversion, above=0)
            if self.delta_band != WHALLEY_WILMOTT:
                raise InputError(f"`risk_aversion` goes with `delta_band={WHALLEY_WILMOTT!r}`.")

    def width(self, chain: Chain, held: Units, cost: float) -> float:
        """Whalley and Wilmott (1997): ``(3/2 discount cost gamma^2 / risk_aversion)^(1/3)``.

        ``cost`` is the money paid to trade one unit. Gamma is the net of ``held``, at the market's
        volatilities. Risk aversion is by default one over the value of those options.
        """
        if not isinstance(self.delta_band, str):
            return self.delta_band
        found = [(units, market_greeks(chain, option)[0]) for option, units in held.items()]
        gamma = sum(units * greeks.gamma for units, greeks in found)
        value = sum(abs(units) * greeks.price for units, greeks in found)
        tolerance = 1 / self.risk_aversion if self.risk_aversion else value
        discount = chain.discount(max(option.expiry for option in held))
        return math.cbrt(1.5 * discount * cost * gamma * gamma * tolerance)


class _Leg(NamedTuple):
    instrument: Instrument
    price: float
    wanted: float
    """Units of the underlying."""
    delta: float = 1.0
    """Of one of the instrument's own units."""

    @property
    def size(self) -> float:
        """Units of the underlying that a contract stands for."""
        return self.delta * self.instrument.multiplier


class DeltaHedge:
    """In the feed's futures if it has any, else in each expiry's own, else in the underlying."""

    def __init__(self, setup: Setup, band: Band, rule: Rule, sizes: Mapping[Option, float]) -> None:
        """``sizes`` has the multiplier of every option that it will be asked about."""
        self._setup, self._band, self._rule, self._sizes = setup, band, rule, sizes
        self._futures = futures_among(setup.instruments, setup.legs)

    def trade(self, market: Market, book: Book, held: Units, shares: float) -> None:
        """Hedge the options ``held`` and ``shares`` of the underlying."""
        chain = market.chain
        assert chain is not None
        legs = self._legs(market, chain, book, held, shares)
        if chain.on_futures or self._futures:
            for key in dict.fromkeys([*book.positions, *book.pending]):
                if key not in (*legs, self._futures) and not isinstance(key, Option):
                    self._set_band(book, key, 0.0)
                    book.target(key, 0.0)
        live = {option: n for option, n in held.items() if n and option.expiry > chain.date}
        for key, leg in legs.items():
            if self._band.delta_band:
                width = self._band.width(chain, live, self._cost(leg, book)) if live else 0.0
                self._set_band(book, key, width / len(legs) / leg.size)
            book.target(key, without_dust(leg.wanted, held) / leg.size)

    def _legs(
        self, market: Market, chain: Chain, book: Book, held: Units, shares: float
    ) -> dict[Key, _Leg]:
        instruments, wanted = self._setup.instruments, self._rule.underlying
        if self._futures is not None:
            price = market.price(self._futures)
            if not price > 0:
                return {}
            delta, units = linear_greeks(chain, price).delta, wanted(held, book) - shares
            return {self._futures: _Leg(instruments[self._futures], price, units, delta)}
        if not chain.on_futures:
            units = wanted(held, book) - shares
            return {"underlying": _Leg(instruments["underlying"], chain.underlying, units)}
        legs: dict[Key, _Leg] = {}
        for expiry in dict.fromkeys(option.expiry for option in held if option.expiry > chain.date):
            own = {option: units for option, units in held.items() if option.expiry == expiry}
            key = Underlying(expiry)
            instrument = Instrument(str(key), "futures", self._sizes[next(iter(own))], True)
            legs[key] = _Leg(instrument, chain.underlying_of(expiry), wanted(own, book))
        if shares and legs:  # netted, so that nothing is bought in one future and sold in another
            key = Underlying(min(each.expiry for each in held if each.expiry > chain.date))
            units = shares * chain.underlying / legs[key].price
            legs[key] = legs[key]._replace(wanted=legs[key].wanted - units)
        elif shares:
            legs["underlying"] = _Leg(instruments["underlying"], chain.underlying, -shares)
        return legs

    def _set_band(self, book: Book, key: Key, contracts: float) -> None:
        if self._band.delta_band:
            book.band(key, contracts)

    def _cost(self, leg: _Leg, book: Book) -> float:
        model = cost_model_for(self._setup.costs, leg.instrument)
        cost = model.cost(leg.instrument, 1.0, leg.price) / leg.size
        if not cost and self._band.delta_band == WHALLEY_WILMOTT:
            book.note(
                "The delta hedge trades free, so the Whalley-Wilmott band has no width. Give its "
                "costs, such as `delta_cost_bps=2`."
            )
        return cost


def futures_among(instruments: Mapping[str, Instrument], legs: tuple[str, ...]) -> str | None:
    """The first leg, or else the first futures."""
    return next(
        iter([*legs, *(n for n, each in instruments.items() if each.kind == "futures")]), None
    )


def check_futures(feed: Feed, first_bar: int) -> None:
    """Refuse futures and quotes that cover different times: one side would move alone."""
    name = futures_among(feed.instruments, feed.legs)
    if name is None:
        return
    rows = [(bar.ts, bar.chain is not None, name in bar.prices) for bar in feed.bars()][first_bar:]
    quoted = [row for row, (_, has_chain, _) in enumerate(rows) if has_chain]
    if not quoted:
        return
    first, last = (to_text(rows[row][0]) for row in (quoted[0], quoted[-1]))
    alone = [ts for ts, has_chain, priced in rows[quoted[0] :] if priced and not has_chain]
    if alone and (alone[-1] > rows[quoted[-1]][0] or len(alone) > _MOST_UNMATCHED * len(quoted)):
        raise InputError(
            f"{feed.name} has {name} prices at times with no option quotes, such as "
            f"{to_text(alone[-1])}, so the hedge would move and the options would not. Read them "
            f"with the chain, which keeps its days, {first} to {last}: read_options(chain, "
            "futures=...)."
        )
    lacking = [rows[row][0] for row in quoted if not rows[row][2]]
    if len(lacking) > max(_MOST_UNMATCHED * len(quoted), 1) or len(lacking) == len(quoted):
        raise InputError(
            f"{feed.name} has no {name} price on {len(lacking):,} of the {len(quoted):,} days of "
            f"quotes, from {to_text(lacking[0])} to {to_text(lacking[-1])}. Give futures for "
            f"{first} to {last}, or keep to their days with `start` and `end`."
        )
