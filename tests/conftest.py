import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

_FOLDER = os.environ.get("HEDGEROW_REFERENCE_DATA")
REFERENCE = Path(_FOLDER).resolve() if _FOLDER else None


@pytest.fixture(scope="session")
def reference():
    """The folder that holds ``data/`` and ``reference/``: real prices that we may not ship."""
    if REFERENCE is None or not (REFERENCE / "data").is_dir():
        pytest.skip("needs real market data: set HEDGEROW_REFERENCE_DATA to its folder")
    return REFERENCE


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    """Commands write their database to the working folder, so each test gets its own."""
    monkeypatch.chdir(tmp_path)
