"""The cells of a workbook as text. Run as a program: a workbook in, JSON out.

A damaged workbook can make the parser loop or ask for all memory, and neither can be caught in
the process where it happens. This file imports nothing of hedgerow, so that it starts quickly.
"""

from __future__ import annotations

import contextlib
import io
import json
import sys
from datetime import date, time

MEMORY_BYTES = 4 << 30


def cell_text(value: object) -> str:
    """A typed cell as text that reads back the same under either decimal mark."""
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e19:
            return str(int(value))
        text = repr(float(value))
        return text if "e" in text or not text[-1].isdigit() else text + "e0"
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)


def _sheets(data: bytes, most_cells: int) -> dict[str, list[list[str]]] | None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    workbook, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for about in workbook.sheets_metadata:
        rows = []
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = workbook.get_sheet_by_name(about.name)
            last_row, last_column = sheet.end or (0, 0)
            most_cells -= (last_row + 1) * (last_column + 1)
            if most_cells < 0:
                return None
            rows = sheet.to_python(skip_empty_area=False)
        sheets[about.name] = [[cell_text(value) for value in row] for row in rows]
    return sheets


if __name__ == "__main__":
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    sys.stdout.write(json.dumps(_sheets(sys.stdin.buffer.read(), int(sys.argv[1]))))
