"""LoRa as LoRaWAN uses it. Downlinks have inverted chirps, so they and uplinks never meet.

An uplink has links only to gateways, and a downlink only to the devices that its gateway has just
heard, as no other has a window open. So a device that sleeps costs a frame nothing.
"""

from emulator.engine.channel.frames import WIRED, Frame
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import Unsaved
from emulator.engine.energy.base import SLEEPING
from emulator.engine.phy.base import PhyUser
from emulator.engine.phy.lora import Lora
from emulator.engine.phy.signals import DEMODULATING, ONLY_INTERFERING, Signal
from emulator.models.lora import FASTEST, GATEWAY_SENSITIVITIES
from emulator.models.lorawan import DOWNLINK, RX2_DELAY, LorawanModel
from emulator.network import Network

CHECKSUM_BYTES = 2
"""A downlink has none."""


class LorawanPhy(Lora):
    gateway_sensitivities: Unsaved[float]
    demodulators: int

    def configure(self, network: Network) -> None:
        assert isinstance(network.mac, LorawanModel)
        Lora.configure(self, network)
        self.set(gateway_sensitivities=self.shifted(network, GATEWAY_SENSITIVITIES))
        self.demodulators, self.signals.memory = network.mac.demodulators, 2 * RX2_DELAY

    def air_time(self, frame: Frame) -> int:
        return self.air_time_at(
            frame.sf, frame.size - (CHECKSUM_BYTES if frame.mac_word & DOWNLINK else 0)
        )

    def link(self, frame: Frame) -> None:
        if not frame.mac_word & DOWNLINK:
            self.medium.link_to_all(frame)
            return
        links, positions, now = self.medium.links, self.medium.positions, self.scheduler.now
        first, propagation = links.used, links.propagation
        propagation.strength = (
            frame.strength if frame.has_tx_power else propagation.strength_of(frame.node)
        )
        positions.advance(now)
        for place in range(self.signals.counts[frame.node]):
            signal = self.signals.at(frame.node, place)
            row = positions.row_of(signal.sender)
            if signal.end + self.signals.memory > now and not self._is_linked(row, first):
                links.connect(frame.node, row, now)
        self.medium.link_to_latest(frame, first)

    def on_frame_start(self, handle: int, mac: PhyUser) -> None:
        frame = self.medium.frame(handle)
        if frame.kind != WIRED:
            self.start_on_air(handle, mac)
            return
        if frame.link_count and self.medium.link(frame.first_link).to < len(self.radios):
            mac.over_backhaul(handle, self.medium.link(frame.first_link))
        self.medium.release(handle)

    def resting_state(self) -> int:
        return SLEEPING

    def sensitivity(self, node: int, sf: int) -> float:
        table = self.gateway_sensitivities if self.radios[node].is_gateway else self.sensitivities
        return table[sf - FASTEST]

    def hindrance(self, frame: Frame, node: int, signal: Signal) -> int:
        radio, reason = self.radios[node], self.nodes.unavailable(node)
        if not (radio.is_gateway or self.outcomes.is_for(frame, node)):
            return ONLY_INTERFERING
        if reason or not signal.is_audible:
            return reason or counters.TOO_FAINT
        if not radio.is_gateway:
            return DEMODULATING if radio.channel == frame.channel else counters.OTHER_CHANNEL
        if self.scheduler.now < radio.deaf_until:
            return counters.HALF_DUPLEX
        return DEMODULATING if radio.demodulating < self.demodulators else counters.NO_DEMODULATOR

    def hand_over(self, handle: int, link: Link, reason: int, mac: PhyUser) -> None:
        if self.radios[link.to].is_gateway:
            mac.at_gateway(handle, link, reason)
        elif reason:
            self.outcomes.missed(self.medium.frame(handle), link, reason)
        else:
            mac.received(self.medium.frame(handle), link)

    def _is_linked(self, row: int, first: int) -> bool:
        for index in range(first, self.medium.links.used):
            if self.medium.link(index).to == row:
                return True
        return False
