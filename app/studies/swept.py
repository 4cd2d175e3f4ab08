"""What a sweep returns: figures in memory, and bars that stay in the store until asked for."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from ...analytics.run import Run
from ...analytics.significance.selection import Contest, Selection, contests, place_of, select
from ...analytics.store.database import Store
from ...analytics.store.pending import open_store
from ..results import Result, summary_row
from .writer import MEGABYTES

if TYPE_CHECKING:
    import pandas as pd


_PLACE = ("market", "model", "grid")


class SweepResult(Result):
    """A ``Result`` of the cells that finished, with the grid and the honest choice among them."""

    def __init__(
        self,
        runs: Sequence[Run],
        db: os.PathLike[str],
        reused: Collection[str],
        notes: Sequence[str],
    ) -> None:
        super().__init__([run for run in runs if run.status == "complete"])
        self._cells, self._db, self._reused, self._notes = list(runs), db, reused, notes

    def summary(self) -> pd.DataFrame:
        """A row for each finished cell: its market, model and grid values, then its figures."""
        import pandas as pd

        if not self._runs:
            return pd.DataFrame()
        figures = super().summary()
        places = pd.DataFrame(map(_coordinates, self._runs), figures.index)
        clashes = {name: f"grid_{name}" for name in places.columns if name in figures.columns}
        return pd.concat([places.rename(columns=clashes), figures], axis=1)

    def failures(self) -> pd.DataFrame:
        """The cells that failed, each with its ``error``."""
        import pandas as pd

        failed = [run for run in self._cells if run.status != "complete"]
        rows = [{"strategy": r.strategy, **_coordinates(r), "error": r.error} for r in failed]
        return pd.DataFrame(rows, columns=None if rows else ["strategy", "error"]).set_index(
            "strategy"
        )

    def selection(self) -> pd.DataFrame:
        """The honest choice beside the hindsight best, with their figures on the same bars.

        There are two such rows for each market and each value of what a hedger cannot choose,
        such as costs. The honest row's ``strategy`` is the cell that the rule would hold next.
        """
        import pandas as pd

        rows = []
        for each in selections(self, contests(self._runs)):
            market = place_of(each.best)["market"]
            given = ({"market": market} if market else {}) | each.contest.given
            for kind, run, figures in (
                ("honest", each.next, each.honest),
                ("hindsight", each.best, each.hindsight),
            ):
                cells = {"strategy": run.strategy, "cells": len(each.contest.runs)}
                rows.append({"selection": kind, **given, **cells, **figures})
        return pd.DataFrame(rows, columns=None if rows else ["selection"]).set_index("selection")

    def report(self, path: str | os.PathLike[str] = "hedgerow.html") -> Path:
        """Write the HTML report, with its section on the sweep, and return its path."""
        from ...analytics.report.page import write_store_report

        return write_store_report(self._db, path, self._cells)

    @property
    def notes(self) -> list[str]:
        """What was assumed, left out or found odd, in the study, its data and its runs."""
        return list(dict.fromkeys([*self._notes, *super().notes]))


@contextmanager
def opened(result: SweepResult) -> Iterator[Store]:
    """The store that holds the sweep's bars."""
    with open_store(result._db, read_only=True) as store:
        yield store


def selections(result: SweepResult, found: Sequence[Contest]) -> list[Selection]:
    if not found:
        return []
    with opened(result) as store:
        with suppress(duckdb.OutOfMemoryException), store.frugal(MEGABYTES):
            return list(select(found, store.scan_bars))
        return list(select(found, store.scan_bars))


def cell_rows(result: SweepResult) -> list[dict[str, object]]:
    """Every cell, failed ones too, as the command prints it in JSON."""
    return [
        summary_row(run)
        | {name: value for name, value in place_of(run).items() if name in _PLACE}
        | {"status": run.status, "error": run.error, "reused": run.run_id in result._reused}
        for run in result._cells
    ]


def _coordinates(run: Run) -> dict[str, object]:
    place = place_of(run)
    market: dict[str, object] = {"market": place["market"]} if place["market"] else {}
    return market | {"model": place["model"]} | place["grid"]
