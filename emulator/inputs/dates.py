"""Dates and times of day, as loggers and spreadsheets write them."""

import functools
import re
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

DAY, HOUR = 86_400, 3600
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    "west": 1,
    "bst": 1,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "cst": -6,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
    "jst": 9,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
}
_ZONE = r" *(?P<zone>[a-z]{1,4})? *(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
_COMPACT = re.compile(
    r"(?P<day>(?:19|20)\d{6})(?:[t:_ ]?(?P<h>\d\d)(?P<m>\d\d)?(?P<s>\d\d)?)?(?P<half>)" + _ZONE
)
_SPELT_OUT = re.compile(
    r"(?:(?P<day>.*?)[t, _]+)??(?P<h>\d{1,4}):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?"
    r" *(?:(?P<half>[ap])\.?m\.?)?" + _ZONE
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_YEAR_LAST = re.compile(r"(\d\d?)([-./ ])\s*(\d\d?)[-./ ]\s*(\d\d|\d{4})")


class Stamp(NamedTuple):
    day: str
    """As it is written. Empty for a time of day alone."""
    seconds: float
    """Since midnight."""
    offset: int | None
    """The seconds by which its zone is ahead of UTC."""


def split_stamp(cell: str) -> Stamp:
    """Raises ValueError for a time of day or a zone that there is not."""
    text = " ".join(cell[:80].lower().split())
    if not (found := _COMPACT.fullmatch(text) or _SPELT_OUT.fullmatch(text)):
        if not text:
            raise ValueError(cell)
        return Stamp(text, 0.0, None)
    hour, minute = int(found["h"] or 0), int(found["m"] or 0)
    second = float((found["s"] or "0").replace(",", "."))
    latest = 12 if found["half"] else 24 if found["day"] else hour
    if hour > latest or minute > 59 or second > 60 or found["zone"] not in (None, *_ZONES):
        raise ValueError(cell)
    if found["half"]:
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    offset = None if found["zone"] is None else _ZONES[found["zone"]] * HOUR
    if found["sign"]:
        ahead = int(found["hours"]) * HOUR + int(found["minutes"] or 0) * 60
        offset = -ahead if found["sign"] == "-" else ahead
    return Stamp(found["day"] or "", hour * HOUR + minute * 60 + second, offset)


def is_day_first(days: Iterable[str]) -> bool | None:
    """In dates such as 01/02/2024. None if they leave it open, and it matters."""
    found = [
        it for day in set(days) if (it := _YEAR_LAST.fullmatch(_WEEKDAY.sub("", day).strip(", ")))
    ]
    firsts, seconds, years = ({it[part] for it in found} for part in (1, 3, 4))
    if len(firsts) == 1 < len(years) and all(len(year) == 2 for year in years):
        return None  # the year may come first
    if any(int(second) > 12 for second in seconds):
        return False
    if len(found) < 2 or any(int(it[1]) > 12 or it[2] == "." for it in found):
        return True
    return None


@functools.lru_cache(maxsize=64)
def parse_day(text: str, day_first: bool) -> date:
    """Raises ValueError."""
    text = _WEEKDAY.sub("", text)
    if re.fullmatch(r"\d{8}", text):
        return date.fromisoformat(text)
    parts = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if len(parts) != 3 or max(map(len, parts)) > 9:
        raise ValueError(text)
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[1].isalpha() or (day_first and parts[0].isdigit()):
        day, month, year = parts
    else:
        month, day, year = parts
    number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    return date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
