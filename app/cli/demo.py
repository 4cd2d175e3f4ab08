"""``hedgerow demo``."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

from . import flags

if TYPE_CHECKING:
    import pandas as pd

    from ...datafeeds.feed import Feed, PriceFeed
    from ...engine.strategy import Strategy
    from ...engine.terms import Terms

REPORT = "hedgerow-demo.html"
FUTURES = "none,naive,ols,ewma,dcc,auto"
STRADDLES = "none,cv-delta,cv-vega,cv-gamma,gjr-gamma"
_STAND_IN = "The S&P 500 index stands in for its futures, so there is no basis and no roll."
_REFIT_EVERY = 252
_Part: TypeAlias = "tuple[Feed, list[Strategy], Terms]"


def demo(*, output: flags.OutputFlags) -> None:
    """Try hedgerow offline: futures, a put and a collar, a straddle hedge, and their report."""
    from ...analytics.exports import check_report_path
    from ...analytics.report.page import write_report
    from ..results import runs_of
    from .comparing import compare_and_show, show_runs
    from .output import say
    from .spelling import spelled

    report, tables = output.report or REPORT, output.format == "table"
    check_report_path(report)
    output = replace(output, report=None, jobs=1 if output.jobs is None else output.jobs)
    parts = {
        _protection: "100 units of the S&P 500, a month at a time: futures, a put or a collar?",
        _futures: "1,000 units of the NASDAQ, hedged with the S&P 500. dcc is refitted each year.",
        _straddles: "A sold S&P 500 straddle, hedged with a shorter one. The quotes are simulated.",
    }
    runs = []
    for number, (make, title) in enumerate(parts.items(), 1):
        say("\n" * (number > 1) + f"{number} of {len(parts)}. {title}")
        runs += runs_of(compare_and_show(*make(), output, show=tables))
    if not tables:
        show_runs(runs, output.format)
    say(f"\nWrote the report to {write_report(runs, report, spell=spelled)}. Open it in a browser.")
    say("Next, try your own prices: hedgerow futures SPOT.csv FUTURES.csv --report report.html")


def _protection() -> _Part:
    """The skew and the spread are those of Cboe's quotes of 2019; see docs/protection.md."""
    from ...datafeeds.shipped import arch_closes
    from ...engine.terms import Costs
    from ..jobs.futures import FuturesJob
    from ..jobs.futures_settings import Holding, ModelOptions, Refitting
    from ..jobs.protection_settings import Quotes

    index = arch_closes("vix").rename("VIX")
    closes = arch_closes("sp500").loc[index.index[0] :]
    quotes = Quotes(volatility=index, volatility_premium=-0.15, skew=0.25, option_spread=0.03)
    job = FuturesJob(
        files=[],
        quotes=quotes,
        holding=Holding(quantity=100),
        costs=Costs(bps=1),
        refitting=Refitting(warmup=0),
        options=ModelOptions(horizon="month"),
    )
    feed = job.with_options(_feed("S&P 500", closes, closes))
    return feed, job.strategies("none,naive,put,collar", 1)[0], job.terms()


def _futures() -> _Part:
    from ...engine.terms import Costs, Terms
    from ...strategies.futures.hedge import FuturesHedge
    from ...strategies.registry import make_model

    hedges: list[Strategy] = [
        FuturesHedge(model, 1000, refit_every=_REFIT_EVERY if model.follows_window else None)
        for model in map(make_model, FUTURES.split(","))
    ]
    return index_feed(), hedges, Terms(costs=Costs(bps=1))


def _straddles() -> _Part:
    from ...datafeeds.options.simulated import simulate_sp500_options
    from ..jobs.straddles import StraddlesJob

    job = StraddlesJob(files=[])
    return simulate_sp500_options(), job.strategies(STRADDLES)[0], job.terms()


def index_feed() -> PriceFeed:
    """The NASDAQ Composite as the spot and the S&P 500 as its futures, from the arch package."""
    from ...datafeeds.shipped import arch_closes

    return _feed("NASDAQ hedged with the S&P 500", arch_closes("nasdaq"), arch_closes("sp500"))


def _feed(name: str, spot: pd.Series, futures: pd.Series) -> PriceFeed:
    import pandas as pd

    from ...datafeeds.futures.prices import read_prices

    feed = read_prices(pd.DataFrame({"spot": spot, "futures": futures}))
    feed.name, feed.notes = name, (_STAND_IN,)
    return feed
