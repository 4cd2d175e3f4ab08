"""The daily series that the arch package ships, for the demo."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

import pandas as pd


def arch_closes(name: str) -> pd.Series:
    """``sp500``, ``nasdaq`` or ``vix``. Its file is read directly: arch takes seconds to import."""
    spec = find_spec("arch")
    assert spec is not None and spec.origin is not None
    table = pd.read_csv(Path(spec.origin).parent / "data" / name / f"{name}.csv.gz", na_values=".")
    dates = pd.to_datetime(table["Date"], format="%m/%d/%Y")
    return table["vix" if name == "vix" else "Close"].set_axis(dates).dropna()
