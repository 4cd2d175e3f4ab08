"""``hedgerow inspect``."""

from __future__ import annotations

from typing import Annotated

import typer

from . import flags


def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file of prices or options.")],
    *,
    spot_column: Annotated[str | None, typer.Option(help="Column of spot prices.")] = None,
    futures_column: Annotated[str | None, typer.Option(help="Column of futures prices.")] = None,
    output: flags.FormatFlags,
    reading: flags.ReadingFlags,
) -> None:
    """Show how a file is understood, and what in it would spoil a hedge."""
    from .file_description import describe, show
    from .output import console, print_data

    chosen = {"spot": spot_column, "futures": futures_column}
    description = describe(file, reading, {k: v for k, v in chosen.items() if v} or None)
    if output.format == "table":
        show(description, console())
    else:
        print_data(description, output.format)
