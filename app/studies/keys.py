"""The keys of a study. They are read from the same classes as the command line's flags."""

from __future__ import annotations

import dataclasses
import types
import typing
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from numbers import Integral, Real
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any, TypeAlias

from ...datafeeds.errors import InputError, prefixed
from ...engine.terms import Costs, Execution, Margin

if TYPE_CHECKING:
    from ..jobs.futures import FuturesJob
    from ..jobs.straddles import StraddlesJob

AnyJob: TypeAlias = "FuturesJob | StraddlesJob"
PREFIXES = {Costs: "cost_", Margin: "margin_"}
TERMS = (Costs, Execution, Margin)
_WORDS = {int: "a whole number", float: "a number", str: "text in quotes", bool: "true or false"}


@dataclass(frozen=True)
class Key:
    name: str
    group: str
    """The job's field that it belongs to, or is."""
    field: str | None
    """Its name in that group's class; None where it is the job's field itself."""
    kinds: tuple[Any, ...]
    """The types that it takes; none where it takes anything."""
    is_file: bool = False

    def checked(self, value: Any) -> Any:
        """``value`` in one form, so that ``1`` and ``1.0`` are the same cell."""
        if not self.kinds:
            return value
        plain = value.item() if type(value).__module__ == "numpy" and not value.ndim else value
        for kind in self.kinds:
            try:
                return _converted(plain, kind)
            except TypeError:
                continue
        wanted = " or ".join(_words(kind) for kind in self.kinds if kind is not type(None))
        raise InputError(f"{self.name} takes {wanted}, not {value!r}.")


@cache
def keys_of(job: type) -> dict[str, Key]:
    """A key for each field of the job's settings classes, and for each of its own fields."""
    keys = {}
    for group, hint in typing.get_type_hints(job).items():
        if not (isinstance(hint, type) and dataclasses.is_dataclass(hint)):
            keys[group] = Key(group, group, None, (bool,) if hint is bool else ())
            continue
        if hint in TERMS:  # as backtest takes them: costs=hedgerow.Costs(bps=1)
            keys[group] = Key(group, group, None, () if hint is Costs else (hint,))
        files = [
            f.name for f in dataclasses.fields(hint) if "FILE" in f.metadata.get("metavar", "")
        ]
        for field, inner in typing.get_type_hints(hint).items():
            name = PREFIXES.get(hint, "") + field
            kinds = typing.get_args(inner) if isinstance(inner, types.UnionType) else (inner,)
            kinds = tuple(sorted(kinds, key=lambda kind: kind is str))  # text is the last resort
            keys[name] = Key(name, group, field, kinds, field in files)
    return keys


class JobMaker:
    """Builds jobs from flat settings. Each distinct group is built, and so checked, once."""

    def __init__(self, job: type) -> None:
        self.job, self.keys = job, keys_of(job)
        self._defaults = {field.name: field.default for field in dataclasses.fields(job)}
        self._groups: dict[Hashable, object] = {}

    def make(self, settings: Mapping[str, object]) -> AnyJob:
        whole: dict[str, Any] = {}
        parts: dict[str, dict[str, Any]] = {}
        for name, value in settings.items():
            key = self.keys[name]
            if key.field is None:
                whole[name] = value
            else:
                parts.setdefault(key.group, {})[key.field] = value
        for group, fields in parts.items():
            base: Any = whole.get(group, self._defaults[group])
            if not issubclass(type(base), type(self._defaults[group])):
                raise InputError(f"{group} is an object of your own, so its parts cannot be set.")
            token = group, id(base), frozen(fields)
            if token not in self._groups:
                with prefixed(PREFIXES.get(type(self._defaults[group]), "")):
                    self._groups[token] = dataclasses.replace(base, **fields)
            whole[group] = self._groups[token]
        return self.job(**whole)

    def within(self, settings: Mapping[str, Any], groups: Iterable[str]) -> dict[str, Any]:
        """Those of ``settings`` that belong to ``groups``."""
        known = (name for name in settings if name in self.keys)
        return {name: settings[name] for name in known if self.keys[name].group in groups}


def frozen(value: object) -> Hashable:
    """``value`` as a dict key. An object stands for itself, so the caller must keep it alive."""
    if isinstance(value, Mapping):
        return tuple(sorted((name, frozen(each)) for name, each in value.items()))
    if isinstance(value, list | tuple):
        return tuple(map(frozen, value))
    return repr(value) if value is None or isinstance(value, str | Real) else id(value)


def _converted(value: Any, kind: Any) -> Any:
    if typing.get_origin(kind) is tuple:
        inner = typing.get_args(kind)[0]
        items = value.split(",") if isinstance(value, str) else value
        items = items if isinstance(items, list | tuple) else [items]
        return tuple(_converted(i.strip() if isinstance(i, str) else i, inner) for i in items)
    if kind is type(None):
        if value is None or (isinstance(value, str) and value.lower() == "none"):
            return None  # TOML has no null
    elif isinstance(value, bool):
        if kind is bool:
            return value
    elif kind is float and isinstance(value, Real):
        return float(value)
    elif kind is int and isinstance(value, Real) and float(value).is_integer():
        return int(float(value))
    elif kind is str and isinstance(value, date | PathLike | Integral):
        return fspath(value) if isinstance(value, PathLike) else _text(value)
    elif isinstance(kind, type) and isinstance(value, kind):
        return value
    raise TypeError


def _text(value: object) -> str:
    return value.isoformat().removesuffix("T00:00:00") if isinstance(value, date) else str(value)


def _words(kind: Any) -> str:
    if typing.get_origin(kind) is tuple:
        return f"{_words(typing.get_args(kind)[0])}, or a list of such"
    return _WORDS.get(kind, f"a hedgerow.{getattr(kind, '__name__', kind)}")
