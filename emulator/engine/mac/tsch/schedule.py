"""The nodes' cells, as the core reads them. Python keeps the schedules, and writes these tables."""

from emulator.engine.channel.frames import EVERYONE
from emulator.engine.core.jit.structs import Byte, Int32, Struct, Unsaved
from emulator.engine.core.scheduler import NEVER

LISTENING, SENDING, BEACONS = range(3)
NOT_LISTENING = -1
FOR_A_BEACON = -2
"""In place of a frame's addressee."""


class CellRow(Struct):
    length: Int32
    slot: Int32
    offset: Int32
    to: Int32
    """An id, EVERYONE or FOR_A_BEACON."""
    priority: Int32
    """Of its slotframe. The lower wins, and comes first in a node's cells."""
    use: Byte
    shared: Byte


class CellList(Struct):
    first: int
    count: int


class Schedule(Struct):
    cells: Unsaved[CellRow]
    lists: Unsaved[CellList]
    """For each node."""
    hopping_sequence: Unsaved[Byte]

    def channel(self, cell: CellRow, asn: int) -> int:
        return self.hopping_sequence[(asn + cell.offset) % len(self.hopping_sequence)]

    def listening_channel(self, node: int, asn: int) -> int:
        cells = self.lists[node]
        for index in range(cells.first, cells.first + cells.count):
            cell = self.cells[index]
            if cell.use == LISTENING and asn % cell.length == cell.slot:
                return self.channel(cell, asn)
        return NOT_LISTENING

    def next_cell(self, node: int, to: int, asn: int, shared_from: int) -> tuple[int, int]:
        """The slot and the row of the first from `asn` on that can carry such a frame, or NEVER."""
        cells, first, found = self.lists[node], NEVER, -1
        to = to if self._has_own_cell(node, to) else EVERYONE
        for index in range(cells.first, cells.first + cells.count):
            cell = self.cells[index]
            if cell.use != LISTENING and cell.to == to:
                start = max(asn, shared_from) if cell.shared else asn
                slot = start + (cell.slot - start) % cell.length
                if slot < first:
                    first, found = slot, index
        return first, found

    def after_shared_cells(self, node: int, asn: int, count: int) -> int:
        """The slot that follows so many from `asn` on.

        They count whomever they are for, as they do under Contiki-NG's Orchestra.
        """
        cells = self.lists[node]
        for _ in range(count):
            first = NEVER
            for index in range(cells.first, cells.first + cells.count):
                cell = self.cells[index]
                if cell.shared:
                    first = min(first, asn + (cell.slot - asn) % cell.length)
            asn = asn if first == NEVER else first + 1
        return asn

    def _has_own_cell(self, node: int, to: int) -> bool:
        cells = self.lists[node]
        for index in range(cells.first, cells.first + cells.count):
            if self.cells[index].use != LISTENING and self.cells[index].to == to:
                return True
        return False
