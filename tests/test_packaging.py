"""The wheel holds the whole product under one name."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import hedgerow as hr

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("datafeeds", "engine", "strategies", "analytics", "app")
TOP = ("__init__.py", "__init__.pyi", "__main__.py", "py.typed")


def test_the_built_package_is_whole_and_runs_beside_a_users_strategies_file():
    for folder in (*FOLDERS, "tests", "examples"):
        shutil.copytree(
            ROOT / folder, f"source/{folder}", ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in ("pyproject.toml", "README.md", "LICENSE", *TOP):
        shutil.copy(ROOT / file, "source")
    build = "from setuptools import setup; setup()", "-q", "build", "--build-lib", "../built"
    subprocess.run([sys.executable, "-c", *build], cwd="source", check=True)

    assert os.listdir("built") == ["hedgerow"]  # noqa: PTH208
    assert {each.name for each in Path("built/hedgerow").iterdir()} == {*FOLDERS, *TOP}
    for folder in FOLDERS:
        for file in Path("source", folder).rglob("*.*"):
            assert Path("built", "hedgerow", *file.parts[1:]).exists(), file

    Path("strategies.py").write_text("raise SystemExit('the wrong strategies')")
    Path("theirs.py").write_text("import numba\n@numba.njit(cache=True)\ndef one(): return 1")
    code = (
        "import hedgerow as hr, os, theirs; feed = hr.read_prices(hr.simulate_prices(60));"
        "print(hr.__file__, hr.backtest(feed, hr.FuturesHedge('naive')).report());"
        "hr.black_scholes(spot=1, strike=1, years=1, volatility=1);"
        "theirs.one(); assert not os.environ['NUMBA_CACHE_DIR']"
    )
    home = str(Path("home").resolve())
    environment = os.environ | {"PYTHONPATH": str(Path("built").resolve()), "NUMBA_CACHE_DIR": ""}
    environment |= {"HOME": home, "XDG_CACHE_HOME": home}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert "built" in printed
    assert Path("hedgerow.html").exists()
    # An uninstall would leave compiled code in the package's folder, to shadow the next install.
    cached = {(file.parts[0], file.name.startswith("theirs")) for file in Path().rglob("*.nbi")}
    assert cached == {("home", False), ("__pycache__", True)}


def test_nothing_tells_users_to_install_hedgerow_by_name():
    """The project is on no index, so that name could be a stranger's."""
    files = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    files += [file for folder in FOLDERS for file in (ROOT / folder).rglob("*.py")]
    by_name = re.compile(r"pip install (-\S+ )*['\"]?hedgerow(?![^\n]* @ )")
    assert [file.name for file in files if by_name.search(file.read_text("utf-8"))] == []


def test_models_are_found_beside_a_checkout_called_hedgerow():
    decoy = Path("hedgerow/strategies/models/simple.py")
    decoy.parent.mkdir(parents=True)
    decoy.write_text("from .base import HedgeModel")
    assert isinstance(hr.FuturesHedge("ols").model, hr.OLS)
