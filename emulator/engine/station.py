"""A node, with what its host keeps about it."""

from typing import Any

from xxhash import xxh3_64_intdigest

from emulator.engine.space import Leg
from nodes.message import ProtocolError
from nodes.node import SECOND, Node, Platform
from nodes.protocol import Protocol

_TIMERS_PER_FRAME = 10


class Station(Node):
    __slots__ = (
        "_frames_since",
        "_timers_since",
        "frames",
        "frames_allowed",
        "key",
        "leg",
        "moves",
        "name",
        "protocol",
        "timers",
        "timers_allowed",
    )
    protocol: Protocol

    def __init__(self, platform: Platform, id: int, is_anchor: bool, storm_limit: int) -> None:
        super().__init__(platform, id, is_anchor)
        self.name = b"%d" % id
        self.key = xxh3_64_intdigest(self.name, platform.seed) >> 16 | 1
        """Stands for this node in the digest."""
        self.frames = self.timers = self.moves = 0
        self.frames_allowed, self.timers_allowed = storm_limit, storm_limit * _TIMERS_PER_FRAME
        self._frames_since = self._timers_since = 0
        self.leg: Leg | None = None

    def report(self, **values: Any) -> None:
        super().report(**values)
        if "est_x" in values:
            self._platform.estimates[self.id] = values["est_x"], values["est_y"]  # type: ignore[attr-defined]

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
