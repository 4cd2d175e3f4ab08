"""The entries of a study's ``models``, and the strategy that each gives at a point of the grid."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...datafeeds.errors import InputError, suggest
from ...engine.abilities import Protects, Rebuildable, declares
from ...engine.strategy import Strategy
from ...strategies.protection.kinds import is_option_hedge
from ...strategies.registry import import_object, parameters, parse_spec
from .keys import AnyJob
from .study import Study, blaming, normal


@dataclass(eq=False)
class Entry:
    """A built-in name, a class or an object, with the settings that are its alone."""

    name: str
    source: Any
    takes: list[str] = field(default_factory=list)
    """The keywords of its constructor."""
    own: dict[str, object] = field(default_factory=dict)
    settings: dict[str, object] = field(default_factory=dict)
    """Flags that hold for it alone."""
    implied: bool = False
    """True if it came from ``all`` or the defaults, and may be left out where it does not fit."""

    def aimed_at(self, axis: str) -> str | None:
        """The setting that ``axis`` varies for this entry; None if it names another model."""
        owner, _, name = axis.rpartition(".")
        names = {normal(self.name), normal(self.name.partition(":")[0])}
        names |= {normal(self.source)} if isinstance(self.source, str) else set()
        return name if not owner or normal(owner) in names else None

    @property
    def protects(self) -> bool:
        """Whether it hedges a spot with options."""
        if isinstance(self.source, str):
            return is_option_hedge(self.source)
        return issubclass(
            self.source if inspect.isclass(self.source) else type(self.source), Protects
        )

    def build(self, job: AnyJob, own: Mapping[str, object]) -> Strategy:
        if isinstance(self.source, str):
            return job.strategy(":".join([self.source, *(f"{n}={v}" for n, v in own.items())]))
        try:
            if _is_factory(self.source):
                common = {n: v for n, v in job.options.for_models().items() if n in self.takes}
                made = self.source(**common | dict(own))
            else:
                made = _changed(self.source, own)
        except (TypeError, ValueError) as error:
            raise InputError(str(error)) from error
        return job.strategy(made)


def entries_of(study: Study) -> list[Entry]:
    entries: dict[str, Entry] = {}
    lists = study.kind.default_models, study.kind.all_models
    default, all_models = (study.has_options and study.kind.beside_options) or lists
    for given in study.models or default:
        every = isinstance(given, str) and given.strip().lower() == "all"
        for each in all_models if every else [given]:
            with blaming("In models"):
                entry = _entry(study, each)
            entry.implied = every or study.models is None
            if entry.name in entries and isinstance(each, str):
                continue
            stem, count = entry.name, 1
            while entry.name in entries:
                count += 1
                entry.name = f"{stem} #{count}"
            entries[entry.name] = entry
    return list(entries.values())


def _entry(study: Study, given: Any) -> Entry:
    table = {normal(n): v for n, v in given.items()} if isinstance(given, Mapping) else {}
    name = table.pop("name", None)
    source = table.pop("model", name) if isinstance(given, Mapping) else given
    if source is None:
        raise InputError(f'{given!r} names no model. Write {{ model = "ewma", decay = 0.97 }}.')
    if isinstance(source, str):
        source, inline = parse_spec(source)
        table, stem = inline | table, source
        if ":" in source or "." in source:
            source, stem = study.located(source), source.replace(":", ".").rpartition(".")[2]
            if "-" not in stem:  # an ending such as -vega is the job's to read
                source = import_object(source)
    if not isinstance(source, str):
        stem = getattr(source, "name", "") or getattr(source, "__name__", type(source).__name__)
    label = ":".join([str(stem), *(f"{n}={v}" for n, v in table.items())])
    entry = Entry(str(name or label), source, _keywords(study, source, table))
    for key, value in table.items():
        if key in entry.takes:
            entry.own[key] = value
        elif study.is_key(key):
            entry.settings[key] = study.checked(key, value)
        else:
            known = [*entry.takes, *study.key_names()]
            raise InputError(f"{stem} has no setting {key!r}. {suggest(key, known)}")
    return entry


def _keywords(study: Study, source: Any, table: Mapping[str, Any]) -> list[str]:
    if isinstance(source, str):
        return study.kind.keywords(source)
    names = parameters(source if _is_factory(source) else type(source))
    if names is None:  # it takes any keyword, so it gets those that are not flags
        asked = [*table, *(axis.rpartition(".")[2] for axis in study.grid)]
        return [name for name in asked if not study.is_key(name)]
    return names + (_keywords(study, source.model, {}) if _wraps_model(source) else [])


def _wraps_model(source: Any) -> bool:
    return declares(source, Rebuildable) and not isinstance(source.arguments()["model"], str)


def _is_factory(source: object) -> bool:
    return inspect.isclass(source) or inspect.isroutine(source) or hasattr(source, "keywords")


def _changed(original: Any, changes: Mapping[str, Any]) -> Any:
    """``original`` built anew with other arguments, so that its constructor checks them."""
    if not changes:
        return copy.copy(original)
    kind, changes = type(original), dict(changes)
    names = parameters(kind) or []
    if _wraps_model(original):
        inner = parameters(type(original.model)) or ()
        of_model = {name: changes.pop(name) for name in inner if name in changes}
        changes["model"] = _changed(original.model, of_model)
    kept = {name: getattr(original, name) for name in names if hasattr(original, name)}
    if declares(original, Rebuildable):
        kept |= {name: value for name, value in original.arguments().items() if name in names}
    lost = [name for name in names if name not in changes and name not in kept]
    if lost:  # falling back on the default would run something else in silence
        raise InputError(
            f"{kind.__name__} does not keep {lost[0]!r} in an attribute of that name, so it cannot "
            "be copied with other settings. Keep it, or give the class and not an instance."
        )
    return kind(**kept | changes)
