"""What every command prints with. Results go to standard output, the rest to standard error."""

from __future__ import annotations

import csv
import json
import math
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...analytics.exports import spreadsheet_text
from ..compiling import announcing
from .progress import Estimate
from .spelling import spelled

INTERRUPTED = 130
"""The exit status after Ctrl-C."""
_PIPED_WIDTH = 100
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
"""All but the tab and the new line, and the marks that reverse the order of what follows."""


def printable(text: str) -> str:
    """``text`` with its control characters spelled out, so that a name cannot drive a terminal."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


class _Console(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        """Every string passes here, be it printed or in a table, before it is measured."""
        return super().render_str(printable(text), **options)


def console(*, stderr: bool = False) -> Console:
    """Markup is off, so that a user's text is printed as it is."""
    attached = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if attached else _PIPED_WIDTH
    return _Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def say(text: str) -> None:
    print(printable(spelled(text)), file=sys.stderr, flush=True)


def say_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        say(f"Note: {note}")


def plain_table(*headers: str, left: int = 1) -> Table:
    """A table whose first ``left`` columns are text and the rest figures, never cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if index < left else "right", overflow="fold")
    return table


def print_data(data: Mapping[str, Any] | Sequence[Mapping[str, Any]], form: str) -> None:
    """Print one record or a list of them as ``json`` or ``csv``."""
    data = _plain(data)
    if form == "json":
        print(json.dumps(data, indent=2))
        return
    rows = [_row(row) for row in ([data] if isinstance(data, Mapping) else data)]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.writer(sys.stdout, lineterminator="\n")
    lines: list[Sequence[object]] = [columns, *([row.get(n) for n in columns] for row in rows)]
    for line in lines:
        texts = (printable(each) if isinstance(each, str) else each for each in line)
        writer.writerow(map(spreadsheet_text, texts))


def _plain(value: Any) -> Any:
    """Built-in types only, with None for what JSON cannot hold."""
    if isinstance(value, Mapping):
        return {
            str(key): list(map(spelled, item)) if key == "notes" else _plain(item)
            for key, item in value.items()
        }
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _row(record: Mapping[str, object]) -> dict[str, object]:
    from ...analytics.formats import flattened

    return {
        name: " ".join(map(str, value)) if isinstance(value, list) else value
        for name, value in flattened(record)
    }


@contextmanager
def progress_bar(bars: int, runs: int, advice: str = "") -> Iterator[Callable[[str, int], None]]:
    """Yields a function to tell a run's name and its bars done. Also announces any compiling.

    ``advice`` says what would shorten the job, should it prove long.
    """
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    screen, estimate, lock = console(stderr=True), Estimate(bars, runs), threading.Lock()
    name, left = (TextColumn(f"{{task.fields[{key}]}}", markup=False) for key in ("name", "left"))
    with (
        Progress(
            *(name, BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), left),
            console=screen,
            transient=True,
            disable=not screen.is_terminal,
            redirect_stdout=False,
            refresh_per_second=4,
        ) as progress,
        announcing(say),
    ):
        task = progress.add_task("", total=1, name="", left="")

        def advance(name: str, count: int) -> None:
            with lock:
                estimate.advance(name, count)
                shown, share = printable(name), estimate.share()
                progress.update(task, completed=share, name=shown, left=estimate.text())
                if word := estimate.word(advice, routine=not screen.is_terminal):
                    say(word)

        yield advance
