"""Works out a host's promise: the earliest time at which its pending events can affect another.

That is at least a look-ahead after its next event. Under a MAC with backoffs it is often much
later, since only nodes at the border are heard by other hosts, and their backoffs are known ahead.
What happens further in must first cross each hop to the border.
"""

from emulator.engine.channel.frames import DATA, EVERYONE, UNSENT, Frame
from emulator.engine.channel.medium import Medium
from emulator.engine.core import scheduler as kinds
from emulator.engine.core.jit.structs import Byte, Int32, Struct, Table
from emulator.engine.core.scheduler import FAR, NEVER, Event, EventQueue, Scheduler
from emulator.engine.mac.base import Mac

MAX_VISITS = 256
"""Events that one promise looks at. The rest are taken to be at the border."""
MAX_HOPS = 16


class Lookahead(Struct):
    scheduler: Scheduler
    medium: Medium
    mac: Mac
    hop_time: int
    """The least time from the start of a frame to that of one which it causes."""
    horizon: int
    """The least time in which an event at the greatest of `hops` can affect another host."""
    hops: Table[Byte]
    """For each own node, the least number to the border, where another host may hear a node."""
    stack: Table[Int32]

    def promise(self, next_time: int) -> int:
        self.scheduler.next_time = next_time
        if next_time > FAR:
            return NEVER
        promise = next_time + self.horizon
        if self.hop_time:
            promise = self._lower(promise, self.scheduler.radio_queue)
            promise = self._lower(promise, self.scheduler.timer_queue)
        return promise

    def _lower(self, promise: int, queue: EventQueue) -> int:
        """Walks down the heap for as long as its events are early enough to matter."""
        stack, depth, visits, lookahead = (
            self.stack,
            min(1, queue.size),
            0,
            self.scheduler.lookahead,
        )
        stack[0] = 0
        while depth:
            depth -= 1
            index = stack[depth]
            event = queue.event(index)
            if event.time + lookahead >= promise:
                continue
            visits += 1
            if visits > MAX_VISITS:
                promise = event.time + lookahead
                continue
            promise = min(promise, self._earliest_effect(event))
            for child in range(4 * index + 1, min(4 * index + 5, queue.size)):
                stack[depth] = child
                depth += 1
        return promise

    def _earliest_effect(self, event: Event) -> int:
        """What the MAC foresees holds until a frame from further in may have changed its state."""
        scheduler, is_timer = self.scheduler, event.kind == kinds.MAC_TIMER
        earliest = event.time + scheduler.lookahead
        foreseen_until = scheduler.next_time + scheduler.lookahead + self.hop_time
        if event.kind == kinds.SCRIPTED_MOVE:
            return earliest
        if event.kind == kinds.FRAME_START or event.kind == kinds.FRAME_END:
            frame = self.medium.frame(event.handle)
            if frame.node >= 0 and self.hops[frame.node] > 1:
                return earliest + (self.hops[frame.node] - 1) * self.hop_time
            return max(earliest, min(self._earliest_reaction(frame), foreseen_until))
        if is_timer and self.mac.timers.is_cancelled(event):
            return NEVER
        if self.hops[event.rank]:
            return earliest + self.hops[event.rank] * self.hop_time
        foreseen = self.mac.earliest_transmission(event.rank, event.time, is_timer)
        return max(earliest, min(foreseen, foreseen_until))

    def _earliest_reaction(self, frame: Frame) -> int:
        medium, earliest = self.medium, NEVER
        if frame.kind == UNSENT:
            return NEVER
        for index in range(frame.first_link, frame.first_link + frame.in_reach):
            node = medium.link(index).to
            if node >= len(self.hops) or self.hops[node]:
                continue
            if frame.to == EVERYONE:
                earliest = min(earliest, self.mac.earliest_transmission(node, frame.end, False))
            elif frame.to == medium.positions.ids[node]:
                if frame.kind == DATA:
                    return frame.end + self.mac.ack_delay
                return self.mac.earliest_transmission(node, frame.end, False)
        return earliest
