"""Batches beyond a limit go to a temporary file."""

import errno

import pyarrow as pa
import pytest

import hedgerow as hr
from hedgerow.datafeeds import spool


def test_a_full_temporary_folder_is_named(monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(spool, "MEMORY_LIMIT", 0)
    monkeypatch.setattr(spool.tempfile, "TemporaryFile", full)
    batch = pa.record_batch({"price": [1.0]})
    with pytest.raises(
        hr.InputError, match=r"temporary folder .* \(No space left on device\).*TMPDIR"
    ):
        spool.Spool(batch.schema, [batch])
