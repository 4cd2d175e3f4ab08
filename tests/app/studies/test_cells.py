"""A cell is the run that ``backtest`` makes with the same settings. That is the expected value."""

import gc
import itertools
from pathlib import Path

import pandas as pd
import pytest

import hedgerow as hr
from support.chains import market, sold_call
from support.cli import hedgerow
from support.sweeps import FIGURES, small_feed


class Counted(hr.OLS):
    """Writes a mark for each refit, in whichever process."""

    incremental, follows_window = False, True

    def refit(self, window):
        with Path("refits").open("a") as marks:
            marks.write(".")
        return super().refit(window)


class Share(hr.Strategy):
    def __init__(self, share=0.5):
        self.share = share
        self.bars = 0

    def on_bar(self, market, book):
        self.bars += 1
        book.hold("spot", 1)
        book.target("futures", -self.share * (self.bars % 3))


def test_cells_that_replay_fits_equal_runs_that_make_their_own():
    feed = small_feed(multiplier=10)
    grid = {"cost_bps": [0, 3], "band": [0, 0.04], "quantity": [500, -900], "max_ratio": [0.8, 2]}
    swept = hr.sweep(feed, "auto", grid, whole_contracts=True)
    for name, values in zip(swept.summary().index, itertools.product(*grid.values()), strict=True):
        bps, band, quantity, highest = values
        alone = hr.backtest(
            feed,
            hr.FuturesHedge("auto", quantity, max_ratio=highest),
            costs=hr.Costs(bps=bps),
            execution=hr.Execution(band=band, whole_contracts=True),
        )
        for table in ("bars", "fills", "fits", "series") if band and bps else ("bars",):
            ours, theirs = getattr(swept, table)(name), getattr(alone, table)()
            pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def test_straddle_cells_equal_runs_of_their_own():
    feed, hedge = hr.simulate_options(25, history=300), hr.StraddleHedge("gjr-gamma", refit_every=5)
    swept = hr.sweep(feed, "gjr-gamma", {"cost_per_contract": [0, 0.5]}, refit_every=5)
    alone = hr.backtest(feed, hedge, costs=hr.Costs(per_contract=0.5))
    for table in ("bars", "fits"):
        ours = getattr(swept, table)("gjr-gamma cost_per_contract=0.5")
        pd.testing.assert_frame_equal(ours, getattr(alone, table)(), check_exact=True)


def test_costs_bands_and_sizes_share_one_set_of_fits_and_windows_do_not():
    grid = {"cost_bps": [0, 1], "band": [0, 0.1], "quantity": [1, 5], "fill": ["close", "next"]}
    summary = hr.sweep(small_feed(), Counted(), grid | {"window": [20, 40]}).summary()
    assert len(summary) == 32 and summary["refits"].nunique() == 1
    assert len(Path("refits").read_text()) == 2 * summary["refits"].iloc[0]


def test_cells_with_different_warm_ups_or_delays_are_scored_on_the_same_bars():
    grid = {"warmup": [30, 100], "lag": [0, 2]}
    swept = hr.sweep(small_feed(), ["ols", Share()], grid, refit_every=0)
    times = [tuple(bars.index) for _, bars in swept.bars().groupby("strategy")]
    assert len(times) == 8 and len(set(times)) == 1 and len(times[0]) == 239 - 102
    returns = hr.simulate_prices(240).apply("log").diff().iloc[1:]
    for warmup in (30, 100):  # each was still fitted on its own warm-up
        first = returns.iloc[:warmup]
        slope = first.spot.cov(first.futures) / first.futures.var()
        held = swept.bars(f"ols warmup={warmup} lag=0")["hedge_ratio"]
        assert held.to_numpy() == pytest.approx(slope, rel=1e-9)


def test_a_model_gets_no_cells_for_an_axis_that_it_ignores():
    grid = {"decay": [0.9, 0.97], "window": [30, 60], "mean": ["constant", "ecm"]}
    swept = hr.sweep(small_feed(90), ["naive", "ewma", "rolling-ols"], grid)
    assert "The grid's mean is ignored: no chosen model uses it." in swept.notes
    assert swept.summary().index.tolist() == [
        *("naive", "ewma decay=0.9", "ewma decay=0.97"),
        *("rolling-ols window=30", "rolling-ols window=60"),
    ]


@pytest.mark.parametrize(
    "given", ["ewma", hr.EWMA, hr.EWMA(0.5), hr.FuturesHedge(hr.EWMA()), {"slow": hr.EWMA}]
)
def test_a_models_setting_is_varied_however_the_model_is_given(given):
    feed = small_feed(90)
    swept = hr.sweep(feed, given, {"decay": [0.9, 0.98]}).summary()
    alone = hr.backtest(feed, [hr.FuturesHedge(hr.EWMA(decay)) for decay in (0.9, 0.98)]).summary()
    assert swept[FIGURES].to_numpy().tolist() == alone[FIGURES].to_numpy().tolist()


def test_no_cell_starts_with_the_state_that_another_left():
    mine, feed = Share(), small_feed(91)
    swept = hr.sweep(feed, mine, {"cost_bps": [0, 1, 2]}).summary()
    assert swept["std"].tolist() == [hr.backtest(feed, Share()).summary()["std"].item()] * 3
    assert mine.bars == 0


def test_an_object_that_hides_an_argument_is_refused_and_not_rebuilt_on_defaults():
    class Secretive(Share):
        def __init__(self, share=0.5, secret=1):
            super().__init__(share * secret)

    with pytest.raises(hr.InputError, match="does not keep 'secret'"):
        hr.sweep(small_feed(60), Secretive(secret=2), {"share": [0.1, 0.2]})


def test_a_cost_model_of_the_users_can_be_an_axis():
    class Flat:
        def __init__(self, fee):
            self.fee = fee

        def cost(self, instrument, quantity, price):
            return self.fee

    swept = hr.sweep(small_feed(60), "ewma", {"costs": [Flat(1), Flat(3)]})
    trades = len(swept.fills("ewma costs=Flat(fee=1)"))
    assert swept.summary()["costs"].tolist() == [trades, 3 * trades]


def test_without_a_database_nothing_is_left_behind():
    swept = hr.sweep(hr.simulate_prices(60), "naive")
    folder = Path(swept._db).parent
    assert len(swept.bars()) == 40 and not list(Path().iterdir())
    del swept
    gc.collect()
    assert not folder.exists()


def test_straddle_cells_that_differ_in_costs_or_size_share_their_garch_fits(monkeypatch):
    from hedgerow.strategies.options.garch import GARCHVolatility

    calls, refit = [], GARCHVolatility.refit
    monkeypatch.setattr(GARCHVolatility, "refit", lambda *given: calls.append(1) or refit(*given))
    grid = {"cost_bps": [0, 5], "quantity": [100, -300]}
    summary = hr.sweep(hr.simulate_options(12, history=300), "gjr-gamma", grid).summary()
    assert summary["refits"].tolist() == [len(calls)] * 4 and calls


@pytest.mark.parametrize("given", ["ols", hr.OLS, hr.OLS(), hr.FuturesHedge("ols")])
def test_a_horizon_in_the_grid_is_aimed_at_and_scored_however_the_model_is_given(given):
    feed, names = small_feed(), [*FIGURES, "horizon", "horizon_std"]
    swept = hr.sweep(feed, given, {"horizon": [3, "week"]}).summary()
    for row, horizon in enumerate((3, "week")):
        alone = hr.backtest(feed, "ols", horizon=horizon).summary()
        assert swept[names].iloc[row].tolist() == pytest.approx(alone[names].iloc[0].tolist())


def test_each_market_takes_its_own_ticker_from_a_book_that_they_share():
    ((call, _),) = sold_call().items()
    rows = [f"{name},{call.expiry},{call.strike},C,{n},100" for name, n in (("A", -10), ("B", 30))]
    Path("book.csv").write_text("\n".join(["symbol,expiry,strike,right,many,multiplier", *rows]))
    for name in "AB":
        market().drop(columns="root").assign(symbol=name).to_csv(f"{name}.csv", index=False)
    markets = {name: {"chain": f"{name}.csv", "symbol": name} for name in "AB"}
    terms = {"book": "book.csv", "column": "quantity=many", "cost_per_contract": 2}
    swept = hr.sweep(None, "smile-gamma", markets=markets, **terms).summary()
    feed = hr.read_options(market(), multiplier=100)
    for row, quantity in enumerate((-10, 30)):
        hedge = hr.BookHedge({call: quantity}, "smile-gamma")
        alone = hr.backtest(feed, hedge, costs=hr.Costs(per_contract=2)).summary()
        assert swept["pnl"].iloc[row] == pytest.approx(alone["pnl"].item())


def test_a_cell_on_the_spot_is_not_reused_for_options_on_futures():
    quotes = market().drop(columns="underlying")
    spot = market().groupby("date")["underlying"].first().rename("close")
    terms = {"db": "runs.duckdb", "underlying": spot, "rate": 0.05, "kind": "straddles"}
    spot, futures = (
        hr.sweep(quotes, "smile-delta", underlying_kind=kind, **terms).summary()["pnl"].item()
        for kind in ("spot", "futures")
    )
    assert spot != pytest.approx(futures)


def test_a_book_gets_the_hedges_that_suit_it_and_needs_a_chain():
    ((call, _),) = sold_call().items()
    Path("book.csv").write_text(f"expiry,strike,right,qty\n{call.expiry},{call.strike},C,-10")
    market().to_csv("chain.csv", index=False)
    for data, words in (("chain", "is sound: 9 cells"), ("files", "data is given as chain")):
        Path("study.toml").write_text(f'{data} = "chain.csv"\nbook = "book.csv"')
        assert words in " ".join(hedgerow("run", "study.toml", "--check").err.split())


def test_cells_of_each_rank_are_shown_by_their_own_loss():
    text = 'simulated = {bars = 200}\nmodels = "ols"\n[grid]\nrank = ["variance", "shortfall"]'
    Path("study.toml").write_text(text)
    _, first, second = hedgerow("run", "study.toml", "--jobs", 1).out.split("bars scored")
    assert "variance" in first.partition("ols")[0]
    assert "variance" not in second.partition("ols")[0]
