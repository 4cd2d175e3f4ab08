"""What a reader must know of option hedges and of a rank by losses, for the terminal and report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ..datafeeds.errors import counted
from ..datafeeds.options.modelled import assumptions
from ..datafeeds.wording import listed
from .figures.protection import LEVEL
from .formats import Style
from .run import Run
from .significance.loss import Loss
from .significance.standings import Standings

_MOST_NAMED = 6
_FEW_EPISODES = 5
_MUCH_BASIS = 0.05


def buys_options(run: Run) -> bool:
    """Whether it held options as a hedge, or looked for them in vain."""
    return any(run.metrics.get(name) for name in ("premium_paid", "unprotected_bars"))


def warnings(standings: Standings, style: Style) -> Iterator[str]:
    runs = standings.runs
    modelled = (run.params.get("modelled") for run in runs)
    yield from dict.fromkeys(assumptions(each) for each in modelled if isinstance(each, Mapping))
    if basis := _basis_left_out(standings):
        yield (
            "The modelled options are on the spot itself, so they have none of the basis risk "
            f"of the futures, which left {basis:.0%} of the variance over {style.span}. "
            "If the options that you can buy are on the futures, give `underlying_kind='futures'`."
        )
    if bare := [run for run in runs if run.metrics.get("unprotected_bars")]:
        gaps = listed([_gap(run) for run in bare], _MOST_NAMED)
        yield (
            f"No option was held on some of the {counted(standings.bars, style.bar)}, and those "
            f"count in the figures: {gaps}."
        )
    if any(map(buys_options, runs)) and not runs[0].metrics.get("horizon") and style.bar != "month":
        yield (
            f"This order is for {style.span}, over which an option does little of its work. Give "
            "the span that you carry the risk for, such as `horizon='month'`."
        )


def _basis_left_out(standings: Standings) -> float | None:
    """The least share of the variance that futures left, if modelled options are spared much."""
    modelled = (run.params.get("modelled") for run in standings.ranked)
    if not any(each and each.get("underlying_kind") == "spot" for each in modelled):
        return None
    # Not any hedge: what a partial one leaves is no basis risk.
    futures = filter(None, (standings.benchmark, standings.ols))
    removed = [Loss(standings.horizon).removed(run.metrics) for run in futures]
    left = min((1 - each for each in removed if each is not None), default=0.0)
    return left if left > _MUCH_BASIS else None


def _gap(run: Run) -> str:
    bars, days = (run.metrics.get(name) or 0 for name in ("unprotected_bars", "untraded_days"))
    why = f" (no suitable option was listed on {counted(days, 'day')})" * bool(days)
    return f"{run.strategy} on {bars:,.0f}{why}"


def limits(standings: Standings) -> Iterator[str]:
    spans = standings.bars // standings.horizon
    if standings.loss.rank == "shortfall" and spans * (1 - LEVEL) < _FEW_EPISODES:
        yield (
            f"The shortfall is of the worst twentieth of only {counted(spans, 'separate span')}, "
            "so a few episodes decide it."
        )
