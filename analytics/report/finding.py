"""The finding in plain words: which hedge, how much risk it removed, its cost, and is it luck."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...datafeeds.errors import counted
from ...datafeeds.times import to_text
from ..columns import column
from ..formats import listed, percent, significant
from ..run import Run
from ..significance.resampling import FEWEST_BARS
from .chapters import Chapter
from .glossary import meaning


@dataclass
class Finding:
    headline: str
    paragraphs: list[tuple[str, str]]
    """Each with the question that it answers."""
    tiles: list[tuple[str, str]] = field(default_factory=list)
    """A figure and its label."""


def finding(chapter: Chapter) -> Finding:
    best = chapter.best
    if best is None:
        why = "They show what could have been done knowing the future, so none is ranked or tested."
        return Finding("Every run here used hindsight", [("Why no winner?", why)])
    reduction = best.metrics["variance_reduction"]
    if reduction is None:
        why = f"The unhedged position's result does not vary over {counted(chapter.bars, 'bar')}."
        return Finding("There is no risk to measure", [("Why no winner?", why)])
    name, rivals = best.strategy, len(chapter.ranked) > 1
    if reduction <= 1e-12:
        headline = "No hedge reduced the risk" if rivals else f"{name} did not reduce the risk"
    else:
        headline = f"{name} {'did best: it ' * rivals}removed {_share(reduction)} of the variance"
    verdict, luck = _luck(chapter, best)
    paragraphs = [
        ("What is it?", meaning(best) and f"{meaning(best)[0].upper()}{meaning(best)[1:]}."),
        ("How much risk went?", _risk(chapter, best)),
        ("What did it cost?", _cost(chapter, best)),
        (f"Does it beat {yardstick(chapter)}?", luck),
        ("What else did as well?", _ties(chapter, best)),
        ("Take care", _cautions(chapter, best)),
    ]
    risks = (chapter.style.risk(best.metrics[key] or 0.0) for key in ("unhedged_std", "std"))
    tiles = [
        (_share(reduction), "of the variance removed"),
        (" → ".join(risks), f"a typical {chapter.bar}'s move"),
        (chapter.style.money("costs")(best.metrics["costs"]), "paid in costs"),
        (verdict, f"against {yardstick(chapter)}"),
    ]
    return Finding(headline, [each for each in paragraphs if each[1]], tiles)


def yardstick(chapter: Chapter) -> str:
    return "a delta hedge" if chapter.style.options else "one for one"


def _share(value: float) -> str:
    """With a second decimal where one would round it to nothing or to everything."""
    return f"{value:z.1%}" if 0.001 <= abs(value) < 0.999 else percent(value)


def _risk(chapter: Chapter, best: Run) -> str:
    style, figures = chapter.style, best.metrics
    before, after, worst = (figures[name] or 0.0 for name in ("unhedged_std", "std", "var_95"))
    text = (
        f"A typical {chapter.bar}'s move (the standard deviation) was {style.risk(before)} "
        f"{style.unit} unhedged and {style.risk(after)} hedged."
    )
    if worst > 0 and after and chapter.bars >= 20:
        text += f" One {chapter.bar} in twenty still lost {style.risk(worst)} or more."
    if after and best is not chapter.unhedged and (interval := chapter.interval(best)):
        low, high = map(_share, interval)
        text += f" The 95% interval for the variance removed is {low} to {high}."
    return text


def _cost(chapter: Chapter, best: Run) -> str:
    if not any(run.metrics["costs"] for run in chapter.runs):
        return "No costs were charged, which flatters the hedges that trade most. Set --cost-bps."
    if not best.metrics["costs"] and best.metrics["turnover"]:
        return "This run was charged no costs. The leaderboard shows others that were."
    style, other = chapter.style, chapter.benchmark
    money, yearly = style.money("costs"), best.metrics["annual_cost"] or 0.0
    text = f"Trading cost {money(best.metrics['costs'])} in all"
    if best.metrics["bars_per_year"] and yearly:
        text += f", or {significant(style.scale * yearly)}{style.sign} {style.unit} a year"
    if other and other is not best:
        text += f". {yardstick(chapter).capitalize()} cost {money(other.metrics['costs'])}"
    return text + "."


def _luck(chapter: Chapter, best: Run) -> tuple[str, str]:
    """The verdict in a word or two, and its grounds."""
    other, name = chapter.benchmark, yardstick(chapter)
    if other is None:
        model = "cv-delta" if chapter.style.options else "naive"
        return "Not tested", f"That hedge was not run on these bars. Add {model} to the models."
    if len(chapter.ranked) == 1:
        return "Not tested", "It is that hedge, and nothing else was run."
    if chapter.places[other.run_id] == 1:
        return "No gain", f"No. Nothing that was tried left less variance than {name}."
    lead = (
        f"It left {_share(chapter.lead(best) or 0.0)} less variance than {name} ({other.strategy})"
    )
    if chapter.superiority is None:
        return "Too early to say", f"{lead}, but a test needs at least {FEWEST_BARS} bars."
    pvalue, better = chapter.superiority
    chance = "p\xa0<\xa00.001" if pvalue < 0.001 else f"p\xa0=\xa0{pvalue:.3f}"
    sample = f"{len(chapter.tested)} of " * (len(chapter.tested) < len(chapter.distinct))
    test = f"allowing for {sample}the {len(chapter.ranked):,} runs tried (SPA test, {chance})"
    if any(run is best for run in better):
        return "Really better", f"Yes. {lead}, which is too much to be luck, even {test}."
    if better:
        return "Could be luck", (
            f"Not surely. {lead}, but unevenly. The smaller lead of "
            f"{listed([run.strategy for run in better], 4)} is steadier, and does stand, {test}."
        )
    doubt = f"Not surely. {lead}, but such a lead could be luck, {test}."
    return "Could be luck", doubt + _one_episode(chapter, best, other)


def _one_episode(chapter: Chapter, best: Run, other: Run) -> str:
    """Why a large lead may still be luck: most of it came in one tenth of the bars."""
    leads = chapter.moments(other)[2] - chapter.moments(best)[2]
    width = len(leads) // 10
    tenths = np.convolve(leads, np.ones(width), "valid")
    if tenths.max() < 0.6 * leads.sum():
        return ""
    first, last = (to_text(int(chapter.stretches[tenths.argmax() + at])) for at in (0, width))
    share = "All" if tenths.max() >= leads.sum() else "Most"
    return f" {share} of the lead came in one tenth of the time, {first} to {last}."


def _ties(chapter: Chapter, best: Run) -> str:
    if not chapter.confidence:
        return ""
    ties = [run for run in chapter.ranked if run is not best and chapter.in_set(run)]
    if not ties:
        return "Nothing: every other run tested is outside the 95% model confidence set."
    names = listed([run.strategy for run in ties])
    who = names if len(names) < 100 else counted(len(ties), "other run")
    text = f"On this evidence {who} cannot be told from it."
    figure = "costs" if best.metrics["costs"] else "turnover"
    least = min(ties, key=lambda run: run.metrics[figure] or 0.0)
    if (least.metrics[figure] or 0.0) < (best.metrics[figure] or 0.0):
        verb = "cost" if figure == "costs" else "traded"
        text += f" Among equals, {least.strategy} {verb} least."
    return text


def _dominant_bars(chapter: Chapter, best: Run) -> Iterator[str]:
    """Variance can rest on one bar, and then so do the ranking and the tests."""
    for name, figure, what in (
        ("hedged_return", "std", "variance left"),
        ("unhedged_return", "unhedged_std", "unhedged variance"),
    ):
        if chapter.bars < 100 or not (std := best.metrics[figure]):
            continue
        largest = 0.0, 0
        for batch in best.record.tables["bars"]:
            squares = column(batch, name) ** 2
            largest = max(largest, (squares.max(), int(column(batch, "ts")[squares.argmax()])))
        if 0.25 <= (share := largest[0] / (chapter.bars * std**2)) <= 1:
            yield f"One {chapter.bar}, {to_text(largest[1])}, makes up {share:.0%} of the {what}."
        if best is chapter.unhedged:
            return


def _cautions(chapter: Chapter, best: Run) -> str:
    cautions = [*_dominant_bars(chapter, best)]
    if failed := best.metrics.get("failed_refits"):
        cautions.append(f"{counted(failed, 'refit')} of {best.strategy} failed.")
    if marks := best.metrics.get("fallback_marks"):
        cautions.append(
            f"{counted(marks, 'mark')} of a held option came from a model, not a quote."
        )
    if best.notes:
        cautions.append(
            f"The data and this run carry {counted(len(best.notes), 'note')}: see the end."
        )
    if "sweep" in best.params:
        cautions.append(
            "The best cell of a sweep is picked afterwards: see the honest choice below."
        )
    if any(run.hindsight for run in chapter.runs):
        cautions.append("Runs marked hindsight saw the future, and are neither ranked nor tested.")
    return " ".join(cautions)
