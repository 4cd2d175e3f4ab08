"""The advice on a futures hedge."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypedDict

import numpy as np

from ...analytics.run import Run, new_id
from ...datafeeds.errors import InputError, check_number, counted
from ...datafeeds.feed import Feed
from ...datafeeds.futures.doubts import doubt_about_last_bar
from ...datafeeds.times import to_text
from ...engine.sizing import sized
from ...engine.terms import Execution, Terms, cost_model_for
from ...strategies.futures.hedge import Decision, FuturesHedge
from ...strategies.futures.ratios import whole_window
from ...strategies.models.base import HedgeModel
from ..fitting import per_leg
from ..running import horizon_bars, run_one, settle
from .futures_tables import FuturesAdvice
from .horizons import SpanRatio, comparing_model, risks, span_ratios

_WORTH_A_WORD = 0.05
"""A month's ratio is noted if it is this far from a bar's, and from the one that is advised."""
_Roll = TypedDict("_Roll", {"leg": str, "from": str, "to": str, "contracts": float, "cost": float})


def futures_advice(
    feed: Feed,
    hedge: FuturesHedge,
    terms: Terms,
    position: float | Sequence[float],
    progress: Callable[[int], None] | None,
    trust_last_bar: bool,
) -> tuple[FuturesAdvice, Run]:
    if not trust_last_bar and (doubt := doubt_about_last_bar(feed.plain())):
        raise InputError(
            f"{doubt} No trade is advised from it. Correct that row, leave it out with `end`, or "
            "give `trust_last_bar=True` if the price is real."
        )
    if terms.warmup is not None:
        terms = replace(terms, warmup=min(terms.warmup, feed.profile.bars - 1))
    terms, notes = settle(feed, [hedge], terms, scored=False)
    legs = list(hedge.legs or feed.legs)
    held = _positions(position, legs)
    run = run_one(feed, hedge, terms, new_id(), notes, progress)
    decision = hedge.decision
    if decision is None:
        raise InputError(f"No bar of {feed.name} after the warm-up has a price for every leg.")
    rules, horizon = terms.execution, horizon_bars(feed, terms.horizon)
    waiting = run.record.ends_off_calendar and any(held) and bool(decision.quantity)
    contracts = held if waiting else _contracts(decision.ratios, decision, held, rules)
    trades = [after - now for after, now in zip(contracts, held, strict=True)]
    fills = zip(legs, trades, decision.prices[1:], strict=True)
    rolls = _rolls(feed, terms, decision, dict(zip(legs, held, strict=True)))
    cost = sum(_cost(feed, terms, *fill) for fill in fills) + sum(roll["cost"] for roll in rolls)
    model = comparing_model(hedge.model, len(legs), horizon)
    spans = [_as_held(each, hedge, decision) for each in _spans(feed, legs, terms, model)]
    notes = [*run.notes, *_contract_notes(decision), *_failure_notes(run)]
    if waiting:
        notes.append(f"Under `rebalance={rules.rebalance!r}`, this is not a bar to trade.")
    elif rules.delay:
        bars = counted(rules.delay, "bar")
        notes.append(f"With these settings, the backtest fills this trade {bars} later.")
    advice = FuturesAdvice(
        as_of=decision.time.isoformat().removesuffix("T00:00:00"),
        model=run.strategy,
        hedge_ratio=per_leg(legs, decision.ratios),
        contracts=per_leg(legs, contracts),
        trade=per_leg(legs, trades),
        position=per_leg(legs, held),
        quantity=decision.quantity,
        rolls=rolls,
        cost=cost,
        horizon=horizon,
        **_risk(feed, legs, terms, decision, contracts),
        by_horizon=[_span_row(each, model, legs, decision, rules) for each in spans],
        failed_refits=int(run.metrics["failed_refits"] or 0),
        notes=notes + ([] if horizon else _longer_view(spans, decision)),
    )
    return advice, run


def _contracts(
    ratios: Sequence[float], decision: Decision, held: Sequence[float], rules: Execution
) -> list[float]:
    """As the books size them. An opening trade goes to the target, whatever the band."""
    whole, to_edge = rules.whole_contracts, rules.band_to == "edge"
    return [
        sized(ratio * unit, now, rules.band * abs(unit) * bool(now), whole, to_edge)
        for ratio, unit, now in zip(ratios, decision.units, held, strict=True)
    ]


def _cost(feed: Feed, terms: Terms, leg: str, quantity: float, price: float) -> float:
    instrument = feed.instruments[leg]
    return cost_model_for(terms.costs, instrument).cost(instrument, quantity, price)


def _spans(feed: Feed, legs: list[str], terms: Terms, model: HedgeModel) -> list[SpanRatio]:
    window, observed = whole_window(feed, legs, terms.returns)
    learned = sum(observed[: (terms.warmup or 0) + 1])
    return list(span_ratios(model, window, learned, feed.profile.pace))


def _as_held(span: SpanRatio, hedge: FuturesHedge, decision: Decision) -> SpanRatio:
    """Within the hedge's limits and tailed, as the advice for that horizon would be."""
    least = -math.inf if hedge.min_ratio is None else hedge.min_ratio
    most = math.inf if hedge.max_ratio is None else hedge.max_ratio
    held = np.clip([span.ratios, span.low, span.high], least, most) * decision.tails
    return SpanRatio(span.span, span.bars, *held)


def _span_row(
    span: SpanRatio, model: HedgeModel, legs: list[str], decision: Decision, rules: Execution
) -> dict[str, object]:
    ratios = span.ratios.tolist()
    return {
        "span": span.span,
        "bars": span.bars,
        "model": model.name or type(model).__name__,
        "hedge_ratio": per_leg(legs, ratios),
        "ratio_low": per_leg(legs, span.low.tolist()),
        "ratio_high": per_leg(legs, span.high.tolist()),
        "contracts": per_leg(legs, _contracts(ratios, decision, [0.0] * len(legs), rules)),
    }


def _longer_view(spans: list[SpanRatio], decision: Decision) -> list[str]:
    for month in (each for each in spans if each.span == "month" and each.bars > 1):
        ratio, advised = float(month.ratios.sum()), sum(decision.ratios)
        gap = min(abs(ratio - advised), abs(ratio - float(spans[0].ratios.sum())))
        if gap > _WORTH_A_WORD and (len(month.low) > 1 or not month.low <= advised <= month.high):
            near = ", near one for one" if abs(ratio - 1) < 0.1 else ""
            return [
                f"The ratio of {advised:.2f} is for a risk that ends with the next bar. For one "
                f"that you carry for a month it is about {ratio:.2f}{near}: give `horizon='month'`."
            ]
    return []


def _rolls(feed: Feed, terms: Terms, decision: Decision, held: dict[str, float]) -> list[_Roll]:
    """As in the backtest, what is held rolls whole, and the trade follows in the new contract."""
    rolls: list[_Roll] = []
    for (leg, now), contract in zip(held.items(), decision.contracts, strict=True):
        if now and contract and contract.rolls_to and contract.roll_price is not None:
            fills = (-now, contract.price), (now, contract.roll_price)
            cost = sum(_cost(feed, terms, leg, *fill) for fill in fills)
            old, new = contract.label, contract.rolls_to
            rolls.append({"leg": leg, "from": old, "to": new, "contracts": now, "cost": cost})
    return rolls


def _positions(position: float | Sequence[float], legs: list[str]) -> list[float]:
    held = np.ravel(position).tolist()
    held = [0.0] * len(legs) if held == [0] else held
    if len(held) != len(legs):
        raise InputError(f"`position` has {len(held)} values for {len(legs)} legs. Give one each.")
    for value in held:
        check_number("`position`", value)
    return [float(value) for value in held]


def _risk(
    feed: Feed, legs: list[str], terms: Terms, decision: Decision, contracts: list[float]
) -> dict[str, float | None]:
    """In money, over one bar and over the horizon."""
    by_change = terms.returns == "change"
    moves = whole_window(feed, legs, "change" if by_change else "simple")[0].returns
    multipliers = [feed.instruments[leg].multiplier for leg in legs]
    units = np.r_[decision.quantity, np.multiply(contracts, multipliers)]
    sizes = units if by_change else units * decision.prices
    spans = {"": 1, "horizon_": horizon_bars(feed, terms.horizon) or 1}
    return {
        f"{side}{span}{name}": value
        for span, bars in spans.items()
        for side, name, value in risks(moves, sizes, bars)
    }


def _contract_notes(decision: Decision) -> list[str]:
    notes = []
    for contract in filter(None, decision.contracts):
        if contract.rolls_to:
            notes.append(f"Roll from {contract.label} to {contract.rolls_to} now, and trade that.")
        elif contract.days_to_expiry <= 0:
            notes.append(f"Contract {contract.label} has stopped trading: hold the next one.")
        elif math.isnan(contract.days_to_expiry):
            notes.append(
                f"The contract held so far is {contract.label}. The data state no last trading "
                "days, so this advice cannot know whether a roll is due, though the backtest did "
                "from later rows. Check the exchange's calendar, or add a last_trade column."
            )
        else:
            notes.append(f"The contract to hold is {contract.label}.")
    return notes


def _failure_notes(run: Run) -> list[str]:
    fits = run.record.tables["fits"].to_table()
    if not fits.num_rows or fits["converged"][-1].as_py():
        return []
    when, why = to_text(fits["ts"][-1].value), fits["message"][-1].as_py()
    return [f"The last refit, on {when}, failed, so this ratio is a fallback. {why}"]
