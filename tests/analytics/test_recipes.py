"""The page on figures and the store says what is so."""

import re
from pathlib import Path

import duckdb
import pytest

import hedgerow as hr
from support.runs import comparison

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = "".join((DOCS / page).read_text(encoding="utf-8") for page in ("store.md", "figures.md"))


@pytest.fixture
def result():
    return comparison(["naive", "ols"], costs=hr.Costs(bps=2), db="runs.duckdb")


def test_the_sql_recipes_agree_with_the_python_tables(result):
    queries = re.findall(r"```sql\n(.*?)```", MANUAL, re.S)
    with duckdb.connect("runs.duckdb") as connection:
        board, _, years, worst, costs, fitted = (
            connection.execute(query).df() for query in queries
        )
    summary = result.summary()
    assert list(board["strategy"]) == list(summary.sort_values("std").index)
    by_year = years.astype({"year": str}).set_index(["strategy", "year"])["variance_reduction"]
    assert by_year.to_dict() == pytest.approx(
        result.figures("year")["variance_reduction"].to_dict()
    )
    assert worst["pnl"].tolist()[:5] == result.bars("naive")["pnl"].nsmallest(5).tolist()
    assert costs["cost"].tolist() == pytest.approx(summary["costs"].tolist())
    assert set(costs["bps"]) == {2} and "ols" in set(fitted["strategy"])


def test_a_studys_leaderboard_holds_the_cells_that_it_reused():
    for bands in ([0, 0.3], [0, 0.1]):
        swept = hr.sweep(hr.simulate_prices(90), "ols", {"band": bands}, db="runs.duckdb")
    with duckdb.connect("runs.duckdb") as connection:
        board = connection.execute(re.findall(r"```sql\n(.*?)```", MANUAL, re.S)[1]).df()
    assert list(board["strategy"]) == list(swept.summary().sort_values("net_std").index)


def test_every_stored_table_column_and_figure_is_documented(result):
    with duckdb.connect("runs.duckdb") as connection:
        columns = connection.execute(
            "SELECT table_name, column_name FROM duckdb_columns"
        ).fetchall()
    names = {name for pair in columns for name in pair}
    names |= {name.removeprefix("net_") for name in result.summary().columns}
    assert {name for name in names if not re.search(rf"`[^`\n]*\b{name}\b", MANUAL)} == set()
