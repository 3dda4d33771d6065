"""What the localization protocols share: their scenario, and a rhythm of cycles."""

from collections.abc import Callable
from typing import Any

from nodes import Message, Protocol, Specs, Timer, Timing

MOST_CYCLES = 10_000


class Locating(Protocol):
    """Nodes speak in the first half of a cycle, and work on what they heard at half time."""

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
        cycle = max(1.0, 100 * specs.radio_delay)
        return Timing(cycle_seconds=cycle, duration=cycle * MOST_CYCLES)

    def __init__(self) -> None:
        self.cycle_seconds = self.timing(self.params, self.node.specs).cycle_seconds

    def at_half_time(self, method: Callable[[], None]) -> None:
        """Call a method at the next half time, unless a call is planned already."""
        if self._half_time is None or not self._half_time.pending:
            wait = (self.cycle_seconds / 2 - self.node.now) % self.cycle_seconds
            self._half_time = self.node.after(wait or self.cycle_seconds, method)

    def say(self, message: Message) -> None:
        self.node.broadcast(message)

    def say_next_cycle(self, message: Message) -> None:
        self.node.after(-self.node.now % self.cycle_seconds, self.say, message)
