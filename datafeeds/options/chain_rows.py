"""The rows of an option chain as batches of the canonical schema."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..errors import InputError, check_choice, counted, suggest
from ..futures.long_tables import plain_symbol
from ..tables.arrays import NO_TIME, arrow, arrow_text, arrow_times, distinct
from ..tables.dates import is_date, parse_day
from ..tables.grid import Chunk, Grid, first_row, shown
from ..tables.hints import ReadOptions
from ..tables.number_column import NumberColumn
from ..tables.rows import dated_rows
from ..tables.time_column import TimeColumn, find_time
from ..times import DAY, to_text
from ..wording import listed
from .chain_plan import Quotes, is_call_flag, plan_chain
from .schema import OPTION_SCHEMA, ROLES, ChainHints
from .symbols import (
    OptionSymbol,
    family,
    parse_right,
    parse_symbol,
)
from .title import title_date, title_price

_BY_NAME = "Quote dates are from the names of the files."
_DIVIDEND = re.compile(r"(?i)dividend")
_NO_SYMBOL = OptionSymbol("", NO_TIME, False, np.nan)
_DATE_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d[-_./]?\d\d[-_./]?\d\d|\d\d-?[A-Za-z]{3}-?(?:19|20)\d\d)(?!\d)"
)


class Choice:
    """The underlyings or roots that were met, and those that the user asked for."""

    def __init__(self, name: str, flag: str, wanted: str | None) -> None:
        self._name, self._flag = name, flag
        self.wanted = {plain_symbol(word) for word in (wanted or "").split(",")} - {""}
        self.seen: set[str] = set()

    def rows(self, texts: list[str], positions: np.ndarray, loosely: bool) -> np.ndarray:
        """Which rows to keep. ``loosely`` lets SPX stand for SPXW too."""
        names = list(map(plain_symbol, texts))
        self.seen.update(names[index] for index in np.unique(positions) if names[index])
        names = [n if n in self.wanted or not loosely else family(n, self.wanted) for n in names]
        return np.array([not self.wanted or name in self.wanted for name in names], bool)[positions]

    def check_one(self) -> None:
        families = sorted({family(name, self.seen) for name in self.seen})
        if len(families) > 1 and not self.wanted:
            raise InputError(
                f"{self._name} holds options on several underlyings: {listed(families)}. "
                f"Choose one with {self._flag}."
            )

    def check_found(self) -> None:
        for word in sorted(self.wanted - {family(n, self.wanted) for n in self.seen} - self.seen):
            if self.seen or self._flag == "`root`":
                hint = suggest(word, sorted(self.seen)) if self.seen else "It names no roots."
                raise InputError(f"{self._name} has nothing for {self._flag} {word}. {hint}")


class ChainRows:
    """Converts one grid. ``dated_by_name`` lets each file's name give its quote date."""

    def __init__(
        self,
        grid: Grid,
        options: ReadOptions,
        hints: ChainHints,
        symbols: Choice,
        roots: Choice,
        dated_by_name: bool,
    ) -> None:
        self.grid, self._options, self._symbols, self._roots = grid, options, symbols, roots
        self._dated_by_name = dated_by_name
        for role in options.columns:
            check_choice("column of a chain", role, ROLES)
        given = dict(options.columns)
        self._one_expiry = None
        if is_date(given.get("expiry", "")) and given["expiry"] not in grid.names:
            self._one_expiry = parse_day(given.pop("expiry"), "ymd")
        named = {role: grid.find(name) for role, name in given.items()}
        if "date" in named:
            options = replace(options, date_column=options.columns["date"])
        self.time = find_time(grid, options, any_name=False)
        if self.time and len(self.time.columns) == 2 and not self.time.splits_days():
            self.time = TimeColumn(grid, self.time.column, options, dates_only=True)
        if self.time:
            self.time.keep_local()
        self.plan = plan = plan_chain(
            grid,
            self.time.columns if self.time else [],
            named,
            hints.underlying_kind,
            self._one_expiry is not None,
        )
        self._expiry = None
        if plan.expiry is not None:
            self._expiry = TimeColumn(grid, plan.expiry, options, dates_only=True)
            if self._expiry.style == "months" or re.fullmatch(
                r"\d{4}\W\d\d?|\d\d?\W\d{4}|[^\W\d]+\W*\d{4}", grid.values(plan.expiry)[0]
            ):
                raise InputError(
                    f"{grid.name}: {shown(grid.values(plan.expiry)[0])} in "
                    f"{grid.title(plan.expiry)} is a month. Give each expiry's day as well."
                )
        self._quoted = [column for quotes in plan.quotes.values() for column in quotes.values()]
        numeric = [
            *self._quoted,
            *plan.underlying,
            *plan.futures,
            plan.strike,
            plan.settlement,
            plan.multiplier,
        ]
        self._numbers = {
            c: NumberColumn(grid, c, options.decimal) for c in numeric if c is not None
        }
        self._late = self._not_options = 0
        above = [] if self.time else grid.titles[:-1]
        self._title_date = title_date(above, options.date_format)
        self._title_price = None if plan.underlying or plan.futures else title_price(above)
        if self._title_price:
            grid.notes.append(
                f"The underlying's price, {self._title_price:.10g}, is from the title."
            )

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        for times, chunk in self._dated():
            if batch := self._batch(times, chunk):
                yield batch

    def notes(self) -> list[str]:
        grid, plan = self.grid, self.plan
        chosen = {name: [column] for name, column in next(iter(plan.quotes.values())).items()}
        chosen.pop("traded", None)
        parts = [
            f"{name} from {' and '.join(map(grid.title, columns))}"
            for name, columns in (
                chosen | {"underlying": list(plan.underlying), "futures": list(plan.futures)}
            ).items()
            if columns and grid.names[columns[0]].lower() != name
        ]
        notes = [*grid.notes, *(self.time.notes if self.time else [])]
        notes += [f"Took {', '.join(parts)}."] * bool(parts)
        carry = [
            c
            for c, name in enumerate(grid.labels)
            if name.has("rate") or _DIVIDEND.search(grid.names[c])
        ]
        if plan.unused:
            notes.append(
                f"Not used: {grid.listing(plan.unused)}. If each expiry is on a future of its own, "
                "give `underlying_kind='futures'`."
            )
        if carry:
            unused = " and ".join(map(grid.title, carry))
            notes.append(
                f"Not used: {unused}. Give them as `rate`, `dividend_yield` or `dividends`."
            )
        if self._not_options:
            notes.append(f"Left out {counted(self._not_options, 'row')} of futures or notes.")
        if self._late:
            notes.append(f"The quote date is after the expiry in {counted(self._late, 'row')}.")
        return notes

    def _dated(self) -> Iterator[tuple[np.ndarray, Chunk]]:
        plan = self.plan
        others = [*self._numbers, plan.expiry, plan.right, plan.code, plan.symbol, plan.root]
        columns = [column for column in others if column is not None]
        if self.time is not None:
            yield from dated_rows(self.grid, self.time, self._quoted, columns, repeats=True)
        elif self._expiry is not None:
            for _, chunk in dated_rows(self.grid, self._expiry, self._quoted, columns, True):
                yield np.full(len(chunk.rows), self._quote_date(chunk.origin)), chunk
        else:
            for chunk in self.grid.read(columns):
                yield np.full(len(chunk.rows), self._quote_date(chunk.origin)), chunk

    def _quote_date(self, origin: str) -> int:
        if self._title_date is not None and self._options.quote_date is None:
            note = "The quote date is the last session by the date in the title (`quote_date`)."
            self.grid.notes += [note] * (note not in self.grid.notes)
            return self._title_date
        found = {parse_day(text, "ymd") for text in _DATE_IN_NAME.findall(origin)} - {None}
        day = found.pop() if len(found) == 1 else None
        if self._options.quote_date is not None and not (self._dated_by_name and day):
            return int(np.datetime64(str(self._options.quote_date), "us").astype(np.int64))
        if day is None or not self._dated_by_name:
            remedy = f"`quote_date='{'YYYY-MM-DD' if day is None else to_text(day)}'`"
            raise InputError(
                f"{origin} has no quote date, the day on which its prices stood. Give it with "
                f"{remedy}, or name its column with `date_column`."
            )
        if _BY_NAME not in self.grid.notes:
            self.grid.notes.append(_BY_NAME)
        return day

    def _batch(self, times: np.ndarray, chunk: Chunk) -> pa.RecordBatch | None:
        plan = self.plan
        if plan.symbol is not None:
            kept = self._symbols.rows(*distinct(chunk.columns[plan.symbol]), loosely=True)
            times, chunk = times[kept], chunk.where(kept)
        if not len(times):
            return None
        terms, roots = self._terms(chunk)
        kept = self._options_among(chunk, terms) & self._roots.rows(roots, terms["root"], False)
        if plan.symbol is None and not self._roots.wanted:
            kept &= self._symbols.rows(roots, terms["root"], loosely=True)
        self._symbols.check_one()
        late = (terms["expiry"] + DAY * (1 + (times % DAY > 0)) <= times)[kept]
        if late.all() and late.any() and self.time is None:
            raise InputError(
                f"{chunk.origin}: every option had expired by {to_text(times[0])}. "
                "Check the quote date."
            )
        self._late += int(late.sum())
        times, chunk, terms = times[kept], chunk.where(kept), {n: v[kept] for n, v in terms.items()}
        spot, futures = (
            np.mean([self._positive(chunk, column) for column in columns or [None]], axis=0)
            for columns in (plan.underlying or plan.futures, plan.futures)
        )
        if self._title_price:
            spot = np.full(len(times), self._title_price)
        shared = {
            "ts": arrow_times(times),
            "expiry": arrow_times(terms["expiry"]),
            "strike": arrow(terms["strike"]),
            "root": arrow_text(roots).take(arrow(terms["root"])),
            "underlying": arrow(spot),
            "futures": arrow(futures),
            "settlement": arrow(self._positive(chunk, plan.settlement)),
            "multiplier": arrow(self._positive(chunk, plan.multiplier)),
        }
        sides = []
        for side, columns in plan.quotes.items():
            quotes = self._quotes(chunk, columns, terms["expiry"] <= times)
            calls = terms["right"] == 1 if side is None else np.full(len(times), side)
            arrays = shared | {"is_call": arrow(calls)} | {n: arrow(v) for n, v in quotes.items()}
            batch = pa.record_batch([arrays[n] for n in OPTION_SCHEMA.names], schema=OPTION_SCHEMA)
            sides.append((batch, ~np.isnan(list(quotes.values())).all(axis=0)))
        # Each row's call and put stay together, so that a file in order of time remains so.
        order = np.arange(len(sides) * len(times)).reshape(len(sides), -1).T.ravel()
        order = order[np.concatenate([quoted for _, quoted in sides])[order]]
        both = pa.Table.from_batches([batch for batch, _ in sides]).take(arrow(order))
        return next(iter(both.combine_chunks().to_batches()), None)

    def _terms(self, chunk: Chunk) -> tuple[dict[str, np.ndarray], list[str]]:
        """Expiry, strike, right, and the position of each row's root in a list of them."""
        plan, codes, positions = self.plan, [_NO_SYMBOL], np.zeros(len(chunk.rows), np.int64)
        if plan.code is not None:
            texts, positions = distinct(chunk.columns[plan.code])
            codes = [parse_symbol(text) or _NO_SYMBOL for text in texts]
        roots = [code.root for code in codes]
        terms = {
            "expiry": np.array([code.expiry for code in codes], np.int64)[positions],
            "strike": np.array([code.strike for code in codes])[positions],
            "right": np.array([code.is_call if code.root else -1 for code in codes])[positions],
            "root": positions,
        }
        if self._expiry is not None:
            terms["expiry"] = self._expiry(chunk)
        elif self._one_expiry is not None:
            terms["expiry"] = np.full(len(positions), self._one_expiry)
        if plan.strike is not None:
            terms["strike"] = self._numbers[plan.strike](chunk)
        if plan.right is not None:
            texts, rows = distinct(chunk.columns[plan.right])
            is_flag = is_call_flag(self.grid, plan.right)
            terms["right"] = np.array([parse_right(text, is_flag) for text in texts])[rows]
        if plan.root is not None:
            texts, rows = distinct(chunk.columns[plan.root])
            named = np.array(list(map(bool, texts)))[rows]
            terms["root"], roots = np.where(named, rows + len(roots), positions), roots + texts
        unique, merged = np.unique(roots, return_inverse=True)
        return terms | {"root": merged[terms["root"]].astype(np.int64)}, unique.tolist()

    def _options_among(self, chunk: Chunk, terms: dict[str, np.ndarray]) -> np.ndarray:
        """Rows with neither strike nor right are futures or notes. Half an option is refused."""
        plan, struck, sided = self.plan, np.abs(terms["strike"]) > 0, terms["right"] >= 0
        sided = sided if None in plan.quotes else struck
        options = struck | sided
        self._not_options += int((~options).sum())
        for what, column, known in (
            ("an expiry date", plan.expiry, terms["expiry"] != NO_TIME),
            ("a strike", plan.strike, ~np.isnan(terms["strike"])),
            ("a call or a put", plan.right, sided),
        ):
            column = plan.code if column is None else column
            if column is not None and (options & ~known).any():
                row = first_row(options & ~known)
                raise InputError(
                    f"{chunk.place(row)}: {shown(chunk.cell(column, row))} in "
                    f"{self.grid.title(column)} is not {what}. Correct the cell, or delete the row."
                )
        return options

    def _quotes(self, chunk: Chunk, columns: Quotes, expiring: np.ndarray) -> dict[str, np.ndarray]:
        quotes = {name: self._values(chunk, columns.get(name)) for name in ("bid", "ask", "close")}
        if "traded" in columns:
            # On the last day some exchanges put the underlying's value in the settlement column.
            unsettled = expiring | ~(quotes["close"] > 0)
            traded = self._values(chunk, columns["traded"])
            quotes["close"] = np.where(unsettled & ~np.isnan(traded), traded, quotes["close"])
        # No premium is negative: -99.99 and -1 are marks for a missing one.
        return {name: np.where(values < 0, np.nan, values) for name, values in quotes.items()}

    def _values(self, chunk: Chunk, column: int | None) -> np.ndarray:
        return np.full(len(chunk.rows), np.nan) if column is None else self._numbers[column](chunk)

    def _positive(self, chunk: Chunk, column: int | None) -> np.ndarray:
        values = self._values(chunk, column)
        return np.where(values > 0, values, np.nan)
