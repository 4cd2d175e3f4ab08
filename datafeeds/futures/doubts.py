"""Reasons not to act on a pair of prices as it was read."""

from __future__ import annotations

from collections import deque

import numpy as np
import pyarrow as pa

from ..errors import counted
from ..feed import PriceFeed
from ..joining import Gaps
from ..tables.arrays import floats, integers
from ..times import DAY, to_text
from .quality import SPIKE_SIZE, correlation, returns

ROWS_EXAMINED = 20_000
_RECENT = 60
_FEWEST = 20
_FEWEST_MOVES = 10
_ASYNCHRONOUS = 0.7
"""Prices that are truly taken at different hours follow one another no more closely than this."""

_OTHER_UNITS = 4.0


def doubt_about_join(rows: int, gaps: Gaps) -> str | None:
    """Whether most of each leg's prices found no partner."""
    spot = gaps.counts.get("spot", 0)
    futures = sum(gaps.counts.values()) - spot
    if min(spot, futures) <= max(rows, 5):
        return None
    return (
        f"Only {counted(rows, 'time')} have every price: {futures:,} lack the futures and {spot:,} "
        "lack the spot. Check how each file is dated (`date_format`, `timezone`)"
    )


def doubt_about_pair(head: pa.Table, leg: str, whole: bool) -> str | None:
    """Whether the legs are a bar apart, or one is constant though ``head`` is the ``whole``."""
    spot, futures = (floats(head[name].combine_chunks()) for name in ("spot", leg))
    if len(spot) < _FEWEST:
        return None
    for name, prices in (("spot", spot), (leg, futures)):
        if whole and np.ptp(prices) == 0:
            keyword = "spot_column" if name == "spot" else "futures_column"
            return f"The {name} price is {prices[0]:g} throughout. Name its column with `{keyword}`"
    moves = returns(np.array([spot, futures]))
    same = correlation(*moves)
    for shift, late, early in ((-1, 0, 1), (1, 1, 0)):
        lagged = correlation(moves[late, 1:], moves[early, :-1])
        sure = np.tanh(np.arctanh(min(abs(lagged), 0.9999)) - 3 / np.sqrt(len(spot)))
        if sure > _ASYNCHRONOUS and abs(same) < abs(lagged) / 2:
            slow = np.median(np.diff(integers(head["ts"].combine_chunks()))) >= 5 * DAY
            return (
                f"The spot moves with the {leg} of the bar {'before' if shift < 0 else 'after'} "
                f"(correlation {lagged:.2f}), and not with the same bar's ({same:.2f}), so one of "
                f"them is dated a bar out. Put them in step with `shift_spot={shift}`"
                + ", or with `period_prices='end'` if a date opens its period"
                * bool(slow)
            )
    return None


def doubt_about_units(feed: PriceFeed) -> str | None:
    """Why a unit of futures is no match for a unit of spot, if it is not, with the remedies.

    That matters to a ratio of one on price changes, whatever the multiplier: it sizes the
    contracts and values them alike, and so cancels out.
    """
    if not feed.legs or "spot" not in feed.instruments:
        return None
    head, leg = feed.data.head(ROWS_EXAMINED), feed.legs[0]
    pair = np.array([floats(head[name].combine_chunks()) for name in ("spot", leg)])
    pair = pair[:, np.isfinite(pair).all(axis=0)]
    if pair.shape[1] < 3:
        return None
    levels, moves = np.median(np.abs(pair), axis=1), np.abs(np.diff(pair)).mean(axis=1)
    if not (levels.all() and moves.all()):
        return None
    ratios = np.log([levels[1] / levels[0], moves[1] / moves[0]])
    if np.abs(ratios).min() < np.log(_OTHER_UNITS) or ratios.prod() < 0:
        return None
    ratio = float(np.exp(ratios[0]))
    power = 10.0 ** round(np.log10(ratio))
    scale = power if abs(np.log(ratio / power)) < 0.2 else float(f"{ratio:.2g}")
    sized = feed.instruments[leg]
    multiplier = (
        f" If `multiplier={sized.multiplier:g}` is money per point as quoted, it then becomes "
        f"{sized.multiplier * scale:g}."
    )
    return (
        f"The {leg} price in {feed.name} is about {scale:,g} times the spot's, so a ratio of one "
        "on price changes is no hedge. Put both in the same units with "
        f"`futures_scale={scale:g}`, or the exact factor; or use a model that estimates the "
        f"ratio.{multiplier * sized.multiplier_stated}"
    )


def doubt_about_last_bar(feed: PriceFeed) -> str | None:
    """A sentence if a price at the last bar looks like a bad print.

    That is a move of ten usual ones which no other leg shares, or any step by a factor of five.
    """
    names = [name for name in ("spot", *feed.legs) if name in feed.instruments]
    tail = pa.Table.from_batches(deque(feed.data, maxlen=2))
    tail = tail.slice(max(len(tail) - _RECENT - 2, 0)).combine_chunks().to_batches()[0]
    if len(tail) < 4 or not names:
        return None
    before, after = np.swapaxes([_ends(tail, name) for name in names], 0, 1)
    positive = min(np.nanmin(before), np.nanmin(after)) > 0
    moves = np.log(after / before) if positive else after - before
    sizes = np.abs(np.nan_to_num(moves[:, :-1]))
    # A market that has just turned wild is judged by its last few bars.
    usual = np.max(
        [np.quantile(sizes, 0.75, axis=1), sizes.mean(axis=1), np.median(sizes[:, -3:], axis=1)], 0
    )
    floor = 0.002 * (1 if positive else np.abs(before[:, -1]))
    scores = np.nan_to_num(moves[:, -1] / np.maximum(usual, np.maximum(floor, 1e-12)))
    for index in np.argsort(-np.abs(scores)):
        old, new, score = before[index, -1], after[index, -1], scores[index]
        alone = not (np.abs(np.delete(scores, index)) > abs(score) / 4).any() and len(names) > 1
        stepped = old > 0 and new >= 0 and not 0.2 < new / old < 5
        if abs(score) > SPIKE_SIZE and (stepped or (alone and len(tail) > _FEWEST_MOVES)):
            return (
                f"The {names[index]} price goes from {old:g} to {new:g} at the last bar, "
                f"{to_text(integers(tail['ts'])[-1])}: {abs(score):,.0f} times its usual move"
                f"{', which no other leg shares' * alone}. One of the two may be a bad print."
            )
    return None


def _ends(rows: pa.RecordBatch, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The price at the start and at the end of each bar, of the contract held over it."""
    prices = floats(rows[name])
    if f"{name}:roll_price" not in rows.schema.names:
        return prices[:-1], prices[1:]
    rolled = floats(rows[f"{name}:roll_price"])
    return np.where(np.isnan(rolled), prices, rolled)[:-1], prices[1:]
