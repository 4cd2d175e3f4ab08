"""The optimiser, and the search for the best peak on the first fit and along a walk."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize, rosen, rosen_der

from hedgerow.strategies.models.garch.component import ComponentGARCH
from hedgerow.strategies.models.garch.univariate import GARCH, GJR
from hedgerow.strategies.models.optimiser import Region, descend
from hedgerow.strategies.models.search import FitError, Problem, Search
from support import garch as plain

NESTED = [
    ("ccc", "dcc"),
    ("dcc", "adcc"),
    ("diagonal-bekk", "bekk"),
    ("diagonal-bekk", "vech"),
    ("vech", "vech-gjr"),
    ("vech", "vech-ecm"),
    ("vech-ecm", "vech-x"),
]


@pytest.mark.parametrize("seed", range(10))
def test_a_constrained_optimum_is_the_one_scipy_finds(seed):
    random = np.random.default_rng(seed)
    root, centre = random.standard_normal((5, 5)), random.standard_normal(5)

    def bowl(point):
        gap = root @ (point - centre)
        return float(gap @ gap), 2 * root.T @ gap

    region = Region([0, 0, 0, -np.inf, -np.inf], [([1, 1, 1], 1.0), ([0, -1, 0, 1, 1], 0.5)])
    start = np.full(5, 0.1)
    peak = descend(bowl, region, start, tolerance=1e-12)
    limits = LinearConstraint(region.rows, ub=region.limits)
    peer = minimize(bowl, start, jac=True, method="SLSQP", constraints=limits, tol=1e-13)
    assert peak.converged
    assert peak.point == pytest.approx(peer.x, abs=1e-4)


def test_a_curved_valley_is_followed_to_its_end():
    free = Region([-np.inf] * 4)
    peak = descend(lambda x: (rosen(x), rosen_der(x)), free, np.full(4, -2.0), tolerance=1e-12)
    assert peak.point == pytest.approx(1, abs=1e-4)


class TwoPeaks(Problem):
    """Peaks near -1 and 1. A positive tilt makes the left one the higher."""

    key, region, bars_between_starts = "two", Region([-np.inf]), 1e9

    def __init__(self, tilt):
        self.tilt = tilt

    def row_losses(self, point):
        return 500 * (point**2 - 1) ** 2 + self.tilt * point

    def __call__(self, point):
        return self.row_losses(point).item(), 2000 * point * (point**2 - 1) + self.tilt

    def starts(self):
        return [np.array([-1.5]), np.array([1.5])]


def test_a_warm_start_leaves_a_peak_that_another_overtakes():
    search, sides = Search(), []
    for bar, tilt in enumerate(np.linspace(5, -5, 100)):
        peak, search = search.run(TwoPeaks(tilt), bar)
        sides.append(np.sign(peak.point[0]))
    assert sides == [-1] * 50 + [1] * 50


def test_a_start_is_never_returned_as_a_fit():
    with pytest.raises(FitError):
        Search().run(TwoPeaks(np.nan), 0)


@pytest.mark.parametrize("data", ["real", "noise"])
def test_no_model_fits_worse_than_one_nested_in_it(data, indices):
    noise = np.random.default_rng(7).standard_normal((200, 2)) @ [[1, 0.7], [0, 0.7]]
    window = indices[1000:1200] if data == "real" else plain.as_window(noise)
    logliks = {name: make().refit(window).loglik for name, make in plain.COVARIANCE_MODELS.items()}
    models = {
        "garch": GARCH(),
        "gjr": GJR(),
        "plain": ComponentGARCH(False),
        "all": ComponentGARCH(),
    }
    logliks |= {name: model.refit(window.spot).loglik for name, model in models.items()}
    variances = [("garch", "gjr"), ("garch", "plain"), ("gjr", "all"), ("plain", "all")]
    for inner, outer in NESTED + variances:
        assert logliks[outer] >= logliks[inner] - 1e-4, (inner, outer)


@pytest.mark.parametrize(
    ("name", "market"),
    [("dcc", "wti"), ("adcc", "natgas"), ("vech", "gbp"), ("bekk", "wti"), ("kalman", "dax")],
)
def test_daily_refits_stay_on_the_peak_of_a_cold_fit(name, market, reference):
    data, make = plain.real_pair(reference, market), plain.HEDGES[name]
    model, behind = make(), []
    for end in range(2500, 3500):
        fit = model.refit(data[end - 2500 : end])
        assert fit.converged
        if end % 50 == 49:
            behind.append(make().refit(data[end - 2500 : end]).loglik - fit.loglik)
    assert np.mean(np.array(behind) <= 0.5) >= 0.95
