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

_OTHER_CLOCK = 0.4
"""Nothing but a wrong clock makes intraday prices follow one another by several bars."""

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
    """Whether the legs are out of step, or one is constant though ``head`` is the ``whole``."""
    spot, futures = (floats(head[name].combine_chunks()) for name in ("spot", leg))
    if len(spot) < _FEWEST:
        return None
    for name, prices in (("spot", spot), (leg, futures)):
        if whole and np.ptp(prices) == 0:
            keyword = "spot_column" if name == "spot" else "futures_column"
            return f"The {name} price is {prices[0]:g} throughout. Name its column with `{keyword}`"
    moves, noise = returns(np.array([spot, futures])), 3 / np.sqrt(len(spot))
    same, step = correlation(*moves), np.median(np.diff(integers(head["ts"].combine_chunks())))
    for shift in (-1, 1, *([] if abs(same) > 0.5 else _distant_match(moves))):
        late, early = moves if shift < 0 else moves[::-1]
        lagged = correlation(late[abs(shift) :], early[: -abs(shift)])
        sure = np.tanh(np.arctanh(min(abs(lagged), 0.9999)) - noise)
        # Closes at different hours share a part of each day; a misdated one shares none of it.
        shared = abs(lagged) / 2
        shared = shared if step >= 5 * DAY else min(shared, max(abs(lagged) / 3, noise))
        clocks = step < DAY / 2 and abs(shift) > 1
        if sure > (_OTHER_CLOCK if clocks else _ASYNCHRONOUS) and abs(same) < shared:
            bars = "a bar" if abs(shift) == 1 else f"{abs(shift):,} bars"
            remedy = f"Put them in step with `shift_spot={shift}`"
            if clocks:
                remedy = "If their clocks differ, give each its own `timezone`, with `for_file`"
            elif step >= 5 * DAY:
                remedy += ", or with `period_prices='end'` if a date opens its period"
            return (
                f"The spot moves with the {leg} of {'the bar' if abs(shift) == 1 else bars} "
                f"{'before' if shift < 0 else 'after'} (correlation {lagged:.2f}), and not with "
                f"the same bar's ({same:.2f}), so one of them is dated {bars} out. {remedy}"
            )
    return None


def _distant_match(moves: np.ndarray) -> list[int]:
    """The shift of the spot at which the moves agree, if one stands out: a season has many."""
    count = moves.shape[1]
    limits = np.quantile(np.abs(moves), 0.98, axis=1, keepdims=True)
    tamed = np.clip(moves, -limits, limits)  # or two lone jumps would make a match
    size = 1 << (2 * count).bit_length()
    spot, futures = np.fft.rfft(tamed - tamed.mean(axis=1, keepdims=True), size)
    shifts = np.arange(-(count // 4), count // 4 + 1)
    fits = np.abs(np.fft.irfft(futures * spot.conj(), size)[shifts])
    best = int(shifts[fits.argmax()])
    rival = fits[np.abs(shifts - best) > 1].max(initial=0)
    return [best] if count >= 2 * _FEWEST and abs(best) > 1 and fits.max() > 2 * rival else []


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

    That is a move of ten usual ones which no other leg shares, any step by a factor of five, or
    a recent step by a power of ten that has not been undone.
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
    for name, starts, ends in zip(names, before, after, strict=True) if positive else ():
        if (bar := _change_of_units(starts, ends)) is not None:
            return (
                f"The {name} price goes from {starts[bar]:g} to {ends[bar]:g} on "
                f"{to_text(integers(tail['ts'])[bar + 1])}, and stays there to the last bar. Its "
                "units may have changed."
            )
    return None


def _change_of_units(starts: np.ndarray, ends: np.ndarray) -> int | None:
    """The one bar at which a calm price steps by a power of ten, if there is one."""
    powers = np.nan_to_num(np.log10(ends / starts))
    large = np.flatnonzero(np.abs(powers) > 0.15)
    if len(large) != 1:
        return None
    power = powers[large[0]]
    return int(large[0]) if abs(power) > 0.9 and abs(power - round(power)) < 0.05 else None


def _ends(rows: pa.RecordBatch, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The price at the start and at the end of each bar, of the contract held over it."""
    prices = floats(rows[name])
    if f"{name}:roll_price" not in rows.schema.names:
        return prices[:-1], prices[1:]
    rolled = floats(rows[f"{name}:roll_price"])
    return np.where(np.isnan(rolled), prices, rolled)[:-1], prices[1:]
