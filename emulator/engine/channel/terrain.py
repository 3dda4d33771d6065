"""Terrain that blocks links."""

import math

from emulator.engine.channel.obstacles import Obstacles
from emulator.engine.core.jit.intrinsics import as_grid
from emulator.engine.core.jit.structs import Table
from emulator.terrain.sight import in_sight


class TerrainObstacles(Obstacles):
    heights: Table[float]
    rows: int
    columns: int
    west: float
    south: float
    cell_width: float
    cell_height: float
    mast: float

    def block(self, x: float, y: float, to_x: float, to_y: float) -> bool:
        heights = as_grid(self.heights, self.rows, self.columns)
        (row, column), (to_row, to_column) = self._cell(x, y), self._cell(to_x, to_y)
        eye, aim = heights[row, column] + self.mast, heights[to_row, to_column] + self.mast
        return not in_sight(heights, row, column, eye, to_row, to_column, aim)

    def _cell(self, x: float, y: float) -> tuple[int, int]:
        row = math.floor((y - self.south) / self.cell_height)
        column = math.floor((x - self.west) / self.cell_width)
        return min(max(row, 0), self.rows - 1), min(max(column, 0), self.columns - 1)
