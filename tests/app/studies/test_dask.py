"""A real scheduler and two worker processes, on loopback and with no dashboard."""

import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from subprocess import DEVNULL

import pytest

import hedgerow as hr
from hedgerow.app.studies import cluster
from support.cli import hedgerow, hedgerow_json
from support.sweeps import GATED, numbers, small_feed, started, waiting_processes, write

distributed = pytest.importorskip("distributed")

WORKER = """
import asyncio, sys
from distributed import Worker

async def serve():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with Worker(sys.argv[1], nthreads=1, dashboard=False, **loopback) as worker:
        await worker.finished()

asyncio.run(serve())
"""


@pytest.fixture
def scheduler():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=0, scheduler_kwargs={"dashboard": False}, **options
    ) as empty:
        yield empty


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
def test_a_cluster_that_loses_a_worker_gives_the_serial_numbers(scheduler, tmp_path_factory):
    hr.simulate_prices(900).to_csv("prices.csv")
    write("dask_desk.py", "SIZE = 10")
    write("gated.py", "import dask_desk\n" + GATED.replace("/ 10", "/ dask_desk.SIZE"))
    gated = (
        f'{{ model = "gated.py:Gated", name = "gated", wait_from = 3, folder = "{Path.cwd()}" }}'
    )
    grid = "[grid]\ntenths = [1, 2, 3]\ncost_bps = [0, 1, 2]"
    write("study.toml", f'files = "prices.csv"\nmodels = ["ols", {gated}, "ewma"]\n{grid}')
    address = scheduler.scheduler_address
    elsewhere = {"cwd": tmp_path_factory.mktemp("worker"), "stdout": DEVNULL, "stderr": DEVNULL}

    def lose_one():
        try:
            pid = waiting_processes(1)[0]
            next(worker for worker in workers if worker.pid == pid).send_signal(signal.SIGKILL)
        finally:
            Path("go").touch()

    with ExitStack() as stack, ThreadPoolExecutor() as aside:
        workers = [stack.enter_context(started("-c", WORKER, address, **elsewhere)) for _ in "ab"]
        scheduler.wait_for_workers(2, timeout=120)
        loss = aside.submit(lose_one)
        rows = hedgerow_json("run", "study.toml", "--scheduler", address)
        loss.result()
        assert sorted(worker.poll() or 0 for worker in workers) == [-signal.SIGKILL, 0]
    assert len(rows) == 15
    assert numbers(rows) == numbers(hedgerow_json("run", "study.toml", "--db", "serial.duckdb"))


def test_a_scheduler_with_no_workers_is_not_waited_on_for_ever(scheduler, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "PATIENCE", 0.2)
    monkeypatch.setattr(cluster, "_POLL", 0.1)
    with pytest.raises(hr.InputError, match="no worker has joined"):
        hr.sweep(small_feed(60), "naive", scheduler=scheduler.scheduler_address)
    assert "has no workers" in capsys.readouterr().err


def test_an_address_where_nothing_listens_is_refused(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT", 0.3)
    write("study.toml", 'simulated = { bars = 60 }\nmodels = "naive"')
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        outcome = hedgerow("run", "study.toml", "--scheduler", address)
    assert outcome.code == 2 and f"No Dask scheduler answers at '{address}'" in outcome.err


def test_a_worker_with_other_code_or_libraries_refuses_to_run(scheduler, monkeypatch):
    address, ours = scheduler.scheduler_address, cluster.code_versions()
    with started("-c", WORKER, address, stdout=DEVNULL, stderr=DEVNULL):
        for name in ("hedgerow", "scipy"):
            monkeypatch.setattr(cluster, "code_versions", lambda name=name: ours | {name: "0.1"})
            with pytest.raises(hr.InputError, match=f"another version of {name} "):
                hr.sweep(small_feed(60), "naive", scheduler=address)
