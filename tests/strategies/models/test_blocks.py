"""A block of steps equals the same steps made a bar at a time."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hedgerow as hr
from hedgerow.strategies.models.auto import Auto
from hedgerow.strategies.models.base import Window
from hedgerow.strategies.models.kalman import Kalman
from hedgerow.strategies.models.schedule import Walk
from hedgerow.strategies.models.simple import EWMA, OLS, Fixed, RollingOLS
from hedgerow.strategies.models.steps import joined

BARS = 130
MAKERS = {
    "fixed": lambda horizon: Fixed(0.7),
    "ols": OLS,
    "rolling-ols": partial(RollingOLS, 30),
    "ewma": EWMA,
    "auto": Auto,
    "kalman": Kalman,
}


def simulated(bars, legs=1, halts=()):
    shocks = 0.01 * np.random.default_rng(0).normal(size=(bars, 1 + legs))
    futures = shocks[:, 1:]
    for halt in halts:
        futures[halt] = 0
    return Window.from_returns(0.8 * futures.sum(axis=1) + 0.3 * shocks[:, 0], futures)


def bar_by_bar(model):
    model.__class__ = type("Subclass", (type(model),), {})
    return model


def walked(model, window, cuts, every=None):
    walk = Walk(model, window.legs, None, every)
    first, *later = sorted(cuts)
    walk.learn(window[: first // 2])
    parts = [walk.start(window[first // 2 : first])]
    parts += [walk.advance(window[a:b]) for a, b in pairwise([first, *later, len(window)])]
    return joined(parts)


def assert_same(found, expected):
    close = partial(np.testing.assert_allclose, rtol=1e-9, atol=1e-11)
    close(found.ratios, expected.ratios)
    assert found.refits.rows.tolist() == expected.refits.rows.tolist()
    assert found.refits.converged.tolist() == expected.refits.converged.tolist()
    assert found.refits.messages == expected.refits.messages
    close(found.refits.loglik, expected.refits.loglik)
    for one, other in (
        (found.details, expected.details),
        (found.refits.params, expected.refits.params),
    ):
        assert list(one) == list(other)
        for name in one:
            close(one[name], other[name], err_msg=name)


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
@settings(max_examples=15)
@given(
    horizon=st.sampled_from([None, 3, 11]),
    legs=st.integers(1, 2),
    every=st.sampled_from([None, 0, 1, 7, 10**30]),
    first=st.integers(0, 40),
    cuts=st.lists(st.integers(40, BARS), max_size=5),
    halts=st.sets(st.sampled_from([range(12), range(60, 100)])),
)
def test_any_split_gives_the_steps_of_one_bar_at_a_time(
    make, horizon, legs, every, first, cuts, halts
):
    window = simulated(BARS, 1 if make is Auto else legs, halts)
    every = 20 if make is Kalman and every in (None, 1) else every
    expected = walked(bar_by_bar(make(horizon=horizon)), window, [first], every)
    assert_same(walked(make(horizon=horizon), window, [first, *cuts], every), expected)


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
@pytest.mark.parametrize("horizon", [None, 11])
def test_no_step_of_a_block_depends_on_a_later_row(make, horizon):
    window = simulated(BARS)
    changed = window.returns * np.where(np.arange(BARS) < 90, 1, -3)[:, None] ** [1, 2]
    both = window, Window.from_returns(*changed.T)
    one, other = (walked(make(horizon=horizon), each, [20], 7).ratios for each in both)
    # Step 0 follows row 19, so step 70 follows row 89, the last that is the same.
    np.testing.assert_allclose(one[:71], other[:71], rtol=1e-12)


def test_built_in_models_are_not_called_for_each_bar(monkeypatch):
    walk, window = Walk(OLS(), 1, None, None), simulated(BARS)
    walk.start(window[:20])
    monkeypatch.delattr(OLS, "update")
    monkeypatch.delattr(OLS, "refresh")
    ratio = walk.advance(window[20:]).ratios[-1, 0]
    assert ratio == pytest.approx(np.polyfit(window.futures, window.spot, 1)[0])


def test_a_subclass_is_shown_one_row_at_a_time_and_its_methods_count():
    class Halved(EWMA):
        def update(self, latest):
            assert len(latest) == 1
            super().update(latest)

        def next_ratio(self):
            return super().next_ratio() / 2

    window, patched = simulated(BARS), EWMA()
    expected = walked(EWMA(), window, [20]).ratios / 2
    np.testing.assert_allclose(walked(Halved(), window, [20]).ratios, expected)
    patched.next_ratio = lambda: 0.25
    assert (walked(patched, window, [20]).ratios == 0.25).all()


def test_a_rolling_slope_neither_drifts_nor_remembers_an_outlier():
    returns = simulated(1_000_000).returns.copy()
    returns[999_000] *= 1e8
    window = Window.from_returns(*returns.T)
    ratios = walked(RollingOLS(50), window, [50]).ratios[:, 0]
    for end in 998_999, 999_051, 1_000_000:
        spot, futures = returns[end - 50 : end].T
        assert ratios[end - 50] == pytest.approx(np.polyfit(futures, spot, 1)[0], abs=1e-11)


def test_a_ratio_that_overflows_is_a_failure_and_is_never_held():
    returns = simulated(BARS).returns.copy()
    returns[100] = 1e200
    window = Window.from_returns(*returns.T, levels=np.zeros_like(returns))
    steps = walked(Auto(horizon=5), window, [20])
    assert (steps.ratios[81:] == steps.ratios[80]).all()
    assert steps.refits.rows[~steps.refits.converged].tolist() == list(range(81, 111))
    assert_same(steps, walked(bar_by_bar(Auto(horizon=5)), window, [20]))


@pytest.mark.parametrize("make", [OLS, RollingOLS, EWMA, Auto, Kalman])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_futures_that_move_only_by_rounding_give_no_hedge(make, unit):
    spot = 2000 + np.random.default_rng(0).normal(size=61).cumsum()

    def steps(move):
        prices = unit * np.column_stack([spot, 100 + move * (np.arange(61) % 2)])
        return walked(make(), Window.from_returns(*np.diff(prices.T), prices[1:]), [20], 10)

    assert not steps(1e-13).ratios.any()
    assert not steps(1e-13).refits.converged.any()
    assert steps(1e-6).refits.converged.all()


def test_a_subclass_may_change_the_decay_as_it_goes():
    class Forgetful(EWMA):
        def update(self, latest):
            self.decay = 1e-12
            super().update(latest)

    window = simulated(BARS)
    last = walked(Forgetful(), window, [20]).ratios[-1, 0]
    assert last == pytest.approx(window.spot[-1] / window.futures[-1])


def test_advice_on_futures_that_move_only_by_rounding_is_no_hedge():
    prices = hr.simulate_prices(60).assign(futures=100 + 1e-13 * (np.arange(60) % 2))
    advice = hr.advise(hr.read_prices(prices), hr.FuturesHedge("ols"), returns="change")
    assert advice["hedge_ratio"] == 0
    assert any("did not move" in note for note in advice["notes"])
