"""What must hold for every built-in model, through the whole engine."""

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.strategies.registry import MODELS

each_model = pytest.mark.parametrize("model", MODELS)
PRICES = hr.simulate_prices(600, seed=4)


def hedge(model):
    slow = {"ms-garch": 300, "lstm": 300}
    return hr.FuturesHedge(model, refit_every=slow.get(model, 7))


def run(prices, model):
    return hr.backtest(hr.read_prices(prices), hedge(model), warmup=380, costs=hr.Costs(bps=1))


@each_model
def test_replacing_later_bars_changes_nothing_before_them(model):
    changed = PRICES.copy()
    changed.iloc[400:] = hr.simulate_prices(200, seed=5).to_numpy() * [0.5, 3]
    first, second, cut = run(PRICES, model), run(changed, model), PRICES.index[399]
    for table in (hr.Result.bars, hr.Result.fills, hr.Result.fits, hr.Result.series):
        before, after = table(first).loc[:cut], table(second).loc[:cut]
        pd.testing.assert_frame_equal(before, after, check_exact=True)
    assert first.bars()["hedge_ratio"].iloc[19] == second.bars()["hedge_ratio"].iloc[19]


@each_model
def test_advice_is_the_ratio_that_the_backtest_holds_next(model):
    held = run(PRICES.iloc[:420], model).bars()["hedge_ratio"]
    for last in (380, 410):
        advice = hr.advise(hr.read_prices(PRICES.iloc[: last + 1]), hedge(model), warmup=380)
        assert advice["hedge_ratio"] == pytest.approx(held[PRICES.index[last + 1]], abs=1e-12)


@each_model
def test_futures_quoted_in_cents_give_the_same_ratio(model):
    prices = PRICES.iloc[:400]
    dollars, cents = (run(p, model).bars()["hedge_ratio"] for p in (prices, prices * [1, 100]))
    np.testing.assert_allclose(cents, dollars, atol=1e-4)


@each_model
@pytest.mark.parametrize("fault", ["mostly zeros", "constant futures", "identical"])
def test_a_degenerate_window_gives_a_sound_ratio_or_a_recorded_failure(model, fault):
    prices = PRICES.iloc[:386].copy()
    if fault == "mostly zeros":
        prices[np.arange(len(prices)) % 5 > 0] = np.nan
        prices = prices.ffill()
    else:
        prices["futures"] = prices["spot"] if fault == "identical" else 100.0
    result = run(prices, model)
    held = result.bars()["hedge_ratio"]
    assert held.between(-0.5, 2.5).all()
    if fault == "identical" and model != "none":
        np.testing.assert_allclose(held, 1, atol=0.05)
    if fault == "constant futures" and held.iloc[0] not in (0, 1):
        assert not result.fits()["converged"].all()
