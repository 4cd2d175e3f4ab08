"""Each Gibbs step against a posterior that can be worked out in full."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import invgamma

from hedgerow.strategies.models.regimes.chain import ordered
from hedgerow.strategies.models.regimes.diagnostics import convergence
from hedgerow.strategies.models.regimes.metropolis import (
    draw_coefficients,
    information,
    log_likelihood,
)
from hedgerow.strategies.models.regimes.paths import count_moves, draw_path
from support.switching import every_path

# Long memories and unlike regimes, so that the proposal's approximation is a poor one.
AWKWARD = np.array(
    [
        [[0.0, 1.0, 0.02, 0.05, 0.9], [0.1, 0.4, 1.5, 0.6, 0.5], [-0.3, 0.7, 0.1, 0.3, 0.1]],
        [[0.1, 0.0, 0.1, 0.05, 0.9], [-0.2, 0.0, 1.5, 0.4, 0.4], [0.0, 0.0, 0.5, 0.1, 0.2]],
    ]
)
RETURNS = np.array(
    [[0.5, 0.4], [-0.4, -1.0], [0.9, 0.7], [-0.2, 0.3], [2.4, 0.6], [-1.9, 0.2], [0.3, -2.1]]
)


def distance_from_exact_posterior(equations, regimes, edges, corrected=True):
    """The total variation between the chain's visits and the enumerated posterior of the paths."""
    returns = RETURNS[: edges[-1]]
    coefficients, start = AWKWARD[:equations, :regimes].copy(), (0.1, 0.5)[:equations]
    transition = np.array([[6.0, 2, 1], [4, 4, 1], [1, 3, 5]])[:regimes, :regimes]
    transition /= transition.sum(axis=1, keepdims=True)
    _, exact, _ = every_path(returns, coefficients, transition, start)
    bars, sweeps = len(returns), 150_000
    series = returns.T[:equations].copy()
    regressors = np.array([returns[:, 1], np.zeros(bars)])[:equations]
    uniforms = np.random.default_rng(0).random((sweeps, bars + len(edges)))
    uniforms[:, bars:] *= corrected
    model = series, regressors, coefficients, start, tuple(map(tuple, transition.tolist()))
    path, visited, edges = np.zeros(bars, np.uint8), np.empty((sweeps, bars), int), np.array(edges)
    for sweep in range(sweeps):
        draw_path(path, *model, edges, uniforms[sweep])
        visited[sweep] = path
    visits = np.bincount(visited @ regimes ** np.arange(bars)[::-1], minlength=len(exact))
    return np.abs(visits / sweeps - exact / exact.sum()).sum() / 2


@pytest.mark.parametrize(
    ("equations", "regimes", "edges"),
    [
        (1, 2, [0, 7]),
        (1, 2, [0, 3, 5, 7]),
        (1, 2, list(range(8))),
        (2, 2, [0, 2, 6, 7]),
        (2, 3, [0, 2, 5]),
    ],
)
def test_sampled_paths_match_the_enumerated_posterior(equations, regimes, edges):
    assert distance_from_exact_posterior(equations, regimes, edges) < 0.016


def test_the_proposal_alone_does_not_match_it():
    assert distance_from_exact_posterior(1, 2, [0, 3, 5, 7], corrected=False) > 0.05


def test_metropolis_finds_the_conjugate_posterior_of_a_mean_and_a_variance():
    # With flat priors and no GARCH terms the variance is inverse gamma((n - 3) / 2, SS / 2).
    random = np.random.default_rng(1)
    y, path = random.normal(0.3, 1.0, 30), np.zeros(30, np.uint8)
    rows, bounds = (
        np.array([[0.0, 0, 1, 0, 0]]),
        np.array([[-9.0, 0, 0.01, 0, 0], [9, 0, 99, 0, 0]]),
    )
    kept = np.empty((20_000, 5))
    for row in kept:
        steps = random.normal(size=(5, 1, 5)) * [0.3, 0, 0.5, 0, 0]
        draw_coefficients(rows, bounds, path, y, np.zeros(30), 1.0, steps, random.random(5))
        row[:] = rows[0]
    exact = invgamma(27 / 2, scale=30 * y.var() / 2)
    assert kept[:, 0].mean() == pytest.approx(y.mean(), abs=0.01)
    levels = [0.1, 0.5, 0.9]
    assert np.quantile(kept[:, 2], levels) == pytest.approx(exact.ppf(levels), rel=0.02)


def test_the_likelihood_of_a_path_is_the_product_of_its_normal_densities():
    paths, densities, _ = every_path(RETURNS, AWKWARD[:1, :2], np.full((2, 2), 0.5), [0.1])
    spot, futures = RETURNS.T.copy()
    for path, density in zip(paths.astype(np.uint8), densities, strict=True):
        loglik = log_likelihood(AWKWARD[0], path, spot, futures, 0.1, np.empty((2, 7)))
        assert loglik - 3.5 * np.log(2 * np.pi) == pytest.approx(np.log(density * 2**7))


def test_information_without_garch_terms_is_that_of_a_regression():
    spot, futures = RETURNS.T.copy()
    found = information(np.array([[0.0, 1, 0.5, 0, 0]]), np.zeros(7, np.uint8), spot, futures, 1.0)
    expected = [[7, futures.sum(), 0], [futures.sum(), futures @ futures, 0], [0, 0, 7]]
    assert found[:3, :3] == pytest.approx(np.array(expected) / 0.5, abs=1e-5)


def test_moves_are_counted_from_row_to_column():
    assert count_moves(np.array([0, 0, 0, 1, 1], np.uint8), 2).tolist() == [[2, 1], [0, 1]]


def test_ordering_relabels_both_equations_and_the_transitions():
    transition = np.arange(9.0).reshape(1, 3, 3)
    coefficients, moves = ordered(AWKWARD[None], transition)
    assert coefficients[0, :, :, 2].tolist() == [[0.02, 0.1, 1.5], [0.1, 0.5, 1.5]]
    assert moves[0].tolist() == [[0, 2, 1], [6, 8, 7], [3, 5, 4]]


@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_effective_samples_of_an_autoregression(memory):
    draws = lfilter([1], [1, -memory], np.random.default_rng(2).normal(size=(4, 20_000)))
    r_hat, effective = convergence(draws)
    assert effective == pytest.approx(draws.size * (1 - memory) / (1 + memory), rel=0.1)
    assert r_hat == pytest.approx(1, abs=0.005)


def test_r_hat_sees_chains_that_differ_drift_or_stand_still():
    noise = np.random.default_rng(3).normal(size=(2, 2000))
    assert convergence(noise + np.array([[0], [1]]))[0] > 1.1
    assert convergence(noise + np.linspace(0, 2, 2000))[0] > 1.1
    assert convergence(np.ones((2, 100)))[0] == np.inf
