import os
import shutil
import signal
from pathlib import Path

import duckdb
import pytest

from support.cli import hedgerow_json
from support.sweeps import (
    GATED,
    finished,
    is_running,
    numbers,
    query,
    started,
    wait_for,
    waiting_processes,
    write,
)

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")

STUDY = """
simulated = { bars = 400 }
models = [{ model = "gated.py:Gated", name = "gated", wait_from = %d }]
[grid]
tenths = { from = 1, to = 12, step = 1 }
"""
COMMAND = "-m", "hedgerow", "run", "study.toml"


def write_study(wait_from):
    write("gated.py", GATED)
    write("study.toml", STUDY % wait_from)


def stored_so_far():
    """Counted in a copy, so as not to lock the sweep out."""
    try:
        shutil.copy("hedgerow.duckdb", "peek.duckdb")
        return query("SELECT count(*) FROM runs", "peek.duckdb")[0][0]
    except (OSError, duckdb.Error):
        return 0


def assert_whole_runs_and_an_exact_rerun():
    """Returns the number of runs that had been stored."""
    runs = query("SELECT run_id FROM runs ORDER BY 1")
    assert query("SELECT run_id FROM bars GROUP BY 1 HAVING count(*) = 399 ORDER BY 1") == runs
    for table in ("bars", "metrics", "fills"):
        assert query(f"SELECT DISTINCT run_id FROM {table} ORDER BY 1") == runs
    Path("go").touch()
    resumed = hedgerow_json("run", "study.toml")
    assert sum(row["reused"] for row in resumed) == len(runs)
    assert numbers(resumed) == numbers(hedgerow_json("run", "study.toml", "--db", "whole.duckdb"))
    return len(runs)


def test_killing_the_parent_ends_its_workers_and_loses_only_the_cells_in_flight():
    write_study(wait_from=7)
    with started(*COMMAND, "--jobs", 2) as parent:
        workers = waiting_processes(2)
        wait_for(lambda: stored_so_far() == 6)
        parent.send_signal(signal.SIGKILL)
        wait_for(lambda: not any(map(is_running, workers)), 20)
    assert assert_whole_runs_and_an_exact_rerun() == 6


def test_killing_the_parent_inside_a_write_leaves_only_whole_runs():
    write_study(wait_from=99)
    script = """
        import os
        from hedgerow.analytics.store.database import Store
        from hedgerow.app.cli.main import main
        from hedgerow.app.studies import writer

        insert, seen, writer._MOST_RUNS = Store._insert, [], 3

        def insert_then_die(self, table, *arguments):
            insert(self, table, *arguments)
            seen.append(table)
            if seen.count("bars") == 2:
                os.kill(os.getpid(), 9)

        Store._insert = insert_then_die
        main(["run", "study.toml"])
        """
    assert finished(write("script.py", script)).returncode == -signal.SIGKILL
    assert 1 <= assert_whole_runs_and_an_exact_rerun() <= 3


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_stores_every_finished_cell_and_says_how_to_go_on(jobs):
    write_study(wait_from=7)

    def as_in_a_terminal():
        os.setsid()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with started(*COMMAND, "--jobs", jobs, preexec_fn=as_in_a_terminal) as parent:
        busy = waiting_processes(jobs)
        os.killpg(parent.pid, signal.SIGINT)
        said = parent.communicate(timeout=60)[1]
    assert parent.returncode == 130 and "Stored 6 new runs" in said and "Traceback" not in said
    assert not any(map(is_running, busy))
    assert assert_whole_runs_and_an_exact_rerun() == 6


def test_a_full_disk_stops_the_sweep_and_harms_no_stored_run():
    import resource

    write("gated.py", GATED)
    write("study.toml", (STUDY % 99).replace("to = 12", "to = 2"))
    hedgerow_json("run", "study.toml")
    write_study(wait_from=99)

    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    outcome = finished(*COMMAND, preexec_fn=no_room)
    assert outcome.returncode == 2 and "Traceback" not in outcome.stderr
    assert "Cannot write to hedgerow.duckdb" in outcome.stderr and "disk space" in outcome.stderr
    assert assert_whole_runs_and_an_exact_rerun() == 2
