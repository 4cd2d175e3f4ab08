"""What a reader must know before acting on an order, for the terminal and the report alike."""

from __future__ import annotations

from ..datafeeds.errors import counted
from ..datafeeds.times import to_text
from ..datafeeds.wording import listed
from . import protection
from .figures import on_returns
from .formats import Style, share
from .run import Run
from .significance import robustness
from .significance.loss import overflowed
from .significance.standings import Standings

_NEAR_ONE = 0.1
_APART = 0.1
"""Two figures are both told if the variance that they leave differs by this share."""
_THIRD_STRADDLE = "calendar-fly"


def warnings(standings: Standings) -> list[str]:
    """The ways in which the winner or its figure would mislead."""
    style = Style(standings.runs)
    of_variance = (_longer_view, _few_bars, _price_changes) * (standings.loss.rank == "variance")
    found = (tell(standings, style) for tell in of_variance)
    return [*protection.warnings(standings, style), *filter(None, found)]


def _longer_view(standings: Standings, style: Style) -> str:
    if (found := robustness.reversal(standings)) is None:
        return ""
    better, first, loss = found.better, found.first, found.month.loss
    removed = _alike(*(loss.removed(run.metrics) or 0.0 for run in (better, first)))
    ratios = [robustness.mean_ratio(run) for run in (better, first)]
    near_one = found.clear and abs(ratios[0] - 1) < min(_NEAR_ONE, abs(ratios[1] - 1))
    lead = f"{better.strategy} did {'clearly ' * found.clear}better than {first.strategy}"
    return (
        f"This order is for {style.span}. Over a month, {lead}"
        + ", though that could be luck" * (not found.clear)
        + f": it left {loss.gain(better.metrics, first.metrics):.0%} less variance, removing "
        f"{' against '.join(removed)}. Its ratio averaged {ratios[0]:z.2f} against {ratios[1]:z.2f}"
        + ", so a month's hedge should be near one for one" * near_one
        + ". If you carry the risk for weeks or longer, give `horizon='month'`."
    )


def _alike(*shares: float) -> list[str]:
    """Shares that are read side by side, with as many decimals as it takes to tell them apart."""
    for decimals in (1, 2, 3):
        shown = [f"{each:z.{decimals}%}" for each in shares]
        if len(set(shown)) == len(shown) and max(shares) < 1 - 0.1 ** (decimals + 2):
            break
    return shown


def _few_bars(standings: Standings, style: Style) -> str:
    if standings.best is None or (found := robustness.decisive_bars(standings)) is None:
        return ""
    best, loss, one = standings.best, standings.loss, len(found.times) == 1
    what = "changes the winner" if one else "change the winner"
    if found.heavy:
        most = max(
            (found.unhedged_share, "unhedged variance"),
            (found.left_share, f"variance that {best.strategy} left"),
        )
        what = f"{'makes' if one else 'make'} up {most[0]:.0%} of the {most[1]}"
    when = listed([to_text(ts).replace("T", " ") for ts in found.times])
    text = f"Just {counted(len(found.times), style.bar)}, {when}, {what}. "
    text += f"Without {'it' if one else 'them'}"
    whole, rest = loss.removed(best.metrics), loss.removed(found.without)
    if whole is None or rest is None:
        return f"{text} there is no risk to measure."
    without, with_all = _alike(rest, whole)
    text += f" {best.strategy} removed {without} of the variance over {style.span}, not {with_all}"
    if found.winner:
        removed = share(loss.removed(found.winner.metrics) or 0.0)
        text += f", and {found.winner.strategy} comes first with {removed}"
    return text + "."


def _price_changes(standings: Standings, style: Style) -> str:
    if (best := standings.best) is None:
        return ""
    changes, returns = (best.metrics.get(name) for name in ("variance_reduction", on_returns.NAME))
    if changes is None or returns is None or abs(changes - returns) <= _APART * (1 - changes):
        return ""
    return (
        "A price of zero or less put the whole run on price changes, which weigh times of high "
        f"prices most. On returns, without that price, {best.strategy} removed {share(returns)} of "
        f"the variance over one {style.bar}, not {share(changes)}."
    )


def limits(standings: Standings) -> list[str]:
    """What kept runs from being ranked, or the order from being tested."""
    sample, found = standings.sample, []
    if huge := [run.strategy for run in standings.runs if overflowed(run)]:
        found.append(f"Not ranked, with figures too large to work out: {listed(huge)}.")
    if len(standings.ranked) > 1 and not standings.testable:
        found.append(
            f"Too few bars to test whether this order is luck: that takes {sample.fewest:,}."
        )
    elif len(standings.ranked) > 1 and sample.bars < sample.trusted:
        found.append(
            f"This sample is too short for the confidence set to be trusted: below "
            f"{sample.trusted:,} bars it can leave out hedges that are as good as the best, and "
            "any test can take luck for a lead."
        )
    return [*found, *protection.limits(standings)]


def third_straddle(standings: Standings) -> str:
    """What the hedge with one more instrument than the rest paid for it."""
    run = next((run for run in standings.ranked if _hedge(run) == _THIRD_STRADDLE), None)
    if run is None:
        return ""
    peers = [each for each in standings.ranked if _hedge(each).endswith(("gamma", "vega"))]
    peer = min(peers, key=lambda each: each.strategy != "gcomp-gamma", default=None)
    money, own = Style(standings.runs).money("costs"), run.metrics
    text = f"{run.strategy} uses one more instrument than the paper's hedges: a third, longer "
    if own["costs"]:
        text += f"straddle. It paid {money(own['costs'])} in spreads and fees"
        if peer and (paid := peer.metrics["costs"]):
            times = own["costs"] / paid
            text += f", against {money(paid)} for {peer.strategy} ({times:.2f} times as much)"
        text += ". The ranking is before costs."
    else:
        text += "straddle. These quotes have no spreads, so what that costs is not measured"
        if peer and (traded := peer.metrics["turnover"]):
            times = (own["turnover"] or 0.0) / traded
            text += f"; it traded {times:.2f} times as much as {peer.strategy}"
        text += "."
    if days := own.get("no_third_days"):
        text += (
            f" On {counted(days, 'day')} it had no third straddle, and held the short one alone."
        )
    return text


def _hedge(run: Run) -> str:
    settings = run.params.get("strategy")
    known = run.kind == "options" and isinstance(settings, dict)
    return str(settings.get("hedge")) if known and settings else ""
