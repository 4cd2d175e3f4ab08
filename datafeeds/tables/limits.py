"""Sizes beyond which a file is refused rather than read. Each is far above real use."""

LINE_BYTES = 1 << 20
COLUMNS = 5_000
GRID_CELLS = 20_000_000
"""Rows times columns of a workbook, which has to be held whole."""

HELD_BYTES = 1 << 30
"""The size of what cannot be streamed: a workbook, a pipe, a binary file in an archive."""

JSON_BYTES = 128 << 20
"""The size of a JSON document, which takes many times as much memory once it is parsed."""

PACKING_RATIO = 200
FREE_UNPACKED_BYTES = 32 << 20
"""An archive may unpack to this size, or to ``PACKING_RATIO`` times its own if that is more."""
