"""Restating prices and contracts from before a split in the units that came after it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .trading_days import to_date

if TYPE_CHECKING:
    from .by_day import ChainDays

Floats = NDArray[np.float64]

_RATIOS = sorted({*range(2, 51), 100, 5 / 4, 4 / 3, 3 / 2, 5 / 3, 5 / 2})
_LEAST_MOVE = 0.17
"""In logs: a split of five for four, on a day when the price rose by 5%."""


class Splits:
    """The splits that fall among a feed's quotes. The feed is in the units of its last day."""

    def __init__(
        self, ratios: Mapping[int, float] | None = None, chains: ChainDays | None = None
    ) -> None:
        self.ratios = dict(ratios or {})
        self._listed: dict[int, Floats] = {}
        """The strikes that were first quoted after each split."""
        for day, columns in chains.columns() if chains and self.ratios else ():
            for split in self.ratios:
                if split <= day and split not in self._listed:
                    self._listed[split] = np.unique(columns[1])

    def factor(self, day: int) -> float:
        """How many of the feed's units one unit of ``day`` became."""
        return math.prod(ratio for split, ratio in self.ratios.items() if split > day)

    def strikes(self, strikes: Floats, day: int) -> Floats:
        """Exchanges round an adjusted strike, so one that was then listed is taken if near."""
        for split, ratio in self.ratios.items():
            if split > day:
                strikes = _snapped(strikes / ratio, self._listed[split])[0]
        return strikes

    def quotes(self, columns: Sequence[Floats], day: int) -> Sequence[Floats]:
        """A day's ``COLUMNS``."""
        if not self.ratios or day >= max(self.ratios):
            return columns
        restated, factor = list(columns), self.factor(day)
        restated[1] = self.strikes(columns[1], day)
        restated[4:6] = columns[4] / factor, columns[5] / factor
        for column in restated:
            column.flags.writeable = False
        return restated


def restated(
    name: str, prices: dict[int, float], ratios: Mapping[int, float], certain: bool
) -> dict[int, float]:
    """Prices in the units of the last split. One that they do not show was adjusted for already.

    ``certain`` says that they cannot have been, as a chain's own were seen beside its strikes.
    """
    days, levels = np.array(list(prices), np.int64), np.array(list(prices.values()))
    for day, ratio in ratios.items():
        after = int(days.searchsorted(day))
        if 0 < after < len(days):
            move = math.log(levels[after - 1] / levels[after])
            shows = abs(move - math.log(ratio)) <= abs(move)
            if certain and abs(math.log(ratio)) > _LEAST_MOVE and not shows:
                raise InputError(
                    f"`splits` has {ratio:g} new units for each old one on {to_date(day)}, but in "
                    f"{name} the underlying goes from {prices[days[after - 1]]:g} to "
                    f"{prices[days[after]]:g}. Check the day and the ratio."
                )
            if not (shows or certain):
                continue
        levels[:after] /= ratio
    return dict(zip(prices, levels.tolist(), strict=True))


def check_no_split(name: str, chains: ChainDays, prices: dict[int, float], known: Splits) -> None:
    """Refuse a jump of the underlying across which the contracts changed with it."""
    days = [day for day in chains.days if day in prices]
    moves = np.diff(np.log([prices[day] for day in days]))
    jumps = {
        days[row + 1]: days[row]
        for row in np.flatnonzero(np.abs(moves) > _LEAST_MOVE)
        if not any(days[row] < split <= days[row + 1] for split in known.ratios)
    }
    held: Sequence[Floats] = ()
    for day, columns in chains.columns() if jumps else ():
        if day in jumps:
            before, after = prices[jumps[day]], prices[day]
            ratio = _split_between(held, known.quotes(columns, day), before, after)
            if ratio is not None:
                raise InputError(
                    f"In {name} the underlying goes from {before:g} to {after:g} on "
                    f"{to_date(day)}, and the options change as in a split. Give `splits` a file "
                    f"with the columns date,split and the row {to_date(day)},{ratio:.6g}. If the "
                    "move is real, write a split of 1."
                )
        if day in prices:
            held = known.quotes(columns, day)


def _split_between(
    old: Sequence[Floats], new: Sequence[Floats], before: float, after: float
) -> float | None:
    """The ratio, if strikes were divided by one, or if premiums ignored a very large move.

    In a crash the old strikes stay listed, and their premiums follow the price.
    """
    old_strikes = np.unique(old[1][np.isin(old[0], new[0])])
    new_strikes = np.unique(new[1][np.isin(new[0], old[0])])
    if not len(old_strikes):
        return None
    move = before / after
    near = [r for n in _RATIOS for r in (n, 1 / n) if abs(math.log(move / r)) < 0.15]
    near.sort(key=lambda ratio: abs(math.log(move / ratio)))
    kept = _snapped(old_strikes, new_strikes)[1].mean()
    for ratio in near:
        if _snapped(old_strikes / ratio, new_strikes)[1].mean() > max(kept, 0.6):
            return ratio
    intrinsic = np.where(new[2] > 0, 1, -1) * (after - new[1])
    deep = (intrinsic > 0.3 * after) & (new[5] > 0) & np.isin(new[1], old_strikes)
    ignored = deep.any() and np.median(new[5][deep] / intrinsic[deep]) < 0.5
    return near[0] if near and ignored and abs(math.log(move)) > 0.55 else None


def _snapped(strikes: Floats, listed: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Each strike as the listed one that it rounds to, if any, and whether there is one."""
    nearest = listed[np.searchsorted((listed[1:] + listed[:-1]) / 2, strikes)]
    found = np.abs(nearest - strikes) <= np.maximum(0.0051, 3e-4 * strikes)
    return np.where(found, nearest, strikes), found
