"""Finds the walls that a link crosses, and adds up their loss and their excess length.

- Walls that the link meets at one point count as one: that with the most loss, and then excess.
- A link through the end of a wall passes just to the left or just to the right of all such ends,
  whichever costs less. So it pays once at a joint, and nothing for grazing an end or a corner.
- A wall does not count for a node that stands on it.

An end's side of the link follows from that point alone, so no rounding opens a gap at a joint.
Sums are taken along the link from west to east, whichever node sends and however walls are found.
"""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from emulator.engine.channel.obstacles import WallCrossings
from emulator.engine.core.jit.objects import Arguments
from emulator.engine.core.jit.structs import Int32, Struct, Table, blank, routine
from emulator.engine.geometry import Ids, concatenated_ranges
from emulator.network.radio import Walls

TOUCHING_METRES = 1e-5
"""Points this near are the same. It is more than a map projection's rounding."""
_MARGIN_METRES = 1e-4
_MIN_CELL_METRES = 0.01
_LEFT, _RIGHT = 1, 2
_COLUMN_STRIDE = 0x9E3779B1
_WALLS_A_CELL, _CELLS_A_WALL, _MAX_CELLS_A_LINK, _MAX_CELLS_ACROSS = 4, 8, 256, 1 << 16


class Wall(Struct):
    x: float
    y: float
    to_x: float
    to_y: float
    loss: float
    excess: float
    seen: int
    """The last search that has looked at it."""


class Crossing(Struct):
    along: float
    """Metres from the link's start."""
    wall: Int32
    sides: Int32
    """Those of the link to which the wall reaches."""


@routine
def _snapped(metres: float) -> float:
    return metres if abs(metres) > TOUCHING_METRES else 0.0


@routine
def _is_more(loss: float, excess: float, other_loss: float, other_excess: float) -> bool:
    return loss > other_loss or (loss == other_loss and excess > other_excess)


class WallGrid(Struct):
    """Square cells, hashed into buckets that list the walls in them."""

    link: WallCrossings
    walls: Table[Wall]
    west: float
    south: float
    cells_a_metre: float
    columns: int
    rows: int
    starts: Table[Int32]
    """Where each bucket starts in `members`. The number of buckets is a power of two."""
    members: Table[Int32]
    searches: int
    length: float
    east: float
    north: float
    """The link's direction."""
    crossings: Table[Crossing]
    """In their order along the link."""
    count: int

    @classmethod
    def of(cls, walls: Walls, radio_range: float) -> Self:
        table, count = blank(Wall, len(walls.ends)), len(walls.ends)
        table["x"], table["y"], table["to_x"], table["to_y"] = walls.ends.reshape(-1, 4).T
        table["loss"], table["excess"] = walls.loss, walls.excess
        corner = walls.ends.min(axis=(0, 1)) - 2 * _MARGIN_METRES
        side, cells, owners = _cells_that_fit(walls.ends - corner, radio_range)
        buckets = 1 << len(cells).bit_length()
        keys = cells & (buckets - 1)
        columns, rows = (walls.ends.max(axis=(0, 1)) - corner) // side + 2
        return cls(
            link=WallCrossings(),
            walls=table,
            west=corner[0],
            south=corner[1],
            cells_a_metre=1 / side,
            columns=columns,
            rows=rows,
            starts=np.append(0, np.bincount(keys, minlength=buckets).cumsum()),
            members=owners[keys.argsort(kind="stable")],
            crossings=count,
        )

    def dispatch(self, arguments: Arguments) -> int:
        link = self.link
        if link.x > link.to_x or (link.x == link.to_x and link.y > link.to_y):
            link.x, link.y, link.to_x, link.to_y = link.to_x, link.to_y, link.x, link.y
        across, up = link.to_x - link.x, link.to_y - link.y
        self.length, self.count = math.sqrt(across * across + up * up), 0
        if self.length > TOUCHING_METRES:
            self.east, self.north = across / self.length, up / self.length
            self._search()
        link.loss, link.excess = self._sums(_LEFT)
        loss, excess = self._sums(_RIGHT)
        if _is_more(link.loss, link.excess, loss, excess):
            link.loss, link.excess = loss, excess
        return 0

    def _search(self) -> None:
        """Column by column, in units of cells. The walls' margins make up for any rounding."""
        link, scale, mask = self.link, self.cells_a_metre, len(self.starts) - 2
        x, to_x = (link.x - self.west) * scale, (link.to_x - self.west) * scale
        y, to_y = (link.y - self.south) * scale, (link.to_y - self.south) * scale
        slope = (to_y - y) / (to_x - x) if to_x > x else 0.0
        self.searches += 1
        for column in range(max(math.floor(x), 0), min(math.floor(to_x) + 1, self.columns)):
            enters = y + (column - x) * slope if column > x else y
            leaves = y + (column + 1 - x) * slope if column + 1 < to_x else to_y
            low = max(math.floor(min(enters, leaves)), 0)
            high = min(math.floor(max(enters, leaves)), self.rows - 1)
            for step in range(high - low + 1):
                row = low + step if to_y > y else high - step
                bucket = (column * _COLUMN_STRIDE + row) & mask
                for index in range(self.starts[bucket], self.starts[bucket + 1]):
                    self._try(self.members[index])

    def _try(self, number: int) -> None:
        link, wall, east, north = self.link, self.walls[number], self.east, self.north
        x, y, to_x, to_y = wall.x - link.x, wall.y - link.y, wall.to_x - link.x, wall.to_y - link.y
        left, to_left = _snapped(east * y - north * x), _snapped(east * to_y - north * to_x)
        if left * to_left <= 0 and left != to_left and wall.seen != self.searches:
            wall.seen = self.searches
            ahead, to_ahead = east * x + north * y, east * to_x + north * to_y
            along = (ahead * to_left - to_ahead * left) / (to_left - left)
            if TOUCHING_METRES < along < self.length - TOUCHING_METRES:
                sides = _LEFT if max(left, to_left) > 0 else 0
                self._insert(along, number, sides | (_RIGHT if min(left, to_left) < 0 else 0))

    def _insert(self, along: float, wall: int, sides: int) -> None:
        crossings, at = self.crossings, self.count
        while at and crossings[at - 1].along > along:
            place, earlier = crossings[at], crossings[at - 1]
            place.along, place.wall, place.sides = earlier.along, earlier.wall, earlier.sides
            at -= 1
        crossings[at].along, crossings[at].wall, crossings[at].sides = along, wall, sides
        self.count += 1

    def _sums(self, side: int) -> tuple[float, float]:
        """The loss and the excess of a link that passes ends on this side."""
        loss = excess = point_loss = point_excess = last = 0.0
        for index in range(self.count):
            crossing = self.crossings[index]
            if crossing.along - last > TOUCHING_METRES:
                loss, excess = loss + point_loss, excess + point_excess
                point_loss = point_excess = 0.0
            wall, last = self.walls[crossing.wall], crossing.along
            if crossing.sides & side and _is_more(wall.loss, wall.excess, point_loss, point_excess):
                point_loss, point_excess = wall.loss, wall.excess
        return loss + point_loss, excess + point_excess


def _cells_that_fit(ends: NDArray[Any], radio_range: float) -> tuple[float, Ids, Ids]:
    """The side of a cell, which is halved while cells are crowded; and the walls' cells."""
    all_metres, extent = np.abs(ends[:, 1] - ends[:, 0]).max(axis=1).sum(), ends.max()
    link = min(radio_range, extent)
    least = max(
        all_metres / (_CELLS_A_WALL * len(ends) + _MAX_CELLS_ACROSS),
        link / _MAX_CELLS_A_LINK,
        extent / _MAX_CELLS_ACROSS,
        _MIN_CELL_METRES,
    )
    side = max(link, least)
    while True:
        cells, owners = _cells_of(ends, side)
        crowds = np.unique(cells, return_counts=True)[1]
        if side < 2 * least or (crowds**2).sum() <= _WALLS_A_CELL * len(cells):
            return side, cells, owners
        side /= 2


def _cells_of(ends: NDArray[Any], side: float) -> tuple[Ids, Ids]:
    """Each cell that a wall comes near, and that wall.

    A wall is cut into pieces so short that each lies in the cells of its box's four corners.
    """
    spans = ends[:, 1] - ends[:, 0]
    counts = (np.abs(spans).max(axis=1) / (side - 4 * _MARGIN_METRES)).astype(np.int64) + 1
    owners = np.arange(len(ends)).repeat(counts)
    steps = (spans / counts[:, None])[owners]
    starts = ends[owners, 0] + steps * concatenated_ranges(0 * counts, counts)[:, None]
    low = ((np.minimum(starts, starts + steps) - _MARGIN_METRES) / side).astype(np.int64)
    high = ((np.maximum(starts, starts + steps) + _MARGIN_METRES) / side).astype(np.int64)
    cells = [
        one[:, 0] * _COLUMN_STRIDE + other[:, 1] for one in (low, high) for other in (low, high)
    ]
    pairs = np.stack([np.column_stack(cells).ravel(), owners.repeat(4)])
    pairs = pairs[:, pairs[0].argsort(kind="stable")]
    found, owners = pairs[:, np.append(True, np.diff(pairs).any(axis=0))]
    return found, owners
