"""Which columns of a table go into the canonical one, and under what names."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from ..canonical import NOT_PRICES, Layout
from ..errors import InputError
from ..tables.grid import Grid, SeveralSeriesError
from ..tables.time_column import holds_dates
from ..tables.vocabulary import label
from .contract_columns import contract_columns, expiry_column
from .series import (
    PREFERENCE,
    Series,
    field_of,
    find_roles,
    find_series,
    leg_name,
    leg_of,
)
from .wide_chains import contract_names

_PAIR = ("spot", "futures")
PRICE_ROLES = (None, "spot", "futures", "underlying")
"""A source in any other role holds amounts, such as an exposure or a rate."""

RATES = ("rate", "dividend_yield")
AMOUNT_NAMES = {
    "exposure": ("quantity", "qty", "position", "amount", "units", "menge", "volume", "vol"),
    "dividend_yield": ("yield", "rate"),
    "dividends": ("dividend", "amount"),
    "splits": ("split", "ratio"),
    "weights": ("weight",),
}
"""What else the column of a role may be called."""


@dataclass
class Plan:
    """Each name of the canonical table, with the columns that it comes from."""

    layout: Layout
    prices: dict[str, tuple[int, ...]]
    extras: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """Volumes and further series: a fault in these does not stop the reading."""
    labels: dict[str, int] = field(default_factory=dict)
    dates: dict[str, int] = field(default_factory=dict)
    """A contract's ``last_trade`` and ``first_notice``."""


class Planner:
    """Chooses the series that the caller's role and the user's names ask for."""

    def __init__(
        self, grid: Grid, time: Sequence[int], symbols: int | None, symbol: str | None = None
    ) -> None:
        """``symbols`` is a long table's column of them; ``symbol`` picks a wide table's series."""
        self.grid, self._time = grid, time
        taken = [*time] if symbols is None else [*time, symbols]
        self.contracts = contract_columns(grid, taken)
        self.expiry = expiry_column(grid, taken)
        notices = (c for c, name in enumerate(grid.labels) if name.has("notice") and c not in taken)
        notice = next(
            (c for c in notices if not grid.labels[c].has("last") and holds_dates(grid, c)), None
        )
        dates = {"last_trade": self.expiry, "first_notice": notice}
        self._dates = {name: column for name, column in dates.items() if column is not None}
        labels = [column for columns in self.contracts.values() for column in columns]
        self._taken = {*taken, *labels, *self._dates.values()}
        self.series = find_series(grid, self._taken)
        wanted = set(label(symbol or "").without())
        named = [s for s in self.series if wanted and wanted <= set(label(s.name).without())]
        self.series = (
            [s for s in named if set(label(s.name).without()) == wanted] or named or self.series
        )

    def plan(self, role: str | None, columns: Mapping[str, str], repeats: bool) -> Plan:
        """``repeats`` says that the table has several rows for one time."""
        if role not in PRICE_ROLES:
            return self._amounts(str(role), columns.get(str(role)))
        roles = self._roles(role, columns)
        if role not in (None, "futures"):
            return self._single(roles.get(role) or self._only(role, roles.get("spot")))
        if role == "futures":
            roles.pop("spot", None)
        if "futures" not in roles and (months := self._months(roles, role is None)):
            return months
        if "futures" not in roles and (
            role or self.contracts.get(1) or (repeats and self.expiry is not None)
        ):
            others = [series for series in self.series if series is not roles.get("spot")]
            roles["futures"] = self._only("futures", None, others if role is None else None)
        if "futures" in roles and (chain := self._chain(roles, repeats)):
            return chain
        if "futures" in roles and len(roles) > 1:
            return self._with_roles(roles, keep_others=role is None)
        if role or (columns and len(roles) == 1 and len(self._others(roles)) < 2):
            plan = self._single(next(iter(roles.values())))
            plan.dates = self._dates if role == "futures" else {}  # it may be one file of a chain
            return plan
        leading = self._leading(self.series)
        if len(self.series) < 2 or (leading and len(leading.fields) > 1 and not roles):
            return self._single(leading or self._only("spot", None))
        return Plan("columns", self._own_names(self.series, {}) | self._unpriced(self.series))

    def _amounts(self, role: str, title: str | None) -> Plan:
        """The one column of amounts. Any other numbers could matter, so they are named."""
        grid, words = self.grid, {role, *AMOUNT_NAMES.get(role, ())}
        free = [c for c in range(len(grid.names)) if c not in self._taken]
        numbers = [c for c in free if grid.kind(c) == "number" and not grid.is_counter(c)]
        named = [c for c in free if words & {w for part in grid.labels[c].parts for w in part}]
        named = [c for c in named if c in numbers] or ([] if len(numbers) == 1 else named)
        if title is not None:
            found = [grid.find(title)]
        elif role in RATES and len(numbers) > 1 and (series := self._leading(self.series)):
            found = list(series.price[:1])
        elif role in RATES and len(self.series) > 1:
            found = [series.price[0] for series in self.series]
        else:
            found = named or numbers or free
        if len(found) != 1:
            raise SeveralSeriesError(
                f"{grid.name} has {'several series' if found else 'no amounts'}: "
                f"{grid.listing(found or None)}.",
                f"Choose one with `column='{role}=HEADER'`.",
            )
        if unused := [c for c in free if c not in found and grid.kind(c) != "empty"]:
            unused = [c for c in unused if not grid.is_counter(c)]
            said = f"Read from {grid.title(found[0])}; not used: {grid.listing(unused)}."
            grid.notes += [said] * bool(unused)
        return Plan("single", {"price": (found[0],)})

    def _months(self, roles: Mapping[str, Series], with_others: bool) -> Plan | None:
        """A column for each contract, under its own name, and its volume if there is one."""
        found = {_short_name(self.grid, series): series for series in self._others(roles)}
        names = contract_names(found)
        if not names or (with_others and not roles):
            return None
        prices = {name: found[name].price for name in names}
        prices |= {"spot": roles["spot"].price} if "spot" in roles else {}
        traded = {n: found[n].fields["volume"] for n in names if "volume" in found[n].fields}
        return Plan("columns", prices, {f"volume: {name}": (c,) for name, c in traded.items()})

    def _roles(self, role: str | None, columns: Mapping[str, str]) -> dict[str, Series]:
        grid, chosen = self.grid, {}
        for name, title in columns.items():
            named = [s for s in self.series if _short_name(grid, s).lower() == str(title).lower()]
            column = named[0].price[0] if named and title not in grid.names else grid.find(title)
            owner = next((s for s in self.series if column in s.fields.values()), Series(title))
            chosen[name] = (
                owner if owner.price == (column,) else Series(title, owner.fields, (column,))
            )
        roles = find_roles(grid, self._others(chosen))
        if self.contracts.get(1) and (bare := self._leading(self.series)) and not bare.name:
            forward = roles.get("futures")
            if forward is None or grid.labels[forward.price[0]].has("forward"):
                roles |= {"futures": bare} | ({"futures2": forward} if forward else {})
        if "futures" in chosen and grid.labels[chosen["futures"].price[0]].parts != (
            ("futures",) * 2,
        ):
            roles = {name: series for name, series in roles.items() if name == "spot"}
        roles |= chosen
        rest = self._others(roles)
        half = role is None and len(rest) == 1 and ("spot" in roles) != ("futures" in roles)
        # A lone "gold" beside "spot" is an instrument of its own, unless a hedge was asked for.
        if half and (columns or not rest[0].name or ("futures" in roles and not self.contracts)):
            roles["futures" if "spot" in roles else "spot"] = rest[0]
        self._check_filled(set(_PAIR if role is None else [role]) - set(roles))
        return {name: roles[name] for name in sorted(roles, key=lambda name: (len(name), name))}

    def _check_filled(self, roles: set[str]) -> None:
        grid = self.grid
        for column, name in enumerate(grid.labels):
            if len(name.parts) == 1 and name.has(*roles) and grid.kind(column) == "empty":
                raise InputError(
                    f"{grid.name} has no values in {grid.title(column)}: it is empty. Add them."
                )

    def _others(self, roles: Mapping[str, Series]) -> list[Series]:
        used = {column for s in roles.values() for column in (*s.price, *s.fields.values())}
        return [series for series in self.series if used.isdisjoint(series.fields.values())]

    @staticmethod
    def _leading(found: list[Series]) -> Series | None:
        """The series that a table is about, where its other columns are only sidelights."""
        bare = [series for series in found if not series.name]
        quoted = [s for s in found if not {"settle", "close", "last"}.isdisjoint(s.fields)]
        if (
            bare
            and sum(bool(set(s.fields) & set(bare[0].fields) & {*PREFERENCE}) for s in found) < 2
        ):
            return bare[0]
        return quoted[0] if len(quoted) == 1 else found[0] if len(found) == 1 else None

    def _only(self, role: str, spot: Series | None, among: list[Series] | None = None) -> Series:
        grid, found = self.grid, self.series if among is None else among
        numbers = [c for c in range(len(grid.names)) if c not in self._taken]
        numbers = [c for c in numbers if grid.kind(c) == "number" and not grid.is_counter(c)]
        if len(grid.sample.rows) >= 20:  # a price moves, and a lot size or a code does not
            found = [s for s in found if len(grid.values(s.price[0])) > 1 or not s.name] or found
        if len(numbers) == 1 and grid.labels[numbers[0]].has("rate"):
            return Series("", price=(numbers[0],))
        if series := spot or self._leading(found):
            return series
        flag = f"`{role}_column`" if role in ("spot", "futures") else "`symbol`"
        if not found:
            priced = (c for c, name in enumerate(grid.labels) if field_of(name) in PREFERENCE)
            empty = [c for c in priced if grid.names[c] and grid.kind(c) == "empty"]
            raise InputError(
                f"{grid.name} has no column of prices among {grid.listing()}. "
                + f"The column {grid.listing(empty[:1])} is empty. " * bool(empty)
                + (f"Name one with {flag}." if flag != "`symbol`" else "Name one 'close'.")
            )
        raise SeveralSeriesError(
            f"{grid.name} has several series: {grid.listing(s.price[0] for s in found)}.",
            f"Choose one with {flag}, by name or by number.",
        )

    def _single(self, series: Series) -> Plan:
        self._state({"Prices": series})
        return Plan("single", {"price": series.price}, self._volumes({"futures": series}))

    def _chain(self, roles: dict[str, Series], repeats: bool) -> Plan | None:
        """Contracts, as a long table or as front and next columns with their labels."""
        front = next(iter(self.contracts.get(1, [])), self.expiry if repeats else None)
        if front is None:
            return None
        repeats = repeats or self.grid.count(*self._time, front) > self.grid.count(*self._time)
        if repeats or not (roles["futures"].name or "futures2" in roles):
            pair = {name: series for name, series in reversed(roles.items()) if name in _PAIR}
            self._state(pair)
            prices = {"price" if n == "futures" else n: s.price for n, s in pair.items()}
            volumes = self._volumes({"futures": roles["futures"]})
            return Plan("contracts", prices, volumes, {"contract": front}, self._dates)
        plan = self._with_roles(roles, keep_others=False)
        plan.labels = {
            leg_name(n, "contract"): c[0] for n, c in sorted(self.contracts.items()) if n
        }
        plan.dates = self._dates
        return plan

    def _with_roles(self, roles: dict[str, Series], keep_others: bool) -> Plan:
        self._state(roles)
        plan = Plan("columns", {name: s.price for name, s in roles.items()}, self._volumes(roles))
        if keep_others:
            plan.extras |= self._own_names(self._others(roles), plan.prices)
        return plan

    def _volumes(self, roles: Mapping[str, Series]) -> dict[str, tuple[int, ...]]:
        volumes: dict[str, tuple[int, ...]] = {}
        for column, name in enumerate(self.grid.labels):
            plain = not name.has("spot") and all(word.isdecimal() for word in name.unknown)
            if plain and field_of(name) == "volume" and self.grid.kind(column) == "number":
                volumes.setdefault(leg_name(leg_of(name), "volume"), (column,))
        for leg in (1, 2):
            series = roles.get(leg_name(leg))
            if series is None:
                volumes.pop(leg_name(leg, "volume"), None)
            elif "volume" in series.fields:
                volumes[leg_name(leg, "volume")] = (series.fields["volume"],)
        return {name: volumes[name] for name in ("volume", "volume2") if name in volumes}

    def _own_names(self, found: list[Series], used: Collection[str]) -> dict[str, tuple[int, ...]]:
        named: dict[str, tuple[int, ...]] = {}
        for series in found:
            name = _short_name(self.grid, series)
            if name in named or name in used or NOT_PRICES.fullmatch(name):
                name = f"{name} ({series.price[0] + 1})"
            named[name] = series.price
        return named

    def _unpriced(self, found: list[Series]) -> dict[str, tuple[int, ...]]:
        """Columns such as "crack spread" in a table of plain names, which are series as well."""
        grid, used = self.grid, {c for series in found for c in series.fields.values()}
        if any(len(series.fields) > 1 for series in found):
            return {}
        rest = [c for c in range(len(grid.names)) if c not in used | self._taken]
        rest = [c for c in rest if grid.kind(c) == "number" and field_of(grid.labels[c]) == "other"]
        return {grid.names[column]: (column,) for column in rest}

    def _state(self, chosen: Mapping[str, Series]) -> None:
        """Say which columns were taken, unless their names leave no doubt."""
        grid, parts = self.grid, []
        for role, series in chosen.items():
            titles = " and ".join(map(grid.title, series.price))
            obvious = len(grid.names) == 2 or grid.names[series.price[0]].lower() == role
            if not obvious:
                source = f"the middle of {titles}" if len(series.price) > 1 else titles
                parts.append(f"{role} {'are' if role == 'Prices' else 'is'} from {source}")
        if parts:
            text = "; ".join(parts)
            grid.notes.append(f"{text[0].upper()}{text[1:]}.")


def _short_name(grid: Grid, series: Series) -> str:
    """``AAPL`` for ``AAPL.Close`` and its fellows; a lone column keeps its whole name."""
    title = grid.names[series.price[0]]
    if len(series.fields) == 1 or not series.name:
        return series.name or title
    pieces = re.split(r"([ ._]+)", title)
    kept = [p for p in pieces if not label(p).meanings & {*PREFERENCE, "bid"} or label(p).unknown]
    return "".join(kept).strip(" ._") or title
