"""Choosing each day's short and medium at-the-money straddles."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass
from datetime import date

from ...datafeeds.errors import InputError, check_number
from ...datafeeds.options.chain import Chain, Option
from ...engine.pricing.greeks import implied
from .volatility import MOST_DAYS


def distance(chain: Chain, option: Option) -> float:
    """How far the strike is from its underlying's price, as a share of that."""
    return abs(option.strike / chain.underlying_of(option.expiry) - 1)


class Straddle:
    """A call and a put of one strike and expiry, as one day's chain quotes them."""

    def __init__(self, chain: Chain, call: Option, put: Option) -> None:
        self.chain, self.legs = chain, (call, put)
        self.days = chain.days_to_expiry(call.expiry)
        self.distance = distance(chain, call)
        self.price = chain.mid(call) + chain.mid(put)
        variances = [v * v for v in (implied(chain, call), implied(chain, put)) if v > 0]
        self.implied = math.sqrt(sum(variances) / len(variances)) if variances else math.nan
        """Daily volatility: the root of the mean of the legs' implied variances, or NaN."""

    def price_in(self, chain: Chain) -> float:
        """The sum of the mids; NaN if a leg has no quote."""
        return chain.mid(self.legs[0]) + chain.mid(self.legs[1])


@dataclass(frozen=True)
class Pair:
    """The straddles nearest the money at the two expiries; None where there is none."""

    short: Straddle | None
    medium: Straddle | None
    obstacle: str
    """Why the two cannot be traded; empty if they can."""

    @property
    def curve(self) -> tuple[tuple[int, float], ...]:
        """The trading days and the implied volatility of each straddle that has one."""
        return tuple(
            [(s.days, s.implied) for s in (self.short, self.medium) if s and s.implied > 0]
        )


@dataclass(frozen=True)
class Selection:
    """The rule of Engle and Rosenberg's test. Where roots tie, the first by name is taken."""

    short_days: int = 5
    gap_days: int = 15
    moneyness: float = 0.01

    def __post_init__(self) -> None:
        check_number("`short_days`", self.short_days, at_least=1, at_most=MOST_DAYS, whole=True)
        check_number("`gap_days`", self.gap_days, at_least=1, at_most=MOST_DAYS, whole=True)
        check_number("`moneyness`", self.moneyness, at_least=0)
        if self.moneyness >= 1:
            raise InputError(
                f"`moneyness` is {self.moneyness:g}. Its units are a fraction of the spot: "
                f"write {self.moneyness / 100:g} for {self.moneyness:g}%."
            )

    def is_near(self, distance: float) -> bool:
        return distance <= self.moneyness + 1e-12

    def pair(self, chain: Chain) -> Pair:
        known: Pair | None = chain.memo.get(self)
        if known is None:
            known = chain.memo[self] = self._pair(chain)
        return known

    def _pair(self, chain: Chain) -> Pair:
        near = _first_expiry(chain, self.short_days)
        far = near and _first_expiry(chain, chain.days_to_expiry(near) + self.gap_days)
        short, medium = _nearest(chain, near), _nearest(chain, far)
        if not len(chain):
            obstacle = "no quotes"
        elif near is None:
            obstacle = f"no expiry with {self.short_days} trading days left (`short_days`)"
        elif far is None:
            obstacle = f"no expiry {self.gap_days} trading days beyond the short one (`gap_days`)"
        elif short is None or medium is None:
            obstacle = "no strike whose call and put both have a bid"
        elif not self.is_near(max(short.distance, medium.distance)):
            obstacle = f"no quoted straddle within {100 * self.moneyness:g}% of spot (`moneyness`)"
        else:
            obstacle = ""
        return Pair(short, medium, obstacle)


def _first_expiry(chain: Chain, days: int) -> date | None:
    place = bisect_left(chain.expiries, days, key=chain.days_to_expiry)
    return chain.expiries[place] if place < len(chain.expiries) else None


def _nearest(chain: Chain, expiry: date | None) -> Straddle | None:
    legs = None if expiry is None else next(chain.straddles(expiry), None)
    return None if legs is None else Straddle(chain, *legs)
