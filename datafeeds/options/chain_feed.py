"""Option chains as a feed, and ``read_options``."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..bar import Bar, Listings
from ..canonical import Table
from ..errors import InputError, check_choice, check_number
from ..feed import Feed, Profile, fingerprint
from ..futures.price_table import read_price_table
from ..futures.prices import reading_settings
from ..instruments import Instrument
from ..joining import times_of
from ..pace import pace_of
from ..tables.hints import ReadOptions
from ..times import DAY, Moment, bounds
from . import doubts
from .by_day import ChainDays
from .carry import yearly_rates
from .chain import COLUMNS, Chain, Conventions
from .chain_table import read_option_table
from .events import read_dividends, read_splits
from .schema import ChainHints, OptionTable
from .splits import Splits, check_no_split
from .trading_days import TradingDays, to_date, to_day
from .underlying import join_underlying

if TYPE_CHECKING:
    import pandas as pd

_NO_QUOTES = [np.empty(0)] * len(COLUMNS)


class OptionFeed(Feed):
    """A bar a day, with the price of ``underlying``.

    There is no chain through the underlying's earlier history. From the first day of quotes on
    there is one, which is empty on a day that has none. Only the day's quotes are in memory.
    """

    def __init__(
        self,
        name: str,
        chains: ChainDays,
        prices: dict[int, float],
        carry: NDArray[np.float64],
        conventions: Conventions,
        notes: Iterable[str] = (),
        instrument: str = "underlying",
    ) -> None:
        """``carry`` has a rate and a yield for each day of ``prices`` from the first quotes on."""
        self.name = name
        self.instruments, self.chains = {instrument: Instrument(instrument)}, (instrument,)
        self.notes = tuple(dict.fromkeys(notes))
        self._chains, self._prices = chains, prices
        self._carry, self._conventions = carry, conventions

    def bars(self) -> Iterator[Bar]:
        history, (name,) = len(self._prices) - len(self._carry), self.chains
        days = self._chains.columns()
        quoted, columns = next(days)
        unsettled = sorted(self._chains.settlements, reverse=True)
        chain = None
        for bar, (day, price) in enumerate(self._prices.items()):
            if bar < history:
                yield Bar(day * DAY, {name: price})
                continue
            while quoted < day:
                quoted, columns = next(days)
            quotes, due = columns if quoted == day else _NO_QUOTES, self._due(unsettled, day)
            chain = self._chain(day, bar - history, quotes, due, chain)
            yield Bar(day * DAY, {name: price}, Listings(chains={name: chain}))

    def sample(self, count: int) -> list[Chain]:
        """About ``count`` days' chains, evenly spread, each on its own."""
        rows = {day: row for row, day in enumerate(list(self._prices)[-len(self._carry) :])}
        quoted = [day for day in self._chains.days if day in rows]
        wanted = set(quoted[:: -(-len(quoted) // count)])
        days = self._chains.columns()
        return [self._chain(d, rows[d], quotes, {}, None) for d, quotes in days if d in wanted]

    def assume_multiplier(self, multiplier: float) -> None:
        """Take this as the size of a contract, if neither the file nor the user stated one."""
        stated = any((columns[6] > 0).any() for _, columns in self._chains.columns())
        if self._conventions.multiplier is None and not stated:
            self._conventions = replace(self._conventions, multiplier=multiplier)

    def _chain(
        self,
        day: int,
        row: int,
        quotes: Sequence[NDArray[np.float64]],
        due: dict[tuple[date, str], float],
        before: Chain | None,
    ) -> Chain:
        terms, levels = self._conventions, (self._prices[day], *self._carry[row].tolist())
        curve = self._chains.curves.get(day, {}) if terms.on_futures else {}
        futures = {expiry: price / terms.splits.factor(day) for expiry, price in curve.items()}
        return Chain(day, levels, terms.splits.quotes(quotes, day), terms, due, before, futures)

    def _due(self, unsettled: list[tuple[date, str]], day: int) -> dict[tuple[date, str], float]:
        """Vendors write a settlement value on every row. It is shown only once it exists."""
        due, terms = {}, self._conventions
        while unsettled and unsettled[-1][0] <= to_date(day):
            key = unsettled.pop()
            if known := [value for stated, value in self._chains.settlements[key] if stated <= day]:
                factor = terms.splits.factor(to_day(key[0]))
                due[key[0], key[1] or terms.rootless] = known[-1] / factor
        return due

    @cached_property
    def profile(self) -> Profile:
        days, terms = list(self._prices), self._conventions
        settings = terms.calendar.name, terms.roots, terms.parity, terms.multiplier
        parts = fingerprint(self._chains.quotes), self._chains.days, self._chains.settlements
        digest = hashlib.sha256(repr((parts, self._prices, settings)).encode())
        digest.update(self._carry.tobytes())
        curves = self._chains.curves if terms.on_futures else None
        if any(further := (curves, terms.american, terms.dividends, terms.splits.ratios)):
            digest.update(repr(further).encode())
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
    dividends: Any = None,
    splits: Any = None,
    exercise: str | None = None,
    underlying_kind: str | None = None,
    premium_unit: str | None = None,
    forward: str = "carry",
    calendar: str = "weekdays",
    multiplier: float | None = None,
    rename: Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
    **reading: Any,
) -> OptionFeed:
    """Read daily option chains from a file, a folder of daily files, or a DataFrame.

    Args:
        underlying: A file or Series with the underlying's prices, whose earlier history is used
            to fit. Where the chain has its own price for a day, that one is used.
        start, end: The first and last day of quotes, both included.
        rate, dividend_yield: Yearly, as a fraction (0.05), or a file or Series by date.
        rate_unit: ``percent`` or ``fraction``, for such a series; by default it is worked out.
        dividends: Cash for each unit of the underlying by ex-date, as a file, Series or mapping.
        splits: New units for each old one by date, likewise. Earlier prices and strikes are
            restated in the units of the last day.
        exercise: ``european``, the default, or ``american``.
        underlying_kind: ``spot``, or ``futures`` where each expiry has a future or forward of its
            own; by default it is worked out.
        premium_unit: ``money``, or ``coin`` for units of the underlying; by default worked out.
        forward: ``carry`` from the rate and the dividends, or ``parity`` from calls and puts.
        calendar: What counts as a trading day: ``weekdays``, or an exchange such as ``XNYS``.
        multiplier: Units of the underlying in a contract; by default the file's, or 1.
        rename: ``{"underlying": "spx"}`` names the instrument, so that chains can be merged.
        columns: The chain's columns by role, such as ``{"strike": "K", "bid": "b1"}``.
        reading: How to read a file that is ambiguous: ``symbol``, ``root``, ``date_format``...
    """
    _check_settings(forward, exercise, rate_unit, multiplier, rename)
    options = reading_settings(reading)
    hints = ChainHints(columns or {}, underlying_kind, premium_unit)
    table = source if isinstance(source, Table) else read_option_table(source, options, hints)
    sessions, chains = _days(table, calendar, start, end)
    beside = _beside(options)
    history = None if underlying is None else _underlying_table(underlying, options)
    ratios = {} if splits is None else read_splits(splits, beside)
    ratios = {day: ratio for day, ratio in ratios.items() if day <= chains.days[-1]}
    joined = join_underlying(table.name, chains, history, underlying_kind, ratios)
    notes = [*table.notes, *chains.notes(), *joined.notes]
    restating = Splits(ratios, chains)
    if not joined.on_futures:
        check_no_split(table.name, chains, joined.prices, restating)
    days = [day for day in joined.prices if day >= chains.days[0]]
    rates, remarks = yearly_rates("`rate`", rate, days, rate_unit, beside)
    yields, more = yearly_rates("`dividend_yield`", dividend_yield, days, rate_unit, beside)
    paid = {} if dividends is None else read_dividends(dividends, beside)
    if joined.on_futures and (paid or yields.any()):
        more.append("Futures pay nothing, so `dividends` and `dividend_yield` are not used.")
        paid, yields = {}, 0 * yields
    name = (rename or {}).get("underlying", "underlying")
    rootless = "" if name == "underlying" else name
    conventions = Conventions(
        sessions,
        tuple(root or rootless for root in chains.roots),
        parity=forward == "parity",
        multiplier=multiplier,
        on_futures=joined.on_futures,
        american=exercise == "american",
        pays_yield=dividends is None and bool(yields.any()),
        dividends=[(ex, cash / restating.factor(ex)) for ex, cash in paid.items() if ex > days[0]],
        splits=restating,
        symbols=table.symbols if isinstance(table, OptionTable) else (),
        rootless=rootless,
    )
    notes += remarks + more + _event_notes(conventions, days, bool(paid), bool(yields.any()))
    carry = np.column_stack([rates, yields])
    feed = OptionFeed(table.name, chains, joined.prices, carry, conventions, notes, name)
    if history is not None and any(day not in chains.underlying for day in chains.days):
        borrowed = [c for c in feed.sample(20) if to_day(c.date) not in chains.underlying]
        doubts.check_parity(table.name, history.name, borrowed, conventions.parity)
    if exercise is None and rates.max() > 0:
        feed.notes += tuple(doubts.american_notes(feed.sample(3)))
    return feed


def _check_settings(
    forward: str,
    exercise: str | None,
    rate_unit: str | None,
    multiplier: float | None,
    rename: Mapping[str, str] | None,
) -> None:
    check_choice("`forward`", forward, ("carry", "parity"))
    if exercise is not None:
        check_choice("`exercise`", exercise, ("european", "american"))
    if rate_unit is not None:
        check_choice("`rate_unit`", rate_unit, ("percent", "fraction"))
    if multiplier is not None:
        check_number("`multiplier`", multiplier, above=0)
    for name in rename or ():
        check_choice("instrument in `rename`", name, ["underlying"])


def _days(
    table: Table, calendar: str, start: Moment | None, end: Moment | None
) -> tuple[TradingDays, ChainDays]:
    first, last = (limit // DAY for limit in bounds(start, end))
    ends = [int(time // DAY) for batch in table.data for time in times_of(batch)[[0, -1]]]
    sessions = TradingDays(calendar, ends[0], ends[-1])
    chains = ChainDays(table, sessions, first, last)
    if not chains.days:
        raise InputError(
            f"{table.name} runs from {to_date(ends[0])} to {to_date(ends[-1])}, and has no quotes "
            f"on a trading day from {start or 'the start'} to {end or 'the end'}. "
            "Change `start`, `end` or `calendar`."
        )
    return sessions, chains


def _event_notes(terms: Conventions, days: list[int], paid: bool, yields: bool) -> list[str]:
    notes = [
        f"Prices and strikes before the split of {to_date(day)} are divided by {ratio:g}, and "
        "quantities multiplied by it."
        for day, ratio in terms.splits.ratios.items()
        if ratio != 1 and day > days[0]
    ]
    if paid and not terms.dividends:
        notes.append(f"No row of `dividends` goes ex after the first quotes, {to_date(days[0])}.")
    if paid and yields:
        notes.append("`dividends` are paid; `dividend_yield` only lowers the forwards further.")
    return notes


def _beside(options: ReadOptions, symbol: str | None = None) -> ReadOptions:
    """For the other files: the chain's sheet, table and columns are not theirs."""
    order = options.date_format if options.date_format in ("dmy", "mdy") else None
    return ReadOptions(
        date_format=order, timezone=options.timezone, duplicates=options.duplicates, symbol=symbol
    )


def _underlying_table(source: Any, options: ReadOptions) -> Table:
    """The chain's reading options are tried only where the file cannot be read without them."""
    try:
        return read_price_table(source, ReadOptions(timezone=options.timezone), role="underlying")
    except InputError:
        return read_price_table(source, _beside(options, options.symbol), role="underlying")
