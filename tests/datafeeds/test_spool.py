"""Batches beyond a limit go to a temporary file."""

import errno
import pickle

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


def test_a_column_that_is_null_in_some_batches_comes_back_whole(monkeypatch):
    monkeypatch.setattr(spool, "MEMORY_LIMIT", 0)
    schema = pa.schema([("price", pa.float64()), ("label", pa.string()), ("never", pa.float64())])
    rows = [[[1.0], [None], [None]], [[None], ["Z4"], [None]], [[None], [None], [None]]]
    batches = [pa.record_batch(columns, schema) for columns in rows]
    kept = pickle.loads(pickle.dumps(spool.Spool(schema, batches)))
    assert list(kept) == batches and kept.filled == {"price", "label"}
