"""``hedgerow futures``."""

from __future__ import annotations

from typing import Annotated

import typer

from ..jobs.straddle_settings import ChainTerms, OptionCosts
from . import flags

_MODELS = (
    "Hedges to compare, or all. Default: none,naive,ols,ewma,ccc,dcc,bekk,auto. Others: "
    "rolling-ols, kalman, adcc, vech, vech-ecm, vech-x, vech-gjr, diagonal-bekk, ms-garch, lstm. "
    "With --options or --volatility: none,naive,ols,auto, put or call, and collar. "
    "Add settings as ewma:decay=0.97; name your own as file.py:Class."
)


def futures(
    files: flags.Files,
    *,
    models: Annotated[str | None, typer.Option(help=_MODELS, metavar="A,B")] = None,
    in_sample: Annotated[
        bool, typer.Option("--in-sample", help="Fit once on all the data: hindsight.")
    ] = False,
    period: flags.PeriodFlags,
    prices: flags.PriceFlags,
    holding: flags.HoldingFlags,
    refitting: flags.RefittingFlags,
    options: flags.RankedModelFlags,
    protection: flags.ProtectionFlags,
    quotes: flags.QuoteFlags,
    chain: Annotated[ChainTerms, flags.Group("Option prices")],
    execution: flags.ExecutionFlags,
    costs: flags.CostFlags,
    option_costs: Annotated[OptionCosts, flags.Group("Costs and margin")],
    margin: flags.MarginFlags,
    output: flags.OutputFlags,
    reading: flags.ReadingFlags,
) -> None:
    """Compare futures, puts and collars on a spot position, out of sample and after costs."""
    from ..jobs.futures import FuturesJob
    from .comparing import compare_and_show

    job = FuturesJob(
        files=files,
        period=period,
        prices=prices,
        reading=reading,
        refitting=refitting,
        options=options,
        holding=holding,
        quotes=quotes,
        chain=chain,
        protection=protection,
        costs=costs,
        option_costs=option_costs,
        execution=execution,
        margin=margin,
        in_sample=in_sample,
    )
    feed = job.feed()
    strategies, notes = job.strategies(models, len(feed.legs))
    compare_and_show(feed, strategies, job.terms(), output, notes)
