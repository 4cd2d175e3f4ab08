"""What the tests of sweeps share: a small market, users' files, and real processes."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from textwrap import dedent

import duckdb

import hedgerow as hr

FIGURES = ["bars", "variance_reduction", "net_std", "var_95", "pnl", "costs", "turnover", "refits"]

GATED = '''
import os, time
from pathlib import Path
import hedgerow as hr

class Gated(hr.Strategy):
    """From ``wait_from`` tenths on, it says which process it is in and waits for the file go."""

    def __init__(self, tenths=0, wait_from=99, folder="."):
        self.tenths, self.wait_from, self.folder = tenths, wait_from, folder

    def on_start(self, setup):
        if self.tenths >= self.wait_from and not Path(self.folder, "go").exists():
            Path(self.folder, f"waiting-{os.getpid()}").touch()
            while not Path(self.folder, "go").exists():
                time.sleep(0.02)

    def on_bar(self, market, book):
        book.hold("spot", 1)
        book.target("futures", -self.tenths / 10)
'''


def small_feed(bars=240, seed=0, **options):
    return hr.read_prices(hr.simulate_prices(bars, seed=seed), **options)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(dedent(text), encoding="utf-8")
    return Path(name)


def numbers(rows):
    """Each printed run's figures, without what differs from one run to the next."""
    passing = ("run_id", "seconds", "reused")
    return [{name: row[name] for name in row if name not in passing} for row in rows]


def query(sql, db="hedgerow.duckdb"):
    with duckdb.connect(str(db), read_only=True) as connection:
        return connection.execute(sql).fetchall()


@contextmanager
def started(*arguments, **options):
    """Python in a process of its own, which is ended afterwards."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([sys.executable, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def finished(*arguments, **options):
    with started(*arguments, **options) as process:
        out, err = process.communicate(timeout=240)
    return subprocess.CompletedProcess(arguments, process.returncode, out, err)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def waiting_processes(count):
    """The ids of ``count`` processes in which a ``Gated`` strategy waits."""
    wait_for(lambda: len(list(Path().glob("waiting-*"))) >= count)
    return [int(file.name.partition("-")[2]) for file in Path().glob("waiting-*")]


def is_running(pid):
    """An orphan that has ended stays a zombie where nothing reaps it, as in a container."""
    try:
        os.kill(pid, 0)
        status = Path(f"/proc/{pid}/stat")
        return not Path("/proc").is_dir() or status.read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
