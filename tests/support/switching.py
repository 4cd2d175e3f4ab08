"""Markov-switching GARCH written out plainly: a simulator, and the likelihood of every path."""

import itertools

import numpy as np
from scipy.stats import norm

from hedgerow.strategies.models.base import Window

# By equation (spot, futures) and regime: intercept, slope, omega, alpha, beta.
COEFFICIENTS = np.array(
    [
        [[0.02, 1.0, 0.02, 0.1, 0.4], [-0.05, 0.5, 0.5, 0.25, 0.6]],
        [[0.1, 0.0, 0.3, 0.1, 0.5], [-0.2, 0.0, 0.9, 0.2, 0.6]],
    ]
)
TRANSITION = np.array([[0.97, 0.03], [0.08, 0.92]])


def simulate(bars, seed, full=False):
    """Simulated returns, and their regimes. Without ``full`` the futures are standard normal."""
    random = np.random.default_rng(seed)
    regime, variances, shocks = 0, np.array([0.1, 1.0]), np.zeros(2)
    returns, regimes = np.empty((bars, 2)), np.empty(bars, int)
    for t in range(bars):
        regimes[t] = regime = int(random.random() > TRANSITION[regime, 0])
        intercept, slope, omega, alpha, beta = COEFFICIENTS[:, regime].T
        variances = omega + alpha * shocks**2 + beta * variances
        shocks = np.sqrt(variances) * random.standard_normal(2)
        futures = intercept[1] + shocks[1] if full else random.standard_normal()
        returns[t] = intercept[0] + slope[0] * futures + shocks[0], futures
    return Window.from_returns(*returns.T), regimes


def every_path(returns, coefficients, transition, start):
    """All paths, each one's joint density with the returns, and its variances on the last bar."""
    bars, regimes = len(returns), len(transition)
    paths = np.array(list(itertools.product(range(regimes), repeat=bars)))
    densities = transition[paths[:, :-1], paths[:, 1:]].prod(axis=1) / regimes
    last = []
    for rows, y, before in zip(coefficients, returns.T, start, strict=False):
        variance = square = before
        for t in range(bars):
            intercept, slope, omega, alpha, beta = rows[paths[:, t]].T
            variance = omega + alpha * square + beta * variance
            shock = y[t] - intercept - slope * returns[t, 1]
            square = shock**2
            if not np.isnan(y[t]):  # A last bar of NaN stands for the one to come.
                densities = densities * norm.pdf(shock, scale=np.sqrt(variance))
        last.append(variance)
    return paths, densities, last
