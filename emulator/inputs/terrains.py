"""Reads a terrain from a file of any kind, crops it and places it in metres."""

import math
from pathlib import Path

import numpy as np

from emulator.errors import InputError
from emulator.inputs.esri_grid import open_esri_grid
from emulator.inputs.geotiff import is_tiff, open_tiff
from emulator.inputs.images import open_picture
from emulator.inputs.projection import Equirectangular, metres_per_degree
from emulator.inputs.rasters import Raster, Window, check_size, first_bytes, without
from emulator.inputs.srtm import open_tile
from emulator.scenario.terrain import TerrainSettings
from emulator.scenario.text import decoding
from emulator.terrain.ground import Terrain

_HIGHEST_METRES = 1e9
"""Past this a value can only be a mark for missing data, such as the least float."""


def read_terrain(path: Path, settings: TerrainSettings) -> Terrain:
    raster = _open(path)
    if not raster.north_up:
        raise InputError(f"{path} is rotated: warp it so that north is up")
    if raster.cell_size is not None and settings.cell_size is not None:
        raise InputError(f"{path} states its own cell size: leave out --cell-size")
    west, south = raster.corner or (0.0, 0.0)
    width, height = raster.cell_size or (settings.cell_size or 1.0,) * 2
    box = west, south, west + raster.shape[1] * width, south + raster.shape[0] * height
    rows, columns = _window(path, raster.shape, box, settings.crop)
    check_size(path, rows.stop - rows.start, columns.stop - columns.start, ": use --crop")
    with decoding(path, "a terrain"):
        heights = np.array(raster.load((rows, columns))[::-1], float, order="C")
    missing = ~(np.abs(heights) < _HIGHEST_METRES) | (heights == settings.no_data)
    heights = without(heights, missing) * (settings.height_scale or 1)
    if np.isnan(heights).all():
        raise InputError(f"{path} has no usable ground: no cell has data")
    origin = west + columns.start * width, box[3] - rows.stop * height
    if (settings.terrain_units or raster.units or _guess_units(path, raster, box)) == "metres":
        unit = raster.grid.metres_a_unit if raster.grid else 1.0
        corner = origin[0] * unit, origin[1] * unit
        return Terrain(heights, (width * unit, height * unit), corner, raster.grid)
    if not _fits_the_globe(box):
        raise InputError(f"{path} cannot be in degrees: it spans {_describe(box)}")
    # Centred on the whole file, so that a crop moves nothing.
    projection = Equirectangular((box[0] + box[2]) / 2, (box[1] + box[3]) / 2)
    (east, north), (x, y) = metres_per_degree(projection.latitude), projection.to_metres(*origin)
    cell_size = float(width * east), float(height * north)
    return Terrain(heights, cell_size, (float(x), float(y)), projection)


def places_itself(path: Path) -> bool:
    """Pictures and arrays do not say where they lie."""
    return _open(path).cell_size is not None


def _open(path: Path) -> Raster:
    start = first_bytes(path)
    if start.startswith(b"\x93NUMPY"):
        return _open_array(path)
    if (zipped := start.startswith(b"PK\x03\x04")) or path.name.lower().endswith(
        (".hgt", ".hgt.gz")
    ):
        return open_tile(path, zipped)
    if is_tiff(start):
        return open_tiff(path, 1)
    if start.startswith((b"\x89PNG", b"\xff\xd8")):
        return open_picture(path)
    return open_esri_grid(path)


def _open_array(path: Path) -> Raster:
    with decoding(path, "an array of numbers"):
        values = np.load(path, mmap_mode="r")
    if values.ndim != 2 or values.dtype.kind not in "biuf" or not values.size:
        raise InputError(f"{path} should hold rows and columns of heights, not {values.shape}")
    return Raster(shape=values.shape, load=values.__getitem__, units="metres")


def _window(
    path: Path, shape: tuple[int, int], box: tuple[float, ...], crop: tuple[float, ...] | None
) -> Window:
    """The cells whose centres lie in the crop."""
    west, south, east, north = crop or box

    def span(low: float, high: float, length: float, count: int) -> slice:
        first, last = (math.floor(edge / length * count + 0.5) for edge in (low, high))
        return slice(max(0, first), min(count, last))

    rows = span(box[3] - north, box[3] - south, box[3] - box[1], shape[0])
    columns = span(west - box[0], east - box[0], box[2] - box[0], shape[1])
    if rows.stop <= rows.start or columns.stop <= columns.start:
        raise InputError(f"the crop holds no cell of {path}, which spans {_describe(box)}")
    return rows, columns


def _guess_units(path: Path, raster: Raster, box: tuple[float, ...]) -> str:
    cell = max(raster.cell_size or (1.0,))
    if not _fits_the_globe(box) or cell >= 0.25 or (box[:2] == (0, 0) and cell >= 0.01):
        return "metres"
    if cell < 0.01:
        return "degrees"
    raise InputError(
        f"{path}: is a cell size of {cell:g} in metres or in degrees? Say with --terrain-units"
    )


def _fits_the_globe(box: tuple[float, ...]) -> bool:
    return box[0] >= -181 and box[2] <= 361 and box[1] >= -91 and box[3] <= 91


def _describe(box: tuple[float, ...]) -> str:
    return ",".join(f"{edge:.9g}" for edge in box) + " (west, south, east, north)"
