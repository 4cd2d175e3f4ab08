"""The sections that are tables of figures."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from ...datafeeds.times import DAY
from ..columns import Batches, stacked
from ..figures import periods
from ..figures.horizons import reduction
from ..figures.moments import Moments
from ..figures.summary import RISK_AVERSION, Figures
from ..formats import fixed, percent, probability, significant, whole
from ..run import Run
from .blocks import Cell, Column, Section, Shaded, Table
from .chapters import Chapter


def run_table(
    chapter: Chapter,
    title: str,
    columns: Mapping[str, Column],
    caption: str = "",
    runs: Sequence[Run] | None = None,
    figures: Callable[[Run], Figures] | None = None,
) -> Table:
    """A row for each run, by default those that are drawn, and a column for each of its figures."""
    runs = chapter.drawn if runs is None else runs
    found: list[dict[str, Cell]] = [
        {**(figures or chapter.figures)(run), "strategy": run.strategy} for run in runs
    ]
    columns = columns if "strategy" in columns else {"strategy": Column("strategy"), **columns}
    return Table(
        title,
        list(columns.values()),
        [[each.get(name) for name in columns] for each in found],
        caption,
        strong=[row for row, run in enumerate(runs) if run is chapter.best],
        apart=[row for row, run in enumerate(runs) if run.hindsight],
    )


def leaderboard(chapter: Chapter) -> Section:
    return Section("Leaderboard", [leaderboard_table(chapter)])


def leaderboard_table(chapter: Chapter) -> Table:
    def figures(run: Run) -> Figures:
        place = chapter.places.get(run.run_id)
        return chapter.figures(run) | {"place": place, "tie": chapter.in_set(run)}

    loss = chapter.loss
    columns = {
        "place": Column(
            "#", whole, f"Place by {loss.word} over {chapter.style.span}, {loss.costs}"
        ),
        "strategy": Column("strategy"),
        "tie": Column(
            "ties with\N{NO-BREAK SPACE}best",
            lambda tie: "✓" if tie else "no",
            "Model confidence set",
        ),
        **chapter.style.columns_of([chapter.figures(run) for run in chapter.listed]),
        "failed_refits": Column("failed refits", whole, "The last good parameters were kept"),
    }
    if not chapter.confidence:
        del columns["tie"]
    caption = "✓ marks the runs that cannot be told from the best. " * bool(chapter.confidence) + (
        f"Risk is that of {chapter.style.span}, {loss.costs}, {chapter.style.units}. "
        + "VaR is the loss reached one time in twenty, and ES their mean. "
        * (loss.rank == "variance")
        + "P&L is money after costs."
    )
    if len(chapter.drawn) < len(chapter.runs):
        caption += (
            f" Of {len(chapter.runs):,} runs, {len(chapter.listed)} are listed here and "
            f"{len(chapter.drawn)} are shown below: the best and the yardsticks."
        )
    return run_table(chapter, "", columns, caption, chapter.listed, figures)


def by_period(chapter: Chapter) -> Table | None:
    days = (chapter.span[1] - chapter.span[0]) / DAY
    by = "year" if days > 1000 else "quarter" if days > 400 else "month"
    runs = chapter.hedges[:10]
    found = [
        {label: _reduction(bars) for label, bars in periods.split(run.record.tables["bars"], by)}
        for run in runs
    ]
    if not runs or len(found[0]) < 2:
        return None
    rows: list[list[Cell]] = []
    for label, (count, _) in found[0].items():
        values = [each[label][1] for each in found]
        fair = [
            v for v, run in zip(values, runs, strict=True) if v is not None and not run.hindsight
        ]
        top = max(fair) if len(fair) > 1 else None
        cells = (Shaded(v, 0.6) if top is not None and v == top else v for v in values)
        rows.append([label, count, *cells])
    columns = [Column(by), Column("bars", whole), *(Column(run.strategy, percent) for run in runs)]
    caption = (
        f"Over one {chapter.bar}, before costs. The best of each {by} is shaded, hindsight aside."
    )
    return Table(f"Variance removed, by {by}", columns, rows, caption)


def _reduction(bars: Batches) -> tuple[int, float | None]:
    moments = Moments(2)
    for chunk in stacked(bars, ("hedged_return", "unhedged_return")):
        moments.add(chunk)
    return moments.count, reduction(moments, 0, 1)


def money_table(chapter: Chapter) -> Table:
    headers = {
        "exposure_pnl": "position",
        "hedge_pnl": "hedge",
        "trading_costs": "trading costs",
        "roll_costs": "roll costs",
        "financing": "interest",
        "dividends": "dividends",
        "pnl": "P&L",
        "pnl_drawdown": "deepest fall",
    }
    optional = "roll_costs", "financing", "dividends"
    columns = {
        name: Column(text, chapter.style.money(name))
        for name, text in headers.items()
        if name not in optional or any(run.metrics.get(name) for run in chapter.drawn)
    }
    caption = "P&L is position plus hedge, less costs, plus any interest and dividends."
    return run_table(chapter, "Where the money went", columns, caption)


def detail(chapter: Chapter) -> Section:
    return Section(
        "Figures in detail",
        [_risk(chapter, ""), _risk(chapter, "net_"), _factors(chapter), _accounting(chapter)],
    )


def _risk(chapter: Chapter, prefix: str) -> Table | None:
    if prefix and all(run.metrics["me"] == run.metrics["net_me"] for run in chapter.drawn):
        return None
    style = chapter.style
    small = style.format_for("utility", "me")
    columns = {
        "variance_reduction": Column("variance removed", percent),
        "kolokolov_u": Column("u", significant, "Unhedged over hedged variance"),
        "annual_std": Column("yearly std", style.format_for("annual_std")),
        "var_99": Column("VaR 99%", style.risk),
        "es_99": Column("ES 99%", style.risk),
        "max_drawdown": Column("drawdown", style.format_for("max_drawdown")),
        "utility": Column("utility", small),
        "me": Column("ME", small),
        "mae": Column("MAE", style.risk),
        "rmse": Column("RMSE", style.risk),
        "theil_u": Column("Theil's U", fixed(3), "0 for a perfect hedge and 1 for none"),
    }
    caption = (
        f"All are over one {chapter.bar}. "
        "Kolokolov's u is unhedged over hedged variance. Utility is the mean less "
        f"{RISK_AVERSION:g} times the variance. ME, MAE and RMSE are the mean, mean absolute and "
        "root mean square hedged result."
    )
    return run_table(
        chapter,
        "After costs" if prefix else "Before costs",
        {prefix + name: column for name, column in columns.items()},
        "" if prefix else caption,
    )


def _factors(chapter: Chapter) -> Table:
    columns = {
        "factor_move": Column("on the move", fixed(4)),
        "factor_move_t": Column("robust t", fixed(2)),
        "factor_square": Column("on its square", significant),
        "factor_square_t": Column("robust t", fixed(2)),
        "factor_pvalue": Column("F-probability", probability),
    }
    market = "underlying" if chapter.style.options else "hedge instrument"
    caption = (
        f"Each {chapter.bar}'s hedged result regressed on the {market}'s move and its square. A t "
        "beyond ±2 means that some of that risk remains."
    )
    if chapter.horizon > 1 and not chapter.style.options:
        caption += f" A ratio that is right for {chapter.style.span} may well fail this test."
    return run_table(chapter, f"Sensitivity to the {market}", columns, caption)


def _accounting(chapter: Chapter) -> Table:
    columns = {
        "dollar_offset": Column("dollar offset", percent),
        "regression_slope": Column("regression slope", fixed(3)),
        "regression_r_squared": Column("R²", fixed(3)),
    }
    caption = (
        "The hedge's money against the position's, before costs: in total, and regressed bar by "
        "bar. A perfect hedge gives 100%, −1 and 1. The offset is unstable when the position ends "
        "near where it began. These figures make no claim that an accounting standard is met."
    )
    return run_table(chapter, "Figures for hedge accounting", columns, caption)
