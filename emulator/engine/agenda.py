"""A host's pending events, and the one place that defines their order.

Events run in order of time. Within one instant, a node sees:

1. Frames, ordered by a seeded hash of time and sender, so that no id is favoured, and then in the
   order in which their sender sent them. All of them were sent in an earlier window.
2. Ranges, in the order in which it asked for them.
3. Timers, in the order in which it set them.

No part of that depends on which host holds a node, or on when a batch came in. Nodes cannot affect
each other within an instant, so the order among them is free: timers fire neighbour by neighbour.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import chain
from typing import Any

NEVER = 2**63 - 1
ANSWER, TIMER = 2**64, 2**65
"""Ranks. A frame's is its hash, which is less. A timer's is TIMER plus its node's key."""
SLOT_BITS = 20
Event = tuple[int, int, int, int, Any, Any]
"""Time, rank, the node's count of such events, the node, and then a frame's content and audience,
or a timer and None."""


class Agenda:
    """A calendar of slots, each sorted when its turn comes.

    One heap of all events would miss the processor's cache on each of its levels.
    """

    def __init__(self) -> None:
        self.slots: dict[int, list[Event]] = {}
        """Those whose turn has not come. Hot paths append to them directly."""
        self.current: list[Event] = []
        """Last event first."""
        self.latecomers: list[Event] = []
        """A heap of the events that were added after their slot's turn."""
        self._numbers: list[int] = []
        self._turn = -1

    def __iter__(self) -> Iterator[Event]:
        return chain(self.current, self.latecomers, *self.slots.values())

    def add(self, event: Event) -> None:
        number = event[0] >> SLOT_BITS
        if number <= self._turn:
            heappush(self.latecomers, event)
        elif number in self.slots:
            self.slots[number].append(event)
        else:
            self.slots[number] = [event]
            heappush(self._numbers, number)

    def turn(self, until: int) -> bool:
        """Make the next slot current, if it begins before `until`."""
        if not self._numbers or self._numbers[0] << SLOT_BITS >= until:
            return False
        self._turn = heappop(self._numbers)
        self.current += self.slots.pop(self._turn)
        self.current.sort(reverse=True)
        return True

    def crowd_at(self, time: int) -> int:
        return len(self.slots.get(time >> SLOT_BITS, self.latecomers))

    def next_time(self) -> int:
        current, latecomers = self.current, self.latecomers
        while True:
            while current and _is_cancelled(current[-1]):
                current.pop()
            while latecomers and _is_cancelled(latecomers[0]):
                heappop(latecomers)
            if firsts := current[-1:] + latecomers[:1]:
                return min(firsts)[0]
            if not self.turn(2**127):
                return NEVER


def _is_cancelled(event: Event) -> bool:
    return event[5] is None and not event[4].pending
