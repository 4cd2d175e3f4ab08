"""Digests of settings and code, by which a finished cell is known again.

A digest errs towards differing: a false difference costs one more run, a false match a wrong one.
"""

from __future__ import annotations

import dis
import hashlib
import importlib.util
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from importlib import import_module, metadata
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from ..compiling import source_digest

_NUMERICS = ("numpy", "numba", "scipy", "arch", "statsmodels", "exchange_calendars")
_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
_BOOKKEEPING = {"__dict__", "__weakref__", "__module__", "__doc__", "__slotnames__", "_abc_impl"}
_BOOKKEEPING |= {"__firstlineno__", "__annotations__", "__dataclass_fields__"}


def digest(*values: object) -> str:
    """The same text in any process for values with the same content and code."""
    return Digester().add(values)


def modules_of(value: object) -> list[ModuleType]:
    """The user's own modules that ``value`` needs."""
    digester = Digester()
    digester.add(value)
    return list(digester.user_modules.values())


@cache
def code_digest() -> str:
    """Of hedgerow's source and the versions of the libraries that do its arithmetic."""
    return digest(code_versions())


@cache
def code_versions() -> dict[str, str]:
    return {"hedgerow": source_digest()} | {name: _version(name) for name in _NUMERICS}


class Digester:
    """Walks values. The user's own code is followed into every global and module that it names."""

    def __init__(self) -> None:
        self.user_modules: dict[str, ModuleType] = {}
        """The importable modules of the user's that were met, which a worker may not have."""
        self._open: list[int] = []
        self._done: dict[int, tuple[object, str]] = {}

    def add(self, value: object) -> str:
        if type(value) in _PLAIN:
            return _hash(repr(value).encode())
        if id(value) in self._open:
            return f"cycle {self._open[::-1].index(id(value))}"
        if id(value) in self._done:
            return self._done[id(value)][1]
        self._open.append(id(value))
        text = _hash(" ".join(map(self.add, self._parts(value))).encode())
        self._open.pop()
        if isinstance(value, type | FunctionType | ModuleType):
            self._done[id(value)] = value, text
        return text

    def _parts(self, value: Any) -> list[object]:
        kind = type(value)
        if kind in (list, tuple):
            return [kind.__name__, *value]
        if kind in (dict, MappingProxyType):
            return ["dict", *value.items()]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(map(self.add, value))]
        if kind is np.ndarray:
            content = value.tolist() if value.dtype.hasobject else _hash(value.tobytes())
            return [str(value.dtype), value.shape, content]
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type | FunctionType):
            return self._definition(value)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if callable(value) or isinstance(value, classmethod):
            wrapped = getattr(value, "__wrapped__", None)  # Numba, functools.cache, staticmethod
            if wrapped is not None and not inspect.ismethod(value):
                return [kind, wrapped]
        return self._state(value)

    def _state(self, value: Any) -> list[object]:
        """What pickle would keep of ``value``."""
        if type(value).__module__.startswith("pandas") and hasattr(value, "axes"):
            return [type(value), [axis.tolist() for axis in value.axes], value.to_numpy()]
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:  # a lock, an open file: nothing that could be compared
            return [type(value), getattr(value, "__dict__", None)]
        if isinstance(reduced, str):
            return [type(value), reduced]
        return [type(value), *(list(p) if isinstance(p, Iterator) else p for p in reduced)]

    def _module(self, module: ModuleType) -> list[object]:
        file = getattr(module, "__file__", None)
        if not _is_users(module):
            package = module.__name__.partition(".")[0]
            if package == "hedgerow":
                return [module.__name__]
            version = getattr(sys.modules.get(package), "__version__", None)
            return [module.__name__, str(version), _library_file(file)]
        self._meet(module)
        members = {name: each for name, each in vars(module).items() if not name.startswith("__")}
        return [module.__name__, members]

    def _definition(self, value: type | FunctionType) -> list[object]:
        module = _home(value)
        if module is not None and not _is_users(module):
            return [module, value.__qualname__, _closed_over(value)]
        self._meet(module)
        if isinstance(value, type):
            members = {n: each for n, each in vars(value).items() if n not in _BOOKKEEPING}
            return [value.__qualname__, value.__bases__, sorted(members.items())]
        codes, scope = list(_nested(value.__code__)), value.__globals__
        names = sorted({name for code in codes for name in code.co_names if name in scope})
        return [
            *(value.__code__, value.__defaults__, value.__kwdefaults__, _closed_over(value)),
            {name: scope[name] for name in names},
            [module for code in codes for module in _imported_by(code, scope)],
        ]

    def _meet(self, module: ModuleType | None) -> None:
        if module is not None and module.__name__ != "__main__":
            self.user_modules[module.__name__] = module


def _home(value: type | FunctionType) -> ModuleType | None:
    """The module whose file defines ``value``. ``__module__`` alone can be borrowed or wrong."""
    if isinstance(value, FunctionType):
        return sys.modules.get(value.__globals__.get("__name__", ""))
    module = sys.modules.get(value.__module__)
    made_at_run_time = value.__module__ in ("abc", "builtins", "types") and "__module__" in vars(
        value
    )
    return None if made_at_run_time and not hasattr(module, value.__name__) else module


def _is_users(module: ModuleType) -> bool:
    """Whether the module is the user's own, and not hedgerow, Python or an installed package."""
    if module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    return module.__name__.partition(".")[0] != "hedgerow" and _is_users_file(file)


@lru_cache(4096)
def _is_users_file(file: str | None) -> bool:
    if not file or not file.endswith(".py"):
        return False
    path = Path(file)
    installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    return not installed and not path.is_relative_to(sysconfig.get_path("stdlib"))


def _imported_by(code: CodeType, scope: Mapping[str, Any]) -> Iterator[ModuleType]:
    """The user's modules that ``code`` imports as it runs."""
    names = (step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME")
    for name in names:
        for full in (name, f"{scope.get('__package__')}.{name}".rstrip(".")):
            with suppress(Exception):  # a failing import is the cell's to report
                found = importlib.util.find_spec(full.partition(".")[0])
                if found and not full.startswith("hedgerow") and _is_users_file(found.origin):
                    yield import_module(full)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _closed_over(value: Any) -> list[object]:
    contents = []
    for cell in (value.__closure__ or ()) if isinstance(value, FunctionType) else ():
        with suppress(ValueError):
            contents.append(cell.cell_contents)
    return contents


@cache
def _library_file(file: str | None) -> str:
    with suppress(OSError):
        if file and file.endswith(".py"):
            return _hash(Path(file).read_bytes())
    return ""


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return ""


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
