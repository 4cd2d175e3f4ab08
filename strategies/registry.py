"""Hedge-ratio models by name, as the command line and study files give them."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import re
import sys
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from ..datafeeds.errors import InputError, check_choice

MODELS: dict[str, tuple[str, dict[str, Any]]] = {
    "none": ("simple:Fixed", {"ratio": 0.0}),
    "naive": ("simple:Fixed", {"ratio": 1.0}),
    "ols": ("simple:OLS", {}),
    "rolling-ols": ("simple:RollingOLS", {}),
    "ewma": ("simple:EWMA", {}),
    "kalman": ("kalman:Kalman", {}),
    "ccc": ("garch.correlation:CCC", {}),
    "dcc": ("garch.correlation:DCC", {}),
    "adcc": ("garch.correlation:ADCC", {}),
    "vech": ("garch.vech:VECH", {}),
    "vech-ecm": ("garch.vech:VECH", {"mean": "ecm"}),
    "vech-x": ("garch.vech:VECH", {"squared_basis": True}),
    "vech-gjr": ("garch.vech:VECH", {"asymmetric": True}),
    "bekk": ("garch.bekk:BEKK", {}),
    "diagonal-bekk": ("garch.bekk:BEKK", {"diagonal": True}),
    "ms-garch": ("regimes.model:MSGARCH", {}),
    "lstm": ("lstm:LSTM", {}),
    "auto": ("auto:Auto", {}),
}
_ALL: dict[str, tuple[str, dict[str, Any]]] = MODELS | {
    "fixed": ("simple:Fixed", {}),
    "garch": ("garch.univariate:GARCH", {}),
    "gjr": ("garch.univariate:GJR", {}),
    "gcomp": ("garch.component:ComponentGARCH", {}),
}
DEFAULT_MODELS = ("none", "naive", "ols", "ewma", "ccc", "dcc", "bekk", "auto")


def make_model(
    spec: str,
    shared: Mapping[str, Any] | None = None,
    schedule: dict[str, Any] | None = None,
    find: Callable[[str], tuple[Callable[..., Any], dict[str, Any]]] | None = None,
) -> Any:
    """The model or strategy that ``spec`` names.

    That is a built-in name or the user's ``module:Class`` or ``file.py:Class``, followed by any
    settings: ``ewma:decay=0.97``. Of the ``shared`` settings it takes those that it has.
    Settings that are keys of ``schedule``, and not the model's own, are written there.
    ``find`` stands in for ``resolve``, for models of another kind.
    """
    name, settings = parse_spec(spec)
    factory, presets = (find or resolve)(name)
    accepted = parameters(factory)
    labelled = name in _ALL or bool(settings)
    for key in list(settings):
        if schedule and key in schedule and key not in (accepted or ()):
            schedule[key] = settings.pop(key)
        elif accepted is not None:
            if not accepted and not schedule:
                raise InputError(f"{name} takes no settings, so {key!r} cannot be set.")
            check_choice(f"{name} setting", key, [*accepted, *(schedule or ())])
    common = {key: value for key, value in (shared or {}).items() if key in (accepted or ())}
    try:
        made = factory(**(common | presets | settings))
    except (TypeError, ValueError) as error:
        raise InputError(f"{spec}: {error}") from error
    if labelled:
        made.name = spec.strip() if name in _ALL else spec.strip().removeprefix(_module_of(name))
    return made


def _module_of(name: str) -> str:
    return name.removesuffix(name.replace(":", ".").rpartition(".")[2])


def parse_spec(spec: str) -> tuple[str, dict[str, Any]]:
    parts = spec.strip().split(":")
    pairs = (part.partition("=") for part in parts if "=" in part)
    settings = {key.strip().replace("-", "_"): parse_value(value) for key, _, value in pairs}
    name = ":".join(part for part in parts if "=" not in part)
    return (name.lower() if name.lower() in _ALL else name), settings


def parse_value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "none": None}.get(text.strip().lower(), text.strip())


def resolve(name: str) -> tuple[Callable[..., Any], dict[str, Any]]:
    """The class behind a name, and the settings that the name implies."""
    if ":" in name or "." in name:
        return import_object(name), {}
    check_choice("model", name, _ALL)
    path, presets = _ALL[name]
    return import_object(f"hedgerow.strategies.models.{path}"), presets


def parameters(factory: Callable[..., Any]) -> list[str] | None:
    """The keywords that ``factory`` takes, or passes to a base class; None if it takes any."""
    names = _of_class(factory) if isinstance(factory, type) else _parameters(factory)
    return None if names is None else list(names)


def _parameters(factory: Callable[..., Any]) -> tuple[str, ...] | None:
    names: list[str] = []
    for owner in getattr(factory, "__mro__", [factory]):
        found = inspect.signature(owner).parameters.values() if owner is not object else ()
        names += [p.name for p in found if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        if not any(each.kind is each.VAR_KEYWORD for each in found):
            return tuple(dict.fromkeys(names)) if owner is not object else None
    return None


_of_class = lru_cache(256)(_parameters)  # a sweep asks several times for each cell


def import_object(path: str) -> Any:
    """``module:Name``, ``module.Name`` or ``file.py:Name``. Modules in the working folder count."""
    where, _, name = path.rpartition(":" if ":" in path else ".")
    local = Path(where if where.endswith(".py") else f"{where.replace('.', '/')}.py")
    own = where.startswith("hedgerow.")  # a checkout of that name may lie in the working folder
    try:
        module = (
            _import_file(local) if local.is_file() and not own else importlib.import_module(where)
        )
    except (ImportError, SyntaxError, ValueError, TypeError) as error:
        raise InputError(f"Cannot import {path}: {error}. Write it as file.py:Class.") from error
    check_choice(f"name in {where}:", name, [each for each in vars(module) if each[0] != "_"])
    return getattr(module, name)


def _import_file(path: Path) -> ModuleType:
    """The file as it is now. Its classes go to workers by value, as they cannot import it."""
    import cloudpickle

    name = "_hedgerow_user_" + re.sub(r"\W", "_", path.stem)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # for the modules beside it that it imports
    sys.modules[name] = module  # Numba's cache finds a kernel's module by its name
    cloudpickle.register_pickle_by_value(module)
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return module
