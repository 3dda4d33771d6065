"""Where the nodes start."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emulator.inputs.projection import Plane, on_wgs84
from emulator.terrain.ground import Projection


@dataclass(frozen=True)
class Coordinates:
    """What a layout's numbers mean, for another file that has the same."""

    unit: float | None = 1.0
    """In metres. None for degrees."""
    scales: tuple[float, float] = (1.0, 1.0)
    """The true metres to that unit, along each axis."""
    datum: str | None = None
    """Of degrees, unless it is WGS 84."""
    grid: Plane | None = None
    """Its map grid, if the field has another."""

    def to_metres(
        self, points: NDArray[np.float64], projection: Projection | None
    ) -> NDArray[np.float64]:
        """A row may hold several points."""
        with np.errstate(over="ignore"):
            x, y = (points.reshape(-1, 2) * self.scales).T
        if self.grid:
            x, y = self.grid.to_degrees(x, y)
        elif self.unit:
            return np.column_stack([x, y]).reshape(points.shape)
        elif self.datum:
            x, y = on_wgs84(self.datum, x, y)
        assert projection is not None
        return np.column_stack(projection.to_metres(x, y)).round(6).reshape(points.shape)


@dataclass(frozen=True)
class Layout:
    positions: NDArray[np.float64]
    """A row for each node: x and y, and z if the layout has heights."""
    labels: tuple[str, ...] | None = None
    anchors: NDArray[np.bool_] | None = None
    projection: Projection | None = None
    """If the file has a place on Earth."""
    radio_range: float | None = None
    understood: str = ""
    """Its columns, units and system, as they were taken."""
    coordinates: Coordinates = Coordinates()
    rescaled: bool = False
    """Its numbers were not metres."""
    from_cooja: bool = False
    clock_rates: NDArray[np.float64] | None = None
    """The seconds that each node's clock counts in a true second, if any differs from 1."""

    @property
    def in_degrees(self) -> bool:
        return self.coordinates.unit is None

    def all_labels(self) -> tuple[str, ...]:
        return self.labels or tuple(map(str, range(len(self.positions))))
