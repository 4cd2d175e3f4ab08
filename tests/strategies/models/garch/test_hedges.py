"""The contract, and awkward windows."""

import copy

import numpy as np
import pytest

from hedgerow.strategies.models.base import Window
from hedgerow.strategies.models.conformance import check_model
from hedgerow.strategies.models.garch.bekk import BEKK
from hedgerow.strategies.models.garch.component import ComponentGARCH
from hedgerow.strategies.models.garch.correlation import ADCC, CCC, DCC
from hedgerow.strategies.models.garch.univariate import GARCH, GJR
from hedgerow.strategies.models.garch.vech import VECH
from support import garch as plain

every_hedge = pytest.mark.parametrize("make", plain.HEDGES.values(), ids=plain.HEDGES)


def simulated(bars=300):
    """A pair whose ratio is 0.9."""
    futures, noise = np.random.default_rng(5).standard_normal((2, bars))
    return np.column_stack([0.9 * futures + 0.3 * noise, futures])


@every_hedge
def test_keeps_the_contract(make):
    check_model(make())


def test_keeps_the_contract_with_every_option():
    check_model(ADCC(mean="vecm", lags=2, errors="t", horizon=5, margins="gjr"))


@pytest.mark.parametrize("name", ["dcc", "vech-x", "bekk", "kalman"])
def test_futures_in_cents_change_only_the_units(name, pair):
    dollars, cents = plain.HEDGES[name](), plain.HEDGES[name]()
    fit = dollars.refit(pair)
    in_cents = cents.refit(plain.as_window(pair.returns * [1, 100]))
    assert 100 * cents.next_ratio() == pytest.approx(dollars.next_ratio(), rel=1e-5)
    jacobian = 0 if name == "kalman" else len(pair) * np.log(100)
    assert in_cents.loglik == pytest.approx(fit.loglik - jacobian, abs=1e-6)


@every_hedge
@pytest.mark.parametrize("where", ["scattered", "at the end"])
def test_a_window_of_mostly_zeros_gives_a_sound_ratio(make, where):
    returns = simulated(600)
    order = np.random.default_rng(6).permutation(600) if where == "scattered" else np.arange(600)
    returns[order >= 120] = 0
    model = make()
    assert model.refit(plain.as_window(returns)).converged
    assert model.next_ratio() == pytest.approx(0.9, abs=0.25)


def test_stale_prices_are_left_out_and_reported():
    returns = simulated()
    halted = np.vstack([returns, np.zeros((50, 2))])
    fit = DCC().refit(plain.as_window(halted))
    assert "50 bars" in fit.message
    assert fit.loglik == pytest.approx(DCC().refit(plain.as_window(returns)).loglik, abs=1e-3)


def test_student_t_refuses_a_window_of_mostly_zeros():
    returns = simulated()[:, 0] * (np.arange(300) % 5 == 0)
    fit = GARCH(errors="t").refit(returns)
    assert not fit.converged
    assert "Gaussian" in fit.message


@every_hedge
def test_constant_futures_fail_and_leave_the_model_as_it_was(make):
    returns, model = simulated(), make()
    model.refit(plain.as_window(returns[:-1]))
    untouched = copy.deepcopy(model)
    fit = model.refit(plain.as_window(returns * [1, 0]))
    assert not fit.converged
    assert "not vary" in fit.message
    assert model.next_ratio() == untouched.next_ratio()
    assert model.refit(plain.as_window(returns)) == untouched.refit(plain.as_window(returns))


@every_hedge
def test_futures_identical_to_spot_give_one_for_one(make):
    window, model = plain.as_window(simulated()[:, [0, 0]]), make()
    assert "exactly" in model.refit(window).message
    model.update(window[:1])
    assert model.next_ratio() == pytest.approx(1)
    assert model.filter(window) == pytest.approx(1)


def test_a_repeated_leg_is_a_recorded_failure():
    assert "repeats" in DCC().refit(plain.as_window(simulated()[:, [0, 1, 1]])).message


def test_a_shock_between_refits_moves_the_next_variance(indices):
    model = GARCH()
    p = model.refit(indices.spot).params
    before = model.next_variance()
    model.update(-15.0)
    expected = p["omega"] + p["alpha"] * (15 + p["mu"]) ** 2 + p["beta"] * before
    assert model.next_variance() == pytest.approx(expected)


def test_the_long_run_variance_follows_its_equation(indices):
    model = ComponentGARCH()
    p = model.refit(indices.spot).params
    h, q = model.next_variance(), model.next_long_run_variance()
    model.update(p["mu"] + 3)
    expected = p["omega"] + p["rho"] * q + p["phi"] * (9 - h)
    assert model.next_long_run_variance() == pytest.approx(expected)


def test_a_weight_of_zero_takes_a_crash_out_of_the_fit(indices):
    returns = np.append(indices.spot[:1000], -40.0)
    weighted = GJR().refit(returns, weights=np.arange(1001) < 1000)
    assert weighted.params == pytest.approx(GJR().refit(returns[:-1]).params, rel=1e-4)


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda: CCC(mean="var"), "constant, ecm, basis, vecm"),
        (lambda: CCC(lags=-1), "lags.? is -1"),
        (lambda: CCC(margins="egarch"), "garch, gjr"),
        (lambda: BEKK(horizon=1.5), "horizon.? is 1.5"),
        (lambda: BEKK(horizon=10**9), "from 1 to 10,000"),
        (lambda: VECH(risk_aversion=0), "above zero"),
        (lambda: BEKK().refit(Window.from_returns(np.ones(40), np.eye(40, 2))), "use dcc"),
        (lambda: DCC().next_ratio(), "refit first"),
        (lambda: GARCH().refit([1.0, np.nan] * 20), "Return 1 is nan"),
        (lambda: GARCH().refit(np.arange(40), [1, -1] * 20), "Weight 1 is -1"),
        (lambda: GARCH().refit(np.arange(40), [1, 1]), "2 weights for 40"),
    ],
)
def test_bad_input_is_named(act, words):
    with pytest.raises(ValueError, match=words):
        act()
