"""The advice on a put, a call or a collar: the options to trade."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypedDict

from ...analytics.run import MODELLED, Run, new_id
from ...datafeeds.errors import InputError
from ...datafeeds.feed import Feed
from ...datafeeds.futures.doubts import doubt_about_last_bar
from ...datafeeds.futures.exposure import ExposureSchedule
from ...datafeeds.instruments import Instrument
from ...datafeeds.options.quoted_span import QuotedSpan
from ...datafeeds.times import DAY, to_text
from ...engine.sizing import round_contracts
from ...engine.terms import Terms, cost_model_for
from ...strategies.protection.hedge import Cover, Leg, OptionHedge
from ..cautions import cautions
from ..printed import Printed, Table
from ..running import run_one, scored_span, settle
from .futures_tables import amount, side

_STALE_DAYS = 5


def protection_advice(
    whole: Feed,
    hedge: OptionHedge,
    terms: Terms,
    position: object,
    progress: Callable[[int], None] | None,
    trust_last_bar: bool,
) -> tuple[ProtectionAdvice, Run]:
    """For someone who holds no options yet, or whose options are due to be renewed."""
    if position not in (0, "0", None):
        raise InputError(
            f"{hedge.name} keeps its options until they are renewed, so its advice is for new "
            "cover. Leave out `position`, and give as `quantity` what is not protected yet."
        )
    feed = scored_span(whole, [hedge])
    _check_last_bar(feed, trust_last_bar)
    if terms.warmup is not None:
        terms = replace(terms, warmup=min(terms.warmup, feed.profile.bars - 1))
    terms, notes = settle(feed, [hedge], terms, scored=False)
    run = run_one(feed, hedge, terms, new_id(), notes, progress)
    cover = hedge.new_cover()
    if cover.quantity and not cover.legs:
        raise InputError(
            f"On {cover.time:%Y-%m-%d} no suitable option is quoted for {hedge.name}. Give a "
            "`strike` or `delta` nearer the money, or another `tenor`."
        )
    trades = [_trade(leg, terms) for leg in cover.legs]
    premium, cost = (sum(trade[name] for trade in trades) for name in ("premium", "cost"))
    if trades and not trades[0]["contracts"]:
        raise InputError(
            f"The exposure is {cover.legs[0].contracts:.2g} of an option contract, which rounds to "
            "none. Check `quantity` and `option_multiplier`."
        )
    units = abs(trades[0]["contracts"]) * cover.legs[0].multiplier if trades else 0.0
    advice = ProtectionAdvice(
        as_of=cover.time.isoformat().removesuffix("T00:00:00"),
        model=run.strategy,
        modelled=bool(feed.modelled),
        quantity=cover.quantity,
        hedge_ratio=cover.ratio * hedge.cover,
        underlying=cover.underlying,
        trades=trades,
        premium=premium,
        cost=cost,
        **_limits(cover, (premium + cost) / units if units else None),
        notes=[
            *(feed.source_notes if isinstance(feed, QuotedSpan) else feed.notes),
            *notes,
            *cautions(feed, hedge, terms),
            *_notes(feed, hedge, cover),
        ],
    )
    return advice, run


def _check_last_bar(feed: Feed, trusted: bool) -> None:
    if trusted:
        return
    doubt = doubt_about_last_bar(feed.plain())
    if isinstance(feed, QuotedSpan) and feed.prices_end - feed.profile.last > _STALE_DAYS * DAY:
        doubt = (
            f"The prices run to {to_text(feed.prices_end)}, and there are options only to "
            f"{to_text(feed.profile.last)}."
        )
    if doubt:
        raise InputError(
            f"{doubt} No trade is advised from that. Correct the files, stop at a sound day with "
            "`end`, or give `trust_last_bar=True`."
        )


class _Trade(TypedDict):
    option: str
    expiry: str
    strike: float
    right: str
    contracts: float
    multiplier: float
    bid: float
    ask: float
    premium: float
    """Paid at the mid; negative when received."""
    cost: float


def _trade(leg: Leg, terms: Terms) -> _Trade:
    option, contracts, multiplier, (bid, ask, mid) = leg
    contracts = round_contracts(contracts) if terms.execution.whole_contracts else contracts
    instrument = Instrument(str(option), "option", multiplier)
    fee = cost_model_for(terms.costs, instrument).cost(instrument, contracts, mid)
    return _Trade(
        option=str(option),
        expiry=str(option.expiry),
        strike=option.strike,
        right=option.right,
        contracts=contracts,
        multiplier=multiplier,
        bid=bid,
        ask=ask,
        premium=contracts * multiplier * mid,
        cost=abs(contracts) * multiplier * (ask - bid) / 2 + fee,
    )


def _limits(cover: Cover, paid: float | None) -> dict[str, float | None]:
    """The underlying's lowest and highest price in effect at expiry, with what was ``paid``."""
    limits: dict[str, float | None] = {"floor": None, "cap": None}
    for leg in cover.legs if paid is not None else ():
        shift = (paid or 0.0) * (1 if cover.legs[0].option.is_call else -1)
        limits["cap" if leg.option.is_call else "floor"] = leg.option.strike + shift
    return limits


def _notes(feed: Feed, hedge: OptionHedge, cover: Cover) -> Iterator[str]:
    if isinstance(hedge.quantity, ExposureSchedule):
        yield from hedge.quantity.notes
    if feed.modelled:
        yield "These options may not be listed. Get a quote for the nearest ones before you trade."
    if cover.legs:
        when = f"{hedge.roll_before} trading days before" if hedge.roll_before else "on"
        yield f"Renew {when} {cover.legs[0].option.expiry}. Options that you hold are not counted."
    if cover.legs and not cover.sized:
        yield "No `option_multiplier` was given, so a contract is taken as one unit."


class ProtectionAdvice(Printed):
    def parts(self) -> Iterator[str | Table]:
        label = self["model"] + MODELLED * self["modelled"]
        yield f"{label} as of {self['as_of']}; spot: {side(self['quantity'], 'long', 'short')}"
        if not self["trades"]:
            yield "There is nothing to protect, so hold no options."
            return
        headers = ["option", "of the price", "trade", "bid", "ask", "premium"]
        yield Table(headers, list(map(self._row, self["trades"])))
        total = self["premium"] + self["cost"]
        yield (
            f"In all you {'pay' if total >= 0 else 'receive'} {amount(abs(total))}, after "
            f"{amount(self['cost'])} of spreads and fees."
        )
        limits = [
            f"{words} {self[name]:,.6g}"
            for name, words in (("floor", "at least"), ("cap", "at most"))
            if self[name] is not None
        ]
        if limits:
            yield (
                f"The options' underlying is at {self['underlying']:,.6g}. On what they cover, its "
                f"price to you at the expiry is then {' and '.join(limits)}."
            )

    def _row(self, trade: _Trade) -> list[str]:
        quote = (
            f"{price:,.5g}" if price < 1e4 else amount(price)
            for price in (trade["bid"], trade["ask"])
        )
        moneyness = f"{trade['strike'] / self['underlying']:.1%}"
        flow = f"{'pay' if trade['premium'] >= 0 else 'receive'} {amount(abs(trade['premium']))}"
        return [trade["option"], moneyness, side(trade["contracts"], "buy", "sell"), *quote, flow]
