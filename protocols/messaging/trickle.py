"""The Trickle timer of RFC 6206: send often after a change, and ever less while all agree."""

from collections.abc import Callable

from nodes import Node, Timer


class Trickle:
    """Calls `transmit` once an interval, unless `redundancy` others have transmitted in it.

    `reset` starts it. A `redundancy` of 0 never suppresses a transmission.
    """

    def __init__(
        self,
        node: Node,
        transmit: Callable[[], object],
        shortest_seconds: float,
        doublings: int,
        redundancy: int = 0,
    ) -> None:
        self.node, self.transmit, self.redundancy = node, transmit, redundancy
        self.shortest, self.longest = shortest_seconds, shortest_seconds * 2**doublings
        self.interval, self.heard = shortest_seconds, 0
        self.timer: Timer | None = None

    def hear_consistent(self) -> None:
        self.heard += 1

    def reset(self) -> None:
        """Does nothing in a shortest interval, or a stream of resets would keep the node silent."""
        if self.timer is None or self.interval > self.shortest:
            self.stop()
            self._begin(self.shortest)

    def stop(self) -> None:
        if self.timer is not None:
            self.timer.cancel()
            self.timer = None

    def _begin(self, interval: float) -> None:
        self.interval, self.heard = interval, 0
        wait = interval * (1 + self.node.rng.random()) / 2
        self.timer = self.node.after(wait, self._fire, interval - wait)

    def _fire(self, rest: float) -> None:
        self.timer = self.node.after(rest, self._begin, min(2 * self.interval, self.longest))
        if not self.redundancy or self.heard < self.redundancy:
            self.transmit()
