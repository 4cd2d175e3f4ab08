import json
import os
import shutil
import threading
from pathlib import Path

import pytest

import hedgerow as hr
from hedgerow.app.studies.swept import cell_rows
from hedgerow.datafeeds.feed import PriceFeed
from support.cli import hedgerow, hedgerow_json
from support.sweeps import finished, numbers, query, small_feed, write

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and /proc")


class Watched(PriceFeed):
    """Says in which process it is unpickled, and how many threads BLAS may have there."""

    def __setstate__(self, state):
        vars(self).update(state)
        with Path("arrivals").open("a") as log:
            log.write(f"{os.getpid()} {os.environ['OPENBLAS_NUM_THREADS']}\n")


def test_two_workers_give_the_numbers_of_one_and_each_gets_the_data_once(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "7")
    feed = small_feed(900)
    feed.__class__ = Watched
    study = feed, ["ols", "ewma"], {"cost_bps": [0, 1, 2], "band": [0, 0.05]}
    parallel = hr.sweep(*study, jobs=2)
    arrivals = [line.split() for line in Path("arrivals").read_text().splitlines()]
    arrivals = [each for each in arrivals if each[0] != str(os.getpid())]  # the plan's own copy
    assert len(arrivals) == len({pid for pid, _ in arrivals}) == 2
    assert {threads for _, threads in arrivals} == {"1"}
    assert numbers(cell_rows(parallel)) == numbers(cell_rows(hr.sweep(*study)))


def test_the_futures_command_gives_the_same_numbers_on_two_workers():
    hr.simulate_prices(200).to_csv("prices.csv")
    command = "futures", "prices.csv", "--models", "naive,ols,ewma", "--cost-bps", 1
    assert numbers(hedgerow_json(*command, "--jobs", 2)) == numbers(hedgerow_json(*command))


def test_a_class_defined_in_a_script_with_no_main_guard_runs_on_workers():
    write(
        "script.py",
        """
        import hedgerow as hr

        class Share(hr.Strategy):
            def __init__(self, share):
                self.share = share

            def on_bar(self, market, book):
                book.hold("spot", 1)
                book.target("futures", -self.share)

        prices = hr.simulate_prices(50)
        swept = hr.sweep(prices, Share, {"share": [0, 1]}, jobs=2)
        print(swept.summary()["pnl"].tolist())
        """,
    )
    outcome = finished("script.py")
    moves = hr.simulate_prices(50).diff().sum()
    assert json.loads(outcome.stdout) == pytest.approx([moves.spot, moves.spot - moves.futures])


def test_a_users_cached_kernel_works_again_in_the_next_process_and_on_workers():
    write(
        "fast.py",
        """
        import numba, numpy as np
        import hedgerow as hr

        @numba.njit(cache=True)
        def halves(count):
            return np.full(count, 0.5)

        class Fast(hr.Strategy):
            def on_bar(self, market, book):
                book.hold("spot", 1)
                book.target("futures", -halves(1)[0])
        """,
    )
    hr.simulate_prices(30).to_csv("prices.csv")
    command = "futures", "prices.csv", "--models", "fast.py:Fast,naive"
    first = hedgerow_json(*command)
    assert list(Path().rglob("fast.halves*.nbi")) or os.environ.get("NUMBA_CACHE_DIR")
    again = finished("-m", "hedgerow", *command, "--format", "json")
    assert again.returncode == 0, again.stderr
    assert numbers(json.loads(again.stdout)) == numbers(first)
    assert numbers(hedgerow_json(*command, "--jobs", 2)) == numbers(first)


def test_a_dead_worker_costs_nothing_unless_its_cell_kills_the_next_one_too():
    write(
        "fatal.py",
        """
        import os
        from pathlib import Path
        import hedgerow as hr

        class Fatal(hr.Fixed):
            def refit(self, window):
                if self.ratio == 3 or (self.ratio == 2 and not Path("died").exists()):
                    Path("died" if self.ratio == 2 else "again").touch()
                    os.kill(os.getpid(), 9)
                return super().refit(window)
        """,
    )
    grid = "[grid]\nratio = [2, 3, 1, 0.5]"
    write("study.toml", f'simulated = {{ bars = 60 }}\nmodels = "fatal.py:Fatal"\n{grid}')
    outcome = hedgerow("run", "study.toml", "--jobs", 2, "--format", "json")
    statuses = [row["status"] for row in json.loads(outcome.out)]
    assert outcome.code == 1 and statuses == ["complete", "failed", "complete", "complete"]
    assert "died 2 times (signal 9" in query("SELECT max(error) FROM runs")[0][0]


def test_what_cannot_be_sent_to_a_worker_is_refused_before_any_starts():
    model = hr.FuturesHedge("ols")
    model.lock = threading.Lock()
    with pytest.raises(hr.InputError, match=r"cannot be sent to a worker.*one job"):
        hr.sweep(small_feed(60), model, jobs=2)
    assert len(hr.sweep(small_feed(60), model).summary()) == 1


def test_workers_start_on_a_cold_cache_in_an_install_that_cannot_be_written_to():
    ignored = shutil.ignore_patterns("__pycache__", ".*", "tests", "pyproject.toml")
    shutil.copytree(Path(hr.__file__).parent, "site/hedgerow", ignore=ignored)
    folders = [path.parent for path in Path("site").rglob("__init__.py")]
    for folder in folders:
        (folder / "__pycache__").touch()  # permissions alone do not stop root
        folder.chmod(0o555)
    grid = "[grid]\nwindow = [40, 50]"
    write("study.toml", f'simulated = {{ bars = 160 }}\nmodels = "kalman"\n{grid}')
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(Path("site").absolute())}
    environment |= {"XDG_CACHE_HOME": str(Path("cache").absolute())}
    words = "run", "study.toml", "--jobs", 2, "--format", "json", "--db", "cold.duckdb"
    outcome = finished("-m", "hedgerow", *words, env=environment)
    for folder in folders:
        folder.chmod(0o755)
    assert outcome.returncode == 0, outcome.stderr
    assert list(Path("cache").rglob("*.nbi")), "the workers compiled nothing"
    assert numbers(json.loads(outcome.stdout)) == numbers(hedgerow_json("run", "study.toml"))


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="reads the peak from /proc")
def test_2000_cells_take_about_the_memory_of_20():
    write(
        "script.py",
        """
        from pathlib import Path
        import hedgerow as hr

        class Held(hr.Strategy):
            def on_bar(self, market, book):
                if not market.bar:
                    book.hold("spot", 1)

        feed = hr.read_prices(hr.simulate_prices(400))
        for count in (20, 2000):
            hr.sweep(feed, Held(), {"band": range(count)}, db=f"{count}.duckdb")
            print(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
        """,
    )
    few, many = map(int, finished("script.py").stdout.split())
    assert query("SELECT count(*) FROM bars", "2000.duckdb") == [(2000 * 399,)]
    assert many < 1.3 * few  # holding the bars would add 96 MB, or about half
