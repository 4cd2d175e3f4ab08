"""Which contract a futures leg holds at each bar, and when it rolls.

A roll is made at a bar's close. It may look at the next bar's date and label, which a calendar
gives in advance, and never at its prices or volumes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from ..canonical import BATCH_ROWS
from ..errors import InputError, check_choice, counted
from ..feed import CONTRACT_COLUMNS
from ..joining import Gaps, times_of
from ..spool import Spool
from ..times import DAY, to_datetime, to_text
from .contracts import Chain, Curve

RULES = ("labels", "expiry", "volume")
DEFAULT_ROLL_DAYS = 5
VOLUME_DAYS = 92
"""Volume moves the hedge only this near to the delivery month. Further out, one stray trade in a
thin back month would win, and a roll is never undone."""


class Roller:
    """Follows one chain, for its front leg and any legs behind it."""

    def __init__(
        self, contracts: Chain, legs: Sequence[str], rule: str | None, days: int | None
    ) -> None:
        self.chain, self.legs = contracts, legs
        self.rule = rule or self._usual_rule(days)
        check_choice("`roll`", self.rule, RULES)
        if self.rule == "labels" and not contracts.labelled:
            raise InputError(f"{contracts.name} names no front contract. Use `roll='expiry'`.")
        if self.rule == "volume" and not contracts.has_volume:
            raise InputError(f"{contracts.name} has no volume column. Use `roll='expiry'`.")
        if days is not None and self.rule != "expiry":
            raise InputError(f"`roll_days` goes with `roll='expiry'`, not `roll={self.rule!r}`.")
        usual = DEFAULT_ROLL_DAYS if contracts.last_trade else 0
        self.days = usual if days is None else days
        self._rank = {label: rank for rank, label in enumerate(contracts.order)}
        self._held: list[str] = []
        self._volumes: dict[str, float] = {}
        self._rolls = 0
        self._breaks: list[int] = []

    def _usual_rule(self, days: int | None) -> str:
        if days is not None:
            return "expiry"
        return "labels" if self.chain.labelled else "volume" if self.chain.has_volume else "expiry"

    def holding(self, curve: Curve) -> list[str] | None:
        """Each leg's contract over the bar that ends at ``curve``; None if one has no price."""
        held = self._held
        if self.rule == "labels":
            held = list(curve.named[: len(self.legs)])
            self._check_alive(held[0], curve.ts)
        elif not held or self._gone(held[0], curve):
            alive = (label for label in self._listed(curve) if not self._gone(label, curve))
            held = list(islice(alive, len(self.legs)))
        priced = len(held) == len(self.legs) and all(label in curve.prices for label in held)
        return held if priced else None

    def step(self, held: list[str], curve: Curve, upcoming: Curve | None) -> list[Any]:
        """The price and ``CONTRACT_COLUMNS`` of each leg at this bar."""
        if self._held and held != self._held:
            self._breaks.append(curve.ts)
        wanted = self._wanted(held, curve, upcoming)
        self._held, self._volumes = [], curve.volumes
        values: list[Any] = []
        for label, incoming in zip(held, wanted, strict=True):
            rolls = incoming != label and incoming in curve.prices
            last_trade = self.chain.last_trade.get(label)
            days = math.nan if last_trade is None else last_trade // DAY - curve.ts // DAY
            values += [curve.prices[label], label, float(days)]
            values += [incoming, curve.prices[incoming]] if rolls else [None, None]
            self._held.append(incoming if rolls else label)
        self._rolls += self._held[0] != held[0]
        return values

    def _wanted(self, held: list[str], curve: Curve, upcoming: Curve | None) -> Sequence[str]:
        if self.rule == "labels":
            return upcoming.named[: len(held)] if upcoming else held
        listed = self._listed(curve)
        later = [
            label
            for label in listed[listed.index(held[0]) + 1 :]
            if not self._due(label, curve, upcoming)
        ]
        if len(later) < len(held):
            return held
        due = self._due(held[0], curve, upcoming)
        if self.rule == "volume":
            choices = later[: len(later) - len(held) + 1]
            busiest = max(choices, key=lambda label: self._volumes.get(label, 0.0))
            busier = self._volumes.get(busiest, 0.0) > self._volumes.get(held[0], 0.0)
            if busier and (due or self._near_delivery(held[0], curve.ts)):
                return later[later.index(busiest) :][: len(held)]
        return later[: len(held)] if due else held

    def _listed(self, curve: Curve) -> list[str]:
        if curve.named:
            return [label for label in curve.named if label in curve.prices]
        return sorted(curve.prices, key=self._rank.__getitem__)

    def _gone(self, label: str, curve: Curve) -> bool:
        if curve.named and label not in curve.named:
            return True
        return self._last_day(label) < curve.ts // DAY

    def _last_day(self, label: str) -> float:
        expiry = self.chain.expiry(label)
        return expiry if math.isinf(expiry) else expiry // DAY

    def _due(self, label: str, curve: Curve, upcoming: Curve | None) -> bool:
        if upcoming is not None and self._gone(label, upcoming):
            return True
        last_day = self._last_day(label)
        if self.rule != "expiry" or last_day - curve.ts // DAY > 2 * self.days + 4:
            return False
        today, last = (np.datetime64(int(day), "D") for day in (curve.ts // DAY, last_day))
        return bool(np.busday_count(today, last) <= self.days)

    def _near_delivery(self, label: str, ts: int) -> bool:
        delivery = self.chain.delivery.get(label)
        return delivery is None or (delivery - to_datetime(ts).date()).days <= VOLUME_DAYS

    def _check_alive(self, label: str, ts: int) -> None:
        last_trade = self.chain.last_trade.get(label)
        if last_trade is not None and ts // DAY > last_trade // DAY:
            raise InputError(
                f"{self.chain.name} still holds contract {label} on {to_text(ts)}, after its last "
                f"trade on {to_text(last_trade)}. Correct the label, or use `roll='expiry'`."
            )

    def notes(self) -> list[str]:
        how = {
            "labels": "where the labels change",
            "volume": "on the day before's volume",
            "expiry": f"{self.days} weekdays before the last trade" if self.days else "at expiry",
        }[self.rule]
        notes = [f"{self.chain.name}: {counted(self._rolls, 'roll')}, made {how}."]
        if self._breaks:
            notes.append(
                f"{self.chain.name}: {len(self._breaks):,} of the changes of contract had no price "
                f"for the new one on the roll's day (first before {to_text(self._breaks[0])}). "
                "That leg earns nothing over such a bar, and no model sees it."
            )
        return notes


def roll_chains(
    base: Spool | None, rollers: Sequence[Roller], limits: tuple[int, int], gaps: Gaps
) -> Spool:
    """``base`` with the rollers' legs beside it. Without one, the first chain gives the spot."""
    fields = list(base.schema) if base else [("ts", pa.timestamp("us")), ("spot", pa.float64())]
    for leg in (leg for roller in rollers for leg in roller.legs):
        fields += [(leg, pa.float64()), *((f"{leg}:{n}", t) for n, t in CONTRACT_COLUMNS.items())]
    result = Spool(pa.schema(fields))
    rows = _rolled_rows(_aligned(base, rollers, limits, gaps), rollers, gaps)
    while block := list(islice(rows, BATCH_ROWS)):
        result.append(pa.record_batch(list(map(list, zip(*block, strict=True))), result.schema))
    return result


Aligned = tuple[tuple[Any, ...], list[Curve]]


def _rolled_rows(
    aligned: Iterable[Aligned], rollers: Sequence[Roller], gaps: Gaps
) -> Iterator[list[Any]]:
    for current, upcoming in pairwise(chain(aligned, [None])):
        assert current is not None
        row, curves = current
        holdings = [roller.holding(curve) for roller, curve in zip(rollers, curves, strict=True)]
        if None in holdings:
            gaps.add(rollers[holdings.index(None)].legs[-1], row[0])
            continue
        values = list(row)
        for index, (roller, held) in enumerate(zip(rollers, holdings, strict=True)):
            assert held is not None
            values += roller.step(held, curves[index], upcoming[1][index] if upcoming else None)
        yield values


def _aligned(
    base: Spool | None, rollers: Sequence[Roller], limits: tuple[int, int], gaps: Gaps
) -> Iterator[Aligned]:
    """The rows of ``base`` at which every chain has a curve, with those curves."""
    low, high = limits
    streams = [(c for c in roller.chain.curves() if low <= c.ts <= high) for roller in rollers]
    heads = [next(stream, None) for stream in streams]
    for row in _spot_rows(base, rollers[0].chain, limits):
        for index, stream in enumerate(streams):
            while (head := heads[index]) is not None and head.ts < row[0]:
                gaps.add("spot", head.ts)
                heads[index] = next(stream, None)
        curves = [head for head in heads if head is not None and head.ts == row[0]]
        if len(curves) == len(rollers):
            yield row, curves
        else:
            absent = (r for r, h in zip(rollers, heads, strict=True) if not h or h.ts != row[0])
            gaps.add(next(absent).legs[0], row[0])
        for index, stream in enumerate(streams):
            if (head := heads[index]) is not None and head.ts == row[0]:
                heads[index] = next(stream, None)


def _spot_rows(
    base: Spool | None, first: Chain, limits: tuple[int, int]
) -> Iterator[tuple[Any, ...]]:
    if base is None:
        low, high = limits
        yield from (
            (c.ts, c.spot) for c in first.curves() if c.spot is not None and low <= c.ts <= high
        )
        return
    for batch in base:
        others = (column.to_pylist() for column in batch.drop_columns("ts").columns)
        yield from zip(times_of(batch).tolist(), *others, strict=True)
