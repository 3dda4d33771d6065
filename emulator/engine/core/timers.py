"""Protocols' timers, and the rate limits that stop a node which runs wild.

Python keeps what a timer calls, under the handle that it gets here.
"""

from emulator.engine.core.jit.intrinsics import address_in, prefetch
from emulator.engine.core.jit.structs import Byte, FreeList, PerNode, Struct, Table
from emulator.engine.core.scheduler import Event, Scheduler

_SECOND = 1_000_000_000
TIMERS_A_FRAME = 10


class RateLimit(Struct):
    """A node's counts of frames and timers: now, and at the start of the second being judged."""

    frames: int
    frames_before: int
    frames_since: int
    timers: int
    timers_before: int
    timers_since: int
    last_cancelled: int
    """Its count of timers when it last stopped."""


class Timers(Struct):
    scheduler: Scheduler
    storm_limit: int
    limits: PerNode[RateLimit]
    cancelled: Table[Byte]
    handles: FreeList

    def count_frame(self, node: int) -> int:
        """The frame's number; 0 if the node has sent too many within a second."""
        limit, now = self.limits[node], self.scheduler.now
        limit.frames += 1
        if limit.frames > limit.frames_before + self.storm_limit:
            if now - limit.frames_since < _SECOND:
                return 0
            limit.frames_since, limit.frames_before = now, limit.frames
        return limit.frames

    def count_timer(self, node: int) -> int:
        """The timer's serial number, or likewise 0. Moves and ranges count as timers."""
        limit, now = self.limits[node], self.scheduler.now
        limit.timers += 1
        if limit.timers > limit.timers_before + TIMERS_A_FRAME * self.storm_limit:
            if now - limit.timers_since < _SECOND:
                return 0
            limit.timers_since, limit.timers_before = now, limit.timers
        return limit.timers

    def add(self, node: int, kind: int, time: int, serial: int) -> int:
        handle = self.handles.take()
        self.cancelled[handle] = 0
        self.scheduler.timer_queue.push(time, kind, node, serial, handle)
        return handle

    def prefetch(self, event: Event) -> None:
        prefetch(address_in(self.limits, event.rank))
        prefetch(address_in(self.cancelled, event.handle))

    def cancel_all(self, node: int) -> None:
        self.limits[node].last_cancelled = self.limits[node].timers

    def is_cancelled(self, event: Event) -> bool:
        """If it is, the caller must drop the event."""
        if self.cancelled[event.handle] or event.serial <= self.limits[event.rank].last_cancelled:
            self.handles.give_back(event.handle)
            return True
        return False
