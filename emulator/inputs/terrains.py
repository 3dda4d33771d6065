"""Reads a terrain from a file of any kind, crops it and places it in metres."""

import math
from pathlib import Path

import numpy as np

from emulator.errors import InputError
from emulator.inputs import units
from emulator.inputs.esri_grid import open_esri_grid
from emulator.inputs.geotiff import is_tiff, open_tiff
from emulator.inputs.images import open_picture
from emulator.inputs.projection import equirectangular, metres_per_degree
from emulator.inputs.rasters import Raster, Window, check_size, first_bytes, without
from emulator.inputs.srtm import open_tile
from emulator.scenario.terrain import TerrainSettings
from emulator.scenario.text import decoding
from emulator.status import waiting
from emulator.terrain.ground import Terrain

_MAX_HEIGHT_METRES = 1e9
"""Past this a value can only be a mark for missing data, such as the least float."""
_WORLD_FILES = (".pgw", ".jgw", ".tfw", ".wld")


@waiting("Reading the terrain")
def read_terrain(
    path: Path,
    settings: TerrainSettings,
    notes: list[str] | None = None,
    read: list[str] | None = None,
) -> Terrain:
    """`read` gets a line on how the file was understood."""
    raster, notes = _open(path), [] if notes is None else notes
    notes += raster.notes
    if raster.cell_size is None and any(path.with_suffix(it).is_file() for it in _WORLD_FILES):
        notes.append(f"{path}: the world file beside it is not used; see --cell-size")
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
    missing = ~(np.abs(heights) < _MAX_HEIGHT_METRES) | (heights == settings.no_data)
    scale = _height_scale(path, raster, settings, notes)
    heights = without(heights, missing) * scale
    if np.isnan(heights).all():
        raise InputError(f"{path} has no usable ground: no cell has data")
    origin = west + columns.start * width, box[3] - rows.stop * height
    terrain, understood = _placed(
        path, raster, settings, box, Terrain(heights, (width, height), origin)
    )
    if read is not None:
        size = f"{terrain.field.width:,.6g} x {terrain.field.height:,.6g} m"
        scaled = "" if scale == 1 else f" (those of the file times {scale:.6g})"
        read.append(
            f"{path}: {heights.shape[1]:,} x {heights.shape[0]:,} cells over {size}, with values "
            f"from {np.nanmin(heights):,.6g} to {np.nanmax(heights):,.6g}"
            f"{scaled}; {understood}"
        )
    return terrain


def _placed(
    path: Path, raster: Raster, settings: TerrainSettings, box: tuple[float, ...], raw: Terrain
) -> tuple[Terrain, str]:
    """In metres. Scales are those of the whole file's middle, so that a crop moves nothing."""
    system, middle = raster.system, ((box[0] + box[2]) / 2, (box[1] + box[3]) / 2)
    stated = raster.units or (system and ("metres" if system.unit else "degrees"))
    guessed = "" if settings.terrain_units or stated else " (guessed)"
    if (settings.terrain_units or stated or _guess_units(path, raster, box)) == "degrees":
        if not _fits_the_globe(box) or abs(middle[1]) >= 90:
            raise InputError(f"{path} cannot be in degrees: it spans {_describe(box)}")
        plane, scales = equirectangular(*middle), metres_per_degree(middle[1])
        x, y = map(float, plane.to_metres(*raw.origin))
        return Terrain(
            raw.heights, _times(raw.cell_size, scales), (x, y), plane
        ), f"in degrees{guessed}"
    if system is None or system.unit is None:
        return raw, f"in metres{guessed}"
    grid, scales = system.scaled_at(path, *middle)
    terrain = Terrain(raw.heights, _times(raw.cell_size, scales), _times(raw.origin, scales), grid)
    return terrain, f"in {system.describe(scales)}"


def _times(pair: tuple[float, float], scales: tuple[float, float]) -> tuple[float, float]:
    return float(pair[0] * scales[0]), float(pair[1] * scales[1])


def _height_scale(path: Path, raster: Raster, settings: TerrainSettings, notes: list[str]) -> float:
    system = raster.system
    if settings.height_scale is not None:
        return settings.height_scale
    if unit := raster.height_unit or (system and system.height_unit):
        if (size := units.size_of(unit, units.LENGTH)) is None:
            raise InputError(
                f"{path}: its heights are in {unit[:40]!r}, which is no known unit of length. Give "
                "the metres to that unit with --height-scale"
            )
        return size
    if system and system.unit not in (None, 1):
        notes.append(
            f"{path}: its grid is in units of {system.unit:.6g} m, but it gives no unit for its "
            f"heights. They are taken as metres; --height-scale {system.unit:.6g} would change that"
        )
    return 1.0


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
