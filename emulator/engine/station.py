"""A node, with what its host keeps about it."""

from typing import TYPE_CHECKING, Any

from xxhash import xxh3_64_intdigest

from emulator.engine.space import Leg
from nodes.message import ProtocolError
from nodes.node import SECOND, Node, Platform, Timer
from nodes.protocol import Protocol

if TYPE_CHECKING:
    from emulator.engine.csma import Mac
    from emulator.engine.meter import Meter

_TIMERS_PER_FRAME = 10


class Station(Node):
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

    def __init__(self, platform: Platform, id: int, is_anchor: bool, storm_limit: int) -> None:
        super().__init__(platform, id, is_anchor)
        self.name = b"%d" % id
        self.key = xxh3_64_intdigest(self.name, platform.seed) >> 16 | 1
        """Stands for this node in the digest."""
        self.frames = self.timers = 0
        self.frames_allowed, self.timers_allowed = storm_limit, storm_limit * _TIMERS_PER_FRAME

    def report(self, **values: Any) -> None:
        super().report(**values)
        host: Any = self._platform
        if "est_x" in values:
            host.estimates[self.id] = values["est_x"], values["est_y"]
        if host.modelled:
            host.note(self.id, "report", values=values)

    def renew_frames(self, now: int, limit: int) -> None:
        """Called when the allowance is used up: a storm, unless that took over a second."""
        if now - self._frames_since < SECOND:
            raise ProtocolError(
                f"message storm: this node sent over {limit:,} frames within a simulated second. "
                "Does a handler answer every message with another? If not, raise --storm-limit"
            )
        self._frames_since, self.frames_allowed = now, self.frames + limit

    def renew_timers(self, now: int, limit: int) -> None:
        limit *= _TIMERS_PER_FRAME
        if now - self._timers_since < SECOND:
            raise ProtocolError(
                f"timer loop: this node set over {limit:,} timers or ranges within a simulated "
                "second. Does a timer renew itself with no delay? If not, raise --storm-limit"
            )
        self._timers_since, self.timers_allowed = now, self.timers + limit
