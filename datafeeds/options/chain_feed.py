"""``read_options``: from a chain and the files that go with it to a feed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..canonical import Table
from ..errors import InputError, check_choice, check_number
from ..futures.price_table import price_table
from ..joining import times_of
from ..tables.hints import Columns, ForFile, ReadOptions, column_entries, file_entries
from ..tables.opening import open_beside
from ..times import DAY, Moment, bounds
from . import doubts
from .by_day import ChainDays
from .carry import yearly_rates
from .chain import Conventions
from .chain_table import read_option_table
from .events import read_dividends, read_splits
from .hedging_futures import FuturesChoice, read_futures
from .option_feed import OptionFeed
from .schema import ChainHints, OptionTable
from .splits import Splits, check_no_split
from .trading_days import TradingDays, to_date, to_day
from .underlying import join_underlying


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
    futures: object = None,
    futures_column: str | None = None,
    futures_multiplier: float | None = None,
    roll: str | None = None,
    roll_days: int | None = None,
    roll_months: str | Sequence[int | str] | None = None,
    trust_prices: bool = False,
    rename: Mapping[str, str] | None = None,
    sheet: str | None = None,
    table: str | None = None,
    date_column: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    timezone: str | None = None,
    symbol: str | None = None,
    root: str | None = None,
    quote_date: str | None = None,
    strike_scale: float | None = None,
    duplicates: str | None = None,
    column: Columns | None = None,
    for_file: ForFile | None = None,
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
        futures: Futures to hedge the delta with, as ``read_prices`` takes them, or the chain's own
            file if it lists some. Only the chain's days are kept.
        futures_multiplier: Money that a contract of them gains when their price rises by one.
        futures_column, roll, roll_days, roll_months, trust_prices: As in ``read_prices``.
        rename: ``{"underlying": "spx"}`` names the instrument, so that chains can be merged.
        symbol, root: The underlying and the roots to keep, from a file with several.
        quote_date, strike_scale: The day of a chain that has none, and what to divide strikes by.
        column: The chain's columns by role, such as ``{"strike": "K", "bid": "b1"}``.
        sheet, table, date_column, date_format, decimal, encoding, timezone, duplicates: How to
            read a file that is ambiguous.
        for_file: Such settings for one file alone: ``{"rate": {"decimal": ","}}``.
    """
    _check_settings(forward, exercise, rate_unit, multiplier, rename)
    options = ReadOptions(
        sheet=sheet,
        table=table,
        date_column=date_column,
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
        timezone=timezone,
        symbol=symbol,
        root=root,
        quote_date=quote_date,
        strike_scale=strike_scale,
        duplicates=duplicates,
        column=column_entries(column),
        for_file=file_entries(for_file),
    )
    hedging = FuturesChoice(
        futures, futures_column, futures_multiplier, roll, roll_days, roll_months, trust_prices
    )
    beside = underlying, rate, dividend_yield, dividends, splits, futures
    options.check_files(option_sources(source, *beside))
    hints = ChainHints(underlying_kind, premium_unit)
    quotes = source if isinstance(source, Table) else read_option_table(source, options, hints)
    if premium_unit is None:
        doubts.check_premiums(quotes.name, quotes.notes)
    sessions, chains = _days(quotes, calendar, start, end)
    history = None if underlying is None else _underlying_table(underlying, options)
    ratios = {} if splits is None else read_splits(splits, options)
    ratios = {day: ratio for day, ratio in ratios.items() if day <= chains.days[-1]}
    joined = join_underlying(quotes.name, chains, history, underlying_kind, ratios)
    notes = [*quotes.notes, *chains.notes(), *joined.notes]
    restating = Splits(ratios, chains)
    if not joined.on_futures:
        check_no_split(quotes.name, chains, joined.prices, restating)
    days = [day for day in joined.prices if day >= chains.days[0]]
    rates, remarks = yearly_rates("rate", rate, days, rate_unit, options)
    yields, more = yearly_rates("dividend_yield", dividend_yield, days, rate_unit, options)
    paid = {} if dividends is None else read_dividends(dividends, options)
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
        symbols=quotes.symbols if isinstance(quotes, OptionTable) else (),
        rootless=rootless,
    )
    notes += remarks + more + _event_notes(conventions, days, bool(paid), bool(yields.any()))
    carry = np.column_stack([rates, yields])
    feed = OptionFeed(quotes.name, chains, joined.prices, carry, conventions, notes, name)
    if history is not None and any(day not in chains.underlying for day in chains.days):
        borrowed = [c for c in feed.sample(20) if to_day(c.date) not in chains.underlying]
        doubts.check_parity(quotes.name, history.name, borrowed, conventions.parity)
    if exercise is None and rates.max() > 0:
        feed.notes += tuple(doubts.american_notes(feed.sample(3)))
    if futures is not None:
        if any(ratio != 1 and day > days[0] for day, ratio in ratios.items()):
            raise InputError(
                "`futures` are not restated across `splits`. Run the days on each side of the "
                "split apart, with `start` and `end`."
            )
        own_file = futures is source or (isinstance(futures, str) and futures == str(source))
        feed.add_futures(lambda prices: read_futures(hedging, prices, options, own_file))
    return feed


def option_sources(*sources: object) -> list[tuple[object, str]]:
    """The chain and the files that go with it, in the order of ``read_options``, with roles."""
    roles = "chain", "underlying", "rate", "dividend_yield", "dividends", "splits", "futures"
    pairs = zip(sources, roles, strict=True)
    return [(each, role) for each, role in pairs if not isinstance(each, int | float | None)]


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


def _underlying_table(source: Any, shared: ReadOptions) -> Table:
    """The chain's settings are tried only where the file cannot be read without them."""

    def read(options: ReadOptions) -> Table:
        return price_table(source, *open_beside(source, options, "underlying"), "underlying")

    try:
        own = ReadOptions(timezone=shared.timezone, column=shared.column, for_file=shared.for_file)
        return read(own)
    except InputError:
        return read(shared)
