"""Reads a report without a browser."""

import json
from html.parser import HTMLParser
from pathlib import Path


class Page(HTMLParser):
    """``text`` is what a reader sees. ``tables`` and ``charts`` are by the heading above each."""

    def __init__(self, path):
        super().__init__()
        self.text, self.tags, self.tables, self.charts, self.headlines = "", set(), {}, {}, []
        self._heading, self._own, self._rows, self._script = "", "", [], None
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._own = ""
        if tag in ("script", "style"):
            self._script = dict(attributes).get("type", "code")
        elif tag == "table":
            self._rows = []
        elif tag == "tr":
            self._rows.append([])

    def handle_data(self, data):
        self._own += data
        if not self._script:
            self.text += data + " "

    def handle_endtag(self, tag):
        if tag in ("h2", "h3", "h4"):
            self._heading = self._own
        elif tag == "h1":
            self.headlines.append(self._own)
        elif tag in ("td", "th"):
            self._rows[-1].append(self._own)
        elif tag == "table":
            rows = [dict(zip(self._rows[0], row, strict=True)) for row in self._rows[1:]]
            self.tables.setdefault(self._heading, rows)
        elif self._script == "application/json":
            self.charts.setdefault(self._heading, json.loads(self._own)["data"])
        self._script = None

    def column(self, table, header):
        return [row[header] for row in self.tables[table]]
