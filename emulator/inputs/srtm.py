"""Reads SRTM tiles: grids of big-endian heights, placed by their name."""

import math
import re
import zipfile
from pathlib import Path

import numpy as np

from emulator.errors import InputError
from emulator.inputs.rasters import Raster, Window, without
from emulator.scenario.text import MEGABYTE, decoding, read_unpacked

_MAX_MEGABYTES = 30
_VOID = -32768
_NARROW_TILES = {3601 * 1801: (3601, 1801), 1201 * 601: (1201, 601)}
"""Past 50° of latitude, a tile may have only every second column."""


def open_tile(path: Path, zipped: bool) -> Raster:
    name, data = _unzip(path) if zipped else (path.name, read_unpacked(path, _MAX_MEGABYTES))
    side = math.isqrt(len(data) // 2)
    rows, columns = _NARROW_TILES.get(len(data) // 2, (side, side))
    if side < 2 or len(data) != 2 * rows * columns:
        raise InputError(f"{path} is cut short, or is not an SRTM tile")
    place = re.search(r"([NS])(\d\d)_?([EW])(\d\d\d)", f"{name} {path.name}".upper())
    if place is None:
        raise InputError(f"{path}: a tile's name must give its corner, as in N46E010.hgt")
    south = int(place[2]) * (1 if place[1] == "N" else -1)
    west = int(place[4]) * (1 if place[3] == "E" else -1)
    heights = np.frombuffer(data, ">i2").reshape(rows, columns)
    steps = 1 / (columns - 1), 1 / (rows - 1)

    def load(window: Window) -> np.typing.NDArray[np.float64]:
        return without(heights[window], heights[window] == _VOID)

    # The named corner is the centre of the corner's cell.
    corner = west - steps[0] / 2, south - steps[1] / 2
    return Raster(
        shape=heights.shape,
        load=load,
        corner=corner,
        cell_size=steps,
        units="degrees",
        height_unit="m",
    )


def _unzip(path: Path) -> tuple[str, bytes]:
    with decoding(path, "a zip file"), zipfile.ZipFile(path) as archive:
        tiles = [
            it for it in archive.filelist if re.search(r"(?i)(^|/)[^./][^/]*\.hgt$", it.filename)
        ]
        if len(tiles) != 1:
            raise InputError(f"{path} should hold one .hgt tile, not {len(tiles)}: unzip it")
        if tiles[0].file_size > _MAX_MEGABYTES * MEGABYTE:
            raise InputError(f"{path} unpacks to over the limit of {_MAX_MEGABYTES} MB")
        return Path(tiles[0].filename).name, archive.read(tiles[0])
