"""A study: markets, strategies, settings and a grid, checked key by key."""

from __future__ import annotations

import glob
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from decimal import Decimal
from pathlib import Path
from typing import Any

from ...analytics.significance.selection import Rule
from ...datafeeds.errors import InputError, check_choice, check_number, suggest
from ...datafeeds.feed import Feed
from ...engine.terms import Costs, Margin
from ...strategies.registry import import_object
from .keys import PREFIXES, frozen, keys_of
from .kinds import KINDS, Kind

MOST_CELLS = 1_000_000
_SECTIONS = ("data", "book", "costs", "execution", "margin", "strategies", "select")
"""Tables that only group keys. In three of them, a key may drop its prefix."""
_PREFIXED = {
    "costs": (PREFIXES[Costs], Costs),
    "margin": (PREFIXES[Margin], Margin),
    "select": ("select_", Rule),
}
_RULE = {"select_periods": "periods", "select_risk_aversion": "risk_aversion"}
_STRUCTURE = ("kind", "models", "markets", "grid", *_RULE)
_COMMAND_ONLY = ("db", "report", "format", "jobs", "scheduler", "fresh")
_DATA = ("files", "chain", "data")
_ALIASES = {"file": "files", "model": "models", "strategies": "models", "strategy": "models"}


@dataclass
class Study:
    kind: Kind
    folder: Path
    """Where relative paths start."""
    settings: dict[str, Any] = field(default_factory=dict)
    markets: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each market's own settings. A study without markets has one, with no name."""
    models: list[Any] | None = None
    grid: dict[str, list[Any]] = field(default_factory=dict)
    """Values by key: a flag, a model's own setting, or ``model.setting``."""
    rule: Rule = Rule()

    def is_key(self, name: str) -> bool:
        return name in keys_of(self.kind.job) or name == "simulated"

    def key_names(self) -> list[str]:
        return [*keys_of(self.kind.job), "simulated"]

    def checked(self, name: str, value: Any) -> Any:
        """A setting's value in its one form, with paths made to start at the study's folder."""
        if not self.is_key(name):
            for kind, data in (("futures", "files"), ("straddles", "chain")):
                if name in keys_of(KINDS[kind]().job):
                    raise InputError(
                        f"{name} is a key of a study of {kind}, whose data is given as {data}. "
                        "Give that, or drop the key."
                    )
            raise InputError(
                _unknown(name, value, [*self.key_names(), *_STRUCTURE, *_SECTIONS, *_DATA])
            )
        if name == "simulated":
            return value
        if name == "costs" and isinstance(value, str):
            return import_object(self.located(value))()
        if name == "files":
            sources = value if isinstance(value, list | tuple) else [value]
            return tuple(found for source in sources for found in self._matches(source))
        key = keys_of(self.kind.job)[name]
        if key.is_file and hasattr(value, "__len__") and not isinstance(value, str | list):
            return value  # a frame or a series
        value = key.checked(value)
        if not (key.is_file and isinstance(value, str)):
            return value
        path = self._path(value)
        word = float in key.kinds and not Path(value).suffix[1:2].isalpha()  # such as 5% or garch
        return value if word and not Path(path).exists() else path

    @property
    def has_options(self) -> bool:
        tables = [self.settings, self.grid, *self.markets.values()]
        read = (source for table in tables for source in table.get("files", ()))
        named = any(table.keys() & {"options", "volatility"} for table in tables)
        return named or any(isinstance(source, Feed) and source.chains for source in read)

    def located(self, name: str) -> str:
        """An import path, with a module that lies beside the study named by its file."""
        where, _, attribute = name.rpartition(":" if ":" in name else ".")
        file = self._path(where if where.endswith(".py") else f"{where.replace('.', '/')}.py")
        if where.endswith(".py") and not Path(file).is_file():
            raise InputError(f"There is no file {file}. Paths start at the study's own folder.")
        return f"{file}:{attribute}" if Path(file).is_file() else name

    def _path(self, value: Any) -> str:
        path = self.folder / Path(value).expanduser()
        if "\\" in str(value) and not path.exists():  # written on Windows, run elsewhere
            path = self.folder / str(value).replace("\\", "/")
        return str(path)

    def _matches(self, source: Any) -> list[Any]:
        if isinstance(source, int | float | Mapping):
            raise InputError(f"files takes paths in quotes, not {source!r}.")
        if not isinstance(source, str | os.PathLike):
            return [source]
        path = self._path(source)
        if Path(path).exists() or not glob.has_magic(str(source)):
            return [path]
        pattern = str(Path(source).expanduser()).replace("\\", "/")
        found = sorted(glob.glob(pattern, root_dir=self.folder))  # noqa: PTH207
        return [self._path(each) for each in found] or [path]


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Say where in a study a refusal arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def parse_study(tables: Mapping[str, Any], folder: Path, over: Mapping[str, Any]) -> Study:
    """The study that a file's ``tables`` describe, with the settings in ``over`` put on top."""
    flat = flatten(tables) | flatten(over)
    markets = _markets(flat.pop("markets", None))
    kind = flat.pop("kind", None) or _kind_of([flat, *markets.values()])
    check_choice("kind", kind, list(KINDS))
    study = Study(KINDS[kind](), folder, models=_listed(flat.pop("models", None)))
    study.rule = Rule(**{field: flat.pop(name) for name, field in _RULE.items() if name in flat})
    grid = flat.pop("grid", {})
    study.settings = _checked(study, flat)
    for market, own in markets.items():
        with blaming(f"In market {market}" if market else ""):
            study.markets[market] = _checked(study, own)
    with blaming("In the grid"):
        _add_grid(study, grid)
    return study


def _checked(study: Study, settings: Mapping[str, Any]) -> dict[str, Any]:
    sources = [name for name in settings if name in _DATA]
    if len(sources) > 1:
        raise InputError(f"{' and '.join(sources)} both give the data. Keep one.")
    named = (("files" if name in _DATA else name, value) for name, value in settings.items())
    return {name: study.checked(name, value) for name, value in named}


def flatten(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Every key under its flag's name, out of the sections that group them."""
    flat: dict[str, Any] = {}
    sections: dict[str, str] = {}
    places: dict[str, str] = {}
    for given, value in tables.items():
        section, place = normal(given), f"as {given}"
        pairs = [(_ALIASES.get(section, section), value)]
        if section in _SECTIONS and isinstance(value, Mapping):
            place = f"in [{given}]"
            pairs = [(_prefixed(section, name), each) for name, each in flatten(value).items()]
        for name, each in pairs:
            if name in flat:
                remedy = "Keep one."
                if name == "files" and "book" in (sections[name], section):
                    remedy = 'Keep one. A file of option positions is book = "positions.csv".'
                raise InputError(f"{name} is given twice, {places[name]} and {place}. {remedy}")
            flat[name], sections[name], places[name] = each, section, place
    return flat


def normal(name: Any) -> str:
    return str(name).strip().lstrip("-").lower().replace("-", "_")


def _prefixed(section: str, name: str) -> str:
    prefix, kind = _PREFIXED.get(section, ("", None))
    return prefix + name if kind and name in {each.name for each in fields(kind)} else name


def _markets(given: Any) -> dict[str, dict[str, Any]]:
    """A market is a table of settings, or just its data."""
    if given is None:
        return {"": {}}
    if isinstance(given, list) and all(isinstance(t, Mapping) and "name" in t for t in given):
        named = {t["name"]: {n: v for n, v in t.items() if n != "name"} for t in given}
        given = named if len(named) == len(given) else None
    if not isinstance(given, Mapping) or not given:
        raise InputError("Give each market a table with a name of its own, such as [markets.wti].")
    return {
        str(name): flatten(own) if isinstance(own, Mapping) else {"data": own}
        for name, own in given.items()
    }


def _kind_of(tables: Iterable[Mapping[str, Any]]) -> str:
    for table in tables:
        data = table.get("data", table.get("files"))
        quoted = isinstance(data, Feed) and data.chains and not data.legs
        if "chain" in table or (quoted and data.instruments.keys().isdisjoint(("spot", "price"))):
            return "straddles"
    return "futures"


def _listed(models: Any) -> list[Any] | None:
    if models is None:
        return None
    if isinstance(models, str):
        models = [word.strip() for word in models.split(",") if word.strip()]
    elif isinstance(models, Mapping):
        models = [
            {"name": name} | (dict(each) if isinstance(each, Mapping) else {"model": each})
            for name, each in models.items()
        ]
    listed = list(models) if isinstance(models, Iterable) else [models]
    if not listed:
        raise InputError('models is empty. Give some, such as models = ["ols", "dcc"].')
    return listed


def _add_grid(study: Study, grid: Any) -> None:
    if not isinstance(grid, Mapping):
        raise InputError("It must be a table of lists, such as band = [0, 0.05].")
    for name, given in _axes(grid):
        values = _values(name, given)
        if name == "models":
            study.models = [*(study.models or ()), *values]
            continue
        if study.is_key(name):
            values = [study.checked(name, value) for value in values]
        if len(set(map(frozen, values))) < len(values):
            raise InputError(f"{name} lists a value twice. Keep one.")
        study.grid[name] = values
    cells = math.prod(map(len, study.grid.values()))
    if cells > MOST_CELLS:
        raise InputError(f"It has {cells:,} points, and the limit is {MOST_CELLS:,}. Split it.")


def _axes(grid: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads ``ewma.decay = [...]`` as a table within a table."""
    for given, value in grid.items():
        owner, dot, name = str(given).rpartition(".")
        if isinstance(value, Mapping) and not {"from", "to", "step"} & set(value):
            yield from _axes({f"{given}.{inner}": each for inner, each in value.items()})
        elif normal(owner) in _SECTIONS:
            yield _prefixed(normal(owner), normal(name)), value
        else:
            yield owner + dot + _ALIASES.get(normal(name), normal(name)), value


def _values(name: str, given: Any) -> list[Any]:
    if isinstance(given, Mapping):
        return _range(name, given)
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    values = given.tolist() if hasattr(given, "tolist") else list(given)
    if not values:
        raise InputError(f"{name} has no values. Give some, or take it out.")
    return values


def _range(name: str, given: Mapping[str, Any]) -> list[Any]:
    """Both ends included. Decimal arithmetic gives 0.3, and not 0.30000000000000004."""
    if set(given) != {"from", "to", "step"}:
        raise InputError(f"Write the range of {name} as {{ from = 0, to = 0.2, step = 0.05 }}.")
    check_number(f"The start of {name}", given["from"])
    check_number(f"The end of {name}", given["to"], at_least=given["from"])
    check_number(f"The step of {name}", given["step"], above=0)
    first, last, step = (Decimal(str(given[part])) for part in ("from", "to", "step"))
    count = int((last - first) / step) + 1
    if count > MOST_CELLS:
        raise InputError(f"{name} has {count:,} values. Take a larger step.")
    kind = int if all(isinstance(value, int) for value in given.values()) else float
    return [kind(first + index * step) for index in range(count)]


def _unknown(name: str, value: Any, known: list[str]) -> str:
    if name in _COMMAND_ONLY:
        return f"{name} is not part of a study. Give `{name}` when you run it."
    ending = [each for each in known if each.endswith(f"_{name}")]
    ending = [each for each in ending if not any(each.endswith(f"_{other}") for other in ending)]
    advice = f"Did you mean {ending[0]!r}?" if len(ending) == 1 else suggest(name, known)
    return f"Unknown {'table' if isinstance(value, Mapping) else 'key'} {name!r}. {advice}"
