"""Delimited text, streamed in blocks of whole lines."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import islice
from typing import IO

import pyarrow as pa
import pyarrow.csv as arrow_csv

from ..errors import InputError
from . import limits
from .arrays import arrow_text
from .encodings import guess_encoding, marked_encoding
from .grid import Chunk, Grid, NoTableError, cell_kind, check_width, shown
from .header import HEAD_ROWS, find_table
from .json_tables import document_grid, is_json, is_json_lines, lines_grid

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
Record = tuple[int, list[str]]

BLOCK_BYTES = 1 << 20
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def text_grid(name: str, opener: Opener, encoding: str | None) -> Grid:
    """Work out the encoding, separator and header of a text file from its first block."""
    with opener() as stream:
        start = stream.read(BLOCK_BYTES)
    codec = marked_encoding(start) or encoding or guess_encoding(start)
    opening = start.decode(codec, "replace").lstrip("\ufeff")
    if is_json_lines(opening):
        return lines_grid(name, lambda: _blocks(name, opener, codec))
    if is_json(opening):
        return document_grid(name, _whole(name, opener).decode(codec, "replace").lstrip("\ufeff"))
    head = b"".join(block for _, block in islice(_blocks(name, opener, codec), 2))
    lines = head.decode().split("\n", HEAD_ROWS)[:HEAD_ROWS]
    _check_is_table(name, "\n".join(lines)[:4000])
    separator = _separator(name, lines)
    records = _records(name, "\n".join(lines), separator, 1)
    first, names = find_table(name, [cells for _, cells in records])
    first_line = records[first][0]
    notes = [] if codec.lower().startswith("utf") else [f"The text was read as {codec}."]

    def read(columns: Sequence[int]) -> Iterator[Chunk]:
        for line, block in _blocks(name, opener, codec):
            if line < first_line:
                if line + block.count(b"\n") <= first_line:
                    continue
                line, block = first_line, block.split(b"\n", first_line - line)[-1]
            if block.isspace():
                continue
            chunk = _regular(name, block, line, separator, len(names), columns)
            yield chunk or _irregular(name, block, line, separator, len(names), columns, notes)

    def every() -> Iterator[Record]:
        for line, block in _blocks(name, opener, codec):
            yield from _records(name, block.decode(), separator, line)

    titles = [cells for _, cells in records[:first]]
    return Grid(name, names, read, notes, separator, titles=titles, records=every)


def _whole(name: str, opener: Opener) -> bytes:
    with opener() as stream:
        data = stream.read(limits.JSON_BYTES + 1)
    if len(data) > limits.JSON_BYTES:
        raise InputError(
            f"{name} is beyond the limit of {limits.JSON_BYTES >> 20} MB for a JSON document. "
            "Save it as JSON Lines, CSV or Parquet."
        )
    return data


def _check_is_table(name: str, start: str) -> None:
    opening = start.lstrip().lower()
    if re.match(r"<(!doctype|html|\?xml|table|head|meta)", opening):
        what = "a web page or XML"
    elif opening.startswith("version https://git-lfs"):
        what = "a Git LFS pointer"
    elif opening.startswith("%pdf") or len(re.findall("[\0-\b\x0e-\x19]", start)) > len(start) / 50:
        what = "binary data"
    else:
        return
    raise NoTableError(f"{name} holds {what}, not a table. Save the prices as CSV or a workbook.")


def _blocks(name: str, opener: Opener, codec: str) -> Iterator[tuple[int, bytes]]:
    """Runs of whole lines in UTF-8 with plain line ends, each with its first line's number."""
    decoder = codecs.getincrementaldecoder(codec)("replace")
    line, rest, plain = 1, b"", codec == "utf-8"
    with opener() as stream:
        ahead = stream.read(BLOCK_BYTES)
        while data := ahead:
            ahead = stream.read(BLOCK_BYTES)
            if not (plain and data.isascii() and not decoder.getstate()[0]):
                text = decoder.decode(data, final=not ahead)
                data = text.replace("\ufeff", "").encode(errors="replace")
            block = rest + data
            held = b"\r" if ahead and block.endswith(b"\r") else b""
            if b"\r" in block:
                block = block.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if len(block.partition(b"\n")[0]) >= limits.LINE_BYTES:
                raise InputError(
                    f"{name}, line {line} is longer than the limit of {limits.LINE_BYTES:,} "
                    "bytes. Export the prices with a line for each date."
                )
            end = _last_record_end(block) if ahead else len(block)
            block, rest = block[:end], block[end:] + held
            if block:
                yield line, block if ahead else block.rstrip(b"\x1a\n") + b"\n"
                line += block.count(b"\n")


def _last_record_end(block: bytes) -> int:
    """Where to cut a block so as not to split a quoted cell of several lines."""
    end = cut = block.rfind(b"\n") + 1
    quotes = block.count(b'"', 0, end) if b'"' in block else 0
    for _ in range(50):
        if quotes % 2 == 0:
            return cut or end
        earlier = block.rfind(b"\n", 0, cut - 1) + 1
        quotes, cut = quotes - block.count(b'"', earlier, cut), earlier
    return end


def _separator(name: str, lines: list[str]) -> str:
    """The separator that leaves most text in cells that are whole numbers or dates."""
    filled = [line for line in lines if line.strip()][-25:]
    scores = {}
    for separator in _SEPARATORS:
        if separator != " ":
            check_width(name, max((line.count(separator) for line in filled), default=0) // 2)
        rows = [_split(name, line, separator) for line in filled if separator in line]
        cells = [cell.strip() for row in rows if len(row) > 1 for cell in row[:60]]
        score = sum(len(cell) for cell in cells if cell_kind(cell) in ("number", "date"))
        # Spaces also stand inside dates and after other separators.
        scores[separator] = score / 3 if separator == " " else score
    if any(scores[each] and _is_regular(name, lines, each) for each in scores if each != " "):
        scores[" "] = 0  # they are inside the cells, as in an option's name
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ","


def _is_regular(name: str, lines: list[str], separator: str) -> bool:
    """Whether ``separator`` gives a header of several words, and as many cells in each row."""
    header, *rows = (_split(name, line, separator) for line in islice(filter(str.strip, lines), 25))
    worded = len(header) > 1 and all(cell_kind(cell.strip()) == "text" for cell in header)
    return worded and all(len(row) == len(header) for row in rows)


def _split(name: str, line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        raise InputError(
            f"{name} has a cell longer than the limit of {csv.field_size_limit():,} characters: "
            f"{shown(line)}. Export the prices again."
        ) from None


def _records(name: str, text: str, separator: str, line: int) -> list[Record]:
    """Each row's line number and cells. An unpaired quote spoils its own line only."""
    if separator != " ":
        reader = csv.reader(
            io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True
        )
        records, used = [], 0
        try:
            for cells in reader:
                records.append((line + used, cells))
                spans, used = reader.line_num - used, reader.line_num
                if spans > 1 and _swallows_rows(cells, separator):
                    break
            else:
                return records
        except csv.Error:
            pass
    return [(n, _split(name, row, separator)) for n, row in enumerate(text.split("\n"), line)]


def _swallows_rows(cells: list[str], separator: str) -> bool:
    pieces = [p for cell in cells if "\n" in cell for p in re.split(f"[\n{separator}]", cell)]
    return {"date", "number"} <= {cell_kind(piece.strip()) for piece in pieces[:200]}


def _regular(
    name: str, block: bytes, line: int, separator: str, width: int, columns: Sequence[int]
) -> Chunk | None:
    """A block in which every line is a full row, by Arrow's fast parser; otherwise None."""
    if separator == " " or (b'"' in block and f'{separator} "'.encode() in block):
        return None
    wanted = [str(column) for column in dict.fromkeys(columns)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(block),
            arrow_csv.ReadOptions(
                column_names=list(map(str, range(width))),
                use_threads=False,
                block_size=len(block) + 1,
            ),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                include_columns=wanted,
                column_types=dict.fromkeys(wanted, pa.string()),
                check_utf8=False,
                strings_can_be_null=True,
                null_values=[""],
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != block.count(b"\n"):
        return None
    cells = {int(column): pa.concat_arrays(table[column].chunks) for column in wanted}
    return Chunk(name, "line", range(line, line + table.num_rows), cells)


def _irregular(
    name: str,
    block: bytes,
    line: int,
    separator: str,
    width: int,
    columns: Sequence[int],
    notes: list[str],
) -> Chunk:
    """A block with short or long rows. Cells beyond the header may have shifted the others."""
    records = [record for record in _records(name, block.decode(), separator, line) if record[1]]
    for number, cells in records:
        if len(cells) == width:
            continue
        kinds = [cell_kind(cell.strip()) for cell in cells[: width + 20]]
        if "number" in kinds[width:] or (
            any(map(str.strip, cells[width:]))
            and kinds[:width].count("number") + ("date" in kinds) > 1
            and "text" in kinds[:width]
        ):
            raise InputError(
                f"{name}, line {number} has {len(cells)} cells where the table has {width}: "
                f"{shown(separator.join(cells))}. Put quotes around cells that hold "
                f"{_SEPARATORS[separator]}, or name every column."
                + " Columns of fixed width with no gaps are not read."
                * (separator == " ")
            )
        short = len(cells) < width and "number" in kinds
        if short and separator == " " and "date" in kinds:
            raise InputError(
                f"{name}, line {number} has {len(cells)} of {width} cells, and spaces do not show "
                "which is missing. Write NA in the gap, or save the file as CSV."
            )
        if short and not any(note.startswith("Some rows") for note in notes):
            notes.append(
                f"Some rows are short, the first at line {number}; their last cells count as empty."
            )
    picked = {
        column: arrow_text([row[column] if column < len(row) else "" for _, row in records])
        for column in columns
    }
    return Chunk(name, "line", [number for number, _ in records], picked)
