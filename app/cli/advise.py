"""``hedgerow advise``."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ...engine.terms import setting
from . import flags


@dataclass(frozen=True)
class Current:
    position: tuple[float, ...] | None = setting(
        None, "Contracts held now, negative when short; a,b for two legs."
    )
    trust_last_bar: bool = setting(False, "Advise even if the last price looks like a bad print.")


def advise(
    files: flags.Files,
    *,
    model: Annotated[str, typer.Option(help="The hedge to follow.", metavar="NAME")] = "auto",
    db: Annotated[
        str | None, typer.Option(help="Store the backtest behind the advice.", metavar="FILE")
    ] = None,
    period: flags.PeriodFlags,
    prices: flags.PriceFlags,
    current: Annotated[Current, flags.Group("Exposure")],
    holding: flags.HoldingFlags,
    refitting: flags.RefittingFlags,
    options: flags.ModelFlags,
    execution: flags.ExecutionFlags,
    costs: flags.CostFlags,
    output: flags.FormatFlags,
    reading: flags.PriceReadingFlags,
) -> None:
    """Say what to hold from the last bar on, and the trade that gets there."""
    from functools import partial

    from ..advising.advise import advice_and_run
    from ..jobs.futures import FuturesJob
    from .output import print_data, progress_bar, say_notes
    from .printing import show

    groups: dict[str, Any] = {"period": period, "prices": prices, "reading": reading}
    groups |= {"refitting": refitting, "options": options, "holding": holding}
    job = FuturesJob(files=files, costs=costs, execution=execution, **groups)
    feed, hedge = job.feed(), job.strategy(model)
    with progress_bar(feed.profile.bars, 1) as progress:
        position = current.position or 0.0
        advice, run = advice_and_run(
            feed, hedge, job.terms(), position, current.trust_last_bar, partial(progress, model)
        )
    if prices.multiplier is None and not costs.per_contract:  # a fee has drawn its own note
        advice["notes"].append("No `multiplier` was given, so a contract is taken as one unit.")
    say_notes(advice["notes"])
    if output.format == "table":
        show(advice)
    else:
        print_data(advice, output.format)
    if db:
        from ...analytics.store.pending import save_runs

        save_runs(db, [run])
