"""Cuts text into rows of cells, at whichever delimiter it uses."""

import csv
import itertools
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from emulator.errors import InputError
from emulator.inputs.numbers import looks_numeric, parse_angle

Row = tuple[int, list[str]]
"""A line number and its cells."""
COMMENT = ("#", "//", "%")
SAMPLE_ROWS = 200


def split_text(path: Path, text: str, max_rows: int) -> tuple[Iterable[Row], bool]:
    """The cells of each line, and whether semicolons divide them."""
    if (count := text.count("\n")) > max_rows + SAMPLE_ROWS:
        data = itertools.islice(re.finditer(r"\n[^#\n\d]*\d", text), max_rows + SAMPLE_ROWS, None)
        if count > 4 * max_rows or next(data, None):
            raise too_many_rows(path, max_rows)
    lines = text.split("\n")
    delimiter = _delimiter(lines)
    return _split(path, lines, delimiter), delimiter == ";"


def too_many_rows(path: Path, max_rows: int) -> InputError:
    return InputError(f"{path} is over the limit of {max_rows:,} rows")


def as_cell(value: object) -> str:
    """A typed value of a workbook or of JSON, as a text file would have it."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        value = int(value)
    return "" if value is None else str(value).strip()


def _delimiter(lines: list[str]) -> str | None:
    """The delimiter that makes most lines look like data. None stands for runs of spaces."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip("\n ")):
        return declared[1]
    content = (line for line in lines if line.strip() and not line.lstrip().startswith(COMMENT))
    sample = list(itertools.islice(content, SAMPLE_ROWS))

    def score(delimiter: str | None) -> int:
        rows = (_cells(line, delimiter) for line in sample)
        shapes = Counter(
            len(cells)
            for cells in rows
            if len(cells) > 1
            and any(looks_numeric(cell) or parse_angle(cell) for cell in cells)
            # "1 2,5 3,5" has decimal commas; "1, 2, 3" is not split by its spaces.
            and not (
                delimiter == "," and any(re.fullmatch(r"\S+ +[-+]?\d\d?", c) for c in cells[1:])
            )
            and not (delimiter is None and any(cell[-1:] in ",;" for cell in cells))
        )
        return sum(shapes.values())

    return max(("\t", ";", "|", ",", None), key=score)


def _cells(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter is None else [c.strip() for c in line.split(delimiter)]
    try:
        if delimiter is None:
            return shlex.split(line)
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except (ValueError, csv.Error):
        return [line]
    return [cell.strip() for cell in cells]


def _split(path: Path, lines: list[str], delimiter: str | None) -> Iterator[Row]:
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if "#" in line and '"' not in line:
            line = re.sub(r"(?<=\d)\s+#\s.*", "", line)  # a remark after the data
        if delimiter and not line.lstrip().startswith(COMMENT):
            while '"' in line and _ends_in_quotes(line, delimiter):
                if (following := next(numbered, None)) is None or following[0] > number + 100:
                    raise InputError(f"{path}, line {number}: a quotation mark is never closed")
                line += f" {following[1]}"
        cells = _cells(line, delimiter)
        while cells and not cells[-1]:
            cells.pop()
        yield number, cells


def _ends_in_quotes(line: str, delimiter: str) -> bool:
    mark = re.escape(delimiter)
    return bool(line.count('"') % 2 and re.search(rf'(^|{mark}) *"([^"]|"")*$', line))
