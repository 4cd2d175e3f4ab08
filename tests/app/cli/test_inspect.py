"""What ``hedgerow inspect`` reports."""

from rich.console import Console

from hedgerow.app.cli.file_description import describe, show
from hedgerow.datafeeds.tables.hints import ReadOptions
from support.cli import hedgerow, hedgerow_json
from support.files import PAIR_TEXT, SPOT, chain_frame, saved


def test_prices_with_a_day_in_one_leg_only(tmp_path):
    path = saved(tmp_path, PAIR_TEXT + "2021-04-05,,4000\n2021-04-06,,\n")
    found = hedgerow_json("inspect", path)
    extent = [found[name] for name in ("kind", "rows", "first", "last", "last_price")]
    assert extent == ["prices", 31, "2021-02-22", "2021-04-05", SPOT[-1]]
    assert any("no spot price (2021-04-05)" in note for note in found["notes"])


def test_an_ambiguous_file_exits_with_the_flag_that_settles_it(tmp_path):
    path = saved(tmp_path, "date,close\n01/02/2021,1.5\n")
    outcome = hedgerow("inspect", path)
    assert (outcome.code, outcome.out) == (2, "")
    assert "--date-format" in outcome.err
    assert hedgerow_json("inspect", path, "--date-format", "dmy")["first"] == "2021-02-01"


def test_a_chain_with_a_crossed_quote():
    frame = chain_frame()
    frame.loc[0, "ask"] = 0.1
    found = describe(frame, ReadOptions())
    assert (found["kind"], found["rows"], found["last_price"]) == ("options", 60, 404)
    assert found["notes"] == ["Quotes with a bid above the ask: 1."]


def test_a_files_own_text_is_shown_as_text(tmp_path):
    path = saved(tmp_path, "date,[bold]Gold\x1b[2J,Oil\n2021-01-04,1.5,2.5\n")
    console = Console(record=True, width=100)
    show(describe(path, ReadOptions()), console)
    assert "[bold]Gold?[2J, Oil" in console.export_text()
