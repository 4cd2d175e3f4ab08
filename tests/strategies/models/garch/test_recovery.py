"""Each model finds the parameters of simulated data, chosen far from where it starts."""

import numpy as np
import pytest

from hedgerow.strategies.models.garch.component import ComponentGARCH
from hedgerow.strategies.models.garch.univariate import GARCH, GJR
from hedgerow.strategies.models.kalman import Kalman
from support import garch as plain

BARS = 24_000


def matrices(**elements):
    return {
        f"{letter}{place}": value
        for letter, values in elements.items()
        for place, value in zip(("11", "12", "22", "21"), values, strict=False)
        if value is not None
    }


MARGINS = {"omega_spot": 3, "alpha_spot": 0.35, "beta_spot": 0.4, "omega_futures": 0.5}
MARGINS |= {"alpha_futures": 0.22, "beta_futures": 0.73}
VECH = matrices(c=(0.6, 0.3, 0.4), a=(0.3, 0.15, 0.2), b=(0.45, 0.4, 0.6))
CORRECTION = {"correction_spot": -0.3, "correction_futures": 0.1}
TRUTHS = {
    "ccc": MARGINS | {"rho": -0.5},
    "dcc": MARGINS | {"dcc_alpha": 0.2, "dcc_beta": 0.72},
    "adcc": MARGINS | {"dcc_alpha": 0.06, "dcc_beta": 0.7, "dcc_gamma": 0.25},
    "vech": VECH,
    "vech-ecm": VECH | CORRECTION,
    "vech-x": VECH | CORRECTION | matrices(d=(0.06, 0.02, 0.04)),
    "vech-gjr": VECH | matrices(g=(0.25, 0.15, 0.2)),
    "diagonal-bekk": matrices(c=(1, None, 0.5, 0.6), a=(0.65, None, 0.3), b=(0.5, None, 0.85)),
    "bekk": matrices(c=(1, None, 0.5, 0.6), a=(0.5, -0.2, 0.3, 0.25), b=(0.6, 0.2, 0.7, -0.2)),
}


def check_recovered(truth, fit, errors):
    """Within four standard errors, which are themselves small enough to tell."""
    for name, value in truth.items():
        assert abs(fit.params[name] - value) < 4 * errors[name], name
        assert errors[name] < max(0.2 * abs(value), 0.02), name


@pytest.mark.parametrize(
    ("model", "recursion", "truth"),
    [
        (GARCH(), plain.garch, {"omega": 40, "alpha": 0.55, "beta": 0.25}),
        (GARCH(errors="t"), plain.garch, {"omega": 1, "alpha": 0.3, "beta": 0.5, "nu": 4}),
        (GJR(), plain.garch, {"omega": 2, "alpha": 0.45, "gamma": -0.3, "beta": 0.5}),
        (
            ComponentGARCH(),
            plain.component,
            {"omega": 0.02, "alpha": 0.1, "gamma": 0.25, "beta": 0.45, "rho": 0.99, "phi": 0.05},
        ),
    ],
    ids=["garch", "garch-t", "gjr", "gcomp"],
)
def test_variance_model_recovers_its_parameters(model, recursion, truth):
    returns = 0.7 + plain.simulate(recursion(truth, 1.0), 2 * BARS, seed=1, nu=truth.get("nu"))
    check_recovered({"mu": 0.7, **truth}, model.refit(returns), model.inference(returns).std_errors)


@pytest.mark.parametrize("name", TRUTHS)
def test_covariance_model_recovers_its_parameters(name):
    truth, levels = TRUTHS[name], np.zeros(2)
    correction = np.array([truth.get(key, 0) for key in CORRECTION])

    def mean(e):
        returns = correction * (levels[0] - levels[1]) + e
        levels[:] += returns
        return returns

    if "bekk" in name:
        recursion = plain.bekk(truth, np.eye(2))
    elif "vech" in name:
        recursion = plain.vech(truth, np.eye(2), lambda: levels[0] - levels[1])
    else:
        rho = truth.get("rho", 0.4)
        nbar = np.array([[0.5, 0.272], [0.272, 0.5]])  # E[n n'] for normal z correlated 0.4
        recursion = plain.dcc(truth, [1, 1], np.array([[1, rho], [rho, 1]]), nbar)
    window = plain.as_window(plain.simulate(recursion, BARS, seed=2, mean=mean))
    model = plain.COVARIANCE_MODELS[name]()
    check_recovered(truth, model.refit(window), model.inference(window).std_errors)


def test_kalman_recovers_its_noise_ratio_and_tracks_the_slope():
    futures, noise, steps = np.random.default_rng(4).standard_normal((3, BARS))
    slope = 1 + np.cumsum(steps * np.sqrt(0.002 * 0.25 / 4))
    window = plain.as_window(np.column_stack([slope * 2 * futures + 0.5 * noise, 2 * futures]))
    model = Kalman()
    truth = {"noise_ratio": 0.002, "error_variance": 0.25}
    check_recovered(truth, model.refit(window), model.inference(window).std_errors)
    # The filter's steady variance is sqrt(noise ratio) x var(e) / var(futures).
    assert np.var(model.filter(window)[:, 0] - slope) == pytest.approx(0.0028, rel=0.25)
