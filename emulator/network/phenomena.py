"""What nodes can sense, as plain data."""

import inspect
import math
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError, unknown
from emulator.inputs.movement import Trace
from emulator.network.mobility import Waypoints
from emulator.terrain.ground import Projection, Terrain
from emulator.usercode.shipping import Sources, dumps_with_own_modules


@dataclass(frozen=True)
class Function:
    """One from the calling program. It is pickled only when it leaves this process."""

    function: Callable[..., Any]

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            return _unpickle, (dumps_with_own_modules(self.function),)
        except Exception as error:
            raise InputError(f"cannot send a function to actors ({error}): give its file") from None


def _unpickle(data: bytes) -> Function:
    return Function(pickle.loads(data))


class Source(NamedTuple):
    """One of a function, a raster, and targets."""

    noise: float
    code: Sources | Function | None = None
    file: Path | None = None
    raster: Terrain | None = None
    plane: Projection | None = None
    """That of the nodes, if the raster has another."""
    starts: tuple[tuple[float, float], ...] = ()
    routes: Trace | Waypoints | None = None
    ground: Terrain | None = None
    """What may hide a target."""

    def function(self) -> Callable[..., Any] | None:
        if not isinstance(code := self.code, Sources):
            return code.function if code else None
        known: dict[str, Callable[..., Any]] = {
            name: each
            for name, each in vars(code.execute()).items()
            if callable(each) and not (inspect.isclass(each) or name.startswith("__"))
        }
        if code.class_name not in known:
            raise unknown(f"function in {code.main}", code.class_name, known)
        return known[code.class_name]

    def values_at(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Of the raster's cells; NaN where it has none."""
        assert self.raster is not None
        if self.plane is not None and self.raster.projection is not None:
            degrees = self.plane.to_degrees(points[:, 0], points[:, 1])
            points = np.column_stack(self.raster.projection.to_metres(*degrees))
        values = self.raster.heights.flat[self.raster.cells_at(points)]
        return np.where(self.raster.holds(points), values, math.nan)
