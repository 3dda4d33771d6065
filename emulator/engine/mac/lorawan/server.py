"""The network server: it drops copies, counts what became of each uplink, and plans downlinks.

It also counts while its node is off, as only there do all gateways' outcomes come together.
"""

import math

from emulator.engine.channel.frames import WIRED
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.mac import events
from emulator.engine.mac.lorawan import records
from emulator.engine.mac.lorawan.devices import POWER_SHIFT, Devices
from emulator.engine.mac.lorawan.records import (
    MAX_GATEWAYS,
    Bookings,
    Device,
    DeviceTable,
    Routes,
    wired_word,
)
from emulator.engine.mac.queue import enqueue, remove
from emulator.engine.phy.lorawan import CHECKSUM_BYTES
from emulator.models import lorawan
from emulator.models.lorawan import ACK, ADR, ADR_ACK_REQUEST, CONFIRMED, DOWNLINK, RX1_DELAY

_WIRED_SERIALS = 1 << 39
"""Keep wired frames apart from those on the air."""


class Server(Devices):
    devices: DeviceTable
    routes: Routes
    bookings: Bookings
    backhaul: int
    rx2_periods: int
    noise_dbm: float

    def wire(self, node: int, to: int, arrives_at: int, word: int, quality: float) -> int:
        """Returns the frame's handle, which the caller must fill in further, emit and release."""
        medium, state = self.medium, self.states[node]
        state.draws += 1
        handle = medium.new_frame(node, WIRED, to, 0, _WIRED_SERIALS + state.draws)
        frame = medium.frame(handle)
        frame.start = frame.end = arrives_at
        frame.mac_word, frame.first_link = word, medium.links.used
        frame.link_count = frame.in_reach = 1
        medium.links.add(medium.positions.row_of(to), medium.links.strongest, quality)
        return handle

    def send_off(self, handle: int) -> None:
        self.medium.emit(handle)
        self.medium.release(handle)

    def share_payload(self, source: int, target: int) -> None:
        self.medium.frame(target).payload_hash = self.medium.frame(source).payload_hash
        self.phy.outcomes.callbacks.share_payload(source, target)

    def send_down(self, handle: int) -> None:
        frame = self.medium.frame(handle)
        device = self._record_of(frame.node, frame.to)
        if device.waiting < self.max_queued:
            device.waiting += 1
            enqueue(self.medium, self.states[frame.node], handle)
        else:
            self.give_up(handle, counters.QUEUE_FULL, 0)
            self.finish(handle)

    def take_copy(self, handle: int, link: Link, id: int, gateway: int, reason: int) -> None:
        """Of an uplink of the device `id`: the frame itself, or a gateway's word of it."""
        frame, node = self.medium.frame(handle), link.to
        device = self._record_of(node, id)
        ended_at = self.scheduler.now - (self.backhaul if frame.kind == WIRED else 0)
        if device.ended_at != ended_at:
            device.ended_at, device.word = ended_at, frame.mac_word & records.FRAME_BITS
            device.channel, device.sf = frame.channel, frame.sf
            device.gateways, device.strongest = 0, -math.inf
            if device.word & ADR:
                self._remind(node, id, records.ALL_COPIES_IN, self._all_in_at(device))
            self._remind(node, id, records.LAST_CALL, self._last_call_at(device))
        if reason or self.phy.nodes.is_off(node):
            if link.quality > device.strongest:
                device.strongest, device.reason = link.quality, reason or counters.OFF
            return
        self._add_route(node, device, gateway, link.quality)
        if device.delivered != frame.number:
            device.delivered, self.phy.outcomes.callbacks.sender = frame.number, id
            self.phy.outcomes.deliver(frame, link)
        elif device.gateways == 1:
            self.counters.record(self.scheduler.now, node, counters.DUPLICATE, id)

    def on_reminder(self, node: int, id: int, purpose: int) -> None:
        """One for an uplink that a later one has overtaken is ignored."""
        device, now, is_on = (
            self._record_of(node, id),
            self.scheduler.now,
            not self.phy.nodes.is_off(node),
        )
        if purpose == records.LAST_CALL and now == self._last_call_at(device):
            self._count(node, device)
            if device.gateways and is_on:
                self._answer(node, device)
        elif now == self._all_in_at(device) and device.gateways and is_on:
            snr = self.routes.find(node, id * MAX_GATEWAYS).quality - self.noise_dbm
            settings = device.word >> POWER_SHIFT << POWER_SHIFT | device.sf
            self.events.add(node, events.UPLINK_HEARD, id, settings, round(100 * snr))

    def _record_of(self, node: int, id: int) -> Device:
        device = self.devices.entry(node, id)
        if device.boots != self.states[node].boots:
            device.boots, device.waiting = self.states[node].boots, 0
        return device

    def _all_in_at(self, device: Device) -> int:
        return device.ended_at + self.backhaul + self.scheduler.lookahead

    def _last_call_at(self, device: Device) -> int:
        """For a downlink to reach its gateway in time for the first window."""
        return device.ended_at + RX1_DELAY - self.phy.turnaround - self.backhaul

    def _remind(self, node: int, id: int, purpose: int, time: int) -> None:
        self.send_off(self.wire(node, self.server, time, wired_word(0, purpose, 0, id), 0.0))

    def _add_route(self, node: int, device: Device, gateway: int, quality: float) -> None:
        first, place = device.neighbour * MAX_GATEWAYS, int(device.gateways)
        while place and self.routes.find(node, first + place - 1).quality < quality:
            if place < MAX_GATEWAYS:
                weaker, moved = (
                    self.routes.find(node, first + place - 1),
                    self.routes.entry(node, first + place),
                )
                moved.gateway, moved.quality = weaker.gateway, weaker.quality
            place -= 1
        if place < MAX_GATEWAYS:
            route = self.routes.entry(node, first + place)
            route.gateway, route.quality = gateway, quality
        device.gateways = min(device.gateways + 1, MAX_GATEWAYS)

    def _count(self, node: int, device: Device) -> None:
        if device.gateways:
            self.counters.count(counters.UPLINKS_RECEIVED)
            return
        self.counters.record(self.scheduler.now, node, device.reason, device.neighbour)
        if device.reason == counters.TOO_FAINT:
            self.counters.count(counters.UPLINKS_TOO_FAINT)
        elif device.reason == counters.COLLISION:
            self.counters.count(counters.UPLINKS_INTERFERED)
        elif device.reason == counters.NO_DEMODULATOR:
            self.counters.count(counters.UPLINKS_WITHOUT_DEMODULATOR)
        elif device.reason == counters.HALF_DUPLEX:
            self.counters.count(counters.UPLINKS_WHILE_SENDING)
        else:
            self.counters.count(counters.UPLINKS_LOST_OTHERWISE)

    def _answer(self, node: int, device: Device) -> None:
        """In the first window if any gateway is free for it, and else in the second."""
        if not (device.waiting or device.word & (CONFIRMED | ADR_ACK_REQUEST)):
            return
        queued = self._first_downlink(node, device.neighbour) if device.waiting else -1
        size = self.medium.frame(queued).size if device.waiting else lorawan.EMPTY_BYTES
        for window in range(2):
            start = device.ended_at + (lorawan.RX2_DELAY if window else RX1_DELAY)
            sf = lorawan.RX2_SF if window else device.sf
            air_time = self.phy.air_time_at(sf, size - CHECKSUM_BYTES)
            for place in range(device.gateways):
                gateway = self.routes.find(node, device.neighbour * MAX_GATEWAYS + place).gateway
                if self._book(node, gateway, window, start, air_time):
                    word = DOWNLINK | (ACK if device.word & CONFIRMED else 0)
                    word = wired_word(word, records.TRANSMIT, 0, device.neighbour)
                    order = self.wire(node, gateway, start - self.phy.turnaround, word, 0.0)
                    frame = self.medium.frame(order)
                    frame.size, frame.sf, frame.number = size, sf, device.delivered
                    frame.channel = lorawan.RX2_CHANNEL if window else device.channel
                    if device.waiting:
                        self._attach(order, queued, device)
                    self.send_off(order)
                    return
        self.counters.count(counters.WINDOWS_MISSED)

    def _first_downlink(self, node: int, id: int) -> int:
        handle = self.states[node].head
        while self.medium.frame(handle).to != id:
            handle = self.medium.frame(handle).next
        return handle

    def _attach(self, order: int, queued: int, device: Device) -> None:
        frame = self.medium.frame(queued)
        self.share_payload(queued, order)
        self.report(frame, counters.TRANSMIT, 1)
        remove(self.medium, self.states[frame.node], queued)
        self.finish(queued)
        device.waiting -= 1

    def _book(self, node: int, gateway: int, window: int, start: int, air_time: int) -> bool:
        own = self.bookings.entry(node, 2 * gateway + window)
        other, gap = self.bookings.find(node, 2 * gateway + 1 - window), 2 * self.phy.turnaround
        if start < max(own.band_free_at, own.end + gap):
            return False
        if start < other.end + gap and other.start < start + air_time + gap:
            return False
        own.start, own.end = start, start + air_time
        own.band_free_at = start + air_time * (self.rx2_periods if window else self.uplink_periods)
        return True
