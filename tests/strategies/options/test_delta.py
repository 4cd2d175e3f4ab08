"""The delta hedge in futures and within a band. Money is worked out again in pandas."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hedgerow as hr
from support.chains import futures_for, market, sold_call
from support.cli import hedgerow, hedgerow_json

NAME = {"price": "futures"}


def hedge(feed, terms=None, **settings):
    strategy = hr.BookHedge(sold_call(), "smile-delta", **settings)
    return hr.backtest(feed, strategy, **terms or {})


def read(**reading):
    return hr.read_options(market(), multiplier=100, **reading)


def positions(result):
    """After each day's trades, on every day of quotes."""
    traded = result.fills().query("reason == 'rebalance'")["quantity"]
    return traded.reindex(market()["date"].unique(), fill_value=0).cumsum()


def earned(fills, last_prices, multiplier):
    """Cash from the fills, and what is left at the last prices."""
    left = fills.groupby("instrument")["quantity"].sum().round(9)
    worth = sum(n * last_prices[name] for name, n in left.items() if n)
    return multiplier * (worth - (fills["quantity"] * fills["price"]).sum()) - fills["cost"].sum()


def test_futures_stand_for_the_shares_by_value_and_are_rolled():
    futures = futures_for(market())
    terms = {"costs": hr.Costs(per_contract=2), "margin": hr.Margin(per_contract=700)}
    result = hedge(read(futures=futures, futures_multiplier=5), terms)
    fills, shares, contracts = result.fills(), positions(hedge(read())), positions(result)
    rolls = fills.query("reason == 'roll'")
    assert rolls["instrument"].tolist() == ["near", "far"]
    premium = np.where(shares.index < rolls.index[0], 1.01, 1.03)
    assert contracts.tolist() == approx((shares / premium / 5).tolist())
    figures, last = result.summary().iloc[0], futures.groupby("contract")["close"].last()
    assert figures["hedge_pnl"] - figures["costs"] == approx(earned(fills, last, 5))
    assert result.bars()["margin"].tolist() == approx((700 * contracts.abs())[:-1].tolist())
    assert result.bars()["hedged_delta"].abs().max() < 1e-6


def test_a_roll_that_falls_between_the_chains_days_is_made_on_one_of_them():
    frame = market()
    sparse = frame[frame["date"].isin(frame["date"].unique()[::4])]
    feed = hr.read_options(sparse, multiplier=100, futures=futures_for(frame), roll_days=1)
    result = hedge(feed)
    assert len(result.fills().query("reason == 'roll'")) == 2
    assert set(result.bars().index) <= set(sparse["date"])
    assert result.bars()["pnl_unexplained"].tolist() == approx(
        hedge(hr.read_options(sparse, multiplier=100)).bars()["pnl_unexplained"].tolist()
    )


def test_futures_in_the_chains_own_file_can_serve():
    frame, futures = market(), futures_for(market())
    rows = futures.drop(columns="contract").rename(columns={"last_trade": "expiry"})
    options = frame.assign(close=(frame["bid"] + frame["ask"]) / 2, instrument="OPTIDX")
    both = pd.concat([options, rows.assign(strike=0, right="XX", instrument="FUTIDX")])
    both.drop(columns=["bid", "ask", "root"]).to_csv("day.csv", index=False)
    fills = hedge(hr.read_options("day.csv", multiplier=100, futures="day.csv")).fills()
    assert set(fills["price"].round(6)) <= set(futures["close"].round(6))
    assert fills["instrument"].nunique() == 2


def test_merged_futures_are_used_and_must_not_outlast_the_quotes():
    spot = market().groupby("date")["underlying"].first()
    prices = (1.01 * spot).rename("futures")
    merged = hr.merge(read(), hr.read_prices(prices, rename=NAME, multiplier=5))
    assert positions(hedge(merged)).tolist() == approx((positions(hedge(read())) / 5.05).tolist())
    longer = pd.concat([prices, pd.Series([1.0], [spot.index[-1] + pd.Timedelta(days=3)])])
    with pytest.raises(hr.InputError, match="times with no option quotes"):
        hedge(hr.merge(read(), hr.read_prices(longer.rename("close"), rename=NAME)))
    with pytest.raises(hr.InputError, match="no futures price on 10 of the 20 days"):
        hedge(read(futures=prices[:10]))


def test_options_and_the_delta_hedge_have_costs_of_their_own():
    market().to_csv("chain.csv", index=False)
    futures_for(market()).to_csv("futures.csv", index=False)
    words = "straddles chain.csv --multiplier 100 --quantity 1e5 --models smile-gamma"
    words += " --futures futures.csv --futures-multiplier 5 --whole-contracts --cost-per-contract 3"
    hedgerow_json(*words.split(), "--db", "shared")
    hedgerow_json(*words.split(), "--delta-cost-per-contract", 1, "--db", "own")
    shared, own = (hr.load(name).fills() for name in ("shared", "own"))
    assert (shared["quantity"] % 1 == 0).all()
    saved = 2 * shared["quantity"].abs() * shared["instrument"].isin(["near", "far"])
    assert saved.any()
    assert (shared["cost"] - own["cost"]).tolist() == approx(saved.tolist())
    refused = hedgerow("straddles", "chain.csv", "--option-cost-bps", -1)
    assert refused.code == 2
    assert "--option-cost-bps" in refused.err
    unsized = hedgerow(*words.replace("--futures-multiplier 5", "").split())
    assert "--futures-multiplier" in unsized.err.partition("Error")[2]


def test_the_new_flags_are_study_keys():
    market().to_csv("chain.csv", index=False)
    futures_for(market()).to_csv("futures.csv", index=False)
    Path("study.toml").write_text(
        'chain = "chain.csv"\nfutures = "futures.csv"\nmodels = ["smile-delta"]\n'
        'delta_cost_bps = 5\n[grid]\ndelta_band = [0, "whalley-wilmott"]\n'
    )
    assert hedgerow("run", "study.toml", "--jobs", 1).code == 0
    assert hr.load("hedgerow.duckdb").summary()["turnover"].nunique() == 2


def kept_within(targets, widths):
    held = [targets[0]]
    for target, width in zip(targets[1:], widths[1:], strict=True):
        held.append(min(max(held[-1], target - width), target + width))
    return held


def test_the_hedge_trades_to_the_edge_of_a_band_in_units():
    targets = positions(hedge(read())).tolist()
    held = positions(hedge(read(), delta_band=40)).tolist()
    assert held == approx(kept_within(targets, [40] * len(targets)))
    assert held != approx(targets)


def test_whalley_and_wilmotts_band_follows_gamma_and_the_cost():
    plain = hedge(read())
    spot = market().groupby("date")["underlying"].first().to_numpy()[:-1]
    widths = np.cbrt(1.5 * 5e-4 * spot * plain.bars()["gamma"].to_numpy() ** 2 / 0.001)
    terms = {"costs": hr.Costs(bps=5)}
    banded = hedge(read(), terms, delta_band="whalley-wilmott", risk_aversion=0.001)
    expected = kept_within(positions(plain).tolist()[:-1], widths.tolist())
    assert positions(banded).tolist()[:-1] == approx(expected)
    assert "no width" in " ".join(hedge(read(), delta_band="whalley-wilmott").notes)


@pytest.mark.parametrize("fill", ["close", "next"])
def test_however_wide_the_band_the_hedge_ends_with_the_exposure(fill):
    call = next(iter(sold_call()))
    days = [day.date() for day in market()["date"].unique()]
    book = hr.BookHedge([(days[0], call, -10), (days[9], call, 0)], "smile-delta", delta_band=1e6)
    fills = hr.backtest(read(), book, execution=hr.Execution(fill=fill)).fills()
    assert len(fills) == 2
    assert fills["quantity"].sum() == 0


def test_a_sold_call_on_deribit_is_hedged_and_settled_on_its_own_forward(reference):
    path = reference / "data" / "more" / "deribit_btc_daily.csv.gz"
    rows = pd.read_csv(path).query("instrument == 'BTC-31JUL26-63000-C'")
    rows.index = pd.to_datetime(rows["snapshot_utc"]).dt.normalize()
    forward = rows["underlying_price"]
    feed = hr.read_options(path, calendar="24/7", multiplier=1)
    result = hr.backtest(feed, hr.BookHedge({"2026-07-31:63000:C": -10}, "smile-delta"))
    fills = result.fills()
    own = fills[fills["instrument"] == "underlying 2026-07-31"]
    assert len(own) == len(fills) - 1 > 20
    assert own["price"].tolist() == approx(forward.asof(own.index).tolist(), rel=3e-4)
    premium = (rows["bid"].iloc[0] + rows["ask"].iloc[0]) / 2 * forward.iloc[0]
    option = 10 * (premium - max(own["price"].iloc[-1] - 63000, 0))
    assert result.summary()["pnl"].item() == approx(option + earned(own, {}, 1))


def test_a_book_on_spx_is_hedged_with_the_e_mini(reference):
    chain = reference / "data" / "options" / "spx2019_options.parquet"
    (path,) = (reference / "data" / "vendor" / "investing").glob("S&P500Futures*")
    e_mini = pd.read_csv(path, thousands=",", parse_dates=["Date"], index_col="Date")["Price"]
    rows = pd.read_parquet(chain, filters=[("strike", "==", 2900)])
    rows = (
        rows[rows["expiry"] == "2019-08-16"]
        .query("root == 'SPX' and right == 'P'")
        .set_index("date")
    )
    feed = hr.read_options(chain, root="SPX", multiplier=100, futures=path, futures_multiplier=50)
    result = hr.backtest(
        feed,
        hr.BookHedge({"2019-08-16:2900:P": -20}, "smile-delta"),
        costs=hr.Costs(per_contract=2),
        execution=hr.Execution(whole_contracts=True),
    )
    fills, mids = result.fills(), (rows["bid"] + rows["ask"]) / 2
    assert fills["price"].tolist() == e_mini[fills.index].tolist()
    assert fills["cost"].tolist() == (2 * fills["quantity"].abs()).tolist()
    futures = earned(fills, {"futures": e_mini[mids.index[-1]]}, 50)
    figures = result.summary().iloc[0]
    assert figures["pnl"] == approx(-2000 * (mids.iloc[-1] - mids.iloc[0]) + futures)
    assert result.bars()["hedged_delta"].abs().max() < 26  # half a contract


def test_the_underlying_in_a_book_on_futures_is_netted_with_the_options_delta():
    feed = read(underlying_kind="futures")
    bare, covered = (
        hr.advise(feed, hr.BookHedge(sold_call() | own, "smile-delta"))
        for own in ({}, {"underlying": 1000})
    )
    ((name, contracts),) = bare["hedge"].items()
    assert covered["hedge"] == {name: approx(contracts - 1000 / 100)}
    assert covered["hedged_greeks"]["delta"] == approx(0, abs=1e-6)
