"""The one loop that runs events.

It calls handlers and timers itself, and returns to Python only for what is rare. Handlers call the
core straight away, so it is always at the instant that they are in.
"""

from emulator.engine.channel.medium import Medium
from emulator.engine.channel.positions import Positions
from emulator.engine.channel.sniffer import Sniffer
from emulator.engine.core import counters
from emulator.engine.core import scheduler as kinds
from emulator.engine.core.callbacks import Callbacks
from emulator.engine.core.counters import Counters
from emulator.engine.core.jit.structs import Struct
from emulator.engine.core.node_state import NodeStates
from emulator.engine.core.scheduler import NEVER, Event, EventQueue, Scheduler
from emulator.engine.core.timers import Timers
from emulator.engine.energy.base import EMPTY, RECHARGED, EnergyModel
from emulator.engine.faults import Faults
from emulator.engine.mac.base import Mac
from emulator.engine.phy.base import Phy

# Why the loop returns
_GO_ON = 0
DONE = -1
BUSY = -2
"""It has run many events. Python can now look at the wall clock."""
FULL = -3
"""A table must grow."""
STARTED = -4
STOPPED = -5
MOVE_DUE = -6
MAC_EVENTS = -7
HARVEST_DUE = -8

# In a POWER event, in place of the number of a fault
SWITCH_ON = -1
BATTERY_EMPTY = -2

EVENTS_AN_EVENT = 4
RECORDS_AN_EVENT = 80
"""The most that one event adds, besides one event and two records for each receiver."""
_EVENTS_A_CALL = 256


class EventLoop(Struct):
    scheduler: Scheduler
    timers: Timers
    counters: Counters
    callbacks: Callbacks
    nodes: NodeStates
    positions: Positions
    medium: Medium
    sniffer: Sniffer
    faults: Faults
    energy: EnergyModel
    phy: Phy
    mac: Mac
    stop_cause: int
    """With STOPPED: the number of a fault, or BATTERY_EMPTY."""

    def run(self) -> int:
        scheduler = self.scheduler
        for _ in range(_EVENTS_A_CALL):
            if self.next_time() >= min(scheduler.until, scheduler.ranges_due):
                return DONE
            if self.is_full():
                return FULL
            queue = scheduler.earliest()
            event = queue.first()
            assert event.time >= scheduler.now, "an event lies in the past"
            scheduler.now, scheduler.events = event.time, scheduler.events + 1
            kind, rank, handle = event.kind, event.rank, event.handle
            queue.pop()
            answer = self._run_event(kind, rank, handle)
            if answer != _GO_ON:
                return answer
            if self.mac.events.count:
                return MAC_EVENTS
        return BUSY

    def next_time(self) -> int:
        """Of the next event that has not been cancelled."""
        while True:
            queue = self.scheduler.earliest()
            if not queue.size:
                return NEVER
            if not self._is_cancelled(queue.first()):
                return queue.first().time
            queue.pop()

    def purge(self, queue: EventQueue) -> None:
        """Drop what is cancelled. Pushing what is kept overwrites only rows that have been read."""
        count, queue.size = queue.size, 0
        for index in range(count):
            event = queue.event(index)
            if not self._is_cancelled(event):
                queue.push(event.time, event.kind, event.rank, event.serial, event.handle)

    def is_full(self) -> bool:
        own = self.positions.own
        return (
            self.scheduler.timer_queue.space() < own + EVENTS_AN_EVENT
            or self.scheduler.radio_queue.space() < EVENTS_AN_EVENT + self.mac.timers.an_event
            or self.timers.handles.left < 1
            or self.medium.is_full(0)
            or self.sniffer.is_full()
            or self.phy.is_full()
            or self.mac.is_full()
            or self.positions.is_full()
            or self.counters.space() < 2 * own + RECORDS_AN_EVENT + len(self.mac.events.pending)
        )

    def _run_event(self, kind: int, node: int, handle: int) -> int:
        radio_queue = self.scheduler.radio_queue
        if radio_queue.size and radio_queue.first().kind != kinds.MAC_TIMER:
            self.medium.prefetch_links(radio_queue.first().handle)
        if kind == kinds.FRAME_START or kind == kinds.FRAME_END:
            self._run_frame_event(kind, handle)
            return _GO_ON
        self.callbacks.node = node
        if kind == kinds.TIMER or kind == kinds.REPLY:
            self._fire(node, handle)
        elif kind == kinds.MAC_TIMER:
            self.mac.on_timer(node, handle)
        elif kind == kinds.SCRIPTED_MOVE:
            return MOVE_DUE
        elif kind == kinds.LEG_START:
            self.positions.advance(self.scheduler.now)
            self.energy.leg_started(node)
        elif kind == kinds.POWER:
            return self._switch_on(node) if handle == SWITCH_ON else self._strike(node, handle)
        elif kind == kinds.HARVEST:
            return HARVEST_DUE
        elif kind == kinds.BATTERY:
            change = self.energy.on_alarm(node)
            if change == EMPTY:
                return self._switch_off(node, BATTERY_EMPTY)
            if change == RECHARGED:
                return self._switch_on(node)
        return _GO_ON

    def _run_frame_event(self, kind: int, handle: int) -> None:
        self.callbacks.sender = self.medium.frame(handle).sender
        if kind == kinds.FRAME_START:
            self.phy.on_frame_start(handle, self.mac)
        else:
            self.phy.on_frame_end(handle, self.mac)
        if self.callbacks.receiver_count:
            self.counters.counts[counters.RECEIVED] += self.callbacks.receiver_count
            self.callbacks.deliver(handle)

    def _fire(self, node: int, handle: int) -> None:
        self.timers.handles.give_back(handle)
        self.counters.count(counters.CALLS)
        queue = self.scheduler.timer_queue
        if queue.size and queue.first().kind == kinds.TIMER:
            self.callbacks.prefetch_timer(queue.first().handle)
            self.timers.prefetch(queue.first())
        self.mac.prefetch(node)
        self.callbacks.fire(node, handle)

    def _strike(self, node: int, number: int) -> int:
        scheduler, fault = self.scheduler, self.faults.stops[number]
        if not self.faults.strikes(fault, node, scheduler.now):
            return _GO_ON
        if fault.until < scheduler.duration:  # after the faults of that instant
            scheduler.timer_queue.push(fault.until, kinds.POWER, node, NEVER, SWITCH_ON)
        return self._switch_off(node, number)

    def _switch_off(self, node: int, cause: int) -> int:
        if not self.nodes.switch_off(node):
            return _GO_ON
        self.stop_cause = cause
        self.timers.cancel_all(node)
        self.mac.timers.cancel_all(node)
        self.mac.off(node)
        self.phy.on_node_state(node)
        return STOPPED

    def _switch_on(self, node: int) -> int:
        if not self.nodes.switch_on(node):
            return _GO_ON
        self.counters.count(counters.CALLS)
        self.timers.cancel_all(node)
        self.mac.on(node)
        self.phy.on_node_state(node)
        return STARTED

    def _is_cancelled(self, event: Event) -> bool:
        """Such an event does not make the run any longer."""
        if event.kind == kinds.TIMER:
            return self.timers.is_cancelled(event)
        if event.kind == kinds.MAC_TIMER:
            return self.mac.timers.is_cancelled(event)
        return event.kind == kinds.BATTERY and self.energy.is_cancelled(event.rank, event.serial)
