"""A host's pending events, and the one place that defines their order.

Events run in order of time, then of kind as listed below, then of rank, then of serial number. So
within one instant, a node sees:

1. Frames, ordered by a seeded hash of time and sender, so that no id is favoured, and then in the
   order in which their sender sent them. All of them were sent at least a look-ahead ago.
2. Ranges, in the order in which it asked for them.
3. Faults, a change in its harvest, and the end of its battery or of recharging it.
4. Timers, in the order in which it set them.

No part of that depends on which host holds a node. Nodes cannot affect each other within an
instant, so the order among them is free: the rank of a node's own events is its row on its host.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.jit.structs import Int32, Struct, Table, routine, rows

NEVER = 2**63 - 1
FAR = 2**62
"""Later than any run's end. A longer delay is cut to this, so that no sum overflows."""

SCRIPTED_MOVE = 0
"""It is time to decide the next leg of a mobility script."""
LEG_START = 1
FRAME_END = 2
FRAME_START = 3
REPLY = 4
"""The hardware answers a protocol: with a range, or with what became of a frame."""
POWER = 5
"""A node is switched on or off."""
HARVEST = 6
"""The power that a node harvests may change."""
BATTERY = 7
MAC_TIMER = 8
TIMER = 9
RADIO_KINDS = FRAME_END, FRAME_START, MAC_TIMER
_CHILDREN = 4


class Event(Struct):
    time: int
    rank: int
    serial: int
    kind: Int32
    handle: Int32
    """Of its frame, timer or leg."""


@routine
def precedes(one: Event, other: Event) -> bool:
    if one.time != other.time:
        return one.time < other.time
    if one.kind != other.kind:
        return one.kind < other.kind
    if one.rank != other.rank:
        return one.rank < other.rank
    return one.serial < other.serial


@routine
def _copy_event(source: Event, target: Event) -> None:
    target.time, target.rank, target.serial = source.time, source.rank, source.serial
    target.kind, target.handle = source.kind, source.handle


class EventQueue(Struct):
    """A heap. Each event has four children, which share two cache lines. Row 0 is scratch space."""

    events: Table[Event]
    size: int

    def first(self) -> Event:
        return self.events[_CHILDREN - 1]

    def event(self, index: int) -> Event:
        return self.events[_CHILDREN - 1 + index]

    def push(self, time: int, kind: int, rank: int, serial: int, handle: int) -> None:
        events, at = self.events, self.size + _CHILDREN - 1
        new = events[0]
        new.time, new.kind, new.rank, new.serial, new.handle = time, kind, rank, serial, handle
        self.size += 1
        while at >= _CHILDREN:
            parent = (at >> 2) + _CHILDREN - 2
            if not precedes(new, events[parent]):
                break
            _copy_event(events[parent], events[at])
            at = parent
        _copy_event(new, events[at])

    def pop(self) -> None:
        self.size -= 1
        events, at, end = self.events, _CHILDREN - 1, self.size + _CHILDREN - 1
        last, child = events[end], _CHILDREN
        while child < end:
            least = child
            for other in range(child + 1, min(child + _CHILDREN, end)):
                if precedes(events[other], events[least]):
                    least = other
            if not precedes(events[least], last):
                break
            _copy_event(events[least], events[at])
            at, child = least, (least - _CHILDREN + 2) << 2
        _copy_event(last, events[at])

    def space(self) -> int:
        return len(self.events) - self.size - _CHILDREN

    def ensure(self, wanted: int) -> None:
        if (length := _CHILDREN + wanted + 2 * self.size) > len(self.events):
            self.grow("events", length, _CHILDREN + self.size)

    def pending(self) -> NDArray[Any]:
        return rows(self.events)[_CHILDREN - 1 :][: self.size]

    def replace(self, events: NDArray[Any]) -> None:
        order = np.lexsort([events[key] for key in ("serial", "rank", "kind", "time")])
        ordered, self.size = events[order], len(events)
        if len(self.events) < _CHILDREN + self.size:
            self.set(events=_CHILDREN + self.size)
        self.pending()[:] = ordered


class Scheduler(Struct):
    now: int
    until: int
    """Events before this time may run."""
    ranges_due: int
    """And before this: when the first range that has been asked for must be known."""
    next_time: int
    """Of the next event, when the host last made a promise to others."""
    events: int
    """How many have run."""
    lookahead: int
    duration: int
    radio_queue: EventQueue
    """For the `RADIO_KINDS`. They are few at any time, so this stays in the processor's cache."""
    timer_queue: EventQueue
    """For all others."""

    def earliest(self) -> EventQueue:
        radio, timers = self.radio_queue, self.timer_queue
        if radio.size and (not timers.size or precedes(radio.first(), timers.first())):
            return radio
        return timers
