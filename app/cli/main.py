"""The ``hedgerow`` command."""

from __future__ import annotations

import os
import sys
from typing import Annotated

import typer

from ... import __version__
from ...datafeeds.errors import InputError
from .advise import advise
from .demo import demo
from .fit import fit
from .flags import Command, with_flags
from .futures import futures
from .inspect import inspect
from .report import report
from .run import run
from .spelling import spelled, typed_flags
from .straddles import straddles

COMMANDS: list[Command] = [demo, futures, straddles, fit, advise, run, report, inspect]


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
        function = with_flags(command) if command.__name__ == chosen else lambda: None
        app.command(command.__name__, help=command.__doc__)(function)
    return app


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    # The matrices here are tiny, so further BLAS threads only spin and slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    chosen = next((word for word in arguments if not word.startswith("-")), None)
    typed_flags.set(chosen != "run")
    try:
        build(chosen)(arguments, prog_name="hedgerow")
    except InputError as error:
        print(f"Error: {spelled(str(error))}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"Error: {where}{error.strerror or error}.", file=sys.stderr)
        sys.exit(2)
