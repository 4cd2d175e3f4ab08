"""Notes on faults in prices that would spoil a hedge.

Each test looks for what chance would hardly give, so that clean prices draw no note. The notes
only describe: they change no price and no decision.
"""

from __future__ import annotations

import numpy as np

SPIKE_SIZE = 10
"""A spike moves this many times the usual move nearby, and straight back."""

_FEWEST_BARS = 20
_NEARBY = 40
_LONGEST_HOLIDAY = 20


@np.errstate(all="ignore")  # a damaged file can hold prices whose ratios overflow
def series_notes(name: str, times: np.ndarray, prices: np.ndarray) -> list[str]:
    """Stale runs, spikes and changes of unit in one series. NaN stands for a missing price."""
    known = np.isfinite(prices)
    return _faults(name, times[known], prices[known], None) + gap_notes(times[known])


@np.errstate(all="ignore")
def pair_notes(
    times: np.ndarray, spot: np.ndarray, futures: np.ndarray, rolled: np.ndarray | None = None
) -> list[str]:
    """Faults in either leg and between them. ``rolled`` marks the rolls, if they are known."""
    known = np.isfinite(spot) & np.isfinite(futures)
    rolls = np.zeros(len(times), int) if rolled is None else np.cumsum(rolled)
    times, spot, futures, same = (
        times[known],
        spot[known],
        futures[known],
        np.diff(rolls[known]) == 0,
    )
    notes = _faults("The spot price", times, spot, futures)
    notes += _faults("The futures price", times, futures, spot) + gap_notes(times)
    if len(times) < _FEWEST_BARS:
        return notes + _units(spot, futures)
    in_logs = min(spot.min(), futures.min()) > 0
    moves = np.array([_moves(spot, in_logs), _moves(futures, in_logs)])[:, same]
    inverted = _inversion(*moves)
    notes += inverted or _units(spot, futures)
    if not inverted:
        lagged = _lag(*moves)
        notes += lagged or (_roll_jumps(times[1:], *moves) if rolled is None else [])
    return notes


def _when(time: np.datetime64) -> str:
    day = time.astype("datetime64[D]")
    return str(day if day == time else time.astype("datetime64[m]"))


def _more(count: int, things: str) -> str:
    return f" (the largest of {count:,} {things})" if count > 1 else ""


def gap_notes(times: np.ndarray) -> list[str]:
    """A stretch without prices that is far longer than a bar, and than any holiday."""
    if len(times) < _FEWEST_BARS:
        return []
    days = np.diff(times) / np.timedelta64(1, "D")
    holes = int((days > max(_LONGEST_HOLIDAY, 5 * np.median(days))).sum())
    if not holes:
        return []
    before, after = map(_when, times[days.argmax() :][:2])
    return [f"There is no price between {before} and {after}{_more(holes, 'gaps')}: it is one bar."]


def _moves(prices: np.ndarray, in_logs: bool) -> np.ndarray:
    return np.diff(np.log(prices) if in_logs else prices)


def returns(legs: np.ndarray) -> np.ndarray:
    """The moves of each row of prices: in logs, unless some price rules that out."""
    return _moves(legs, legs.min() > 0)


def _usual(moves: np.ndarray) -> np.ndarray:
    """The size of an ordinary move near each bar: the upper quartile of its block or the next."""
    sizes = np.abs(moves)
    blocks = np.resize(sizes, (-(-len(sizes) // _NEARBY), _NEARBY))
    blocks[-1] = np.resize(sizes[-_NEARBY:], _NEARBY)
    level = np.pad(np.quantile(blocks, 0.75, axis=1), 1, mode="edge")
    level = np.max([level[:-2], level[1:-1], level[2:]], axis=0)
    floor = np.median(sizes[sizes > 0]) / 2 if sizes.any() else 1.0
    return np.maximum(np.repeat(level, _NEARBY)[: len(sizes)], floor)


def _faults(
    name: str, times: np.ndarray, prices: np.ndarray, other: np.ndarray | None
) -> list[str]:
    if len(prices) < _FEWEST_BARS:
        return []
    spikes = _spikes(prices)
    notes = _stale(name, times, prices) + _change_of_unit(name, times, prices, spikes > 0)
    if other is not None and spikes.any():
        spikes[_spikes(other, SPIKE_SIZE / 3) > 0] = 0  # a move of both legs is the market's
    if spikes.any():
        bar = int(spikes.argmax())
        notes.append(
            f"{name} spikes to {prices[bar]:g} on {_when(times[bar])}, between {prices[bar - 1]:g} "
            f"and {prices[bar + 1]:g}{_more(int((spikes > 0).sum()), 'spikes')}."
        )
    return notes


def _spikes(prices: np.ndarray, size: float = SPIKE_SIZE) -> np.ndarray:
    """Each bar's distance from both neighbours, in usual moves; zero unless it is a spike."""
    moves = _moves(prices, prices.min() > 0)
    there, back = moves[:-1], moves[1:]
    least = np.minimum(np.abs(there), np.abs(back))
    height = least / _usual(moves)[1:]
    return np.pad(np.where((height > size) & (np.abs(there + back) < least / 2), height, 0), 1)


def _stale(name: str, times: np.ndarray, prices: np.ndarray) -> list[str]:
    still = np.diff(prices) == 0
    edges = np.flatnonzero(np.diff(np.concatenate([[0], still, [0]])))
    starts, repeats = edges[::2], edges[1::2] - edges[::2]
    # How often a price that has just moved stands still, which the long runs do not inflate.
    chance = len(starts) / (len(still) - still.sum() + len(starts) + 10)
    long = (repeats >= 4) & (len(still) * min(2 * chance, 0.95) ** repeats < 0.01)
    if long.any():
        start, length = starts[repeats.argmax()], repeats.max() + 1
        return [
            f"{name} is stale: it stays at {prices[start]:g} for {length:,} bars from "
            f"{_when(times[start])}{_more(int(long.sum()), 'runs')}."
        ]
    if still.mean() > 0.25:
        return [f"{name} may be stale: it is unchanged on {still.mean():.0%} of bars."]
    return []


def _power_of_ten(ratio: np.ndarray) -> np.ndarray:
    """The exponent of a ratio within a quarter of a power of ten; zero for any other."""
    exponent = np.log10(ratio)
    return np.where(np.abs(exponent - np.round(exponent)) < 0.1, np.round(exponent), 0)


def _change_of_unit(
    name: str, times: np.ndarray, prices: np.ndarray, spiky: np.ndarray
) -> list[str]:
    if prices.min() <= 0:
        return []
    steps = _power_of_ten(prices[1:] / prices[:-1]) * ~(spiky[1:] | spiky[:-1])
    if steps.any():
        steps *= np.abs(_moves(prices, True)) > SPIKE_SIZE * _usual(_moves(prices, True))
    return [
        f"{name} goes from {prices[bar]:g} to {prices[bar + 1]:g} on {_when(times[bar + 1])}: "
        "its unit may have changed."
        for bar in np.flatnonzero(steps)[:1]
    ]


def _units(spot: np.ndarray, futures: np.ndarray) -> list[str]:
    positive = (spot > 0) & (futures > 0)
    if not positive.any():
        return []
    power = int(_power_of_ten(np.median(futures[positive] / spot[positive])))
    if abs(power) < 2:
        return []
    high, low = ("futures", "spot") if power > 0 else ("spot", "futures")
    return [
        f"The {high} price is about {10 ** abs(power):,} times the {low} price, so their "
        "units differ. Make sure that `multiplier` is money per point of the futures as quoted."
    ]


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Of moves capped at their 95th percentile, so that no single day decides it."""
    if len(first) < _FEWEST_BARS - 2:
        return 0.0
    caps = np.quantile(np.abs([first, second]), 0.95, axis=1, keepdims=True)
    capped = np.clip([first, second], -caps, caps)
    return float(np.corrcoef(capped)[0, 1]) if capped.std(axis=1).all() else 0.0


def _inversion(spot: np.ndarray, futures: np.ndarray) -> list[str]:
    together = correlation(spot, futures)
    if together > -0.5 or together**2 * len(spot) < 12:
        return []
    return [
        f"Spot and futures move in opposite directions (correlation {together:.2f}): one quote "
        "may be inverted, as yen per dollar is against dollars per yen."
    ]


def _lag(spot: np.ndarray, futures: np.ndarray) -> list[str]:
    """One leg's move foretells the other's next when they are recorded at different hours."""
    together = correlation(spot, futures)
    for late, early, follower, leader in (
        ("spot", "futures", spot, futures),
        ("futures", "spot", futures, spot),
    ):
        lagged = correlation(follower[1:], leader[:-1])
        # A trend makes each leg foretell itself and the other alike.
        excess = lagged - together * max(correlation(leader[1:], leader[:-1]), 0)
        if excess > max(0.2, 4 / np.sqrt(max(len(spot), 1))):
            return [
                f"The prices are not synchronous: the {late} follows the {early} of the bar before "
                f"(correlation {lagged:.2f}, against {together:.2f} on the same bar). Ratios from "
                "single bars will be too low; those for a longer `horizon` suffer less."
            ]
    return []


def _roll_jumps(times: np.ndarray, spot: np.ndarray, futures: np.ndarray) -> list[str]:
    """Jumps of the futures against the spot that bunch on the same days of a month or quarter."""
    if not futures.any():
        return []
    slope = np.sum(np.abs(spot)) / np.sum(np.abs(futures))
    basis = slope * futures - spot
    size = np.abs(basis) / _usual(basis)
    jumps = (size > 3) & (np.abs(basis) > 1e-6 * np.abs(spot).mean())
    if (total := jumps.sum()) < 4:
        return []
    dates, bars_on = np.unique(times.astype("datetime64[D]"), return_counts=True)
    jumps_on = np.add.reduceat(jumps, np.cumsum(bars_on) - bars_on)
    months = dates.astype("datetime64[M]")
    days = (dates - months).astype(int)
    best, found = 5.0, None
    for cycle in (1, 2, 3):
        for phase in range(cycle):
            in_phase = months.astype(int) % cycle == phase
            for first in range(31):
                window = in_phase & ((days - first) % 31 < 7)
                share, count = bars_on[window].sum() / len(times), jumps_on[window].sum()
                if 0 < share < 0.4 and count >= max(4, 0.35 * total):
                    score = (count - share * total) / np.sqrt(share * (1 - share) * total)
                    # Several jumps in one wild month are no pattern.
                    spread = len(np.unique(months[window & (jumps_on > 0)]))
                    if score > best and spread >= max(4, count / 3):
                        best, found = score, (jumps & np.repeat(window, bars_on), cycle, first)
    if found is None:
        return []
    bars, cycle, first = found
    period = {1: "each month", 2: "every second month", 3: "every third month"}[cycle]
    return [
        f"The futures jump against the spot on {bars.sum():,} bars near day {(first + 3) % 31 + 1} "
        f"of {period}, such as {_when(times[np.argmax(size * bars)])}. These are likely rolls, "
        "which count as returns unless contracts are labelled."
    ]
