"""The ratios for a horizon, and for a risk aversion on either side."""

import numpy as np
import pytest

from hedgerow.strategies.models.base import Window
from hedgerow.strategies.models.conformance import check_model
from hedgerow.strategies.models.garch.bekk import BEKK
from hedgerow.strategies.models.garch.correlation import CCC, DCC
from hedgerow.strategies.models.garch.vech import VECH
from support import garch as plain


def test_risk_aversion_takes_off_the_speculative_demand(pair):
    cautious, bold = DCC(mean="ecm"), DCC(mean="ecm", risk_aversion=4.0)
    cautious.refit(pair)
    expected_return = plain.means(bold.refit(pair).params, pair)[-1, 1]
    demand = expected_return / (2 * 4.0 * cautious.next_covariance()[1, 1])
    assert cautious.next_ratio() - bold.next_ratio() == pytest.approx(demand)


def test_a_horizon_sums_the_bekk_forecasts(pair):
    model = BEKK(horizon=5)
    p = model.refit(pair).params
    c, a, b = (plain.matrix(p, letter) for letter in "cab")
    ahead = [plain.covariances(model, p, pair)[1][-1]]
    for _ in range(4):
        ahead.append(c @ c.T + a.T @ ahead[-1] @ a + b.T @ ahead[-1] @ b)
    total = sum(ahead)
    assert model.next_covariance() == pytest.approx(total)
    assert model.next_ratio() == pytest.approx(total[0, 1] / total[1, 1])


def test_a_horizon_carries_shocks_through_the_mean(pair):
    options, horizon = {"mean": "vecm", "lags": 2}, 4
    model = VECH(horizon=horizon, risk_aversion=2.0, **options)
    p = model.refit(pair).params

    def total_return(shocks):
        window = pair
        for shock in shocks:
            window = plain.as_window(
                np.vstack([window.returns, plain.means(p, window)[-1] + shock])
            )
        return window.returns[-horizon:].sum(axis=0)

    expected = total_return(np.zeros((horizon, 2)))
    units = np.eye(2 * horizon).reshape(horizon, 2, horizon, 2)
    c, a, b = (m + np.triu(m, 1).T for m in (plain.matrix(p, letter) for letter in "cab"))
    h, total = plain.covariances(model, p, pair)[1][-1], 0
    for bar in units:
        response = np.column_stack([total_return(shocks) - expected for shocks in bar])
        total, h = total + response @ h @ response.T, c + (a + b) * h
    assert model.next_covariance() == pytest.approx(total)
    assert model.next_ratio() == pytest.approx((total[0, 1] - expected[1] / 4) / total[1, 1])


def test_a_distant_dcc_forecast_has_the_long_run_correlation(pair):
    model = DCC(horizon=5000)
    rho = model.refit(pair).params["rho"]
    h = model.next_covariance()
    assert h[0, 1] / np.sqrt(h[0, 0] * h[1, 1]) == pytest.approx(rho, abs=1e-3)


def test_a_buyer_adds_the_speculative_demand_that_a_seller_takes_off(pair):
    least_risk, seller = DCC(mean="ecm"), DCC(mean="ecm", risk_aversion=4.0)
    least_risk.refit(pair)
    seller.refit(pair)
    buyer = seller.for_buyer()
    assert least_risk.for_buyer() is None
    assert buyer.next_ratio() != pytest.approx(seller.next_ratio())
    assert buyer.next_ratio() + seller.next_ratio() == pytest.approx(2 * least_risk.next_ratio())
    assert buyer.filter(pair) + seller.filter(pair) == pytest.approx(2 * least_risk.filter(pair))


def test_a_model_takes_the_runs_horizon_unless_it_has_its_own():
    model = DCC(mean="basis")
    assert (model.for_horizon(21).horizon, model.horizon) == (21, None)
    assert [DCC(horizon=own).for_horizon(21).horizon for own in (1, 5)] == [1, 5]
    assert model.for_horizon(10_001) is None
    check_model(model.for_horizon(21))


def test_a_constant_mean_warns_that_it_cannot_see_the_basis_revert():
    (caution,) = BEKK().for_horizon(21).cautions()
    assert "`mean='ecm'`" in caution
    assert BEKK().cautions() == BEKK(mean="ecm", horizon=21).cautions() == []


@pytest.mark.parametrize("mean", ["basis", "ecm", "vecm"])
@pytest.mark.parametrize("make", [CCC, VECH])
def test_error_correction_finds_the_ratio_of_each_horizon(make, mean):
    """Simulated: the futures walk at random, and the basis is an AR(1) that they push by -0.4.

    By arithmetic, the best ratio over n bars is 1 - 0.4 (1 - 0.7^n) / (0.3 n).
    """
    moves, noise = np.random.default_rng(1).standard_normal((2, 3000))
    basis = np.convolve(0.3 * noise - 0.4 * moves, 0.7 ** np.arange(80))[:3000]
    levels = moves.cumsum()[:, None] + np.column_stack([basis, 0 * basis])
    model = make(mean=mean)
    model.refit(Window.from_returns(*np.diff(levels, axis=0).T, levels[1:]))
    for bars in 1, 5, 21, 63:
        best = 1 - 0.4 * (1 - 0.7**bars) / (0.3 * bars)
        assert model.for_horizon(bars).next_ratio() == pytest.approx(best, abs=0.02)


def test_the_squared_basis_fades_as_it_is_corrected(indices):
    pair = indices[500:900]
    model = VECH(squared_basis=True, horizon=2)
    p = model.refit(pair).params
    c, a, b, d = (m + np.triu(m, 1).T for m in (plain.matrix(p, letter) for letter in "cabd"))
    u, first = plain.disequilibria(p, pair)[1:], plain.covariances(model, p, pair)[1][-1]
    pull = np.outer(
        [p["correction_spot"], p["correction_futures"]], [1, -p["cointegration_futures"]]
    )
    kept = (1 + np.trace(pull)) ** 2
    second = c + (a + b) * first + d * (kept * u[-1] ** 2 + (1 - kept) * u.var())
    assert kept < 0.99 and d[0, 0] > 0
    response = np.eye(2) + pull
    expected = response @ first @ response.T + second
    assert model.next_covariance() == pytest.approx(expected, rel=1e-9)


def test_a_long_horizon_is_filtered_in_pieces_that_join(pair):
    model = BEKK(mean="basis", horizon=1000)
    model.refit(pair[:-1])
    assert model.filter(pair)[-1, 0] == pytest.approx(model.next_ratio(), rel=1e-9)
