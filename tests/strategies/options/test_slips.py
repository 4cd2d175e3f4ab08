"""Books, chains and models as people get them slightly wrong, or just differently."""

import math
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import hedgerow as hr
from hedgerow.datafeeds.options.carry import yearly_rates
from hedgerow.datafeeds.options.holdings import holdings
from hedgerow.datafeeds.options.positions import read_positions
from support.chains import CALL, PUT, chains, quotes, run, simulated
from support.cli import hedgerow


def book(header, *rows):
    lines = [f"expiry,strike,right,{header}", *(f"2024-03-15,100,C,{row}" for row in rows)]
    Path("book.csv").write_text("\n".join(lines))
    first = chains(hr.read_options(quotes((100, {CALL: (1, 2)}))))[0]
    return [each.contracts for each in holdings(read_positions("book.csv"), first, False).changes]


@pytest.mark.parametrize(("row", "held"), [("sell,10", -10), ("Short,-10", -10), ("B,10", 10)])
def test_a_books_side_gives_the_sign(row, held):
    assert book("side,quantity", row) == [held]


@pytest.mark.parametrize("row", ["buy,-10", "maybe,10", ",10"])
def test_a_side_that_settles_nothing_is_refused(row):
    with pytest.raises(hr.InputError, match="buy or sell"):
        book("side,quantity", row)


def test_trades_add_up_and_positions_replace_each_other():
    rows = "-10,2024-01-02", "-5,2024-01-10"
    assert book("quantity,trade date", *rows) == [-10, -15]
    assert book("quantity,date", *rows) == [-10, -5]
    with pytest.raises(hr.InputError, match="'value date'"):
        book("quantity,value date", *rows)


@pytest.mark.parametrize(
    ("stamp", "reading"),
    [
        (lambda day: f"{day:%F} 21:00:00-04:00", {}),
        (lambda day: f"{day:%F} 09:00:00+11:00", {}),
        (
            lambda day: f"{day + pd.Timedelta(days=1):%F} 01:00:00Z",
            {"timezone": "America/New_York"},
        ),
    ],
)
def test_quotes_belong_to_their_local_day(stamp, reading):
    table, prices = simulated().to_pandas(), simulated().underlying_prices()
    table["date"] = table["date"].map(stamp)
    history = pd.DataFrame({"date": prices.index.map(stamp), "close": prices.to_numpy()})
    feed = hr.read_options(table.drop(columns="underlying"), history, **reading)
    assert [chain.date for chain in chains(feed)] == [chain.date for chain in chains(simulated())]
    pd.testing.assert_series_equal(feed.underlying_prices(), prices)


@pytest.mark.parametrize(("scale", "note"), [(100, "whole contract"), (0.01, "another unit")])
def test_premiums_in_another_unit_are_refused_unless_they_are_vouched_for(scale, note):
    table = simulated().to_pandas()
    assert not any("Premiums" in each for each in hr.read_options(table).notes)
    table[["bid", "ask"]] *= scale
    with pytest.raises(hr.InputError, match=f"Premiums.*{note}.*premium_unit"):
        hr.read_options(table)
    assert note in " ".join(hr.read_options(table, premium_unit="money").notes)


def test_two_calls_dearer_than_the_underlying_show_premiums_for_a_contract():
    table = quotes(*[(105, {CALL: (590, 610)})] * 2)
    with pytest.raises(hr.InputError, match="above the underlying's price"):
        hr.read_options(table)


def test_a_chains_own_rates_are_said_to_be_unused():
    feed = hr.read_options(simulated().to_pandas().assign(rate=0.02))
    assert any("Not used: 'rate'" in note for note in feed.notes)


def test_a_file_of_several_rates_is_refused_with_a_remedy_that_works():
    curve = {"date": pd.bdate_range("2024-01-01", periods=5), "3M": 5.1, "1Y": 4.9}
    with pytest.raises(hr.InputError, match="`rate` takes a file with one series"):
        hr.read_options(quotes((100, {CALL: (1, 2)})), rate=pd.DataFrame(curve))


@pytest.mark.parametrize("dividend_yield", [0, 0.1])
def test_an_expiry_without_quotes_keeps_the_growth_that_parity_showed(dividend_yield):
    table = quotes((100, {CALL: (6, 6), PUT: (4, 4)}), (110, {CALL: (0, 0)}), (90, {CALL: (0, 0)}))
    feed = hr.read_options(table, forward="parity", dividend_yield=dividend_yield)
    forwards = [chain.forward(CALL.expiry) for chain in chains(feed)]
    assert forwards == approx([102, 110 * 1.02 ** (72 / 73), 90 * 1.02 ** (71 / 73)])


class Flat(hr.VolatilityModel):
    def __init__(self, level=0.01, fails=False):
        self.level, self.fails = level, fails

    def refit(self, window):
        if self.fails:
            raise ValueError("shapes differ")

    def average_volatility(self, days):
        return self.level


@pytest.mark.parametrize(
    ("model", "settings", "note"),
    [
        (Flat(fails=True), {}, "ValueError: shapes differ"),
        (Flat(math.nan), {}, "It gave nan"),
        (Flat(0.2), {}, "must be daily"),
        (Flat(), {"greeks": "simulated"}, "no variance_paths"),
    ],
)
def test_a_fault_in_a_users_model_is_named(model, settings, note):
    notes = hr.backtest(simulated(), hr.StraddleHedge(model, **settings), warmup=300).notes
    assert note in " ".join(notes)
    assert "longer history" not in " ".join(notes)


def test_a_model_that_returns_nothing_is_refused():
    with pytest.raises(hr.InputError, match=r"Flat\.average_volatility returned None"):
        hr.backtest(simulated(), hr.StraddleHedge(Flat(None)))


@pytest.mark.parametrize("name", ["none", "cv-gamma", "trailing-mv:days=8"])
def test_a_hedge_object_is_swept_along_its_own_settings(name):
    swept = hr.sweep(simulated(), [hr.StraddleHedge(name)], {"short_days": [5, 12]})
    alone = [run(name, short_days=days).summary()["pnl"].item() for days in (5, 12)]
    assert swept.summary()["pnl"].tolist() == approx(alone)
    assert alone[0] != alone[1]


def test_a_book_is_swept_along_its_models_settings():
    chain = chains(simulated())[0]
    positions = {next(chain.straddles(chain.expiries[-1]))[0]: -10}
    swept = hr.sweep(simulated(), [hr.BookHedge(positions, Flat())], {"level": [0.01, 0.02]})
    alone = hr.backtest(simulated(), [hr.BookHedge(positions, Flat(n)) for n in (0.01, 0.02)])
    assert swept.summary()["pnl"].tolist() == approx(alone.summary()["pnl"].tolist())


def test_a_key_that_a_strategy_object_overrides_is_noted():
    swept = hr.sweep(simulated(), [hr.StraddleHedge("none")], quantity=1000)
    assert any("its own quantity" in note for note in swept.notes)


def test_one_series_is_fitted_from_python_under_any_name():
    prices = hr.simulate_prices(400)
    alone = hr.read_prices(prices["spot"].rename("close"))
    assert hr.fit(alone, "garch")["params"] == hr.fit(hr.read_prices(prices), "garch")["params"]
    with pytest.raises(hr.InputError, match=r"`model=.garch.`"):
        hr.fit(alone, "dcc")


def test_an_export_leaves_other_files_alone():
    run("none", terms={"db": "runs.duckdb"})
    Path("runs.html").write_text("mine")
    assert hedgerow("report", "runs.duckdb", "--export", "table.md").code == 0
    assert "none" in Path("table.md").read_text(encoding="utf-8")
    assert Path("runs.html").read_text() == "mine"


@pytest.mark.parametrize(
    ("text", "found"),
    [
        (
            "date,3M,1Y\n2018-01-02,5.1,4.9\n2018-01-03,5.1,4.8\n",
            "has several series: '3M' and '1Y'.",
        ),
        (
            "date,ticker,close\n2018-01-02,A,5\n2018-01-02,B,4\n2018-01-03,A,5\n2018-01-03,B,4\n",
            "holds several instruments in 'ticker': A and B.",
        ),
    ],
)
def test_a_file_of_several_rates_is_not_referred_to_the_chains_symbol(tmp_path, text, found):
    (tmp_path / "rates.csv").write_text(text)
    with pytest.raises(hr.InputError) as refusal:
        yearly_rates("rate", tmp_path / "rates.csv", [17534], None)
    assert str(refusal.value) == f"rates.csv {found} `rate` takes a file with one series; keep one."
