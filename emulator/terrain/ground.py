"""A grid of heights, and its place in the plane."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nodes import streams
from nodes.node import Field

SMOOTHING_CELLS = {"smooth": 8.0, "undulating": 3.0, "rough": 1.0, "gaussian": 0.0}
"""The generated terrains: white noise, blurred by a Gaussian of this width."""
MAX_CELLS = 16_000_000
Cells = NDArray[np.int64]
"""Cells by number: row × columns + column."""
_Pair = tuple[NDArray[np.float64], NDArray[np.float64]]


class Projection(Protocol):
    """Where the plane lies on Earth."""

    def to_metres(self, longitude: ArrayLike, latitude: ArrayLike) -> _Pair: ...

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> _Pair: ...


@dataclass(frozen=True, eq=False)
class Terrain:
    heights: NDArray[np.float64]
    """Row 0 is the southernmost. NaN where there is no data."""
    cell_size: tuple[float, float] = (1.0, 1.0)
    origin: tuple[float, float] = (0.0, 0.0)
    projection: Projection | None = None

    @property
    def field(self) -> Field:
        (rows, columns), (x, y) = self.heights.shape, self.origin
        return Field(x, y, x + columns * self.cell_size[0], y + rows * self.cell_size[1])

    @cached_property
    def usable(self) -> Cells:
        return np.flatnonzero(~np.isnan(self.heights))

    @property
    def area(self) -> float:
        return len(self.usable) * self.cell_size[0] * self.cell_size[1]

    def centres(self, cells: Cells) -> NDArray[np.float64]:
        rows, columns = np.divmod(cells, self.heights.shape[1])
        steps = np.stack([columns, rows], axis=-1) + 0.5
        return np.asarray(steps * self.cell_size + self.origin)

    def cells_at(self, points: NDArray[np.float64]) -> Cells:
        """The cell under each point. A point beyond the edge gets the cell at the edge."""
        rows, columns = self.heights.shape
        steps = np.floor((points[..., :2] - self.origin) / self.cell_size)
        steps = steps.clip(0, (columns - 1, rows - 1)).astype(np.int64)
        cells: Cells = steps[..., 1] * columns + steps[..., 0]
        return cells

    def holds(self, points: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Whether there is ground with data under each point."""
        flat, field = points[..., :2], np.array(self.field)
        inside = ((flat >= field[:2] - 1e-6) & (flat <= field[2:] + 1e-6)).all(axis=-1)
        held: NDArray[np.bool_] = inside & ~np.isnan(self.heights.flat[self.cells_at(points)])
        return held

    def snap(self, points: NDArray[np.float64]) -> Cells:
        """The usable cell that is nearest to each point."""
        cells = self.cells_at(points)
        return cells if len(self.usable) == self.heights.size else self._nearest_usable[cells]

    def scatter(self, count: int, rng: np.random.Generator) -> NDArray[np.float64]:
        """Points drawn uniformly from the usable ground."""
        jitter = (rng.random((count, 2)) - 0.5) * 0.999 * self.cell_size
        return self.centres(rng.choice(self.usable, count)) + jitter

    @cached_property
    def _nearest_usable(self) -> Cells:
        from scipy.ndimage import distance_transform_edt

        rows, columns = distance_transform_edt(
            np.isnan(self.heights), self.cell_size[::-1], False, True
        )
        return np.ravel(rows.astype(np.int64) * self.heights.shape[1] + columns)


def generate(kind: str, size: tuple[int, int], sigma: float, cell: float, seed: int) -> Terrain:
    """`size` is columns and rows; `sigma` is the standard deviation of the heights."""
    from scipy.ndimage import gaussian_filter

    heights = streams.generator(seed, "terrain").standard_normal(size[::-1])
    if SMOOTHING_CELLS[kind]:
        heights = gaussian_filter(heights, SMOOTHING_CELLS[kind])
        heights = (heights - heights.mean()) / (heights.std() or 1.0)
    return Terrain(heights * sigma, (cell, cell))
