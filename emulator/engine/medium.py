"""Carries frames: decides who hears them, batches them for other hosts, and delivers them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from heapq import heappush
from itertools import repeat
from typing import TYPE_CHECKING, Any

import msgpack
from xxhash import xxh3_64_intdigest

from emulator.engine.agenda import Arrival
from emulator.engine.meter import RECEIVE, TRANSMIT
from emulator.engine.part import HostPart
from emulator.engine.radio import Quality
from emulator.engine.routes import Audience, Route, Routes
from emulator.engine.station import Station
from emulator.ieee802154 import MAC_OVERHEAD_BYTES, air_time
from nodes import streams
from nodes.codec import Codec
from nodes.message import Message, Reception

if TYPE_CHECKING:
    from emulator.engine.host import Host

Frame = tuple[int, int, int, int, Any, Sequence[int], Sequence[Quality] | None]
"""An arrival as it travels: with its receivers' ids and links in place of the audience."""


class Medium(HostPart):
    """The ideal MAC: every frame takes the radio delay, and none collide."""

    attribute = "medium"

    def __init__(self, host: "Host", routes: Routes) -> None:
        self.host, self.routes, self.radio = host, routes, routes.radio
        self.arrivals, self.handlers = host.agenda.arrivals, host.handlers
        self.codec = Codec(host.handlers)
        self.careful: bool = host.modelled
        """Whether each receiver needs a look. If not, all in range get every frame."""
        self.sent = self.received = self.digest = 0
        self.events: Counter[str] = Counter()
        self._outbox: dict[int, list[Frame]] = {}

    def counts(self) -> dict[str, int]:
        return {"messages_sent": self.sent, "messages_received": self.received, **self.events}

    def transmit(self, node: Any, to: int | None, message: Message) -> None:
        host, payload = self.host, self.codec.encode(message)
        self.sent += 1
        node.frames += 1
        if node.frames > node.frames_allowed:
            node.renew_frames(host.now, host.storm_limit)
        if self.careful:
            host.note(node.id, "send", to=to, message=message, bytes=len(payload))
            self.submit(node, to, payload)
        elif to is None:
            self.emit(node, node.frames, payload, self.routes.of(node.id, host.now))
        else:
            self._send_to(node, to, payload)

    def submit(self, node: Station, to: int | None, payload: bytes) -> None:
        self.host.power.charge(node, TRANSMIT, air_time(len(payload) + MAC_OVERHEAD_BYTES))
        if to is None:
            self.emit(node, node.frames, payload, self.routes.of(node.id, self.host.now))
        else:
            self._send_to(node, to, payload)

    def emit(self, node: Station, serial: int, content: Any, route: Route) -> None:
        host, (audience, elsewhere) = self.host, route
        time = host.now + host.lookahead
        tie = xxh3_64_intdigest(node.name, time ^ node.key)
        if audience is not None:
            heappush(self.arrivals, (time, tie, serial, node.id, content, audience))
        if elsewhere is not None:
            for other, (receivers, qualities) in elsewhere.items():
                frame = time, tie, serial, node.id, content, receivers, qualities
                self._outbox.setdefault(other, []).append(frame)
            host.reach_out()

    def arrive(self, arrival: Arrival) -> None:
        if self.careful:
            self.arrive_with_care(arrival)
            return
        _, tie, serial, _, payload, (stations, keys, reception, _) = arrival
        self.received += len(stations)
        # A sum of products: the same however the receivers are spread over hosts.
        self.digest += xxh3_64_intdigest(payload, tie ^ serial) * keys
        message, shareable = self.codec.decode(payload)
        if message is None:
            return
        handler = self.handlers[type(message)]
        try:
            if shareable:
                for station in stations:
                    handler(station.protocol, message, reception)
            else:
                for station in stations:
                    handler(station.protocol, self.codec.decode(payload)[0], reception)
        except BaseException:
            self.host.culprit = station.id
            raise

    def arrive_with_care(self, arrival: Arrival) -> None:
        time, tie, serial, sender, payload, audience = arrival
        size = len(payload) + MAC_OVERHEAD_BYTES
        for station, quality in self.hearers(audience):
            reason = self.deafness(station)
            if reason is None:
                if self.radio.in_range(quality[1]):
                    self.host.power.charge(station, RECEIVE, air_time(size))
                reason = self.mishap(station, sender, serial, quality, size, time)
            if reason is None:
                self.deliver(station, sender, payload, tie ^ serial, quality[1])
            elif self.radio.in_range(quality[1]):
                self.events["missed"] += reason != "off"
                self.drop(station.id, reason, sender=sender)

    def hearers(self, audience: Audience) -> Iterable[tuple[Station, Quality]]:
        return zip(audience[0], audience[3] or repeat((1.0, None)), strict=False)

    def deafness(self, station: Station) -> str | None:
        return None if station.listening else "off" if station.holds else "asleep"

    def mishap(
        self, station: Station, sender: int, serial: int, quality: Quality, size: int, began: int
    ) -> str | None:
        """What, short of a collision, keeps a frame from a node that listens."""
        if self.host.power.is_jammed(station.id, began):
            return "jammed"
        chance = self.radio.delivery(quality, size)
        if (
            chance < 1
            and streams.uniform(self.host.seed, "loss", sender, serial, station.id) >= chance
        ):
            return "lost"
        return None

    def deliver(
        self, station: Station, sender: int, payload: bytes, salt: int, rssi: float | None
    ) -> None:
        self.received += 1
        self.digest += xxh3_64_intdigest(payload, salt) * station.key
        message = self.codec.decode(payload)[0]
        self.host.note(station.id, "receive", sender=sender, message=message, rssi=rssi)
        if message is not None:
            self.host.culprit = station.id
            self.handlers[type(message)](station.protocol, message, Reception(sender, rssi))

    def drop(self, node: int, reason: str, **facts: int | None) -> None:
        self.events[reason] += 1
        self.host.note(node, "drop", reason=reason, **facts)

    def take_batches(self) -> tuple[dict[int, bytes], dict[int, int]]:
        """Each other host's batch, and the time of the first frame in it."""
        outbox, self._outbox = self._outbox, {}
        batches = {other: msgpack.packb(frames) for other, frames in outbox.items()}
        return batches, {other: frames[0][0] for other, frames in outbox.items()}

    def accept(self, batch: bytes) -> None:
        self.admit(msgpack.unpackb(batch, use_list=False))

    def admit(self, frames: Iterable[Frame]) -> None:
        for time, tie, serial, sender, content, receivers, qualities in frames:
            audience = self.routes.audience(sender, receivers, qualities)
            heappush(self.arrivals, (time, tie, serial, sender, content, audience))

    def _send_to(self, node: Station, to: int, payload: bytes) -> None:
        route = self.routes.between(node.id, to, self.host.now)
        if route == (None, None):
            self.events["missed"] += 1
            self.drop(node.id, "out-of-range", to=to)
        self.emit(node, node.frames, payload, route)
