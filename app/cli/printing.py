"""A result that prints as tables, in the terminal."""

from __future__ import annotations

from ..printed import Printed
from .output import console, plain_table
from .spelling import spelled


def show(result: Printed) -> None:
    """Without its notes, which go to standard error."""
    screen = console()
    for index, part in enumerate(result.parts()):
        if isinstance(part, str):
            screen.print("\n" * bool(index) + spelled(part), style=None if index else "bold")
            continue
        table = plain_table(*part.headers)
        for row in part.rows:
            table.add_row(*row)
        screen.print("", table)
