"""The radio of the ideal MAC. A frame arrives whole in one instant, so none collide.

Its air time counts only for energy.
"""

from emulator.engine.channel.frames import ACKNOWLEDGEMENT, EVERYONE, Frame
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.energy import base as energy
from emulator.engine.phy.base import Phy, PhyUser
from emulator.models import ieee802154
from emulator.network import Network


class IdealPhy(Phy):
    def configure(self, network: Network) -> None:
        self.set(byte_time=ieee802154.BYTE, header_bytes=ieee802154.PHY_HEADER_BYTES)
        self.turnaround = network.radio.delay

    def transmit(self, handle: int) -> int:
        """A frame that reaches nobody is left with no links, and has no event."""
        medium, frame, now = self.medium, self.medium.frame(handle), self.scheduler.now
        self.energy.add_air_time(frame.node, energy.TRANSMITTING, self.air_time(frame))
        self.energy.frame_sent(frame, self.air_time(frame))
        self.sniffer.capture(handle, now)
        if frame.to == EVERYONE:
            medium.link_to_all(frame)
        else:
            medium.link_to_addressee(frame)
        frame.start = now + self.turnaround
        if frame.link_count:
            medium.emit(handle)
        return frame.start

    def is_clear(self, node: int) -> bool:
        return not self.faults.is_jammed(node, self.nodes.channel(node), self.scheduler.now)

    def on_frame_start(self, handle: int, mac: PhyUser) -> None:
        medium, frame = self.medium, self.medium.frame(handle)
        if frame.node >= 0:
            mac.sent(frame)
        for index in range(frame.first_link, frame.first_link + frame.link_count):
            link = medium.link(index)
            if link.to >= medium.positions.own:
                continue
            if self.nodes.channel(link.to) != frame.channel:
                self.outcomes.off_channel(frame, link)
                continue
            reason = self._receive(frame, link)
            if reason:
                self.outcomes.missed(frame, link, reason)
            else:
                mac.received(frame, link)
        medium.release(handle)

    def on_node_state(self, node: int) -> None:
        reason = self.nodes.unavailable(node)
        if reason == counters.OFF:
            self.energy.set_state(node, energy.OFF)
        else:
            self.energy.set_state(node, energy.SLEEPING if reason else energy.IDLE)

    def _receive(self, frame: Frame, link: Link) -> int:
        """Returns why the node does not get the frame."""
        node, errors = link.to, self.errors
        if self.energy.is_depleted(node):
            return counters.OFF
        reason = self.nodes.unavailable(node)
        if reason == counters.OFF or (reason and frame.kind != ACKNOWLEDGEMENT):
            return reason
        self.energy.add_air_time(node, energy.RECEIVING, self.air_time(frame))
        self.energy.frame_received(node, frame)
        log_chance = 0.0
        if errors.has_path_loss:
            log_chance = errors.log_chance(link.power, 0.0, 8.0 * frame.size)
        return errors.loss_reason(frame, link, log_chance)
