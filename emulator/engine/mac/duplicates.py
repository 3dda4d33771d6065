"""Knows a frame that a node has received before, by its sender and number."""

from emulator.engine.channel.frames import EVERYONE, Frame
from emulator.engine.core.jit.structs import Table
from emulator.engine.core.neighbour_table import NeighbourEntry, NeighbourTable


class LastReceived(NeighbourEntry):
    """A sender may put a broadcast between two tries of a unicast, so each kind has its own."""

    unicast: int
    broadcast: int


class Duplicates(NeighbourTable[LastReceived]):
    entries: Table[LastReceived]

    def is_duplicate(self, frame: Frame, node: int) -> bool:
        """If it is not, the next with its number will be."""
        last = self.entry(node, frame.sender)
        if frame.to == EVERYONE:
            before, last.broadcast = last.broadcast, frame.number
        else:
            before, last.unicast = last.unicast, frame.number
        return before == frame.number
