"""Settings as the reader of a message typed them.

Below the command line, a message names a setting by its keyword, between backticks:
`date_format`, or with a value `date_format='dmy'` and `whole_contracts=True`. That is also its
study key. Only here does it become a flag.
"""

from __future__ import annotations

import re
import shlex
from contextvars import ContextVar

_SETTING = re.compile(r"`([a-z][a-z0-9_]*)(?:=([^`\n]+))?`")

typed_flags = ContextVar("typed_flags", default=True)
"""False while a study runs, since its reader typed keys for all but these:"""
_NEVER_KEYS = ("db", "report", "format", "jobs", "scheduler", "fresh")


def spelled(text: str) -> str:
    """``text`` with each setting as a flag."""
    return _SETTING.sub(_flag, text)


def _flag(setting: re.Match[str]) -> str:
    if not typed_flags.get() and setting[1] not in _NEVER_KEYS:
        return setting[0]
    flag, value = "--" + setting[1].replace("_", "-"), setting[2]
    if value in (None, "True"):
        return flag
    quoted = value[0] == value[-1] and value[0] in "'\""
    return f"{flag} {shlex.quote(value[1:-1]) if quoted else value}"
