"""The energy that nodes use, and when their batteries end."""

import math

from emulator.engine.core.agenda import BATTERY, FAR, NEVER, Agenda
from emulator.engine.core.air import DATA, Frame
from emulator.engine.core.instructions import address_in, prefetch
from emulator.engine.core.places import Places
from emulator.engine.core.structs import Int32, Struct, Table, routine
from emulator.models.ieee802154 import MAC_OVERHEAD_BYTES

USES = ("transmit", "receive", "idle", "sleep", "move")
TRANSMITTING, RECEIVING, IDLE, SLEEPING, DARK = range(5)
HALF_BITS = 32
_USES, _HALF = len(USES), 2.0**HALF_BITS
READINGS = 1 + _USES


@routine
def _bits(frame: Frame) -> float:
    """The first-order model has no headers."""
    return 8.0 * (frame.size - MAC_OVERHEAD_BYTES * (frame.kind == DATA))


class Meter(Struct):
    """For a run that counts no energy. `Energy` says what each method is for."""

    unused: int

    def enter(self, node: int, state: int) -> None:
        pass

    def expect(self, node: int) -> None:
        pass

    def charge(self, node: int, state: int, air_time: int) -> None:
        pass

    def bill_sender(self, frame: Frame, air_time: int) -> None:
        pass

    def bill_hearer(self, node: int, frame: Frame) -> None:
        pass

    def spend(self, node: int, joules: float) -> None:
        pass

    def left(self, node: int) -> float:
        return math.inf

    def review(self, node: int) -> None:
        pass

    def is_flat(self, node: int) -> bool:
        return False

    def commit(self, frame: Frame, begin: int, end: int) -> int:
        return end

    def is_void(self, node: int, ticket: int) -> bool:
        return True

    def ring(self, node: int) -> bool:
        return False

    def read(self, time: int, out: Table[float]) -> None:
        pass

    def add_up(self, time: int, totals: Table[int]) -> None:
        pass


class Gauge(Struct):
    """Nanoseconds in each state, up to `since`."""

    transmitting: int
    receiving: int
    idle: int
    sleeping: int
    since: int
    state: Int32
    metres: float
    """Driven before the node last came on."""
    odometer: float
    """What that read then."""


class Bill(Struct):
    """Joules beyond those that follow from the gauge."""

    transmit: float
    receive: float
    other: float


class Battery(Struct):
    capacity: float
    """Infinite on mains."""
    empty_at: int
    """If nothing changes."""
    alarm_at: int
    """No later than that. It is set for half of the time left, so most changes need not move it."""
    spared_until: int
    ticket: Int32
    doomed: Int32
    """It ends at `spared_until`."""


class Energy(Meter):
    agenda: Agenda
    places: Places
    watts: Table[float]
    joules_a_metre: float
    by_bits: int
    """Whether frames cost joules for each bit, as in the first-order model."""
    joules_a_bit: float
    """Of a frame that is heard."""
    costs: Table[float]
    """What each node's frames cost: watts, or joules a bit. Empty if that is just `watts`."""
    billed: int
    bills: Table[Bill]
    gauges: Table[Gauge]
    batteries: Table[Battery]
    """Empty if nodes have none."""

    def enter(self, node: int, state: int) -> None:
        gauge = self.gauges[node]
        if state != gauge.state:
            self._book(gauge, gauge.state, max(0, self.agenda.now - gauge.since))
            if state == DARK or gauge.state == DARK:
                self._book_metres(node)
            gauge.state = state
            self.review(node)

    def expect(self, node: int) -> None:
        """The node's state is about to change."""
        prefetch(address_in(self.gauges, node))

    def charge(self, node: int, state: int, air_time: int) -> None:
        """For a whole frame at once. The present state resumes after its air time."""
        gauge = self.gauges[node]
        self._book(gauge, gauge.state, max(0, self.agenda.now - gauge.since))
        self._book(gauge, state, air_time)
        self.review(node)

    def bill_sender(self, frame: Frame, air_time: int) -> None:
        """For what a frame costs beyond the usual draw while sending."""
        if frame.shaped or len(self.costs):
            extra = self._cost(frame) - self.watts[TRANSMITTING]
            units = _bits(frame) if self.by_bits else air_time * 1e-9
            self._bill(frame.node).transmit += extra * units
            self.review(frame.node)

    def bill_hearer(self, node: int, frame: Frame) -> None:
        if self.by_bits:
            self._bill(node).receive += self.joules_a_bit * _bits(frame)
            self.review(node)

    def spend(self, node: int, joules: float) -> None:
        """No more than is left."""
        self._bill(node).other += min(joules, max(0.0, self.left(node)))
        self.review(node)

    def left(self, node: int) -> float:
        if not len(self.batteries):
            return math.inf
        self.places.advance(self.agenda.now)
        return self.batteries[node].capacity - self._used(node, self.agenda.now)

    def review(self, node: int) -> None:
        """The node's draw has changed."""
        if len(self.batteries):
            self._watch(node)

    def is_flat(self, node: int) -> bool:
        return len(self.batteries) > 0 and self.batteries[node].empty_at <= self.agenda.now

    def commit(self, frame: Frame, begin: int, end: int) -> int:
        """Until when a node can send a frame. Its hearers are told now, so that is made to hold."""
        if not len(self.batteries):
            return end
        node = frame.node
        battery, watts = self.batteries[node], 0.0 if self.by_bits else self._cost(frame)
        turnaround = (self.watts[IDLE] - watts) * (begin - self.agenda.now) * 1e-9
        empty_at = self._runs_out(node, watts, turnaround)
        if empty_at < begin:
            empty_at = min(begin, self._runs_out(node, self.watts[IDLE], 0.0))
        battery.spared_until, battery.doomed = min(end, empty_at), empty_at < end
        self._watch(node)
        return battery.spared_until

    def is_void(self, node: int, ticket: int) -> bool:
        """Whether an alarm is of no more use. The caller must then drop it."""
        battery = self.batteries[node]
        if ticket == battery.ticket and battery.empty_at >= self.agenda.duration:
            battery.ticket, battery.alarm_at = ticket + 1, NEVER
        return ticket != battery.ticket

    def ring(self, node: int) -> bool:
        """An alarm goes off. Returns whether the battery is empty."""
        battery = self.batteries[node]
        battery.alarm_at = NEVER
        if battery.empty_at > self.agenda.now:
            self._arm(node, battery.empty_at)
        return battery.empty_at <= self.agenda.now

    def read(self, time: int, out: Table[float]) -> None:
        """Write each node's joules in all, its seconds in each state, and its metres."""
        for node in range(len(self.gauges)):
            spans, at = self._spans(node, time), READINGS * node
            out[at], out[at + _USES] = self._used(node, time), self._metres(node, time)
            for state in range(DARK):
                out[at + 1 + state] = spans[state] * 1e-9

    def add_up(self, time: int, totals: Table[int]) -> None:
        """The nanoseconds in each state and the nanometres driven: high halves, then low ones."""
        for node in range(len(self.gauges)):
            spans = self._spans(node, time)
            for state in range(DARK):
                totals[state] += spans[state] >> HALF_BITS
                totals[_USES + state] += spans[state] & ((1 << HALF_BITS) - 1)
            nanometres = self._metres(node, time) * 1e9
            high = int(nanometres * (1 / _HALF))
            totals[DARK] += high
            totals[_USES + DARK] += int(nanometres - high * _HALF + 0.5)

    def _cost(self, frame: Frame) -> float:
        if frame.shaped:
            return frame.cost
        return self.costs[frame.node] if len(self.costs) else self.watts[TRANSMITTING]

    def _bill(self, node: int) -> Bill:
        self.billed = 1
        return self.bills[node]

    def _book(self, gauge: Gauge, state: int, span: int) -> None:
        gauge.transmitting += span * (state == TRANSMITTING)
        gauge.receiving += span * (state == RECEIVING)
        gauge.idle += span * (state == IDLE)
        gauge.sleeping += span * (state == SLEEPING)
        gauge.since += span

    def _book_metres(self, node: int) -> None:
        self.places.advance(self.agenda.now)
        self.gauges[node].metres = self._metres(node, self.agenda.now)
        self.gauges[node].odometer = self.places.driven(node, self.agenda.now)

    def _metres(self, node: int, time: int) -> float:
        gauge = self.gauges[node]
        if gauge.state == DARK or not self.places.changes:
            return gauge.metres
        return gauge.metres + (self.places.driven(node, time) - gauge.odometer)

    def _spans(self, node: int, time: int) -> tuple[int, int, int, int]:
        gauge = self.gauges[node]
        state, span = gauge.state, max(0, time - gauge.since)
        return (
            gauge.transmitting + span * (state == TRANSMITTING),
            gauge.receiving + span * (state == RECEIVING),
            gauge.idle + span * (state == IDLE),
            gauge.sleeping + span * (state == SLEEPING),
        )

    def _used(self, node: int, time: int) -> float:
        (transmitting, receiving, idle, sleeping), watts = self._spans(node, time), self.watts
        used = (
            transmitting * 1e-9 * watts[TRANSMITTING]
            + receiving * 1e-9 * watts[RECEIVING]
            + idle * 1e-9 * watts[IDLE]
            + sleeping * 1e-9 * watts[SLEEPING]
            + self._metres(node, time) * self.joules_a_metre
        )
        if self.billed:
            bill = self.bills[node]
            used += bill.transmit + bill.receive + bill.other
        return used

    def _runs_out(self, node: int, watts: float, owed: float) -> int:
        """The radio's draw resumes when its frames are over, and the motors' ends with the leg."""
        time = self.agenda.now
        left, capacity = self.left(node) - owed, self.batteries[node].capacity
        if capacity == math.inf:
            return FAR
        resumes, (pace, arrival) = self.gauges[node].since, self.places.pace(node)
        while time < FAR and left > capacity * 1e-12:
            rate = watts * 1e-9 * (time >= resumes) + pace * self.joules_a_metre * (time < arrival)
            change = min(resumes if resumes > time else FAR, arrival if arrival > time else FAR)
            if left <= rate * (change - time):
                return time + math.ceil(left / rate)
            left, time = left - rate * (change - time), change
        return time

    def _watch(self, node: int) -> None:
        battery, state, now = self.batteries[node], self.gauges[node].state, self.agenda.now
        if state == DARK:
            battery.empty_at = NEVER
        elif battery.doomed:
            battery.empty_at = max(now, battery.spared_until)
        else:
            empty_at = self._runs_out(node, self.watts[state], 0.0)
            battery.empty_at = max(empty_at, battery.spared_until)
        if battery.empty_at < min(battery.alarm_at, self.agenda.duration):
            self._arm(node, now + ((battery.empty_at - now) >> 1))

    def _arm(self, node: int, time: int) -> None:
        battery = self.batteries[node]
        battery.ticket, battery.alarm_at = battery.ticket + 1, time
        self.agenda.later.push(time, BATTERY, node, battery.ticket, 0)
