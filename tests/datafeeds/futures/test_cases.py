"""Small simulated files, each of a kind that is easy to misread, through the command line.

Their futures are the spot plus a constant, so a right reading removes all the variance.
"""

import json
from pathlib import Path

import pytest

import hedgerow as hr
from support.cli import hedgerow, hedgerow_json

CASES = Path(__file__).parent / "cases"
NAMES = {path.name for path in CASES.iterdir()}
NAIVE = "--models naive --warmup 5 --returns change"
ADVISE = "--model ols --quantity 100000 --multiplier 1000 --whole-contracts --position -100"


def arguments(line):
    return [CASES / word if word in NAMES else word for word in line.split()]


def run(line, *more):
    (row,) = hedgerow_json("futures", *arguments(line), *more)
    return row


def refusal(line):
    outcome = hedgerow(*arguments(line))
    assert outcome.code == 2, outcome.out
    return " ".join(outcome.err.split())


def rolls(*names, **settings):
    rows = hr.read_prices(*(CASES / name for name in names), **settings).to_pandas()
    made = rows.dropna(subset="futures:rolls_to")
    return [
        (f"{day:%F}", row["futures:contract"], row["futures:rolls_to"])
        for day, row in made.iterrows()
    ]


@pytest.mark.parametrize(
    ("line", "bars", "note"),
    [
        ("spot_2024.csv session_open_epoch.csv", 54, "evening open"),
        ("spot_2024.csv session_open_iso.csv", 54, "evening open"),
        ("month_end.csv month_end_futures.csv --spot-column oil_eom", 30, "a price a month"),
        ("month_label.csv month_end_futures.csv --period-prices end", 30, "on or before"),
        ("weekly_saturday_cash.csv weekly_futures.csv", 34, "on or before"),
        ("spot_2024.csv by_expiry", 54, "2 rolls"),
        ("spot_2024.csv wide_blank.csv", 54, "2 rolls"),
        ("spot_2024.csv nse_bhav.csv", 54, "2 rolls"),
        ("spot_2024.csv study_close.txt", 54, "'Last'"),
        ("spot_2024.csv prior_settle.csv --futures-column prior_settle", 54, "2 rolls"),
        ("spot_2024.csv second_date.csv --futures-column 4", 54, "column 4"),
        ("spot_2024.csv first_notice.csv", 54, "first notice"),
        ("spot_2024_40.csv serial_month.csv", 34, "hardly trade"),
        ("spot_2024_40.csv databento_fixed.csv", 34, "fixed point"),
        ("spot_2024.csv bars.json", 54, "'close'"),
    ],
)
def test_a_perfect_hedge_is_found(line, bars, note):
    outcome = hedgerow("futures", *arguments(f"{line} {NAIVE} --format json"))
    assert note in " ".join(outcome.err.split())
    (row,) = json.loads(outcome.out)
    assert (row["bars"], row["variance_reduction"]) == (bars, pytest.approx(1, abs=1e-9))


def test_a_name_may_hold_a_comma():
    names = ["--spot-column", "Oil, north", "--futures-column", "Oil, south"]
    row = run(f"comma_in_name.csv {NAIVE}", *names)
    assert (row["bars"], row["variance_reduction"]) == (54, pytest.approx(1, abs=1e-9))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("serial_dates.csv", {"rows": 90, "first": "2015-01-02", "last": "2015-05-07"}),
        ("second_date.csv", {"last_price": 1974.75}),
        ("nse_bhav.csv", {"layout": "contracts", "rows": 100}),
        ("bars.json", {"rows": 60, "last_price": 1974.75}),
        ("eighths.csv", {"last_price": 399.75}),
        ("thirtyseconds.csv", {"last_price": 108.28125}),
        ("ellipsis.xlsx", {"rows": 60, "last_price": 78.59}),
        ("mon_yy.csv", {"rows": 60, "first": "2019-01-01", "last_price": 3.93}),
    ],
)
def test_what_a_file_holds(name, expected):
    found = hedgerow_json("inspect", CASES / name)
    assert {key: found[key] for key in expected} == expected


def test_serial_dates_give_what_written_ones_do():
    serial, written = (run(f"{name}.csv --models ols") for name in ("serial_dates", "pair"))
    assert serial["variance_reduction"] == written["variance_reduction"]
    assert serial["variance_reduction"] == pytest.approx(0.91654, abs=5e-6)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("month_label.csv month_end_futures.csv", "--period-prices average"),
        ("spot_2024.csv prior_settle.csv", "--futures-column"),
        ("pair.csv --exposure exposure_ref_error.csv", "line 4 has '#REF!'"),
        ("pair.csv --for-file other.csv:decimal=,", "'other.csv', which is not being read"),
    ],
)
def test_a_doubt_is_a_question(line, words):
    assert words in refusal(f"futures {line} {NAIVE}")


def test_the_roll_is_five_weekdays_before_first_notice():
    assert rolls("spot_2024.csv", "first_notice.csv")[0] == ("2024-01-24", "GCG24", "GCJ24")
    assert rolls("spot_2024.csv", "first_notice.csv", roll_days=0)[0][0] == "2024-01-30"


@pytest.mark.parametrize("settings", [{}, {"roll": "expiry"}, {"roll_months": "FJ"}])
def test_a_month_that_does_not_trade_is_passed_over(settings):
    made = rolls("spot_2024_40.csv", "serial_month.csv", **settings)
    assert [roll[1:] for roll in made] == [("GCF24", "GCJ24")]


def test_a_last_row_of_zeros_is_missing():
    advice = hedgerow_json("advise", *arguments(f"spot_2024.csv zero_last.csv {ADVISE}"))
    assert advice["as_of"].startswith("2024-03-22")
    assert advice["contracts"] == pytest.approx(-100, abs=1)
    assert any("zero as missing" in note for note in advice["notes"])


@pytest.mark.parametrize(
    "exposure",
    [
        "exposure.csv",
        "exposure_thousands.csv --decimal .",
        "exposure_dmy.csv --date-format dmy",
        "exposure_dmy.csv --for-file exposure:date-format=dmy",
    ],
)
def test_an_exposure_takes_the_reading_flags(exposure):
    row = run(f"pair.csv --models naive --exposure {exposure}")
    assert row["pnl"] == pytest.approx(-43_370.1, abs=0.05)


def test_no_advice_is_given_from_a_spike():
    assert "may be a bad print" in refusal(f"advise spike_last.csv {ADVISE}")


def test_futures_that_hardly_move_are_no_hedge():
    advice = hedgerow_json("advise", *arguments("flat_futures.csv --model ols --returns change"))
    assert advice["hedge_ratio"] == 0
