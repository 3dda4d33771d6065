"""Reads an image as one grey level for each pixel."""

import contextlib
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.inputs.geotiff import is_tiff, open_tiff
from emulator.inputs.rasters import Raster, Window, check_size, first_bytes, without
from emulator.scenario.text import decoding
from emulator.status import waiting

_GEO_KEYS_TAG = 34735


@waiting("Reading the image")
def read_image(path: Path, band: int | None = None) -> NDArray[Any]:
    """Rows from the top. NaN where the image is transparent, or has no data."""
    raster = _open_tiff(path, band) if is_tiff(first_bytes(path)) else open_picture(path, band)
    check_size(path, *raster.shape)
    with decoding(path, "an image"):
        return raster.load((slice(0, raster.shape[0]), slice(0, raster.shape[1])))


def _open_tiff(path: Path, band: int | None) -> Raster:
    """Pillow can read a photograph, but would get a satellite's bands or its gaps wrong."""
    if find_spec("rasterio") is None:
        from PIL import Image

        with contextlib.suppress(Exception), Image.open(path) as image:
            if image.mode in ("L", "RGB", "RGBA") and _GEO_KEYS_TAG not in image.getexif():
                return open_picture(path, band)
    return open_tiff(path, band)


def open_picture(path: Path, band: int | None = None) -> Raster:
    """Colours become their luminance, unless a band is picked."""
    from PIL import Image, ImageOps

    with decoding(path, "a PNG, JPEG or TIFF image"):
        try:
            image: Image.Image = Image.open(path)
        except Image.DecompressionBombError:
            raise InputError(f"{path} is over the limit on pixels") from None
        with image:
            check_size(path, image.height, image.width)
            image = ImageOps.exif_transpose(image)
    bands = 1 if image.mode[0] in "1LIF" else 3
    if (band or 1) > bands:
        raise InputError(f"band is {band}, but {path} has only {bands}")

    def load(window: Window) -> NDArray[Any]:
        if image.mode[0] in "IF":  # 16 or 32 bits
            levels = np.asarray(image)[window]
            return without(levels, levels == image.info.get("transparency", np.nan))
        colour = image.convert("RGBA")
        grey = colour.getchannel(band - 1) if band else colour.convert("L")
        return without(np.asarray(grey)[window], np.asarray(colour.getchannel("A"))[window] == 0)

    return Raster(shape=(image.height, image.width), load=load, units="metres")
