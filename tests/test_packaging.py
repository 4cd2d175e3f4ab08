"""The wheel holds the whole product under one name."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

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
    code = (
        "import hedgerow as hr; feed = hr.read_prices(hr.simulate_prices(60));"
        "print(hr.__file__, hr.backtest(feed, hr.FuturesHedge('ols')).report());"
        "hr.black_scholes(spot=1, strike=1, years=1, volatility=1)"
    )
    environment = os.environ | {"PYTHONPATH": str(Path("built").resolve()), "NUMBA_CACHE_DIR": ""}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert "built" in printed
    assert Path("hedgerow.html").exists()
    # An uninstall would leave compiled code in the package's folder, to shadow the next install.
    assert {file.parts[1] for file in Path("built").rglob("*.nbi")} == {".hedgerow-cache"}
