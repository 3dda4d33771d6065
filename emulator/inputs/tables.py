"""The one reader of tables: text, workbooks and JSON become named columns."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from emulator.errors import InputError
from emulator.inputs import headers, json_rows, units, workbooks
from emulator.inputs.headers import Schema, Units
from emulator.inputs.numbers import decimal_mark, looks_numeric, parse_number
from emulator.inputs.rows import SAMPLE_ROWS, Row, split_text, too_many_rows
from emulator.scenario.text import MEGABYTE, decode, read_unpacked

MAX_MEGABYTES = 200
_MAX_MEGABYTES_AS_A_TREE = 50
"""JSON and XML take ten times their size in memory."""
_TOTALS = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|average|count)\W*")


@dataclass(frozen=True)
class DataTable:
    path: Path
    rows: list[Row]
    columns: dict[str, int]
    units: Units
    schema: Schema
    guessed: bool
    semicolons: bool
    noun: str = "line"
    system: str | None = None
    """The coordinate system that the file names."""

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.noun} {line}: {cause}")

    def scale(self, name: str) -> float:
        """Of the column's unit. One that is not known is never taken for the usual one."""
        if name not in self.units or (dimension := self.schema.dimensions.get(name)) is None:
            return 1.0
        if (size := units.size_of(self.units[name], dimension)) is not None:
            return size
        usual = units.USUAL[dimension]
        remedy = f"head it {name}_{usual}"
        if self.schema.flag.startswith("--"):
            affected = (it for it in self.units if self.units[it] == self.units[name])
            remedy = self.advice(**{it: f"{it}_{usual}" for it in affected})
        raise InputError(
            f"{self.path}: {name} is in {self.units[name][:40]!r}, which is no known unit of "
            f"{dimension}. Convert it, or if it is in {usual} after all, {remedy}"
        )

    def advice(self, **renamed: str) -> str:
        return f"use {self.schema.flag}={self.spelling(**renamed)}"

    def describe(self, *names: str) -> str:
        """The columns, and the units of these among them."""
        text = f"columns {self.spelling()}"
        if self.guessed:
            text += " (guessed)"
        if names:
            usual = {name: units.USUAL[self.schema.dimensions[name]] for name in names}
            text += ", in " + ", ".join(
                dict.fromkeys(self.units.get(it, usual[it]) for it in names)
            )
            if not any(name in self.units for name in names):
                text += " (assumed)"
        return text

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
        values, scale = [], self.scale(name)
        for (line, _), cell in zip(self.rows, cells, strict=True):
            if mark is None and "," in cell:
                raise self.error(
                    line, f"is the comma in {cell} a decimal mark? Save numbers with decimal points"
                )
            try:
                values.append(
                    parse_number(cell, mark or ".") * (1 if cell.endswith("%") else scale)
                )
            except ValueError:
                cause = f"{name} should be a number, not {cell[:40]!r}" if cell else f"no {name}"
                raise self.error(line, f"{cause}; correct it, or start its row with #") from None
        return values


def read_table(
    path: Path, schema: Schema, columns: Sequence[str] | None, notes: list[str]
) -> DataTable:
    return parse_table(path, read_content(path), schema, columns, notes)


def read_content(path: Path) -> str | bytes:
    return content_of(path, read_unpacked(path, MAX_MEGABYTES))


def content_of(path: Path, data: bytes) -> str | bytes:
    """Text, or a workbook."""
    if workbooks.is_workbook(data):
        return data
    first = data[:99].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1]
    if first in b"{[<" and len(data) > _MAX_MEGABYTES_AS_A_TREE * MEGABYTE:
        raise InputError(f"{path} is over the limit of {_MAX_MEGABYTES_AS_A_TREE} MB: use CSV")
    return decode(data, path)


def parse_table(
    path: Path, content: str | bytes, schema: Schema, named: Sequence[str] | None, notes: list[str]
) -> DataTable:
    if isinstance(content, bytes):  # the first sheet with a fitting header, or else the first
        chosen: list[Row] = []
        for sheet in workbooks.read_sheets(path, content, schema.max_rows):
            if headers.find_header(sheet, schema)[1]:
                chosen = sheet
                break
            chosen = chosen or sheet
        return arrange(path, chosen, schema, named, notes, noun="row")
    if json_rows.is_json(content):
        entries, metadata = json_rows.json_rows(path, content, notes)
        table = arrange(path, entries, schema, named, notes, noun="entry", unit=metadata.unit)
        return replace(table, system=metadata.system)
    rows, semicolons = split_text(path, content, schema.max_rows)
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
    unit: str | None = None,
) -> DataTable:
    """Make a table of rows of cells, among which there may be titles, comments and a header."""
    rows = [row for row in every_row if any(row[1]) or noun == "entry"]
    top = rows[:SAMPLE_ROWS]
    start, columns, stated = headers.find_header(rows, schema)
    heading = rows[start - 1][1] if columns else None
    rows = [
        row
        for row in rows[start:]
        if noun == "entry" or not (headers.is_comment(row[1]) or row[1] == heading)
    ]
    if heading and rows and (below := headers.units_in(rows[0][1])) is not None:
        stated |= {name: below[at] for name, at in columns.items() if at in below}
        del rows[0]
    while len(rows) > 1 and _TOTALS.fullmatch(next(filter(None, rows[-1][1]), "")):
        notes.append(f"{path}, {noun} {rows.pop()[0]}: skipped a row of totals")
    guessed = not columns and named is None
    if not columns:
        rows = headers.without_titles(path, rows, schema, named)
    if not rows:
        raise InputError(f"{path} has no rows of data")
    if len(rows) > schema.max_rows:
        raise too_many_rows(path, schema.max_rows)
    if named is not None:
        units_at = {columns[name]: each for name, each in stated.items()}
        columns, flag_units = headers.columns_named(named, schema)
        stated = {name: units_at[at] for name, at in columns.items() if at in units_at} | flag_units
    elif heading:
        columns = headers.without_gaps(columns, heading, rows, schema)
    else:
        columns = headers.columns_guessed(path, rows, schema)
    if unit := unit or headers.unit_declared([row for row in top if row[0] < rows[0][0]]):
        lengths = (name for name in columns if schema.dimensions.get(name) == units.LENGTH)
        in_degrees = units.size_of(unit, units.ANGLE)
        stated = {name: unit for name in lengths if not (in_degrees and name == "z")} | stated
    table = DataTable(path, rows, columns, stated, schema, guessed, semicolons, noun)
    widest = len(heading) if heading else headers.usual_width(rows)
    for line, cells in rows:
        if len(cells) > widest and any(map(looks_numeric, cells[widest:])):
            raise table.error(line, f"{len(cells)} values, where {widest} were expected")
    return table
