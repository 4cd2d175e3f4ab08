"""``hedgerow run``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ...datafeeds.errors import counted
from . import flags

_SCHEDULER = "Run on the workers of this Dask scheduler, such as tcp://127.0.0.1:8786."


def run(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY.toml", help="The study file.", show_default=False)
    ],
    *,
    scheduler: Annotated[str | None, typer.Option(help=_SCHEDULER, metavar="ADDRESS")] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Run again the cells that are stored already.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Check the study and count its cells; run nothing.")
    ] = False,
    output: flags.OutputFlags,
) -> None:
    """Run a study or parameter sweep. A rerun skips the cells that are stored already."""
    from ...analytics.exports import check_report_path
    from ..studies.sweeping import Sweep, plan_file
    from .output import say, say_notes
    from .sweep_tables import run_and_show

    plan = plan_file(study, {})
    say_notes(plan.notes)
    if output.report is not None:
        check_report_path(output.report, {cell.feed.content.name for cell in plan.cells})
    if check:
        say(f"{study} is sound: {counted(len(plan.cells), 'cell')}.")
        return
    raise typer.Exit(run_and_show(Sweep(plan, output.db, fresh=fresh), output, scheduler))
