"""Results that are dicts, and print as tables in a terminal and in a notebook."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, Protocol


@dataclass(frozen=True)
class Table:
    """Cells as they are shown. The first column is text, and the others are figures."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.headers, *self.rows, strict=True)]
        rule = ["-" * width for width in widths]
        return "\n".join(
            "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
            for first, *rest in (self.headers, rule, *self.rows)
        )

    def html(self) -> str:
        body = "".join(_row("td", row) for row in self.rows)
        return f"<table><thead>{_row('th', self.headers)}</thead><tbody>{body}</tbody></table>"


class _Printer(Protocol):
    def text(self, text: str, /) -> None: ...


class Printed(dict[str, Any], ABC):
    """A dict that prints as its ``parts``, then its "notes". ``dict(result)`` is the plain one."""

    @abstractmethod
    def parts(self) -> Iterator[str | Table]:
        """The title, and then paragraphs and tables, from the dict as it stands."""

    def _shown(self) -> list[str | Table]:
        try:
            return [*self.parts(), *(f"Note: {note}" for note in self.get("notes", ()))]
        except (LookupError, TypeError, ValueError, AttributeError):  # its owner has edited it
            return [repr(dict(self))]

    def __repr__(self) -> str:
        return "\n\n".join(p if isinstance(p, str) else p.text() for p in self._shown())

    def _repr_pretty_(self, printer: _Printer, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return "\n".join(
            f"<p>{escape(part)}</p>" if isinstance(part, str) else part.html()
            for part in self._shown()
        )


def _row(tag: str, cells: Sequence[str]) -> str:
    sides = ["left", *["right"] * (len(cells) - 1)]
    inner = "".join(
        f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
        for side, cell in zip(sides, cells, strict=True)
    )
    return f"<tr>{inner}</tr>"
