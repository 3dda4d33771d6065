"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

_SPELLINGS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "’": "'"})
_SHAPE = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?%?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PART = r"(\d{1,3}(?:\.\d*)?)(?![\d.])"
_ANGLE = re.compile(
    rf"([NSEW])? *(-)?{_PART} *[°º:]? *(?:{_PART} *['′:]? *)?"
    rf"(?:{_PART} *(?:\"|''|″|”)? *)?([NSEW])?"
)
_GROUPED = {
    ".": re.compile(r"[-+]?\d{1,3}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?\d{1,3}([.' ]\d{3})+(,\d*)?"),
}
FORMULA = ("=", "+", "-", "@", "\t", "\r")
"""A spreadsheet runs a cell that starts with one of these."""


def looks_numeric(cell: str) -> bool:
    return _SHAPE.fullmatch(cell.translate(_SPELLINGS)) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in ("", "-", "?", "na", "n/a", "#n/a", "nan", "none", "null")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells use; None if all that they show is like 1,234."""
    ambiguous = False
    for cell in cells:
        if ("," in cell or "." in cell) and looks_numeric(cell):
            cell = cell.translate(_SPELLINGS)
            if not _EITHER.fullmatch(cell):
                last = max(".,", key=cell.rfind)
                return last if cell.count(last) == 1 else ".,".replace(last, "")
            ambiguous |= "," in cell
    return None if ambiguous else "."


def parse_number(cell: str, mark: str = ".") -> float:
    """Raises ValueError unless the cell holds a finite number."""
    if cell.endswith("%"):
        return parse_number(cell[:-1].strip(), mark) / 100
    if mark != "." or not cell.isascii() or "," in cell or " " in cell or "'" in cell:
        cell = cell.translate(_SPELLINGS)
        if _GROUPED[mark].fullmatch(cell):
            cell = "".join(char for char in cell if char not in ".,' " or char == mark)
        elif mark == "," and "." in cell:
            raise ValueError(cell)
        cell = cell.replace(mark, ".")
    if "_" in cell or not math.isfinite(value := float(cell)):
        raise ValueError(cell)
    return value


def parse_angle(cell: str) -> float | None:
    """Degrees from forms such as 34.15 N and 118°19'05.8"W; None for any other."""
    match = _ANGLE.fullmatch(cell.translate(_SPELLINGS).replace(",", ".").upper().strip())
    if match is None or looks_numeric(cell) or (match[1] and match[6]):
        return None
    degrees, minutes, seconds = (float(part or 0) for part in match.group(3, 4, 5))
    sign = -1 if match[2] or (match[1] or match[6]) in ("S", "W") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600) if max(minutes, seconds) < 60 else None


def unguard(cell: str) -> str:
    """Undo what keeps a spreadsheet from running a cell as a formula."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA) else cell
