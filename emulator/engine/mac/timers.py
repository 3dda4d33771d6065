"""A MAC's own timers. Each node has a few, numbered from 0, and setting one replaces it."""

from emulator.engine.core.jit.intrinsics import address_in, prefetch
from emulator.engine.core.jit.structs import PerNode, Struct
from emulator.engine.core.scheduler import MAC_TIMER, Event, Scheduler

_GENERATION_BITS = 56


class MacTimers(Struct):
    scheduler: Scheduler
    kinds: int
    """How many each node has. Those of one instant fire in the order of their numbers."""
    an_event: int
    """How many one event may set, beyond those of its own node."""
    generations: PerNode[int]
    """Of the one event of each timer that counts."""

    def start(self, node: int, timer: int, time: int) -> None:
        self.cancel(node, timer)
        serial = timer << _GENERATION_BITS | self.generations[node * self.kinds + timer]
        self.scheduler.radio_queue.push(time, MAC_TIMER, node, serial, timer)

    def cancel(self, node: int, timer: int) -> None:
        self.generations[node * self.kinds + timer] += 1

    def cancel_all(self, node: int) -> None:
        for timer in range(self.kinds):
            self.cancel(node, timer)

    def is_cancelled(self, event: Event) -> bool:
        generation = self.generations[event.rank * self.kinds + event.handle]
        return event.serial != event.handle << _GENERATION_BITS | generation

    def prefetch(self, node: int) -> None:
        prefetch(address_in(self.generations, node * self.kinds))
