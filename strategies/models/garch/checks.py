"""Checks of the settings that the GARCH models take."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral


def check_choice(setting: str, value: str, choices: Sequence[str]) -> str:
    """``value``, if it is one of ``choices``."""
    if value not in choices:
        raise ValueError(f"{setting} is {value!r}. Choose from {', '.join(choices)}.")
    return value


def check_count(setting: str, value: object, least: int) -> int:
    """``value``, if it is a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{setting} is {value!r}. Give a whole number, {least} or more.")
    return int(value)
