"""Made-up files, each of a kind that is easy to misread, through the command line.

The figures are arithmetic on the files: contracts x 100 x the change in the mid, or the payoff.
"""

import json
from pathlib import Path

import pytest
from pytest import approx

import hedgerow as hr
from support.cli import hedgerow, hedgerow_json

CASES = Path(__file__).parent / "cases"
HUNDRED = "--multiplier 100"


def arguments(words):
    return [CASES / word if (CASES / word).is_file() else word for word in words.split()]


def straddles(words, models="none"):
    """The P&L by hedge, and all that was said."""
    outcome = hedgerow("straddles", *arguments(words), "--models", models, "--format", "json")
    assert outcome.code == 0, outcome.err
    rows = json.loads(outcome.out)
    return {row["strategy"]: row["pnl"] for row in rows}, " ".join(
        (outcome.out + outcome.err).split()
    )


@pytest.mark.parametrize(
    ("words", "pnl", "note"),
    [
        (f"plain.csv --book book_with_shares.csv {HUNDRED}", -260, ""),
        (f"plain.csv --book book_two_tickers.csv --symbol AAA {HUNDRED}", 880, "underlyings: BBB"),
        (f"plain.csv --book book_two_tickers.csv {HUNDRED}", 880, "underlyings: BBB"),
        ("plain.csv --book book_multiplier.csv", 880, ""),
        ("plain.csv --book book_multiplier.csv --multiplier 10", 880, ""),
        ("plain.csv --book book_one.csv", 8.8, "taken as 1 unit"),
        (f"plain.csv --book book_occ.csv {HUNDRED}", 880, ""),
        (f"plain.csv --book book_total.csv {HUNDRED}", 880, ""),
        (f"plain.csv --book book_open_close.csv {HUNDRED}", 830, ""),
        (f"plain.csv --book book_trade_price.csv {HUNDRED}", 830, "price column is not used"),
        (f"plain.csv --book book_trade_price.csv --trade-prices {HUNDRED}", 3000, ""),
        (
            "plain_no_underlying.csv --book book_march.csv --underlying unadjusted_history.csv "
            + HUNDRED,
            1080,
            "",
        ),
        # 1,000 x 1.61 - 2,000 x 0.65: the last mid, 1.29 without the split, is halved to the cent.
        (f"split.csv --book book_put.csv --splits splits.csv {HUNDRED}", 310, "divided by 2"),
        (f"plain.csv --book book_put.csv {HUNDRED}", 320, ""),
    ],
)
def test_a_book_earns_what_its_rows_do(words, pnl, note):
    found, said = straddles(words)
    assert found["none"] == approx(pnl)
    assert note in said


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            "plain_no_underlying.csv --book book_march.csv --underlying adjusted_history.csv",
            "puts it at 100",
        ),
        ("split.csv --book book_put.csv", "on 2024-03-11"),
        ("plain.csv --book book_one.csv --trade-prices", "line 2 has no price"),
    ],
)
def test_what_would_give_wrong_money_is_refused(words, message):
    outcome = hedgerow("straddles", *arguments(words), "--models", "none")
    assert outcome.code == 2
    assert message in " ".join(outcome.err.split())


def test_shares_are_in_the_delta():
    feed = hr.read_options(CASES / "plain.csv", multiplier=100)
    options = {"2024-04-19:95:P": 10, "2024-04-19:105:C": -10}
    books = {"with": CASES / "book_with_shares.csv", "without": options}
    result = hr.backtest(feed, {n: hr.BookHedge(b, "smile-delta") for n, b in books.items()})
    first = {name: result.fills(name)["quantity"].iloc[0] for name in books}
    assert first["with"] == approx(first["without"] - 1000)


def test_a_split_changes_no_hedges_money():
    split, plain = (
        straddles(f"{chain} --book book_put.csv {HUNDRED}", "none,smile-delta")[0]
        for chain in ("split.csv --splits splits.csv", "plain.csv")
    )
    hedged = split["smile-delta"] - split["none"]
    assert hedged == approx(plain["smile-delta"] - plain["none"], abs=2)  # quotes are in cents


def test_options_on_futures_earn_their_premium_less_their_own_futures_payoff():
    words = "futures_options.csv --book futures_options_book.csv --multiplier 1000"
    assert straddles(words)[0]["none"] == approx(10_000 * (1.67 - 0.4))


def test_a_book_in_the_coin_is_counted_in_money():
    last = (CASES / "coin.csv").read_text().rpartition("50000-C,")[2].partition("\n")[0]
    bid, ask, price = map(float, last.split(","))
    pnl = straddles("coin.csv --book coin_book.csv --multiplier 1")[0]["none"]
    assert pnl == approx(10 * (0.0657 * 50000 - (bid + ask) / 2 * price))


def test_the_hedge_ends_with_the_exposure_off_the_calendar():
    words = f"falls_after_expiry.csv --book book_march.csv --rebalance monthly {HUNDRED}"
    assert straddles(words, "smile-delta")[0]["smile-delta"] == approx(1487.5, abs=0.05)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("cboe_table.csv", {"first": "2024-03-04", "last_price": 1000.25, "rows": 6}),
        ("deribit_ticker.csv --symbol BTC", {"rows": 2, "last_price": 50000}),
        ("deribit_ticker.csv", {"rows": 2}),
        ("chinese_headers.csv", {"first": "2024-03-04", "last": "2024-03-18"}),
    ],
)
def test_chains_are_recognised(words, expected):
    found = hedgerow_json("inspect", *arguments(words))
    assert found["kind"] == "options"
    assert {name: found[name] for name in expected} == expected


def test_columns_of_a_chain_and_a_book_can_be_named():
    chain = (CASES / "plain.csv").read_text().partition("\n")[2]
    Path("c.csv").write_text("when,what,until,level,kind,lo,hi,ref\n" + chain)
    Path("b.csv").write_text("ends,level,kind,many\n2024-04-19,100,C,-10\n")
    shared = "date=when strike=level right=kind bid=lo ask=hi underlying=ref quantity=many"
    flags = " ".join(f"--column {each}" for each in shared.split())
    flags += " --column expiry=until --for-file book:column=expiry=ends"
    assert straddles(f"c.csv --book b.csv {HUNDRED} {flags}")[0]["none"] == approx(880)


def test_cboes_table_saved_on_a_saturday_is_of_the_friday(reference):
    found = hedgerow_json("inspect", reference / "data/more/cboe_spx_quote_table.csv")
    assert (found["first"], found["last_price"]) == ("2022-02-04", 4500.5298)


def figures(words):
    rows = hedgerow_json("straddles", *arguments(words), "--models", "none,smile-delta")
    return rows if rows[0]["strategy"] == "none" else rows[::-1]


def test_a_settlement_on_an_old_price_is_noted_and_counted():
    words = f"expiry_in_gap.csv --book book_march.csv {HUNDRED}"
    assert figures(words)[0]["stale_settlements"] == 1
    assert "settled on the last one before, of 2024-03-11" in straddles(words)[1]


def test_options_on_futures_are_hedged_with_their_own():
    words = "futures_options.csv --book futures_options_book.csv --multiplier 1000"
    assert figures(words)[1]["pnl"] == approx(12_773, abs=0.5)


def test_the_shares_that_hedge_a_deep_call_are_paid_their_dividend():
    words = f"dividend.csv --book book_deep_call.csv --dividends dividends.csv {HUNDRED}"
    hedged = figures(words)[1]
    assert hedged["dividends"] == approx(3 * 1000, abs=10)
    assert abs(hedged["pnl"]) < 100
    shown = hedgerow("straddles", *arguments(words), "--models", "smile-delta").out
    assert "dividends" in shown.partition("Where the money went")[2]


def test_a_conversion_earns_only_the_interest_that_it_costs():
    hedged = figures(f"conversion.csv --book book_conversion.csv --rate 0.05 {HUNDRED}")[1]
    assert hedged["exposure_pnl"] + hedged["hedge_pnl"] == approx(4721, abs=1)
    assert abs(hedged["pnl"]) < 1
    assert hedged["pnl_theta"] == approx(4721, rel=0.01)  # over bars a month apart


def test_an_american_put_at_its_intrinsic_value_is_hedged_one_for_one():
    feed = hr.read_options(
        CASES / "american_put.csv", rate=0.05, exercise="american", multiplier=100
    )
    result = hr.backtest(feed, hr.BookHedge(CASES / "book_american.csv", "smile-delta"))
    assert result.fills()["quantity"].tolist() == [-1000]
    assert result.summary()["variance_reduction"].item() == approx(1)


def test_a_band_in_units_holds_near_neutral():
    words = arguments(f"plain.csv --book book_straddle.csv --models smile-delta {HUNDRED}")
    for band, fills in (("0", 11), ("200", 1)):
        assert hedgerow("straddles", *words, "--delta-band", band, "--db", band).code == 0
        assert len(hr.load(band).fills()) == fills


@pytest.mark.parametrize(("lag", "rebalance"), [(1, 1), (2, "monthly")])
@pytest.mark.parametrize("model", ["smile-delta", "smile-gamma"])
def test_with_a_delay_the_hedge_still_ends_on_the_day_of_expiry(model, lag, rebalance):
    feed = hr.read_options(CASES / "falls_after_expiry.csv", multiplier=100)
    late = hr.Execution(lag=lag, rebalance=rebalance)
    fills = hr.backtest(feed, hr.BookHedge(CASES / "book_march.csv", model), execution=late).fills()
    assert str(fills.index.max().date()) == "2024-03-15"
    assert fills.query("instrument == 'underlying'")["quantity"].sum() == approx(0, abs=1e-6)
