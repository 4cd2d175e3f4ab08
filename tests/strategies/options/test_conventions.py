"""The hedges on American options, and the limits on their sizes."""

import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.engine.pricing.greeks import value
from hedgerow.strategies.options.garch import GARCHVolatility
from hedgerow.strategies.options.monte_carlo import simulated_greeks
from support.chains import CALL, EXPIRY, PUT, chains, quotes

DEEP = hr.Option(EXPIRY, 115, "P")


@pytest.mark.parametrize("name", ["smile-delta", "cv-delta:volatility=0.02", "calendar-fly"])
def test_a_put_at_its_intrinsic_value_is_hedged_share_for_share(name):
    days = [
        (spot, {DEEP: (114.9 - spot, 115.1 - spot), CALL: (4.4, 4.5), PUT: (3.5, 3.6)})
        for spot in (100, 100.8, 99.4, 101, 100.2)
    ]
    feed = hr.read_options(quotes(*days), rate=0.05, exercise="american", multiplier=100)
    result = hr.backtest(feed, hr.BookHedge({DEEP: -10}, name))
    assert result.fills().query("instrument == 'underlying'")["quantity"].tolist() == [-1000]
    assert result.summary()["variance_reduction"].item() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_simulated_greeks_at_a_steady_volatility_are_the_chains_own(exercise):
    paid = pd.DataFrame({"date": ["2024-03-01"], "dividend": [4.0]})
    frame = quotes(*[(100, {CALL: (4.4, 4.5), PUT: (3.5, 3.6)})] * 3)
    chain = chains(hr.read_options(frame, rate=0.08, dividends=paid, exercise=exercise))[0]
    model = GARCHVolatility(params={"omega": 1e-4, "alpha": 0.0, "beta": 0.0})
    for option, greeks in simulated_greeks(model, chain, [CALL, PUT], 200, seed=0).items():
        assert greeks[:3] == pytest.approx(value(chain, option, 0.01)[:3], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *(("gjr-gamma", {key: 10**9}) for key in ("paths", "short_days", "gap_days")),
        ("trailing-mv:days=1000000000", {}),
        ("trailing-gamma:days=1000000000", {}),
    ],
)
def test_a_size_of_a_billion_is_refused_at_once(name, settings):
    with pytest.raises(hr.InputError, match="at most"):
        hr.StraddleHedge(name, **settings)
