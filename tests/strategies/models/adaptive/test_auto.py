import numpy as np
import pytest

from hedgerow.strategies.models.auto import Auto
from hedgerow.strategies.models.base import Window

BARS = 4000


def simulated(ratios, noise=0.3, seed=0):
    futures, errors = np.random.default_rng(seed).normal(size=(2, BARS))
    return Window.from_returns(ratios * futures + noise * errors, futures)


def fitted(window):
    model = Auto()
    model.refit(window)
    return model


def test_its_ols_member_is_the_regression_slope_and_the_weights_sum_to_one():
    window, model = simulated(0.6), Auto()
    params = model.refit(window).params
    assert params["ratio_ols"] == pytest.approx(np.polyfit(window.futures, window.spot, 1)[0])
    assert sum(model.details().values()) == pytest.approx(1)
    assert model.details()["weight_ols"] >= 0.1


@pytest.mark.parametrize("ratio", [0.01, -0.7, 42.0])
def test_one_for_one_is_soon_dropped_where_it_makes_no_sense(ratio):
    model = fitted(simulated(ratio, noise=0.1 * abs(ratio))[:30])
    assert model.details()["weight_naive"] < 1e-6
    assert model.next_ratio() == pytest.approx(ratio, rel=0.06)


def test_it_follows_a_break_that_ols_averages_over():
    # Half at 0.5 and half at 1: OLS ends at 0.75.
    assert fitted(simulated(np.repeat([0.5, 1.0], BARS // 2))).next_ratio() > 0.93


def test_it_hardly_trades_when_the_ratio_is_constant():
    ratios = Auto().filter(simulated(0.6))[1000:, 0]
    assert np.abs(ratios - 0.6).max() < 0.06
    assert np.abs(np.diff(ratios)).mean() < 0.004


def test_a_bad_futures_tick_moves_it_far_less_than_ols():
    spot, futures = simulated(0.6).returns.T.copy()
    futures[3000:3002] += [60, -60]
    model = Auto()
    ols = model.refit(Window.from_returns(spot, futures)[:3200]).params["ratio_ols"]
    assert ols < 0.2
    assert model.next_ratio() == pytest.approx(0.6, abs=0.1)


def test_it_learns_that_the_ratio_falls_near_expiry():
    days = 29.0 - np.arange(BARS) % 30
    near = np.roll(days, 1) < 3
    window = simulated(np.where(near, 0.4, 1.0))
    dated = Window(window.returns, window.levels, days)

    def fall(ratios):
        return ratios[2000:][~near[2000:]].mean() - ratios[2000:][near[2000:]].mean()

    assert fall(Auto().filter(dated)) > 0.15
    assert abs(fall(Auto().filter(window))) < 0.05


def test_it_learns_a_ratio_that_rises_with_volatility():
    stormy = np.arange(BARS) % 200 < 60
    futures, errors = np.random.default_rng(1).normal(size=(2, BARS))
    futures *= np.where(stormy, 2, 1)
    spot = np.where(stormy, 0.9, 0.6) * futures + 0.3 * errors
    params = Auto().refit(Window.from_returns(spot, futures)).params
    assert params["effect_volatility"] > 0.03
    assert params["weight_conditional"] > 0.5


def test_a_stale_start_is_forgotten():
    spot, futures = simulated(0.8).returns.T.copy()
    spot[:300] = 0
    assert fitted(Window.from_returns(spot, futures)).next_ratio() == pytest.approx(0.8, abs=0.05)
