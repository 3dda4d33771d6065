"""Works out a host's promise: the earliest time at which its pending events can affect another.

That is at least a look-ahead after its next event. Under a MAC with backoffs it is often much
later, since only nodes at the border are heard by other hosts, and their backoffs are known ahead.
"""

from emulator.engine.channel.frames import DATA, EVERYONE, UNSENT, Frame
from emulator.engine.channel.medium import Medium
from emulator.engine.core import scheduler as kinds
from emulator.engine.core.jit.structs import Byte, Int32, Struct, Table
from emulator.engine.core.scheduler import FAR, NEVER, Event, EventQueue, Scheduler
from emulator.engine.mac.base import Mac

MAX_VISITS = 256
"""Events that one promise looks at. The rest are taken to be at the border."""


class Lookahead(Struct):
    scheduler: Scheduler
    medium: Medium
    mac: Mac
    longest: int
    """The least time in which any event, far from the border too, can affect another host."""
    is_border: Table[Byte]
    """For each own node, whether another host may hear it."""
    stack: Table[Int32]

    def promise(self, next_time: int) -> int:
        self.scheduler.next_time = next_time
        if next_time > FAR:
            return NEVER
        promise = next_time + self.longest
        if self.longest > self.scheduler.lookahead:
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
        if event.kind == kinds.FRAME_START or event.kind == kinds.FRAME_END:
            return self._earliest_reaction(self.medium.frame(event.handle))
        if event.kind == kinds.SCRIPTED_MOVE:
            return event.time + self.scheduler.lookahead
        if not self.is_border[event.rank]:
            return NEVER
        if event.kind == kinds.MAC_TIMER:
            if self.mac.timers.is_cancelled(event):
                return NEVER
            return self.mac.earliest_transmission(event.rank, event.time, True)
        return self.mac.earliest_transmission(event.rank, event.time, False)

    def _earliest_reaction(self, frame: Frame) -> int:
        medium, earliest = self.medium, NEVER
        if frame.kind == UNSENT:
            return NEVER
        for index in range(frame.first_link, frame.first_link + frame.in_reach):
            node = medium.link(index).to
            if node >= len(self.is_border) or not self.is_border[node]:
                continue
            if frame.to == EVERYONE:
                earliest = min(earliest, self.mac.earliest_transmission(node, frame.end, False))
            elif frame.to == medium.positions.ids[node]:
                if frame.kind == DATA:
                    return frame.end + self.mac.ack_delay
                return self.mac.earliest_transmission(node, frame.end, False)
        return earliest
