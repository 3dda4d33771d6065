"""The one reader of tables: finds the header, and the meaning of each column."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from emulator.errors import InputError, unknown
from emulator.formats import json_rows, workbooks
from emulator.formats.numbers import decimal_mark, looks_numeric, parse_number
from emulator.formats.rows import COMMENT, LOOK_AT, Row, split_text, too_many_rows
from emulator.formats.text import MEGABYTE, decode, read_unpacked

MOST_MEGABYTES = 200
_MOST_MEGABYTES_AS_A_TREE = 50
"""JSON and XML take ten times their size in memory."""
_TOTALS = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|average|count)\W*")
_UNIT = re.compile(r"\s*[(\[]\s*([^)\]]*?)\s*[)\]]\s*$|[_ ](m|km|cm|mm|ft|deg|degrees)$")
_SCALES = {"%": 0.01, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048}
_UNITS = {*_SCALES, "m", "metres", "meters", "deg", "degrees", "°", "-", ""}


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
    noun: str = "line"

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.noun} {line}: {cause}")

    def spelling(self, **renamed: str) -> str:
        """The columns as a flag would name them."""
        names = {at: renamed.get(name, name) for name, at in self.columns.items()}
        return ",".join(names.get(at, "-") for at in range(max(names) + 1))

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
                raise self.error(line, f"{cause}; correct it, or start its row with #") from None
        return values


def read_table(
    path: Path, schema: Schema, columns: Sequence[str] | None, notes: list[str]
) -> Table:
    return parse_table(path, read_content(path), schema, columns, notes)


def read_content(path: Path) -> str | bytes:
    """Text, or a workbook."""
    data = read_unpacked(path, MOST_MEGABYTES)
    if workbooks.is_workbook(data):
        return data
    first = data[:99].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1]
    if first in b"{[<" and len(data) > _MOST_MEGABYTES_AS_A_TREE * MEGABYTE:
        raise InputError(f"{path} is over the limit of {_MOST_MEGABYTES_AS_A_TREE} MB: use CSV")
    return decode(data, path)


def parse_table(
    path: Path, content: str | bytes, schema: Schema, named: Sequence[str] | None, notes: list[str]
) -> Table:
    if isinstance(content, bytes):  # the first sheet with a fitting header, or else the first
        chosen: list[Row] = []
        for sheet in workbooks.read_sheets(path, content, schema.most_rows):
            if _find_header(sheet, schema)[1]:
                chosen = sheet
                break
            chosen = chosen or sheet
        return arrange(path, chosen, schema, named, notes, noun="row")
    if json_rows.is_json(content):
        entries = json_rows.json_rows(path, content, notes)
        return arrange(path, entries, schema, named, notes, noun="entry")
    rows, semicolons = split_text(path, content, schema.most_rows)
    return arrange(path, rows, schema, named, notes, semicolons=semicolons)


def arrange(
    path: Path,
    every_row: Iterable[Row],
    schema: Schema,
    named: Sequence[str] | None,
    notes: list[str],
    *,
    semicolons: bool = False,
    noun: str = "line",
) -> Table:
    """Make a table of rows of cells, among which there may be titles, comments and a header."""
    rows = [row for row in every_row if any(row[1]) or noun == "entry"]
    start, columns, scales = _find_header(rows, schema)
    heading = rows[start - 1][1] if columns else None
    rows = [
        row
        for row in rows[start:]
        if noun == "entry" or not (_is_comment(row[1]) or row[1] == heading)
    ]
    if heading and rows and (units := _units(rows[0][1])):
        scales |= {
            name: _SCALES[units[at]] for name, at in columns.items() if units.get(at) in _SCALES
        }
        del rows[0]
    while len(rows) > 1 and _TOTALS.fullmatch(next(filter(None, rows[-1][1]), "")):
        notes.append(f"{path}, {noun} {rows.pop()[0]}: skipped a row of totals")
    guessed = not columns and named is None
    if not columns:
        rows = _without_titles(path, rows, schema, named)
    if not rows:
        raise InputError(f"{path} has no rows of data")
    if len(rows) > schema.most_rows:
        raise too_many_rows(path, schema.most_rows)
    if named is not None:
        units_at = {at: scales[name] for name, at in columns.items()}
        columns = _columns_named(named, schema)
        scales = {name: units_at.get(at, 1.0) for name, at in columns.items()}
    elif heading:
        columns = _without_gaps(columns, heading, rows, schema)
    else:
        columns = _columns_guessed(path, rows, schema)
    table = Table(path, rows, columns, scales, guessed, semicolons, noun)
    widest = len(heading) if heading else _usual_width(rows)
    for line, cells in rows:
        if len(cells) > widest and any(map(looks_numeric, cells[widest:])):
            raise table.error(line, f"{len(cells)} values, where {widest} were expected")
    return table


def _is_comment(cells: list[str]) -> bool:
    return bool(cells) and cells[0].startswith(COMMENT)


def _units(cells: list[str]) -> dict[int, str]:
    """If the row holds nothing else."""
    units = dict(enumerate(cell.lower().strip("()[] ") for cell in cells))
    return (
        units
        if any(cells[1:])
        and _UNITS.issuperset([*units.values()][1:])
        and not looks_numeric(cells[0])
        else {}
    )


def _usual_width(rows: list[Row]) -> int:
    return Counter(len(cells) for _, cells in rows).most_common(1)[0][0]


def _find_header(rows: list[Row], schema: Schema) -> tuple[int, dict[str, int], dict[str, float]]:
    """The index of the row after the header, its columns and their scales; 0 if there is none."""
    found: tuple[int, dict[str, int], dict[str, float]] = 0, {}, {}
    for index, (_, cells) in enumerate(rows[:LOOK_AT]):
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


def _without_gaps(
    columns: dict[str, int], heading: list[str], rows: list[Row], schema: Schema
) -> dict[str, int]:
    """Of several columns that could be the ids, the best one that every row fills."""
    heading, other = list(heading), columns
    while (at := other.get("id")) is not None and at < len(heading):
        if all(cells[at : at + 1] not in ([], [""]) for _, cells in rows):
            return columns | {"id": at}
        heading[at] = ""
        other = _recognize(heading, schema)[0]
    return columns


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
    aliases = {alias: name for name, aliases in schema.names.items() for alias in aliases}
    words = {name.lower(): at for at, name in enumerate(named) if name not in ("-", "")}
    columns = {aliases.get(word, word): at for word, at in words.items()}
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
