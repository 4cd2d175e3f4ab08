"""The report's leaderboard and charts, one at a time, for a notebook."""

from __future__ import annotations

from collections.abc import Sequence

from plotly.graph_objects import Figure

from ...datafeeds.errors import InputError, suggest
from .. import cautions
from ..run import Run
from . import page, scores
from .blocks import plain
from .chapters import Chapter, comparable


def leaderboards(runs: Sequence[Run]) -> str:
    """Bare tables, which take on the notebook's own look."""
    show = vars(page.template("blocks.html.j2").module)["table"]
    boards = []
    for group in comparable(runs):
        board = scores.leaderboard_table(chapter := Chapter(group))
        board.caption = " ".join([*cautions.warnings(chapter), board.caption])
        board.title = group[-1].data
        boards.append(str(show(board, sortable=False)))
    return "".join(boards)


def plot(runs: Sequence[Run], name: str) -> Figure:
    """The first chart called ``name``. No more of the report is made than it takes to find it."""
    names = []
    for group in comparable(runs)[:1]:
        for section in page.sections_of(Chapter(group)):
            for chart in section.charts():
                if chart.name == name:
                    title = {"text": plain(chart.title), "x": 0, "y": 0.98, "yanchor": "top"}
                    room = {"margin_t": 80, "height": max(chart.height, 300) + 80}
                    return Figure(chart.figure()).update_layout(title=title, **room)
                names.append(chart.name)
    raise InputError(f"These runs have no chart {name!r}. {suggest(name, names)}")
