"""Which contract a futures leg holds at each bar, and when it rolls.

A roll is made at a bar's close. It may look at the next bar's date and label, which a calendar
gives in advance, and never at its prices or volumes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..errors import InputError, check_choice, counted
from ..times import DAY, to_datetime, to_text
from ..wording import listed
from .contracts import Chain, Curve, parse_months

RULES = ("labels", "expiry", "volume")
DEFAULT_ROLL_DAYS = 5
VOLUME_DAYS = 92
"""Volume moves the hedge only this near to the delivery month. Further out, one stray trade in a
thin back month would win, and a roll is never undone."""

_SLIVER = 10
_FEWEST_LOTS = 50


class Roller:
    """Follows one chain, for its front leg and any legs behind it."""

    def __init__(
        self,
        contracts: Chain,
        legs: Sequence[str],
        rule: str | None,
        days: int | None,
        months: str | None = None,
    ) -> None:
        self.chain, self.legs = contracts, legs
        self._months = None if months is None else parse_months(months)
        self.rule = rule or self._usual_rule(days)
        check_choice("`roll`", self.rule, RULES)
        if self.rule == "labels" and not contracts.labelled:
            raise InputError(f"{contracts.name} names no front contract. Use `roll='expiry'`.")
        if self.rule == "volume" and not contracts.has_volume:
            raise InputError(f"{contracts.name} has no volume column. Use `roll='expiry'`.")
        if days is not None and self.rule != "expiry":
            raise InputError(f"`roll_days` goes with `roll='expiry'`, not `roll={self.rule!r}`.")
        if self._months is not None:
            self._check_months()
        usual = DEFAULT_ROLL_DAYS if contracts.last_trade or contracts.first_notice else 0
        self.days = usual if days is None else days
        self._rank = {label: rank for rank, label in enumerate(contracts.order)}
        self._held: list[str] = []
        self._volumes: dict[str, float] = {}
        self._activity: dict[str, float] = {}
        self._passed: dict[str, None] = {}
        self._late: list[str] = []
        self._rolls = 0
        self._breaks: list[int] = []

    def _usual_rule(self, days: int | None) -> str:
        early = self.chain.first_notice and self.chain.has_next
        if days is not None or (self.chain.labelled and early):
            return "expiry"
        return "labels" if self.chain.labelled else "volume" if self.chain.has_volume else "expiry"

    def _check_months(self) -> None:
        chain = self.chain
        if chain.labelled:
            raise InputError(
                f"{chain.name} names its front contract, so `roll_months` has nothing to choose "
                "from. Give a row or a file for each contract."
            )
        if not any(map(self._in_months, chain.order)):
            raise InputError(
                f"No contract in {chain.name}, such as {chain.order[0]}, is known to be of "
                "`roll_months`. Give other months, or labels that name them."
            )

    def _in_months(self, label: str) -> bool:
        return self._months is None or self.chain.months.get(label) in self._months

    def holding(self, curve: Curve) -> list[str] | None:
        """Each leg's contract over the bar that ends at ``curve``; None if one has no price."""
        held = self._held
        if self.rule == "labels":
            held = list(curve.named[: len(self.legs)])
            self._check_alive(held[0], curve.ts)
        elif not held or self._gone(held[0], curve):
            alive = [label for label in self._listed(curve) if not self._gone(label, curve)]
            alive = [each for each in alive if self._notice(each) > curve.ts // DAY] or alive
            held = (alive[:1] + self._trading(alive[1:], curve.volumes))[: len(self.legs)]
        priced = len(held) == len(self.legs) and all(label in curve.prices for label in held)
        return held if priced else None

    def step(self, held: list[str], curve: Curve, upcoming: Curve | None) -> list[object]:
        """The price and ``CONTRACT_COLUMNS`` of each leg at this bar."""
        if self._held and held != self._held:
            self._breaks.append(curve.ts)
        wanted = self._wanted(held, curve, upcoming)
        self._held, self._volumes = [], curve.volumes
        self._activity = {
            label: 0.8 * self._activity.get(label, volume) + 0.2 * volume
            for label, volume in curve.volumes.items()
        }
        if self._notice(held[0]) <= curve.ts // DAY and held[0] not in self._late:
            self._late.append(held[0])
        values: list[object] = []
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
        quoted = self._listed(curve)
        later = [
            label
            for label in quoted[quoted.index(held[0]) + 1 :]
            if not self._due(label, curve, upcoming)
        ]
        if len(later) < len(held):
            return held
        due, nearest = self._due(held[0], curve, upcoming), later[0]
        later = (
            trading if len(trading := self._trading(later, self._activity)) >= len(held) else later
        )
        if due and later[0] != nearest:
            self._passed[nearest] = None
        if self.rule == "volume":
            choices = later[: len(later) - len(held) + 1]
            busiest = max(choices, key=lambda label: self._volumes.get(label, 0.0))
            busier = self._volumes.get(busiest, 0.0) > self._volumes.get(held[0], 0.0)
            if busier and (due or self._near_delivery(held[0], curve.ts)):
                return later[later.index(busiest) :][: len(held)]
        return later[: len(held)] if due else held

    @staticmethod
    def _trading(labels: list[str], volumes: dict[str, float]) -> list[str]:
        """Without the months whose trade is a sliver of that in one of the two behind them."""
        traded = [volumes.get(label, 0.0) for label in labels]
        behind = [max(traded[index + 1 : index + 3], default=0.0) for index in range(len(labels))]
        rows = zip(labels, traded, behind, strict=True)
        return [label for label, own, most in rows if most < max(_SLIVER * own, _FEWEST_LOTS)]

    def _listed(self, curve: Curve) -> list[str]:
        if curve.named:
            return [label for label in curve.named if label in curve.prices]
        return sorted(filter(self._in_months, curve.prices), key=self._rank.__getitem__)

    def _gone(self, label: str, curve: Curve) -> bool:
        if curve.named and label not in curve.named:
            return True
        return self._last_day(label) < curve.ts // DAY

    def _last_day(self, label: str) -> float:
        expiry = self.chain.expiry(label)
        return expiry if math.isinf(expiry) else expiry // DAY

    def _notice(self, label: str) -> float:
        return (
            self.chain.first_notice[label] // DAY if label in self.chain.first_notice else math.inf
        )

    def _due(self, label: str, curve: Curve, upcoming: Curve | None) -> bool:
        """Whether this is the last bar at which to leave a contract."""
        today, notice = curve.ts // DAY, self._notice(label)
        if upcoming is None:  # the next bar is taken to be on the next weekday
            stated = self._last_day(label) if label in self.chain.last_trade else math.inf
            if _weekdays(today, notice) <= 1 or stated <= today:
                return True
        elif self._gone(label, upcoming) or notice <= upcoming.ts // DAY:
            return True
        last_day = min(self._last_day(label), notice)
        if self.rule != "expiry" or last_day - today > 2 * self.days + 4:
            return False
        return _weekdays(today, last_day) <= self.days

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
        if self.chain.first_notice and self.rule != "labels":
            how += (
                ", and before first notice"
                if self.rule == "volume" or not self.days
                else " or first notice"
            )
        notes = [f"{self.chain.name}: {counted(self._rolls, 'roll')}, made {how}."]
        if self._passed:
            notes.append(
                f"{self.chain.name}: passed over months that hardly trade "
                f"({listed(self._passed, 3)}). `roll_months` names the months to hold."
            )
        if self._late:
            notes.append(
                f"{self.chain.name}: {listed(self._late, 3)} stayed in the hedge on or after first "
                "notice, when delivery can be assigned."
            )
        if self._breaks:
            notes.append(
                f"{self.chain.name}: {len(self._breaks):,} of the changes of contract had no price "
                f"for the new one on the roll's day (first before {to_text(self._breaks[0])}). "
                "That leg earns nothing over such a bar, and no model sees it."
            )
        return notes


def _weekdays(first: int, last: float) -> float:
    if math.isinf(last):
        return last
    return float(np.busday_count(np.datetime64(first, "D"), np.datetime64(int(last), "D")))
