"""How well sensors cover a terrain."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emulator.errors import InputError
from emulator.terrain.ground import Cells, Terrain
from emulator.terrain.sensor import Sensor
from emulator.terrain.sight import (
    Viewsheds,
    add_sensors,
    count_watchers,
    covered_cells,
)
from nodes.kernels import Floats

STORE_ENTRIES = 48_000_000
"""Cells that all kept viewsheds may hold together, at 8 bytes each."""
MAX_CELLS_IN_REACH = 250_000


class Coverage:
    def __init__(self, terrain: Terrain, sensor: Sensor, reuse: bool = True) -> None:
        self.terrain, self.k = terrain, sensor.k
        rows, columns = terrain.heights.shape
        wide, high = (int((sensor.range + sensor.uncertainty) / size) for size in terrain.cell_size)
        self.cells_in_reach = min(rows, 2 * high + 3) * min(columns, 2 * wide + 3)
        if self.cells_in_reach > MAX_CELLS_IN_REACH:
            raise InputError(
                f"a sensor would reach over the limit of {MAX_CELLS_IN_REACH:,} cells: "
                "lower --sensing-range, or use a coarser terrain"
            )
        entries = min(STORE_ENTRIES, self.cells_in_reach * (len(terrain.usable) + 1)) + 1
        self.sheds = Viewsheds(
            heights=np.ascontiguousarray(terrain.heights, float),
            cell_width=float(terrain.cell_size[0]),
            cell_height=float(terrain.cell_size[1]),
            reach_columns=min(columns, wide + 1),  # one more, against rounding
            reach_rows=min(rows, high + 1),
            sensor=sensor,
            spans=np.zeros((rows * columns, 2), np.int32),
            cells=np.empty(entries, np.uint32),
            chances=np.empty(entries, np.float32),
            filled=np.ones(1, np.int64),
            reuse=reuse,
        )
        self.scratch = np.zeros(rows * columns)

    def of(self, layouts: Cells) -> Floats:
        """The covered share of the usable ground, for each row of sensors."""
        totals = covered_cells(self.sheds, np.ascontiguousarray(layouts), self.scratch)
        return totals / len(self.terrain.usable)

    def map(self, sensors: Cells) -> Floats:
        """Each cell's chance of being sensed."""
        cover = np.zeros_like(self.scratch)
        add_sensors(self.sheds, sensors, cover)
        return cover.reshape(self.terrain.heights.shape)

    def metrics(self, positions: Floats) -> dict[str, float]:
        """A sensor senses from the centre of its cell, and not at all from off the ground."""
        sensors = self.terrain.cells_at(positions[self.terrain.holds(positions)])
        watched = np.count_nonzero(count_watchers(self.sheds, sensors) >= self.k)
        return {
            "coverage": float(self.of(sensors[None])[0]),
            "k_coverage": int(watched) / len(self.terrain.usable),
        }


class MixedCoverage:
    """Of nodes in several roles, each with its own sensor or with none."""

    def __init__(self, terrain: Terrain, sensors: Sequence[Sensor | None]) -> None:
        self.terrain, self.sensors = terrain, sensors
        self._coverages = {it: Coverage(terrain, it) for it in dict.fromkeys(sensors) if it}

    def map(self, positions: Floats, roles: NDArray[np.int8]) -> Floats:
        cover = np.zeros(self.terrain.heights.size)
        for coverage, cells in self._placed(positions, roles):
            add_sensors(coverage.sheds, cells, cover)
        return cover.reshape(self.terrain.heights.shape)

    def metrics(self, positions: Floats, roles: NDArray[np.int8]) -> dict[str, float]:
        first, usable = next(iter(self._coverages.values())), len(self.terrain.usable)
        if len(self.sensors) == 1:
            return first.metrics(positions)
        watchers = sum(count_watchers(it.sheds, at) for it, at in self._placed(positions, roles))
        return {
            "coverage": float(self.map(positions, roles).sum()) / usable,
            "k_coverage": int(np.count_nonzero(watchers >= first.k)) / usable,
        }

    def _placed(self, positions: Floats, roles: NDArray[np.int8]) -> list[tuple[Coverage, Cells]]:
        held = self.terrain.holds(positions)
        return [
            (self._coverages[sensor], self.terrain.cells_at(positions[held & (roles == number)]))
            for number, sensor in enumerate(self.sensors)
            if sensor
        ]
