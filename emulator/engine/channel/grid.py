"""A spatial index: square cells, each with a list of its nodes.

The grid wraps round, so nodes may go anywhere. One that shares a cell by wrapping costs a look.
"""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.jit.structs import Int32, Struct, Table, rows

_CELLS_A_REACH = 3
_MIN_ACROSS = 8


class GridEntry(Struct):
    x: float
    y: float
    next: Int32
    previous: Int32


class Grid(Struct):
    cells_a_metre: float
    width: int
    height: int
    """Both are powers of two."""
    heads: Table[Int32]
    entries: Table[GridEntry]
    found: Table[Int32]

    @classmethod
    def of(cls, reach: float) -> Self:
        return cls(cells_a_metre=_CELLS_A_REACH / reach)

    def cell(self, x: float, y: float) -> int:
        column, row = math.floor(x * self.cells_a_metre), math.floor(y * self.cells_a_metre)
        return (column & (self.width - 1)) * self.height + (row & (self.height - 1))

    def move(self, node: int, x: float, y: float) -> None:
        entries, heads = self.entries, self.heads
        entry = entries[node]
        old, new = self.cell(entry.x, entry.y), self.cell(x, y)
        entry.x, entry.y = x, y
        if old != new:
            if entry.previous < 0:
                heads[old] = entry.next
            else:
                entries[entry.previous].next = entry.next
            if entry.next >= 0:
                entries[entry.next].previous = entry.previous
            entry.previous, entry.next, heads[new] = -1, heads[new], node
            if entry.next >= 0:
                entries[entry.next].previous = node

    def search(self, x: float, y: float, radius: float) -> int:
        """Put the nodes whose entries are within `radius` in `found`. Returns how many."""
        entries, found, heads, scale = self.entries, self.found, self.heads, self.cells_a_metre
        count, limit = 0, radius * radius
        south, north = math.floor((y - radius) * scale), math.floor((y + radius) * scale)
        west, east = math.floor((x - radius) * scale), math.floor((x + radius) * scale)
        for column in range(west, min(east + 1, west + self.width)):  # and so no cell twice
            base = (column & (self.width - 1)) * self.height
            for row in range(south, min(north + 1, south + self.height)):
                node = heads[base + (row & (self.height - 1))]
                while node >= 0:
                    entry = entries[node]
                    found[count] = node
                    square = (entry.x - x) * (entry.x - x) + (entry.y - y) * (entry.y - y)
                    count += int(square <= limit)  # a branch would often be mispredicted
                    node = entry.next
        return count

    def index(self, points: NDArray[Any]) -> None:
        """Start afresh, with these as the entries."""
        count, steps = len(points), np.floor(points * self.cells_a_metre).astype(np.int64)
        sides = [max(_MIN_ACROSS, 1 << int(span).bit_length()) for span in np.ptp(steps, axis=0)]
        while max(sides) > _MIN_ACROSS and math.prod(sides) > 8 * count:
            sides[sides.index(max(sides))] //= 2
        while math.prod(sides) < count // 4:  # a crowd may spread out
            sides[sides.index(min(sides))] *= 2
        width, height = sides
        self.set(width=width, height=height, entries=count, found=count + 1)
        cells = (steps[:, 0] & (width - 1)) * height + (steps[:, 1] & (height - 1))
        order, entries = cells.argsort(kind="stable"), rows(self.entries)
        same = cells[order[1:]] == cells[order[:-1]]
        entries["x"], entries["y"] = points.T
        entries["next"][order] = np.append(np.where(same, order[1:], -1), -1)
        entries["previous"][order] = np.append(-1, np.where(same, order[:-1], -1))
        heads, firsts = np.full(width * height, -1, np.int32), entries["previous"] < 0
        heads[cells[firsts]] = np.flatnonzero(firsts)
        self.set(heads=heads)
