"""Dates and times of day as they are written, one cell at a time."""

from __future__ import annotations

import re
import unicodedata
from datetime import date
from functools import lru_cache

from ..times import DAY
from .arrays import SECOND
from .vocabulary import fold

ORDERS = ("ymd", "dmy", "mdy")
EXCEL_EPOCH = 25_569
"""The serial number of 1970-01-01."""

CENTURY_PIVOT = 50
"""Two-digit years below this are in the 2000s."""

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari января январь stycznia ocak",
    "february februar février febrero febbraio fevereiro februari февраля февраль lutego şubat",
    "march märz maerz mrz mars marzo março maart mrt марта marca mart",
    "april avril abril aprile апреля апрель kwietnia nisan",
    "may mai mayo maggio maio mei мая май maja mayıs",
    "june juni juin junio giugno junho июня июнь czerwca haziran",
    "july juli juillet julio luglio julho июля июль lipca temmuz",
    "august août agosto augustus augusti августа sierpnia ağustos",
    "september septembre septiembre settembre setembro сентября сентябрь września eylül",
    "october oktober octobre octubre ottobre outubro октября октябрь października ekim",
    "november novembre noviembre novembro ноября ноябрь listopada kasım",
    "december dezember décembre diciembre dicembre dezembro декабря декабрь grudnia aralık",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in fold(names).split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_WEEKDAYS = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch
    donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche"""
_FILLER = {name[:length] for name in _WEEKDAYS.split() for length in (2, 3, 4, 5, 10)}
_FILLER |= {"st", "nd", "rd", "th", "of", "de", "er", "m", "г", *"年月日火水木金土년월일"}
_FILLER -= _MONTHS.keys()
SHORT_MONTH = re.compile(r"([^\W\d_]{3,})\.?[-/' ]'?\d\d|\d\d-([^\W\d_]{3})")
"""``Jan-19`` or ``19-Jan``, which is a month unless its column shows that it is a day."""

_QUARTER = re.compile(r"(\d{4})[-/ :]?q([1-4])|(?:q([1-4])|([1-4])q)[-/ ]?(\d{4})")
_DATE_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")

# Written for both Python's and Arrow's regular expressions.
STAMP = (
    r"^(?P<day>.*?)(?:(?:[T;-]|[ ,_]+|[ ]-[ ])"
    r"(?P<clock>(?:(?:오전|오후|上午|下午) ?)?\d{1,2}:\d\d.*|\d{6}Z?))?$"
)
_STAMP = re.compile(STAMP)
_CLOCK = re.compile(
    r"(?P<early_half>오전|오후|上午|下午)? ?(?P<hour>\d{1,2})"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,9}))?)?"
    r"|(?P<packed>\d{4}))"
    r" ?(?P<half>[AaPp]\.?[Mm]\b\.?)? ?(?P<zone>[A-Za-z+-].*)?",
    re.ASCII,
)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d{1,2}):?(\d\d)?(?: .*|\[.*)?")
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6}
_ZONE_HOURS |= {"PST": -8, "PDT": -7, "CET": 1, "CEST": 2, "JST": 9, "KST": 9, "HKT": 8, "SGT": 8}


def split_stamp(text: str) -> tuple[str, str]:
    """The date and the time of day in a cell; the second is empty if there is none."""
    found = _STAMP.match(text) if len(text) < 80 else None
    return (found["day"], found["clock"] or "") if found else (text, "")


@lru_cache(maxsize=1 << 16)
def parse_day(text: str, order: str) -> int | None:
    """Microseconds from 1970 to a date. ``order`` counts only where the text leaves it open."""
    fields = _fields(text, order) if len(text) < 50 else None
    if fields is None:
        return None
    year, month, day = fields
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    number = int(year)
    if len(year) == 2:
        number += 2000 if number < CENTURY_PIVOT else 1900
    try:
        days = (date(number, int(month), int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return None
    return days * DAY if 1700 <= number <= 2200 else None


def _fields(text: str, order: str) -> tuple[str, str, str] | None:
    text = fold(unicodedata.normalize("NFKC", text))
    if quarter := _QUARTER.fullmatch(text):
        year, number = quarter[1] or quarter[5], quarter[2] or quarter[3] or quarter[4]
        return year, str(3 * int(number) - 2), "1"
    tokens = [token for token in _DATE_TOKEN.findall(text) if token not in _FILLER]
    numbers = [token for token in tokens if token[0] <= "9"]
    words = [token for token in tokens if token[0] > "9"]
    if words:
        if len(words) > 1 or words[0] not in _MONTHS:
            return None
        month = str(_MONTHS[words[0]])
        if len(numbers) == 1 and (len(numbers[0]) == 4 or SHORT_MONTH.fullmatch(text)):
            return numbers[0], month, "1"
        if len(numbers) != 2:
            return None
        year_first = order == "ymd" and len(numbers[1]) < 4 and tokens[0] != words[0]
        year, day = numbers if year_first or len(numbers[0]) == 4 else numbers[::-1]
        return year, month, day
    if len(numbers) == 1 and numbers[0] == text:
        numbers = _unpack(text, order)
    elif len(numbers) == 2 and re.fullmatch(r"\d{4}(-m|[-/m年])\d\d?月?|\d\d?[-/]\d{4}", text):
        return max(numbers, key=len), min(numbers, key=len), "1"
    elif len(numbers) == 3 and len(numbers[0]) == 4:
        order = "ymd"
    if len(numbers) != 3:
        return None
    return numbers[order.index("y")], numbers[order.index("m")], numbers[order.index("d")]


def _unpack(digits: str, order: str) -> list[str]:
    """The fields of 20240131 or 310124, which may have lost a leading zero as a number."""
    if len(digits) not in (5, 6, 7, 8):
        return []
    digits = digits.zfill(len(digits) + len(digits) % 2)
    first = len(digits) - 4 if order == "ymd" else 2
    return [digits[:first], digits[first : first + 2], digits[first + 2 :]]


@lru_cache(maxsize=1 << 17)
def parse_clock(text: str) -> tuple[int, str] | None:
    """Microseconds from midnight, and the zone as it is written."""
    found = _CLOCK.fullmatch(text.replace("\u202f", " "))
    if not found:
        return None
    packed = found["packed"] or f"{found['minute']}{found['second'] or '00'}"
    hour, minute, second = int(found["hour"]), int(packed[:2]), int(packed[2:])
    if half := found["half"] or found["early_half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half[0] in "Pp" or half in ("오후", "下午") else 0)
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 59 or seconds > 86_400:
        return None
    return seconds * SECOND + int((found["fraction"] or "").ljust(6, "0")[:6]), found["zone"] or ""


def zone_offset(zone: str) -> int | None:
    """Microseconds ahead of UTC, where the zone's text alone fixes that."""
    if zone in _ZONE_HOURS:
        return _ZONE_HOURS[zone] * 3600 * SECOND
    found = _OFFSET.fullmatch(zone)
    if not found or int(found[2]) > 14:
        return None
    return int(f"{found[1]}1") * (int(found[2]) * 60 + int(found[3] or 0)) * 60 * SECOND


def is_date(text: str) -> bool:
    """Whether a cell is a date by its spelling alone, which a bare number never is."""
    day, clock = split_stamp(text)
    if len(day) < 6 or (day.isdigit() and not clock) or (clock and not parse_clock(clock)):
        return False
    return any(parse_day(day, order) is not None for order in ORDERS)


def is_clock(text: str) -> bool:
    return ":" in text and parse_clock(text) is not None
