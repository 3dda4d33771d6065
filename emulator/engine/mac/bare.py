"""The radio beneath a MAC that is written in Python: ALOHA, which is given no retries.

It also counts whom a protocol's broadcast was meant for, which no number of copies can tell. For
that, Python sends a broadcast without a message, which never goes on the air.
"""

from emulator.engine.channel.frames import ACKNOWLEDGEMENT, EVERYONE, Frame
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import Byte, PerNode
from emulator.engine.mac.csma import Csma
from emulator.network import Network

ON_ITS_CHANNEL, ON_ANY_CHANNEL = range(2)
"""Whom such a broadcast counts. This is given as its size."""


class BareRadio(Csma):
    was_in_range: PerNode[Byte]
    """Of the sender of the last broadcast that the node has received."""

    def configure(self, network: Network) -> None:
        Csma.configure(self, network)
        self.set(was_in_range=self.medium.positions.own)

    def send(self, handle: int) -> None:
        frame = self.medium.frame(handle)
        if not frame.payload_hash:
            self.count_missed(handle)
            self.medium.release(handle)
        elif self.admit(self.states[frame.node], handle):
            self._start_next(frame.node)

    def received(self, frame: Frame, link: Link) -> None:
        if frame.kind == ACKNOWLEDGEMENT:
            self._acknowledged(link.to, frame.number)
            return
        if frame.to == EVERYONE:
            self.was_in_range[link.to] = 1 if self.medium.is_in_range(frame, link) else 0
        else:
            ack = self.new_ack(frame, link.to)
            self._transmit(ack)
            self.medium.release(ack)
        self.phy.outcomes.deliver(frame, link)

    def has_received(self, frame: Frame, node: int) -> bool:
        """Is asked once for each node in reach. Python counts those that have received it."""
        nodes = self.phy.nodes
        if frame.payload_hash or nodes.is_off(node):
            return True
        if nodes.channel(node) == frame.channel or frame.size == self.header_bytes + ON_ANY_CHANNEL:
            self.counters.count(counters.MAC_MEANT)
            for index in range(frame.first_link, frame.first_link + frame.in_reach):
                link = self.medium.link(index)
                if link.to == node and self.medium.is_in_range(frame, link):
                    self.counters.count(counters.MAC_MEANT_IN_RANGE)
        return True
