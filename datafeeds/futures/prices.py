"""``read_prices``: the user's files or frames as one feed."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from numbers import Real

import pyarrow as pa

from ..canonical import Table
from ..errors import InputError, check_choice, check_number, counted
from ..feed import PriceFeed
from ..instruments import Instrument
from ..joining import Gaps, between, complete_rows, extent, outer_join
from ..spool import Spool
from ..tables.hints import Columns, ForFile, ReadOptions, column_entries, file_entries
from ..times import Moment, bounds, to_text
from .legs import Sources, read_sources
from .pair import corrected, examined
from .price_table import read_price_table
from .rolled_rows import roll_chains
from .rolls import Roller

Multiplier = float | Sequence[float] | Mapping[str, float] | None
MOST_LEGS = 120


def read_prices(
    source: object,
    *futures: object,
    start: Moment | None = None,
    end: Moment | None = None,
    spot_column: str | None = None,
    futures_column: str | Sequence[str] | None = None,
    multiplier: Multiplier = None,
    futures_scale: float | Sequence[float] | None = None,
    legs: int = 1,
    roll: str | None = None,
    roll_days: int | None = None,
    roll_months: str | Sequence[int | str] | None = None,
    period_prices: str | None = None,
    shift_spot: int = 0,
    trust_prices: bool = False,
    rename: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    table: str | None = None,
    date_column: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    timezone: str | None = None,
    symbol: str | None = None,
    duplicates: str | None = None,
    column: Columns | None = None,
    for_file: ForFile | None = None,
    root: str | None = None,
    quote_date: str | None = None,
    strike_scale: float | None = None,
) -> PriceFeed:
    """Read prices from files, folders, patterns, DataFrames or iterators of Arrow batches.

    Give one source with ``spot`` and ``futures`` columns (or any named series), or the spot's
    source and then those of the futures. Times that lack the spot or a leg are left out and
    counted in ``feed.notes``, so that all returns span the same interval.

    Args:
        start, end: The first and last date to keep, both included.
        spot_column, futures_column: The columns to use, where the choice is not plain.
        multiplier: Units in a futures contract: one number, one for each leg, or by name. An
            instrument that is given one by name is treated as futures.
        futures_scale: What futures prices are divided by to be in the spot's units: 100 for cents.
        legs: Contracts of each futures market to hedge with: 2 for front and second month.
        roll: ``labels``, ``expiry`` or ``volume``, for a chain of contracts.
        roll_days: Weekdays before the last trade, or first notice, on which to roll.
        roll_months: The only delivery months to hold: ``"GJMQZ"`` or ``[2, 4, 6, 8, 12]``.
        shift_spot: Bars by which to move the spot later, where it is dated out of step.
        trust_prices: Go on, with a note, though the pair looks misread.
        rename: New names for instruments, as ``merge`` may need.
        sheet, table, symbol: The part to take of a source that has several.
        date_column, date_format, decimal, encoding, timezone: How a doubtful file is written.
        duplicates: ``first`` or ``last``, the row to keep where a time has several.
        period_prices: What weekly or monthly prices are: ``end``, ``average`` or ``dated``.
        column: What columns hold, as ``{"contract": "Month"}``.
        for_file: Settings for one source alone, as ``{"spot": {"date_format": "dmy"}}``.
        root, quote_date, strike_scale: Taken as by ``read_options``; prices have no use for them.
    """
    check_number("`legs`", legs, at_least=1, at_most=MOST_LEGS, whole=True)
    check_number("`shift_spot`", shift_spot, at_least=-100, at_most=100, whole=True)
    if roll_days is not None:
        check_number("`roll_days`", roll_days, at_least=0, at_most=2500, whole=True)
    if period_prices is not None:
        check_choice("`period_prices`", period_prices, ("end", "average", "dated"))
    if not isinstance(roll_months, str | None):
        roll_months = ",".join(map(str, roll_months))
    options = ReadOptions(
        sheet=None if sheet is None else str(sheet),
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
    columns = [futures_column] if isinstance(futures_column, str) else list(futures_column or ())
    limits, gaps = bounds(start, end), Gaps()
    sources = read_sources([source, *futures], options, spot_column, columns, legs, period_prices)
    rollers = _rollers(sources, roll, roll_days, roll_months)
    data = _join(sources, rollers, _overlap(sources, limits), gaps)
    if not data.rows:
        raise InputError(_why_empty(sources.tables, start, end))
    notes = [*_reading_notes(sources.tables), *sources.notes, *gaps.notes()]
    notes += [note for roller in rollers for note in roller.notes()]
    data = corrected(data, sources.legs, futures_scale, shift_spot, notes)
    notes += examined(_title(sources), data, sources, gaps, trust_prices)
    data, names = _renamed(data, rename or {})
    hedges = [names[leg] for leg in sources.legs]
    instruments = _instruments(names, hedges, multiplier)
    if isinstance(multiplier, Real) and len(hedges) > legs:
        notes.append(
            f"All {len(hedges)} legs take the multiplier {multiplier:g}. If their contracts differ "
            "in size, give one for each in `multiplier`."
        )
    hedges = hedges or [each.name for each in instruments if each.kind == "futures"]
    return PriceFeed(_title(sources), data, instruments, hedges, notes)


def read_spot(
    source: object,
    options: ReadOptions,
    column: str | None,
    start: Moment | None,
    end: Moment | None,
) -> PriceFeed:
    """A source's one series, or its spot, alone."""
    table = read_price_table(
        source, options, role="spot", columns={"spot": column} if column else None
    )
    data = _select(table, {"price": "spot"}, bounds(start, end))
    if not data.rows:
        raise InputError(_why_empty([table], start, end))
    return PriceFeed(table.name, data, [Instrument("spot")], notes=table.notes)


def as_spot(feed: PriceFeed) -> PriceFeed:
    """A feed of one series, whatever it is called, as the spot."""
    _, *columns = feed.data.schema.names
    if len(columns) != 1:
        raise InputError(f"{feed.name} has no spot. Name it: read_prices(..., spot_column=...).")
    data, _ = _renamed(feed.data, {columns[0]: "spot"})
    return PriceFeed(feed.name, data, [Instrument("spot")], notes=feed.notes)


def _rollers(
    sources: Sources, rule: str | None, days: int | None, months: str | None
) -> list[Roller]:
    if (rule or days is not None or months) and not sources.chains:
        raise InputError(
            f"{sources.tables[-1].name} names no contracts, so there is nothing to roll. Give a "
            "contract column or a file for each contract, or leave out `roll`, `roll_days` and "
            "`roll_months`."
        )
    return [Roller(chain, names, rule, days, months) for chain, names in sources.chains]


def _overlap(sources: Sources, limits: tuple[int, int]) -> tuple[int, int]:
    """``limits`` narrowed to where every file has prices, so that the rest is not told as gaps."""
    if len(sources.tables) == 1:
        return limits
    spans = [extent(table.data) or limits for table, _ in sources.series]
    spans += [(chain.start, chain.end) for chain, _ in sources.chains]
    spans = [(max(first, limits[0]), min(last, limits[1])) for first, last in spans]
    low, high = max(first for first, _ in spans), min(last for _, last in spans)
    if len(set(spans)) > 1:
        sources.notes.append(f"The files overlap from {to_text(low)} to {to_text(high)} only.")
    return low, high


def _join(sources: Sources, rollers: list[Roller], limits: tuple[int, int], gaps: Gaps) -> Spool:
    base = None
    if sources.series:
        base = outer_join([_select(table, names, limits) for table, names in sources.series])
        if "spot" in base.schema.names:
            plain = [leg for leg in sources.legs if leg in base.schema.names]
            base = complete_rows(base, ["spot", *plain], gaps) if sources.legs else base
    return roll_chains(base, rollers, limits, gaps) if rollers else base  # type: ignore[return-value]


def _select(table: Table, names: dict[str, str], limits: tuple[int, int]) -> Spool:
    ordered = dict(sorted(names.items(), key=lambda item: _rank(item[1])))
    schema = pa.schema(
        [table.data.schema.field("ts"), *((n, pa.float64()) for n in ordered.values())]
    )
    if schema == table.data.schema and limits == bounds(None, None):
        return table.data
    batches = (batch.select(["ts", *ordered]) for batch in between(table.data, *limits))
    return Spool(schema, (batch.rename_columns(schema.names) for batch in batches))


def _rank(name: str) -> int:
    return {"spot": 0, "futures": 1}.get(name, 2)


def _why_empty(tables: Sequence[Table], start: Moment | None, end: Moment | None) -> str:
    spans = []
    for table in tables[:4]:
        times = extent(table.data)
        held = f"runs from {to_text(times[0])} to {to_text(times[-1])}" if times else "is empty"
        spans.append(f"{table.name} {held}")
    cut = start is not None or end is not None
    asked = f" from {start or 'the start'} to {end or 'the end'}" if cut else ""
    remedy = "Change `start` or `end`." if cut else "Give prices for the same dates."
    return f"No time{asked} has every price that is needed: {'; '.join(spans)}. {remedy}"


def _reading_notes(tables: Sequence[Table]) -> list[str]:
    """Each table's notes; one that several files share is given once."""
    files: dict[str, list[str]] = {}
    for table in tables:
        for note in table.notes:
            files.setdefault(note.replace(table.name, "\0"), []).append(table.name)
    notes = []
    for note, names in files.items():
        names = list(dict.fromkeys(names))
        who = " and ".join(names) if len(names) < 3 else f"{names[0]} and {len(names) - 1} more"
        named = "\0" in note or len(tables) == 1
        notes.append(note.replace("\0", who) if named else f"{who}: {note}")
    return notes


def _renamed(data: Spool, rename: Mapping[str, str]) -> tuple[Spool, dict[str, str]]:
    """The data, and each instrument's new name by its old one."""
    columns = data.schema.names
    parts = {
        c: c.rpartition(":")[0] for c in columns if f"{c.rpartition(':')[0]}:contract" in columns
    }
    names = {column: rename.get(column, column) for column in columns[1:] if column not in parts}
    for old in rename:
        check_choice("instrument", old, names)
    if not rename:
        return data, names
    if len({"ts", *names.values()}) <= len(names):
        raise InputError(f"rename gives two columns one name: {', '.join(names.values())}.")
    fresh = [
        names[parts[c]] + c[len(parts[c]) :] if c in parts else names.get(c, c) for c in columns
    ]
    schema = pa.schema(zip(fresh, data.schema.types, strict=True))
    return Spool(schema, (batch.rename_columns(fresh) for batch in data)), names


def _instruments(
    names: Mapping[str, str], legs: Sequence[str], multiplier: Multiplier
) -> list[Instrument]:
    futures = [n for old, n in names.items() if re.match("futures", old) or re.match("futures", n)]
    if multiplier is None:
        stated: Mapping[str, float] = {}
    elif isinstance(multiplier, Mapping):
        stated = multiplier
    elif not isinstance(multiplier, Sequence) or isinstance(multiplier, str):
        stated = dict.fromkeys(futures, multiplier)
    elif len(multiplier) == len(legs):
        stated = dict(zip(legs, multiplier, strict=True))
    else:
        raise InputError(
            f"`multiplier` has {len(multiplier)} values for {counted(len(legs), 'futures leg')}. "
            "Give one value, or one for each leg."
        )
    if multiplier is not None and not stated:
        raise InputError(
            f"None of {', '.join(names.values())} is known to be futures. Say which has the "
            "multiplier: multiplier={'name': 50}."
        )
    for name, value in stated.items():
        check_choice("instrument", name, names.values())
        check_number("`multiplier`", value, above=0)
    return [
        Instrument(name, "futures", float(stated.get(name, 1.0)), name in stated)
        if name in futures or name in stated
        else Instrument(name)
        for name in names.values()
    ]


def _title(sources: Sources) -> str:
    names = [table.name for table, _ in sources.series] + [c.name for c, _ in sources.chains]
    return " + ".join(dict.fromkeys(names))
