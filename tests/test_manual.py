"""The examples and the code in the docs run."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import hedgerow as hr
from support.cli import hedgerow

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    """Those that need only the simulated prices. A page with others tests them itself."""
    lines = "".join(blocks(page, "(?:sh|bash|shell|console)")).replace("\\\n", " ").splitlines()
    words = (
        shlex.split(line.removeprefix("$ "), comments=True) for line in lines if "hedgerow " in line
    )
    return [each[1:] for each in words if each[0] == "hedgerow" and each[2:3] == ["prices.csv"]]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") or commands(p)], ids=lambda page: page.name
)
def test_the_code_on_a_page_runs(page):
    hr.simulate_prices(900).to_csv("prices.csv")
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    for arguments in commands(page):
        outcome = hedgerow(*arguments)
        assert outcome.code == 0, outcome.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("script", "shown"),
    [
        ("compare_hedges", "dcc"),
        ("own_strategy", "HedgeWhenWild"),
        ("jet_fuel", "peak funding"),
        ("one_market", "expiry"),
    ],
)
def test_an_example_runs_on_simulated_prices(script, shown, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert shown in printed
    assert "Simulated" in printed


def test_the_reference_page_is_current():
    maker = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    stored = maker["PAGE"].read_text(encoding="utf-8")
    assert stored == maker["page"](), "Run: python docs/make_reference.py"
