"""``advise``: what to hold from the last bar on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..analytics.figures.quantiles import tail_size
from ..analytics.run import Run, new_id
from ..datafeeds.errors import InputError, check_number, counted
from ..datafeeds.feed import Feed
from ..datafeeds.times import to_text
from ..engine.sizing import sized
from ..engine.terms import CostModel, Costs, Execution, Terms
from ..strategies.futures.hedge import Decision, FuturesHedge
from ..strategies.futures.ratios import whole_window
from .fitting import per_leg
from .running import run_one, settle

RISK_BARS = 250


def advise(
    feed: Feed,
    hedge: FuturesHedge,
    *,
    position: float | Sequence[float] = 0.0,
    costs: CostModel | None = None,
    execution: Execution | None = None,
    warmup: int | None = None,
    returns: str = "auto",
) -> dict[str, Any]:
    """The ratio, the contracts to hold, the trade to make and the risk that remains.

    It runs the backtest up to the last bar and reports that bar's decision. ``position`` is the
    contracts held now, one number for each leg. Contracts and trades are negative when short.
    The risks are money over one bar, from the last 250 moves applied to the new position.
    """
    terms = Terms(
        costs=costs or Costs(), execution=execution or Execution(), warmup=warmup, returns=returns
    )
    return advice_and_run(feed, hedge, terms, position)[0]


def advice_and_run(
    feed: Feed, hedge: Any, terms: Terms, position: float | Sequence[float], progress: Any = None
) -> tuple[dict[str, Any], Run]:
    if not isinstance(hedge, FuturesHedge) or hedge.hindsight:
        raise InputError("advise needs hedgerow.FuturesHedge(model, quantity), without in_sample.")
    if terms.warmup is not None:
        terms = replace(terms, warmup=min(terms.warmup, feed.profile.bars - 1))
    terms, notes = settle(feed, [hedge], terms, scored=False)
    legs = list(hedge.legs or feed.legs)
    held = _positions(position, legs)
    run = run_one(feed, hedge, terms, new_id(), notes, progress)
    decision = hedge.decision
    if decision is None:
        raise InputError(f"No bar of {feed.name} after the warm-up has a price for every leg.")
    rules = terms.execution
    contracts = [
        sized(
            ratio * unit,
            now,
            rules.band * abs(unit) * bool(now),
            rules.whole_contracts,
            rules.band_to == "edge",
        )
        for ratio, unit, now in zip(decision.ratios, decision.units, held, strict=True)
    ]
    waiting = run.record.ends_off_calendar and any(held) and bool(decision.quantity)
    if waiting:
        contracts = held
    trades = [after - now for after, now in zip(contracts, held, strict=True)]
    fills = zip(legs, trades, decision.prices[1:], strict=True)
    rolls = _rolls(feed, terms, decision, dict(zip(legs, held, strict=True)))
    cost = sum(terms.costs.cost(feed.instruments[leg], n, price) for leg, n, price in fills)
    advice: dict[str, Any] = {
        "as_of": decision.time.isoformat().removesuffix("T00:00:00"),
        "model": run.strategy,
        "hedge_ratio": per_leg(legs, decision.ratios),
        "contracts": per_leg(legs, contracts),
        "trade": per_leg(legs, trades),
        "position": per_leg(legs, held),
        "quantity": decision.quantity,
        "rolls": rolls,
        "cost": cost + sum(roll["cost"] for roll in rolls),
        **_risk(feed, legs, terms.returns, decision, contracts),
        "failed_refits": int(run.metrics["failed_refits"] or 0),
        "notes": [*run.notes, *_contract_notes(decision), *_failure_notes(run)],
    }
    if waiting:
        advice["notes"].append(
            f"Under `rebalance={rules.rebalance!r}`, this is not a bar to trade."
        )
    elif rules.delay:
        bars = counted(rules.delay, "bar")
        advice["notes"].append(f"With these settings, the backtest fills this trade {bars} later.")
    return advice, run


def _rolls(
    feed: Feed, terms: Terms, decision: Decision, held: dict[str, float]
) -> list[dict[str, Any]]:
    """As in the backtest, what is held rolls whole, and the trade follows in the new contract."""
    rolls = []
    for (leg, now), contract in zip(held.items(), decision.contracts, strict=True):
        if now and contract and contract.rolls_to and contract.roll_price is not None:
            fills = (-now, contract.price), (now, contract.roll_price)
            cost = sum(terms.costs.cost(feed.instruments[leg], *fill) for fill in fills)
            labels = {"from": contract.label, "to": contract.rolls_to}
            rolls.append({"leg": leg, **labels, "contracts": now, "cost": cost})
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
    feed: Feed, legs: list[str], returns: str, decision: Decision, contracts: list[float]
) -> dict[str, float | None]:
    """Historical simulation: the position's P&L under each of the last moves."""
    moves = whole_window(feed, legs, "change" if returns == "change" else "simple")[0].returns
    multipliers = [feed.instruments[leg].multiplier for leg in legs]
    sizes = np.r_[decision.quantity, np.multiply(contracts, multipliers)]
    parts = moves[-RISK_BARS:] * (sizes if returns == "change" else sizes * decision.prices)
    risk: dict[str, float | None] = {}
    for prefix, pnl in (("", parts.sum(axis=1)), ("unhedged_", parts[:, 0])):
        enough = len(pnl) > 1
        risk[f"{prefix}std"] = float(pnl.std(ddof=1)) if enough else None
        worst = tail_size(len(pnl), 0.95)
        risk[f"{prefix}var_95"] = 0.0 - float(np.sort(pnl)[worst - 1]) if enough else None
    return risk


def _contract_notes(decision: Decision) -> list[str]:
    notes = []
    for contract in filter(None, decision.contracts):
        if contract.rolls_to:
            notes.append(f"Roll from {contract.label} to {contract.rolls_to} now, and trade that.")
        elif contract.days_to_expiry <= 0:
            notes.append(f"Contract {contract.label} has stopped trading: hold the next one.")
        else:
            notes.append(f"The contract to hold is {contract.label}.")
    return notes


def _failure_notes(run: Run) -> list[str]:
    fits = run.record.tables["fits"].to_table()
    if not fits.num_rows or fits["converged"][-1].as_py():
        return []
    when, why = to_text(fits["ts"][-1].value), fits["message"][-1].as_py()
    return [f"The last refit, on {when}, failed, so this ratio is a fallback. {why}"]
