"""What nodes remember of their neighbours: a hash table with an entry for each pair in use."""

from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.jit.structs import Int32, Struct, Table, blank, hints_of, item_of, rows

_NODE_FACTOR, _NEIGHBOUR_FACTOR, _SHIFT = 2_654_435_761, 1_140_071_481, 16


class NeighbourEntry(Struct):
    """A subclass adds what is remembered. That starts as zeros."""

    owner: Int32
    """One more than the row of the node that remembers, so that a free entry has 0."""
    neighbour: Int32
    """An id."""


_Entry = TypeVar("_Entry", bound=NeighbourEntry)


class NeighbourTable(Struct, Generic[_Entry]):
    """A subclass declares `entries` again, with its own kind. Checkpoints save all of them."""

    entries: Table[_Entry]
    """At the pair's hash, or in the next free row. Its length is a power of two."""
    count: int
    reserve: int
    """The most entries that one event can add."""

    def entry(self, node: int, neighbour: int) -> _Entry:
        """It is made if there is none."""
        entry = self.find(node, neighbour)
        if not entry.owner:
            entry.owner, entry.neighbour = node + 1, neighbour
            self.count += 1
        return entry

    def find(self, node: int, neighbour: int) -> _Entry:
        """It is blank if there is none, and must then stay so."""
        mask = len(self.entries) - 1
        at = (node * _NODE_FACTOR + neighbour * _NEIGHBOUR_FACTOR >> _SHIFT) & mask
        entry = self.entries[at]
        while entry.owner and (entry.owner != node + 1 or entry.neighbour != neighbour):
            at = (at + 1) & mask
            entry = self.entries[at]
        return entry

    def is_full(self) -> bool:
        return 2 * self.count + self.reserve >= len(self.entries)

    def make_space(self) -> None:
        if self.is_full():
            self.replace(self.used())

    def used(self) -> NDArray[Any]:
        return np.asarray(rows(self.entries)[rows(self.entries)["owner"] > 0])

    def replace(self, entries: NDArray[Any]) -> None:
        kind: Any = type(self)
        length = 64 << ((4 * len(entries) + self.reserve) // 64).bit_length()
        table = blank(item_of(hints_of(kind)["entries"]), length)
        self.set(entries=table, count=len(entries))
        nodes, neighbours = entries["owner"].astype(np.int64) - 1, entries["neighbour"]
        at = nodes * _NODE_FACTOR + neighbours.astype(np.int64) * _NEIGHBOUR_FACTOR >> _SHIFT
        while len(entries):
            at &= length - 1
            free = np.flatnonzero(table["owner"][at] == 0)
            placed = free[np.unique(at[free], return_index=True)[1]]
            table[at[placed]] = entries[placed]
            entries, at = np.delete(entries, placed), np.delete(at, placed) + 1
