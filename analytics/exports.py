"""Tables as CSV, Markdown and LaTeX files, in which a user's text stays text."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..datafeeds.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_OURS = "strategy"
"""The first column of the tables that are exported by name."""
Rows = list[list[Any]]
_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's \\ these two would be read as its options
    "*": "{*}",
}


def spreadsheet_text(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


def is_duckdb(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(12)[8:] == b"DUCK"


def _check_target(
    path: str | os.PathLike[str], what: str, suffixes: Sequence[str], sources: Iterable[str]
) -> None:
    """A slip must not replace a store, or the data whose names are ``sources``."""
    target = Path(path)
    if target.is_dir() or target.suffix.lower() not in suffixes:
        raise InputError(
            f"Cannot write {what} to {path}. Name a file that ends in {' or '.join(suffixes)}."
        )
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {what} in {folder}. Choose another place for {path}.")
    if not (target.is_file() and os.access(target, os.R_OK)):
        return
    if is_duckdb(target):
        raise replacing(path, what, "is a database")
    names = {Path(name).name.casefold() for each in sources for name in each.split(" + ")}
    if {target.name.casefold(), target.resolve().name.casefold()} & names and (
        _first_column(target) != _OURS
    ):
        raise replacing(path, what, "has the name of the data that the runs were made from")


def replacing(path: str | os.PathLike[str], what: str, reason: str) -> InputError:
    return InputError(f"Cannot write {what} over {path}, which {reason}. Choose another name.")


def _first_column(path: Path) -> str | None:
    """None if there is no second line, and so no table to lose."""
    with suppress(OSError), path.open(encoding="utf-8-sig", errors="replace") as file:
        header, second = file.readline(10_000), file.readline(1)
        return header.rstrip("\n").partition(",")[0].strip('"') if second else None
    return None


def write_whole(path: str | os.PathLike[str], text: str) -> Path:
    """Written beside its place and then moved in, so that a failure leaves the old file."""
    target = Path(path)
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, "utf-8", "backslashreplace", newline="")
        draft.replace(target)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
    return target


def check_report_path(path: str | os.PathLike[str], sources: Iterable[str] = ()) -> None:
    """``sources`` are the names of the runs' data."""
    _check_target(path, "a report", (".html", ".htm"), sources)


def check_export_path(path: str | os.PathLike[str], sources: Iterable[str] = ()) -> None:
    _check_target(path, "a table", list(_WRITERS), sources)


def export(table: pd.DataFrame, path: str | os.PathLike[str], sources: Iterable[str] = ()) -> Path:
    """Write ``table``, with its index if that has names, in the form that the suffix says.

    A CSV file may be any input, so it is replaced only if it starts as an export does.
    """
    check_export_path(path, sources)
    if any(name is not None for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)
    first = [str(spreadsheet_text(name)).partition(",")[0] for name in table.columns[:1]]
    if Path(path).suffix.lower() == ".csv" and _first_column(Path(path)) not in (
        None,
        _OURS,
        *first,
    ):
        raise replacing(path, "a table", "holds other data and not an earlier export")
    numeric = [kind.kind in "iuf" for kind in table.dtypes]
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    text = _WRITERS[Path(path).suffix.lower()]([list(map(str, table.columns)), *rows], numeric)
    return write_whole(path, text)


def _csv(rows: Rows, numeric: list[bool]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(spreadsheet_text, row) for row in rows)
    return text.getvalue()


def _cells(rows: Rows, escape: Callable[[str], str]) -> list[list[str]]:
    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:z.6g}"
        return "" if value is None else escape(" ".join(str(value).split()))

    return [list(map(cell, row)) for row in rows]


def _markdown(rows: Rows, numeric: list[bool]) -> str:
    special = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")
    header, *body = _cells(rows, lambda text: special.sub(r"\\\g<0>", text))
    rule = ["---:" if right else "---" for right in numeric]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *body))


def _latex(rows: Rows, numeric: list[bool]) -> str:
    cells = _cells(rows, lambda text: "".join(_LATEX.get(char, char) for char in text))
    header, *body = (" & ".join(row) + r" \\" for row in cells)
    begin = rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in numeric)}}}"
    return "\n".join([begin, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


_WRITERS = {".csv": _csv, ".md": _markdown, ".tex": _latex}
