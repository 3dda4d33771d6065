"""Reads the sheets of an xlsx workbook as rows of cells."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path

from emulator.errors import InputError
from emulator.inputs.rows import Row, as_cell, too_many_rows
from emulator.scenario.text import MEGABYTE, decoding

_MAX_MEGABYTES_UNPACKED = 200
_MAX_COLUMNS = 256
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_EXCEL))


def read_sheets(path: Path, data: bytes, max_rows: int) -> Iterator[list[Row]]:
    """The visible sheets that hold anything. A formula counts as its last result."""
    import openpyxl

    with decoding(path, "an xlsx workbook"):
        members = [] if data.startswith(_OLD_EXCEL) else zipfile.ZipFile(io.BytesIO(data)).filelist
        if not any(member.filename.startswith("xl/") for member in members):
            raise InputError(f"cannot read {path}: save it as xlsx or CSV, and do not zip it")
        if sum(member.file_size for member in members) > _MAX_MEGABYTES_UNPACKED * MEGABYTE:
            raise InputError(f"{path} unpacks to over the limit of {_MAX_MEGABYTES_UNPACKED} MB")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
        rows = []
        with decoding(path, "an xlsx workbook"):
            sheet.reset_dimensions()  # some writers state them wrongly
            for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                if number > 2 * max_rows:
                    raise too_many_rows(path, max_rows)
                cells = [as_cell(value) for value in values[:_MAX_COLUMNS]]
                while cells and not cells[-1]:
                    cells.pop()
                rows += [(number, cells)] if cells else []
        if rows:
            margin = min(next(at for at, cell in enumerate(cells) if cell) for _, cells in rows)
            yield [(number, cells[margin:]) for number, cells in rows]
