"""What the localization protocols share: their scenario, and their cycles."""

from collections.abc import Callable, Hashable
from typing import Any

from nodes import Message, Protocol, Reception, Specs, Timer, Timing, on
from nodes.hop_times import slow_hop_time
from protocols.clocks import assume_synchronized

MAX_CYCLES = 10_000
CYCLE_HOP_TIMES = 256
"""A dozen neighbours send three copies each in 0.4 of a cycle, and so do theirs."""
_COPIES_IF_LOSSY = 3
DOES_NOT_FOLLOW = (
    "took all nodes to be still, so estimates fall behind as nodes move: coop follows them"
)


class Newcomer(Message):
    """The sender has missed what was published so far."""


class Locating(Protocol):
    """Nodes broadcast in the first half of a cycle, and work on what they heard at half time."""

    defaults = {
        "nodes": 48,
        "anchors": 8,
        "field": (100, 100),
        "radio_range": 30,
        "gps": False,
    }
    _half_time: Timer | None = None

    @classmethod
    def timing(cls, params: Any, specs: Specs) -> Timing:
        cycle = max(1.0, 100 * specs.radio_delay, CYCLE_HOP_TIMES * slow_hop_time(specs))
        return Timing(cycle_seconds=cycle, duration=cycle * MAX_CYCLES)

    def __init__(self) -> None:
        assume_synchronized(self.node)
        self.cycle_seconds = self.timing(self.params, self.node.specs).cycle_seconds
        self._published: dict[tuple[type, Hashable], Message] = {}
        if self.node.now > 0:
            self.node.after(0, self.publish, Newcomer())

    def at_half_time(self, method: Callable[[], None]) -> None:
        """Call a method at the next half time, unless a call is planned already."""
        if self._half_time is None or not self._half_time.pending:
            wait = (self.cycle_seconds / 2 - self.node.now) % self.cycle_seconds
            self._half_time = self.node.after(wait or self.cycle_seconds, method)

    def publish(self, message: Message, topic: Hashable = None) -> None:
        """Broadcast; on a lossy radio several times, until a newer one has its type and topic."""
        self._published[type(message), topic] = message
        if self.node.specs.lossless:
            self.node.broadcast(message)
        else:
            for copy in range(_COPIES_IF_LOSSY):
                wait = (copy + self.node.rng.random()) * 0.4 / _COPIES_IF_LOSSY * self.cycle_seconds
                self.node.after(wait, self._repeat, message, topic)

    def _repeat(self, message: Message, topic: Hashable) -> None:
        if self._published.get((type(message), topic)) is message:
            self.node.broadcast(message)

    @on(Newcomer)
    def welcome(self, message: Newcomer, reception: Reception) -> None:
        for (kind, topic), latest in list(self._published.items()):
            if kind is not Newcomer:
                self.publish(latest, topic)

    def publish_next_cycle(self, message: Message) -> None:
        self.node.after(-self.node.now % self.cycle_seconds, self.publish, message)

    say, say_next_cycle = publish, publish_next_cycle  # their former names
