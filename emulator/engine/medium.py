"""Carries frames: decides who hears them, batches them for other hosts, and delivers them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import TYPE_CHECKING, Any

import msgpack
from xxhash import xxh3_64_intdigest

from emulator.engine.agenda import Event
from emulator.engine.meter import RECEIVE, TRANSMIT
from emulator.engine.radio import Quality
from emulator.engine.routes import Audience, Route, Routes
from emulator.engine.station import Station
from emulator.world.ieee802154 import MAC_OVERHEAD_BYTES, air_time
from nodes import streams
from nodes.codec import Codec
from nodes.message import Message, Reception
from nodes.protocol import Handler

if TYPE_CHECKING:
    from emulator.engine.host import Host

Frame = tuple[int, int, int, int, Any, Sequence[int], Sequence[Quality] | None]
"""An arrival as it travels: with its receivers' ids and links in place of the audience."""
_MOST_DECODED = 256


class Medium:
    """The ideal MAC: every frame takes the radio delay, and none collide."""

    def __init__(self, host: "Host", routes: Routes) -> None:
        self.host, self.routes, self.radio = host, routes, routes.radio
        self.agenda, self.handlers = host.agenda, host.handlers
        self.codec = Codec(host.handlers)
        self.careful: bool = host.modelled
        """Whether each receiver needs a look. If not, all in range get every frame."""
        self.received = self.digest = 0
        self.events: Counter[str] = Counter()
        self._outbox: dict[int, list[Frame]] = {}
        self._decoded: dict[bytes, tuple[Handler, Any]] = {}

    def counts(self) -> dict[str, int]:
        return {"messages_sent": self.host.sent, "messages_received": self.received, **self.events}

    def transmit(self, node: Any, to: int | None, message: Message) -> None:
        host, payload = self.host, self.codec.encode(message)
        host.sent += 1
        node.count_frame()
        if self.careful:
            host.note(node.id, "send", to=to, message=message, bytes=len(payload))
            self.submit(node, to, payload)
        elif to is None:
            self.emit(node, node.frames, payload, self.routes.of(node, host.now))
        else:
            self._send_to(node, to, payload)

    def submit(self, node: Station, to: int | None, payload: bytes) -> None:
        self.host.power.charge(node, TRANSMIT, air_time(len(payload) + MAC_OVERHEAD_BYTES))
        if to is None:
            self.emit(node, node.frames, payload, self.routes.of(node, self.host.now))
        else:
            self._send_to(node, to, payload)

    def emit(self, node: Station, serial: int, content: Any, route: Route) -> None:
        host, (audience, elsewhere) = self.host, route
        time = host.now + host.lookahead
        tie = xxh3_64_intdigest(b"", time ^ node.rank)
        if audience is not None:
            self.agenda.add((time, tie, serial, node.id, content, audience))
        if elsewhere is not None:
            for other, (receivers, qualities) in elsewhere.items():
                frame = time, tie, serial, node.id, content, receivers, qualities
                self._outbox.setdefault(other, []).append(frame)
            host.reach_out()

    def arrive(self, arrival: Event) -> None:
        if self.careful:
            self.arrive_with_care(arrival)
            return
        _, tie, serial, _, payload, audience = arrival
        keys, reception = audience.keys, audience.reception
        # Copying fetches them all from memory at once; the loop would wait for each in turn.
        protocols = [*(audience.protocols or audience.gather())]
        self.received += len(protocols)
        # A sum of products: the same however the receivers are spread over hosts.
        self.digest += xxh3_64_intdigest(payload, tie ^ serial) * keys
        handler, message = self._decoded.get(payload) or self._decode(payload)
        try:
            for protocol in protocols:
                handler(protocol, message, reception)
        except BaseException:
            self.host.culprit = protocol.node.id
            raise

    def _decode(self, payload: bytes) -> tuple[Handler, Any]:
        """A handler, and what to call it with. Messages often repeat, so the latest are kept."""
        message, shareable = self.codec.decode(payload)
        if message is None:
            return (lambda *_: None), None
        handler, decode = self.handlers[type(message)], self.codec.decode
        if not shareable:
            return (lambda own, data, how: handler(own, decode(data)[0], how)), payload
        if len(self._decoded) >= _MOST_DECODED:
            self._decoded.clear()
        self._decoded[payload] = handler, message
        return handler, message

    def arrive_with_care(self, arrival: Event) -> None:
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
        return zip(audience.members(), audience.qualities or repeat((1.0, None)), strict=False)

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
            self.agenda.add((time, tie, serial, sender, content, audience))

    def _send_to(self, node: Station, to: int, payload: bytes) -> None:
        route = self.routes.between(node.id, to, self.host.now)
        if route == (None, None):
            self.events["missed"] += 1
            self.drop(node.id, "out-of-range", to=to)
        self.emit(node, node.frames, payload, route)
