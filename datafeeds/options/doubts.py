"""What a few days of quotes say of the underlying that they were given, and of their exercise."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date
from itertools import islice
from statistics import median

from ..errors import InputError
from .chain import Chain
from .strikes import WRONG_UNIT

_MISMATCH, _YEARLY_CARRY, _UNDER_PARITY = 0.04, 0.1, 0.4


def check_premiums(name: str, notes: Iterable[str]) -> None:
    """Refuse to trade on a table whose ``notes`` doubt the unit of its premiums."""
    for note in notes:
        if note.endswith(WRONG_UNIT):
            raise InputError(
                f"{name}: {note.removesuffix(WRONG_UNIT)}Give them for one unit of the underlying, "
                "in the strikes' unit. If they are so already, give `premium_unit='money'`."
            )


def check_parity(name: str, history: str, chains: Iterable[Chain], by_parity: bool) -> None:
    """Refuse a history that is not the price beside which calls and puts were quoted.

    ``by_parity`` says that forwards are taken from the quotes, so that they may be far from it.
    """
    judged, off = 0, []
    for chain in chains:
        for expiry in chain.expiries:
            if (implied := _parity_forward(chain, expiry)) is None:
                continue
            judged += 1
            years = (expiry - chain.date).days / 365
            allowed = _UNDER_PARITY if by_parity else _MISMATCH + _YEARLY_CARRY * years
            expected = chain.underlying if by_parity else chain.forward(expiry)
            if abs(implied / expected - 1) > allowed:
                off.append((chain, implied))
            break
    if len(off) > judged / 5:
        chain, implied = off[0]
        raise InputError(
            f"On {chain.date} the underlying is {chain.underlying:g} in {history}, but put-call "
            f"parity in {name} puts it at {implied:.4g}. Give `underlying` the same instrument's "
            "prices, in the strikes' unit and not adjusted for splits or dividends. If the forward "
            "is truly so far from the spot, give `forward='parity'`."
        )


def _parity_forward(chain: Chain, expiry: date) -> float | None:
    """From the strikes at which a call and a put cost most nearly the same."""
    gaps = [
        (chain.mid(call) - chain.mid(put), call.strike) for call, put in chain.straddles(expiry)
    ]
    gaps.sort(key=lambda pair: abs(pair[0]))
    forwards = [strike + gap / chain.discount(expiry) for gap, strike in gaps[:5]]
    return median(forwards) if forwards else None


def american_notes(chains: Sequence[Chain]) -> list[str]:
    """Deep in the money, an American put rests on its intrinsic value. A European one sinks."""
    resting = sunk = 0
    for chain in chains:
        for expiry in chain.expiries if chain.rate > 0 else ():
            price, discount = chain.underlying_of(expiry), chain.discount(expiry)
            forward = _parity_forward(chain, expiry) or chain.forward(expiry)
            puts = (option for option in reversed(chain.options(expiry)) if not option.is_call)
            for put in islice(puts, 3):
                quote, intrinsic = chain.quote(put), put.strike - price
                assert quote is not None
                interest = intrinsic - discount * (put.strike - forward)
                if intrinsic > 0.05 * price and interest > quote.ask - quote.bid + 0.002 * price:
                    resting += abs(quote.mid - intrinsic) < interest / 4
                    sunk += quote.mid < intrinsic - interest / 2
    return [
        "Deep puts are quoted at their intrinsic value, as American ones are, but they are priced "
        "as European. Give `exercise='american'`, or `exercise='european'` if that is right."
    ] * (resting > 4 * sunk and resting >= len(chains))
