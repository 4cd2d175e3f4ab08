import numpy as np
import pytest
from scipy.special import expit

from hedgerow.strategies.models.base import Window
from hedgerow.strategies.models.lstm import LSTM
from hedgerow.strategies.models.lstm_network import loss_gradient, new_tape, outputs, train


def random_case(hidden, lags):
    random = np.random.default_rng(hidden)
    return random.normal(0, 0.5, (hidden + 4, 4 * hidden)), random.normal(size=(lags + 2, 2))


def gradient_of(weights, inputs, lags, sample=1):
    gradient = np.empty_like(weights)
    loss_gradient(weights, inputs, sample, 0.7, -1.3, new_tape(weights, lags), gradient)
    return gradient


def plain_output(weights, rows):
    """The textbook LSTM."""
    units = weights.shape[1] // 4
    hidden = cell = np.zeros(units)
    for row in rows:
        enter, keep, new, show = np.split(np.r_[row, hidden, 1] @ weights[:-1], 4)
        cell = expit(keep) * cell + expit(enter) * np.tanh(new)
        hidden = expit(show) * np.tanh(cell)
    return np.r_[hidden, 1] @ weights[-1, : units + 1]


@pytest.mark.parametrize(("hidden", "lags"), [(1, 1), (5, 4), (15, 6)])
def test_outputs_are_the_textbook_network(hidden, lags):
    weights, inputs = random_case(hidden, lags)
    expected = [plain_output(weights, inputs[i : i + lags]) for i in range(3)]
    assert outputs(weights, inputs, lags) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("hidden", "lags"), [(1, 1), (5, 4), (15, 6)])
def test_gradients_match_finite_differences(hidden, lags):
    weights, inputs = random_case(hidden, lags)
    expected = np.empty_like(weights)
    for index in np.ndindex(weights.shape):
        nudge = np.zeros_like(weights)
        nudge[index] = 1e-6
        up, down = (0.7 + 1.3 * outputs(weights + n, inputs, lags)[1] for n in (nudge, -nudge))
        expected[index] = (up**2 - down**2) / 2e-6
    assert gradient_of(weights, inputs, lags) == pytest.approx(expected, abs=1e-7)


def test_training_takes_the_steps_of_adam():
    # Algorithm 1 of Kingma and Ba.
    weights, inputs = random_case(3, 4)
    expected, mean, square, order = weights.copy(), 0, 0, np.array([2, 0, 1])
    for step, sample in enumerate(order, 1):
        gradient = gradient_of(expected, inputs, 4, sample)
        mean, square = 0.9 * mean + 0.1 * gradient, 0.999 * square + 0.001 * gradient**2
        expected -= 0.01 * mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.999**step)) + 1e-8)
    samples = inputs, 4, np.full(3, 0.7), np.full(3, -1.3), order
    train(weights, np.zeros((2, weights.size)), 0, 0.01, *samples)
    assert weights == pytest.approx(expected, abs=1e-9)


def simulated(swing, bars=4000):
    """A ratio of 1, plus or minus ``swing`` as the last two futures returns agree in sign."""
    futures, noise = np.random.default_rng(5).normal(size=(2, bars))
    ratios = 1 + swing * np.sign(np.roll(futures, 1) * np.roll(futures, 2))
    return Window.from_returns(0.01 * (ratios * futures + 0.3 * noise), 0.01 * futures)


def variance_over_ols(window):
    model, later = LSTM(), window[2500:]
    ols = model.refit(window[:2500]).params["ols_ratio"]
    ratios = model.filter(window)[2500:, 0]
    return np.var(later.spot - ratios * later.futures) / np.var(later.spot - ols * later.futures)


def test_it_learns_a_ratio_that_depends_on_past_returns():
    # The true ratio leaves 0.3^2 of OLS's 0.3^2 + 0.4^2, which is 0.36.
    assert 0.33 < variance_over_ols(simulated(0.4)) < 0.48


def test_early_stopping_keeps_it_near_ols_when_there_is_nothing_to_learn():
    assert variance_over_ols(simulated(0.0)) == pytest.approx(1, abs=0.015)


def test_a_refit_builds_on_the_last_weights():
    window, model = simulated(0.4, 1500), LSTM(epochs=2, networks=1)
    losses = [model.refit(window).params["validation_loss"] for _ in range(8)]
    assert losses == sorted(losses, reverse=True)
    assert losses[-1] < 0.75 * losses[0]


def test_the_seeds_differ_and_their_ratios_are_averaged():
    window = simulated(0.4, 1500)

    def ratios(networks, seed):
        model = LSTM(networks=networks, seed=seed, epochs=10)
        model.refit(window)
        return model.filter(window)

    alone, together = (np.std(ratios(count, 1) - ratios(count, 2)) for count in (1, 6))
    assert 0 < together < 0.75 * alone
