"""``hedgerow straddles``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from ...engine.terms import Margin
from ..jobs.straddle_settings import (
    ChainChoice,
    DeltaBand,
    OptionHolding,
    OwnCosts,
    StraddleChoice,
    VolatilityOptions,
)
from . import flags
from .flags import Group

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...analytics.run import Run

_MODELS = (
    "Hedges to compare, or all. Default: none, cv-delta, cv-vega, cv-gamma, ariv-vega, "
    "garch-gamma, gjr-gamma, gcomp-gamma, trailing-mv, calendar-fly. Any of cv, trailing, implied, "
    "smile, ariv, garch, gjr, gcomp or your own file.py:Class goes with -delta, -gamma or -vega, "
    "and for a book -gamma-vega; expost-mv uses hindsight."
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
    delta: Annotated[DeltaBand, Group("Trading")],
    costs: flags.CostFlags,
    own_costs: Annotated[OwnCosts, Group("Costs and margin")],
    margin: Annotated[Margin, Group("Costs and margin", "margin_", without=("interest_rate",))],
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
        delta=delta,
        costs=costs,
        own_costs=own_costs,
        margin=margin,
        execution=execution,
        in_sample=in_sample,
    )
    strategies, notes = job.strategies(models)
    result = compare_and_show(job.feed(), strategies, job.terms(), output, notes)
    if output.format == "table":
        show_money(runs_of(result))
        show_moves(runs_of(result))


def show_money(runs: Sequence[Run]) -> None:
    """Interest and dividends apart from the trading P&L, where there are any."""
    from ...analytics.formats import alike
    from ...analytics.significance.standings import Standings
    from .output import console, plain_table

    parts = {"exposure_pnl": "position", "hedge_pnl": "hedge", "costs": "costs"}
    carry = {"financing": "interest", "dividends": "dividends"}
    carry = {name: title for name, title in carry.items() if any(r.metrics.get(name) for r in runs)}
    if not carry:
        return
    parts |= carry | {"pnl": "P&L"}
    money = alike((run.metrics.get(name) for run in runs for name in parts), 4)
    table = plain_table("strategy", *parts.values())
    for run in Standings(runs).runs:
        table.add_row(run.strategy, *(money(run.metrics.get(name) or 0.0) for name in parts))
    screen = console()
    screen.print("\nWhere the money went\n", style="bold")
    screen.print(table)


def show_moves(runs: Sequence[Run]) -> None:
    """The risk left on the days of the underlying's largest moves, in the leaderboard's units."""
    from ...analytics.figures.moves import FIGURES, MOVES
    from ...analytics.formats import Style
    from ...analytics.significance.standings import Standings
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
    for run in Standings(runs).runs:
        values = (run.metrics.get(f"{move}_{figure}") for move in MOVES for figure in FIGURES)
        table.add_row(run.strategy, *("-" if v is None else risk(v) for v in values))
    screen = console()
    screen.print(f"\nOn the underlying's {days:.0f} largest moves, falls and rises\n", style="bold")
    screen.print(table)
