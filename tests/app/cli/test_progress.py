"""The time left, on a clock that the test moves."""

import pytest

import hedgerow as hr
from hedgerow.app.cli import progress
from support.cli import hedgerow
from support.sweeps import write


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def test_the_time_left_follows_the_recent_speed_and_counts_runs_to_come():
    clock = Clock()
    estimate = progress.Estimate(1000, 3, clock)
    estimate.advance("quick", 1000)
    estimate.advance("slow", 0)
    assert estimate.seconds_left() is None
    for second in range(11):  # a warm-up of 500 bars at once, then two bars a second
        clock.now = second
        estimate.advance("slow", 500 + 2 * second)
    assert estimate.seconds_left() == pytest.approx(240 + 250)
    estimate.advance("beside it", 0)
    for second in (1, 2, 3):
        clock.now += 1
        estimate.advance("beside it", 10 * second)
    assert estimate.seconds_left() == pytest.approx(240)


def test_a_stall_for_compiling_is_not_taken_for_the_speed():
    clock = Clock()
    estimate = progress.Estimate(100, 1, clock)
    for clock.now, done in ((0, 0), (1, 10), (60, 20), (61, 30)):
        estimate.advance("cold", done)
    assert estimate.seconds_left() == pytest.approx(7)


def test_a_long_job_is_announced_once_and_then_reported_now_and_then():
    clock = Clock()
    estimate, said = progress.Estimate(600, 1, clock), {}
    for second in range(70):
        clock.now = second
        estimate.advance("slow", second)
        if word := estimate.word("Do less.", routine=True):
            said[second] = word
    assert said == {
        5: "This will take a while: about 10 min left. Do less.",
        35: "6% done after 35 s, about 9 min left.",
        65: "11% done after 65 s, about 9 min left.",
    }


def test_a_command_without_a_terminal_reports_progress_and_names_what_shortens_it(monkeypatch):
    for name in ("LONG", "FIRST_WORD", "BETWEEN_WORDS"):
        monkeypatch.setattr(progress, name, 0)
    hr.simulate_prices(5000).to_csv("prices.csv")
    write("own.py", "import hedgerow as hr\nclass Own(hr.Strategy):\n def on_bar(self, m, b): pass")
    said = hedgerow("futures", "prices.csv", "--models", "own.py:Own").err
    assert said.count("--refit-every") == 1 and "% done after" in said
