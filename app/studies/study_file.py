"""Reading a study's TOML file."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from ...datafeeds.errors import InputError
from ...datafeeds.tables.encodings import marked_encoding

LARGEST = 4 << 20
"""Bytes. A larger file is data given by mistake."""


def read_study_file(path: Path) -> dict[str, Any]:
    """The file's tables, whichever way an editor on Windows or a Mac saved it."""
    if not path.is_file():
        raise InputError("There is no such study file. Give the path of a .toml file.")
    if path.stat().st_size > LARGEST:
        raise InputError("This is too large to be a study. Give a .toml file that names the data.")
    text = _decoded(path.read_bytes())
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("This is nested too deeply to be a study.") from None
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
        raise InputError(
            f"This is not TOML: {error}: {line.strip()[:80]!r}. {_hint(line)}"
        ) from None


def _decoded(data: bytes) -> str:
    unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8"
    encoding = marked_encoding(data) or unmarked
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode(encoding, "replace")
    # A code page does no harm in a comment. In a name or a path, a guess could be wrong.
    for number, line in enumerate(text.splitlines(), 1):
        if "\ufffd" in re.sub(r"""("[^"]*"|'[^']*')|#.*""", r"\1", line):
            raise InputError(
                f"Line {number} is not UTF-8: {line.strip()[:80]!r}. Save it as UTF-8."
            )
    return text


def _hint(line: str) -> str:
    if "\\" in line:
        return "Put a Windows path in single quotes, or write it with forward slashes."
    if re.search("[“”‘’]", line):
        return "Use straight quotes."
    if "\xa0" in line:
        return "Replace its non-breaking space with a plain one."
    return 'Write each setting once, as name = 1.5, name = "text" or name = [1, 2].'
