"""The map that nodes are given of a terrain."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from emulator.terrain.ground import Terrain
from emulator.terrain.sensor import Sensor

if TYPE_CHECKING:
    from emulator.terrain.coverage import Coverage


@dataclass(frozen=True, eq=False)
class TerrainMap:
    """It tells what coverage would count, and nothing of where any node is."""

    _terrain: Terrain
    _sensor: Sensor

    def __reduce__(self) -> tuple[Any, ...]:
        return TerrainMap, (self._terrain, self._sensor)  # without the viewsheds

    @cached_property
    def _coverage(self) -> "Coverage":
        from emulator.terrain.coverage import Coverage  # Numba is slow to import

        return Coverage(self._terrain, self._sensor)

    @property
    def area(self) -> float:
        return self._terrain.area

    def nearest_ground(self, x: float, y: float) -> tuple[float, float]:
        terrain, point = self._terrain, np.array([[x, y]], float)
        if not terrain.holds(point)[0]:
            x, y = terrain.centres(terrain.snap(point))[0].tolist()
        return x, y

    def gains(
        self, points: NDArray[np.float64], others: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        from emulator.terrain.sight import added_cells

        terrain, coverage = self._terrain, self._coverage
        points, others = (np.asarray(each, float).reshape(-1, 2) for each in (points, others))
        held, gains = terrain.holds(points), np.full(len(points), -np.inf)
        cells = terrain.cells_at(points[held]), terrain.cells_at(others[terrain.holds(others)])
        gains[held] = added_cells(coverage.sheds, *cells, coverage.scratch)
        return np.asarray(gains * terrain.cell_size[0] * terrain.cell_size[1])
