import csv
import io
from pathlib import Path

import pandas as pd
import pytest
from rich.cells import cell_len

import hedgerow as hr
from hedgerow.analytics.significance.standings import add_standings
from hedgerow.app.cli.leaderboard import show_leaderboard
from support.runs import comparison, hedges

TABLE = pd.DataFrame({"std": [0.0123456789, None]}, pd.Index(["a|<b>_", "5% & $x"], name="name"))


def test_csv_keeps_every_digit_and_runs_no_formula():
    result = hr.Result(hedges({'=HYPERLINK("x","y")': 1, "-1, 'b'": 0.8}))
    header, *rows = csv.reader(io.StringIO(result.export("runs.csv").read_text()))
    assert [row[0] for row in rows] == ['\'=HYPERLINK("x","y")', "'-1, 'b'"]
    assert [float(row[header.index("me")]) for row in rows] == result.summary()["me"].tolist()
    assert result.export("own.csv", pd.DataFrame({"=A1": [-1]})).read_text() == "'=A1\n-1\n"


def test_markdown_escapes_what_would_be_markup():
    assert hr.Result([]).export("t.md", TABLE).read_text().splitlines() == [
        "| name | std |",
        "| --- | ---: |",
        r"| a\|\<b\>\_ | 0.0123457 |",
        r"| 5% \& \$x |  |",
    ]


def test_latex_escapes_what_would_be_commands():
    lines = hr.Result([]).export("t.tex", TABLE).read_text().splitlines()
    assert lines[0] == r"\begin{tabular}{lr}" and lines[-1] == r"\end{tabular}"
    assert lines[4:6] == [
        r"a\textbar{}\textless{}b\textgreater{}\_ & 0.0123457 \\",
        r"5\% \& \$x &  \\",
    ]


@pytest.mark.parametrize(
    ("table", "rows"),
    [("years", 6), ("significance", 2), ("diebold-mariano", 2), ("var-backtest", 2)],
)
def test_tables_export_by_name(table, rows):
    result = hr.Result(hedges({"naive": 1, "ols": 0.8}, bars=700))
    assert len(pd.read_csv(result.export("out/table.csv", table))) == rows


def test_a_file_of_another_kind_is_never_overwritten():
    Path("runs.duckdb").write_text("precious")
    result = hr.Result(hedges({"x": 1}, bars=50))
    for write in (result.export, result.report):
        with pytest.raises(hr.InputError, match="Name a file that ends in"):
            write("runs.duckdb")
    assert Path("runs.duckdb").read_text() == "precious"


def test_a_notebook_shows_the_leaderboard_with_names_as_text():
    shown = hr.Result(hedges({"<i>mine</i>": 1, "best": 0.8}))._repr_html_()
    assert shown.index("best</td>") < shown.index("&lt;i&gt;mine") and "<i>" not in shown


@pytest.mark.parametrize(
    "chart", ["ratios", "pnl", "densities", "effectiveness", "risk_cost", "margin"]
)
def test_each_chart_is_a_plotly_figure(chart):
    figure = comparison(["naive", "ols"], bars=200).plot(chart)
    assert {"naive", "ols"} <= {trace.name for trace in figure.data}


def test_the_leaderboard_marks_ties_with_the_best_and_leaves_hindsight_unranked(capsys):
    runs = hedges({"all (hindsight)": 0.8, "none": 0, "low": 0.79, "twin": 0.79})
    runs[1].metrics |= {"refits": 90, "failed_refits": 3}
    add_standings(runs)
    show_leaderboard(runs)
    out = capsys.readouterr().out
    starts = [line.split()[:2] for line in out.splitlines()[5:9]]
    assert starts == [["1*", "low"], ["1*", "twin"], ["3", "none"], ["all", "(hindsight)"]]
    assert "Failed refits: none 3 of 90" in out


def test_the_leaderboard_fits_100_columns_with_long_names_and_large_money(capsys):
    runs = hedges({"ols": 0.8, "ewma:decay=0.97:window=250": 1, "长" * 40: -30})
    for run in runs:
        run.metrics |= {"pnl": -123_456_789_012.0, "costs": 9_876_543.0}
    add_standings(runs)
    show_leaderboard(runs)
    out = capsys.readouterr().out
    assert max(map(cell_len, out.splitlines())) <= 100
    assert out.count("-123.5B") == out.count("9.88M") == 3
    assert "ewma:decay=0.97:window=250" in out and out.count("长") == 40 and "…" not in out
