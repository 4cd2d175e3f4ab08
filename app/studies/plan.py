"""From a study to its cells. Every one is built and checked before any is run."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product

from ...analytics.run import HINDSIGHT, new_id
from ...analytics.significance.selection import axis_text
from ...datafeeds.errors import InputError, suggest
from ...datafeeds.feed import Feed
from ...engine.abilities import Rebuildable, declares
from ...engine.terms import Terms
from ...strategies.futures.hedge import FuturesHedge
from ..describing import describe
from ..running import settle, settle_returns
from .dispatch import Cell, wrap
from .entries import Entry, entries_of
from .identity import code_digest, digest
from .parts import MarketPart, Parts, StrategyPart
from .study import MOST_CELLS, Study, blaming
from .tasks import Parcel

_IMPOSED = (
    *("costs", "own_costs", "option_costs", "margin", "holding", "period", "prices", "quotes"),
    *("chain", "reading", "selection"),
)
_IMPOSED_KEYS = (
    "files",
    "simulated",
    "quantity",
    "in_sample",
    "returns",
    "fill",
    "lag",
    "seed",
    "horizon",
    "rank",
)
_CHOSEN_KEYS = ("min_ratio", "max_ratio", "tail_rate", "tail_to", "hedge_with")
"""A hedger chooses a band, but not the costs, the data or a lucky seed."""


@dataclass
class Plan:
    cells: list[Cell] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(slots=True)
class _Draft:
    """A cell whose warm-up is not yet settled."""

    entry: Entry
    point: dict[str, object]
    market: MarketPart
    strategy: StrategyPart
    terms: Terms


def make_plan(study: Study) -> Plan:
    return _Planner(study).plan()


class _Planner:
    def __init__(self, study: Study) -> None:
        self.study, self.entries = study, entries_of(study)
        self.parts = Parts(study, any(entry.protects for entry in self.entries))
        self.result = Plan()
        self._keys: Counter[str] = Counter()
        self._settled: dict[Hashable, tuple[Parcel, str]] = {}
        self._started: set[Hashable] = set()

    def plan(self) -> Plan:
        self._check_axes()
        for market in self.study.markets:
            with blaming(f"In market {market}" if market else ""):
                comparisons: dict[Hashable, list[_Draft]] = {}
                for entry in self.entries:
                    for draft in self._drafts(market, entry):
                        comparisons.setdefault((draft.market, draft.terms.returns), []).append(
                            draft
                        )
                for drafts in comparisons.values():
                    self._add_comparison(market, drafts)
        varied = {axis for cell in self.result.cells for axis in cell.place["grid"]}
        for axis in (axis for axis in self.study.grid if axis not in varied):
            self.result.notes.append(f"The grid's {axis} is ignored: no chosen model uses it.")
        self.result.notes = list(dict.fromkeys([*self.parts.notes(), *self.result.notes]))
        return self.result

    def _targets(self, entry: Entry) -> dict[str, str]:
        """The setting that each axis varies, of those that bear on ``entry``."""
        aimed = {axis: entry.aimed_at(axis) for axis in self.study.grid}
        fixed = {*entry.own, *entry.settings}
        return {
            axis: name
            for axis, name in aimed.items()
            if name and name not in fixed and (name in entry.takes or self.study.is_key(name))
        }

    def _check_axes(self) -> None:
        used = {axis for entry in self.entries for axis in self._targets(entry)}
        for axis in self.study.grid:
            if axis in used:
                continue
            own = [f"{e.name}.{n}" if "." in axis else n for e in self.entries for n in e.takes]
            if axis in own or self.study.is_key(axis):
                raise InputError(
                    f"In the grid: every model sets {axis} itself. Keep one of the two."
                )
            raise InputError(
                f"In the grid: {axis!r} is neither a key nor a setting of a chosen model. "
                + suggest(axis, [*own, *self.study.key_names()])
            )

    def _drafts(self, market: str, entry: Entry) -> Iterator[_Draft]:
        targets, drafts = self._targets(entry), []
        base = self.study.settings | self.study.markets[market] | entry.settings
        if declares(entry.source, Rebuildable):
            self.result.notes += [
                f"{entry.name} is a strategy with its own {name}, so the study's is ignored."
                for name in base
                if name in entry.takes and name not in (*targets.values(), "horizon")
            ]
        for values in product(*(self.study.grid[axis] for axis in targets)):
            point = dict(zip(targets, values, strict=True))
            with blaming(_name(entry.name, point)):
                own, flags = self._divided(entry, point, targets)
                settings = base | flags
                if not self.parts.suits(entry, settings):
                    continue
                strategy, terms = (
                    self.parts.strategy(entry, own, settings),
                    self.parts.terms(settings),
                )
            data = self.parts.market(settings)
            if entry.implied and _takes_too_few_legs(strategy.parcel.content, data.parcel.content):
                self.result.notes.append(
                    f"{entry.name} takes one hedge instrument: it is left out."
                )
                continue
            returns, notes = settle_returns(data.parcel.content, terms.returns)
            data.notes = data.notes or tuple(notes)
            drafts.append(_Draft(entry, point, data, strategy, replace(terms, returns=returns)))
        for axis, name in targets.items():
            if not self._is_imposed(name, entry):
                drafts = self._without_if_idle(drafts, axis, name)
        return iter(drafts)

    def _divided(
        self, entry: Entry, point: Mapping[str, object], targets: Mapping[str, str]
    ) -> tuple[dict[str, object], dict[str, object]]:
        """A point of the grid as the model's own arguments, and as keys of the study."""
        own, flags = {}, {}
        for axis, name in targets.items():
            value, takes = point[axis], name in entry.takes
            if takes and not self.parts.is_shared(entry, axis):
                if axis != "horizon" or isinstance(value, int):
                    own[name] = value
                if axis != "horizon":  # which also says how the cell is scored
                    continue
            flags[name] = value if axis == name else self.study.checked(name, value)
        return own, flags

    def _without_if_idle(self, drafts: list[_Draft], axis: str, name: str) -> list[_Draft]:
        """An axis that changes nothing for a model, as ``window`` for ``naive``, is not its own."""
        if not drafts or len(self.study.grid[axis]) == 1:
            return drafts
        ignored = _ignores(drafts[0], name)
        lines: dict[Hashable, _Draft] = {}
        for draft in drafts:
            rest = tuple(id(value) for other, value in draft.point.items() if other != axis)
            first = lines.setdefault(rest, draft)
            same = first.strategy.digest == draft.strategy.digest or ignored
            if not (same and first.market is draft.market and first.terms == draft.terms):
                return drafts
        for draft in lines.values():
            del draft.point[axis]
        return list(lines.values())

    def _is_imposed(self, name: str, entry: Entry) -> bool:
        key = self.parts.jobs.keys.get(name)
        if name in _IMPOSED_KEYS:
            return True
        own = name in entry.takes or name in _CHOSEN_KEYS
        return key is not None and not own and key.group in _IMPOSED

    def _add_comparison(self, market: str, drafts: list[_Draft]) -> None:
        """Each cell starts at its own warm-up, and all first hold a position at the same bar."""
        if len(self.result.cells) + len(drafts) > MOST_CELLS:
            raise InputError(f"The study has more than {MOST_CELLS:,} cells. Split it.")
        count = drafts[0].market.parcel.content.profile.bars - 1
        usual = max(draft.strategy.parcel.content.default_warmup(count) for draft in drafts)
        warmups = [usual if draft.terms.warmup is None else draft.terms.warmup for draft in drafts]
        starts = {n + draft.terms.execution.delay for n, draft in zip(warmups, drafts, strict=True)}
        if len(starts) > 1:
            self.result.notes.append(
                "The cells differ in warm-up or delay. So that all are scored on the same bars, "
                f"each first holds a position after {max(starts):,} returns."
            )
        comparison_id = new_id()
        for warmup, draft in zip(warmups, drafts, strict=True):
            with blaming(_name(draft.entry.name, draft.point)):
                self.result.cells.append(
                    self._cell(market, draft, warmup, max(starts), comparison_id)
                )

    def _cell(self, market: str, draft: _Draft, warmup: int, start: int, comparison: str) -> Cell:
        data, made = draft.market, draft.strategy
        feed, strategy = data.parcel.content, made.parcel.content
        terms = replace(draft.terms, warmup=start - draft.terms.execution.delay)
        if (data, made, warmup, terms.returns) not in self._started:
            self._started.add((data, made, warmup, terms.returns))
            settle(feed, [copy.copy(strategy)], replace(terms, warmup=warmup))
        token = data, *(id(part) for part in (terms.costs, terms.execution, terms.margin))
        token += terms.warmup, terms.returns, terms.horizon, terms.rank
        if token not in self._settled:
            self._settled[token] = wrap(settle(feed, [], terms)[0])
        parcel, terms_digest = self._settled[token]
        key = digest(code_digest(), data.digest, made.digest, terms_digest, warmup)
        self._keys[key] += 1
        point = {axis: _shown(value) for axis, value in draft.point.items()}
        imposed = [axis for axis in point if self._is_imposed(axis, draft.entry)]
        place = {"market": market, "model": draft.entry.name, "grid": point, "imposed": imposed}
        return Cell(
            name=_name(draft.entry.name, draft.point, market) + HINDSIGHT * strategy.hindsight,
            feed=data.parcel,
            strategy=made.parcel,
            terms=parcel,
            warmup=warmup,
            comparison_id=comparison,
            notes=data.notes,
            key=key if self._keys[key] == 1 else digest(key, self._keys[key]),
            fits=made.fits and (data.fits, made.fits, warmup, terms.returns, terms.horizon),
            place=place | {"rule": vars(self.study.rule)},
        )


def _ignores(draft: _Draft, name: str) -> bool:
    strategy = draft.strategy.parcel.content
    own = name in draft.entry.takes
    return declares(strategy, Rebuildable) and not own and strategy.ignores(name)


def _takes_too_few_legs(strategy: object, feed: Feed) -> bool:
    single = isinstance(strategy, FuturesHedge) and not strategy.model.several_legs
    return single and len(feed.legs) > 1


def _shown(value: object) -> object:
    """A value of the grid as a number or a short text."""
    plain = describe(value[0] if isinstance(value, tuple) and len(value) == 1 else value)
    if isinstance(plain, dict):
        inside = ", ".join(f"{name}={each}" for name, each in plain.items() if name != "class")
        return f"{plain.get('class', '')}({inside})"
    return ",".join(map(str, plain)) if isinstance(plain, list) else plain


def _name(model: str, point: Mapping[str, object], market: str = "") -> str:
    words = [f"{axis.rpartition('.')[2]}={axis_text(_shown(each))}" for axis, each in point.items()]
    return " ".join([f"{market}: {model}" if market else model, *words])
