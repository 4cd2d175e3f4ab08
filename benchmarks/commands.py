"""Whole commands, as a user waits for them: the default comparison, the help and the first demo."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from common import Row, cold_arch_fit, seconds, show

import hedgerow as hr


def prices(folder: str) -> tuple[Path, str]:
    """EIA's WTI prices where the reference data are at hand, else as many simulated bars."""
    real = Path(os.environ.get("HEDGEROW_REFERENCE_DATA", folder), "data/futures/wti.csv")
    if real.exists():
        return real.resolve(), "WTI"
    hr.simulate_prices(9000, start="1986-01-02").to_csv(Path(folder, "simulated.csv"))
    return Path(folder, "simulated.csv"), "simulated prices"


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}

        def python(*arguments: object) -> None:
            command = [sys.executable, *map(str, arguments)]
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)

        hedgerow = partial(python, "-m", "hedgerow")
        first, later = seconds(partial(hedgerow, "demo")), seconds(partial(hedgerow, "demo"))
        before = cold_arch_fit()
        file, name = prices(folder)
        hedgerow("futures", file, "--refit-every", 0)
        default = seconds(partial(hedgerow, "futures", file, "--report", "report.html"), repeats=3)
        fit = min(before, cold_arch_fit())
        help_time = seconds(partial(hedgerow, "--help"), repeats=9)
        pandas_time = seconds(partial(python, "-c", "import pandas"), repeats=9)
    return [
        Row(
            "default futures run with its report, in cold arch fits",
            default / fit,
            at_most=2000,
            detail=f"{default:.1f} s on {name}; one fit takes {1000 * fit:.1f} ms",
        ),
        Row(
            "compiling for the first demo, in cold arch fits",
            (first - later) / fit,
            at_most=2000,
            detail=f"{first:.1f} s the first time, then {later:.1f} s",
        ),
        Row(
            "hedgerow --help over import pandas",
            help_time / pandas_time,
            at_most=1,
            detail=f"{1000 * help_time:.0f} against {1000 * pandas_time:.0f} ms",
        ),
    ]


if __name__ == "__main__":
    show(run())
