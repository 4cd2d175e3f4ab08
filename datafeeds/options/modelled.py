"""Option quotes made from a volatility, for a hedger who has no history of real ones."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..bar import Bar, Listings
from ..canonical import TIME
from ..feed import Feed, PriceFeed, Profile
from ..instruments import Instrument
from ..spool import Spool
from ..times import DAY
from .chain import COLUMNS, Chain, Conventions, Option, Quote
from .trading_days import TradingDays, to_day

if TYPE_CHECKING:
    import pandas as pd

KNOTS = (7, 30, 91, 365)
"""The calendar days to expiry at which a volatility is given. Between them it is interpolated."""
MOST_SKEW = 0.35
_UNDERLYING = "underlying"
_NO_QUOTES = [np.empty(0)] * len(COLUMNS)
_LISTED_DAYS = 1100
_LEAST_PRICE = 1e-10
"""As a share of the underlying. An option that is worth less still has a quote."""


@dataclass(frozen=True)
class Surface:
    """``skew`` is the share by which volatility rises for each standard deviation that a strike
    is below the forward, levelling off at three. ``spread`` is a share of the time value."""

    skew: float
    spread: float


def assumptions(modelled: Mapping[str, object]) -> str:
    """The sentence that goes with every result from modelled options."""
    names = "volatility_premium", "skew", "option_spread"
    premium, skew, spread = (f"`{name}={modelled[name]:g}`" for name in names)
    return (
        f"The options' prices are modelled, not quoted, so what they cost is an assumption: "
        f"volatility from {modelled['volatility']}, with {premium}, {skew} and {spread}."
    )


class ModelledChain(Chain):
    """Quotes any European option on demand, by Black's formula, in calendar time.

    It lists an expiry on every weekday, and round strikes at most half a percent apart. An expiry
    on a day with no bar is settled at the next one.
    """

    def __init__(
        self,
        ts: int,
        row: list[float],
        conventions: Conventions,
        surface: Surface,
        scales: dict[date, float],
    ) -> None:
        """``row`` has the underlying without roll gaps, the rate, the yield, the price as quoted,
        and the volatility at each knot. ``scales`` is shared by the chains of one pass."""
        super().__init__(ts // DAY, row[:3], _NO_QUOTES, conventions, {})
        self._ts, self._curve, self._surface = ts, row[4:], surface
        self._scale, self._scales = row[3] / row[0], scales
        self._quotes: dict[Option, Quote | None] = {}
        self._terms: dict[date, tuple[float, float, float]] = {}

    @cached_property
    def expiries(self) -> tuple[date, ...]:
        days = np.arange(self._day + 1, self._day + _LISTED_DAYS).astype("M8[D]")
        return tuple(days[np.is_busday(days)].tolist())

    def underlying_of(self, expiry: date) -> float:
        """An expiry's future starts, when first quoted, at the price of the contract then held.

        From there it follows the futures' returns, so no roll moves it.
        """
        return self.underlying * self._scales.get(expiry, self._scale)

    def options(self, expiry: date | None = None) -> list[Option]:
        if expiry is None:
            return [option for day in self.expiries for option in self.options(day)]
        strikes = self._strikes(expiry)
        return [Option._make((expiry, strike, right, "")) for strike in strikes for right in "PC"]

    def straddles(self, expiry: date) -> Iterator[tuple[Option, Option]]:
        centre = self.underlying_of(expiry)
        for strike in sorted(self._strikes(expiry), key=lambda each: abs(each - centre)):
            yield Option._make((expiry, strike, "C", "")), Option._make((expiry, strike, "P", ""))

    def quote(self, option: Option) -> Quote | None:
        if option not in self._quotes:
            self._quotes[option] = self._priced(option) if option.expiry > self.date else None
        return self._quotes[option]

    def settlement(self, option: Option) -> float | None:
        return self.underlying_of(option.expiry) if option.expiry <= self.date else None

    def to_pandas(self) -> pd.DataFrame:
        """The options of the expiries nearest a week, a month, a quarter and a year."""
        import pandas as pd

        days = [min(self.expiries, key=lambda e: abs(to_day(e) - self._day - n)) for n in KNOTS]
        quoted = ((option, self.quote(option)) for day in days for option in self.options(day))
        rows = [
            (self.date, *option, q.bid, q.ask, self.underlying_of(option.expiry))
            for option, q in quoted
            if q
        ]
        names = ["date", "expiry", "strike", "right", "root", "bid", "ask", "underlying"]
        return pd.DataFrame(rows, columns=names).astype({"date": "M8[us]", "expiry": "M8[us]"})

    def __len__(self) -> int:
        return _LISTED_DAYS

    def __repr__(self) -> str:
        return f"<Chain {self.date}: modelled, underlying {self.underlying:g}>"

    def _strikes(self, expiry: date) -> list[float]:
        price = self.underlying_of(expiry)
        widest = price / 200
        unit = 10.0 ** math.floor(math.log10(widest))
        step = unit * max(size for size in (1, 2, 5) if size * unit <= widest * (1 + 1e-9))
        first, last = (round(price * share / step) for share in (0.25, 2.5))
        return np.round(np.arange(first, last + 1) * step, 12).tolist()

    def _priced(self, option: Option) -> Quote:
        if (expiry := option.expiry) not in self._terms:
            self._scales.setdefault(expiry, self._scale)
            days = to_day(expiry) - self._ts / DAY
            deviation = float(np.interp(days, KNOTS, self._curve)) * math.sqrt(days / 365)
            self._terms[expiry] = self.forward(expiry), self.discount(expiry), deviation
        forward, discount, deviation = self._terms[expiry]
        distance = math.log(option.strike / forward)
        deviation *= math.exp(-3 * self._surface.skew * math.tanh(distance / deviation / 3))
        # The option that is out of the money is all time value, which its twin shares.
        side = math.copysign(math.sqrt(0.5), distance)
        upper = deviation / 2 - distance / deviation
        parts = (
            forward * math.erfc(-side * upper),
            option.strike * math.erfc(side * (deviation - upper)),
        )
        time_value = discount * max(abs(parts[0] - parts[1]) / 2, _LEAST_PRICE * forward)
        mid, half = (
            discount * option.payoff(forward) + time_value,
            time_value * self._surface.spread / 2,
        )
        return Quote(mid - half, mid + half, mid)


class ModelledOptions(Feed):
    """The underlying's price at each of ``times``, with a chain wherever it has a volatility."""

    def __init__(
        self,
        times: NDArray[np.int64],
        rows: NDArray[np.float64],
        surface: Surface,
        multiplier: float | None,
        modelled: Mapping[str, object],
    ) -> None:
        """``rows`` are those of ``ModelledChain``, with NaN for an unknown volatility."""
        self.name, self.modelled = "modelled options", modelled
        self.instruments, self.chains = {_UNDERLYING: Instrument(_UNDERLYING)}, (_UNDERLYING,)
        self._times, self._rows, self._surface = times, rows, surface
        calendar = TradingDays("weekdays", int(times[0] // DAY), int(times[-1] // DAY))
        self._conventions = Conventions(calendar, ("",), multiplier=multiplier)

    def bars(self) -> Iterator[Bar]:
        scales: dict[date, float] = {}
        for ts, row in zip(self._times.tolist(), map(np.ndarray.tolist, self._rows), strict=True):
            chains: dict[str, Chain] = {}
            if row[-1] > 0:
                chains[_UNDERLYING] = ModelledChain(
                    ts, row, self._conventions, self._surface, scales
                )
            yield Bar(ts, {_UNDERLYING: row[0]}, Listings(chains=chains))

    def plain(self) -> PriceFeed:
        columns = {"ts": pa.array(self._times, TIME), _UNDERLYING: self._rows[:, 0].copy()}
        batch = pa.record_batch(columns)
        return PriceFeed(self.name, Spool(batch.schema, [batch]), self.instruments.values())

    @cached_property
    def profile(self) -> Profile:
        terms = repr((self._surface, self._conventions.multiplier)).encode()
        digest = hashlib.sha256(self._times.tobytes() + self._rows.tobytes() + terms)
        return replace(self.plain().profile, fingerprint=digest.hexdigest()[:32])
