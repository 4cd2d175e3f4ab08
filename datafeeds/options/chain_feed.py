"""Option chains as a feed, and ``read_options``."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..bar import Bar, Listings
from ..canonical import Table
from ..errors import InputError, check_choice, check_number, counted
from ..feed import Feed, Profile, fingerprint
from ..futures.price_table import read_price_table
from ..futures.prices import reading_settings
from ..instruments import Instrument
from ..joining import times_of
from ..pace import pace_of
from ..tables.hints import ReadOptions
from ..times import DAY, Moment, bounds
from .by_day import ChainDays
from .carry import daily_values, yearly_rates
from .chain import COLUMNS, Chain, Conventions
from .chain_table import read_option_table
from .trading_days import TradingDays, to_date

if TYPE_CHECKING:
    import pandas as pd

_LARGEST_MISMATCH, _LARGEST_MOVE, _LONGEST_GAP = 0.05, 0.38, 20
_NO_QUOTES = [np.empty(0)] * len(COLUMNS)


class OptionFeed(Feed):
    """A bar a day, with the price of ``underlying``.

    There is no chain through the underlying's earlier history. From the first day of quotes on
    there is one, which is empty on a day that has none. Only the day's quotes are in memory.
    """

    chains = ("underlying",)

    def __init__(
        self,
        name: str,
        chains: ChainDays,
        prices: dict[int, float],
        carry: NDArray[np.float64],
        conventions: Conventions,
        notes: Iterable[str] = (),
    ) -> None:
        """``carry`` has a rate and a yield for each day of ``prices`` from the first quotes on."""
        self.name = name
        self.instruments = {"underlying": Instrument("underlying")}
        self.notes = tuple(dict.fromkeys(notes))
        self._chains, self._prices = chains, prices
        self._carry, self._conventions = carry, conventions

    def bars(self) -> Iterator[Bar]:
        history = len(self._prices) - len(self._carry)
        batches = zip(self._chains.days, self._chains.quotes, strict=True)
        quoted, batch = next(batches)
        unsettled = sorted(self._chains.settlements, reverse=True)
        chain = None
        for bar, (day, price) in enumerate(self._prices.items()):
            if bar < history:
                yield Bar(day * DAY, {"underlying": price})
                continue
            while quoted < day:
                quoted, batch = next(batches)
            columns = [each.to_numpy() for each in batch.columns] if quoted == day else _NO_QUOTES
            levels = price, *self._carry[bar - history].tolist()
            chain = Chain(day, levels, columns, self._conventions, self._due(unsettled, day), chain)
            yield Bar(day * DAY, {"underlying": price}, Listings(chains={"underlying": chain}))

    def _due(self, unsettled: list[tuple[date, str]], day: int) -> dict[tuple[date, str], float]:
        """Vendors write a settlement value on every row. It is shown only once it exists."""
        due = {}
        while unsettled and unsettled[-1][0] <= to_date(day):
            key = unsettled.pop()
            if known := [value for stated, value in self._chains.settlements[key] if stated <= day]:
                due[key] = known[-1]
        return due

    @cached_property
    def profile(self) -> Profile:
        days, terms = list(self._prices), self._conventions
        settings = terms.calendar.name, terms.roots, terms.parity, terms.multiplier
        parts = fingerprint(self._chains.quotes), self._chains.days, self._chains.settlements
        digest = hashlib.sha256(repr((parts, self._prices, settings)).encode())
        digest.update(self._carry.tobytes())
        pace = pace_of([np.array(days) * DAY])
        return Profile(len(days), days[0] * DAY, days[-1] * DAY, digest.hexdigest()[:32], pace)

    def to_pandas(self) -> pd.DataFrame:
        """Every quote at once, in a form that ``read_options`` takes."""
        import pandas as pd

        days = (bar.chain.to_pandas() for bar in self.bars() if bar.chain and len(bar.chain))
        return pd.concat(days, ignore_index=True)

    def underlying_prices(self) -> pd.Series:
        """The underlying by date, its earlier history included."""
        import pandas as pd

        dates = pd.DatetimeIndex(np.array(list(self._prices), "M8[D]"), name="date")
        return pd.Series(list(self._prices.values()), dates, name="close")


def read_options(
    source: Any,
    underlying: Any = None,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    rate: Any = 0.0,
    dividend_yield: Any = 0.0,
    rate_unit: str | None = None,
    forward: str = "carry",
    calendar: str = "weekdays",
    multiplier: float | None = None,
    **reading: Any,
) -> OptionFeed:
    """Read daily option chains from a file, a folder of daily files, or a DataFrame.

    Args:
        underlying: A file or Series with the underlying's prices, whose earlier history is used
            to fit. Where the chain has its own price for a day, that one is used.
        start, end: The first and last day of quotes, both included.
        rate, dividend_yield: Yearly, as a fraction (0.05), or a file or Series by date.
        rate_unit: ``percent`` or ``fraction``, for such a series; by default it is worked out.
        forward: ``carry`` from the rate and the yield, or ``parity`` from calls and puts.
        calendar: What counts as a trading day: ``weekdays``, or an exchange such as ``XNYS``.
        multiplier: Units of the underlying in a contract; by default the file's, or 1.
        reading: How to read a file that is ambiguous: ``symbol``, ``root``, ``date_format``...
    """
    check_choice("--forward", forward, ("carry", "parity"))
    if rate_unit is not None:
        check_choice("--rate-unit", rate_unit, ("percent", "fraction"))
    if multiplier is not None:
        check_number("--multiplier", multiplier, above=0)
    first, last = (limit // DAY for limit in bounds(start, end))
    options = reading_settings(reading)
    table = source if isinstance(source, Table) else read_option_table(source, options)
    ends = [int(time // DAY) for batch in table.data for time in times_of(batch)[[0, -1]]]
    sessions = TradingDays(calendar, ends[0], ends[-1])
    chains = ChainDays(table, sessions, first, last)
    if not chains.days:
        raise InputError(
            f"{table.name} runs from {to_date(ends[0])} to {to_date(ends[-1])}, and has no quotes "
            f"on a trading day from {start or 'the start'} to {end or 'the end'}. "
            "Change --start, --end or --calendar."
        )
    prices, notes = _underlying(table.name, chains, underlying, options)
    days = [day for day in prices if day >= chains.days[0]]
    carry = []
    for flag, series in (("--rate", rate), ("--dividend-yield", dividend_yield)):
        rates, remarks = yearly_rates(flag, series, days, rate_unit, _beside(options))
        carry.append(rates)
        notes += remarks
    conventions = Conventions(sessions, tuple(chains.roots), forward == "parity", multiplier)
    notes = [*table.notes, *chains.notes(), *notes]
    return OptionFeed(table.name, chains, prices, np.column_stack(carry), conventions, notes)


def _beside(options: ReadOptions, symbol: str | None = None) -> ReadOptions:
    """For the other files: the chain's sheet, table and columns are not theirs."""
    order = options.date_format if options.date_format in ("dmy", "mdy") else None
    return ReadOptions(
        date_format=order, timezone=options.timezone, duplicates=options.duplicates, symbol=symbol
    )


def _underlying(
    name: str, chains: ChainDays, source: Any, options: ReadOptions
) -> tuple[dict[int, float], list[str]]:
    """Prices by day, to the last day of quotes. The chain's own were seen with its quotes."""
    prices, notes, where = chains.underlying, [], name
    if source is not None:
        table = _underlying_table(source, options)
        history = {d: price for d, price in daily_values(table).items() if d <= chains.days[-1]}
        _check_history(table.name, history, name, chains.underlying)
        notes, where = [f"{table.name}: {note}" for note in table.notes], table.name
        if any(abs(history.get(day, own) / own - 1) > 1e-6 for day, own in prices.items()):
            notes.append(f"{name}'s own price of the underlying is used on the days that it has.")
        prices = dict(sorted((history | prices).items()))
    lacking = [day for day in chains.days if day not in prices]
    if len(lacking) == len(chains.days):
        raise InputError(
            f"{where} has no price of the underlying from {to_date(chains.days[0])} to "
            f"{to_date(chains.days[-1])}. Give a file that has, with --underlying."
        )
    if lacking:
        notes.append(
            f"Left out the quotes of {counted(len(lacking), 'day')} with no price "
            f"of the underlying (first {to_date(lacking[0])})."
        )
    return prices, notes + _history_notes(prices)


def _history_notes(prices: dict[int, float]) -> list[str]:
    """What would mislead a model that takes each return as one trading day's."""
    days, levels = np.array(list(prices)), np.array(list(prices.values()))
    gaps, moves, notes = np.diff(days), np.diff(np.log(levels)), []
    if len(gaps) > 2 and np.median(gaps) > 4:
        notes.append(
            f"The underlying has a price every {np.median(gaps):.0f} days, and the models take "
            "each return as one day's. Give its daily prices with --underlying."
        )
    elif len(gaps) and gaps.max() > _LONGEST_GAP:
        before, after = (to_date(int(day)) for day in days[gaps.argmax() :][:2])
        notes.append(
            f"The underlying has no price between {before} and {after}: one return spans it."
        )
    if len(moves) and np.abs(moves).max() > _LARGEST_MOVE:
        row = int(np.abs(moves).argmax())
        notes.append(
            f"The underlying goes from {levels[row]:g} to {levels[row + 1]:g} on "
            f"{to_date(int(days[row + 1]))}. If that is a split, give prices from after it only."
        )
    return notes


def _underlying_table(source: Any, options: ReadOptions) -> Table:
    """The chain's reading options are tried only where the file cannot be read without them."""
    try:
        return read_price_table(source, ReadOptions(timezone=options.timezone), role="underlying")
    except InputError:
        return read_price_table(source, _beside(options, options.symbol), role="underlying")


def _check_history(name: str, history: dict[int, float], chain: str, own: dict[int, float]) -> None:
    for day, price in history.items():
        if price <= 0:
            raise InputError(
                f"{name} has a price of {price:g} on {to_date(day)}. Black-Scholes needs an "
                "underlying above zero: correct the row, or delete it."
            )
    shared = next((day for day in own if day in history), None)
    if shared is not None and abs(history[shared] / own[shared] - 1) > _LARGEST_MISMATCH:
        raise InputError(
            f"On {to_date(shared)} the underlying is {history[shared]:g} in {name} but "
            f"{own[shared]:g} in {chain}. Give --underlying the same instrument's prices, in the "
            "same units and not adjusted for dividends."
        )
