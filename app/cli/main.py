"""The ``hedgerow`` command."""

from __future__ import annotations

import atexit
import functools
import gc
import logging
import os
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import combinations
from pathlib import Path
from typing import Annotated

import typer

from ... import __version__
from ...datafeeds.errors import InputError
from ...datafeeds.tables.paths import input_files
from .advise import advise
from .demo import demo
from .fit import fit
from .flags import Command, with_flags
from .futures import futures
from .inspect import inspect
from .report import report
from .run import run
from .spelling import typed_flags
from .straddles import straddles

COMMANDS: list[Command] = [demo, futures, straddles, fit, advise, run, report, inspect]
_OUTPUTS = ("db", "report", "export")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"hedgerow {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Backtest futures and option hedges: which would have worked, and what to hold tomorrow."""


def _guarded(command: Command) -> Command:
    @functools.wraps(command)
    def run(**values: object) -> None:
        _check_apart(values)
        command(**values)

    return run


def _check_apart(values: Mapping[str, object]) -> None:
    """No output may replace another, or a file that any other argument names."""
    written = {name: Path(str(values[name])) for name in _OUTPUTS if values.get(name)}
    others = (value for name, value in values.items() if name not in _OUTPUTS)
    words = [word for each in others for word in (each if isinstance(each, list) else [each])]
    inputs = input_files(w for w in words if isinstance(w, str | Path) and not os.path.isdir(w))  # noqa: PTH112
    for (one, path), (other, place) in combinations(written.items(), 2):
        if _same_file(path, place):
            raise InputError(f"--{one} and --{other} both name {path}. Give each its own file.")
    for name, path in written.items():
        if name != "db" and any(_same_file(path, each) for each in inputs):  # a store checks itself
            raise InputError(f"--{name} would replace {path}, an input. Choose another name.")


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.realpath(one).casefold() == os.path.realpath(other).casefold()


class _Saying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(record.getMessage())


def _say(text: str) -> None:
    from .output import say

    say(text)


@contextmanager
def _as_a_command() -> Iterator[None]:
    """Warnings are said as notes are, and a request to end keeps finished work as Ctrl-C does."""
    with ExitStack() as stack:
        log, handler = logging.getLogger("hedgerow"), _Saying()
        log.addHandler(handler)
        stack.callback(log.removeHandler, handler)
        with suppress(ValueError):  # not on the main thread
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before or signal.SIG_DFL)
        yield


def build(chosen: str | None = None) -> typer.Typer:
    """The application. Only the ``chosen`` command gets its flags, which keeps the start quick."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top)
    for command in COMMANDS:
        function = _guarded(with_flags(command)) if command.__name__ == chosen else lambda: None
        app.command(command.__name__, help=command.__doc__)(function)
    return app


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
        # The libraries bring very many objects, which the collector would walk again and
        # again as they load, and once more on the way out.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    # The matrices here are tiny, so further BLAS threads only spin and slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    chosen = next((word for word in arguments if not word.startswith("-")), None)
    typed_flags.set(chosen != "run")
    try:
        with _as_a_command():
            build(chosen)(arguments, prog_name="hedgerow")
    except InputError as error:
        _say(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _say(f"Error: {where}{error.strerror or error}.")
        sys.exit(2)
