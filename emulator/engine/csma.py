"""IEEE 802.15.4's unslotted CSMA/CA, and the same without listening first (ALOHA).

A radio takes one turnaround between deciding to send and sending. That is the look-ahead: a frame
is told to its hearers' hosts at the decision, begins there as one arrival, and ends as another.
"""

from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from emulator.engine.agenda import Event
from emulator.engine.medium import Medium
from emulator.engine.meter import RECEIVE, TRANSMIT
from emulator.engine.radio import Quality
from emulator.engine.routes import Routes
from emulator.engine.station import Station
from emulator.world import ieee802154 as standard
from nodes import streams
from nodes.message import ProtocolError
from nodes.node import Timer, timer_for

if TYPE_CHECKING:
    from emulator.engine.host import Host

MOST_QUEUED = 64
_CAPTURE_DECIBELS = 3.0
_ENDS_FIRST = 2**64
"""Taken off a frame's tie-break at its end, so that one that begins just then does not hit it."""


class _Packet(NamedTuple):
    number: int
    to: int | None
    payload: bytes | None
    """None in an acknowledgement."""

    @property
    def size(self) -> int:
        if self.payload is None:
            return standard.ACK_BYTES
        return len(self.payload) + standard.MAC_OVERHEAD_BYTES


@dataclass
class _Signal:
    began: int
    milliwatts: float
    spoiled_by: str | None
    followed: bool
    """The radio has locked on to it."""


class Mac:
    """One node's side of the channel."""

    def __init__(self) -> None:
        self.queue: deque[_Packet] = deque()
        self.signals: dict[tuple[int, int], _Signal] = {}
        self.last_from: dict[int, int] = {}
        self.waiting: Timer | None = None
        self.tries = self.backoffs = self.draws = self.transmissions = 0
        self.busy_until = self.deaf_until = self.free_at = -standard.CHANNEL_ASSESSMENT

    def reset(self) -> None:
        self.queue.clear()
        self.waiting = None
        self.spoil("off")

    def spoil(self, reason: str) -> None:
        for signal in self.signals.values():
            signal.spoiled_by, signal.followed = signal.spoiled_by or reason, False


class Csma(Medium):
    def __init__(self, host: "Host", routes: Routes) -> None:
        super().__init__(host, routes)
        scenario = host.world.scenario
        self.listens = scenario.mac == "csma"
        self.retries = standard.RETRIES if scenario.mac_retries is None else scenario.mac_retries
        self.capture = 10 ** ((scenario.capture_threshold or _CAPTURE_DECIBELS) / 10)

    # Sending

    def submit(self, node: Station, to: int | None, payload: bytes) -> None:
        if len(payload) > standard.MOST_PAYLOAD_BYTES:
            raise ProtocolError(
                f"this message takes {len(payload)} bytes, and an IEEE 802.15.4 frame holds "
                f"{standard.MOST_PAYLOAD_BYTES}: split it, or use --mac ideal"
            )
        mac, packet = _mac_of(node), _Packet(node.frames, to, payload)
        self.events["missed"] += to is not None  # until it is delivered
        if len(mac.queue) >= MOST_QUEUED:
            self._give_up(node, packet, "queue-full")
            return
        mac.queue.append(packet)
        if len(mac.queue) == 1:
            mac.tries = 0
            self.host.power.refresh(node)
            self._begin_try(node, mac)

    def _begin_try(self, node: Station, mac: Mac) -> None:
        mac.tries, mac.backoffs = mac.tries + 1, 0
        self._back_off(node, mac)

    def _back_off(self, node: Station, mac: Mac) -> None:
        delay = max(0, mac.free_at - self.host.now)
        if self.listens or mac.tries > 1:
            exponent = min(standard.LEAST_EXPONENT + mac.backoffs, standard.GREATEST_EXPONENT)
            mac.draws += 1
            periods = streams.key(self.host.seed, "backoff", node.id, mac.draws) % 2**exponent
            delay += periods * standard.BACKOFF_PERIOD + standard.CHANNEL_ASSESSMENT * self.listens
        self._after(delay, node, self._assess)

    def _assess(self, node: Station, mac: Mac) -> None:
        now, packet = self.host.now, mac.queue[0]
        since = now - standard.CHANNEL_ASSESSMENT
        if not self.listens and now < mac.free_at:
            self._after(mac.free_at - now, node, self._assess)
        elif self.listens and (
            max(mac.busy_until, mac.deaf_until) > since or self.host.power.is_jammed(node.id, since)
        ):
            mac.backoffs += 1
            if mac.backoffs <= standard.MOST_BACKOFFS:
                self._back_off(node, mac)
            else:
                self._give_up(node, packet, "channel-busy")
                self._next(node, mac)
        else:
            self.events["retries"] += mac.tries > 1
            takes = self._send(node, mac, packet)
            if packet.to is None:
                self._after(takes, node, self._next)
            else:
                mac.waiting = self._after(takes + standard.ACK_WAIT, node, self._time_out)

    def _send(self, node: Station, mac: Mac, packet: _Packet) -> int:
        """Returns the time until the frame has ended."""
        now, on_air = self.host.now, standard.air_time(packet.size)
        takes = standard.TURNAROUND + on_air
        mac.spoil("half-duplex")
        mac.deaf_until = now + takes + standard.TURNAROUND
        mac.free_at = now + takes + standard.spacing_after(packet.size)
        mac.transmissions += 1
        self.host.power.charge(node, TRANSMIT, on_air)
        self.host.note(node.id, "ack" if packet.payload is None else "transmit", to=packet.to)
        self.emit(node, mac.transmissions, packet, self.routes.of(node, now))
        return takes

    def _time_out(self, node: Station, mac: Mac) -> None:
        if mac.tries <= self.retries:
            self._begin_try(node, mac)
        else:
            self._give_up(node, mac.queue[0], "no-ack")
            self._next(node, mac)

    def _next(self, node: Station, mac: Mac) -> None:
        mac.queue.popleft()
        mac.tries = 0
        if mac.queue:
            self._begin_try(node, mac)
        else:
            self.host.power.refresh(node)

    def _give_up(self, node: Station, packet: _Packet, reason: str) -> None:
        if packet.to is None:
            now, space = self.host.now, self.radio.space
            space.advance(now)
            near = space.within_reach(node.id, now)
            self.events["missed"] += sum(self.radio.connects(node.id, other, now) for other in near)
        self.drop(node.id, reason, to=packet.to)

    def _after(self, delay: int, node: Station, method: Any) -> Timer:
        timer = timer_for(method, node, node.mac)
        self.host.add_timer(node, delay, timer)
        return timer

    # Receiving

    def arrive_with_care(self, arrival: Event) -> None:
        time, tie, serial, sender, content, audience = arrival
        packet = _Packet(*content)
        if tie < 0:
            for station, quality in self.hearers(audience):
                self._end(station, sender, serial, packet, quality, (tie + _ENDS_FIRST) ^ serial)
            return
        end = time + standard.air_time(packet.size)
        for station, (_, rssi) in self.hearers(audience):
            self._begin(station, (sender, serial), rssi, end)
        self.agenda.add((end, tie - _ENDS_FIRST, serial, sender, content, audience))

    def _begin(self, station: Station, key: tuple[int, int], rssi: float | None, end: int) -> None:
        now, mac = self.host.now, _mac_of(station)
        reason = self.deafness(station) or ("half-duplex" if now < mac.deaf_until else None)
        followed = [signal.began for signal in mac.signals.values() if signal.followed]
        # A radio can change to a stronger frame only while it is still synchronizing.
        if reason is None and followed and min(followed) + standard.SYNCHRONIZATION < now:
            reason = "collision"
        audible = self.radio.in_range(rssi)
        if audible:
            mac.busy_until = max(mac.busy_until, end)
            if reason is None and not followed:
                self.host.power.charge(station, RECEIVE, end - now)
        milliwatts = 10 ** ((rssi or 0.0) / 10)
        mac.signals[key] = _Signal(now, milliwatts, reason, followed=audible and reason is None)
        total = sum(signal.milliwatts for signal in mac.signals.values())
        for signal in mac.signals.values():
            if signal.milliwatts < self.capture * (total - signal.milliwatts):
                signal.spoiled_by = signal.spoiled_by or "collision"

    def _end(
        self,
        station: Station,
        sender: int,
        serial: int,
        packet: _Packet,
        quality: Quality,
        salt: int,
    ) -> None:
        mac = _mac_of(station)
        signal = mac.signals.pop((sender, serial))
        if packet.to not in (None, station.id):
            return
        reason = signal.spoiled_by or self.deafness(station)
        reason = reason or self.mishap(station, sender, serial, quality, packet.size, signal.began)
        if reason is not None:
            if packet.to is not None or self.radio.in_range(quality[1]):
                self.events["missed"] += packet.to is None and reason != "off"
                self.drop(station.id, reason, sender=sender)
        elif packet.payload is None:
            if mac.waiting and mac.waiting.pending and mac.queue[0].number == packet.number:
                mac.waiting.cancel()
                mac.free_at = self.host.now + standard.spacing_after(mac.queue[0].size)
                self._next(station, mac)
        else:
            if packet.to is not None:
                self._send(station, mac, _Packet(packet.number, sender, None))
                if mac.last_from.get(sender) == packet.number:  # our last acknowledgement was lost
                    self.drop(station.id, "duplicate", sender=sender)
                    return
                mac.last_from[sender] = packet.number
                self.events["missed"] -= 1
            self.deliver(station, sender, packet.payload, salt, quality[1])


def _mac_of(station: Station) -> Mac:
    if station.mac is None:
        station.mac = Mac()
    return station.mac
