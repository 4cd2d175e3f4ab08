"""Checks on the first rows of a chain: the units of strikes and premiums, and the calls' side."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..tables.arrays import arrow, distinct, flags, floats, integers
from ..times import DAY

WRONG_UNIT = "Results are wrong until they are in the strikes' unit."


def _premiums(batch: pa.RecordBatch) -> np.ndarray:
    mid = (floats(batch["bid"]) + floats(batch["ask"])) / 2
    return np.where(mid > 0, mid, floats(batch["close"]))


def _slopes(batch: pa.RecordBatch) -> tuple[np.ndarray, np.ndarray]:
    """Change of premium per unit of strike between neighbours, and whether they are calls."""
    strike, calls = floats(batch["strike"]), flags(batch["is_call"])
    premium = _premiums(batch)
    keys = [calls, distinct(batch["root"])[1], integers(batch["expiry"]), integers(batch["ts"])]
    order = np.lexsort([strike, *keys])
    order = order[premium[order] > 0]
    step = np.diff(strike[order])
    neighbours = np.all([key[order][1:] == key[order][:-1] for key in keys], axis=0) & (step > 0)
    return np.diff(premium[order])[neighbours] / step[neighbours], calls[order][1:][neighbours]


def check_sides(name: str, batch: pa.RecordBatch) -> None:
    """A call is worth less at a higher strike, and a put more."""
    slopes, calls = _slopes(batch)
    backwards = np.where(calls, slopes > 0, slopes < 0)
    if len(slopes) >= 8 and backwards.mean() > 0.9:
        raise InputError(
            f"{name}: calls cost more at higher strikes and puts less, so the two seem swapped. "
            "Check the column of rights, or name the columns call_bid, put_bid and so on."
        )


def find_scale(name: str, batch: pa.RecordBatch) -> float:
    """1000 where strikes are in thousandths, else 1.

    The underlying's price shows it. Failing that the premiums do: near and in the money they move
    by a half to one unit per unit of strike.
    """
    strike, underlying = floats(batch["strike"]), floats(batch["underlying"])
    known = underlying > 0
    if known.any():
        ratios = strike[known] / underlying[known]
        ratio = float(np.median(ratios))
        if 200 < ratio < 5000:
            return 1000
        if ratios.min() > 20 or ratios.max() < 0.05:
            raise InputError(
                f"{name}: a strike of {strike[known][0]:g} is far from the underlying's price of "
                f"{underlying[known][0]:g}. Give what to divide strikes by with `strike_scale`."
            )
        return 1
    slopes = np.abs(_slopes(batch)[0])
    if strike.min() < 500 or (strike % 10).any() or not len(slopes):
        return 1
    steepest = float(np.quantile(slopes, 0.9))
    if steepest > 0.005:
        return 1
    if 0.0002 < steepest < 0.002:
        return 1000
    raise InputError(
        f"{name}: a strike of {strike[0]:g} could be in thousandths, and nothing shows whether it "
        "is. Give `strike_scale=1000` or `strike_scale=1`. If premiums are in units of the "
        "underlying, add a column with its price."
    )


def _own_underlying(batch: pa.RecordBatch) -> np.ndarray:
    futures = floats(batch["futures"])
    return np.where(futures > 0, futures, floats(batch["underlying"]))


def is_in_coin(batch: pa.RecordBatch) -> bool:
    """Whether premiums are impossible as money, and sound as units of the underlying.

    In the money they must cover the intrinsic value. Near it, with days to run, they must be more
    than a volatility of a fraction of one percent would give.
    """
    premium, spot, calls = _premiums(batch), _own_underlying(batch), flags(batch["is_call"])
    intrinsic = np.where(calls, 1, -1) * (spot - floats(batch["strike"]))
    priced = (premium > 0) & (spot > 0)
    if (premium[priced & calls] > 1.1).any():
        return False
    if (deep := priced & (intrinsic > 0.01 * spot)).sum() >= 2:
        cover = premium[deep] / intrinsic[deep]
        return bool(np.quantile(cover, 0.9) < 0.5 and np.median(cover * spot[deep]) > 0.9)
    days = (integers(batch["expiry"]) - integers(batch["ts"])) / DAY
    near = priced & (np.abs(intrinsic) < 0.015 * spot) & (days >= 5)
    return bool(near.any() and (premium[near] < 5e-5 * spot[near]).all() and spot[near].min() > 500)


def in_money(name: str, batch: pa.RecordBatch) -> pa.RecordBatch:
    """Premiums in the coin, each at the price of the underlying that stands beside it."""
    spot = _own_underlying(batch)
    if not (spot > 0).any():
        raise InputError(
            f"{name} has no price of the underlying to convert its premiums at. Add a column "
            "with it, or name that in `column`."
        )
    for side in ("bid", "ask", "close"):
        position = batch.schema.get_field_index(side)
        batch = batch.set_column(position, side, arrow(floats(batch[side]) * spot))
    return batch


def premium_notes(batch: pa.RecordBatch) -> list[str]:
    """In the strike's unit, a premium moves less than the strike and covers its intrinsic value."""
    slopes, premium = np.abs(_slopes(batch)[0]), _premiums(batch)
    spot = _own_underlying(batch)
    intrinsic = np.where(flags(batch["is_call"]), 1, -1) * (spot - floats(batch["strike"]))
    deep = (intrinsic > 0.01 * spot) & (spot > 0) & (premium > 0)
    calls = deep & flags(batch["is_call"])
    if len(slopes) >= 8 and np.median(slopes) > 3:
        fault = "change by more than their strikes do, as if quoted for a whole contract"
    elif calls.sum() >= 2 and np.median(premium[calls] / spot[calls]) > 1.2:
        fault = "of calls are above the underlying's price, as if quoted for a whole contract"
    elif deep.sum() >= 4 and np.quantile(premium[deep] / intrinsic[deep], 0.9) < 0.1:
        fault = "are far below their intrinsic value, as if quoted in another unit"
    else:
        return []
    return [f"Premiums {fault}. {WRONG_UNIT}"]
