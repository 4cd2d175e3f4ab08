"""Reasons not to trade on the last day's quotes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import islice
from statistics import median

from ...datafeeds.options.chain import Chain, Option
from ...engine.market import Market
from ...engine.pricing.greeks import expiry_of, implied, value
from ...engine.takeover import Held

_STRIKES = 5
_PARITY_GAP, _UNKNOWN_CARRY = 0.02, 0.15
"""A share of the underlying, and a further one for each year to the expiry."""
_VOLATILITY_FACTOR, _SMALL_PRICE = 3.0, 0.005
_LARGEST_STEP, _LARGEST_BASIS = 2.0, 0.05


def doubts_about(
    market: Market,
    before: Chain | None,
    held: Sequence[Held],
    unquoted: Sequence[Option],
    legs: Sequence[str],
) -> list[str]:
    """``before`` is the last chain before the market's, and ``unquoted`` were never priced."""
    chain = market.chain
    assert chain is not None
    options = list(dict.fromkeys(each.key for each in held if isinstance(each.key, Option)))
    expiries = dict.fromkeys(option.expiry for option in options)
    return [
        *(f"{each} is in the book and has no quote, so its risk is left out." for each in unquoted),
        *(doubt for expiry in expiries for doubt in _against_parity(chain, expiry)),
        *_moves(market, chain, before, legs),
        *(doubt for option in options for doubt in _against_neighbours(chain, before, option)),
    ]


def _against_parity(chain: Chain, day: date) -> Iterator[str]:
    expiry = expiry_of(chain, day)
    levels = [
        call.strike * expiry.discount + chain.mid(call) - chain.mid(put) + expiry.owed
        for call, put in islice(chain.straddles(day), _STRIKES)
    ]
    room = _PARITY_GAP + (_UNKNOWN_CARRY + abs(chain.rate)) * expiry.years
    if levels and abs(median(levels) / expiry.spot - 1) > room:
        yield (
            f"On {chain.date} the underlying is {expiry.spot:g}, but the calls and puts of {day} "
            f"put it near {median(levels):.5g}. One of the two may be a bad print, or a dividend "
            "may be missing from `dividends`."
        )


def _moves(
    market: Market, chain: Chain, before: Chain | None, legs: Sequence[str]
) -> Iterator[str]:
    if before is None:
        return
    step = chain.underlying / before.underlying
    if not 1 / _LARGEST_STEP < step < _LARGEST_STEP:
        yield f"On {chain.date} the underlying moves by {step - 1:+.0%}. It may be a bad print."
    for leg in legs[:1]:
        old, new = market.history(leg, 2).tolist()
        if old > 0 and abs(new / old - step) > _LARGEST_BASIS:
            yield (
                f"On {chain.date} the {leg} price moves by {new / old - 1:+.1%} and the underlying "
                f"by {step - 1:+.1%}. One of the two may be a bad print."
            )


def _against_neighbours(chain: Chain, before: Chain | None, option: Option) -> Iterator[str]:
    """A price that a third or three times the usual volatility would not give."""
    if (quote := chain.quote(option)) is None or not chain.days_to_expiry(option.expiry):
        return
    legs = [leg for pair in islice(chain.straddles(option.expiry), _STRIKES) for leg in pair]
    beside = [each for leg in legs if leg != option and (each := implied(chain, leg)) > 0]
    usual = {
        "the quotes beside it": median(beside) if beside else math.nan,
        "its volatility of the day before": implied(before, option) if before else math.nan,
    }
    room = _SMALL_PRICE * chain.underlying_of(option.expiry)
    for source, volatility in usual.items():
        if not volatility > 0:
            continue
        low, fair, high = (
            value(chain, option, volatility * _VOLATILITY_FACTOR**power).price
            for power in (-1, 0, 1)
        )
        if quote.ask < low - room or quote.mid > high + room:
            yield (
                f"On {chain.date}, {option} is quoted at {quote.mid:g}, where {source} would give "
                f"about {fair:.4g}. It may be a bad print."
            )
            return
