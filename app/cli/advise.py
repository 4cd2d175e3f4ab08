"""``hedgerow advise``."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from ...datafeeds.errors import InputError
from ...engine.terms import setting
from ..jobs.futures_settings import Holding, ModelOptions, PriceChoice
from ..jobs.straddle_settings import (
    ChainChoice,
    ChainTerms,
    DeltaBand,
    OptionCosts,
    OptionHolding,
    OwnCosts,
    StraddleChoice,
    VolatilityOptions,
)
from . import flags
from .flags import Group

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

    from ..advising.hedge_held import Position
    from ..jobs.straddles import StraddlesJob
    from ..printed import Printed

_Part = TypeVar("_Part", ChainTerms, OptionCosts)
_BOOK = "A book of options"
_MODEL = (
    "The hedge to follow. Default: auto; put or call with --options or --volatility, which collar "
    "takes too; smile-delta for a book of options."
)
_FILES = "Spot and futures, in one file or more; or option quotes, with --book."
_OF_PRICES = ("multiplier", "futures_column", "roll", "roll_days", "roll_months", "trust_prices")
_OF_MODELS = ("seed", "horizon")
"""With ``_OF_PRICES``, the flags that a book shares with a futures hedge."""


@dataclass(frozen=True)
class Current:
    position: str | None = setting(
        None,
        "The hedge held now, negative when short: contracts, or a,b for two legs. For a book: "
        "shares or futures, NAME=QUANTITY,... or a file like the book's.",
        metavar="X",
    )
    trust_last_bar: bool = setting(False, "Advise even if the last price looks like a bad print.")


def advise(
    files: Annotated[
        list[str],
        typer.Argument(metavar="SPOT [FUTURES ...] | CHAIN", help=_FILES, show_default=False),
    ],
    *,
    model: Annotated[str | None, typer.Option(help=_MODEL, metavar="NAME")] = None,
    db: Annotated[
        str | None, typer.Option(help="Store the backtest behind the advice.", metavar="FILE")
    ] = None,
    period: flags.PeriodFlags,
    prices: flags.PriceFlags,
    current: Annotated[Current, Group("Exposure")],
    holding: flags.HoldingFlags,
    refitting: flags.RefittingFlags,
    options: flags.ModelFlags,
    protection: flags.ProtectionFlags,
    quotes: flags.QuoteFlags,
    execution: flags.ExecutionFlags,
    costs: flags.CostFlags,
    book: Annotated[OptionHolding, Group(_BOOK, without=("quantity",))],
    chain: Annotated[ChainChoice, Group(_BOOK, without=_OF_PRICES)],
    selection: Annotated[StraddleChoice, Group(_BOOK)],
    volatility: Annotated[VolatilityOptions, Group(_BOOK, without=_OF_MODELS)],
    delta: Annotated[DeltaBand, Group(_BOOK, without=("risk_aversion",))],
    own_costs: Annotated[OwnCosts, Group(_BOOK)],
    output: flags.FormatFlags,
    reading: flags.ReadingFlags,
) -> None:
    """Say what to hold from the last bar on, and the trades that get there."""
    from functools import partial

    from ..advising.advise import advice_and_run
    from ..jobs.futures import FuturesJob
    from .output import print_data, progress_bar, say_notes
    from .printing import show

    shared: dict[str, Any] = {"files": files, "period": period, "reading": reading}
    shared |= {"refitting": refitting, "costs": costs, "execution": execution}
    job: FuturesJob | StraddlesJob
    if book.book is None:
        terms, fees = _part(ChainTerms, chain), _part(OptionCosts, own_costs)
        for group in (book, chain, selection, volatility, delta, own_costs):
            kept = (*vars(terms), *vars(fees))
            _refuse_given(group, kept, "is for a book of options. Give `book`, or drop it.")
        shared |= {"quotes": quotes, "chain": terms, "protection": protection, "option_costs": fees}
        job = FuturesJob(prices=prices, options=options, holding=holding, **shared)
        model = job.advised(model)
    else:
        for of_spot in (quotes, protection):
            _refuse_given(of_spot, (), "is for a spot position, not for a `book`. Drop it.")
        shared |= {"holding": book, "selection": selection, "own_costs": own_costs}
        job = _book_job(prices, options, holding, chain, volatility, delta, shared)
    model = model or "smile-delta"
    feed, hedge = job.feed(), job.strategy(model)
    position: Position = current.position or 0.0
    if book.book and current.position and os.path.isfile(current.position):  # noqa: PTH113
        from ...datafeeds.options.positions import read_positions

        position = read_positions(current.position, reading, is_hedge=True)
    with progress_bar(feed.profile.bars, 1) as progress:
        advice, run = advice_and_run(
            feed, hedge, job.terms(), position, current.trust_last_bar, partial(progress, model)
        )
    if not feed.chains and prices.multiplier is None and not costs.per_contract:
        # A fee has drawn its own note.
        advice["notes"].append("No `multiplier` was given, so a contract is taken as one unit.")
    say_notes(advice["notes"])
    if output.format == "table":
        show(advice)
    else:
        print_data(_rows(advice) if output.format == "csv" else advice, output.format)
    if db:
        from ...analytics.store.pending import save_runs

        save_runs(db, [run])


def _rows(advice: Printed) -> list[dict[str, object]]:
    """A row for each option trade; or one for a futures hedge, with columns for each span."""
    if "trades" in advice:
        label = {"modelled": advice["modelled"]} if "modelled" in advice else {}
        return [trade | label for trade in advice["trades"]]
    row = dict(advice)
    spans = [dict(span) for span in row.pop("by_horizon")]
    return [row | {"by_horizon": {span.pop("span"): span for span in spans}}]


def _book_job(
    prices: PriceChoice,
    options: ModelOptions,
    holding: Holding,
    chain: ChainChoice,
    volatility: VolatilityOptions,
    delta: DeltaBand,
    others: dict[str, Any],
) -> StraddlesJob:
    from ..jobs.straddles import StraddlesJob

    for group in (prices, options, holding):
        kept = (*_OF_PRICES, *_OF_MODELS, "risk_aversion")
        _refuse_given(group, kept, "is for a futures hedge, not for a `book`. Drop it.")
    taken = {name: vars(prices)[name] for name in _OF_PRICES}
    for name in ("multiplier", "futures_column"):
        if len(values := taken[name] or (None,)) > 1:
            raise InputError(f"`{name}` takes one value for a `book`.")
        taken[name] = values[0]
    return StraddlesJob(
        chain=replace(chain, **taken),
        options=replace(volatility, seed=options.seed or 0, horizon=options.horizon),
        delta=replace(delta, risk_aversion=options.risk_aversion),
        **others,
    )


def _part(kind: type[_Part], whole: _Part) -> _Part:
    """The settings of ``whole`` that its base class has."""
    return kind(**{field.name: vars(whole)[field.name] for field in fields(kind)})


def _refuse_given(group: DataclassInstance, kept: tuple[str, ...], why: str) -> None:
    for field in fields(group):
        if field.name not in kept and vars(group)[field.name] != field.default:
            raise InputError(f"`{field.name}` {why}")
