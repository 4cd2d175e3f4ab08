"""JSON Lines, which stream, and the table inside a JSON document, wherever it is nested."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from ..canonical import BATCH_ROWS
from ..errors import InputError
from . import limits
from .arrays import arrow_text
from .grid import SAMPLE_ROWS, Chunk, Grid, NoTableError, cell_kind
from .sheet_cells import cell_text

Blocks = Callable[[], Iterable[tuple[int, bytes]]]
Path = tuple[str, ...]
_DEEPEST = 8


def is_json(start: str) -> bool:
    return bool(re.match(r'\s*(\{\s*"|\[\s*[\[{])', start))


def is_json_lines(start: str) -> bool:
    return bool(re.match(r"\s*[\[{][^\n]*[\]}][ \t\r]*\n\s*[\[{]", start))


def lines_grid(name: str, blocks: Blocks) -> Grid:
    """A record on each line."""

    def records(line: int, block: bytes) -> dict[int, dict[Path, Any]]:
        lines = enumerate(block.decode().split("\n"), line)
        return {n: _flat(_parsed(name, text, n)) for n, text in lines if text.strip()}

    top = islice(records(*next(iter(blocks()))).values(), SAMPLE_ROWS)
    paths = list(dict.fromkeys(path for record in top for path in record))

    def read(columns: Sequence[int]) -> Iterator[Chunk]:
        for line, block in blocks():
            rows = records(line, block)
            cells = {c: _texts(row.get(paths[c]) for row in rows.values()) for c in columns}
            yield Chunk(name, "line", list(rows), cells)

    return Grid(name, _names(paths), read)


def document_grid(name: str, text: str) -> Grid:
    """The longest sequences of a document, side by side."""
    found = list(_sequences(_parsed(name, text, 1), (), ()))
    numeric = [keys for keys, columns in found if any(map(_has_numbers, columns.values()))]
    if not numeric:
        raise NoTableError(f"{name} holds JSON with no list of numbers. Export the prices again.")
    keys = max(numeric, key=len)
    table: dict[Path, list[Any]] = {("",): list(keys)} if isinstance(keys, list) else {}
    for own, columns in found:
        if own == keys:
            for path, values in columns.items():
                repeated = path[-1] == "" and values in table.values()
                table |= {} if repeated else {path: values}
    values = list(table.values())

    def read(columns: Sequence[int]) -> Iterator[Chunk]:
        for first in range(0, len(keys), BATCH_ROWS):
            rows = range(first + 1, min(first + BATCH_ROWS, len(keys)) + 1)
            cells = {c: _texts(values[c][first : first + BATCH_ROWS]) for c in columns}
            yield Chunk(name, "record", rows, cells)

    return Grid(name, _names(list(table)), read)


def _has_numbers(values: list[Any]) -> bool:
    return any(cell_kind(cell_text(value)) == "number" for value in values[:20] + values[-20:])


def _parsed(name: str, text: str, line: int) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        line += getattr(error, "lineno", 1) - 1
        cause = getattr(error, "msg", "beyond what can be read")
        raise InputError(
            f"{name}, line {line} is not valid JSON ({cause}). Get a new copy."
        ) from None


def _texts(values: Iterable[Any]) -> Any:
    return arrow_text([cell_text(value) for value in values])


def _flat(value: Any, path: Path = ()) -> dict[Path, Any]:
    """A record's values by their paths. A position in a list is written as ``#`` and its number."""
    if not isinstance(value, dict | list) or len(path) > _DEEPEST:
        return {path: value}
    items = (
        value.items() if isinstance(value, dict) else ((f"#{n}", v) for n, v in enumerate(value))
    )
    parts = (_flat(inner, (*path, key)) for key, inner in islice(items, limits.COLUMNS + 1))
    return {key: inner for part in parts for key, inner in part.items()}


def _sequences(
    value: Any, path: Path, siblings: Iterable[Any]
) -> Iterator[tuple[Sequence[Any], dict[Path, list[Any]]]]:
    """Each list, or mapping by date or number: its keys, and its values as columns."""
    if not isinstance(value, dict | list) or not value or len(path) > _DEEPEST:
        return
    if isinstance(value, list):
        keys: Sequence[Any] = range(len(value))
        rows, inner = value, {str(n): each for n, each in enumerate(value[:20])}
    else:
        keyed = all(cell_kind(key) in ("date", "number") for key in islice(value, 5))
        keys, rows, inner = list(value), list(value.values()) if keyed else [], value
    deeper = [
        found
        for key, each in inner.items()
        if not (rows and isinstance(each, list) and len(rows) > 1)
        for found in _sequences(each, (*path, key), inner.values())
        if len(found[0]) > len(rows) and (len(rows) < 20 or len(found[0]) > 20)
    ]
    yield from deeper
    if rows and not deeper and not (_titles(rows) and _heads(rows, siblings)):
        yield keys, _columns(rows, path, siblings)


def _titles(value: Any) -> list[str]:
    """A list as the names of columns, if it could be that."""
    items = value if isinstance(value, list) else []
    names = [each.get("name", each.get("id")) if isinstance(each, dict) else each for each in items]
    words = all(isinstance(name, str) and cell_kind(name) == "text" for name in names)
    return list(map(str, names)) if words else []


def _heads(titles: list[Any], siblings: Iterable[Any]) -> bool:
    firsts = (each[0] for each in siblings if isinstance(each, list) and each)
    return any(isinstance(row, list) and len(row) == len(titles) for row in firsts)


def _columns(rows: list[Any], path: Path, siblings: Iterable[Any]) -> dict[Path, list[Any]]:
    if isinstance(rows[0], list):
        width = len(rows[0])
        titles = next((t for t in map(_titles, siblings) if len(t) == width), None)
        if titles is None and _titles(rows[0]):
            titles, rows = rows[0], [[], *rows[1:]]
        titles = titles or (["", path[-1]] if width == 2 and path else [""] * width)
        rows = [row if isinstance(row, list) else [] for row in rows]
        return {
            (*path, f"#{n}", title): [row[n] if n < len(row) else None for row in rows]
            for n, title in enumerate(titles)
        }
    records = [_flat(row, path) for row in rows]
    paths = dict.fromkeys(key for record in records for key in record)
    return {k or ("value",): [r.get(k) for r in records] for k in islice(paths, limits.COLUMNS + 1)}


def _names(paths: Sequence[Path]) -> list[str]:
    """Each column's own key, with the key above it where two would be the same."""
    words = [[key for key in path if not re.fullmatch(r"#?\d+", key)] or [""] for path in paths]
    counts = Counter(each[-1] for each in words)
    return [" ".join(w[-2:] if w[-1] and counts[w[-1]] > 1 else w[-1:]) for w in words]
