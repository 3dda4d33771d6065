"""Reads TIFF files with rasterio: any number of bands, their place on Earth, and a window."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.inputs.crs import system_beside, system_named
from emulator.inputs.rasters import Raster, Window, without
from emulator.scenario.text import decoding

_LUMINANCE = 0.299, 0.587, 0.114


def is_tiff(start: bytes) -> bool:
    return start[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def open_tiff(path: Path, band: int | None) -> Raster:
    """Without a band: the luminance of a colour picture, and else the mean of all bands."""
    try:
        import rasterio
    except ImportError as error:
        if not (isinstance(error, ModuleNotFoundError) and error.name == "rasterio"):
            raise InputError(f"{path} needs rasterio, which does not load: {error}") from None
        raise InputError(f"{path} needs the geo extra: pip install rasterio") from None

    with decoding(path, "a TIFF file"), rasterio.open(path.absolute(), driver="GTiff") as file:
        if (band or 1) > file.count:
            raise InputError(f"band is {band}, but {path} has only {file.count}")
        grid, system, shape = file.transform, file.crs, (file.height, file.width)
        unit = file.units[(band or 1) - 1] or None
    placed = not grid.is_identity
    upside_down = placed and grid.e > 0

    def load(window: Window) -> NDArray[Any]:
        rows, columns = window
        if upside_down:
            rows = slice(shape[0] - rows.stop, shape[0] - rows.start)
        with rasterio.open(path.absolute(), driver="GTiff") as file:
            values = _levels(file, band, ((rows.start, rows.stop), (columns.start, columns.stop)))
        return values[::-1] if upside_down else values

    if not placed:
        return Raster(shape=shape, load=load, units="metres", height_unit=unit)
    notes: list[str] = []
    return Raster(
        shape=shape,
        load=load,
        corner=(grid.c, min(grid.f, grid.f + grid.e * shape[0])),
        cell_size=(grid.a, abs(grid.e)),
        system=system_named(path, system.to_wkt()) if system else system_beside(path, notes),
        height_unit=unit,
        notes=tuple(notes),
        north_up=not (grid.b or grid.d) and grid.a > 0,
    )


def _levels(file: Any, band: int | None, window: Any) -> NDArray[Any]:
    kinds = {index: kind.name for index, kind in enumerate(file.colorinterp, 1)}
    bands = [band] if band else [index for index, kind in kinds.items() if kind != "alpha"]
    colour = [kinds[index] for index in bands] == ["red", "green", "blue"]
    weights = _LUMINANCE if colour else [1 / len(bands)] * len(bands)
    total, missing, whole = np.zeros(()), np.zeros((), bool), True
    for index, weight in zip(bands, weights, strict=True):
        values = file.read(index, window=window)
        if kinds[index] == "palette":
            palette = np.array([*file.colormap(index).values()])[:, :3] @ _LUMINANCE
            values = palette.round().astype(np.uint8)[values]
        scale, offset = file.scales[index - 1], file.offsets[index - 1]
        whole &= values.dtype.kind in "iu" and (scale, offset) == (1, 0)
        total = total + weight * (values.astype(float) * scale + offset)
        missing = missing | (file.read_masks(index, window=window) == 0)
    return without(total.round() if whole else total, missing)
