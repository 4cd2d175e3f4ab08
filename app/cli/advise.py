"""``hedgerow advise``."""

from __future__ import annotations

from collections.abc import Mapping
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

    from ..advising import advice_and_run
    from ..jobs.futures import FuturesJob
    from .output import print_data, progress_bar, say_notes

    groups: dict[str, Any] = {"period": period, "prices": prices, "reading": reading}
    groups |= {"refitting": refitting, "options": options, "holding": holding}
    job = FuturesJob(files=files, costs=costs, execution=execution, **groups)
    feed, hedge = job.feed(), job.strategy(model)
    with progress_bar(feed.profile.bars, 1) as progress:
        position = current.position or 0.0
        advice, run = advice_and_run(feed, hedge, job.terms(), position, partial(progress, model))
    if prices.multiplier is None and not costs.per_contract:  # a fee has drawn its own note
        advice["notes"].append("No --multiplier was given, so a contract is taken as one unit.")
    say_notes(advice["notes"])
    if output.format == "table":
        _show(advice)
    else:
        print_data(advice, output.format)
    if db:
        from ...analytics.store.pending import save_runs

        save_runs(db, [run])


def _show(advice: Mapping[str, Any]) -> None:
    from .output import console, plain_table

    columns = [advice[name] for name in ("hedge_ratio", "position", "contracts", "trade")]
    legs = list(columns[0]) if isinstance(columns[0], Mapping) else ["futures"]
    trades = plain_table("", "hedge ratio", "held now", "to hold", "trade")
    for leg in legs:
        ratio, now, after, trade = (c[leg] if isinstance(c, Mapping) else c for c in columns)
        sides = (_side(n, "long", "short") for n in (now, after))
        trades.add_row(leg, f"{ratio:.4f}", *sides, _side(trade, "buy", "sell"))
    risks = plain_table("risk over one bar", "unhedged", "hedged")
    for name, label in (("std", "standard deviation"), ("var_95", "95% VaR")):
        risks.add_row(label, _amount(advice[f"unhedged_{name}"]), _amount(advice[name]))
    screen = console()
    exposure = _side(advice["quantity"], "long", "short")
    screen.print(f"{advice['model']} as of {advice['as_of']}; spot: {exposure}", style="bold")
    for roll in advice["rolls"]:
        close, reopen = (_side(sign * roll["contracts"], "buy", "sell") for sign in (-1, 1))
        screen.print(f"\nRoll first: {close} of {roll['from']}, and {reopen} of {roll['to']}.")
    screen.print("", trades, "", risks)
    if advice["cost"]:
        what = "The roll and the trade cost" if advice["rolls"] else "The trade costs"
        screen.print(f"\n{what} {_amount(advice['cost'])}.")


def _side(quantity: float, positive: str, negative: str) -> str:
    return (
        f"{positive if quantity > 0 else negative} {_amount(abs(quantity))}" if quantity else "none"
    )


def _amount(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.2f}".removesuffix(".00") if abs(value) >= 10 else f"{value:.4g}"
