"""One strategy through the loop, from settled terms to a ``Run``. Everything runs this way."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from .. import __version__
from ..analytics.figures.explained import explained_figures
from ..analytics.figures.moves import move_figures
from ..analytics.figures.on_returns import on_returns
from ..analytics.figures.protection import option_figures, outcome_figures
from ..analytics.figures.summary import Figures, run_figures
from ..analytics.run import HINDSIGHT, Run
from ..analytics.significance.standings import compounds
from ..datafeeds.errors import InputError, check_choice, check_number, counted
from ..datafeeds.feed import Feed
from ..datafeeds.futures.doubts import doubt_about_units
from ..datafeeds.options.quoted_span import QuotedSpan, quoted_span
from ..datafeeds.times import to_text
from ..engine.abilities import ChecksFirst, Protects
from ..engine.broker import whole_contracts_refusal
from ..engine.loop import run_loop, setup_for
from ..engine.strategy import Strategy
from ..engine.terms import LONGEST_HORIZON, Terms
from ..strategies.futures.hedge import FuturesHedge
from ..strategies.models.simple import Fixed
from ..strategies.protection.unhedged import Unhedged
from .cautions import cautions
from .describing import describe


def scored_span(feed: Feed, strategies: Iterable[object]) -> Feed:
    """``feed``, cut to where it has quotes if a strategy hedges its spot with options."""
    return quoted_span(feed) if any(isinstance(each, Protects) for each in strategies) else feed


def settle(
    feed: Feed, strategies: Sequence[Strategy], terms: Terms, *, scored: bool = True
) -> tuple[Terms, list[str]]:
    """``terms`` with the warm-up and the kind of returns decided for all, and notes on that.

    What a strategy would refuse at its start is refused here, before any work is done. Unless a
    bar must be ``scored``, the warm-up may last until the final one.
    """
    returns, notes = settle_returns(feed, terms.returns)
    count = feed.profile.bars - 1
    warmup = terms.warmup
    if warmup is None:
        warmup = max((strategy.default_warmup(count) for strategy in strategies), default=0)
    if isinstance(feed, QuotedSpan):
        warmup, terms = (
            max(warmup, feed.first_quoted),
            replace(terms, rank=terms.rank or "shortfall"),
        )
    spare = count - terms.execution.delay - 1 if scored else count
    for strategy in strategies:
        if isinstance(strategy, ChecksFirst):
            strategy.check_feed(feed, range(warmup, spare + 1))
    if isinstance(feed, QuotedSpan) and feed.first_quoted > spare:
        raise InputError(f"{feed.name} has options on too few days to score. Give more of them.")
    if warmup > spare:
        remedy = f"Lower `warmup` to {spare:,} or less, or give" if spare > 2 else "Give"
        raise InputError(
            f"Too few rows: {feed.name} has {count + 1:,} with prices, which leaves nothing to "
            f"score after a warm-up of {warmup:,} returns. {remedy} more rows."
        )
    for leg in () if all(isinstance(each, Unhedged) for each in strategies) else feed.legs:
        if terms.execution.whole_contracts and not feed.instruments[leg].multiplier_stated:
            raise InputError(whole_contracts_refusal(leg))
    for name in terms.costs if isinstance(terms.costs, Mapping) else ():
        check_choice("instrument in costs", name, [*feed.instruments, "futures", "options"])
    horizon = horizon_bars(feed, terms.horizon)
    if scored and horizon and horizon > max(spare - warmup, 1):
        raise InputError(
            f"{feed.name} has {counted(spare + 1 - warmup, 'bar')} to score after the warm-up, too "
            f"few for spans of {horizon:,}. Give a shorter `horizon` or `warmup`, or more rows."
        )
    terms = replace(terms, warmup=warmup, returns=returns, horizon=horizon)
    for strategy in strategies:
        if isinstance(strategy, ChecksFirst):
            strategy.check_setup(setup_for(feed, terms))
    blind = returns == "change" and any(map(_is_one_for_one, strategies))
    if blind and (doubt := doubt_about_units(feed.plain())):
        raise InputError(doubt)
    return terms, notes


def _is_one_for_one(strategy: Strategy) -> bool:
    model = strategy.model if isinstance(strategy, FuturesHedge) else None
    return isinstance(model, Fixed) and model.ratio == 1


def horizon_bars(feed: Feed, horizon: int | str | None) -> int | None:
    if not isinstance(horizon, str):
        return horizon
    if (bars := feed.profile.pace.bars_in(horizon)) is None:
        raise InputError(
            f"A bar of {feed.name} is longer than a {horizon}. Give a longer `horizon`, or prices "
            "that come more often."
        )
    check_number(f"`horizon={horizon!r}`, in bars,", bars, at_most=LONGEST_HORIZON)
    return bars


def settle_returns(feed: Feed, returns: str) -> tuple[str, list[str]]:
    if feed.profile.nonpositive is None or returns == "change":
        return "log" if returns == "auto" else returns, []
    name, ts, price = feed.profile.nonpositive
    fact = f"{feed.name} has a {name} price of {price:g} on {to_text(ts)}"
    if returns != "auto":
        raise InputError(f"{fact}, which has no {returns} return. Use `returns='change'`.")
    return "change", [f"{fact}, so the whole run uses price changes and not returns."]


def label(strategy: Strategy) -> str:
    name = str(strategy.name or type(strategy).__name__)
    return name + HINDSIGHT if strategy.hindsight and not name.endswith(HINDSIGHT) else name


def settings_of(strategy: Strategy, terms: Terms) -> dict[str, object]:
    return {"strategy": describe(strategy)} | describe(vars(terms))


def run_one(
    feed: Feed,
    strategy: Strategy,
    terms: Terms,
    comparison_id: str,
    notes: Iterable[str] = (),
    progress: Callable[[int], None] | None = None,
) -> Run:
    """``terms`` and ``notes`` come from ``settle``."""
    params = settings_of(strategy, terms)
    record = run_loop(feed, strategy, terms, progress)
    kind = record.kind
    compound, horizon = compounds(kind, terms.returns), horizon_bars(feed, terms.horizon)
    figures = run_figures(
        record.tables["bars"],
        compound=compound,
        horizon=horizon,
        pace=feed.profile.pace,
        on_instrument=kind == "futures",
    )
    if kind == "futures" and feed.profile.nonpositive and "spot" in feed.instruments:
        figures |= on_returns(record.tables["bars"], feed.plain())
    counts: Figures = {"refits": 0, "failed_refits": 0, **record.counts}
    if feed.chains:
        counts = {"untraded_days": 0, "fallback_marks": 0, **counts}
        counts |= explained_figures(record.tables["bars"])
    if kind == "options":
        counts |= move_figures(record.tables["bars"])
    remarks = [*feed.notes, *notes, *cautions(feed, strategy, terms), *record.notes]
    if terms.rank:
        figures |= outcome_figures(record.tables["bars"], horizon or 1)
    if isinstance(feed, QuotedSpan):
        counts = {"unprotected_bars": 0, **counts, **option_figures(record)}
    if feed.modelled:
        counts["modelled"] = float(kind == "options" or bool(record.option_sizes))
    if feed.modelled and counts["modelled"]:
        params["modelled"] = dict(feed.modelled)
    if not any(batch["exposure"].to_numpy().any() for batch in record.tables["bars"]):
        remarks.append("Nothing is scored: no bar after the warm-up began with an exposure.")
    return Run(
        comparison_id=comparison_id,
        strategy=label(strategy),
        kind=kind,
        hindsight=bool(strategy.hindsight),
        params=params,
        data=feed.name,
        fingerprint=feed.profile.fingerprint,
        version=__version__,
        record=record,
        metrics=counts | figures | {"seconds": record.seconds},
        notes=remarks,
    )
