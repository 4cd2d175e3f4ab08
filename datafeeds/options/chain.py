"""An option, its quote, and one day's chain."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import islice
from statistics import median
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .splits import Splits
from .symbols import family, parse_right
from .trading_days import TradingDays, to_date, to_day

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("expiry", "strike", "is_call", "root", "bid", "ask", "multiplier")
"""A chain's arrays, all floats: the expiry in days since 1970, the root as a place in a list.

A missing price is zero, a close stands as both bid and ask, and a multiplier may be NaN.
"""
_PARITY_STRIKES = 5


class _Terms(NamedTuple):
    expiry: date
    strike: float
    right: str
    root: str


class Option(_Terms):
    """An option: ``Option("2019-06-21", 2900, "C")``. It names a position in the book.

    ``root`` is needed only where two roots, such as SPX and SPXW, list the same option.
    """

    __slots__ = ()

    def __new__(cls, expiry: object, strike: Any, right: str, root: str = "") -> Option:
        side = parse_right(str(right), False)
        try:
            day, level = date.fromisoformat(str(expiry).strip()[:10]), float(strike)
        except (TypeError, ValueError):
            level = math.nan
        if side < 0 or not 0 < level < math.inf:
            raise InputError(
                f"Expiry {expiry}, strike {strike} and right {right} are not an option. Give a "
                "date as YYYY-MM-DD, a strike above zero, and C or P."
            )
        return super().__new__(cls, day, level, "PC"[side], root)

    @property
    def is_call(self) -> bool:
        return self.right == "C"

    def payoff(self, underlying: float) -> float:
        """What one unit pays if it is settled at this price."""
        return max(underlying - self.strike if self.is_call else self.strike - underlying, 0.0)

    def __str__(self) -> str:
        return f"{self.root} {self.expiry} {self.strike:.10g} {self.right}".lstrip()


class Quote(NamedTuple):
    """Prices for one unit of the underlying. With a bid of zero it can be bought but not sold."""

    bid: float
    ask: float
    mid: float


@dataclass(frozen=True)
class Conventions:
    """What holds for every day of a feed. It has no prices."""

    calendar: TradingDays
    roots: Sequence[str]
    parity: bool = False
    """Whether forwards come from put-call parity, rather than from the rate and the yield."""
    multiplier: float | None = None
    """As the user stated it, which overrides the file."""
    on_futures: bool = False
    american: bool = False
    pays_yield: bool = False
    dividends: Sequence[tuple[int, float]] = ()
    """Each ex-day and amount, in order. The schedule is taken as known in advance."""
    splits: Splits = field(default_factory=Splits)
    symbols: tuple[str, ...] = ()
    """What the file, or the user, calls the underlying."""
    rootless: str = ""
    """The root that was given to options that had none."""


class Chain:
    """One day's quotes, read-only. Missing (0/0) and crossed quotes are listed but not quoted."""

    def __init__(
        self,
        day: int,
        levels: Sequence[float],
        columns: Sequence[NDArray[np.float64]],
        conventions: Conventions,
        settlements: Mapping[tuple[date, str], float],
        before: Chain | None = None,
        futures: Mapping[int, float] | None = None,
    ) -> None:
        """``futures`` has today's price of each expiry's own underlying, by days since 1970."""
        self.date = to_date(day)
        self.underlying, self.rate, self.dividend_yield = levels
        """The rate and the yield are yearly fractions, compounded continuously."""
        self.on_futures, self.american = conventions.on_futures, conventions.american
        self.pays_yield = conventions.pays_yield
        """Whether the underlying pays ``dividend_yield``, rather than dividends by date."""
        self._day: int = day
        since = day if before is None else before._day
        self.dividend = math.fsum(cash for ex, cash in conventions.dividends if since < ex <= day)
        """Cash for each unit of the underlying that went ex since the bar before."""
        kept = {} if before is None else before._futures
        self._futures: dict[int, float] = {e: price for e, price in kept.items() if e >= since}
        self._futures.update(futures or {})
        self._conventions, self._settlements = conventions, settlements
        self._columns = columns
        self._expiry, self._strike, self._call, self._root, self._bid, self._ask = columns[:6]
        self._strips: dict[date, tuple[int, list[float]]] = {}
        self._rows: dict[Option, int | None] = {}
        self._quotes: dict[Option, Quote | None] = {}
        self._days_left: dict[date, int] = {}
        self._forwards: dict[date, float] = {}
        self.memo: dict[Hashable, Any] = {}
        """What has been worked out from this day's quotes alone, for any run to use again."""
        self._drifts: dict[date, float] = {}
        """The yearly growth of each expiry's forward, as parity last showed it."""
        if conventions.parity and before is not None:
            self._drifts = before._drifts_after(self.date)

    @cached_property
    def expiries(self) -> tuple[date, ...]:
        """Those that are listed today and have not passed, nearest first."""
        days = self._expiry
        firsts = days[:1].tolist() + days[1:][days[1:] != days[:-1]].tolist()
        return tuple([to_date(int(day)) for day in firsts if day >= self._day])

    def options(self, expiry: date | None = None) -> list[Option]:
        """Every option that has a quote, by expiry and strike."""
        found = []
        for day in self.expiries if expiry is None else [expiry]:
            first, strikes = self._strip(day)
            rows = range(first, first + len(strikes))
            found += [self._option(day, row) for row in rows if self._quote(row)]
        return found

    def quote(self, option: Option) -> Quote | None:
        """None if the option is not listed today, or its quote is missing or crossed."""
        if option not in self._quotes:
            row = self._row(option)
            self._quotes[option] = None if row is None else self._quote(row)
        return self._quotes[option]

    def is_listed(self, option: Option) -> bool:
        return self._row(option) is not None

    def is_crossed(self, option: Option) -> bool:
        row = self._row(option)
        return row is not None and bool(self._bid[row] > self._ask[row] > 0)

    def multiplier(self, option: Option) -> float | None:
        """Units of the underlying in a contract; None where nothing states it."""
        if self._conventions.multiplier is not None:
            return self._conventions.multiplier
        row = self._row(option)
        return None if row is None or math.isnan(size := self._columns[6].item(row)) else size

    def underlying_of(self, expiry: date) -> float:
        """The last known price of an expiry's own future or forward; else ``underlying``."""
        if not self.on_futures:
            return self.underlying
        return self._futures.get(to_day(expiry), self.underlying)

    def dividends_before(self, expiry: date) -> list[tuple[float, float]]:
        """Years from now and amount, of each that goes ex after today and by ``expiry``."""
        today, last, schedule = self._day, to_day(expiry), self._conventions.dividends
        return [((ex - today) / 365, cash) for ex, cash in schedule if today < ex <= last]

    def straddles(self, expiry: date) -> Iterator[tuple[Option, Option]]:
        """Each call and put of one strike and root that have bids, nearest the money first."""
        first, strikes = self._strip(expiry)
        centre = self.underlying_of(expiry)
        above = bisect_left(strikes, centre)
        below = above - 1
        while below >= 0 or above < len(strikes):
            if above == len(strikes) or (
                below >= 0 and strikes[below] + strikes[above] >= 2 * centre
            ):
                start, end = bisect_left(strikes, strikes[below]), below + 1
                below = start - 1
            else:
                start, end = above, bisect_left(strikes, math.nextafter(strikes[above], math.inf))
                above = end
            rows = [r for r in range(first + start, first + end) if self._is_bid(r)]
            puts = {self._root[row]: row for row in rows if not self._call[row]}
            for row in rows:
                if self._call[row] and self._root[row] in puts:
                    yield self._option(expiry, row), self._option(expiry, puts[self._root[row]])

    def days_to_expiry(self, expiry: date) -> int:
        """Trading days after today, up to and including ``expiry``."""
        if expiry not in self._days_left:
            self._days_left[expiry] = self._conventions.calendar.between(self._day, to_day(expiry))
        return self._days_left[expiry]

    def discount(self, expiry: date) -> float:
        """Today's value of one unit of money at ``expiry``, on actual/365."""
        return math.exp(-self.rate * self._years(expiry))

    def forward(self, expiry: date) -> float:
        """``(S - D) exp((rate - yield) years)``, where D is today's value of the dividends to come.

        A future is its own forward. By parity it is the median of ``K + (call - put) / discount``
        over the five strikes nearest the money. Where an expiry then has no straddle, the growth
        that it last implied stands in, or else the first rule.
        """
        if expiry not in self._forwards:
            implied = []
            if self._conventions.parity:
                for call, put in islice(self.straddles(expiry), _PARITY_STRIKES):
                    gap = self.mid(call) - self.mid(put)
                    implied.append(call.strike + gap / self.discount(expiry))
            usable = [forward for forward in implied if forward > 0]
            self._forwards[expiry] = median(usable) if usable else self._carried(expiry)
        return self._forwards[expiry]

    def mid(self, option: Option) -> float:
        """Half way between bid and ask, or the close; NaN without a quote."""
        quote = self.quote(option)
        return math.nan if quote is None else quote.mid

    def settlement(self, option: Option) -> float | None:
        """The stated final value of the underlying, on the bar at which ``option`` is settled."""
        for (expiry, root), value in self._settlements.items():
            if expiry == option.expiry and option.root in (root, ""):
                return value
        return None

    @property
    def symbols(self) -> set[str]:
        """What the underlying and its options' roots are called, as far as anything says."""
        terms = self._conventions
        return {*terms.symbols, *terms.roots} - {"", terms.rootless}

    def split_factor(self, day: date) -> float:
        """How many units of the underlying, as this chain counts them, one of ``day`` became."""
        return self._conventions.splits.factor(to_day(day))

    def as_listed(self, option: Option, day: date) -> Option:
        """An option as it was written on ``day``, under the strike and root that it has here."""
        terms = self._conventions
        strike = terms.splits.strikes(np.array([option.strike]), to_day(day)).item()
        unnamed = option.root not in terms.roots and terms.rootless in terms.roots
        option = option._replace(strike=strike, root=terms.rootless if unnamed else option.root)
        if option.root and not self.is_listed(option):
            # Brokers write SPX for SPXW too. That is clear if SPX lists nothing in the expiry.
            listed = self.options(option.expiry)
            roots = [each.root for each in listed if each[:3] == option[:3]]
            if len(roots) == 1 and all(each.root != option.root for each in listed):
                parent = option.root in (*terms.symbols, family(roots[0], [option.root]))
                return option._replace(root=roots[0]) if parent else option
        return option

    def to_pandas(self) -> pd.DataFrame:
        """A row for each listed option."""
        import pandas as pd

        return pd.DataFrame(
            {
                "date": np.datetime64(self.date, "us"),
                "expiry": self._expiry.astype("int64").astype("M8[D]").astype("M8[us]"),
                "strike": self._strike,
                "right": np.where(self._call, "C", "P"),
                "root": np.array(self._conventions.roots)[self._root.astype(int)],
                "bid": self._bid,
                "ask": self._ask,
                "underlying": [self._futures.get(int(e), self.underlying) for e in self._expiry]
                if self.on_futures
                else self.underlying,
            }
        )

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.__dict__ and name[0] != "_":
            raise AttributeError(f"A chain is read-only, and other runs share it: {name} is set.")
        self.__dict__[name] = value

    def __len__(self) -> int:
        return len(self._expiry)

    def __bool__(self) -> bool:
        return True  # so that ``if market.chain`` asks whether the chain's days have begun

    def __repr__(self) -> str:
        return f"<Chain {self.date}: {len(self):,} options, underlying {self.underlying:g}>"

    def _carried(self, expiry: date) -> float:
        drift = 0.0 if self.on_futures else self.rate - self.dividend_yield
        return self._stripped(expiry) * math.exp(
            self._drifts.get(expiry, drift) * self._years(expiry)
        )

    def _stripped(self, expiry: date) -> float:
        """The underlying without the dividends that it pays by ``expiry``."""
        price = self.underlying_of(expiry)
        if not self._conventions.dividends:
            return price
        paid = sum(cash * math.exp(-self.rate * t) for t, cash in self.dividends_before(expiry))
        if paid >= price:
            raise InputError(
                f"On {self.date} the dividends up to {expiry} are worth {paid:g}, and the "
                f"underlying only {price:g}. Give `dividends` in the unit of its price."
            )
        return price - paid

    def _drifts_after(self, day: date) -> dict[date, float]:
        return {
            expiry: math.log(self.forward(expiry) / self._stripped(expiry)) / self._years(expiry)
            for expiry in {*self._drifts, *self.expiries}
            if expiry > day
        }

    def _years(self, expiry: date) -> float:
        return (expiry - self.date).days / 365

    def _strip(self, expiry: date) -> tuple[int, list[float]]:
        """The first row of an expiry, and the strike of each of its rows."""
        if expiry not in self._strips:
            day = to_day(expiry)
            first, after = self._expiry.searchsorted((day, day + 1)).tolist()
            self._strips[expiry] = first, self._strike[first:after].tolist()
        return self._strips[expiry]

    def _option(self, expiry: date, row: int) -> Option:
        root = self._conventions.roots[int(self._root.item(row))]
        right = "C" if self._call.item(row) else "P"
        option = Option._make((expiry, self._strike.item(row), right, root))
        self._rows[option] = row
        return option

    def _row(self, option: Option) -> int | None:
        if option not in self._rows:
            first, strikes = self._strip(option.expiry)
            # A strike that was scaled or stored in single precision is not exact.
            low, high = option.strike * (1 - 2e-7), option.strike * (1 + 2e-7)
            roots, is_call = {}, option.right == "C"
            for row in range(first + bisect_left(strikes, low), first + bisect_left(strikes, high)):
                if self._call.item(row) == is_call:
                    roots[self._conventions.roots[int(self._root.item(row))]] = row
            if not option.root and option.root not in roots and len(roots) > 1:
                raise InputError(
                    f"On {self.date}, {option} is listed under {' and '.join(roots)}. "
                    "Give its root, or keep one with `root`."
                )
            only = None if option.root else next(iter(roots.values()), None)
            self._rows[option] = roots.get(option.root, only)
        return self._rows[option]

    def _is_bid(self, row: int) -> bool:
        return 0 < self._bid.item(row) <= self._ask.item(row)

    def _quote(self, row: int) -> Quote | None:
        bid, ask = self._bid.item(row), self._ask.item(row)
        return Quote(bid, ask, (bid + ask) / 2) if ask > 0 and bid <= ask else None
