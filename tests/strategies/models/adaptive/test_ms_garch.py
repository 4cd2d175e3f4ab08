import numpy as np
import pandas as pd
import pytest

from hedgerow.strategies.models.base import Window
from hedgerow.strategies.models.regimes import forward
from hedgerow.strategies.models.regimes.model import MSGARCH
from support.switching import COEFFICIENTS, TRANSITION, every_path, simulate

NAMES = ["intercept", "slope", "omega", "alpha", "beta"]
SPOT_TRUTH = {
    f"{name}_{regime + 1}": COEFFICIENTS[0, regime, column]
    for regime in range(2)
    for column, name in enumerate(NAMES)
} | {"transition_1_1": TRANSITION[0, 0], "transition_2_2": TRANSITION[1, 1]}


@pytest.mark.parametrize(("bars", "tolerance"), [(3, 1e-10), (12, 2e-3)])
def test_the_filter_gives_the_ratio_and_likelihood_of_all_paths(bars, tolerance):
    # Exact while no path has been merged, and close afterwards.
    returns, start = simulate(bars, seed=4, full=True)[0].returns, np.array([0.2, 1.0])
    transition = np.array([[0.8, 0.2], [0.3, 0.7]])
    coming = np.vstack([returns, [np.nan, np.nan]])
    paths, densities, (_, variance) = every_path(coming, COEFFICIENTS, transition, start)
    chances, regime = densities / densities.sum(), paths[:, -1]
    (intercept, drift), slope = COEFFICIENTS[:, regime, 0], COEFFICIENTS[0, regime, 1]
    between = np.cov(intercept + slope * drift, drift, aweights=chances, ddof=0)
    exact = (between[0, 1] + chances @ (slope * variance)) / (between[1, 1] + chances @ variance)

    filters = forward.Forward(COEFFICIENTS[None], transition[None], start)
    loglik = filters.advance(returns)[0]
    assert loglik == pytest.approx(np.log(densities.sum()), rel=tolerance)
    assert forward.hedge_ratio(filters.forecast()) == pytest.approx(exact, abs=tolerance)
    assert filters.forecast()[0, -1] == pytest.approx(chances @ regime, abs=tolerance)


def test_the_ratio_averages_covariances_and_variances_not_ratios():
    # Two draws, slopes 1 and 0.5, futures variances 1 and 3: (1 + 1.5) / (1 + 3).
    coefficients = np.zeros((2, 2, 2, 5))
    coefficients[:, 0, :, 1], coefficients[:, :, :, 2] = [[1], [0.5]], [[[1]], [[3]]]
    filters = forward.Forward(coefficients, np.full((2, 2, 2), 0.5), np.ones(2))
    assert forward.hedge_ratio(filters.forecast()) == pytest.approx(0.625)


def test_intervals_cover_the_true_parameters_about_as_often_as_they_claim():
    covered, errors = [], []
    for seed in range(20):
        window, _ = simulate(1000, seed)
        model = MSGARCH(draws=1200, burn_in=200, chains=1, seed=seed)
        model.refit(window)
        for name, truth in SPOT_TRUTH.items():
            found = model.posterior()[name]
            covered.append(found.low <= truth <= found.high)
            errors.append((found.mean - truth) / found.deviation)
    # 240 intervals of 95%: three binomial standard deviations are 0.04.
    assert 0.9 <= np.mean(covered) <= 0.99
    assert 0.8 < np.sqrt(np.mean(np.square(errors))) < 1.25


def test_the_full_model_recovers_both_equations():
    window, _ = simulate(3000, seed=1, full=True)
    model = MSGARCH(full=True, draws=1500, burn_in=200)
    params, errors = model.refit(window).params, model.inference(window).std_errors
    futures = zip(["mean", "omega", "alpha", "beta"], COEFFICIENTS[1].T[[0, 2, 3, 4]], strict=True)
    truths = {f"futures_{name}_{i + 1}": row[i] for name, row in futures for i in range(2)}
    for name, truth in (SPOT_TRUTH | truths).items():
        assert abs(params[name] - truth) < 3.5 * errors[name] < 1.5, name


@pytest.fixture(scope="module")
def fitted():
    window, regimes = simulate(2000, seed=7)
    model = MSGARCH(draws=1500, burn_in=200)
    return model, model.refit(window[:1200]), window, regimes


def test_out_of_sample_the_ratio_follows_the_regime_of_the_bar_before(fitted):
    model, _, window, regimes = fitted
    ratios, before = model.filter(window)[1200:, 0], regimes[1199:-1]
    assert ratios[before == 0].mean() > 0.9
    assert ratios[before == 1].mean() < 0.65


def test_details_hold_the_band_and_the_predicted_probabilities(fitted):
    model, fit, _, _ = fitted
    details = model.details()
    assert details["ratio_low"] < model.next_ratio() < details["ratio_high"]
    assert details["regime_1"] + details["regime_2"] == pytest.approx(1)
    mixed = sum(details[f"regime_{i}"] * fit.params[f"slope_{i}"] for i in (1, 2))
    assert model.next_ratio() == pytest.approx(mixed, abs=0.01)


def test_a_warm_refit_needs_fewer_draws_for_the_same_answer():
    window, _ = simulate(1100, seed=8)
    model = MSGARCH(draws=2000, refit_draws=400, burn_in=200)
    cold = model.refit(window[:1000])
    warm = model.refit(window[20:1020])
    assert model.inference(window[20:1020]).statistics["draws"] == 400
    assert warm.params["slope_2"] == pytest.approx(cold.params["slope_2"], abs=0.05)


def test_too_few_draws_bring_a_warning():
    window, _ = simulate(500, seed=9)
    model = MSGARCH(draws=40, burn_in=20)
    fit = model.refit(window)
    assert fit.converged
    assert "Take more draws" in fit.message
    assert any("R-hat" in note for note in model.inference(window).notes)


@pytest.mark.parametrize("name", ["wti", "gasoline_nyh"])
def test_energy_has_a_calm_regime_near_one_and_a_volatile_one_below(reference, name):
    prices = pd.read_csv(reference / f"data/futures/{name}.csv", index_col="date")
    returns = 100 * np.log(prices.loc["1996":"2006", ["spot", "futures"]]).diff().dropna()
    window, model = Window.from_returns(returns.spot, returns.futures), MSGARCH()
    params = model.refit(window).params
    statistics = model.inference(window).statistics
    assert params["slope_1"] == pytest.approx(1, abs=0.06)
    assert params["slope_2"] < 0.85
    assert params["omega_2"] > 5 * params["omega_1"]
    assert max(statistics["r_hat_slope_1"], statistics["r_hat_slope_2"]) < 1.05
