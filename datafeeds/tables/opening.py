"""From a path or frame to its grids. A file's kind is told by its bytes, not by its name."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..errors import InputError, suggest
from ..wording import listed
from . import frames, limits
from .grid import Grid, NoTableError
from .hints import ReadOptions
from .paths import data_files, input_files, matches
from .text import Opener, text_grid
from .vocabulary import fold
from .workbooks import workbook_grids

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MOST_NESTING = 2


def open_grids(source: Any, options: ReadOptions) -> list[Grid]:
    """Every table in a file, folder, archive, workbook, database or frame."""
    if hasattr(source, "read") and not hasattr(source, "columns"):
        name = Path(str(getattr(source, "name", "The stream"))).name
        return _file_grids(name, partial(io.BytesIO, _held(name, source)), None, options)
    if not isinstance(source, str | os.PathLike):
        return [frames.frame_grid(source)]
    if "://" in str(source):
        raise InputError(f"{source} is an address. Download the file and give its path.")
    with frames.refusing_damage(str(source), ValueError):
        path, *others = matches(source)
        if not path.exists():
            nearby = [other.name for other in path.parent.glob("*")]
            hint = suggest(path.name, nearby)
            hint = hint if hint.startswith("Did") else "Check the path."
            raise InputError(f"There is no file {source}. {hint}")
        if others or path.is_dir():
            inside = [file.absolute() for file in input_files([source])]
            path = Path(os.path.commonpath(inside or [path])) if others else path
            files = [file.relative_to(path.absolute()).as_posix() for file in inside]
            grids = _members(str(path), files, lambda f: _path_grids(f, path / f, options), None)
            for grid in grids:
                grid.flag = ""
            return grids
    return _path_grids(path.name, path, options)


def open_beside(source: Any, options: ReadOptions, role: str) -> tuple[list[Grid], ReadOptions]:
    """The tables and the settings of a file that goes with the main ones.

    A shared setting that names a sheet, a table or a column counts only if this file has one of
    that name. What ``for_file`` says of this file always counts.
    """
    own = options.own(source, role)
    shared = replace(options, sheet=None, table=None, date_column=None, column=None, for_file=None)
    parts = {"sheet": options.sheet, "table": options.table}
    named: dict[str, Any] = {key: v for key, v in parts.items() if v and not str(v).isdecimal()}
    try:
        grids = open_grids(source, replace(shared, **named | own))
    except InputError:
        if not named:
            raise
        grids = open_grids(source, replace(shared, **own))
    headers = {fold(name) for grid in grids for name in grid.names}
    if fold(str(options.date_column)) in headers:
        own.setdefault("date_column", options.date_column)
    found = [f"{name}={title}" for name, title in options.columns.items() if fold(title) in headers]
    own["column"] = (*found, *own.get("column", ()))
    return grids, replace(shared, **own)


def source_name(source: Any, grid: Grid) -> str:
    """What a table is called: its file's name, without any sheet."""
    if isinstance(source, str | os.PathLike):
        return Path(source).name or str(source)
    return "the table" if grid.name == "The table" else grid.name


def several_tables(name: str, grids: list[Grid]) -> InputError:
    parts = listed(f"{grid.part!r}" for grid in grids)
    remedy = f"Choose one with {grids[0].flag}" if grids[0].flag else "Give one of its files"
    return InputError(f"{name} has several tables of prices: {parts}. {remedy}.")


def _path_grids(name: str, path: Path, options: ReadOptions) -> list[Grid]:
    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        with frames.refusing_damage(name), path.open("rb") as stream:
            yield stream

    if path.is_file():
        return _file_grids(name, opener, path, options)
    with opener() as pipe:
        return _file_grids(name, partial(io.BytesIO, _held(name, pipe)), None, options)


def _file_grids(
    name: str, opener: Opener, path: Path | None, options: ReadOptions, depth: int = 0
) -> list[Grid]:
    def whole() -> bytes:
        with opener() as stream:
            return _held(name, stream)

    with opener() as stream:
        start = stream.read(16)
    if depth > _MOST_NESTING:
        raise InputError(f"{name} is an archive inside archives. Unpack it first.")
    for magic, unpack in _PACKERS.items():
        if start.startswith(magic):
            unpacked = partial(_unpacked, name, opener, unpack)
            return _file_grids(name, unpacked, None, options, depth + 1)
    if start.startswith(b"PK\x03\x04"):
        return _zip_grids(name, path or whole(), options, depth)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return workbook_grids(name, whole(), options.sheet)
    if start.startswith(b"PAR1"):
        return [frames.parquet_grid(name, path or whole())]
    if start.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
        return [frames.arrow_grid(name, path or whole(), start[0] == 0xFF)]
    if start[8:12] == b"DUCK" and path:
        return frames.duckdb_grids(name, path, options.table)
    return [text_grid(name, opener, options.encoding)]


def _held(name: str, stream: Any) -> bytes:
    held = io.BytesIO()
    while data := stream.read(1 << 20):
        held.write(data.encode(errors="replace") if isinstance(data, str) else data)
        if held.tell() > limits.HELD_BYTES:
            raise InputError(
                f"{name} is beyond the limit of {limits.HELD_BYTES >> 20:,} MB for what must be "
                "held whole. Save it as a plain CSV or Parquet file."
            )
    return held.getvalue()


def _check_unpacked(name: str, packed: int, unpacked: int) -> None:
    if unpacked > max(limits.FREE_UNPACKED_BYTES, limits.PACKING_RATIO * packed):
        raise InputError(
            f"{name} unpacks to more than the limit of {limits.PACKING_RATIO} times its size, "
            "which real prices never do. If you trust it, unpack it first."
        )


class _Metered:
    """A stream that stops once it has unpacked far more than it has consumed."""

    def __init__(self, name: str, packed: IO[bytes], unpacked: IO[bytes]) -> None:
        self._name, self._packed, self._unpacked = name, packed, unpacked

    def read(self, size: int) -> bytes:
        with frames.refusing_damage(self._name, *_DAMAGE):
            data = self._unpacked.read(size)
        _check_unpacked(self._name, self._packed.tell(), self.tell())
        return data

    def tell(self) -> int:
        return self._unpacked.tell()


@contextmanager
def _unpacked(name: str, opener: Opener, unpack: Any) -> Iterator[Any]:
    with opener() as packed, unpack(packed) as stream:
        yield _Metered(name, packed, stream)


def _zip_grids(name: str, source: Path | bytes, options: ReadOptions, depth: int) -> list[Grid]:
    @contextmanager
    def archive() -> Iterator[zipfile.ZipFile]:
        file = io.BytesIO(source) if isinstance(source, bytes) else source
        with frames.refusing_damage(name, *_DAMAGE), zipfile.ZipFile(file) as opened:
            yield opened

    @contextmanager
    def member(title: str) -> Iterator[IO[bytes]]:
        with archive() as opened, opened.open(title) as stream:
            yield stream

    with archive() as opened:
        entries = [entry for entry in opened.infolist() if not entry.filename.endswith("/")]
    size = len(source) if isinstance(source, bytes) else source.stat().st_size
    _check_unpacked(name, size, sum(entry.file_size for entry in entries))
    titles = [entry.filename for entry in entries]
    if _WORKBOOK_PARTS.intersection(titles):
        data = source if isinstance(source, bytes) else source.read_bytes()
        return workbook_grids(name, data, options.sheet)

    def grids(title: str) -> list[Grid]:
        return _file_grids(f"{name} ({title})", partial(member, title), None, options, depth + 1)

    return _members(name, titles, grids, options.table)


def _members(
    name: str, titles: Iterable[str], grids: Callable[[str], list[Grid]], chosen: str | None
) -> list[Grid]:
    """The tables of a folder or archive, without its hidden files and documents."""
    paths = [(title, PurePosixPath(title)) for title in data_files(titles)]
    if chosen is not None:
        same = [title for title, path in paths if chosen in (title, path.name, path.stem)]
        if not same:
            raise InputError(f"{name} has no file {chosen!r}. {suggest(chosen, dict(paths))}")
        return grids(same[0])
    found, passed = [], []
    for title, _ in paths:
        try:
            inside = grids(title)
        except NoTableError:
            if len(paths) == 1:
                raise
            passed.append(title)
            continue
        for grid in inside:
            if len(paths) > 1 and len(inside) == 1:
                grid.part, grid.flag = title, "`table`"
        found += inside
    if not found:
        raise NoTableError(f"{name} holds no file with a table. Give a CSV, Parquet or workbook.")
    if passed:
        found[0].notes.append(f"Passed over, as they hold no table: {listed(passed)}.")
    return found
