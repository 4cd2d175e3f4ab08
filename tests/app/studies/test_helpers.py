"""By default a command takes on workers only when its work is slow."""

import os
from pathlib import Path

import pytest

import hedgerow as hr
from hedgerow.app.comparison import Comparison
from hedgerow.app.studies import helpers
from hedgerow.app.studies.tasks import interruptible
from hedgerow.engine.terms import Terms
from support.cli import hedgerow_json
from support.sweeps import is_running, numbers, small_feed, write

MEETING = '''
import os, time
from pathlib import Path
import hedgerow as hr

class Meeting(hr.Strategy):
    """In the process ``home`` it waits until another has begun a cell."""

    def __init__(self, home, share=1.0, away="works"):
        self.home, self.share, self.away = home, share, away

    def on_start(self, setup):
        if os.getpid() != self.home:
            Path(f"met-{os.getpid()}").touch()
            if self.away == "dies":
                os._exit(1)
            assert self.away == "works"
        deadline = time.monotonic() + 120
        while not list(Path().glob("met-*")) and time.monotonic() < deadline:
            time.sleep(0.02)

    def on_bar(self, market, book):
        book.hold("spot", 1)
        book.target("futures", -self.share)
'''


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    write("meeting.py", MEETING)


@pytest.mark.parametrize("away", ["works", "fails", "dies"])
def test_slow_work_is_shared_and_gives_the_numbers_of_one_process(away):
    hr.simulate_prices(60).to_csv("prices.csv")
    models = [f"meeting.py:Meeting:home={os.getpid()}:away={away}:share={n}" for n in (1, 2, 3)]
    command = "futures", "prices.csv", "--models", ",".join(models)
    shared = hedgerow_json(*command)
    (met,) = Path().glob("met-*")
    assert not is_running(int(met.name.partition("-")[2]))
    assert numbers(shared) == numbers(hedgerow_json(*command, "--jobs", 1))


def test_a_slow_study_is_shared_too():
    model = f'{{ model = "meeting.py:Meeting", home = {os.getpid()} }}'
    write("s.toml", f"simulated = {{ bars = 60 }}\nmodels = [{model}]\n[grid]\nshare = [1, 2, 3]")
    shared = hedgerow_json("run", "s.toml")
    assert list(Path().glob("met-*"))
    assert numbers(shared) == numbers(hedgerow_json("run", "s.toml", "--jobs", 1, "--fresh"))


def test_quick_work_starts_no_worker(monkeypatch):
    monkeypatch.setattr(helpers, "SLOW_CELL", 600)
    monkeypatch.setattr(helpers, "Worker", lambda: pytest.fail("a worker was started"))
    comparison = Comparison(
        small_feed(60), {n: hr.FuturesHedge(n) for n in ("ols", "ewma")}, Terms()
    )
    comparison.run(None)
    assert [run.strategy for run in comparison.finished()] == ["ols", "ewma"]


def test_ctrl_c_inside_compiled_code_is_still_ctrl_c():
    with pytest.raises(KeyboardInterrupt), interruptible():
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()
