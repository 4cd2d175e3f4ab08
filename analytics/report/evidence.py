"""The section of statistical tests."""

from __future__ import annotations

from ..figures.summary import Figures
from ..formats import fixed, percent, probability, significant, whole
from ..run import HINDSIGHT, Run
from ..significance import accuracy, coverage
from ..significance.draws import FEWEST_BARS, REPLICATIONS
from ..significance.loss import Downside
from ..significance.resampling import SIZE
from .blocks import Cell, Column, Section, Shaded, Table
from .chapters import Chapter
from .finding import yardstick
from .scores import run_table


def evidence(chapter: Chapter) -> Section:
    title = "Is it luck?"
    if not chapter.testable:
        needed = f"{chapter.sample.fewest:,} bars, and there are {chapter.bars:,}"
        return Section(title, [f"The tests need {needed}."])
    runs = [run for run in chapter.drawn if not run.hindsight]
    losses = accuracy.LOSSES if chapter.loss.rank == "variance" else [chapter.loss.rank]
    matrices = (_matrix(chapter, runs, loss) for loss in losses)
    return Section(
        title, [_bootstrap(chapter, runs), *matrices, _value_at_risk(chapter), _hindsight(chapter)]
    )


def _bootstrap(chapter: Chapter, runs: list[Run]) -> Table:
    better = chapter.superiority[1] if chapter.superiority else []

    def figures(run: Run) -> Figures:
        low, high = chapter.interval(run) or (None, None)
        rival = run is not chapter.benchmark
        return run.metrics | {
            "low": low,
            "high": high,
            "set": chapter.confidence.get(run.run_id),
            "lead": chapter.lead(run) if rival else None,
            "beats": any(run is each for each in better) if rival else None,
        }

    columns = {chapter.loss.reduction: Column(f"{chapter.loss.word} removed", percent)}
    if chapter.loss.rank == "variance":
        columns |= {"low": Column("95% interval from", percent), "high": Column("to", percent)}
    caption = f"Over {chapter.style.span}, from {REPLICATIONS:,} random draws of blocks of bars."
    if chapter.confidence:
        columns["set"] = Column("confidence set p", probability)
        caption += f" A run with a p of {SIZE} or more cannot be told from the best."
    if isinstance(chapter.loss, Downside):
        caption += (
            f" A lead counts only beyond {chapter.loss.leeway(chapter.bars):.0%} of the leader's "
            f"{chapter.loss.word}, since a sample this long may lack the crash that would undo it."
        )
    if chapter.superiority:
        columns["lead"] = Column(f"gain on {yardstick(chapter)}", percent)
        columns["beats"] = Column("more than luck", lambda beats: "yes" if beats else "no")
        caption += " The last column is from the SPA test, which allows for all the runs tried."
    if len(chapter.tested) < len(chapter.distinct):
        caption += (
            f" Of {len(chapter.distinct):,} distinct runs only {len(chapter.tested)} were tested, "
            "the best and an even spread of the rest, so the allowance for luck is too small."
        )
    return run_table(
        chapter, "Intervals and the model confidence set", columns, caption, runs, figures
    )


def _matrix(chapter: Chapter, runs: list[Run], loss: str) -> Table | None:
    if len(runs) < 2:
        return None
    statistics, pvalues = chapter.pairs(runs, loss)
    numbered = len(runs) > 10 or max(len(run.strategy) for run in runs) > 14
    rows: list[list[Cell]] = []
    for row, run in enumerate(runs):
        cells: list[Cell] = [
            Shaded(
                value, (0.0 if p >= SIZE else 0.5 if p >= 0.01 else 1.0) * (1 if value < 0 else -1)
            )
            for value, p in zip(statistics[row].tolist(), pvalues[row], strict=True)
        ]
        cells[row] = None
        rows.append([f"{row + 1}. {run.strategy}" if numbered else run.strategy, *cells])
    headers = [str(place) if numbered else run.strategy for place, run in enumerate(runs, 1)]
    caption = (
        f"The row against the column, over {chapter.style.span}. Green (negative): the row's loss "
        "is lower, at 5% or, darker, 1%. Red: it is higher. Losses are summed over long blocks, "
        "since a lead persists; the paper's statistic, which takes bars as uncorrelated, is the "
        "diebold-mariano table of an export. Each pair is tested alone, so where the two disagree "
        "trust the confidence set."
    )
    columns = [Column("strategy"), *(Column(header, _statistic) for header in headers)]
    title = f"Diebold-Mariano allowing for persistence, {loss} loss"
    return Table(title, columns, rows, caption * (loss != "absolute"))


def _statistic(value: float) -> str:
    return f"{value:z.1f}" if abs(value) < 100 else ">99" if value > 0 else "<-99"


def _value_at_risk(chapter: Chapter) -> Table | None:
    if chapter.bars < coverage.WINDOW + FEWEST_BARS:
        return None
    columns = {
        "breaches": Column("breaches", whole),
        "expected": Column("expected", whole),
        "kupiec_pvalue": Column("Kupiec p", probability, "Is the number of breaches right?"),
        "independence_pvalue": Column("independence p", probability, "Do they come in clusters?"),
        "christoffersen_pvalue": Column("Christoffersen p", probability, "Both together"),
    }
    caption = (
        f"Each {chapter.bar}'s 95% VaR is forecast from the {coverage.WINDOW} before it. A p below "
        "0.05 says that breaches were too many or too few (Kupiec), came in clusters "
        "(independence), or either (Christoffersen)."
    )
    runs = [run for run in chapter.drawn if not run.hindsight]
    title = "Could the remaining risk be forecast?"
    return run_table(chapter, title, columns, caption, runs, coverage.var_backtest)


def _hindsight(chapter: Chapter) -> Table:
    rows = [
        [run.strategy, actual.strategy, *accuracy.forecast_errors(run, actual).values()]
        for run, actual in accuracy.hindsight_pairs(chapter.drawn)
    ]
    risk = chapter.style.risk
    columns = [Column("strategy"), Column("against"), Column("ME", risk), Column("MAE", risk)]
    columns += [Column("MSE", significant), Column("RMSE", risk), Column("Theil's U", fixed(3))]
    caption = "The result under a ratio estimated afterwards, less the run's. It ranks nothing."
    return Table("Forecast errors" + HINDSIGHT, columns, rows, caption)
