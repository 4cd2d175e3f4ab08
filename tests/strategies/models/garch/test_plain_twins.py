"""Each compiled recursion against its plain version, and each gradient against differences."""

import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from hedgerow.strategies.models import kalman
from hedgerow.strategies.models.garch.component import ComponentGARCH
from hedgerow.strategies.models.garch.correlation import ADCC, DCC
from hedgerow.strategies.models.garch.univariate import GARCH, GJR
from hedgerow.strategies.models.search import Search
from support import garch as plain

VARIANCE_MODELS = {
    "garch": (GARCH, plain.garch),
    "gjr": (GJR, plain.garch),
    "component": (lambda **options: ComponentGARCH(False, **options), plain.component),
    "leverage": (ComponentGARCH, plain.component),
}


@pytest.fixture(autouse=True)
def gradients_match_differences(monkeypatch):
    """Checks every likelihood that a test here fits, at a point away from its optimum."""
    run, checked = Search.run, []

    def checking(search, problem, bar):
        point = problem.starts()[0]
        point = point * np.random.default_rng(1).uniform(0.97, 1, len(point)) + 0.001
        loss, gradient = problem(point)
        nudges = 1e-6 * np.eye(len(point))
        slopes = [(problem(point + d)[0] - problem(point - d)[0]) / 2e-6 for d in nudges]
        assert gradient == pytest.approx(slopes, rel=1e-5, abs=1e-5)
        assert problem.row_losses(point).sum() == pytest.approx(loss)
        for inner in problem.nested():
            start = inner.starts()[0]
            same = problem(problem.embed(inner, start))[0]
            # The thinnest t is not quite Gaussian.
            slack = 0.5 if problem.student != inner.student else 1e-8
            assert same == pytest.approx(inner(start)[0], abs=slack)
        checked.append(problem.key)
        return run(search, problem, bar)

    monkeypatch.setattr(Search, "run", checking)
    yield
    assert checked


@pytest.mark.parametrize("options", [{}, {"mean": "zero"}, {"errors": "t"}], ids=str)
@pytest.mark.parametrize("name", VARIANCE_MODELS)
def test_weighted_variance_model_equals_its_plain_version(name, options, pair):
    make, recursion = VARIANCE_MODELS[name]
    model, weights = make(**options), np.ones(390)
    weights[100:105], weights[200] = 0.1, 0
    fit = model.refit(pair.spot[:390], weights)
    e = pair.spot - fit.params["mu"]
    h = plain.run(recursion(fit.params, np.average(e[:390] ** 2, weights=weights)), e)
    logliks = plain.logliks(e[:390], h, fit.params.get("nu"))
    assert fit.loglik == pytest.approx(weights @ logliks, abs=1e-7)
    for bar in range(390, 400):
        assert model.next_variance() == pytest.approx(h[bar], rel=1e-9)
        model.update(pair.spot[bar])


def check_covariance_model(model, window):
    fit = model.refit(window)
    e, h = plain.covariances(model, fit.params, window)
    assert fit.loglik == pytest.approx(plain.logliks(e, h, fit.params.get("nu")).sum(), abs=1e-6)
    assert model.next_covariance() == pytest.approx(h[-1], rel=1e-8)
    ratios = np.linalg.solve(h[:, 1:, 1:], h[:, 1:, :1])[..., 0]
    assert model.filter(window) == pytest.approx(ratios[:-1], rel=1e-7)
    assert np.ravel(model.next_ratio()) == pytest.approx(ratios[-1], rel=1e-7)
    standardized = e / np.sqrt(np.diagonal(h[:-1], axis1=1, axis2=2))
    assert model.inference(window).standardized_residuals == pytest.approx(standardized)


@pytest.mark.parametrize("name", plain.COVARIANCE_MODELS)
def test_covariance_model_equals_its_plain_version(name, pair):
    model = plain.COVARIANCE_MODELS[name]()
    assert model.name == name
    check_covariance_model(model, pair)


@pytest.mark.parametrize(
    "options",
    [{"errors": "t"}, {"mean": "basis"}, {"mean": "vecm", "lags": 2}],
    ids=str,
)
@pytest.mark.parametrize("name", ["dcc", "vech-gjr"])
def test_means_and_t_errors_equal_their_plain_versions(name, options, pair):
    check_covariance_model(plain.COVARIANCE_MODELS[name](**options), pair)


def test_several_legs_equal_the_plain_version(triple):
    check_covariance_model(DCC(mean="vecm", lags=1, errors="t"), triple)
    check_covariance_model(ADCC(margins="gjr", nbar="moment"), triple)
    check_covariance_model(ADCC(nbar="covariance"), triple)


@pytest.mark.parametrize("legs", [1, 2])
def test_kalman_equals_the_filter_of_statsmodels(legs, triple):
    window = plain.as_window(triple.returns[:, : 1 + legs])
    model = kalman.Kalman()
    fit = model.refit(window)
    covariance, variance = np.cov(window.returns.T, ddof=0), fit.params["error_variance"]
    inverse = np.linalg.inv(covariance[1:, 1:])
    peer = KalmanFilter(1, legs, transition=np.eye(legs), selection=np.eye(legs), tolerance=0)
    peer.bind(window.spot - fit.params["mu"])
    peer["design"], peer["obs_cov"] = window.returns[:, 1:].T[None], [[variance]]
    peer["state_cov"] = fit.params["noise_ratio"] * variance * inverse
    peer.initialize_known(inverse @ covariance[1:, 0], variance * inverse)
    result = peer.filter()
    assert fit.loglik == pytest.approx(result.llf_obs.sum(), abs=1e-6)
    assert model.filter(window) == pytest.approx(result.predicted_state.T[:-1], rel=1e-7)
