"""Gateways, which pass frames between the air and the server; and which part a node plays."""

from emulator.engine.channel.frames import ACKNOWLEDGEMENT, DATA
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import rows
from emulator.engine.core.rng import Stream
from emulator.engine.mac.duplicates import Duplicates
from emulator.engine.mac.lorawan import records
from emulator.engine.mac.lorawan.records import Bookings, DeviceTable, Routes, wired_word
from emulator.engine.mac.lorawan.server import Server
from emulator.models import lorawan
from emulator.models.lora import FASTEST
from emulator.models.lorawan import LorawanModel
from emulator.network import Network, nanoseconds

_SERVERS_FRAMES = 4
"""The most that it makes in one event."""


class Lorawan(Server):
    wired_frames: int
    """The most that one event makes."""

    def configure(self, network: Network) -> None:
        model, own, signal = network.mac, self.medium.positions.own, network.specs.path_loss
        assert isinstance(model, LorawanModel)
        self.set(states=own, random=Stream.of(network.seed, "lorawan"), duplicates=Duplicates())
        self.set(devices=DeviceTable(reserve=1), routes=Routes(reserve=1))
        self.set(bookings=Bookings(reserve=2 * records.MAX_GATEWAYS))
        self.set(server=network.gateways()[0], backhaul=nanoseconds(model.backhaul))
        self.set(channels=model.channels, max_payloads=lorawan.MAX_PAYLOADS)
        self.set(max_retries=network.radio.retries, max_queued=model.queue)
        if model.duty_cycle:
            self.set(uplink_periods=lorawan.UPLINK_PERIODS, rx2_periods=lorawan.RX2_PERIODS)
        if signal is not None:
            self.reference_loss = signal.reference_loss
            self.noise_dbm = signal.sensitivity - network.phy.sensitivity_snr
        self.wired_frames = int(rows(self.phy.radios)["is_gateway"].sum()) + _SERVERS_FRAMES
        self.timers.set(kinds=1, generations=own, an_event=self.wired_frames)
        self.events.an_event = 1

    def send(self, handle: int) -> None:
        if self.phy.radios[self.medium.frame(handle).node].is_gateway:
            self.send_down(handle)
        else:
            self.send_up(handle)

    def max_payload_of(self, node: int) -> int:
        """A downlink may have to take the second window."""
        radio = self.phy.radios[node]
        return self.max_payloads[(lorawan.RX2_SF if radio.is_gateway else radio.sf) - FASTEST]

    def on(self, node: int) -> None:
        state = self.states[node]
        state.boots += 1
        state.tries = state.unanswered = state.wants_adr = 0
        self.phy.nodes.set_between_checks(node, not self.phy.radios[node].is_gateway)

    def off(self, node: int) -> None:
        self.drop_queue(self.states[node])

    def at_gateway(self, handle: int, link: Link, reason: int) -> None:
        uplink, gateway = self.medium.frame(handle), self.medium.positions.ids[link.to]
        if gateway == self.server:
            self.take_copy(handle, link, uplink.sender, gateway, reason)
            return
        word = wired_word(uplink.mac_word, records.COPY, reason, uplink.sender)
        copy = self.wire(
            link.to, self.server, self.scheduler.now + self.backhaul, word, link.quality
        )
        frame = self.medium.frame(copy)
        frame.number, frame.channel, frame.sf = uplink.number, uplink.channel, uplink.sf
        self.share_payload(handle, copy)
        self.send_off(copy)

    def over_backhaul(self, handle: int, link: Link) -> None:
        frame, node = self.medium.frame(handle), link.to
        purpose, reason, device = records.read_wired_word(frame.mac_word)
        if purpose == records.COPY:
            self.take_copy(handle, link, device, frame.sender, reason)
        elif purpose != records.TRANSMIT:
            self.on_reminder(node, device, purpose)
        elif self.phy.nodes.is_off(node) or self.phy.radios[node].sending >= 0:
            self.counters.count(counters.WINDOWS_MISSED)
        else:
            kind = DATA if frame.payload_hash else ACKNOWLEDGEMENT
            made = self.medium.new_frame(node, kind, device, frame.size, frame.number)
            downlink = self.medium.frame(made)
            downlink.channel, downlink.sf = frame.channel, frame.sf
            downlink.mac_word = frame.mac_word & records.FRAME_BITS
            self.share_payload(handle, made)
            self.counters.count(counters.DOWNLINKS)
            self.phy.transmit(made)
            self.medium.release(made)

    def is_full(self) -> bool:
        tables = self.devices.is_full() or self.routes.is_full() or self.bookings.is_full()
        return tables or self.medium.is_full(self.wired_frames)

    def make_space(self) -> None:
        for table in (self.devices, self.routes, self.bookings):
            table.make_space()
        self.medium.make_space(self.wired_frames)
