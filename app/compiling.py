"""Where compiled kernels are cached, and telling the user when a first run is compiling.

Numba caches beside the source. Inside an installed package an uninstall would leave those files
behind, and their folder would shadow the next install. So hedgerow's own kernels, and no others,
are cached in the user's cache folder, or in ``NUMBA_CACHE_DIR``. A checkout keeps its own.

Numba also misses an edit to a helper in another file. So here a kernel is compiled again when any
file in its folder has changed, and its helpers must be in that folder.
"""

from __future__ import annotations

import importlib.util
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numba.core.event import Event

_CACHING = "numba.core.caching"
_ROOT = Path(__file__).parents[1]
_PACKAGES = ("datafeeds", "engine", "strategies", "analytics", "app")
"""In a checkout the root also holds tests, examples and perhaps a virtual environment."""
_PRESENTATION = {"cli", "report"}
"""Folders whose code cannot change a stored number."""


@cache
def prepare_cache() -> None:
    """Called as the package is imported. Numba is slow to load, so this waits for it."""
    if _CACHING in sys.modules:
        _add_locator(sys.modules[_CACHING])
    else:
        sys.meta_path.insert(0, _AwaitingNumba())


class _AwaitingNumba:
    """An import hook that adds the locator when Numba's caching has loaded."""

    asked = False

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != _CACHING or self.asked:
            return None
        self.asked = True
        spec = importlib.util.find_spec(name)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(spec.loader.name, spec.loader.path)
        return spec


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_locator(module)


def _add_locator(caching: ModuleType) -> None:
    with suppress(AttributeError):  # a Numba that keeps its locators elsewhere chooses for itself
        caching.CacheImpl._locator_classes.insert(0, _Locator)


class _Locator:
    """What Numba asks of a cache locator. Its own base classes change their names."""

    def __init__(self, function: FunctionType, file: str) -> None:
        self._py_file, self._line = file, function.__code__.co_firstlineno
        root, package = _cache_folder(), function.__module__.rpartition(".")[0]
        self._folder = root / package if root else Path(file).with_name("__pycache__")

    @classmethod
    def from_function(cls, function: FunctionType, file: str) -> _Locator | None:
        return cls(function, file) if str(function.__module__).startswith("hedgerow.") else None

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return _folder_digest(Path(self._py_file).parent)

    def get_disambiguator(self) -> str:
        return str(self._line)


@cache
def source_digest() -> str:
    """Of hedgerow's own source, so that an edit counts even where the version stays."""
    files = (file for package in _PACKAGES for file in sorted((_ROOT / package).rglob("*.py")))
    return _digest(f for f in files if not _PRESENTATION.intersection(f.relative_to(_ROOT).parts))


@cache
def _folder_digest(folder: Path) -> str:
    return _digest(sorted(folder.glob("*.py")))


def _digest(files: Iterable[Path]) -> str:
    import hashlib

    whole = hashlib.sha256()
    for file in files:
        whole.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return whole.hexdigest()[:32]


@cache
def _cache_folder() -> Path | None:
    """None in a checkout, which keeps its kernels in ``__pycache__``."""
    import getpass
    import hashlib
    import tempfile

    from numba.misc.appdirs import user_cache_dir

    install = hashlib.sha256(os.fsencode(_ROOT)).hexdigest()[:12]  # each has its own libraries
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen and _writable(own := Path(chosen, f"hedgerow-{install}")):
        return own
    if (_ROOT / "pyproject.toml").exists() and _writable(_ROOT):
        return None
    if _writable(own := Path(user_cache_dir("hedgerow", appauthor=False), install)):
        return own
    with suppress(OSError, KeyError):
        shared = Path(tempfile.gettempdir()) / f"hedgerow-cache-{getpass.getuser()}"
        shared.mkdir(mode=0o700, exist_ok=True)
        if os.name == "nt" or shared.lstat().st_uid == os.getuid():  # cached code is run: own it
            return shared / install
    return Path(tempfile.mkdtemp(prefix="hedgerow-cache-"))


def _writable(folder: Path) -> bool:
    import tempfile

    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@contextmanager
def announcing(say: Callable[[str], None]) -> Iterator[None]:
    """Call ``say`` once if anything has to be compiled. It does not load Numba needlessly."""
    if "numba" not in sys.modules:
        yield
        return
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, started: Event) -> None:
            if not self.said and started.data["dispatcher"].py_func.__module__.startswith("hedge"):
                self.said = True
                say(
                    "Compiling the models for this machine. That happens once; later runs reuse it."
                )

        def on_end(self, ended: Event) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
