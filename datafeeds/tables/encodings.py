"""The encoding of a text file, from its first bytes."""

from __future__ import annotations

import codecs
import re

from .dates import is_date
from .numerals import is_number
from .vocabulary import label

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = "cp1252 cp1251 gb18030 cp932 cp949 cp950 cp1250 cp1254 cp1256 euc_jp koi8_r cp866"
_CODE_PAGES += " cp850 mac_roman"


def marked_encoding(head: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)


def guess_encoding(head: bytes) -> str:
    """UTF-16 or UTF-8 where the bytes say so, else the code page that gives known words.

    Digits are the same in every code page, so a wrong guess can garble names but not prices.
    """
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    foreign = b"\n".join([line[:2000] for line in head.splitlines() if not line.isascii()][:20])
    scores = {page: _sense(foreign, page) for page in ["utf-8", *_CODE_PAGES.split()]}
    best = max(scores, key=scores.__getitem__)
    if scores[best]:
        return best
    if not re.search(rb"[\x80-\xff]{3}", foreign):
        return "cp1252"  # accents among Latin letters

    from charset_normalizer import from_bytes

    match = from_bytes(foreign, cp_isolation=_CODE_PAGES.split()).best()
    return match.encoding if match else "cp1252"


def _sense(text: bytes, encoding: str) -> int:
    """How many characters beyond ASCII fall in known words, numbers and dates."""
    score = 0
    for cell in re.split(r'[,;\t|"\n]', text.decode(encoding, "replace")):
        cell = cell.strip()
        if cell.isascii() or "\ufffd" in cell:
            continue
        if is_number(cell) or is_date(cell):
            score += 1
        else:
            plain = re.findall("[a-z]+", cell.lower())
            score += sum(bool(m) and word not in plain for m, word in label(cell).parts)
    return score
