"""``hedgerow demo``."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from . import flags

if TYPE_CHECKING:
    from ...datafeeds.feed import PriceFeed

REPORT = "hedgerow-demo.html"
STRADDLES = "none,cv-delta,cv-vega,cv-gamma,gjr-gamma"
_STAND_IN = "The S&P 500 index stands in for its futures, so there is no basis and no roll."


def demo(*, output: flags.OutputFlags) -> None:
    """Try hedgerow offline: a futures hedge, a straddle hedge and their report."""
    from ...analytics.exports import check_report_path
    from ...datafeeds.options.simulated import simulate_sp500_options
    from ...engine.terms import Costs
    from ..jobs.futures import FuturesJob
    from ..jobs.futures_settings import Holding
    from ..jobs.straddles import StraddlesJob
    from ..results import Result, runs_of
    from .comparing import compare_and_show, show_runs
    from .output import say

    report, tables = output.report or REPORT, output.format == "table"
    check_report_path(report)
    output = replace(output, report=None)

    say("1 of 2. A holding of 1,000 units of the NASDAQ, hedged with the S&P 500, 2001 to 2018.")
    futures = FuturesJob(files=[], holding=Holding(quantity=1000), costs=Costs(bps=1))
    hedges = futures.strategies(None, 1)[0]
    runs = runs_of(compare_and_show(index_feed(), hedges, futures.terms(), output, show=tables))

    say("\n2 of 2. A sold S&P 500 straddle, hedged with a shorter one. The quotes are simulated.")
    straddles = StraddlesJob(files=[])
    hedges, chain = straddles.strategies(STRADDLES)[0], simulate_sp500_options()
    runs += runs_of(compare_and_show(chain, hedges, straddles.terms(), output, show=tables))

    if not tables:
        show_runs(runs, output.format)
    say(f"\nWrote the report to {Result(runs).report(report)}. Open it in a browser.")
    say("Next, try your own prices: hedgerow futures SPOT.csv FUTURES.csv --report report.html")


def index_feed() -> PriceFeed:
    """The NASDAQ Composite as the spot and the S&P 500 as its futures, from the arch package."""
    import pandas as pd
    from arch.data import nasdaq, sp500

    from ...datafeeds.futures.prices import read_prices

    closes = {"spot": nasdaq.load()["Close"], "futures": sp500.load()["Close"]}
    feed = read_prices(pd.DataFrame(closes))
    feed.name, feed.notes = "NASDAQ hedged with the S&P 500", (_STAND_IN,)
    return feed
