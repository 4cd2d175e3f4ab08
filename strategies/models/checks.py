"""Checks of the settings that models take. Every size has a limit far above real use."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

MOST_HORIZON = 100_000
"""Bars; a quarter of one-minute bars in a market that is open for most of the day."""


def check_choice(setting: str, value: str, choices: Sequence[str]) -> str:
    """``value``, if it is one of ``choices``."""
    if value not in choices:
        raise ValueError(f"{setting} is {value!r}. Choose from {', '.join(choices)}.")
    return value


def check_count(setting: str, value: object, least: int, most: int | None = None) -> int:
    """``value``, if it is a whole number from ``least`` to ``most``."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        count = int(value)
        if least <= count and (most is None or count <= most):
            return count
    allowed = f", {least} or more" if most is None else f" from {least:,} to {most:,}"
    raise ValueError(f"{setting} is {value!r}. Give a whole number{allowed}.")
