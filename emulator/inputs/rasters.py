"""What the readers of terrains and images have in common: a grid of numbers, and its limits."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.inputs.crs import CoordinateSystem
from emulator.terrain.ground import MAX_CELLS

Window = tuple[slice, slice]


@dataclass(frozen=True, kw_only=True)
class Raster:
    """A file whose header has been read. Rows run from north to south."""

    shape: tuple[int, int]
    load: Callable[[Window], NDArray[Any]]
    """The values in a window of rows and columns, with NaN where there is no data."""
    corner: tuple[float, float] | None = None
    """West and south, if the file places itself."""
    cell_size: tuple[float, float] | None = None
    units: str | None = None
    """`metres` or `degrees`, if the file says."""
    system: CoordinateSystem | None = None
    height_unit: str | None = None
    notes: tuple[str, ...] = ()
    north_up: bool = True


def check_size(path: Path, rows: int, columns: int, remedy: str = "") -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{path} has {columns:,} x {rows:,} cells, over the limit of {MAX_CELLS:,}{remedy}"
        )


def first_bytes(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(16)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def without(values: NDArray[Any], missing: NDArray[np.bool_]) -> NDArray[Any]:
    return np.where(missing, np.nan, values) if missing.any() else values
