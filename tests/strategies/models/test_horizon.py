"""The estimators when they aim at a horizon."""

import pickle

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.strategies.models.base import Window
from hedgerow.strategies.models.schedule import Walk

MODELS = [hr.OLS, hr.RollingOLS, hr.EWMA, hr.Kalman, hr.Auto]
each_model = pytest.mark.parametrize("make", MODELS)


def noisy_quotes(bars, slope=1.0, seed=0):
    """Simulated prices that share a random walk, each quoted with noise as large as its step.

    Over N bars the best ratio is ``slope * N / (N + 2)``.
    """
    steps, own, other = 0.01 * np.random.default_rng(seed).normal(size=(3, bars + 1))
    value = steps.cumsum()
    return Window.from_returns(slope * np.diff(value + own), np.diff(value + other))


def ratios(model, window, warmup, every=None):
    walk = Walk(model, window.legs, None, every)
    return np.r_[walk.start(window[:warmup]).ratios, walk.advance(window[warmup:]).ratios]


def regression(returns, span):
    sums = pd.DataFrame(returns).rolling(span).sum().dropna().to_numpy()
    return np.linalg.lstsq(np.c_[np.ones(len(sums)), sums[:, 1:]], sums[:, 0])[0][1:]


@each_model
@pytest.mark.parametrize("horizon", [5, 21, 42, 63])  # 42 is reached during the check
def test_it_keeps_the_contract(make, horizon):
    hr.check_model(make(horizon=horizon))


@each_model
@pytest.mark.parametrize("slope", [1.0, 0.4])
def test_it_sees_through_noise_that_washes_out(make, slope):
    window = noisy_quotes(4000, slope)
    for horizon, best in (None, 1 / 3), (21, 21 / 23):
        found = ratios(make(horizon=horizon), window, 2000, 500)
        assert found.mean() == pytest.approx(slope * best, abs=0.1 * slope)


@each_model
def test_a_horizon_of_one_is_the_plain_model(make):
    window = noisy_quotes(100)
    assert (ratios(make(horizon=1), window, 50, 25) == ratios(make(), window, 50, 25)).all()


@pytest.mark.parametrize("legs", [1, 2])
def test_least_squares_is_the_regression_of_overlapping_sums(legs):
    returns = np.c_[noisy_quotes(700).returns, noisy_quotes(700, seed=1).spot][:, : 1 + legs]
    window = Window.from_returns(returns[:, 0], returns[:, 1:])
    expanding = ratios(hr.OLS(horizon=21), window, 10)
    for end, span in (19, 1), (20, 2), (79, 4), (209, 16), (210, 21), (700, 21):
        assert expanding[end - 10] == pytest.approx(regression(returns[:end], span), abs=1e-11)
    for horizon, span in (21, 21), (63, 25):
        rolling = ratios(hr.RollingOLS(250, horizon=horizon), window, 10)
        assert rolling[-1] == pytest.approx(regression(returns[-250:], span), abs=1e-11)


def test_the_ewma_spreads_its_decay_over_the_horizon():
    window = noisy_quotes(2000)
    spot, futures = (pd.Series(each).rolling(5).sum() for each in window.returns.T)
    faded = pd.concat([spot * futures, futures**2], axis=1).ewm(alpha=1 - 0.9**0.2).mean()
    expected = faded.iloc[-1, 0] / faded.iloc[-1, 1]
    assert ratios(hr.EWMA(0.9, horizon=5), window, 10)[-1, 0] == pytest.approx(expected, abs=1e-11)


def test_the_standard_error_allows_for_the_overlap():
    slopes, errors = [], []
    for seed in range(200):
        futures, noise = np.random.default_rng(seed).normal(size=(2, 2000))
        window, model = Window.from_returns(futures + noise, futures), hr.OLS(horizon=21)
        slopes.append(model.refit(window).params["slope"])
        errors.append(model.inference(window).std_errors["slope"])
    assert np.mean(errors) == pytest.approx(np.std(slopes), rel=0.2)


@each_model
def test_a_sample_shorter_than_the_horizon_gives_no_wild_ratio(make):
    for seed in range(10):
        futures, noise = np.random.default_rng(seed).normal(size=(2, 200))
        window = Window.from_returns(0.8 * futures + 0.3 * noise, futures)
        assert np.abs(ratios(make(horizon=63), window, 50, 30) - 0.8).max() < 0.35


@pytest.mark.parametrize("slope", [0.01, -0.7, 42.0])
def test_auto_soon_drops_one_for_one_where_it_makes_no_sense(slope):
    futures, noise = np.random.default_rng(0).normal(size=(2, 50))
    model = hr.Auto(horizon=63)
    model.refit(Window.from_returns(slope * (futures + 0.1 * noise), futures))
    assert model.next_ratio() == pytest.approx(slope, rel=0.06)


@each_model
def test_a_long_halt_of_the_futures_gives_no_wild_ratio(make):
    futures, noise = np.random.default_rng(0).normal(size=(2, 3000))
    futures[1000:2500] = 0
    window = Window.from_returns(0.8 * futures + 0.05 * noise, futures)
    found = ratios(make(horizon=21), window, 500, 250)
    assert np.abs(found - 0.8).max() < 0.3


@each_model
def test_what_it_keeps_does_not_grow_with_the_run(make):
    window, sizes = noisy_quotes(20_000), []
    for end in 2_000, 20_000:
        model = make(horizon=21)
        ratios(model, window[:end], 50, 0)
        sizes.append(len(pickle.dumps(model)))
    assert sizes[1] < sizes[0] + 100


@each_model
def test_a_run_aims_a_copy_unless_the_model_has_its_own_horizon(make):
    model, window = make(), noisy_quotes(100)
    aimed = model.for_horizon(5)
    assert (model.horizon, aimed.horizon, aimed.for_horizon(9).horizon) == (None, 5, 5)
    assert (ratios(aimed, window, 60, 0) == ratios(make(horizon=5), window, 60, 0)).all()


def test_a_fixed_ratio_needs_no_aim_and_the_samplers_have_none():
    assert hr.Fixed(0.5).for_horizon(21).ratio == 0.5
    assert hr.LSTM().for_horizon(21) is None
    assert hr.MSGARCH().for_horizon(21) is None


def test_a_subclass_keeps_its_own_constructor_and_its_own_meaning_of_horizon():
    class Shrunk(hr.OLS):
        def __init__(self, share):
            self.share = share

        def next_ratio(self):
            return self.share * super().next_ratio()

    class Labelled(hr.EWMA):
        def __init__(self):
            self.horizon = "long"
            super().__init__()

    window = noisy_quotes(100)
    expected = ratios(hr.OLS(horizon=5), window, 60) / 2
    assert ratios(Shrunk(0.5).for_horizon(5), window, 60) == pytest.approx(expected)
    assert (ratios(Labelled().for_horizon(5), window, 60) == ratios(hr.EWMA(), window, 60)).all()


def test_a_window_too_short_for_the_horizon_says_so():
    assert hr.RollingOLS(250, horizon=25).cautions() == []
    [caution] = hr.RollingOLS(250, horizon=63).cautions()
    assert "horizon of 25, not 63" in caution
    assert "window=630" in caution
