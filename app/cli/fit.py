"""``hedgerow fit``."""

from __future__ import annotations

from typing import Annotated

import typer

from . import flags

_MODEL = "A hedge, such as dcc, bekk or ols; or garch, gjr or gcomp for one series."


def fit(
    files: flags.Files,
    *,
    model: Annotated[str, typer.Option(help=_MODEL, metavar="NAME")] = "dcc",
    window: Annotated[str, typer.Option(help="Use the last N returns.", metavar="N|all")] = "all",
    period: flags.PeriodFlags,
    prices: flags.PriceFlags,
    options: flags.ModelFlags,
    output: flags.FormatFlags,
    reading: flags.PriceReadingFlags,
) -> None:
    """Fit one model on all the rows, with standard errors and diagnostics."""
    from ...strategies.registry import parse_value
    from .. import fitting
    from ..compiling import announcing
    from ..jobs.futures import FuturesJob
    from .output import print_data, say, say_notes
    from .printing import show

    job = FuturesJob(files=files, period=period, prices=prices, reading=reading, options=options)
    made = job.model(model)
    feed = job.spot_feed() if isinstance(made, fitting.SeriesModel) else job.price_feed()
    with announcing(say):
        result = fitting.fit(
            feed, made, returns=options.returns, window=parse_value(window), horizon=options.horizon
        )
    say_notes([*result["notes"], *job.unused_options([made])])
    if output.format == "table":
        show(result)
    else:
        print_data(result, output.format)
