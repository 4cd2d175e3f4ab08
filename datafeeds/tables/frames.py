"""Sources whose columns have types already: frames, Parquet, Arrow and DuckDB."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..canonical import BATCH_ROWS
from ..errors import InputError, suggest
from ..spool import Spool
from .arrays import arrow_text
from .grid import Chunk, Grid, NoTableError
from .sheet_cells import cell_text

Batches = Callable[[list[int]], Iterable[pa.RecordBatch]]

_UNNAMED = re.compile(r"__index_level_\d+__|Unnamed: \d+(_level_\d+)?|None")


@contextmanager
def refusing_damage(name: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn a library's complaint about a file into advice."""
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, EOFError, UnicodeError, *errors) as error:
        cause = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0][:200]
        raise InputError(
            f"{name} cannot be read: {cause.rstrip('.')}. Check the file, or get a new copy."
        ) from None


def typed_grid(name: str, names: Iterable[str], batches: Batches, part: str = "") -> Grid:
    """A grid over a function that gives batches of the columns asked for."""

    def read(columns: Sequence[int]) -> Iterator[Chunk]:
        wanted, row = list(dict.fromkeys(columns)), 1
        with refusing_damage(name):
            for batch in batches(wanted):
                for start in range(0, batch.num_rows, BATCH_ROWS):
                    piece = batch.slice(start, BATCH_ROWS)
                    cells = dict(zip(wanted, map(_plain, piece.columns), strict=True))
                    yield Chunk(name, "row", range(row, row + len(piece)), cells)
                    row += len(piece)

    tidy = ["" if _UNNAMED.fullmatch(text) else " ".join(text.split()) for text in names]
    return Grid(name, tidy, read, part=part)


def _plain(cells: pa.Array) -> pa.Array:
    """A column as integers, doubles, timestamps or text."""
    cells.validate(full=True)
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary.cast(_plain(cells.dictionary[:0]).type).take(cells.indices)
    kind = cells.type
    if pa.types.is_integer(kind) or pa.types.is_timestamp(kind) or pa.types.is_float64(kind):
        return cells
    if pa.types.is_date(kind):
        return cells.cast(pa.timestamp("ms"))
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        # By way of text, a float32 101.3 becomes 101.3 and not 101.30000305.
        return cells.cast(pa.string()).cast(pa.float64())
    try:
        return cells.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.nulls(len(cells), pa.string())


def table_grid(name: str, table: pa.Table) -> Grid:
    return typed_grid(name, table.column_names, lambda wanted: table.select(wanted).to_batches())


def frame_grid(source: Any) -> Grid:
    """A frame, Series or Arrow table, or an iterable of them, which is read only once."""
    name = "The table"
    table = _as_table(source)
    if table is not None:
        return table_grid(name, table)
    if hasattr(source, "__arrow_c_stream__"):
        source = pa.RecordBatchReader.from_stream(source)
    tables = map(_as_table, source if isinstance(source, Iterable) else [source])
    first, spool = next(tables, pa.table({})), None
    for table in chain([first], tables):
        if table is None or first is None:
            raise InputError(
                f"Cannot read prices from this {type(source).__name__}. Give a path, a pandas or "
                "Polars frame, an Arrow table, or an iterable of frames or Arrow batches."
            )
        spool = spool or Spool(table.schema)
        if table.column_names != first.column_names:
            raise InputError(
                f"The batch at row {spool.rows + 1} has the columns {table.column_names}, and the "
                f"first {first.column_names}. Give every batch the same columns."
            )
        for batch in table.to_batches(BATCH_ROWS):
            spool.append(batch)
    assert spool is not None
    held = spool
    return typed_grid(name, held.schema.names, lambda wanted: (b.select(wanted) for b in held))


def _as_table(source: Any) -> pa.Table | None:
    if isinstance(source, pa.Table | pa.RecordBatch):
        return pa.table(source)
    if isinstance(source, dict):
        import pandas as pd

        try:
            source = pd.DataFrame(source)
        except ValueError as error:
            raise InputError(f"The mapping does not make a table: {error}.") from None
    if hasattr(source, "iloc"):
        return _from_pandas(source)
    if type(source).__module__.startswith("polars"):
        source = source.collect() if hasattr(source, "collect") else source
        return (source.to_frame() if hasattr(source, "to_frame") else source).to_arrow()
    return None


def _from_pandas(frame: Any) -> pa.Table:
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame("price" if frame.name is None else frame.name)
    index = frame.index
    columns = [(level, index.get_level_values(n)) for n, level in enumerate(index.names)]
    if isinstance(index, pd.RangeIndex) and index.name is None:
        columns = []
    names, arrays = [], []
    for title, values in [*columns, *frame.items()]:
        names.append(" ".join(map(str, title)) if isinstance(title, tuple) else str(title))
        if isinstance(values.dtype, pd.PeriodDtype):
            values = pd.PeriodIndex(values).to_timestamp()
        try:
            # Arrow would give a column of mixed zones the zone of its first cell.
            mixed = values.dtype == object
            array = None if mixed else pa.array(values, from_pandas=True)
        except (pa.ArrowException, TypeError):
            array = None
        arrays.append(arrow_text(list(map(cell_text, values))) if array is None else array)
    return pa.Table.from_arrays(arrays, names)


def parquet_grid(name: str, source: Path | bytes) -> Grid:
    import pyarrow.parquet as parquet

    def open_file() -> Any:
        file = pa.BufferReader(source) if isinstance(source, bytes) else pa.OSFile(str(source))
        return parquet.ParquetFile(file, buffer_size=1 << 18, pre_buffer=False)

    with refusing_damage(name), open_file() as file:
        names = file.schema_arrow.names

    def batches(wanted: list[int]) -> Iterator[pa.RecordBatch]:
        titles = [names[column] for column in wanted]
        by_name = len(set(names)) == len(names)
        with open_file() as file:
            for batch in file.iter_batches(
                BATCH_ROWS, columns=titles if by_name else None, use_threads=False
            ):
                yield batch.select(titles if by_name else wanted)

    return typed_grid(name, names, batches)


def arrow_grid(name: str, source: Path | bytes, is_stream: bool) -> Grid:
    def every_batch() -> Iterator[pa.RecordBatch]:
        with (
            pa.BufferReader(source) if isinstance(source, bytes) else pa.OSFile(str(source)) as file
        ):
            if is_stream:
                yield from pa.ipc.open_stream(file)
            else:
                reader = pa.ipc.open_file(file)
                yield from map(reader.get_batch, range(reader.num_record_batches))

    with refusing_damage(name):
        names: list[str] = next((batch.schema.names for batch in every_batch()), [])
    return typed_grid(name, names, lambda wanted: (b.select(wanted) for b in every_batch()))


def duckdb_grids(name: str, path: Path, table: str | None) -> list[Grid]:
    """The chosen table or view of a database, or all of them."""
    import duckdb

    @contextmanager
    def connection() -> Iterator[Any]:
        # A view in someone else's database must not reach other files or the network.
        settings: Any = {"enable_external_access": False, "memory_limit": "512MB"}
        with refusing_damage(name, duckdb.Error):
            try:
                database = duckdb.connect(path, read_only=True, config=settings)
            except duckdb.ConnectionException:
                database = duckdb.connect(path)  # this process has it open already
            with database:
                yield database

    def grid(title: str, names: list[str], target: str) -> Grid:
        def batches(wanted: list[int]) -> Iterator[pa.RecordBatch]:
            with connection() as database:
                columns = ", ".join(f"#{column + 1}" for column in wanted)
                result = database.sql(f"SELECT {columns} FROM {target}")
                for batch in pa.RecordBatchReader.from_stream(result):
                    yield pa.record_batch(list(map(_in_utc, batch.columns)), batch.schema.names)

        return typed_grid(f"{name} (table {title!r})", names, batches, title)

    with connection() as database:
        found = database.sql(
            "SELECT table_schema, table_name, list(column_name ORDER BY ordinal_position) "
            "FROM information_schema.columns GROUP BY ALL ORDER BY 1, 2"
        ).fetchall()
    grids = [
        grid(title if schema == "main" else f"{schema}.{title}", names, _quoted(schema, title))
        for schema, title, names in found
    ]
    chosen = [g for g in grids if table is None or g.part.casefold() == table.casefold()]
    if not grids:
        raise NoTableError(f"{name} has no tables. Give a database that holds the prices.")
    if not chosen:
        choices = suggest(str(table), [g.part for g in grids])
        raise InputError(f"{name} has no table {table!r}. {choices}")
    return chosen


def _in_utc(cells: pa.Array) -> pa.Array:
    """DuckDB labels instants with the machine's zone, which must not change the result."""
    zoned = pa.types.is_timestamp(cells.type) and cells.type.tz
    return cells.cast(pa.timestamp(cells.type.unit, "UTC")) if zoned else cells


def _quoted(*names: str) -> str:
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)
