"""``hedgerow straddles``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from ...engine.terms import Costs
from ..jobs.straddle_settings import ChainChoice, OptionHolding, StraddleChoice, VolatilityOptions
from . import flags
from .flags import Group

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...analytics.run import Run

_MODELS = (
    "Hedges to compare, or all. Default: none,cv-delta,cv-vega,cv-gamma,ariv-vega,garch-gamma,"
    "gjr-gamma,gcomp-gamma,trailing-mv,calendar-fly. Any of cv, trailing, implied, smile, ariv, "
    "garch, gjr, gcomp or your own file.py:Class goes with -delta, -gamma or -vega; expost-mv "
    "uses hindsight."
)


def straddles(
    chain_file: Annotated[
        str,
        typer.Argument(
            metavar="CHAIN", help="Option quotes: a file, or a folder of days.", show_default=False
        ),
    ],
    *,
    models: Annotated[str | None, typer.Option(help=_MODELS, metavar="A,B")] = None,
    in_sample: Annotated[
        bool, typer.Option("--in-sample", help="Fit once on all the data: hindsight.")
    ] = False,
    period: flags.PeriodFlags,
    chain: Annotated[ChainChoice, Group("Data")],
    holding: Annotated[OptionHolding, Group("Exposure")],
    selection: Annotated[StraddleChoice, Group("Exposure")],
    refitting: flags.RefittingFlags,
    options: Annotated[VolatilityOptions, Group("Models")],
    execution: flags.ExecutionFlags,
    costs: Annotated[Costs, Group("Costs", "cost_")],
    output: flags.OutputFlags,
    reading: flags.ReadingFlags,
) -> None:
    """Compare delta, gamma and vega hedges of a sold straddle, or of your own options."""
    from ..jobs.straddles import StraddlesJob
    from ..results import runs_of
    from .comparing import compare_and_show

    job = StraddlesJob(
        files=[chain_file],
        period=period,
        chain=chain,
        reading=reading,
        refitting=refitting,
        selection=selection,
        options=options,
        holding=holding,
        costs=costs,
        execution=execution,
        in_sample=in_sample,
    )
    strategies, notes = job.strategies(models)
    result = compare_and_show(job.feed(), strategies, job.terms(), output, notes)
    if output.format == "table":
        show_moves(runs_of(result))


def show_moves(runs: Sequence[Run]) -> None:
    """The risk left on the days of the underlying's largest moves, in the leaderboard's units."""
    from ...analytics.figures.moves import FIGURES, MOVES
    from ...analytics.formats import Style
    from .output import console, plain_table

    days = runs[0].metrics.get("large_move_bars")
    if not days:
        return
    titles = [
        f"{title * (figure == FIGURES[0])}\n{name}"
        for title in ("large", "falls", "rises")
        for figure, name in zip(FIGURES, ("std", "IQR", "VaR"), strict=True)
    ]
    table, risk = plain_table("strategy", *titles), Style(runs).risk
    for run in sorted(runs, key=lambda run: (run.hindsight, run.metrics["std"] or 0.0)):
        values = (run.metrics.get(f"{move}_{figure}") for move in MOVES for figure in FIGURES)
        table.add_row(run.strategy, *("-" if v is None else risk(v) for v in values))
    screen = console()
    screen.print(f"\nOn the underlying's {days:.0f} largest moves, falls and rises\n", style="bold")
    screen.print(table)
