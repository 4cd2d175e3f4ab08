"""``hedgerow report``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

_RUNS = "Ids of runs or comparisons, or last for the latest comparison. Default: every run."
_EXPORT = "Write a table to this .csv, .md or .tex file, and no report unless --report is given."
_TABLE = "Which: summary|years|significance|diebold-mariano|var-backtest|sensitivity."


def report(
    db: Annotated[str, typer.Argument(metavar="DB", help="The store.")] = "hedgerow.duckdb",
    *,
    report: Annotated[
        str | None,
        typer.Option("--report", "--output", "-o", metavar="FILE", help="Default: DB with .html."),
    ] = None,
    runs: Annotated[str | None, typer.Option(metavar="A,B", help=_RUNS)] = None,
    export: Annotated[str | None, typer.Option(metavar="FILE", help=_EXPORT)] = None,
    table: Annotated[str, typer.Option(metavar="NAME", help=_TABLE)] = "summary",
) -> None:
    """Write the HTML report of stored runs: one file that works offline."""
    from ...analytics.exports import check_export_path, check_report_path
    from ...analytics.report.chapters import comparable
    from ...analytics.report.page import write_report
    from ...analytics.store.on_demand import attached, chosen_runs
    from ...analytics.store.pending import open_store
    from ...datafeeds.errors import InputError
    from ..results import Result
    from .output import printable, say
    from .spelling import spelled

    if export is not None:
        check_export_path(export)
    elif table != "summary":
        raise InputError("--table says what --export writes. Give --export FILE too.")
    ids = [word.strip() for word in (runs or "").split(",") if word.strip()]
    with open_store(db, read_only=True) as store:
        chosen = attached(chosen_runs(store, ids), store)
        sources = store.data_names()
        path = Path(db).with_suffix(".html") if report is None else report
        if export is None or report is not None:
            check_report_path(path, sources)
        if export is not None:
            groups = comparable(chosen, latest_first=True)
            if not groups:
                raise InputError(
                    f"Every chosen run in {db} failed, so there is no table to export."
                )
            check_export_path(export, sources)
            Result(groups[0]).export(export, table)
            which = f" for the latest of {len(groups)} chapters" * (len(groups) > 1)
            say(f"Wrote {export}{which}.")
            if report is None:
                return
        written = write_report(chosen, path, store, latest_first=True, spell=spelled)
        print(printable(str(written)))
