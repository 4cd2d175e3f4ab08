"""What a sweep's report opens with: the honest choice, for each cost that was given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...datafeeds.times import to_text
from ..formats import percent, share, whole
from ..run import Run
from ..significance.loss import Loss, loss_of
from ..significance.selection import Selection, axis_text, givens
from .blocks import Cell, Column, Section, Table
from .chapters import Chapter
from .finding import Finding, luck, take_care, warnings, yardstick

_MOST_TOLD, _MOST_TILES = 10, 4


def sweep_finding(chapter: Chapter) -> Finding | None:
    """None unless the chapter's latest runs are a sweep's cells, with a risk to measure."""
    cells, best, loss = chapter.cells, chapter.best, loss_of(chapter.runs[0], "net_")
    if len(cells) < 2 or cells[-1].comparison_id != chapter.given[-1].comparison_id:
        return None
    if best is None or loss.removed(best.metrics) is None:
        return None
    told = [each for each in chapter.selections if loss.removed(each.honest) is not None]
    found = _chosen(chapter, told, loss) if told else _unchosen(chapter, loss)
    if len({repr(givens(run)) for run in cells}) == 1:
        question = f"Does the best in hindsight beat {yardstick(chapter)}?"
        found.paragraphs.append((question, luck(chapter, best)[1]))
    found.paragraphs.append(("Take care", take_care(chapter, best)))
    found.warnings = warnings(chapter)
    return found


def _chosen(chapter: Chapter, selections: Sequence[Selection], loss: Loss) -> Finding:
    removed = [loss.removed(each.honest) or 0.0 for each in selections]
    labels = [_with(each.contest.given) for each in selections]
    headline = (
        f"The honest choice, made on past data only, removed {_range(removed)} of the {loss.word} "
        f"over {chapter.style.span}, after costs"
    )
    paragraphs = [
        (label or "What was chosen?", _verdict(each, loss))
        for label, each in zip(labels, selections[:_MOST_TOLD], strict=False)
    ]
    if (more := len(chapter.contests) - len(paragraphs)) > 0:
        paragraphs.append(("And the rest?", f"{more:,} more follow, as far as the table has room."))
    tiles = [
        (share(value), f"removed by the honest choice{label and ', w' + label[1:]}")
        for value, label in zip(removed, labels, strict=True)
    ]
    return Finding(headline, paragraphs, tiles if len(tiles) <= _MOST_TILES else [])


def _unchosen(chapter: Chapter, loss: Loss) -> Finding:
    """Cells that differ only in what was given are no rivals, so none is called the best."""
    removed = [loss.removed(run.metrics) or 0.0 for run in chapter.cells]
    headline = (
        f"The sweep's cells removed {_range(removed)} of the {loss.word} over "
        f"{chapter.style.span}, after costs"
    )
    why = "There are too few choices or bars to choose on the past and score it."
    groups: dict[str, list[Run]] = {}
    for run in chapter.cells:
        groups.setdefault(_with(givens(run)), []).append(run)
    paragraphs = [
        (label, f"{run.strategy} removed {Column('', percent).show(loss.removed(run.metrics))}.")
        for label, (run, *rivals) in groups.items()
        if not rivals
    ]
    return Finding(headline, [("Why no honest choice?", why), *paragraphs[:_MOST_TOLD]])


def _range(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys([share(min(values)), share(max(values))]))


def _given(given: Mapping[str, object]) -> str:
    return ", ".join(f"{axis}={axis_text(each)}" for axis, each in given.items())


def _with(given: Mapping[str, object]) -> str:
    return f"With {_given(given)}" if given else ""


def _when(time: int) -> str:
    return to_text(time).replace("T", " ")


def _verdict(selection: Selection, loss: Loss) -> str:
    honest, best = (loss.removed(each) or 0.0 for each in (selection.honest, selection.hindsight))
    return (
        f"Choosing among {len(selection.contest.runs):,} cells would have removed "
        f"{percent(honest)} from {_when(selection.picks[0].first)} on, and the choice now is "
        f"{selection.next.strategy}. The best cell in hindsight removed {percent(best)} on the "
        "same bars."
    )


def honest_choice(chapter: Chapter) -> Section | None:
    if not chapter.selections:
        return None
    return Section("The honest choice", [_choices(chapter), _picks(chapter)])


def _choices(chapter: Chapter) -> Table:
    selections, total, span = chapter.selections, len(chapter.contests), chapter.style.span
    columns = [
        Column("given"),
        Column("cells", whole),
        Column("honest choice", percent, "Removed after costs, choosing on the past"),
        Column("best in hindsight", percent, "The same for the best cell: nobody could have known"),
        Column("that cell (hindsight)"),
        Column("switches", whole, "Times that the honest choice changed"),
        Column("the choice from now on"),
    ]
    rows: list[list[Cell]] = [
        [
            *(_given(each.contest.given), len(each.contest.runs)),
            *map(each.contest.loss.removed, (each.honest, each.hindsight)),
            *(each.best.strategy, each.switches, each.next.strategy),
        ]
        for each in selections
    ]
    aversion = selections[0].contest.rule.risk_aversion
    loss = (
        f"{chapter.loss.word} after costs over {span}"
        if aversion is None
        else f"cost plus {aversion:g} times {chapter.loss.word} over {span}"
    )
    caption = (
        f"The bars are cut into {len(selections[0].picks) + 1} periods. Before each but the first, "
        f"the cell with the least {loss} on all earlier bars is chosen and held. Costs, fills "
        "and the like are given and not chosen."
    )
    if total > len(selections):
        caption += f" {total - len(selections):,} more rows are left out."
    first = 0 if selections[0].contest.given else 1
    title = "The honest choice beside the best in hindsight"
    return Table(title, columns[first:], [row[first:] for row in rows], caption)


def _picks(chapter: Chapter) -> Table:
    selection = chapter.selections[0]
    columns = [Column("from"), Column("to"), Column("cell held")]
    columns += [
        Column(f"{chapter.loss.word} removed", percent),
        Column("by the best in hindsight", percent),
    ]
    rows: list[list[Cell]] = [
        [_when(p.first), _when(p.last), p.run.strategy, p.reduction, p.hindsight_reduction]
        for p in selection.picks
    ]
    given = f", with {_given(selection.contest.given)}" if selection.contest.given else ""
    caption = f"Over {chapter.style.span}, after costs."
    return Table(f"What the honest choice held{given}", columns, rows, caption)
