"""The one reader of tables: finds the delimiter, the header and the meaning of each column."""

import csv
import itertools
import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from emulator.errors import InputError, unknown
from emulator.formats.numbers import decimal_mark, looks_numeric, parse_number
from emulator.formats.text import read_text

MOST_MEGABYTES = 200
Row = tuple[int, list[str]]
"""A line number and its cells."""
_COMMENT = ("#", "//", "%")
_LOOK_AT = 200
_UNIT = re.compile(r"\s*[(\[]\s*([^)\]]*?)\s*[)\]]\s*$|[_ ](m|km|cm|mm|ft|deg|degrees)$")
_SCALES = {"%": 0.01, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048}


@dataclass(frozen=True, kw_only=True)
class Schema:
    names: Mapping[str, Sequence[str]]
    """The headings that each column goes by, best first, as lower-case letters and digits."""
    needed: Sequence[Sequence[str]]
    """A header must have all the columns of one of these sets."""
    guess: Callable[[list[list[str]]], Sequence[str] | None]
    """What the columns of a table without a header hold, if its rows make that plain."""
    flag: str
    most_rows: int


@dataclass(frozen=True)
class Table:
    path: Path
    rows: list[Row]
    columns: dict[str, int]
    scales: dict[str, float]
    """Metres to the unit that a heading names."""
    guessed: bool
    semicolons: bool

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {cause}")

    def texts(self, name: str) -> list[str]:
        at = self.columns[name]
        return [cells[at] if at < len(cells) else "" for _, cells in self.rows]

    def numbers(self, *names: str) -> list[list[float]]:
        """A list for each named column."""
        columns = [self.texts(name) for name in names]
        mark = decimal_mark(itertools.chain(*columns)) or ("," if self.semicolons else None)
        return [self._parse(name, cells, mark) for name, cells in zip(names, columns, strict=True)]

    def _parse(self, name: str, cells: list[str], mark: str | None) -> list[float]:
        values, scale = [], self.scales.get(name, 1.0)
        for (line, _), cell in zip(self.rows, cells, strict=True):
            if mark is None and "," in cell:
                raise self.error(
                    line, f"is the comma in {cell} a decimal mark? Save numbers with decimal points"
                )
            try:
                values.append(parse_number(cell, mark or ".") * scale)
            except ValueError:
                cause = f"{name} should be a number, not {cell[:40]!r}" if cell else f"no {name}"
                raise self.error(line, f"{cause}; correct the row, or start it with #") from None
        return values


def read_table(path: Path, schema: Schema, columns: Sequence[str] | None = None) -> Table:
    rows, semicolons = read_rows(path, schema.most_rows)
    return arrange(path, rows, schema, columns, semicolons)


def read_rows(path: Path, most_rows: int) -> tuple[Iterable[Row], bool]:
    """The cells of each line, and whether semicolons divide them."""
    text = read_text(path, MOST_MEGABYTES)
    if text.count("\n") > 2 * most_rows + _LOOK_AT:
        raise InputError(f"{path} is over the limit of {most_rows:,} rows")
    lines = text.split("\n")
    delimiter = _delimiter(lines)
    return _split(path, lines, delimiter), delimiter == ";"


def arrange(
    path: Path,
    every_row: Iterable[Row],
    schema: Schema,
    named: Sequence[str] | None = None,
    semicolons: bool = False,
) -> Table:
    """Make a table of rows of cells, among which there may be titles, comments and a header."""
    rows = [row for row in every_row if any(row[1])]
    start, columns, scales = _find_header(rows, schema)
    heading = rows[start - 1][1] if columns else None
    rows = [row for row in rows[start:] if not _is_comment(row[1]) and row[1] != heading]
    guessed = not columns and named is None
    if not columns:
        rows = _without_titles(path, rows, schema, named)
    if not rows:
        raise InputError(f"{path} has no rows of data")
    if len(rows) > schema.most_rows:
        raise InputError(f"{path} is over the limit of {schema.most_rows:,} rows")
    if named is not None:
        columns, scales = _columns_named(named, schema), {}
    elif guessed:
        columns = _columns_guessed(path, rows, schema)
    table = Table(path, rows, columns, scales, guessed, semicolons)
    widest = len(heading) if heading else _usual_width(rows)
    for line, cells in rows:
        if len(cells) > widest and any(map(looks_numeric, cells[widest:])):
            raise table.error(line, f"{len(cells)} values, where {widest} were expected")
    return table


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(_COMMENT)


def _usual_width(rows: list[Row]) -> int:
    return Counter(len(cells) for _, cells in rows).most_common(1)[0][0]


def _delimiter(lines: list[str]) -> str | None:
    """The delimiter that makes most lines look like data. None stands for runs of spaces."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip("\n ")):
        return declared[1]
    content = (line for line in lines if line.strip() and not line.lstrip().startswith(_COMMENT))
    sample = list(itertools.islice(content, _LOOK_AT))

    def score(delimiter: str | None) -> int:
        rows = (_cells(line, delimiter) for line in sample)
        shapes = Counter(
            len(cells)
            for cells in rows
            if len(cells) > 1
            and any(map(looks_numeric, cells))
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
        if delimiter and not line.lstrip().startswith(_COMMENT):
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


def _find_header(rows: list[Row], schema: Schema) -> tuple[int, dict[str, int], dict[str, float]]:
    """The index of the row after the header, its columns and their scales; 0 if there is none."""
    found: tuple[int, dict[str, int], dict[str, float]] = 0, {}, {}
    for index, (_, cells) in enumerate(rows[:_LOOK_AT]):
        commented = _is_comment(cells)
        if commented:  # as NumPy and gnuplot write a header
            first = cells[0].lstrip("#/% ")
            cells = [first, *cells[1:]] if first else cells[1:]
            following = next((c for _, c in rows[index:] if not _is_comment(c)), [])
            if len(cells) + 1 == len(following) and not first:
                cells = ["id", *cells]
            elif len(cells) != len(following):
                continue
        columns, scales = _recognize(cells, schema)
        if any(columns.keys() >= set(needed) for needed in schema.needed):
            found = index + 1, columns, scales
            if not commented:
                break
    return found


def _recognize(cells: list[str], schema: Schema) -> tuple[dict[str, int], dict[str, float]]:
    headings, units = [], []
    for cell in cells:
        unit = _UNIT.search(cell.lower())
        headings.append(re.sub(r"[\W_]", "", _UNIT.sub("", cell.lower())))
        units.append(unit and (unit[1] or unit[2]))
    columns: dict[str, int] = {}
    for name, aliases in schema.names.items():
        free = (a for a in aliases if a in headings and headings.index(a) not in columns.values())
        if (alias := next(free, None)) is not None:
            columns[name] = headings.index(alias)
    return columns, {name: _SCALES.get(units[at] or "", 1.0) for name, at in columns.items()}


def _without_titles(
    path: Path, rows: list[Row], schema: Schema, named: Sequence[str] | None
) -> list[Row]:
    width = _usual_width(rows) if rows else 0
    for index, (line, cells) in enumerate(rows):
        numbers = sum(map(looks_numeric, cells))
        if numbers and (len(cells) >= width or 2 * numbers >= len(cells) > 1):
            if looks_numeric(cells[-1]) or looks_numeric(cells[0]) or numbers > 1:
                return rows[index:]
        elif len(cells) == width > 1 and named is None and not _is_sentence(cells):
            wanted = " or ".join(", ".join(needed) for needed in schema.needed)
            raise InputError(
                f"{path}, line {line}: found no columns {wanted} among {', '.join(cells)[:80]}; "
                f"say what each one holds with {schema.flag}"
            )
    return []


def _is_sentence(cells: list[str]) -> bool:
    """A title, cut at its spaces, can have as many cells as the data."""
    return cells[0].istitle() and all(cell.islower() and len(cell) > 1 for cell in cells[1:])


def _columns_named(named: Sequence[str], schema: Schema) -> dict[str, int]:
    columns = {name.lower(): at for at, name in enumerate(named) if name not in ("-", "")}
    for name in columns.keys() - schema.names.keys():
        raise unknown(f"column in {schema.flag}", name, schema.names)
    if not any(columns.keys() >= set(needed) for needed in schema.needed):
        raise InputError(f"{schema.flag} must name {' and '.join(schema.needed[0])}")
    return columns


def _columns_guessed(path: Path, rows: list[Row], schema: Schema) -> dict[str, int]:
    width = _usual_width(rows)
    names = schema.guess([cells for _, cells in rows if len(cells) == width])
    if names is None:
        raise InputError(
            f"{path}, line {rows[0][0]}: cannot tell what {width} "
            f"{'column holds' if width == 1 else 'columns hold'}; add a header, or {schema.flag}"
        )
    return {name: at for at, name in enumerate(names)}
