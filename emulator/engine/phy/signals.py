"""The frames that reach each LoRa radio, for as long as they can matter to another."""

from emulator.engine.channel.frames import Frame
from emulator.engine.core.jit.structs import Byte, Int32, PerNode, Struct, Table, routine
from emulator.engine.core.neighbour_table import NeighbourEntry, NeighbourTable

DEMODULATING, ONLY_INTERFERING = 0, -1


class Signal(NeighbourEntry):
    """Its `neighbour` is its place in its node's list."""

    start: int
    end: int
    power: float
    sender: Int32
    sf: Byte
    channel: Byte
    is_ack: Byte
    is_audible: Byte
    """Whether it is strong enough to be decoded."""
    fate: Byte
    """One of those above, or why the radio will not get it."""


class SignalTable(NeighbourTable[Signal]):
    entries: Table[Signal]


@routine
def _copy(source: Signal, target: Signal) -> None:
    target.start, target.end, target.power = source.start, source.end, source.power
    target.sender, target.sf, target.channel = source.sender, source.sf, source.channel
    target.is_ack, target.is_audible, target.fate = source.is_ack, source.is_audible, source.fate


class Signals(Struct):
    table: SignalTable
    counts: PerNode[Int32]
    memory: int
    """For how long after its end each is kept, at least."""

    def at(self, node: int, place: int) -> Signal:
        return self.table.find(node, place)

    def add(self, node: int, frame: Frame) -> Signal:
        """As it starts. The caller fills in the rest."""
        self._forget(node, frame.start)
        signal = self.table.entry(node, self.counts[node])
        self.counts[node] += 1
        signal.start, signal.end, signal.sender = frame.start, frame.end, frame.sender
        signal.sf, signal.channel = frame.sf, frame.channel
        return signal

    def place_of(self, node: int, frame: Frame) -> int:
        place = self.counts[node] - 1
        while (
            self.at(node, place).sender != frame.sender or self.at(node, place).start != frame.start
        ):
            place -= 1
        return place

    def _forget(self, node: int, now: int) -> None:
        """They are in the order of their starts."""
        since, kept = now - self.memory, 0
        for place in range(self.counts[node]):
            if self.at(node, place).fate == DEMODULATING:
                since = min(since, self.at(node, place).start)
                break
        for place in range(self.counts[node]):
            signal = self.at(node, place)
            if signal.end > since:
                if kept < place:
                    _copy(signal, self.at(node, kept))
                kept += 1
        self.counts[node] = kept
