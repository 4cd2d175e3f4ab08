"""Which of a day's options to buy, and which to sell against it."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from ...datafeeds.options.chain import Chain, Option
from ...engine.pricing.greeks import implied, value

_NEAR_STRIKE, _NEAR_DELTA = 0.025, 0.05
_BETWEEN = 4
"""How many times as far off a strike may be, where others are quoted on both sides of the aim."""
_MONTH, _EXPIRIES_TRIED = 21, 3
_PAST_THE_COST = 5
"""Bids fall with the distance from the money, so after so many below a cost, none is nearer it."""


@dataclass(frozen=True)
class Aim:
    """A strike as a share of the option's own underlying, or else by the size of its delta."""

    moneyness: float | None = None
    delta: float | None = None

    def mirrored(self) -> Aim:
        """As far from the money, on its other side."""
        return self if self.moneyness is None else Aim(2 - self.moneyness)

    def nearest(self, chain: Chain, options: Sequence[Option]) -> Option | None:
        """None if the nearest is too far off to stand for the aim. Ties go to the tighter quote."""
        gaps = dict(self._gaps(chain, options))
        if not gaps:
            return None
        least = min(map(abs, gaps.values()))
        between = min(gaps.values()) < 0 < max(gaps.values())
        near = _NEAR_STRIKE if self.delta is None else _NEAR_DELTA
        if least > near * (_BETWEEN if between else 1) + 1e-12:
            return None
        tied = (option for option, gap in gaps.items() if abs(gap) <= least + 1e-12)
        return min(tied, key=lambda option: _ask(chain, option) - _bid(chain, option))

    def _gaps(self, chain: Chain, options: Sequence[Option]) -> Iterator[tuple[Option, float]]:
        for option in options:
            if self.moneyness is not None:
                yield option, option.strike / chain.underlying_of(option.expiry) - self.moneyness
            elif self.delta is not None and (volatility := implied(chain, option)) > 0:
                yield option, abs(value(chain, option, volatility).delta) - self.delta


@dataclass(frozen=True)
class Structure:
    """A bought option and, in a collar, a sold one of the other right and the same expiry."""

    right: str
    bought: Aim
    collar: bool = False
    sold: Aim | None = None
    """None for the strike that brings in nearest what the bought one costs."""

    def mirrored(self) -> Structure:
        """The same protection for the other side of the market."""
        right, sold = "C" if self.right == "P" else "P", self.sold and self.sold.mirrored()
        return Structure(right, self.bought.mirrored(), self.collar, sold)

    def choose(self, chain: Chain, tenor: int, fewest_days: int) -> list[Option]:
        """The bought option and any sold one, at the expiry nearest ``tenor`` that has them."""
        for expiry in _expiries(chain, tenor, fewest_days):
            quoted = chain.options(expiry)
            bought = self.bought.nearest(chain, [o for o in quoted if o.right == self.right])
            if bought and not self.collar:
                return [bought]
            if bought and (sold := self._sold(chain, bought, quoted)):
                return [bought, sold]
        return []

    def _sold(self, chain: Chain, bought: Option, quoted: Sequence[Option]) -> Option | None:
        side = -1 if bought.is_call else 1
        outward = (
            option
            for option in quoted[::side]
            if option.right != bought.right
            and option.root == bought.root
            and side * (option.strike - bought.strike) >= 0
            and _bid(chain, option)
        )
        if self.sold is not None:
            return self.sold.nearest(chain, list(outward))
        cost, gaps, cheaper = _ask(chain, bought), {}, 0
        for option in outward:
            gaps[option] = _bid(chain, option) - cost
            if (cheaper := cheaper + (gaps[option] < 0)) == _PAST_THE_COST:
                break
        return min(reversed(gaps), key=lambda option: abs(gaps[option]), default=None)


def _expiries(chain: Chain, tenor: int, fewest_days: int) -> list[date]:
    """Nearest the tenor first, and of two as near, the later. The nearest is always tried."""
    listed, days = chain.expiries, chain.days_to_expiry
    usable = listed[bisect_left(listed, fewest_days, key=days) :]
    place = bisect_left(usable, tenor, key=days)
    near = usable[max(place - _EXPIRIES_TRIED, 0) : place + _EXPIRIES_TRIED]
    order = sorted(near, key=lambda day: (abs(days(day) - tenor), -day.toordinal()))
    return order[:1] + [day for day in order[1:] if days(day) <= 2 * tenor + _MONTH]


def _bid(chain: Chain, option: Option) -> float:
    quote = chain.quote(option)
    return quote.bid if quote else 0.0


def _ask(chain: Chain, option: Option) -> float:
    quote = chain.quote(option)
    return quote.ask if quote else 0.0
