"""Numba's cache, and telling the user when a first run is compiling."""

from __future__ import annotations

import getpass
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any


@cache
def prepare_cache() -> None:
    """Give Numba a cache folder where its own choice will not do.

    It must run before a kernel's module is imported: Numba fails there if it finds no folder.
    """
    if not os.environ.get("NUMBA_CACHE_DIR") and (folder := _cache_folder()):
        os.environ["NUMBA_CACHE_DIR"] = folder
        if "numba" in sys.modules:
            sys.modules["numba"].core.config.reload_config()


def _cache_folder() -> str | None:
    """None leaves it to Numba: in a checkout's ``__pycache__``, or else in the home folder."""
    package = Path(__file__).parents[1]
    # pip would leave files inside an installed package behind, and the folder that holds them
    # would then shadow an editable install.
    installed = not (package / "pyproject.toml").exists()
    if installed and _writable(beside := package.with_name(".hedgerow-cache")):
        return str(beside)
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    if _writable(package) or _writable(home):
        return None
    with suppress(OSError, KeyError):
        shared = Path(tempfile.gettempdir()) / f"hedgerow-cache-{getpass.getuser()}"
        shared.mkdir(mode=0o700, exist_ok=True)
        if shared.lstat().st_uid == getattr(os, "getuid", int)():  # cached code is run, so own it
            return str(shared)
    return tempfile.mkdtemp(prefix="hedgerow-cache-")


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(exist_ok=True)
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

        def on_start(self, started: Any) -> None:
            if not self.said and started.data["dispatcher"].py_func.__module__.startswith("hedge"):
                self.said = True
                say(
                    "Compiling the models for this machine. That happens once; later runs reuse it."
                )

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
