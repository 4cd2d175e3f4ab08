"""Hedging a user's own options, on a simulated market."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.engine.pricing.greeks import value
from support.chains import chains, simulated

CHAINS = chains(simulated())
FIRST = CHAINS[0]
STRIKE = next(FIRST.straddles(FIRST.expiries[2]))[0].strike
STEP = FIRST.options()[-1].strike - FIRST.options()[-3].strike
PUT = hr.Option(FIRST.expiries[2], STRIKE - 4 * STEP, "P")
CALL = hr.Option(FIRST.expiries[1], STRIKE + 3 * STEP, "C")
BOOK = {PUT: -10, CALL: -5}
TOOLS = [hr.Option(FIRST.expiries[n], STRIKE, "C") for n in (2, 3)]


def net(result, greek, volatility=0.01):
    """The Greek of the book and its hedges after the first day, and that of the book alone."""
    traded = result.fills().loc[[pd.Timestamp(FIRST.date)]].set_index("instrument")["quantity"]
    own, hedges = (
        sum(
            100 * n * getattr(value(FIRST, option, volatility), greek) for option, n in held.items()
        )
        for held in (BOOK, {o: traded[str(o)] for o in FIRST.options() if str(o) in traded})
    )
    return own + hedges + traded["underlying"] * (greek == "delta"), own


@pytest.mark.parametrize("instruments", [None, TOOLS])
@pytest.mark.parametrize("hedge", ["delta", "gamma", "vega", "gamma-vega"])
def test_the_greeks_that_are_named_and_delta_are_neutral(hedge, instruments):
    strategy = hr.BookHedge(BOOK, f"cv-{hedge}:volatility=0.01", instruments=instruments)
    result = hr.backtest(simulated(), strategy)
    for greek in ("delta", "gamma", "vega"):
        left, before = net(result, greek)
        assert (abs(left / before) < 1e-9) == (greek in ("delta", *hedge.split("-")))


def test_the_book_is_held_free_of_cost_and_earns_its_premium_less_its_payoff():
    result = hr.backtest(simulated(), hr.BookHedge(BOOK, "none"))
    spots = {chain.date: chain.underlying for chain in CHAINS}
    gains = (100 * n * (o.payoff(spots[o.expiry]) - FIRST.mid(o)) for o, n in BOOK.items())
    assert result.summary()["pnl"].item() == pytest.approx(sum(gains))
    assert result.fills()["reason"].tolist() == ["expiry"] * 2
    assert result.bars().index[-1].date() == PUT.expiry


def test_away_from_the_money_greeks_are_simulated_and_repeat_with_the_seed():
    feed = hr.read_options(
        simulated().to_pandas(), simulated().underlying_prices(), end=CHAINS[20].date
    )
    settings = {"auto": {}, "again": {"greeks": "simulated"}, "plain": {"greeks": "approximate"}}
    hedges = {n: hr.BookHedge(BOOK, "gjr-gamma", paths=1000, **s) for n, s in settings.items()}
    result = hr.backtest(feed, hedges)
    auto, again, plain = (result.bars(name)["hedge_ratio"] for name in settings)
    assert auto.equals(again)
    assert 1e-3 < (auto / plain - 1).abs().mean() < 0.5
    assert result.summary()["variance_reduction"].min() > 0.5


def test_a_file_can_open_change_and_close_positions():
    days = [chain.date for chain in CHAINS]
    rows = [(days[2], -10), (days[2], -2), (days[5], 3), (days[8], 0)]
    lines = [f"{day},{PUT.expiry:%d-%b-%Y},{PUT.strike},put,{n}" for day, n in rows]
    Path("book.csv").write_text("\n".join(["Date,Expiration,Strike,Type,Qty", *lines]))
    bars = hr.backtest(simulated(), hr.BookHedge("book.csv", "cv-delta")).bars()
    moves = np.diff([chain.mid(PUT) for chain in CHAINS[2:9]])
    np.testing.assert_allclose(bars["exposure_pnl"], 100 * moves * [-12, -12, -12, 3, 3, 3])


def test_with_a_delay_the_book_starts_when_its_hedge_does():
    late = hr.Execution(fill="next")
    bars = hr.backtest(simulated(), hr.BookHedge(BOOK, "cv-gamma"), execution=late).bars()
    assert bars.index[0].date() == CHAINS[2].date
    assert bars["hedge_ratio"].iloc[0] > 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("expiry,strike,right\n2016-06-17,900,C", "no quantity column"),
        ("expiry,strike,right,quantity\n2016-06-17,900,X,1", r"book.csv, \w+ 2: .* right X"),
        ("expiry,strike,right,quantity\n2016-06-17,900,C,1\n2016-06-17,910,C,", "quantity"),
        ("expiry,strike,right,quantity\n2016-06-17,900,C,0", "holds no options"),
        ("expiry,strike,right,quantity\n2016-06-17,9.5,C,1", "quotes none of the book's"),
    ],
)
def test_a_bad_book_is_refused(text, words):
    Path("book.csv").write_text(text)
    with pytest.raises(hr.InputError, match=words):
        hr.backtest(simulated(), hr.BookHedge("book.csv", "cv-delta"))
