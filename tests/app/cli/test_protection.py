"""Puts, calls and collars through the commands and a study."""

import json
from pathlib import Path

import duckdb
import pytest

from support.cli import hedgerow, hedgerow_json
from support.protection import chain_table, line, prices

PATH = line(100, 80) + [100] * 5
QUOTED = ("spot.csv", "--options", "chain.csv", "--tenor", 5)


@pytest.fixture(autouse=True)
def _files(_scratch_folder):
    prices(PATH).to_csv("both.csv")
    prices(PATH).spot.rename("close").to_csv("spot.csv")
    chain_table(PATH, [5, 10, 15], spread=0.2).to_csv("chain.csv", index=False)


def by_name(*arguments):
    return {row["strategy"]: row for row in hedgerow_json("futures", *arguments)}


def test_a_spot_alone_is_compared_with_the_options_that_suit_its_side():
    assert list(by_name(*QUOTED)) == ["none", "put", "collar"]
    assert list(by_name(*QUOTED, "--quantity", -1)) == ["none", "call", "collar"]


def test_flags_settings_and_fees_reach_the_options():
    sizes = "--quantity", 300, "--multiplier", 100, "--whole-contracts", "--end", "2024-01-08"
    models = "--models", "put,put:strike=1", "--strike", 0.9, "--option-cost-per-contract", 2
    rows = by_name(*QUOTED, *sizes, *models)
    assert rows["put"]["payoffs_received"] == pytest.approx(300 * 10)
    assert rows["put:strike=1"]["payoffs_received"] == pytest.approx(300 * 20)
    assert rows["put:strike=1"]["costs"] == pytest.approx(2 * (300 * 0.1 + 3 * 2))


def test_a_chain_without_an_underlying_is_on_the_spot():
    expected = by_name(*QUOTED)["put"]["pnl"]
    chain_table(PATH, [5, 10, 15], spread=0.2).drop(columns="underlying").to_csv("chain.csv")
    assert by_name(*QUOTED)["put"]["pnl"] == pytest.approx(expected)


def test_modelled_runs_are_labelled_in_the_terminal_the_json_and_the_store():
    arguments = "both.csv", "--volatility", 0.2, "--models", "naive,put"
    assert [row["modelled"] for row in by_name(*arguments).values()] == [False, True]
    shown = hedgerow("futures", *arguments).out
    assert "put (modelled)" in shown and "--option-spread 0.05" in shown
    with duckdb.connect("hedgerow.duckdb", read_only=True) as store:
        data, params = store.sql("select data, params from runs where strategy='put'").fetchall()[0]
    assert "modelled" in data and json.loads(params)["modelled"]["option_spread"] == 0.05


def test_a_gap_in_the_cover_is_told():
    shown = " ".join(hedgerow("futures", *QUOTED, "--models", "put:strike=0.5").out.split())
    assert "put:strike=0.5 on 10 (no suitable option was listed on 10 days)" in shown


def test_a_study_gives_what_the_command_does():
    Path("in").mkdir()
    settings = 'files = "../both.csv"\nvolatility = "trailing:days=2"\nwarmup = 3\n'
    Path("in/s.toml").write_text(f"{settings}quantity = -5\n[grid]\ncover = [0.5, 1]\n")
    cells = {row["strategy"]: row for row in hedgerow_json("run", "in/s.toml", "--jobs", 1)}
    flags = "--volatility", "trailing:days=2", "--warmup", 3, "--quantity", -5, "--cover", 0.5
    assert {name.split()[0] for name in cells} == set(rows := by_name("both.csv", *flags))
    assert cells["call cover=0.5"]["pnl"] == pytest.approx(rows["call"]["pnl"])


def test_advice_names_the_options_their_cost_and_the_prices_that_they_fix():
    arguments = "advise", *QUOTED, "--model", "collar", "--quantity", -300, "--multiplier", 100
    advice = hedgerow_json(*arguments)
    trades = [(each["option"], each["contracts"]) for each in advice["trades"]]
    assert trades == [("2024-01-22 105 C", 3), ("2024-01-22 95 P", -3)]
    assert (advice["premium"], advice["cost"]) == pytest.approx((0, 60))
    assert (advice["floor"], advice["cap"]) == pytest.approx((95.2, 105.2))
    assert "at least 95.2 and at most 105.2" in " ".join(hedgerow(*arguments).out.split())


def test_no_advice_is_given_from_quotes_that_have_stopped():
    chain_table(PATH, [5, 10], last=3).to_csv("chain.csv", index=False)
    assert "options only to 2024-01-04" in hedgerow("advise", *QUOTED).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("both.csv", "--models", "put"), "--options, or have them modelled with --volatility"),
        ((*QUOTED, "--volatility", 0.2), "Keep one"),
        ((*QUOTED, "--skew", 0.2), "--skew goes with --volatility"),
        (("both.csv", "--rate", 0.02), "--rate is for options"),
        ((*QUOTED, "--whole-contracts"), "--option-multiplier"),
        ((*QUOTED, "--models", "naive,put"), "needs spot and futures"),
        (("both.csv", "--volatility", 0.2, "--tenor", "3m"), "Or give a number of trading days"),
        ((*QUOTED, "--rank", "shortfal"), "Did you mean 'shortfall'"),
        ((*QUOTED, "--sized-by", "ols"), "--underlying, or a longer --warmup"),
    ],
)
def test_a_slip_is_refused_with_its_remedy(arguments, message):
    outcome = hedgerow("futures", *arguments)
    assert outcome.code == 2 and message in " ".join(outcome.err.split())


def test_modelled_advice_is_labelled_in_csv():
    shown = hedgerow("advise", "both.csv", "--volatility", 0.2, "--format", "csv").out
    assert [line.split(",")[-1] for line in shown.splitlines()] == ["modelled", "True"]


@pytest.mark.parametrize("command", ["futures", "advise"])
@pytest.mark.parametrize(("tenor", "told"), [(2, True), (5, False)])
def test_options_that_expire_well_within_the_horizon_draw_a_note(command, tenor, told):
    flags = "--volatility", 0.2, "--horizon", "week", "--tenor", tenor
    outcome = hedgerow(command, "spot.csv", *flags)
    assert outcome.code == 0 and ("give --tenor 5" in outcome.err) is told


def test_advice_names_a_column_of_the_exposure_that_it_left_out():
    Path("plan.csv").write_text("date,quantity,hedged\n2024-01-02,300,100\n")
    assert "hedged" in hedgerow("advise", *QUOTED, "--exposure", "plan.csv").err


@pytest.mark.parametrize(
    ("basis", "kind", "told"), [(5, "spot", True), (5, "futures", False), (0, "spot", False)]
)
def test_options_that_are_spared_the_basis_are_said_to_be(basis, kind, told):
    table = prices(PATH)
    table["futures"] += [basis * (row % 2) for row in range(len(table))]
    table.to_csv("both.csv")
    flags = "--volatility", 0.2, "--models", "naive,put", "--underlying-kind", kind
    outcome = hedgerow("futures", "both.csv", *flags)
    assert outcome.code == 0 and ("--underlying-kind futures" in outcome.out) is told
