"""The one loop that runs events, and the one door through which Python gives it orders.

`RUN` calls handlers and timers itself, and returns only for what is rare. Handlers give their
orders straight away, so the core is always at the instant that they are in.
"""

from emulator.engine.core import agenda as kinds
from emulator.engine.core import ledger
from emulator.engine.core.agenda import NEVER, Agenda, Event, Heap
from emulator.engine.core.air import DATA, Air
from emulator.engine.core.calls import Calls
from emulator.engine.core.components import Components
from emulator.engine.core.ledger import Ledger
from emulator.engine.core.mac import Mac
from emulator.engine.core.meter import Meter
from emulator.engine.core.places import Places
from emulator.engine.core.power import Power
from emulator.engine.core.propagation import Propagation
from emulator.engine.core.structs import Struct, Table
from emulator.engine.core.timers import Timers
from emulator.models.ieee802154 import MAC_OVERHEAD_BYTES

RUN, SEND, SEND_SHAPED, SET_TIMER, COUNT_TIMER, ADD_TIMER, SET_SCRIPT = range(7)
DOZE, TUNE, SPEND, MOVE = range(7, 11)
LOCATE, SIGHT, NEIGHBOURS, SURVEY, READ_METERS, ADD_UP_METERS, LABEL, ADVANCE = range(11, 19)
PEEK, PURGE, PACK, ADMIT, ASSESS, READ_BATTERY, RELEASE_CAPTURED = range(19, 26)
"""Orders. `Core.obey` has their arguments."""
DONE, CRAMPED, STARTED, STOPPED, SCRIPT_DUE, STORM, TOO_LONG, REFUSED, BUSY = range(-1, -10, -1)
SETTLED = -10
"""Answers. One of 0 or more is a slot. After BUSY, Python can look at the wall clock."""
RELEASE, BATTERY_EMPTY = -1, -2
"""In place of the number of a fault."""
EVENTS_AT_ONCE = 4
RECORDS_AT_ONCE = 80
"""The most that one event adds, besides one event and two records for each hearer."""
_EVENTS_A_RUN = 256
_GO_ON = 0


class Core(Struct):
    agenda: Agenda
    places: Places
    propagation: Propagation
    air: Air
    power: Power
    meter: Meter
    mac: Mac
    timers: Timers
    ledger: Ledger
    components: Components
    calls: Calls
    closed: int
    """The run is over: nothing more is sent."""
    cause: int
    """The fault that stopped a node."""
    numbers: Table[float]
    """Orders' arguments and answers that are not whole."""
    totals: Table[int]
    readings: Table[float]

    def obey(self, order: int, node: int, first: int, second: int, third: int) -> int:
        agenda, timers = self.agenda, self.timers
        if order == RUN:
            return self._run()
        if order == PEEK:
            return self._peek()
        if order <= MOVE and self._is_cramped():
            return CRAMPED
        if order <= SEND_SHAPED:
            return self._send(node, first, second + MAC_OVERHEAD_BYTES, third, order != SEND)
        if SET_TIMER <= order <= COUNT_TIMER:
            if not timers.count_timer(node):
                return STORM
            if order == COUNT_TIMER:
                return timers.latest(node)
            return timers.add(node, kinds.TIMER, agenda.now + first, timers.latest(node))
        if order == ADD_TIMER:  # with its time, serial number and kind
            return timers.add(node, third, first, second)
        return self._oblige(order, node, first, second, third)

    def _oblige(self, order: int, node: int, first: int, second: int, third: int) -> int:
        agenda, places, numbers = self.agenda, self.places, self.numbers
        if order == SET_SCRIPT:
            agenda.later.push(first, kinds.SCRIPT, node, 0, 0)
        elif order == DOZE:
            self.power.doze(node, first)
            self.mac.switched(node)
        elif order == TUNE:
            self.power.tune(node, first)
            self.mac.switched(node)
        elif order == SPEND:
            self.meter.spend(node, numbers[0])
        elif order == READ_BATTERY:
            numbers[0] = self.meter.left(node)
        elif order == ASSESS:
            return REFUSED if self.power.deafness(node) else int(self.mac.is_clear(node))
        elif order == RELEASE_CAPTURED:
            self.air.release_captured()
        elif order == MOVE:  # the leg's number, start and end; of a node that is known by its id
            node = places.row_of(node)
            if node >= 0:
                places.plan(node, first, second, third, numbers[0], numbers[1], numbers[2])
            if 0 <= node < places.own and numbers[3]:  # it is new
                agenda.later.push(second, kinds.DEPARTURE, node, first, 0)
        elif order == ADMIT:
            if self.air.is_cramped(first) or agenda.soon.room() < first + EVENTS_AT_ONCE:
                return CRAMPED
            self.air.admit(first)
        elif order == PACK:
            return self.air.pack()
        elif order == PURGE:
            self._purge(agenda.later)
        else:  # a question about the time `first`
            places.advance(first)
            if order == LOCATE:
                numbers[0], numbers[1], numbers[2] = places.at(node, first)
            elif order == SIGHT:  # the row of the id `second`, if the node has a link to it
                other = places.row_of(second)
                if not self.propagation.connects(node, other, first):
                    return -1
                numbers[0], numbers[1], numbers[2] = places.at(node, first)
                numbers[3], numbers[4], numbers[5] = places.at(other, first)
                numbers[6] = self.propagation.strength - self.propagation.quality(
                    node, other, first
                )
                return other
            elif order == NEIGHBOURS:
                return self.propagation.neighbours(node, first)
            elif order == SURVEY:
                places.survey(first, self.readings)
            elif order == READ_METERS:
                self.meter.read(first, self.readings)
            elif order == ADD_UP_METERS:
                self.meter.add_up(first, self.totals)
            elif order == LABEL:
                self.components.label(first)
        return 0

    def _send(self, node: int, to: int, size: int, mark: int, shaped: bool) -> int:
        if size > self.mac.longest:
            return TOO_LONG
        if self.closed or self.meter.is_flat(node):
            return REFUSED
        number = self.timers.count_frame(node)
        if not number:
            return STORM
        self.ledger.count(ledger.SENT)
        slot = self.air.make(node, DATA, to, size, number, mark)
        frame, numbers = self.air.frame(slot), self.numbers
        frame.channel = self.power.channel(node)
        if shaped:
            frame.watched, frame.shaped = numbers[0] > 0, numbers[1] > 0
            frame.strength, frame.cost = numbers[2], numbers[3]
        self.mac.submit(slot)
        return slot

    def _run(self) -> int:
        agenda = self.agenda
        for _ in range(_EVENTS_A_RUN):
            if self._peek() >= min(agenda.until, agenda.answers_at):
                return DONE
            if self._is_cramped():
                return CRAMPED
            heap = agenda.earliest()
            event = heap.first()
            assert event.time >= agenda.now, "an event lies in the past"
            agenda.now, agenda.events = event.time, agenda.events + 1
            kind, rank, slot = event.kind, event.rank, event.slot
            heap.pop()
            answer = self._happen(kind, rank, slot)
            if answer != _GO_ON:
                return answer
            if self.ledger.outcome:
                return SETTLED
        return BUSY

    def _peek(self) -> int:
        """The time of the next event that has not been called off."""
        while True:
            heap = self.agenda.earliest()
            if not heap.size:
                return NEVER
            if not self._is_void(heap.first()):
                return heap.first().time
            heap.pop()

    def _happen(self, kind: int, node: int, slot: int) -> int:
        soon = self.agenda.soon
        if soon.size and soon.first().kind != kinds.MAC:
            self.air.expect(soon.first().slot)
        if kind == kinds.FRAME or kind == kinds.FRAME_END:
            sender = self.air.frame(slot).sender
            if kind == kinds.FRAME:
                self.mac.begin(slot)
            else:
                self.mac.end(slot)
            heard = self.ledger.take_heard()
            if heard:
                self.calls.deliver(slot, sender, heard)
            return _GO_ON
        self.calls.node = node
        if kind == kinds.TIMER or kind == kinds.ANSWER:
            self.timers.slots.give(slot)
            self.ledger.count(ledger.CALLS)
            later = self.agenda.later
            if later.size and later.first().kind == kinds.TIMER:
                self.calls.expect(later.first().slot)
                self.timers.expect(later.first())
            self.mac.expect(node)
            self.calls.fire(node, slot)
        elif kind == kinds.MAC:
            self.mac.resume(node)
        elif kind == kinds.SCRIPT:
            return SCRIPT_DUE
        elif kind == kinds.DEPARTURE:
            self.places.advance(self.agenda.now)
            self.meter.review(node)
        elif kind == kinds.SWITCH:
            return self._switch(node, slot)
        elif kind == kinds.BATTERY and self.meter.ring(node):
            return self._switch(node, BATTERY_EMPTY)
        return _GO_ON

    def _switch(self, node: int, cause: int) -> int:
        agenda, power = self.agenda, self.power
        if cause >= 0:
            fault = power.stops[cause]
            if not power.faults(fault, node, agenda.now):
                return _GO_ON
            if fault.until < agenda.duration:  # after the faults of that instant
                agenda.later.push(fault.until, kinds.SWITCH, node, NEVER, RELEASE)
        if not (power.release(node) if cause == RELEASE else power.hold(node)):
            return _GO_ON
        self.cause = cause
        if cause == RELEASE:
            self.ledger.count(ledger.CALLS)
        self.timers.cancel_all(node)
        self.mac.switched(node)
        return STARTED if cause == RELEASE else STOPPED

    def _is_void(self, event: Event) -> bool:
        """An event that was called off does not make the run any longer."""
        if event.kind == kinds.TIMER:
            return self.timers.is_void(event)
        if event.kind == kinds.MAC:
            return self.mac.is_void(event.rank, event.serial)
        return event.kind == kinds.BATTERY and self.meter.is_void(event.rank, event.serial)

    def _purge(self, heap: Heap) -> None:
        """Pushing each event that is kept overwrites only rows that have been read."""
        count, heap.size = heap.size, 0
        for index in range(count):
            event = heap.event(index)
            if not self._is_void(event):
                heap.push(event.time, event.kind, event.rank, event.serial, event.slot)

    def _is_cramped(self) -> bool:
        own = self.places.own
        return (
            self.agenda.later.room() < own + EVENTS_AT_ONCE
            or self.agenda.soon.room() < EVENTS_AT_ONCE
            or self.timers.slots.left < 1
            or self.air.is_cramped(0)
            or self.mac.is_cramped()
            or self.places.is_cramped()
            or self.ledger.room() < 2 * own + RECORDS_AT_ONCE
        )
