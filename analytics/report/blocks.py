"""What a report is made of. All text in these is plain: the page escapes it."""

from __future__ import annotations

import html
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..formats import Column

__all__ = ["Cell", "Chart", "Column", "Grid", "Notes", "Section", "Shaded", "Table", "plain"]

Trace = dict[str, Any]
"""Part of a chart, as Plotly takes it."""


def plain(text: str) -> str:
    """A user's text for a chart, where Plotly would otherwise read tags and templates in it."""
    return html.escape(text, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


@dataclass(frozen=True)
class Shaded:
    """A table's value on a tint, from -1 (red, worse) to 1 (green, better)."""

    value: float | None
    tint: float


Cell = str | float | Shaded | None


@dataclass
class Table:
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    strong: Collection[int] = ()
    """Rows to highlight."""
    apart: Collection[int] = ()
    """Rows that stay last however the table is sorted: those with hindsight."""

    @property
    def crowded(self) -> bool:
        """Whether it needs small type to fit the page."""
        names = (len(cell) for row in self.rows for cell in row if isinstance(cell, str))
        return len(self.columns) + 3 * (max(names, default=0) > 16) > 14


@dataclass
class Chart:
    """``traces`` and ``layout`` are as Plotly takes them, in lists and dicts."""

    name: str
    title: str
    traces: list[Trace]
    layout: Trace = field(default_factory=dict)
    caption: str = ""
    height: int = 340

    def figure(self) -> Trace:
        """The traces, and the layout over the report's own look."""
        axis = {"gridcolor": "#e9ecef", "zerolinecolor": "#b8c0c8", "automargin": True}
        layout: Trace = {
            "height": self.height,
            "margin": {"l": 8, "r": 12, "t": 8, "b": 8},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#39434d"},
            "paper_bgcolor": "white",
            "plot_bgcolor": "white",
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
            "hoverlabel": {"namelength": -1},
            "xaxis": axis,
            "yaxis": axis,
        }
        for key, value in self.layout.items():
            merged = isinstance(value, dict) and key in layout
            layout[key] = layout[key] | value if merged else value
        return {"data": self.traces, "layout": layout}


@dataclass
class Grid:
    """Small charts side by side."""

    title: str
    charts: list[Chart]
    caption: str = ""


@dataclass
class Notes:
    title: str
    items: Sequence[str]


Block = str | Table | Chart | Grid | Notes


@dataclass
class Section:
    title: str
    blocks: Sequence[Block | None]
    """None, and tables, charts and lists that are empty, are left out."""

    def __post_init__(self) -> None:
        self.blocks = [block for block in self.blocks if _content(block)]

    def charts(self) -> list[Chart]:
        nested = (block.charts if isinstance(block, Grid) else [block] for block in self.blocks)
        return [each for blocks in nested for each in blocks if isinstance(each, Chart)]


def _content(block: Block | None) -> bool:
    match block:
        case Table(rows=parts) | Chart(traces=parts) | Grid(charts=parts) | Notes(items=parts):
            return bool(parts)
    return bool(block)
