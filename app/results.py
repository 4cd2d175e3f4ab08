"""``Result``: finished runs as pandas tables."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING

from ..analytics import exports
from ..analytics.figures.quantiles import LEVELS
from ..analytics.figures.summary import RISK_AVERSION, Figures
from ..analytics.run import Run
from ..analytics.significance import coverage
from ..analytics.significance.loss import Loss, loss_of
from ..datafeeds.errors import InputError, check_choice
from ..datafeeds.times import Moment, bounds
from ..engine.record import OPTION_COLUMNS

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

    from ..analytics.tables import Spans

LEADING = [
    *("bars", "variance_reduction", "std", "iqr", "var_95", "es_95", "factor_pvalue"),
    *("pnl", "costs", "turnover", "failed_refits", "seconds"),
]
_SPANS = ["horizon", "horizon_variance_reduction", "horizon_std", "variance_reduction_month"]
_PROTECTION = ["shortfall", "worst_span", "gain_given_up", "premium", "payoffs", "cash_needed"]
_COUNTS = ("bars", "horizon", "refits", "failed_refits", "unprotected_bars")
_FLAGS = ("in_confidence_set", "modelled")


def summary_row(run: Run) -> dict[str, object]:
    """A run as one flat record, as the commands print it in JSON."""
    figures: Figures = dict.fromkeys(LEADING) | run.metrics
    figures |= {name: int(count) for name in _COUNTS if (count := figures.get(name)) is not None}
    figures |= {name: bool(flag) for name in _FLAGS if (flag := figures.get(name)) is not None}
    return {"run_id": run.run_id, "strategy": run.strategy, **figures, "hindsight": run.hindsight}


def _leading(table: pd.DataFrame, runs: Sequence[Run]) -> pd.DataFrame:
    """The leading figures: the loss that ranks the runs, and the longer spans that have any."""
    losses = dict.fromkeys(map(loss_of, runs))
    if "cash_needed" in table or any(loss.rank != Loss.rank for loss in losses):
        ranked = [loss.reduction if loss.rank == Loss.rank else loss.rank for loss in losses]
        names = ["bars", "horizon", *ranked, *_PROTECTION, "pnl", "costs", "modelled"]
        return table.filter(list(dict.fromkeys(names)))
    spans = table.filter(_SPANS).dropna(axis=1, how="all").columns
    return table.filter([*LEADING[:2], *spans, *LEADING[2:-1]])


class Result:
    """One run or several. The tables of several come stacked, with a ``strategy`` column."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self._runs = list(runs)

    def summary(self) -> pd.DataFrame:
        """A row of figures for each run, indexed by strategy."""
        import pandas as pd

        return pd.DataFrame(map(summary_row, self._runs)).set_index("strategy")

    def figures(
        self,
        by: str | Spans | None = None,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        levels: float | Sequence[float] = LEVELS,
        risk_aversion: float = RISK_AVERSION,
    ) -> pd.DataFrame:
        """The figures worked out again from the bars, for other periods or levels.

        Args:
            by: ``year``, ``quarter``, ``month``, or ``{name: (start, end)}``, for a row each.
            start, end: The first and last date to include.
            levels: Of VaR and expected shortfall: 0.975 gives ``var_97_5`` and ``es_97_5``.
            risk_aversion: ``utility`` is the mean less this times the variance.
        """
        from ..analytics import tables

        return tables.figures(self._runs, by, bounds(start, end), levels, risk_aversion)

    def sensitivity(
        self, factors: pd.DataFrame | pd.Series | None = None, *, after_costs: bool = False
    ) -> pd.DataFrame:
        """The hedged return regressed on ``factors``: coefficients, robust t and F-probability.

        ``factors`` holds each factor's move over a bar, indexed by the time that the bar ends. Bars
        without them are left out. By default they are a move and its square: the hedge
        instrument's for a futures hedge, and the underlying's for options.
        """
        from ..analytics import tables

        return tables.sensitivity(self._runs, factors, "net_" * after_costs)

    def significance(self, *, after_costs: bool = False) -> pd.DataFrame:
        """Whether the ranking is luck: 95% intervals, the model confidence set and the SPA test.

        All are over the runs' horizon. The benchmark is the one-for-one hedge, or ``cv-delta`` for
        options. Runs with hindsight are left out.
        """
        from ..analytics import tables

        return tables.significance(self._runs, "net_" * after_costs)

    def diebold_mariano(
        self,
        loss: str = "squared",
        *,
        horizon: int | None = None,
        after_costs: bool = False,
        persistent: bool = False,
    ) -> pd.DataFrame:
        """The modified Diebold-Mariano test of each pair, on ``squared`` or ``absolute`` returns.

        The statistic is negative where ``strategy`` has less loss than ``against``. It is the
        paper's, on single bars with ``horizon - 1`` autocovariances, none by default, and it
        rejects too often when a lead persists. The report's test is ``persistent``: it allows for
        that, and compares sums of ``horizon`` bars, by default the runs' own horizon.
        """
        from ..analytics import tables

        prefix = "net_" * after_costs
        return tables.diebold_mariano(self._runs, loss, horizon, prefix, persistent=persistent)

    def var_backtest(
        self, level: float = 0.95, *, window: int = coverage.WINDOW, after_costs: bool = False
    ) -> pd.DataFrame:
        """Kupiec's and Christoffersen's tests of a VaR forecast from the last ``window`` bars."""
        from ..analytics import tables

        return tables.var_backtest(self._runs, level, window, "net_" * after_costs)

    def forecast_errors(self) -> pd.DataFrame:
        """Each run's errors against a run with hindsight, as in Choudhry and Hasan."""
        from ..analytics import tables

        return tables.forecast_errors(self._runs)

    def report(self, path: str | os.PathLike[str] = "hedgerow.html") -> Path:
        """Write the HTML report, one file that works offline, and return its path."""
        from ..analytics.report.page import write_report

        return write_report(self._runs, path)

    def plot(self, chart: str = "ratios") -> Figure:
        """One of the report's charts as a Plotly figure.

        Among them are ``ratios``, ``pnl``, ``horizons``, ``densities``, ``effectiveness``,
        ``risk_cost``, ``margin`` and, for straddles, ``term_structure``.
        """
        from ..analytics.report.notebook import plot

        return plot(self._runs, chart)

    def export(self, path: str | os.PathLike[str], table: str | pd.DataFrame = "summary") -> Path:
        """Write a table to a ``.csv``, ``.md`` or ``.tex`` file, and return its path.

        ``table`` is any DataFrame, or one of ``summary``, ``years``, ``significance``,
        ``diebold-mariano``, ``var-backtest`` and ``sensitivity``. A summary has every figure as
        CSV, and the leading ones otherwise.
        """
        exports.check_export_path(path)
        sources = {run.data for run in self._runs}
        if not isinstance(table, str):
            return exports.export(table, path, sources)
        makers: dict[str, Callable[[], pd.DataFrame]] = {
            "summary": self.summary,
            "years": lambda: self.figures("year"),
            "significance": self.significance,
            "diebold-mariano": self.diebold_mariano,
            "var-backtest": self.var_backtest,
            "sensitivity": self.sensitivity,
        }
        check_choice("table", table, makers)
        made = makers[table]()
        if table in ("summary", "years") and Path(path).suffix.lower() != ".csv":
            made = _leading(made, self._runs)
        return exports.export(made, path, sources)

    def bars(self, strategy: str | None = None) -> pd.DataFrame:
        """The scored bars, indexed by time: the ratio held, returns, P&L and its parts.

        The columns that only options fill, such as the Greeks, are left out where there are none.
        """
        bars = self._table("bars", strategy)
        return bars.drop(columns=[name for name in OPTION_COLUMNS if bars[name].isna().all()])

    def fills(self, strategy: str | None = None) -> pd.DataFrame:
        """Every trade, with its cost and reason."""
        return self._table("fills", strategy)

    def fits(self, strategy: str | None = None) -> pd.DataFrame:
        """Every refit, with its parameters as JSON."""
        return self._table("fits", strategy)

    def series(self, strategy: str | None = None) -> pd.DataFrame:
        """Values that strategies recorded, such as weights, by the time they were known."""
        return self._table("series", strategy)

    @property
    def notes(self) -> list[str]:
        """What was assumed, left out or found odd, in the data and in the runs."""
        return list(dict.fromkeys(note for run in self._runs for note in run.notes))

    def save(self, db: str | os.PathLike[str]) -> None:
        """Add the runs to a DuckDB file, which is made if there is none."""
        from ..analytics.store.pending import save_runs

        save_runs(db, self._runs)

    def _table(self, name: str, strategy: str | None) -> pd.DataFrame:
        import pandas as pd

        runs = self._runs
        if strategy is not None:
            runs = [run for run in runs if strategy in (run.strategy, run.run_id)]
            if not runs:
                check_choice("strategy", strategy, [run.strategy for run in self._runs])
        frames = [run.record.tables[name].to_table().to_pandas().set_index("ts") for run in runs]
        if len(frames) == 1:
            return frames[0]
        for frame, run in zip(frames, runs, strict=True):
            frame.insert(0, "strategy", run.strategy)
        return pd.concat(frames)

    def __repr__(self) -> str:
        from ..analytics.cautions import warnings
        from ..analytics.significance.standings import Standings, same_bars

        told = (each for group in same_bars(self._runs) for each in warnings(Standings(group)))
        lines = (fill(f"Warning: {each}", 100) for each in dict.fromkeys(told))
        return "\n\n".join([_leading(self.summary(), self._runs).to_string(), *lines])

    def _repr_html_(self) -> str:
        from ..analytics.report.notebook import leaderboards

        return leaderboards(self._runs)


def runs_of(result: Result) -> list[Run]:
    """The runs behind a result, for the commands. Users are not promised them."""
    return result._runs


def load(db: str | os.PathLike[str], run_ids: Sequence[str] | None = None) -> Result:
    """Stored runs: those in ``run_ids`` or, by default, the last ones that were made together."""
    from ..analytics.store.pending import open_store

    with open_store(db, read_only=True) as store:
        found = store.latest() if run_ids is None else store.index()
        runs = {run.run_id: run for run in found if run.status == "complete"}
        if not runs:
            raise InputError(f"{db} holds no finished run. Run a backtest with `db` first.")
        run_ids = list(runs) if run_ids is None else run_ids
        for run_id in run_ids:
            check_choice("run", run_id, runs)
            runs[run_id].record = store.read_record(run_id)
    return Result([runs[run_id] for run_id in run_ids])
