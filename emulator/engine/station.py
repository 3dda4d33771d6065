"""A node, with what its host keeps about it.

`broadcast` and `after` are most of what protocols do. In a plain world they take a short way to
the agenda, with no further call; anything unusual takes the long way, through the host.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from xxhash import xxh3_64_intdigest

from emulator.engine.agenda import SLOT_BITS, TIMER
from emulator.engine.geometry import Ids
from emulator.engine.space import Leg
from emulator.world import World
from nodes import streams
from nodes.message import Message, ProtocolError
from nodes.node import NEVER_SECONDS, SECOND, Node, Timer
from nodes.protocol import Protocol

if TYPE_CHECKING:
    from emulator.engine.csma import Mac
    from emulator.engine.host import Host
    from emulator.engine.meter import Meter
    from emulator.engine.routes import Audience

_MOST_THAT_FIT_THE_CACHE = 1_000


def keys_of(world: World, reach: float) -> Ids:
    """Partly random. In a large network they grow along strips of the field, and a host makes its
    nodes in that order, so that neighbours share the processor's cache."""
    count = world.node_count
    keys = streams.generator(world.scenario.seed, "keys").integers(1, 2**24, size=count)
    points, places = world.layout.positions, np.arange(count)
    if count > _MOST_THAT_FIT_THE_CACHE:
        places = np.lexsort((points[:, 1], points[:, 0] // (2 * reach))).argsort()
    return places << 24 | keys


class Station(Node):
    __slots__ = (
        "__dict__",
        "audience",
        "frames",
        "frames_allowed",
        "protocol",
        "rank",
        "timers",
        "timers_allowed",
    )
    _platform: "Host"
    protocol: Protocol
    # A plain world leaves all these alone, so they cost its nodes nothing.
    holds = 0
    """How many causes keep the node off."""
    listening = True
    dozing = False
    booted = 0
    moves = 0
    leg: Leg | None = None
    pending: list[Timer] | None = None
    sweep_at = 0
    """How long `pending` may grow until spent timers are swept out."""
    meter: "Meter | None" = None
    mac: "Mac | None" = None
    _frames_since = _timers_since = 0

    def __init__(self, host: "Host", id: int, is_anchor: bool, key: int) -> None:
        Node.__init__(self, host, id, is_anchor)
        self.rank = TIMER + key
        self.audience: Audience | None = None
        """Who hears it, while the world is plain, nobody moves and they are all on this host."""
        self.frames = self.timers = 0
        self.frames_allowed, self.timers_allowed = host.storm_limit, host.timer_limit

    def __getstate__(self) -> Any:
        state: Any = super().__getstate__()
        return state[0], state[1] | {"audience": None}

    @property
    def key(self) -> int:
        """Stands for this node in the digest."""
        return self.rank - TIMER

    def broadcast(self, message: Message) -> None:
        host, audience = self._platform, self.audience
        if audience is None or self.frames >= self.frames_allowed:
            host.transmit(self, None, message)
            return
        payload = (host.encoders.get(type(message)) or host.medium.codec.encode)(message)
        self.frames = serial = self.frames + 1
        host.sent += 1
        time = host.now + host.lookahead
        event = time, xxh3_64_intdigest(b"", time ^ self.rank), serial, self.id, payload, audience
        if (slot := host.slots.get(time >> SLOT_BITS)) is None:
            host.agenda.add(event)
        else:
            slot.append(event)

    def after(self, seconds: float, method: Callable[..., object], *arguments: Any) -> Timer:
        host = self._platform
        if (
            not 0.0 <= seconds < NEVER_SECONDS
            or self.timers >= self.timers_allowed
            or host.modelled
            or not callable(method)
        ):
            return super().after(seconds, method, *arguments)
        timer = Timer()
        timer._method, timer._arguments = method, arguments
        self.timers = serial = self.timers + 1
        time = host.now + int(float(seconds) * self._second + 0.5)
        if (slot := host.slots.get(time >> SLOT_BITS)) is None:
            host.agenda.add((time, self.rank, serial, self.id, timer, None))
        else:
            slot.append((time, self.rank, serial, self.id, timer, None))
        return timer

    def report(self, **values: Any) -> None:
        self._record(values)
        host = self._platform
        if "est_x" in values:
            host.estimates[self.id] = values["est_x"], values["est_y"]
        if host.modelled:
            host.note(self.id, "report", values=values)

    def set_timer(self, time: int, timer: Timer) -> None:
        """Not counted against the node's allowance."""
        self.timers, self.timers_allowed = self.timers + 1, self.timers_allowed + 1
        self._platform.agenda.add((time, self.rank, self.timers, self.id, timer, None))

    def count_frame(self) -> None:
        """Using up the allowance is a storm, unless that took over a second."""
        self.frames += 1
        if self.frames > self.frames_allowed:
            now, limit = self._platform.now, self._platform.storm_limit
            if now - self._frames_since < SECOND:
                raise ProtocolError(
                    f"message storm: this node sent over {limit:,} frames within a simulated "
                    "second. Does a handler answer every message with another? If not, raise "
                    "--storm-limit"
                )
            self._frames_since, self.frames_allowed = now, self.frames + limit

    def count_timer(self) -> None:
        self.timers += 1
        if self.timers > self.timers_allowed:
            now, limit = self._platform.now, self._platform.timer_limit
            if now - self._timers_since < SECOND:
                raise ProtocolError(
                    f"timer loop: this node set over {limit:,} timers or ranges within a simulated "
                    "second. Does a timer renew itself with no delay? If not, raise --storm-limit"
                )
            self._timers_since, self.timers_allowed = now, self.timers + limit
