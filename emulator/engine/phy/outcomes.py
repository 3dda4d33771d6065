"""Accounts for what becomes of a frame at each node in its reach."""

from emulator.engine.channel.frames import BEACON, DATA, EVERYONE, UNSENT, Frame, is_poll
from emulator.engine.channel.links import Link
from emulator.engine.channel.medium import Medium
from emulator.engine.channel.positions import Positions
from emulator.engine.core import counters
from emulator.engine.core.callbacks import Callbacks
from emulator.engine.core.counters import Counters
from emulator.engine.core.jit.structs import Struct
from emulator.engine.core.node_state import NodeStates
from emulator.engine.core.rng import hash64
from emulator.engine.core.scheduler import Scheduler


class Outcomes(Struct):
    scheduler: Scheduler
    positions: Positions
    medium: Medium
    counters: Counters
    callbacks: Callbacks
    nodes: NodeStates
    are_repeated: int
    """Whether frames go out in copies. A broadcast is then missed once, after its last."""
    is_hopping: int
    """Whether the MAC picks channels. A broadcast is then meant for the nodes on all of them."""

    def is_for(self, frame: Frame, node: int) -> bool:
        return frame.to == EVERYONE or frame.to == self.positions.ids[node]

    def missed(self, frame: Frame, link: Link, reason: int) -> None:
        self.missed_by(frame, link.to, self.medium.is_in_range(frame, link), reason)

    def missed_by(self, frame: Frame, node: int, is_in_range: int, reason: int) -> None:
        is_copy = self.are_repeated and frame.kind != UNSENT
        if (is_copy and reason == counters.ASLEEP) or frame.kind == BEACON:
            return
        if frame.to == EVERYONE and reason != counters.OFF and not is_copy:
            self.counters.count(counters.BROADCASTS_MISSED)
            is_away = reason == counters.ASLEEP or reason == counters.OTHER_CHANNEL
            if not is_away or (self.is_hopping and not self.nodes.unwilling(node)):
                self.counters.counts[counters.MISSED_IN_RANGE] += is_in_range
        if frame.kind != UNSENT and self.is_for(frame, node):
            reason = reason if frame.kind == DATA else counters.ACK_LOST
            self.counters.record(self.scheduler.now, node, reason, frame.sender)

    def off_channel(self, frame: Frame, link: Link) -> None:
        """A broadcast is not meant for a node whose protocol is on another channel."""
        if self.is_hopping and self.is_for(frame, link.to):
            self.missed(frame, link, self.nodes.unavailable(link.to) or counters.OTHER_CHANNEL)
        elif frame.to == self.positions.ids[link.to]:
            self.missed_by(frame, link.to, False, counters.OTHER_CHANNEL)

    def deliver(self, frame: Frame, link: Link) -> None:
        """The node's handler gets the frame at the end of the present event."""
        if is_poll(frame):
            return
        if frame.to != EVERYONE:
            self.counters.count(counters.UNICASTS_RECEIVED)
        else:
            self.counters.counts[counters.RECEIVED_IN_RANGE] += self.medium.is_in_range(frame, link)
        identity = frame.payload_hash ^ frame.tie ^ hash64(frame.serial)
        self.counters.add_to_digest(hash64(identity ^ self.positions.ids[link.to]))
        self.callbacks.add_receiver(link.to, self.medium.links.rssi_of(link))
