import pytest

from hedgerow.analytics.store import file


@pytest.fixture(autouse=True)
def _little_patience(monkeypatch):
    monkeypatch.setattr(file, "PATIENCE", 0.1)
