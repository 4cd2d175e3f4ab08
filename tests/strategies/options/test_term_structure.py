"""Hedge ratios and forecasts. Expected values follow from Engle and Rosenberg's equations."""

import numpy as np
import pytest

import hedgerow as hr
from hedgerow.strategies.options.approximation import approximate_greeks, straddle_ratio
from hedgerow.strategies.options.garch import GARCHVolatility
from hedgerow.strategies.options.monte_carlo import simulated_greeks
from hedgerow.strategies.options.volatility import (
    ARIV,
    ConstantVolatility,
    TrailingVolatility,
    VolatilityWindow,
)
from support.chains import chains, simulated

# Their Table 2.2. Omega is set for a daily volatility of 0.01, as their Table 3 assumes.
PARAMS = {
    "garch": {"omega": 1e-4 * (1 - 0.9689), "alpha": 0.0151, "beta": 0.9538},
    "gjr": {"omega": 1e-4 * (1 - 0.96375), "alpha": 1e-8, "beta": 0.9501, "gamma": 0.0273},
    "gcomp": {"omega": 1e-4 * (1 - 0.9854), "alpha": 1e-8, "beta": 0.7824, "gamma": 0.0843}
    | {"rho": 0.9854, "phi": 0.0045},
}


def window(returns=(), weights=None, implied=None, curve=()):
    returns = np.asarray(returns, float)
    weights = np.ones(len(returns)) if weights is None else weights
    return VolatilityWindow(
        returns, weights, returns * np.nan if implied is None else implied, curve
    )


def published(name):
    if name == "ariv":
        model = ARIV(rho=0.8829)
        model.update(window(curve=((20, 0.01),)))
        return model
    return ConstantVolatility(0.01) if name == "cv" else GARCHVolatility(name, params=PARAMS[name])


@pytest.mark.parametrize(
    ("name", "hedge", "ratios"),
    [
        ("cv", "vega", [1.7316, 1.6667, 1.4139]),
        ("cv", "gamma", [0.5772, 0.5996, 0.7069]),
        ("garch", "gamma", [0.6618, 0.6854, 0.7766]),
        ("gjr", "gamma", [0.6475, 0.6697, 0.7624]),
        ("gcomp", "gamma", [0.6244, 0.6434, 0.7411]),
        ("ariv", "vega", [0.7911, 0.7456, 0.7655]),
    ],
)
def test_the_table_of_hedge_ratios_is_reproduced(name, hedge, ratios):
    """Their Table 3, recalculated to four places; the ARIV row by their equation 11."""
    days = (30, 10), (35.3, 12.7), (40, 20)
    found = [straddle_ratio(published(name), hedge, *pair) for pair in days]
    assert found == pytest.approx(ratios, abs=1e-4)


@pytest.mark.parametrize("name", ["garch", "gjr", "gcomp", "ariv"])
def test_simulated_and_approximate_ratios_agree_at_the_money(name):
    """Their Table 1.2: short maturities of 5 to 70 days, the medium 20 days longer."""
    model, hedge = published(name), "vega" if name == "ariv" else "gamma"
    errors = [
        straddle_ratio(model, hedge, short + 20, short)
        - straddle_ratio(model, hedge, short + 20, short, paths=20_000)
        for short in (5, 10, 20, 35, 50, 70)
    ]
    assert 0 < np.abs(errors).mean() < 0.02


def test_simulation_gives_black_scholes_where_volatility_cannot_move():
    model = GARCHVolatility(params={"omega": 1e-5, "alpha": 0.0, "beta": 0.9})
    chain = chains(simulated())[0]
    options = chain.options(chain.expiries[1])[::7]
    for option, greeks in simulated_greeks(model, chain, options, 200, 0).items():
        exact = approximate_greeks(model, chain, option, chain.underlying)
        assert greeks == pytest.approx(exact, rel=2e-3, abs=1e-9)


def test_simulated_greeks_away_from_the_money_match_a_plain_simulation():
    """The reference steps equation 15 to expiry, with no variance reduction."""
    omega, alpha, gamma, beta = 4e-6, 0.02, 0.16, 0.86
    model = GARCHVolatility(params={"omega": omega, "alpha": alpha, "gamma": gamma, "beta": beta})
    chain = chains(simulated())[0]
    spot, expiry = chain.underlying, chain.expiries[1]
    put = hr.Option(expiry, 0.93 * spot, "P")
    generator, variance, growth = np.random.default_rng(5), 1e-4, 1.0
    for _ in range(chain.days_to_expiry(expiry)):
        shock = np.sqrt(variance) * generator.standard_normal(300_000)
        growth = growth * np.exp(shock - variance / 2)
        variance = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
    found = simulated_greeks(model, chain, [put], 50_000, 0)[put]
    assert found.price == pytest.approx(np.maximum(put.strike - spot * growth, 0).mean(), rel=0.04)
    assert found.delta == pytest.approx(-(growth * (spot * growth < put.strike)).mean(), rel=0.04)
    assert found.price > 1.3 * approximate_greeks(model, chain, put, spot).price


@pytest.mark.parametrize("kind", ["garch", "gjr", "gcomp"])
def test_the_term_structure_is_the_mean_of_the_estimators_forecasts(kind):
    returns = np.diff(np.log(simulated().underlying_prices().to_numpy()))
    model = GARCHVolatility(kind)
    params = model.refit(window(returns[:-1])).params
    model.update(window([-0.04]))
    variance = model._estimator.next_variance()
    short = params["alpha"] + params.get("gamma", 0) / 2 + params["beta"]
    long_run = model._estimator.next_long_run_variance() if kind == "gcomp" else 0.0
    forecasts = []
    for _ in range(30):
        forecasts.append(variance)
        later = params["omega"] + params.get("rho", 0) * long_run
        variance = later + short * (variance - long_run)
        long_run = later if kind == "gcomp" else 0.0
    assert model.average_volatility(1) ** 2 == pytest.approx(forecasts[0])
    assert model.average_volatility(30) ** 2 == pytest.approx(np.mean(forecasts))


def test_ariv_is_least_squares_on_consecutive_days():
    generator, variances = np.random.default_rng(2), [1e-4]
    for _ in range(400):
        variances.append(2e-5 + 0.8 * variances[-1] + 8e-6 * generator.standard_normal())
    variances = np.array(variances)
    variances[100] = np.nan
    known = np.isfinite(variances[1:] + variances[:-1])
    rho, omega = np.polyfit(variances[:-1][known], variances[1:][known], 1)
    fit = ARIV().refit(window(np.zeros(401), implied=np.sqrt(variances), curve=((10, 0.01),)))
    assert (fit.params["rho"], fit.params["omega"]) == pytest.approx((rho, omega))


def test_a_return_with_no_weight_leaves_the_constant_volatility():
    returns = np.random.default_rng(0).normal(0, 0.01, 50)
    constant, trailing = ConstantVolatility(), TrailingVolatility()
    constant.refit(window([*returns, -0.2], np.r_[np.ones(50), 0]))
    trailing.refit(window(returns))
    assert constant.average_volatility(9) == pytest.approx(returns.std(ddof=1))
    assert trailing.average_volatility(9) == pytest.approx(returns[-20:].std(ddof=1))
