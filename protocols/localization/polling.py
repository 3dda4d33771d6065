"""Measuring ranges when each takes frames, which may collide or be lost."""

from nodes import Node, Range, Timer

_PAUSE = 0.08
"""The longest pause before a poll, in cycles. It doubles with each failure, up to one cycle."""
_TRIES = 6


class Poller:
    """Takes a node's ranges one at a time, after random pauses, and repeats those that fail.

    The protocol asks only for nodes that it has heard, so a failure is taken for a lost exchange.
    After several in a row the poller gives that node up, and each later request earns it one try.
    A `hurried` poller makes no pauses and tries twice, for ranges that would soon be out of date.
    Instant ranges need none of this, and are taken at once.
    """

    def __init__(self, node: Node, cycle_seconds: float, hurried: bool = False) -> None:
        self.node, self.tries = node, 2 if hurried else _TRIES
        self.cycle_seconds = 0.0 if hurried or node.specs.lossless else cycle_seconds
        self.wanted: dict[int, int] = {}
        """The readings still to take of each node. The first node is next."""
        self.failures: dict[int, int] = {}
        self.polled: int | None = None
        self.is_outdated = False
        """Whether the poll under way has been cancelled."""
        self.timer: Timer | None = None

    def request(self, other: int, readings: int = 1) -> None:
        if not self.node.specs.ranges_over_the_air:
            for _ in range(readings):
                self.node.measure_range(other)
        elif other not in self.wanted:
            self.wanted[other] = readings
            self._plan()

    def cancel(self, other: int) -> None:
        self.wanted.pop(other, None)
        self.failures.pop(other, None)
        self.is_outdated |= other == self.polled

    def cancel_all(self) -> None:
        self.wanted, self.failures = {}, {}
        self.is_outdated = self.polled is not None

    def answered(self, other: int, answer: Range) -> list[Range]:
        """What the protocol is to take in: a reading, nothing yet, or a failure for each one left.

        An answer to a poll that the protocol sent by itself is passed on as it is.
        """
        if other != self.polled:
            return [answer]
        self.polled, results = None, []
        if self.is_outdated:
            self.is_outdated = False
        elif answer.distance is not None:
            results = [answer]
            self.failures.pop(other, None)
            self.wanted[other] -= 1
            if not self.wanted[other]:
                del self.wanted[other]
        else:
            self.failures[other] = self.failures.get(other, 0) + 1
            left = self.wanted.pop(other)
            if self.failures[other] < self.tries:
                self.wanted[other] = left  # the others go first
            else:
                results = [answer] * left
        self._plan()
        return results

    def _plan(self) -> None:
        if self.wanted and self.polled is None and not (self.timer and self.timer.pending):
            failures = min(self.failures.get(next(iter(self.wanted)), 0), _TRIES)
            longest = min(1.0, _PAUSE * 2**failures) * self.cycle_seconds
            self.timer = self.node.after(longest * self.node.rng.random(), self._poll)

    def _poll(self) -> None:
        if self.wanted:
            self.polled = next(iter(self.wanted))
            self.node.measure_range(self.polled)
