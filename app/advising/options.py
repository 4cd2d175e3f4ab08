"""The advice on an option hedge: the trades that the books make at the last bar."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypedDict

from ...analytics.run import Run, new_id
from ...datafeeds.errors import InputError, counted
from ...datafeeds.feed import Feed
from ...datafeeds.instruments import Underlying
from ...datafeeds.options.chain import Chain, Option
from ...datafeeds.options.holdings import holdings
from ...datafeeds.options.positions import Positions
from ...engine.market import Market
from ...engine.pricing.greeks import Greeks, market_greeks
from ...engine.risks import VOLATILITY_POINT, NetGreeks, linear_greeks, shocked
from ...engine.strategy import Strategy
from ...engine.takeover import Held, Takeover
from ...engine.terms import Terms, cost_model_for
from ...strategies.options.own_book import BookHedge
from ..running import run_one, settings_of, settle
from .hedge_held import Position, hedge_held, read_position
from .option_doubts import doubts_about
from .option_tables import OptionAdvice

MOVES = (-0.1, -0.05, -0.02, 0.0, 0.02, 0.05, 0.1)
VOLATILITY_MOVES = (-5.0, 0.0, 5.0)


class Row(TypedDict):
    instrument: str
    quantity: float
    held: float
    to_hold: float
    price: float
    cost: float
    reason: str


def option_advice(
    feed: Feed,
    hedge: Strategy,
    terms: Terms,
    position: Position,
    progress: Callable[[int], None] | None,
    trust_last_bar: bool,
) -> tuple[OptionAdvice, Run]:
    last, rules, stated = feed.profile.bars - 1, terms.execution, read_position(position)
    warmup = None if terms.warmup is None else min(terms.warmup, last)
    terms = replace(terms, warmup=warmup, execution=replace(rules, fill="close", lag=0))
    terms, notes = settle(feed, [hedge], terms, scored=False)
    chosen = hedge.instruments if isinstance(hedge, BookHedge) else ()
    books = Takeover(hedge, last, partial(hedge_held, stated, feed, chosen))
    run = run_one(feed, books, terms, new_id(), notes, progress)
    run.params = settings_of(hedge, terms)
    market, held = books.market, [each for each in books.positions if each.before or each.after]
    if market is None or (chain := market.chain) is None or not len(chain):
        raise InputError(f"{feed.name} has no quotes at its last bar. Give an earlier `end`.")
    unpriced = hedge.unquoted if isinstance(hedge, BookHedge) else ()
    doubts = doubts_about(market, books.chain_before, held, unpriced, feed.legs)
    if doubts and not trust_last_bar:
        raise InputError(
            f"{feed.name}: {doubts[0]} Correct the quotes, give an earlier `end`, or advise from "
            "them as they are with `trust_last_bar=True`."
        )
    trades = [*_rolls(market, held, terms), *_trades(market, held, run)]
    notes = _of_today(run, books)
    notes += [*doubts, *_notes(market, chain, books.positions)]
    if isinstance(stated, Positions):
        notes += holdings(stated, chain, False).notes
    if isinstance(hedge, BookHedge) and hedge.next_change:
        notes.append(
            f"The book's rows from {hedge.next_change} on are later than the quotes, and left out."
        )
    if books.off_calendar:
        notes.append(f"Under `rebalance={rules.rebalance!r}`, this is not a day to trade.")
    elif rules.delay and trades:
        bars = counted(rules.delay, "bar")
        notes.append(f"With these settings, the backtest fills these trades {bars} later.")
    exposure = [each for each in held if each.is_exposure]
    advice = OptionAdvice(
        as_of=chain.date.isoformat(),
        model=run.strategy,
        underlying=None if chain.on_futures else chain.underlying,
        trades=trades,
        cost=math.fsum(each["cost"] for each in trades),
        hedge={_name(market, e): e.after for e in held if e.after and not e.is_exposure},
        greeks=_greeks(market, chain, exposure)._asdict(),
        hedged_greeks=_greeks(market, chain, held)._asdict(),
        scenarios=_scenarios(market, chain, exposure, held),
        notes=notes,
    )
    return advice, run


def _of_today(run: Run, books: Takeover) -> list[str]:
    """The run's notes, less those on scoring and on what was counted on earlier days alone."""
    counts = run.record.counts.items()
    past = [f"see {name}." for name, count in counts if count == books.counts_before[name]]
    past += ["Nothing is scored", "has no quote on its first day"]
    return [note for note in run.notes if not any(words in note for words in past)]


def _name(market: Market, held: Held) -> str:
    """As in a backtest's fills."""
    contract = market.contract(held.key) if isinstance(held.key, str) else None
    return (contract.rolls_to or contract.label) if contract else str(held.key)


def _row(name: str, before: float, after: float, price: float, cost: float, reason: str) -> Row:
    return Row(
        instrument=name,
        quantity=after - before,
        held=before,
        to_hold=after,
        price=price,
        cost=cost,
        reason=reason,
    )


def _trades(market: Market, held: Sequence[Held], run: Run) -> Iterator[Row]:
    """The run's last fills."""
    changed = {_name(market, each): each for each in held if each.after != each.before}
    fills = run.record.tables["fills"].to_table()
    for fill in fills.slice(fills.num_rows - len(changed)).to_pylist():
        name, each = fill["instrument"], changed[fill["instrument"]]
        yield _row(name, each.before, each.after, fill["price"], fill["cost"], fill["reason"])


def _rolls(market: Market, held: Sequence[Held], terms: Terms) -> Iterator[Row]:
    """As in the backtest, what is held rolls whole, and the trade follows in the new contract."""
    for each in held:
        contract = market.contract(each.key) if isinstance(each.key, str) else None
        if each.before and contract and contract.rolls_to and contract.roll_price is not None:
            cost = partial(cost_model_for(terms.costs, each.instrument).cost, each.instrument)
            now, old, new = each.before, contract.price, contract.roll_price
            yield _row(contract.label, now, 0.0, old, cost(-now, old), "roll")
            yield _row(contract.rolls_to, 0.0, now, new, cost(now, new), "roll")


def _unit(market: Market, chain: Chain, held: Held) -> Greeks:
    if isinstance(held.key, Option):
        return market_greeks(chain, held.key)[0]
    if isinstance(held.key, Underlying):
        return Greeks(chain.underlying_of(held.key.expiry), 1.0, 0.0, 0.0)
    return linear_greeks(chain, market.price(held.key))


def _greeks(market: Market, chain: Chain, held: Sequence[Held]) -> NetGreeks:
    return NetGreeks.of((each.units, _unit(market, chain, each)) for each in held)


def _scenarios(
    market: Market, chain: Chain, exposure: Sequence[Held], held: Sequence[Held]
) -> list[dict[str, float]]:
    return [
        {
            "move": move,
            "volatility_points": points,
            "pnl": _gain(market, chain, exposure, move, points),
            "hedged_pnl": _gain(market, chain, held, move, points),
        }
        for points in VOLATILITY_MOVES
        for move in MOVES
    ]


def _gain(market: Market, chain: Chain, held: Sequence[Held], move: float, points: float) -> float:
    return math.fsum(
        each.units * shocked(chain, each.key, move, points * VOLATILITY_POINT)
        if isinstance(each.key, Option)
        else each.units * _unit(market, chain, each).price * move
        for each in held
    )


def _notes(market: Market, chain: Chain, positions: Sequence[Held]) -> Iterator[str]:
    if not any(each.after for each in positions if each.is_exposure):
        yield f"The book holds nothing on {chain.date}: its options have expired, or start later."
    for each in positions:
        if not math.isnan(each.wanted):
            yield (
                f"{each.key} should go to {each.wanted:,.6g}, but has no price or no bid on "
                f"{chain.date}. That trade is left out, so the hedge is incomplete."
            )
        if each.after and isinstance(each.key, Option) and not chain.quote(each.key):
            yield f"{each.key} has no quote on {chain.date}, so others give its Greeks."
        contract = market.contract(each.key) if isinstance(each.key, str) else None
        if each.after and contract and math.isnan(contract.days_to_expiry):
            yield (
                f"The data state no last trading day for {_name(market, each)}. Check the "
                "exchange's calendar for a roll that is due."
            )
