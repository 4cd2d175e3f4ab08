"""Estimates beside published figures, arch, statsmodels, and R (rugarch, rmgarch, BEKKs)."""

import json

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from statsmodels.tsa.vector_ar.vecm import select_order

from hedgerow.strategies.models.garch.component import ComponentGARCH
from hedgerow.strategies.models.garch.correlation import CCC, DCC
from hedgerow.strategies.models.garch.univariate import GARCH, GJR
from support import garch as plain


@pytest.fixture(scope="module", params=["wti", "nasdaq_sp500"])
def case(request, reference, indices):
    """A pair's returns and R's results on them."""
    results = json.loads((reference / "reference" / "r_packages.json").read_text())
    if request.param == "wti":
        return plain.real_pair(reference, "wti", "1996-01-02", "2005-12-30"), results["wti"]
    return indices, results["nasdaq_sp500"]


def test_garch_gives_the_published_dem_gbp_estimates(reference):
    # Fiorentini, Calzolari and Panattoni (1996); the log-likelihood is R's fGarch's.
    returns = pd.read_csv(reference / "reference" / "dem2gbp.csv")["return"]
    fit = GARCH().refit(returns)
    published = {"mu": -0.00619041, "omega": 0.0107613, "alpha": 0.153134, "beta": 0.805974}
    assert fit.params == pytest.approx(published, rel=1e-4)
    assert fit.loglik == pytest.approx(-1106.60788, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "options"),
    [(GARCH(), {}), (GJR(), {"o": 1}), (GJR(errors="t"), {"o": 1, "dist": "t"})],
    ids=["garch", "gjr", "gjr-t"],
)
def test_estimates_and_robust_errors_agree_with_arch(model, options, indices):
    fit = model.refit(indices.spot)
    before = np.mean((indices.spot - fit.params["mu"]) ** 2)
    peer = arch_model(indices.spot, **options).fit(disp="off", backcast=before, tol=1e-12)
    assert fit.loglik == pytest.approx(peer.loglikelihood, abs=1e-3)
    assert list(fit.params.values()) == pytest.approx(list(peer.params), rel=2e-3)
    errors = model.inference(indices.spot).std_errors
    assert list(errors.values()) == pytest.approx(list(peer.std_err), rel=0.02)


@pytest.mark.parametrize(
    ("name", "key", "allowance"),
    [
        ("ccc", "CCC", 1.5),
        ("dcc", "DCC", 1.5),
        ("adcc", "aDCC", 3),
        ("diagonal-bekk", "diagonal_BEKK", 1.5),
        ("bekk", "BEKK", 1.5),
    ],
)
def test_default_settings_reach_the_best_peak_that_r_finds(name, key, allowance, case):
    window, results = case
    model = plain.HEDGES[name]()
    assert model.refit(window).loglik >= results[key]["loglik"] - allowance
    assert model.next_ratio() == pytest.approx(results[key]["next_day_hedge_ratio"], abs=0.005)
    outside = results[key].get("spectral_radius", 0) > 1
    assert any("stationarity" in note for note in model.inference(window).notes) == outside


@pytest.mark.parametrize("column", [0, 1])
def test_asymmetric_and_component_models_beat_rugarch_under_one_start_up(column, case):
    returns, results = case[0].returns[:, column], case[1]["univariate"][plain.NAMES[column]]
    names = {"eta11": "rho", "eta21": "phi"}
    for model, recursion, key in [
        (GJR(), plain.garch, "gjrGARCH"),
        (ComponentGARCH(leverage=False), plain.component, "csGARCH"),
    ]:
        theirs = {names.get(k, k.rstrip("1")): v for k, v in results[key]["params"].items()}
        e = returns - theirs["mu"]
        at_theirs = plain.logliks(e, plain.run(recursion(theirs, np.mean(e**2)), e)).sum()
        loglik = model.refit(returns).loglik
        assert loglik >= at_theirs
        assert loglik == pytest.approx(results[key]["loglik"], abs=1)


def test_variance_over_ten_bars_agrees_with_rugarch(case):
    window, results = case
    model = CCC(horizon=10)
    model.refit(window)
    theirs = [
        results["univariate"][name]["sGARCH"]["variance_sum_1_10"] for name in plain.NAMES[:2]
    ]
    assert model.next_covariance().diagonal() == pytest.approx(theirs, rel=1e-3)


def test_daily_dcc_refits_follow_rmgarch(reference, indices):
    theirs = pd.read_csv(reference / "reference" / "dcc_walk_nasdaq_sp500.csv")["ratio"]
    model = DCC()
    for end, ratio in enumerate(theirs, len(indices) - len(theirs)):
        assert model.refit(indices[:end]).converged
        assert model.next_ratio() == pytest.approx(ratio, abs=0.005)


@pytest.mark.parametrize(("criterion", "theirs"), [("aic", "aic"), ("bic", "bic"), ("hq", "hqic")])
def test_lags_are_those_that_statsmodels_chooses(criterion, theirs):
    returns = np.random.default_rng(3).standard_normal((3000, 2)) @ [[1, 0.8], [0, 0.6]]
    gap = 0.0
    for t in range(3, len(returns)):
        returns[t] += [-0.3 * gap + 0.3 * returns[t - 1, 1], 0.25 * returns[t - 3, 0]]
        gap += returns[t, 0] - returns[t, 1]
    window, model = plain.as_window(returns), CCC(mean="vecm", lags=criterion)
    model.refit(window)
    expected = select_order(window.levels, 8, deterministic="co").selected_orders[theirs]
    assert model.inference(window).statistics["lags"] == expected == 3
