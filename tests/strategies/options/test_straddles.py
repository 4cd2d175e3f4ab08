"""The hedging test, on a simulated market. Expected values are worked out from its quotes."""

import json
import pickle
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.strategies.options.names import PAPER
from support.chains import run, simulated

FRAME, PRICES = simulated().to_pandas(), simulated().underlying_prices()
DAYS = FRAME["date"].unique()
FAIR = ",".join(name for name in PAPER if name != "expost-mv")


def read(frame, prices=PRICES):
    return hr.read_options(frame, prices, multiplier=100)


@cache
def everything():
    return run(",".join(PAPER))


@cache
def by_hand():
    """Each day's two straddles, and their changes to the next day, with pandas alone."""
    mids = FRAME.assign(mid=(FRAME["bid"] + FRAME["ask"]) / 2)
    straddles = mids.groupby(["date", "expiry", "strike"])["mid"].sum()
    rows = {}
    for today, tomorrow in pairwise(DAYS):
        expiries = straddles[today].index.unique("expiry")
        left = {expiry: np.busday_count(today.date(), expiry.date()) for expiry in expiries}
        short = min(expiry for expiry in left if left[expiry] >= 5)
        medium = min(expiry for expiry in left if left[expiry] >= left[short] + 15)
        strike = min(straddles[today, short].index, key=lambda k: abs(k - PRICES[today]))
        rows[tomorrow] = {
            "premium": straddles[today, medium, strike],
            "medium": straddles[tomorrow, medium, strike] - straddles[today, medium, strike],
            "short": straddles[tomorrow, short, strike] - straddles[today, short, strike],
            "move": PRICES[tomorrow] - PRICES[today],
            **{"spot": PRICES[today], "strike": strike, "far": left[medium], "near": left[short]},
            "volatility": np.log(PRICES[:today]).diff().std(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def test_unhedged_is_minus_the_medium_straddles_return_on_100_of_premium():
    bars, days = everything().bars("none"), by_hand()
    np.testing.assert_allclose(bars["hedged_return"], -days["medium"] / days["premium"])
    np.testing.assert_allclose(bars["exposure"], 100)


@pytest.mark.parametrize("greek", ["gamma", "vega"])
def test_a_constant_volatility_hedge_matches_the_textbook_greeks(greek):
    days = by_hand()
    terms = days["spot"], days["strike"]
    far, near = (hr.black_scholes(*terms, days[n], days["volatility"]) for n in ("far", "near"))
    ratio = getattr(far, greek) / getattr(near, greek)
    shares = (2 * far.delta - 1) - ratio * (2 * near.delta - 1)
    expected = (ratio * days["short"] + shares * days["move"] - days["medium"]) / days["premium"]
    bars = everything().bars(f"cv-{greek}")
    np.testing.assert_allclose(bars["hedge_ratio"], ratio)
    np.testing.assert_allclose(bars["hedged_return"], expected, atol=1e-12)


def test_minimum_variance_hedges_are_regressions_with_no_intercept():
    days = by_hand()[["medium", "short", "move"]].div(by_hand()["premium"], axis=0).to_numpy()
    whole = np.linalg.lstsq(days[:, 1:], days[:, 0])[0]
    bars = everything().bars("expost-mv (hindsight)")
    np.testing.assert_allclose(bars["hedged_return"], days[:, 1:] @ whole - days[:, 0], atol=1e-12)
    recent = np.linalg.lstsq(days[-21:-1, 1:], days[-21:-1, 0])[0]
    assert everything().bars("trailing-mv")["hedge_ratio"].iloc[-1] == pytest.approx(recent[0])


def test_the_true_model_hedges_best_and_a_flat_term_structure_overhedges():
    std = everything().summary()["std"]
    assert std["gjr-gamma"] < std["cv-gamma"] < std["none"]
    assert std["gjr-gamma"] < std["cv-vega"] / 2


def test_only_the_change_is_traded_and_pays_half_the_spread():
    fills = everything().fills("none").reset_index()
    held = fills.groupby("instrument")["quantity"].cumsum()
    assert not fills.duplicated(["ts", "instrument"]).any()
    assert ((fills["quantity"].abs() < held.abs() / 5) & (held < 0)).any()
    # The simulated spread is 1% of the mid, rounded to the cent.
    assert fills["cost"].sum() == pytest.approx(
        0.005 * (100 * fills["quantity"].abs() * fills["price"]).sum(), rel=0.01
    )


@pytest.mark.parametrize("change", ["replaced", "thinned", "deleted"])
def test_tomorrows_quotes_change_nothing_that_was_decided_today(change):
    today = DAYS[44]
    later, prices = FRAME["date"] > today, PRICES.copy()
    frame = FRAME[FRAME["date"] <= DAYS[48]].copy()
    if change == "replaced":
        frame.loc[later, ["bid", "ask"]] *= 1.5
        frame.loc[later, "underlying"] *= 0.96
        prices[prices.index > today] *= 0.96
    else:
        frame = frame[~later[frame.index] | ((frame["right"] == "C") & (change == "thinned"))]
    changed = run(FAIR, read(frame, prices))
    for table in ("fills", "fits", "series"):
        for name in FAIR.split(","):
            ours, theirs = (getattr(each, table)(name) for each in (everything(), changed))
            pd.testing.assert_frame_equal(ours[:today], theirs[:today], check_exact=True)
    assert not everything().fills("cv-gamma")[: DAYS[48]].equals(changed.fills("cv-gamma"))


@pytest.mark.parametrize(
    "execution", [{}, {"fill": "next"}, {"lag": 2}, {"rebalance": "weekly"}, {"band": 0.2}]
)
def test_every_hedge_is_scored_on_the_same_bars_and_exposure_when_quotes_go_missing(execution):
    kept = np.random.default_rng(0).random(len(FRAME)) > 0.15
    terms = {"execution": hr.Execution(**execution)}
    result = run("none,cv-delta,cv-vega,trailing-mv", read(FRAME[kept]), terms, moneyness=0.006)
    plain = result.bars("none")
    assert plain["hedged_return"].equals(plain["unhedged_return"])
    for name in ("cv-delta", "cv-vega", "trailing-mv"):
        np.testing.assert_allclose(result.bars(name)["exposure"], plain["exposure"])
        np.testing.assert_allclose(result.bars(name)["unhedged_return"], plain["unhedged_return"])
    assert result.summary()["fallback_marks"].min() > 0


def test_a_day_with_no_pair_is_not_traded_and_is_counted():
    near = (by_hand()["strike"] / by_hand()["spot"] - 1).abs() <= 0.002
    result = run("cv-gamma", moneyness=0.002)
    assert result.bars().index.tolist() == near.index[near].tolist()
    assert result.summary()["untraded_days"].item() - (~near).sum() in (0, 1)  # and the last day


def test_a_held_straddle_that_loses_its_quotes_keeps_its_day():
    strike = by_hand()["strike"][DAYS[11]]
    result = run("none", read(FRAME[(FRAME["date"] != DAYS[11]) | (FRAME["strike"] != strike)]))
    assert DAYS[11] in result.bars().index
    assert result.summary()["fallback_marks"].item() == 2


def test_a_leftover_leg_worth_cents_is_not_a_scored_day():
    frame = FRAME[FRAME["date"] <= DAYS[13]].copy()
    frame.loc[frame["date"] >= DAYS[11], "underlying"] *= 1.2
    frame = frame[(frame["date"] < DAYS[11]) | (frame["right"] == "C")]
    result = run("none,cv-delta", read(frame))
    assert result.bars().index.max() == DAYS[11]


def test_filling_at_the_next_close_holds_yesterdays_ratio():
    late = run("cv-gamma", terms={"execution": hr.Execution(fill="next")}).bars()["hedge_ratio"]
    np.testing.assert_allclose(late, everything().bars("cv-gamma")["hedge_ratio"].iloc[:-1])


def test_buying_mirrors_selling_and_the_multiplier_changes_only_the_count():
    sold = everything().bars("gjr-gamma")
    bought = run("gjr-gamma", hr.read_options(FRAME, PRICES), quantity=-500).bars()
    np.testing.assert_allclose(bought["hedged_return"], -sold["hedged_return"], atol=1e-12)
    np.testing.assert_allclose(bought["costs"], 5 * sold["costs"])


def test_whole_contracts_are_whole_and_too_small_a_premium_is_refused():
    terms = {"execution": hr.Execution(whole_contracts=True)}
    fills = run("cv-gamma", terms=terms, quantity=1e5).fills().query("instrument != 'underlying'")
    assert (fills["quantity"] % 1 == 0).all()
    with pytest.raises(hr.InputError, match="no whole contract"):
        run("cv-gamma", terms=terms)


def test_between_refits_a_shock_still_moves_the_forecast():
    frame, prices = FRAME[FRAME["date"] <= DAYS[9]].copy(), PRICES.copy()
    frame.loc[frame["date"] >= DAYS[2], "underlying"] *= 0.95
    result = run("gjr-gamma", read(frame, prices), refit_every=5)
    assert result.fits().index.tolist() == [DAYS[0], DAYS[5]]
    forecast = result.series().query("name == 'volatility_short'")["value"]
    assert forecast[DAYS[2]] > 1.3 * forecast[DAYS[1]]


def test_weights_and_the_window_reach_the_fit():
    from hedgerow.strategies.models.garch.univariate import GJR

    returns = np.log(PRICES[: DAYS[0]]).diff().iloc[-200:]
    weights = (returns.abs() < returns.abs().max()).astype(float)
    expected = GJR().refit(returns, weights)
    given = {str(returns.abs().idxmax().date()): 0}
    fit = run("gjr-gamma:window=200", weights=given, refit_every=0).fits().iloc[0]
    assert fit["loglik"] == pytest.approx(expected.loglik)
    assert json.loads(fit["params"]) == pytest.approx(expected.params, rel=1e-4, abs=1e-9)


def test_in_sample_fits_once_on_everything_and_is_labelled():
    result = run("cv-gamma,gjr-gamma,trailing-gamma,none", in_sample=True)
    assert result.summary()["hindsight"].tolist() == [True, True, False, False]
    forecast = result.series("cv-gamma (hindsight)").query("name == 'volatility_short'")["value"]
    np.testing.assert_allclose(forecast, np.log(PRICES).diff().std())
    last = [
        each.series(name).query("name == 'volatility_short'")["value"].iloc[-1]
        for each, name in ((result, "gjr-gamma (hindsight)"), (everything(), "gjr-gamma"))
    ]
    assert last[0] == pytest.approx(last[1], rel=1e-3)


class SquareRoot(hr.VolatilityModel):
    """News fades with the root of the horizon, and every third refit fails."""

    refits = 0

    def refit(self, window):
        self.refits += 1
        if self.refits % 3 == 0:
            raise ValueError("no luck")
        self.level = window.returns.std(ddof=1)

    def average_volatility(self, days):
        return self.level

    def vega_multiplier(self, days):
        return days**-0.5


def test_a_users_model_plugs_in_and_its_failed_refits_are_counted():
    result = hr.backtest(simulated(), hr.StraddleHedge(SquareRoot()))
    assert result.summary().loc["SquareRoot-vega", "failed_refits"] == 70 // 3
    np.testing.assert_allclose(result.bars()["hedge_ratio"], 1, atol=0.02)


def test_with_no_history_a_constant_volatility_stands_in_and_is_counted():
    result = run("gjr-gamma,cv-gamma", read(FRAME, None), {"warmup": 0})
    assert result.summary()["stand_in_days"].tolist() == [30, 10]
    ratios = (result.bars(name)["hedge_ratio"].iloc[:30] for name in ("gjr-gamma", "cv-gamma"))
    np.testing.assert_allclose(*ratios)


def test_the_split_by_large_moves_takes_a_fifth_of_a_short_run():
    bars, figures = everything().bars("cv-gamma"), everything().summary().loc["cv-gamma"]
    moves = bars["underlying_return"]
    for name, sizes in (("move", moves.abs()), ("fall", -moves), ("rise", moves)):
        returns = bars["hedged_return"][sizes.nlargest(69 // 5).index]
        assert figures[f"large_{name}_std"] == pytest.approx(returns.std())
        assert figures[f"large_{name}_var_95"] == pytest.approx(-returns.min())
        assert figures[f"large_{name}_iqr"] == pytest.approx(np.ptp(returns.quantile([0.25, 0.75])))


@pytest.mark.parametrize("in_sample", [False, True])
def test_fits_that_are_shared_give_the_same_run(in_sample):
    first, second = (
        hr.StraddleHedge(f"gcomp-{h}", in_sample=in_sample) for h in ("delta", "gamma")
    )
    assert first.fit_settings() == second.fit_settings()
    alone, tape = hr.backtest(simulated(), second), []
    first.share_fits(tape)
    hr.backtest(simulated(), first)
    second.share_fits(pickle.loads(pickle.dumps(tape)))
    shared = hr.backtest(simulated(), second)
    assert len(tape) == 370
    assert shared.bars().equals(alone.bars()) and shared.fits().equals(alone.fits())
