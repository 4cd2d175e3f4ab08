"""The finding in plain words: which hedge, how much risk it removed, its cost, and is it luck."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...datafeeds.errors import counted
from ...datafeeds.times import to_text
from ...datafeeds.wording import listed
from .. import cautions
from ..formats import share, significant
from ..run import Run
from .chapters import Chapter
from .glossary import meaning


@dataclass
class Finding:
    headline: str
    paragraphs: list[tuple[str, str]]
    """Each with the question that it answers."""
    tiles: list[tuple[str, str]] = field(default_factory=list)
    """A figure and its label."""
    warnings: list[str] = field(default_factory=list)
    """What must be read before the rest."""


def finding(chapter: Chapter) -> Finding:
    best, style, loss = chapter.best, chapter.style, chapter.loss
    if best is None and not all(run.hindsight for run in chapter.runs):
        why = " ".join(cautions.limits(chapter))
        return Finding("No run here can be ranked", [("Why no winner?", why)])
    if best is None:
        why = "They show what could have been done knowing the future, so none is ranked or tested."
        return Finding("Every run here used hindsight", [("Why no winner?", why)])
    if (reduction := loss.removed(best.metrics)) is None:
        why = (
            f"The unhedged position's result over {style.span} does not vary in "
            f"{counted(chapter.bars, 'bar')}."
        )
        return Finding("There is no risk to measure", [("Why no winner?", why)])
    name, rivals, over = best.strategy, len(chapter.ranked) > 1, f"over {style.span}"
    if reduction <= 1e-12:
        headline = f"{'No hedge reduced' if rivals else f'{name} did not reduce'} the risk {over}"
    else:
        headline = (
            f"{name} {'did best: it ' * rivals}removed {share(reduction)} of the variance {over}"
        )
    verdict, grounds = luck(chapter, best)
    paragraphs = [
        ("What is it?", meaning(best) and f"{meaning(best)[0].upper()}{meaning(best)[1:]}."),
        ("How much risk went?", _risk(chapter, best)),
        ("What did it cost?", _cost(chapter, best)),
        (f"Does it beat {yardstick(chapter)}?", grounds),
        ("What else did as well?", ties(chapter, best)),
        ("Take care", take_care(chapter, best)),
    ]
    risks = (best.metrics[loss.name(figure)] or 0.0 for figure in ("unhedged_std", "std"))
    tiles = [
        (share(reduction), f"of the variance removed {over}"),
        (" → ".join(map(style.span_risk, risks)), f"a typical move {over}"),
        (style.money("costs")(best.metrics["costs"] or 0.0), "paid in costs"),
        (verdict, f"against {yardstick(chapter)}, {over}"),
    ]
    return Finding(headline, [each for each in paragraphs if each[1]], tiles, warnings(chapter))


def warnings(chapter: Chapter) -> list[str]:
    return list(map(chapter.spell, cautions.warnings(chapter)))


def yardstick(chapter: Chapter) -> str:
    return "a delta hedge" if chapter.style.options else "one for one"


def _risk(chapter: Chapter, best: Run) -> str:
    style, risk = chapter.style, chapter.style.span_risk
    names = map(chapter.loss.name, ("unhedged_std", "std", "var_95"))
    before, after, worst = (best.metrics[name] or 0.0 for name in names)
    text = (
        f"A typical move over {style.span} (the standard deviation) was {risk(before)} "
        f"{style.unit} unhedged and {risk(after)} hedged."
    )
    if worst > 0 and after and chapter.sample.spans >= 20:
        one = chapter.bar if chapter.horizon == 1 else "such span"
        text += f" One {one} in twenty still lost {risk(worst)} or more."
    if after and best is not chapter.unhedged and (interval := chapter.interval(best)):
        low, high = map(share, interval)
        text += f" The 95% interval for the variance removed is {low} to {high}."
    return text


def _cost(chapter: Chapter, best: Run) -> str:
    if not any(run.metrics["costs"] for run in chapter.runs):
        return chapter.spell(
            "No costs were charged, which flatters the hedges that trade most. Set `cost_bps`."
        )
    if not best.metrics["costs"] and best.metrics["turnover"]:
        return "This run was charged no costs. The leaderboard shows others that were."
    style, other = chapter.style, chapter.benchmark
    money, yearly = style.money("costs"), best.metrics["annual_cost"] or 0.0
    text = f"Trading cost {money(best.metrics['costs'] or 0.0)} in all"
    if best.metrics["bars_per_year"] and yearly:
        text += f", or {significant(style.scale * yearly)}{style.sign} {style.unit} a year"
    if other and other is not best:
        text += f". {yardstick(chapter).capitalize()} cost {money(other.metrics['costs'] or 0.0)}"
    return text + "."


def luck(chapter: Chapter, best: Run) -> tuple[str, str]:
    """The verdict in a word or two, and its grounds."""
    other, name = chapter.benchmark, yardstick(chapter)
    less = f"less {chapter.loss.word} over {chapter.style.span}"
    if other is None:
        model = "cv-delta" if chapter.style.options else "naive"
        return "Not tested", f"That hedge was not run on these bars. Add {model} to the models."
    if len(chapter.ranked) == 1:
        return "Not tested", "It is that hedge, and nothing else was run."
    if chapter.places[other.run_id] == 1:
        return (
            "No gain",
            f"No. Nothing that was tried left {less} than {name}.",
        )
    lead = f"It left {share(chapter.lead(best) or 0.0)} {less} than {name} ({other.strategy})"
    if chapter.superiority is None:
        return (
            "Too early to say",
            f"{lead}, but a test needs at least {chapter.sample.fewest:,} bars.",
        )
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
    leads = np.subtract(*chapter.losses([other, best]))
    width = len(leads) // 10
    tenths = np.convolve(leads, np.ones(width), "valid")
    if tenths.max() < 0.6 * leads.sum():
        return ""
    first, last = (to_text(int(chapter.stretches[tenths.argmax() + at])) for at in (0, width))
    how_much = "All" if tenths.max() >= leads.sum() else "Most"
    return f" {how_much} of the lead came in one tenth of the time, {first} to {last}."


def ties(chapter: Chapter, best: Run) -> str:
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


def take_care(chapter: Chapter, best: Run) -> str:
    found = [*cautions.limits(chapter), cautions.third_straddle(chapter)]
    if failed := best.metrics.get("failed_refits"):
        found.append(f"{counted(failed, 'refit')} of {best.strategy} failed.")
    if marks := best.metrics.get("fallback_marks"):
        found.append(f"{counted(marks, 'mark')} of a held option came from a model, not a quote.")
    if best.notes:
        found.append(
            f"The data and this run carry {counted(len(best.notes), 'note')}: see the end."
        )
    if "sweep" in best.params:
        found.append("The leaderboard's first cell was picked afterwards, so it flatters itself.")
    if any(run.hindsight for run in chapter.runs):
        found.append("Runs marked hindsight saw the future, and are neither ranked nor tested.")
    return " ".join(filter(None, found))
