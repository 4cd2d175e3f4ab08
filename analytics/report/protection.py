"""Futures, floors and collars side by side: what each protected, cost and gave up."""

from __future__ import annotations

import numpy as np

from ...datafeeds.errors import counted
from ...datafeeds.times import to_text
from ..columns import Array, column, stacked
from ..figures.horizons import span_sums
from ..formats import percent, share, significant, whole
from ..protection import buys_options
from ..run import Run
from .blocks import Cell, Chart, Column, Section, Shaded, Table, Trace, plain
from .chapters import GREY, Chapter
from .finding import Finding, luck, take_care, ties, warnings, yardstick
from .glossary import meaning
from .scores import run_table
from .thinning import rounded

_MOST_POINTS, _MOST_FALLS, _MOST_RUNS = 1500, 8, 6


def protection_finding(chapter: Chapter) -> Finding | None:
    """None unless the order is by a loss that spares gains, and there is such a loss to measure."""
    best, loss, style = chapter.best, chapter.loss, chapter.style
    if loss.rank == "variance" or best is None:
        return None
    own, unhedged = (best.metrics[side + loss.rank] or 0.0 for side in ("", "unhedged_"))
    over, rivals = f"over {style.span}", len(chapter.ranked) > 1
    if (removed := loss.removed(best.metrics)) is None:
        headline = f"The position had no {loss.word} {over} to protect against"
    elif removed <= 1e-12:
        who = "No hedge reduced" if rivals else f"{best.strategy} did not reduce"
        headline = f"{who} the {loss.word} {over}, after costs"
    else:
        did = "lost least: it " * rivals
        headline = f"{best.strategy} {did}removed {share(removed)} of the {loss.word} {over}"
        if (given_up := best.metrics["gain_given_up"] or 0.0) > 0:
            headline += f", and gave up {share(given_up)} of the gains"
    verdict, grounds = luck(chapter, best)
    tiles = [
        (f"{style.span_risk(unhedged)} → {style.span_risk(own)}", f"{loss.word} {over}"),
        (Column("", share).show(best.metrics["gain_given_up"]), "of the gains given up"),
        (_money(best.metrics.get("cash_needed", best.metrics["peak_funding"])), "most cash needed"),
    ]
    paragraphs = [
        ("No hedge", _unhedged(chapter, best)),
        *((run.strategy, _account(chapter, run)) for run in _best_of_each_kind(chapter)),
        ("Which to choose?", _CHOICE * any(map(buys_options, chapter.runs))),
        ("What else did as well?", ties(chapter, best)),
        ("Take care", take_care(chapter, best)),
    ]
    if chapter.benchmark not in (None, best):
        tiles.append((verdict, f"against {yardstick(chapter)}, {over}"))
        paragraphs.insert(-2, (f"Does it beat {yardstick(chapter)}?", grounds))
    return Finding(headline, [each for each in paragraphs if each[1]], tiles, warnings(chapter))


_CHOICE = (
    "The order counts losses only, so a hedge that gives up every gain tends to lead it. Take the "
    "one whose worst result you can bear, and which then gives up least and needs cash you have."
)


def _best_of_each_kind(chapter: Chapter) -> list[Run]:
    kinds: dict[object, Run] = {}
    for run in (run for run in chapter.ranked if run is not chapter.unhedged):
        kinds.setdefault(buys_options(run) and run.params["strategy"].get("class"), run)
    return list(kinds.values())


def _money(amount: float | None) -> str:
    return significant(amount) if amount else "0"


def _result(chapter: Chapter, loss: float | None) -> str:
    """A loss, which may be none."""
    size = chapter.style.span_risk(abs(loss or 0.0))
    return f"gained {size}" if (loss or 0.0) < 0 else f"lost {size}" if loss else "lost nothing"


def _unhedged(chapter: Chapter, run: Run) -> str:
    figures = run.metrics
    return (
        f"In the worst twentieth of its spans of {chapter.style.span}, the position "
        f"{_result(chapter, figures['unhedged_shortfall'])} on average: that is its shortfall. In "
        f"the worst of all it {_result(chapter, figures['unhedged_worst_span'])}. Results are "
        f"{chapter.style.units}, after costs."
    )


def _account(chapter: Chapter, run: Run) -> str:
    figures, what = run.metrics, meaning(run)
    text = f"{what[:1].upper()}{what[1:]}. " * bool(what) + (
        f"Its worst twentieth {_result(chapter, figures['shortfall'])}, and its worst span "
        f"{_result(chapter, figures['worst_span'])}. "
    )
    if buys_options(run):
        paid, received, won, lost = (_money(figures[name]) for name in _FLOWS)
        text += f"It paid {paid} in premiums{_yearly(chapter, run)} and got {won} back. "
        if figures["premium_received"]:
            text += f"The options that it sold brought in {received} and took {lost} away. "
    text += f"Trading cost {_money(figures['costs'])}, and it needed up to "
    text += f"{_money(figures.get('cash_needed', figures['peak_funding']))} in cash"
    margin = run.params.get("margin") or {}
    bare = not buys_options(run) and not (margin.get("per_contract") or margin.get("fraction"))
    text += ", before any initial margin." if bare or figures.get("premium_received") else "."
    if (given_up := figures["gain_given_up"]) is not None:
        verb = "gave up" if given_up >= 0 else "added"
        text += f" In the spans that went the position's way, it {verb} {share(abs(given_up))} "
        text += "of the gain." if given_up >= 0 else "to the gain."
    return text


def _yearly(chapter: Chapter, run: Run) -> str:
    held = sum(float(column(batch, "exposure").sum()) for batch in run.record.tables["bars"])
    rate = (run.metrics["premium_paid"] or 0.0) * (run.metrics["bars_per_year"] or 0.0) / held
    style = chapter.style
    return f", about {style.scale * rate:.2g}{style.sign} {style.unit} a year," * bool(rate)


_FLOWS = {
    "premium_paid": "premium paid",
    "premium_received": "premium received",
    "payoffs_received": "payoffs received",
    "payoffs_paid": "payoffs paid",
}


def protection(chapter: Chapter) -> Section | None:
    if not all("shortfall" in run.metrics for run in chapter.runs):
        return None
    runs = chapter.hedges[:_MOST_RUNS]
    told = _best_of_each_kind(chapter) if chapter.loss.rank == "variance" else []
    words = [f"{run.strategy}: {_account(chapter, run)}" for run in told]
    move, unhedged = _spans(chapter, chapter.runs[0], "underlying_return", "unhedged_return")
    results = [_spans(chapter, run, "net_return")[0] for run in runs]
    blocks = [
        _against_the_move(chapter, runs, move, unhedged, results),
        *_worst_spans(chapter, runs, move, unhedged, results),
        _outcomes(chapter),
        _premiums(chapter),
    ]
    return Section("Protection and its price", [*words, *blocks])


def _spans(chapter: Chapter, run: Run, *names: str) -> Array:
    sums = span_sums(stacked(run.record.tables["bars"], names), chapter.horizon)
    return np.concatenate(list(sums), axis=1)


def _against_the_move(
    chapter: Chapter, runs: list[Run], move: Array, unhedged: Array, results: list[Array]
) -> Chart:
    style, order = chapter.style, move.argsort()
    tail = _MOST_POINTS // 10
    between = order[tail : -tail : max(len(order) // _MOST_POINTS, 1)]
    rows = np.unique(np.r_[order[:tail], between, order[-tail:]])

    def points(name: str, values: Array, colour: str) -> Trace:
        return {
            "type": "scatter",
            "mode": "markers",
            "name": plain(name),
            "x": rounded(style.scale * move[rows]),
            "y": rounded(style.scale * values[rows]),
            "marker": {"color": colour, "size": 4, "opacity": 0.6},
        }

    traces = [points("unhedged", unhedged, GREY)]
    for run, values in zip(runs, results, strict=True):
        shown = any(run is each for each in chapter.featured)
        visible = {"visible": shown or "legendonly"}
        traces.append(points(run.strategy, values, chapter.colour(run)) | visible)
    layout = {
        "xaxis": {
            "title": {"text": f"the spot's move over {style.span}"},
            "ticksuffix": style.sign,
        },
        "yaxis": {"title": {"text": "result after costs"}, "ticksuffix": style.sign},
        "legend": {"itemsizing": "constant"},
        "showlegend": True,
    }
    caption = (
        "A point for each span. Futures flatten the line, a bought option flattens its losing end, "
        "and a collar both ends. A span that takes in a renewal can lose more than one option's "
        "floor allows, since the new strike starts from the new price."
    )
    title = f"Each hedge's result over {style.span}, against the spot's move"
    return Chart("protection", title, traces, layout, caption, 420)


def worst_apart(unhedged: Array, horizon: int, most: int) -> list[int]:
    """The worst losing spans that share no bar, worst first."""
    left, found = unhedged.copy(), list[int]()
    while len(found) < most and left[row := int(left.argmin())] < 0:
        found.append(row)
        left[max(row - horizon + 1, 0) : row + horizon] = 0.0
    return found


def _worst_spans(
    chapter: Chapter, runs: list[Run], move: Array, unhedged: Array, results: list[Array]
) -> tuple[Chart, Table] | tuple[()]:
    style, rows = chapter.style, worst_apart(unhedged, chapter.horizon, _MOST_FALLS)
    if not rows:
        return ()
    times = np.concatenate([column(batch, "ts") for batch in chapter.runs[0].record.tables["bars"]])
    first, last = (
        [to_text(ts).replace("T", " ") for ts in times[np.add(rows, step)].tolist()]
        for step in (0, chapter.horizon - 1)
    )
    series = [("unhedged", unhedged, GREY)]
    series += [(r.strategy, v, chapter.colour(r)) for r, v in zip(runs, results, strict=True)]
    traces = [
        {"type": "bar", "name": plain(name), "x": last, "y": rounded(style.scale * values[rows])}
        | {"marker": {"color": colour}}
        for name, values, colour in series
    ]
    layout = {
        "xaxis": {"type": "category", "title": {"text": f"the span's last {style.bar}"}},
        "yaxis": {"title": {"text": "result after costs"}, "ticksuffix": style.sign},
        "showlegend": True,
    }
    falls = "falls" if (move[rows] < 0).all() else "rises" if (move[rows] > 0).all() else "spans"
    caption = f"The {counted(len(rows), 'span')} of {style.span} that cost most unhedged."
    remark = "They share no bar. A result worse than no hedge is shaded."
    if chapter.horizon > 1 and not style.changes:
        remark += f" Each is the sum of its {style.bar}s' returns, so a fall can pass 100%."
    table: list[list[Cell]] = []
    for row, *dates in zip(rows, first, last, strict=True):
        own = [float(values[row]) for values in results]
        cells = (Shaded(each, -0.5) if each < unhedged[row] - 1e-12 else each for each in own)
        table.append([*dates, float(move[row]), float(unhedged[row]), *cells])
    names = "spot's move", *(name for name, _, _ in series)
    columns = [Column("from"), Column("to"), *(Column(name, style.span_risk) for name in names)]
    return (
        Chart("worst_spans", f"The worst {falls}, one by one", traces, layout, caption),
        Table("", columns, table, remark),
    )


def _outcomes(chapter: Chapter) -> Table:
    style, risk = chapter.style, chapter.style.span_risk
    columns = {
        "shortfall": Column("shortfall", risk),
        "downside": Column("downside", risk),
        "worst_span": Column("worst span", risk),
        "mean_span": Column("mean result", risk),
        "loss_avoided": Column("loss avoided", percent),
        "gain_given_up": Column("gain given up", percent),
    }
    caption = (
        f"Over {style.span}, after costs. The shortfall is the mean loss of the worst twentieth of "
        "the spans, and the downside the root mean square loss, a gain counting as none. The last "
        "two are shares of what no hedge lost in its losing spans, and made in its gaining ones."
    )
    return run_table(chapter, "What was protected, and what was given up", columns, caption)


def _premiums(chapter: Chapter) -> Table:
    money = chapter.style.money("premium_paid")
    columns = {name: Column(text, money) for name, text in _FLOWS.items()} | {
        "costs": Column("spreads and fees", money),
        "untraded_days": Column("days with no suitable option", whole),
        "unprotected_bars": Column(f"{chapter.bar}s unprotected", whole),
    }
    caption = (
        "At the mid. A payoff is what an option settled for or was closed at; those still held at "
        "the end have none yet."
    )
    runs = list(filter(buys_options, chapter.drawn))
    return run_table(chapter, "What the options cost and paid", columns, caption, runs)
