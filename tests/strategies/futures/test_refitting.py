"""The refit schedule, failures, and the conformance check."""

import numpy as np
import pytest

import hedgerow as hr
from support.markets import Spy, figure


@pytest.fixture(scope="module")
def feed():
    return hr.read_prices(hr.simulate_prices(700))


@pytest.mark.parametrize(
    ("window", "every", "lengths"),
    [("all", 300, [50, 350, 650]), (100, 300, [50, 100, 100]), (100, 0, [50])],
)
def test_windows_expand_or_roll_on_the_schedule(feed, window, every, lengths):
    hr.backtest(feed, hr.FuturesHedge(Spy(), window=window, refit_every=every), warmup=50)
    assert [len(each) for each in Spy.windows] == lengths
    returns = np.diff(np.log(feed.to_pandas().to_numpy()), axis=0)
    for index, seen in enumerate(Spy.windows):
        end = 50 + index * every
        np.testing.assert_allclose(seen.returns, returns[end - len(seen) : end], atol=1e-14)
        assert not seen.returns.flags.writeable


def test_a_shock_between_refits_moves_the_next_ratio():
    prices = hr.simulate_prices(510)
    shocked = prices.copy()
    shocked.iloc[502:, 0] *= 1.15
    hedge = hr.FuturesHedge(hr.CCC(), refit_every=5)
    calm, wild = (hr.backtest(hr.read_prices(p), hedge, warmup=500) for p in (prices, shocked))
    assert wild.fits().index.tolist() == prices.index[[500, 505]].tolist()
    day = prices.index[503]
    assert wild.bars().at[day, "hedge_ratio"] > 1.5 * calm.bars().at[day, "hedge_ratio"]


class Flaky(hr.HedgeModel):
    """The ratio counts the returns at the last good fit, in thousands."""

    def __init__(self, fails):
        self.fails, self.updates = fails, 0

    def refit(self, window):
        if len(window) in self.fails:
            raise FloatingPointError("no luck")
        self.ratio = len(window) / 1000

    def update(self, latest):
        self.updates += 1

    def next_ratio(self):
        return self.ratio

    def details(self):
        return {"updates": self.updates}


def test_a_failed_refit_keeps_the_last_parameters_and_is_counted(feed):
    result = hr.backtest(feed, hr.FuturesHedge(Flaky({696, 697})), warmup=695)
    assert result.bars()["hedge_ratio"].tolist() == pytest.approx([0.695, 0.695, 0.695, 0.698])
    assert result.series()["value"].tolist() == [0, 1, 2, 2, 2]
    assert figure(result, "failed_refits") == 2
    assert result.fits()["message"].iloc[1] == "FloatingPointError: no luck"


def test_least_squares_stands_in_until_a_first_fit_succeeds(feed):
    hedges = [hr.FuturesHedge(Flaky({697}), refit_every=100), hr.FuturesHedge("ols")]
    result = hr.backtest(feed, hedges, warmup=697)
    first = result.bars("ols")["hedge_ratio"].iloc[0]
    assert result.bars("Flaky")["hedge_ratio"].tolist() == pytest.approx([first, 0.698])


def test_a_ratio_that_is_not_a_number_never_becomes_a_position(feed):
    class Breaks(Flaky):
        def next_ratio(self):
            return self.ratio if self.ratio < 0.697 else float("nan")

    result = hr.backtest(feed, hr.FuturesHedge(Breaks(())), warmup=696)
    assert result.bars()["hedge_ratio"].tolist() == pytest.approx([0.696] * 3)
    assert figure(result, "failed_refits") == 3


@pytest.mark.parametrize("model", [hr.Fixed(0), hr.Fixed(), hr.OLS(), hr.RollingOLS(), hr.EWMA()])
def test_the_simple_models_conform(model):
    hr.check_model(model)


class Peeks(hr.OLS):
    def filter(self, window):
        return super().filter(window) + 1e-9 * np.abs(window.spot).sum()


class Forgets(hr.EWMA):
    def update(self, latest):
        pass


class Ridge(hr.OLS):
    def refit(self, window):
        self._ratios = np.full(window.legs, 1 / (1 + window.futures.std()))

    def update(self, latest):
        pass


class Random(hr.OLS):
    def next_ratio(self):
        return super().next_ratio() + np.random.default_rng().normal() * 1e-10


class Unpicklable(hr.OLS):
    def refit(self, window):
        self.rows = (row for row in window.returns)
        return super().refit(window)


@pytest.mark.parametrize(
    ("model", "fault"),
    [
        (Peeks(), "blind to the future"),
        (Forgets(), "updates equal the filter"),
        (Ridge(), "scale does not matter"),
        (Random(), "repeatable"),
        (Unpicklable(), "picklable"),
    ],
)
def test_the_conformance_check_names_each_kind_of_fault(model, fault):
    with pytest.raises(AssertionError, match=fault):
        hr.check_model(model)
