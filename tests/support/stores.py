"""Stores for tests: one that the release wrote, and one that another program holds."""

import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path

RELEASED = Path(__file__).parents[1] / "analytics" / "store" / "released"


def released_store(duckdb_version):
    """Unpacks a store of format 1 and its ``.pending`` folder, made from simulated data."""
    with tarfile.open(RELEASED / f"duckdb-{duckdb_version}.tar.xz") as archive:
        archive.extractall(filter="data")
    return "released.duckdb"


@contextmanager
def held_by_a_notebook(db, read_only=False):
    """Yields a function that closes the notebook."""
    connect = f"duckdb.connect({db!r}, read_only={read_only})"
    code = f"import duckdb, sys; held = {connect}; print(flush=True); sys.stdin.read()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as notebook:
        notebook.stdout.readline()
        yield notebook.stdin.close
