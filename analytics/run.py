"""A finished run: what it was, what it recorded and its figures."""

from __future__ import annotations

import secrets
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from ..engine.record import Record
from .figures.summary import Figures

HINDSIGHT = " (hindsight)"
"""Ends the name of every run that saw the future."""
MODELLED = " (modelled)"
"""Follows the name of a run whose options had modelled prices, wherever people read it."""


def new_id() -> str:
    """Starts with a letter that no spreadsheet takes for part of a number."""
    return "r" + secrets.token_hex(6)


@dataclass(kw_only=True)
class Run:
    """The same object comes from the loop, from a worker and from the store."""

    run_id: str = field(default_factory=new_id)
    comparison_id: str
    """Shared by the runs that were made together, on the same data and bars."""
    strategy: str
    kind: str = "futures"
    """``futures`` or ``options``."""
    hindsight: bool = False
    params: dict[str, Any] = field(default_factory=dict)
    """Every setting: ``strategy``, and each field of the ``Terms``."""
    status: str = "complete"
    """Or ``failed``, with no bars and the reason in ``error``."""
    error: str | None = None
    data: str = ""
    fingerprint: str = ""
    version: str = ""
    created_at: datetime = field(default_factory=lambda: datetime.now(UTC).replace(tzinfo=None))
    cell: str | None = None
    """In a sweep, the digest of its data, settings and code."""
    record: Record = field(default_factory=Record)
    metrics: Figures = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def shown(self) -> str:
        """Its name for people."""
        return self.strategy + MODELLED * bool(self.metrics.get("modelled"))
