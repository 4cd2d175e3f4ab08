"""The files behind the paths, folders and patterns that a user gives."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from ..errors import InputError

_NOT_DATA = {".md", ".pdf", ".doc", ".docx", ".html", ".py", ".ipynb", ".png", ".jpg", ".crc"}
_HIDDEN = (".", "__MACOSX", "~", "_SUCCESS")


def data_files(titles: Iterable[str]) -> list[str]:
    """The files of a folder or archive, less hidden ones, documents, and JSON about the others."""
    paths = {title: PurePosixPath(title.lower()) for title in sorted(titles)}
    shown = [t for t in paths if not any(p.startswith(_HIDDEN) for p in PurePosixPath(t).parts)]
    kept = [title for title in shown if paths[title].suffix not in _NOT_DATA]
    return [title for title in kept if paths[title].suffix != ".json"] or kept


def matches(source: str | os.PathLike[str]) -> list[Path]:
    """What a path stands for: itself, or what its pattern matches where no shell expanded it."""
    text = os.path.expanduser(source)  # noqa: PTH111 - it keeps an unknown ~name
    if os.path.lexists(text) or "://" in text:
        return [Path(text)]
    found = sorted(glob.glob(text.replace("\\", "/"), recursive=True))  # noqa: PTH207
    return [Path(each) for each in found or [text]]


def expand(source: object) -> list[object]:
    """A folder or a pattern as its files; anything else as it is."""
    if not isinstance(source, str | os.PathLike):
        return [source]
    paths = matches(source)
    if not os.path.isdir(paths[0]):  # noqa: PTH112 - it takes any text
        return list(paths) if os.path.lexists(paths[0]) else [source]
    files = [file for path in paths for file in sorted(path.glob("*")) if file.is_file()]
    wanted = set(data_files(file.name for file in files))
    files = [file for file in files if file.name in wanted]
    if not files:
        raise InputError(f"The folder {source} holds no files. Give a file of prices.")
    return list(files)


def input_files(sources: Iterable[object]) -> list[Path]:
    """Every existing file that reading ``sources`` may open. Frames and numbers have none."""
    paths = [p for each in sources if isinstance(each, str | os.PathLike) for p in matches(each)]
    inside = [f for p in paths for f in (sorted(p.rglob("*")) if os.path.isdir(p) else [p])]  # noqa: PTH112
    return [file for file in dict.fromkeys(inside) if os.path.isfile(file)]  # noqa: PTH113
