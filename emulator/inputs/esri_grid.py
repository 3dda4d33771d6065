"""Reads ESRI ASCII grids."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.inputs.crs import system_beside
from emulator.inputs.numbers import parse_number
from emulator.inputs.rasters import Raster, check_size, without
from emulator.scenario.text import read_text

_MAX_MEGABYTES = 200
_NO_DATA = -9999.0
_KEYS = "ncols|nrows|[xy]llcorner|[xy]llcent(?:er|re)|cellsize|dx|dy|nodata_value|nodata"
_HEADER_LINE = re.compile(rf"(?:\s|#[^\n]*\n)*({_KEYS})[ \t:=]+(\S+)[^\n]*", re.IGNORECASE)


def open_esri_grid(path: Path) -> Raster:
    text = read_text(path, _MAX_MEGABYTES)
    header, end = _read_header(path, text)
    rows, columns = int(header["nrows"]), int(header["ncols"])
    check_size(path, rows, columns)
    width, height = header["dx"], header["dy"]
    if min(rows, columns, width, height) <= 0:
        raise InputError(f"{path}: ncols, nrows and cellsize should be above 0")
    values = _read_values(path, text, end, rows * columns).reshape(rows, columns)
    values = without(values, np.isclose(values, header.get("nodata_value", _NO_DATA), 1e-7, 0))
    notes: list[str] = []
    return Raster(
        shape=(rows, columns),
        load=values.__getitem__,
        corner=(
            header.get("xllcorner", header.get("xllcenter", width / 2) - width / 2),
            header.get("yllcorner", header.get("yllcenter", height / 2) - height / 2),
        ),
        cell_size=(width, height),
        system=system_beside(path, notes),
        notes=tuple(notes),
    )


def _read_header(path: Path, text: str) -> tuple[dict[str, float], int]:
    header, end = {}, 0
    while line := _HEADER_LINE.match(text, end):
        key, end = line[1].lower().replace("centre", "center"), line.end()
        key = "nodata_value" if key == "nodata" else key
        try:
            no_number = key == "nodata_value" and line[2].lower().lstrip("-") in ("nan", "inf")
            header[key] = np.nan if no_number else parse_number(line[2].replace(",", "."))
        except ValueError:
            raise InputError(f"{path}: {key} should be a number, not {line[2][:40]!r}") from None
    if "cellsize" in header:
        header |= dict.fromkeys(("dx", "dy"), header["cellsize"])
    for key, name in (("ncols",) * 2, ("nrows",) * 2, ("dx", "cellsize"), ("dy", "cellsize")):
        if key not in header:
            raise InputError(f"{path} is not an ESRI ASCII grid: its header has no {name}")
    return header, end


def _read_values(path: Path, text: str, start: int, count: int) -> NDArray[np.float64]:
    body = text[start:].replace("−", "-")
    if "," in body:  # either between the values, or their decimal mark
        body = body.replace(",", "." if len(body.split()) == count and "." not in body else " ")
    rows = []
    for number, line in enumerate(body.split("\n"), text.count("\n", 0, start) + 1):
        try:
            rows.append(np.array(line.partition("#")[0].split(), float))
        except ValueError as error:
            word = str(error).rpartition(": ")[2][:40]
            raise InputError(f"{path}, line {number}: {word} is not a height") from None
    values = np.concatenate(rows)
    if len(values) != count:
        raise InputError(f"{path} has {len(values):,} values, but its header promises {count:,}")
    return values
