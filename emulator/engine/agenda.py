"""A host's pending events, and the one place that defines their order.

Events run in order of time. Within one instant:

1. Frames arrive, ordered by a seeded hash of time and sender, so that no id is favoured, and then
   in the order in which their sender sent them. All of them were sent in an earlier window.
2. Node by node, ranges are answered in the order in which they were asked for, and then timers
   fire in the order in which they were set.

No part of that depends on which host holds a node, or on when a batch came in.
"""

from collections.abc import Iterable
from heapq import heappop, heappush
from typing import Any

from nodes.node import Timer

NEVER = 2**63 - 1
Arrival = tuple[int, int, int, int, Any, Any]
"""Time, tie-break, the sender's count of frames, sender, content, and who hears it."""


class Agenda:
    def __init__(self) -> None:
        # Two heaps, because frames come due soon and would otherwise sift through all the timers.
        self.arrivals: list[Arrival] = []
        self.timers: list[tuple[int, int, int, Timer]] = []
        self._timers_set = 0

    def add_starts(self, starts: Iterable[tuple[int, Timer]]) -> None:
        """The first timers, in order of node. A sorted list is a heap already."""
        self.timers += [(0, node, 0, timer) for node, timer in starts]

    def add_timer(self, time: int, node: int, timer: Timer) -> None:
        self._timers_set += 1
        heappush(self.timers, (time, node, self._timers_set, timer))

    def add_answer(self, time: int, node: int, timer: Timer) -> None:
        # When an answer comes in depends on the windows, so it cannot queue up behind timers.
        self._timers_set += 1
        heappush(self.timers, (time, node, self._timers_set - NEVER, timer))

    def next_time(self) -> int:
        while self.timers and not self.timers[0][3].pending:
            heappop(self.timers)
        return min((queue[0][0] for queue in (self.arrivals, self.timers) if queue), default=NEVER)
