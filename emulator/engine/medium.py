"""Carries frames: decides who hears them, batches them for other hosts, and delivers them."""

from heapq import heappush
from typing import TYPE_CHECKING, Any

import msgpack
from xxhash import xxh3_64_intdigest

from emulator.engine.agenda import Arrival
from emulator.engine.station import Station
from nodes.codec import Codec
from nodes.message import Message, Reception

if TYPE_CHECKING:
    from emulator.engine.host import Host

Audience = tuple[list[Station], int, Reception]
"""The nodes of this host that hear a frame, the sum of their keys, and how it reaches them."""
Route = tuple[Audience | None, dict[int, list[int]] | None]
"""Who hears a sender: here, and on each other host."""


class Medium:
    """The ideal MAC on a unit-disk radio: every frame takes the radio delay, and none collide."""

    def __init__(self, host: "Host", owners: list[int]) -> None:
        self.host, self.owners = host, owners
        self.space, self.arrivals, self.stations = host.space, host.agenda.arrivals, host.stations
        self.codec = Codec(host.handlers)
        self.received = 0
        self.digest = 0
        self._outbox: dict[int, list[Any]] = {}
        self._routes: dict[int, Route] = {}
        self._routes_made_at = 0

    def counts(self) -> dict[str, int]:
        sent = sum(station.frames for station in self.stations.values())
        return {"messages_sent": sent, "messages_received": self.received}

    def transmit(self, node: Any, to: int | None, message: Message) -> None:
        host, space, sender = self.host, self.space, node.id
        payload = self.codec.encode(message)
        node.frames += 1
        if node.frames > node.frames_allowed:
            node.renew_frames(host.now, host.storm_limit)
        space.advance(host.now)
        if space.changes != self._routes_made_at:
            self._routes, self._routes_made_at = {}, space.changes
        if to is not None:
            route = self._route(sender, [to] if space.reaches(sender, to, host.now) else [])
        elif (route := self._routes.get(sender)) is None:  # type: ignore[assignment]
            route = self._route(sender, space.within_reach(sender, host.now))
            if not space.legs:
                self._routes[sender] = route
        audience, elsewhere = route
        time = host.now + host.lookahead
        tie = xxh3_64_intdigest(node.name, time ^ node.key)
        if audience is not None:
            heappush(self.arrivals, (time, tie, node.frames, sender, payload, audience))
        if elsewhere is not None:
            for other, receivers in elsewhere.items():
                frame = time, tie, node.frames, sender, payload, receivers
                self._outbox.setdefault(other, []).append(frame)
            host.reach_out()

    def arrive(self, arrival: Arrival) -> None:
        _, tie, serial, _, payload, (stations, keys, reception) = arrival
        self.received += len(stations)
        # A sum of products: the same however the receivers are spread over hosts.
        self.digest += xxh3_64_intdigest(payload, tie ^ serial) * keys
        message, shareable = self.codec.decode(payload)
        if message is None:
            return
        handler = self.host.handlers[type(message)]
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

    def take_batches(self) -> tuple[dict[int, bytes], dict[int, int]]:
        """Each other host's batch, and the time of the first frame in it."""
        outbox, self._outbox = self._outbox, {}
        batches = {other: msgpack.packb(frames) for other, frames in outbox.items()}
        return batches, {other: frames[0][0] for other, frames in outbox.items()}

    def accept(self, batch: bytes) -> None:
        for time, tie, serial, sender, payload, receivers in msgpack.unpackb(batch):
            audience = self._audience(sender, receivers)
            heappush(self.arrivals, (time, tie, serial, sender, payload, audience))

    def _route(self, sender: int, receivers: list[int]) -> Route:
        own = [node for node in receivers if node in self.stations]
        elsewhere: dict[int, list[int]] = {}
        if len(own) < len(receivers):
            for node in receivers:
                if node not in self.stations:
                    elsewhere.setdefault(self.owners[node], []).append(node)
        return self._audience(sender, own) if own else None, elsewhere or None

    def _audience(self, sender: int, receivers: list[int]) -> Audience:
        stations = [self.stations[node] for node in receivers]
        return stations, sum([station.key for station in stations]), Reception(sender)
