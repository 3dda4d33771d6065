"""The ideal MAC: each frame is sent at once, and only once. Only ranging polls are acknowledged."""

from emulator.engine.channel.frames import (
    ACKNOWLEDGEMENT,
    EVERYONE,
    Frame,
    is_unicast_message,
)
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.mac.base import Mac
from emulator.engine.mac.events import FRAME_DONE
from emulator.models import ieee802154
from emulator.network import Network

_ACK_SERIALS = 1 << 39
"""Are added to a poll's number, so that its answer shares its draws with no other frame."""


class IdealMac(Mac):
    def configure(self, network: Network) -> None:
        self.ack_bytes = ieee802154.ACK_BYTES

    def send(self, handle: int) -> None:
        frame = self.medium.frame(handle)
        self.phy.transmit(handle)
        if frame.link_count or frame.to == EVERYONE:
            self.report(frame, counters.TRANSMIT, 1)
            self.medium.release(handle)
        else:
            self.counters.record(self.scheduler.now, frame.node, counters.OUT_OF_RANGE, frame.to)
            self.report(frame, counters.OUT_OF_RANGE, 1)
            self.finish(handle)

    def sent(self, frame: Frame) -> None:
        if is_unicast_message(frame):
            self.counters.count(counters.UNICASTS_DONE)

    def received(self, frame: Frame, link: Link) -> None:
        if frame.payload_hash:
            self.phy.outcomes.deliver(frame, link)
        elif frame.kind == ACKNOWLEDGEMENT:
            self.events.add(link.to, FRAME_DONE, frame.number, counters.ACK, 1)
        elif not self.phy.energy.is_depleted(link.to):
            ack = self.new_ack(frame, link.to)
            self.medium.frame(ack).serial += _ACK_SERIALS
            self.counters.record(self.scheduler.now, link.to, counters.ACK, frame.sender)
            self.phy.transmit(ack)
            self.medium.release(ack)
