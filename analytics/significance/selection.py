"""Honest selection: choose a sweep's best cell on the past alone, and score it on what follows.

The best of many cells owes part of its lead to luck. So the bars are cut into equal periods. Before
each period but the first, the cell with the least loss on all earlier bars is chosen and then held.
The periods are joined into one record, which is what a hedger who ran the sweep would have had.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, TypedDict, cast

import numpy as np
import pyarrow as pa

from ...datafeeds.errors import check_number
from ...datafeeds.pace import pace_of
from ...engine.terms import Execution
from ..columns import Array
from ..figures.summary import COLUMNS, Figures
from ..run import Run
from .loss import Loss, loss_of, overflowed
from .standings import rescored, same_bars

SHORTEST_PERIOD, FEWEST_SPANS = 10, 3
"""A period has at least so many bars, and is at least so many horizons long."""
_CONTESTS_AT_ONCE = 20
_TIE = 1e-12

Scan = Callable[[Sequence[str], Sequence[str]], Iterable[tuple[str, pa.Table]]]
"""Given run ids and columns, yields each id with those columns of its bars, in any order."""
Columns = dict[str, Array]


@dataclass(frozen=True, kw_only=True)
class Rule:
    """The loss is that by which the runs are ranked, over the horizon and after costs.

    With a ``risk_aversion`` it is that times the loss, plus the mean cost over the horizon as
    a share of the exposure: Kroner and Sultan's utility, in which futures are expected to earn
    nothing.
    """

    periods: int = 10
    risk_aversion: float | None = None

    def __post_init__(self) -> None:
        check_number("`select_periods`", self.periods, at_least=2, whole=True)
        if self.risk_aversion is not None:
            check_number("`select_risk_aversion`", self.risk_aversion, above=0)

    def losses(self, loss: Loss, bars: Columns, parts: Iterable[tuple[int, int]]) -> list[float]:
        """The loss from each first bar to before each last, on the spans that lie wholly there."""
        sums, found = loss.sums(bars["net_return"]), []
        for start, stop in parts:
            value = loss.of(sums[start : stop - loss.horizon + 1])
            if self.risk_aversion is not None:
                costs, exposure = (bars[name][start:stop] for name in ("costs", "exposure"))
                cost = float((costs / np.where(exposure, exposure, np.inf)).mean())
                value = self.risk_aversion * value + loss.horizon * cost
            found.append(value)
        return found


@dataclass(frozen=True)
class Contest:
    """Cells among which a hedger could have chosen: the same bars, costs and other givens."""

    runs: list[Run]
    given: dict[str, object]
    rule: Rule

    @property
    def loss(self) -> Loss:
        return loss_of(self.runs[0], "net_")

    @cached_property
    def edges(self) -> list[int]:
        """The first bar of each period that is scored, and the end of the last."""
        bars = int(self.runs[0].metrics["bars"] or 0)
        shortest = max(SHORTEST_PERIOD, FEWEST_SPANS * self.loss.horizon)
        periods = min(self.rule.periods, bars // (shortest + self.delay))
        return [bars * period // periods for period in range(1, periods + 1)]

    @cached_property
    def delay(self) -> int:
        """Bars from a choice to its first fill. Their returns are not known when it is made."""
        each = [run.params["execution"] for run in self.runs]
        return max(Execution(fill=terms["fill"], lag=terms["lag"]).delay for terms in each)


@dataclass(frozen=True)
class Pick:
    """The cell that was held over one period, and the share of the loss that it removed."""

    first: int
    last: int
    run: Run
    reduction: float | None
    hindsight_reduction: float | None


@dataclass(frozen=True, kw_only=True)
class Selection:
    """``honest`` and ``hindsight`` are figures of the same bars: all but the first period."""

    contest: Contest
    picks: list[Pick]
    honest: Figures
    best: Run
    """The cell that did best on those bars, which nobody could have known."""
    hindsight: Figures
    next: Run
    """The choice on all the bars: what the rule would hold from now on."""

    @property
    def switches(self) -> int:
        return sum(one.run is not other.run for one, other in pairwise(self.picks))


class Place(TypedDict):
    """Where a cell lies in its sweep."""

    market: str
    model: str
    grid: dict[str, object]
    imposed: list[str]
    rule: dict[str, Any]


def place_of(run: Run) -> Place:
    """Empty for a run that is no cell of a sweep."""
    return cast(Place, run.params.get("sweep") or {})


def givens(run: Run) -> dict[str, object]:
    """The run's values of the grid that a hedger cannot choose, such as costs."""
    place = place_of(run)
    return {axis: place["grid"][axis] for axis in place["imposed"]}


def axis_text(value: object) -> str:
    """A value of the grid as it is shown."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def contests(runs: Iterable[Run]) -> list[Contest]:
    """The groups with at least two cells and two periods, of runs that can be ranked."""
    groups: dict[tuple[str, tuple[tuple[str, object], ...]], list[Run]] = {}
    for run in runs:
        if place_of(run) and run.status == "complete" and not (run.hindsight or overflowed(run)):
            groups.setdefault((run.comparison_id, tuple(givens(run).items())), []).append(run)
    found = [
        Contest(alike, dict(given), Rule(**place_of(alike[0])["rule"]))
        for (_, given), group in groups.items()
        for alike in same_bars(group)
    ]
    return [contest for contest in found if len(contest.runs) > 1 and len(contest.edges) > 1]


def scan_records(runs: Iterable[Run]) -> Scan:
    """A scan of runs that carry their records."""
    known = {run.run_id: run for run in runs}
    return lambda ids, names: (
        (each, known[each].record.tables["bars"].to_table().select(names)) for each in ids
    )


def select(found: Sequence[Contest], scan: Scan) -> Iterator[Selection]:
    """Each contest's selection. Memory grows with cells times periods, not cells times bars."""
    for start in range(0, len(found), _CONTESTS_AT_ONCE):
        some = found[start : start + _CONTESTS_AT_ONCE]
        losses = _losses(some, scan)
        winners = [_winners(contest, losses) for contest in some]
        wanted = {run.run_id for runs in winners for run in runs[:-1]}
        names = [*COLUMNS, "options_bought"]
        bars = {run_id: _columns(table) for run_id, table in scan(list(wanted), names)}
        for contest, (*held, best, upcoming) in zip(some, winners, strict=True):
            yield _score(contest, held, best, upcoming, bars)


def _losses(some: Sequence[Contest], scan: Scan) -> dict[str, list[float]]:
    """For each run: its loss before each period, then on the scored bars, then on all."""
    asked: dict[str, tuple[Contest, list[tuple[int, int]]]] = {}
    for contest in some:
        *starts, end = contest.edges
        parts = [*((0, edge - contest.delay) for edge in starts), (starts[0], end), (0, end)]
        asked |= {run.run_id: (contest, parts) for run in contest.runs}
    charged = any(contest.rule.risk_aversion is not None for contest in some)
    losses = {}
    for run_id, table in scan(list(asked), ["net_return", *["costs", "exposure"] * charged]):
        contest, parts = asked[run_id]
        losses[run_id] = contest.rule.losses(contest.loss, _columns(table), parts)
    return losses


def _winners(contest: Contest, losses: dict[str, list[float]]) -> list[Run]:
    """Of cells that tie, the first in the study wins, so rounding never causes a switch."""
    table = np.array([losses[run.run_id] for run in contest.runs])
    lowest = table.min(axis=0)
    least = table <= lowest + np.abs(lowest) * _TIE
    return [contest.runs[row] for row in least.argmax(axis=0)]


def _score(
    contest: Contest, held: list[Run], best: Run, upcoming: Run, bars: dict[str, Columns]
) -> Selection:
    edges, pieces, picks = contest.edges, [], []
    for period, run in enumerate(held):
        rows = slice(edges[period], edges[period + 1])
        piece, before = _rows(bars[run.run_id], rows), held[max(period - 1, 0)]
        if before is not run and run.kind == "futures":
            _charge_switch(piece, bars[before.run_id], bars[run.run_id], edges[period])
        afterwards = _rows(bars[best.run_id], rows)
        reductions = (_reduction(contest.loss, each) for each in (piece, afterwards))
        first, last = piece["ts"][[0, -1]].view(np.int64).tolist()
        picks.append(Pick(first, last, run, *reductions))
        pieces.append(piece)
    joined = {name: np.concatenate([piece[name] for piece in pieces]) for name in COLUMNS}
    later = _rows(bars[best.run_id], slice(edges[0], None))
    pace = pace_of([later["ts"].view(np.int64)])
    honest, hindsight = (
        rescored(best, [pa.record_batch(each)], pace=pace) for each in (joined, later)
    )
    return Selection(
        contest=contest, picks=picks, honest=honest, best=best, hindsight=hindsight, next=upcoming
    )


def _charge_switch(piece: Columns, old: Columns, new: Columns, row: int) -> None:
    """Pay for moving from the old cell's ratio to the new one's.

    The price of a unit of turnover is what the two cells had paid for it until then. Where either
    holds options, one hedge is closed and the other opened, each at its own price.
    """

    def price(*cells: Columns) -> float:
        traded = sum(float(each["turnover"][:row] @ each["exposure"][:row]) for each in cells)
        paid = sum(float((each["costs"] - each["roll_costs"])[:row].sum()) for each in cells)
        return paid / traded if traded else 0.0

    jump = abs(new["hedge_ratio"][row] - old["hedge_ratio"][row])
    share = jump * price(old, new)
    bought = [
        np.nan_to_num(each["options_bought"][row] / each["exposure"][row]) for each in (old, new)
    ]
    if any(bought):
        sizes = [
            own or abs(each["hedge_ratio"][row])
            for own, each in zip(bought, (old, new), strict=True)
        ]
        jump, share = sum(sizes), sizes[0] * price(old) + sizes[1] * price(new)
    piece["turnover"][0] += jump
    piece["net_return"][0] -= share
    piece["costs"][0] += share * piece["exposure"][0]
    piece["pnl"][0] -= share * piece["exposure"][0]


def _reduction(loss: Loss, bars: Columns) -> float | None:
    own, unhedged = (loss.of(loss.sums(bars[name])) for name in ("net_return", "unhedged_return"))
    return 1 - own / unhedged if unhedged > 0 else None


def _columns(table: pa.Table) -> Columns:
    return {name: table[name].to_numpy() for name in table.column_names}


def _rows(bars: Columns, rows: slice) -> Columns:
    return {name: values[rows].copy() for name, values in bars.items()}
