"""``sweep``: a study from its description to its stored runs."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ... import __version__
from ...analytics.run import Run
from ...analytics.store.database import StoreLockedError
from ...analytics.store.on_demand import stored_record
from ...analytics.store.pending import kept_aside, open_store
from ...datafeeds.errors import InputError
from ..compiling import announcing
from ..running import settings_of
from .dispatch import Agenda, Cell, Job, check_portable, dispatch, open_workers, worker_count
from .helpers import Helped
from .plan import Plan, make_plan
from .study import blaming, parse_study
from .study_file import read_study_file
from .swept import SweepResult
from .tasks import Outcome, perform
from .writer import Writer

FilePath = str | os.PathLike[str]


def sweep(
    study: Any = None,
    models: Any = None,
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    jobs: int = 1,
    scheduler: Any = None,
    db: FilePath | None = None,
    fresh: bool = False,
    **settings: Any,
) -> SweepResult:
    """Run every model at every point of a grid, on one market or several.

    Args:
        study: A ``.toml`` study file, or its content as a dict; or just the data, as a feed, a
            DataFrame or files. What follows adds to a study's keys, or replaces them.
        models: Names, import paths, classes or objects, of models or strategies; or a dict of them.
        grid: The values to try for each key, such as ``{"band": [0, 0.05], "decay": [0.9, 0.97]}``.
        jobs: Worker processes, 0 for one on each core.
        scheduler: The address of a Dask scheduler, or a ``Client``.
        db: A DuckDB file to add the runs to. Cells that it holds already are not run again.
        fresh: Run them again all the same.
        settings: Any other key of a study: ``cost_bps=1``, ``markets={"wti": feed, ...}``.
    """
    given = {"models": models, "grid": grid}
    plan = plan_study(study, {n: v for n, v in given.items() if v is not None} | settings)
    say = partial(print, file=sys.stderr)
    scratch = tempfile.mkdtemp(prefix="hedgerow-") if db is None else None
    running = Sweep(plan, db or Path(scratch or "", "sweep.duckdb"), fresh=fresh)
    if scratch:  # the records hold ``running.home``, so the file lasts as long as any of them
        weakref.finalize(running.home, shutil.rmtree, scratch, ignore_errors=True)
    with announcing(say):
        running.run(jobs, scheduler, say)
    result = running.result()
    for warning in running.warnings():
        warnings.warn(warning, stacklevel=2)
    return result


def plan_study(study: Any, over: Mapping[str, Any]) -> Plan:
    """The checked cells of a study file, of its content, or of data with settings."""
    if isinstance(study, str | os.PathLike) and Path(study).suffix.lower() == ".toml":
        return plan_file(Path(study), over)
    if study is not None and not isinstance(study, Mapping):
        if "markets" in over:
            raise InputError("The data is given twice: by itself and in markets. Keep one.")
        study = {"markets": {"": study}}
    return make_plan(parse_study(study or {}, Path(), over))


def plan_file(path: Path, over: Mapping[str, Any]) -> Plan:
    with blaming(str(path)):
        return make_plan(parse_study(read_study_file(path), path.parent, over))


class Home:
    """Where a sweep's runs are stored. Unlike a path, it can be watched for being dropped."""

    def __init__(self, db: FilePath) -> None:
        self.path = Path(db).absolute()

    def __fspath__(self) -> str:
        return str(self.path)


class Sweep:
    """A plan on its way through the workers to the store."""

    def __init__(self, plan: Plan, db: FilePath, *, fresh: bool = False) -> None:
        self.plan, self.db, self.home = plan, db, Home(db)
        rows = (
            {"cell": c.key, "comparison_id": c.comparison_id, "strategy": c.name, "sweep": c.place}
            for c in plan.cells
        )
        with open_store(db) as store:
            self.study_id = store.add_study(rows)
            found = [] if fresh else store.study_runs(self.study_id)
        self._runs = {run.cell: self._light(run) for run in found if run.status == "complete"}
        self.to_do = [cell for cell in plan.cells if cell.key not in self._runs]
        self.reused = {run.run_id for run in self._runs.values()}
        self.stored = 0
        self._kept_aside = False

    def run(
        self,
        jobs: int | None,
        scheduler: Any,
        say: Callable[[str], None],
        progress: Callable[[Run], None] | None = None,
    ) -> None:
        """``jobs`` of None uses every core if that pays.

        However this ends, the cells that have finished are stored first.
        """
        count = worker_count(jobs)
        if scheduler is not None and jobs not in (1, None):
            raise InputError("`jobs` and `scheduler` both say where to run. Keep one.")
        if not self.to_do:
            return
        helped = jobs is None and scheduler is None and count > 1
        if not helped and (count > 1 or scheduler is not None):
            check_portable(self.to_do)
        writer = Writer(self.db)

        def finished(cell: Cell, outcome: Outcome) -> None:
            run = _finished(cell, outcome)
            writer.add(run)
            self._runs[cell.key] = self._light(run)
            if progress:
                progress(run)

        try:
            with closing(writer):
                if helped:
                    Helped(Agenda(self.to_do), count, finished).run(_perform)
                else:
                    with closing(open_workers(count, scheduler, say)) as workers:
                        for cell, outcome in dispatch(self.to_do, workers):
                            finished(cell, outcome)
        finally:
            self.stored, self._kept_aside = writer.stored, writer.kept_aside
        if self._kept_aside:
            with suppress(StoreLockedError):
                open_store(self.db).close()  # waits for the lock, and takes the runs in
                self._kept_aside = False

    def _light(self, run: Run) -> Run:
        """The run without its bars, and with the text that all runs repeat held once."""
        return replace(
            run,
            record=stored_record(self.home, run.run_id),
            metrics={sys.intern(name): value for name, value in run.metrics.items()},
            notes=list(map(sys.intern, run.notes)),
        )

    def result(self) -> SweepResult:
        runs = [self._runs[cell.key] for cell in self.plan.cells]
        return SweepResult(runs, self.home, self.reused, self.plan.notes)

    def warnings(self) -> list[str]:
        found = []
        if failed := [run for run in self._runs.values() if run.status == "failed"]:
            found.append(
                f"{len(failed):,} of {len(self.plan.cells):,} cells failed, and are tried again on "
                f"the next run. The first is {failed[0].strategy}: {failed[0].error}"
            )
        if self._kept_aside:
            found.append(str(kept_aside(self.db, f"{self.db}.pending")))
        return found


def _perform(job: Job) -> Outcome:
    return perform(job.task, job.parcels)


def _finished(cell: Cell, outcome: Outcome) -> Run:
    feed, strategy = cell.feed.content, cell.strategy.content
    run = outcome.run or Run(
        comparison_id=cell.comparison_id,
        strategy=cell.name,
        kind="options" if feed.chains else "futures",
        hindsight=bool(strategy.hindsight),
        params=settings_of(strategy, cell.terms.content),
        status="failed",
        error=outcome.error,
        data=feed.name,
        fingerprint=feed.profile.fingerprint,
        version=__version__,
        notes=[outcome.trace] if outcome.trace else [],
    )
    run.strategy, run.cell, run.params["sweep"] = cell.name, cell.key, cell.place
    return run
