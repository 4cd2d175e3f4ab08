"""The books against pandas, which is given the fills and the publishers' files and nothing else."""

import pandas as pd
import pytest

import hedgerow as hr

WHOLE = hr.Execution(whole_contracts=True)


def check_options(fills, quotes, underlying, size, fee):
    """The P&L of the fills, each priced afresh, with what is left at the last day's mid."""
    total = 0.0
    for (ts, fill), key in zip(fills.iterrows(), map(key_of, fills.instrument), strict=True):
        expiry, strike, right = key[-3:]
        if fill.reason == "expiry":
            gain = underlying[:expiry].iloc[-1] - strike
            total -= fill.quantity * size * max(gain if right == "C" else -gain, 0)
        else:
            assert fill.quantity == round(fill.quantity)
            price = quotes.loc[(ts, *key), "ask" if fill.quantity > 0 else "bid"]
            total -= fill.quantity * size * price + fee * abs(fill.quantity)
    left, last = fills.groupby("instrument").quantity.sum(), quotes.index[-1][0]
    for name, quantity in left[left != 0].items():
        total += quantity * size * quotes.loc[(last, *key_of(name)), ["bid", "ask"]].mean()
    return total


def key_of(name):
    *root, expiry, strike, right = name.split()
    return *root, pd.Timestamp(expiry), float(strike), right


def table_of(path):
    table = pd.read_parquet(path)
    return table.assign(date=pd.to_datetime(table.date), expiry=pd.to_datetime(table.expiry))


def investing(folder, name):
    path = folder / "data/vendor/investing" / f"{name}_April_4_2019_to_April_4_2025.csv"
    return path, pd.read_csv(path, index_col=0, parse_dates=True, thousands=",").Price.sort_index()


def test_eight_years_of_the_50_etf(reference):
    table = table_of(reference / "data/options/sse50etf_options.parquet")
    closes = pd.read_csv(reference / "data/options/sse50etf_underlying.csv", index_col=0)
    spot = closes.close.set_axis(pd.to_datetime(closes.index))
    feed = hr.merge(hr.read_prices(spot), hr.read_options(table, spot, multiplier=1e4))
    hedges = [hr.Put(1e6), hr.Collar(-1e6, delta=0.3, tenor="quarter", roll_before=10)]
    result = hr.backtest(feed, hedges, execution=WHOLE, costs=hr.Costs(per_contract=2))
    quotes = table.assign(bid=table.close, ask=table.close)
    quotes = quotes.set_index(["date", "expiry", "strike", "right"]).sort_index()
    move = spot[table.date.max()] - spot[table.date.min()]
    for hedge in hedges:
        fills = result.fills(hedge.name)
        expected = hedge.quantity * move + check_options(fills, quotes, spot, 1e4, 2)
        assert len(fills) > 100
        assert result.summary().pnl[hedge.name] == pytest.approx(expected, abs=0.005)


@pytest.fixture(scope="module")
def spx(reference):
    table = table_of(reference / "data/options/spx2019_options.parquet")
    return (
        table[table.root == "SPXW"],
        investing(reference, "S&P500"),
        investing(reference, "S&P500Futures"),
    )


def run_spx(table, spot, futures):
    feed = hr.merge(
        hr.read_prices(spot, futures, multiplier=50), hr.read_options(table, multiplier=100)
    )
    hedges = [
        hr.FuturesHedge("naive", 5000),
        hr.Put(5000, strike=0.98, tenor=10),
        hr.Collar(5000, tenor=15, roll_before=3),
    ]
    return hr.backtest(feed, hedges, warmup=0, execution=WHOLE, costs=hr.Costs(per_contract=1.5))


def test_spot_futures_and_options_on_the_sp500_together(spx):
    table, (spot_file, spot), (futures_file, futures) = spx
    result = run_spx(table, spot_file, futures_file)
    first, last = table.date.min(), table.date.max()
    held, pnl = 5000 * (spot[last] - spot[first]), result.summary().pnl
    quotes = table.set_index(["date", "root", "expiry", "strike", "right"]).sort_index()
    for name in ("put", "collar"):
        options = check_options(
            result.fills(name), quotes, table.groupby("date").underlying.first(), 100, 1.5
        )
        assert pnl[name] == pytest.approx(held + options, abs=0.005)
    trades = result.fills("naive").quantity
    gains = 50 * trades * (futures[last] - futures[trades.index]) - 1.5 * trades.abs()
    assert pnl["naive"] == pytest.approx(held + gains.sum(), abs=0.005)
    assert result.summary().bars.nunique() == 1


def test_changing_later_quotes_changes_no_earlier_trade(spx):
    table, (spot, _), (futures, _) = spx
    changed, cut = table.copy(), "2019-06-10"
    changed.loc[changed.date > cut, ["bid", "ask"]] *= 1.3
    changed = changed[(changed.date <= cut) | (changed.strike % 25 == 0)]
    one, other = (run_spx(each, spot, futures) for each in (table, changed))
    for name in ("put", "collar"):
        assert len(one.fills(name)[:cut]) > 4
        pd.testing.assert_frame_equal(one.fills(name)[:cut], other.fills(name)[:cut])
        assert not one.fills(name).equals(other.fills(name))
