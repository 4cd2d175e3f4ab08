"""Where the table starts among rows of text, and what its columns are called."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from .grid import NoTableError, cell_kind, check_width
from .vocabulary import TIME_WORDS, label

HEAD_ROWS = 400
"""The table has to start within this many rows."""

_VALUES = ("date", "number")
_DETAIL = re.compile(
    r"(?i)(units?|frequency|currency|source|decimals|multiplier|time format"
    r"|单位|频率|来源|国家|时间区间|更新时间)\b"
)


def find_table(name: str, rows: Sequence[Sequence[str]]) -> tuple[int, list[str]]:
    """The index of the first row of data, and the columns' names (empty where there are none)."""
    check_width(name, max(map(len, rows), default=0))
    rows = [[" ".join(cell.split()) for cell in row] for row in rows]
    kinds = [[cell_kind(cell) for cell in row[:60]] for row in rows]
    anchor = _anchor(kinds)
    data = [i for i, row in enumerate(kinds) if anchor < len(row) and row[anchor] in _VALUES]
    if not data and len(rows) >= HEAD_ROWS:
        raise NoTableError(
            f"{name} has no row with a date and a number among its first {HEAD_ROWS}, the limit "
            "for what may stand above a table. Delete the rows above the header."
        )
    if not data:
        what = "no rows with a date and a number" if any(map(any, rows)) else "nothing in it"
        raise NoTableError(f"{name} has {what}. Export the prices again, as CSV or a workbook.")
    filled = max(sum(map(bool, rows[index])) for index in data[len(data) // 2 :])
    start = _first_data_row(rows, kinds, data, anchor, filled)
    above = [row for row in rows[:start] if any(row)][-12:]
    width = Counter(len(rows[index]) for index in data if index >= start).most_common(1)[0][0]
    names = _names(above, anchor, filled)
    if not names:
        return start, [""] * width
    if len(names) == width - 1 and _lacks_index_name(names, rows[start], anchor):
        names = ["", *names]
    return start, names


def _anchor(kinds: list[list[str]]) -> int:
    """The column that marks rows of data: the first that is full of dates, or else of numbers."""
    counts = Counter((kind, column) for row in kinds for column, kind in enumerate(row))
    most = max((count for (kind, _), count in counts.items() if kind in _VALUES), default=0)
    for wanted in _VALUES:
        columns = [c for (kind, c), count in counts.items() if kind == wanted and count > most / 2]
        if columns:
            fullest = max(counts[wanted, column] for column in columns)
            return min(column for column in columns if counts[wanted, column] >= 0.9 * fullest)
    return 0


def _first_data_row(
    rows: list[list[str]], kinds: list[list[str]], data: list[int], anchor: int, filled: int
) -> int:
    start = data[0]
    # Details of an export can hold dates and numbers too; the header below them gives them away.
    for index in range(start + 1, data[-1]):
        row, before = kinds[index], sum(position < index for position in data)
        if before > 12:
            break
        is_header = row.count("text") >= max(2, filled / 2) and not set(row) & set(_VALUES)
        priced = sum("number" in kinds[i][:anchor] + kinds[i][anchor + 1 :] for i in data[:before])
        headed = any(_known(earlier) >= 2 and all(earlier[:filled]) for earlier in rows[:start])
        if is_header and _known(rows[index]) and not (headed and priced == before):
            start = data[before]
    # A first row with a mistyped date is data, to be refused, and not a part of the header.
    while start and _mistyped(rows[start - 1], kinds[start - 1], kinds[start], anchor):
        start -= 1
    return start


def _mistyped(row: list[str], kinds: list[str], below: list[str], anchor: int) -> bool:
    if len(kinds) != len(below) or "number" not in kinds or _known(row[anchor : anchor + 1]):
        return False
    return sum(map(str.isdigit, row[anchor])) >= 4 and all(
        kind == other or "empty" in (kind, other)
        for column, (kind, other) in enumerate(zip(kinds, below, strict=True))
        if column != anchor
    )


def _known(row: Sequence[str]) -> int:
    """How many cells of a row read as the name of a column."""
    return sum(bool(label(cell).meanings) and len(label(cell).unknown) < 3 for cell in row[:60])


def _names(above: list[list[str]], anchor: int, filled: int) -> list[str]:
    """The row with most known names; the rows around it tell its repeated names apart."""
    wide = [row for row in above if sum(map(bool, row)) >= max(1, filled / 2)]
    wide = [row for row in wide if len(row) >= filled - 1] or wide[-1:]
    wide = [row for row in wide if len(row) > 1 or row is above[-1]]
    wide = [row for row in wide if not _DETAIL.match(row[0])] or wide
    if not wide:
        return []

    def merit(row: list[str]) -> tuple[bool, bool, int, int]:
        timed = anchor < len(row) and label(row[anchor]).has(*TIME_WORDS)
        cells = [cell for cell in row if cell]
        worded = any(cell_kind(cell) == "text" for cell in row[anchor + 1 :] + row[:anchor])
        return worded, len(cells) >= filled - 1, _known(row) + timed, len(set(cells))

    main = max(reversed(wide), key=merit)
    if len(main) == 1 and not _known(main):
        return []  # a title above a table that has no header
    position = next(index for index, row in enumerate(above) if row is main)
    others = [*above[position + 1 :], *reversed(above[:position])]
    names = _qualified(main, others)
    for row in others:
        dated = anchor < min(len(row), len(names)) and label(row[anchor]).has("date")
        if dated and row in above[position:] and not label(names[anchor]).has(*TIME_WORDS):
            names[anchor] = row[anchor]
    return names


def _qualified(main: list[str], others: list[list[str]]) -> list[str]:
    def repeats(names: list[str]) -> int:
        return len([name for name in names if name]) - len(set(names) - {""})

    best = list(main)
    for row in others if repeats(main) else ():
        groups, group = [], ""
        for cell in [*row, *[""] * len(main)][: len(main)]:
            group = cell or group  # a merged cell holds its text on the left
            groups.append(group)
        names = [
            f"{group} {name}".strip() if name and not label(name).has("date", "strike") else name
            for group, name in zip(groups, main, strict=True)
        ]
        details = any(": " in cell or cell_kind(cell) == "date" for cell in row)
        if repeats(names) < repeats(best) and not details:
            best = names
    return best


def _lacks_index_name(names: list[str], first: list[str], anchor: int) -> bool:
    """Whether the header omits the first column, as R writes row names."""
    timed = [column for column, name in enumerate(names) if label(name).has(*TIME_WORDS)]
    if names[0] and not first[0] and anchor > 0 and (not timed or timed[0] + 1 == anchor):
        return True  # each row starts with a separator, and the header does not
    return bool(first[-1]) and (timed[0] + 1 == anchor if timed else anchor == 0)
