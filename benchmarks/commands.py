"""Whole commands, as a user waits for them, beside the first release: a git checkout has it."""

import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

import duckdb
from common import Row, seconds, show

import hedgerow as hr

RELEASE = "5359519"
_LIKELIHOODS = "SELECT strategy, ts, loglik FROM fits JOIN runs USING (run_id) WHERE converged"


def prices(folder: Path) -> tuple[Path, str]:
    """EIA's WTI prices where the reference data are at hand, else as many simulated bars."""
    real = Path(os.environ.get("HEDGEROW_REFERENCE_DATA", folder), "data/futures/wti.csv")
    if real.exists():
        return real.resolve(), "WTI"
    hr.simulate_prices(9000, start="1986-01-02").to_csv(folder / "simulated.csv")
    return folder / "simulated.csv", "simulated prices"


def unpack_release(folder: Path) -> None:
    """As it was installed: its ``app`` was the package, with the other folders inside."""
    archive = folder / "release.tar"
    command = ["git", "archive", "-o", archive, RELEASE]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
    with tarfile.open(archive) as tar:
        tar.extractall(folder / "source", filter="data")
    package = (folder / "source/app").rename(folder / "source/hedgerow")
    for name in ("datafeeds", "engine", "strategies", "analytics"):
        (folder / "source" / name).rename(package / name)


def python(folder: Path, *arguments: object) -> None:
    """A ``hedgerow`` in the folder's ``source`` is found first. Compiled code is kept in it."""
    path = os.pathsep.join([str(folder / "source"), *sys.path[1:]])
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": path}
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)


def in_turns(folders: list[Path], turns: int, *arguments: object) -> list[float]:
    works = [partial(python, folder, "-m", "hedgerow", *arguments) for folder in folders]
    times = [[seconds(work) for work in works] for _ in range(turns)]
    return [statistics.median(each) for each in zip(*times, strict=True)]


def likelihood_shortfall(folders: list[Path]) -> float:
    """The most by which a refit's log-likelihood is under the release's."""
    fits = []
    for folder in folders:
        with duckdb.connect(folder / "default.duckdb", read_only=True) as store:
            fits.append(store.sql(_LIKELIHOODS).df().groupby(["strategy", "ts"])["loglik"].min())
    ours, theirs = fits
    assert ours.index.equals(theirs.index)
    return float((theirs - ours).max())


def against(name: str, times: list[float], at_most: float, more: str = "") -> Row:
    ours, theirs = times
    detail = f"{ours:.1f} against {theirs:.1f} s{more}"
    return Row(f"{name}, over the release's time", ours / theirs, None, at_most, detail)


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, name) for name in ("now", "release")]
        for folder in folders:
            folder.mkdir()
        unpack_release(folders[1])
        python(folders[1], "-m", "compileall", "-q", "source/hedgerow")  # as pip does
        first, warm = in_turns(folders, 1, "demo"), in_turns(folders, 3, "demo")
        file, name = prices(folders[0])
        in_turns(folders, 1, "futures", file, "--refit-every", 0)
        outputs = "--db", "default.duckdb", "--report", "report.html"
        default = in_turns(folders, 3, "futures", file, *outputs)
        shortfall = likelihood_shortfall(folders)
        help_time = seconds(partial(python, folders[0], "-m", "hedgerow", "--help"), repeats=9)
        pandas_time = seconds(partial(python, folders[0], "-c", "import pandas"), repeats=9)
    starts = f"{1000 * help_time:.0f} against {1000 * pandas_time:.0f} ms"
    return [
        against("default futures run with its report", default, 0.4, f", on {name}"),
        Row("its log-likelihoods: the most that one is lower", shortfall, at_most=1e-6),
        against("warm demo", warm, 0.4),
        against("first-ever demo", first, 1),
        Row("hedgerow --help over import pandas", help_time / pandas_time, None, 1, starts),
    ]


if __name__ == "__main__":
    show(run())
