"""Whether nodes are on and awake, on which channel, and the faults that befall them."""

from emulator.engine.core import ledger
from emulator.engine.core.agenda import NEVER, Agenda
from emulator.engine.core.instructions import address_in, prefetch
from emulator.engine.core.places import Course, Places, point_on
from emulator.engine.core.propagation import exact_length
from emulator.engine.core.structs import Byte, Int32, Struct, Table


class Switch(Struct):
    holds: Int32
    """How many causes keep the node off: a late start, a crash, a reboot, its battery."""
    dozing: Byte
    channel: Byte


class Pledge(Course):
    """A sender's course when it decided on a frame, by which stops within the frame are judged."""

    until: int


class Fault(Struct):
    at: int
    until: int
    x: float
    y: float
    radius: float
    """0 if it strikes wherever its nodes are."""
    chosen: int
    """Where its marks start, one for each own node; -1 if it is for all."""
    stops: int


class Power(Struct):
    agenda: Agenda
    places: Places
    switches: Table[Switch]
    stops: Table[Fault]
    """Crashes and reboots."""
    jams: Table[Fault]
    marks: Table[Byte]
    pledges: Table[Pledge]
    """Empty unless a stop has a region."""

    def deafness(self, node: int) -> int:
        switch = self.switches[node]
        return ledger.OFF if switch.holds else ledger.ASLEEP if switch.dozing else ledger.NONE

    def expect(self, node: int) -> None:
        prefetch(address_in(self.switches, node))

    def doze(self, node: int, asleep: int) -> None:
        self.switches[node].dozing = asleep

    def channel(self, node: int) -> int:
        return self.switches[node].channel

    def tune(self, node: int, channel: int) -> None:
        self.switches[node].channel = channel

    def hold(self, node: int) -> bool:
        """Returns whether that switched the node off."""
        self.switches[node].holds += 1
        return self.switches[node].holds == 1

    def release(self, node: int) -> bool:
        """Returns whether that switched the node on."""
        switch = self.switches[node]
        switch.holds, switch.dozing, switch.channel = switch.holds - 1, 0, 0
        return not switch.holds

    def faults(self, fault: Fault, node: int, time: int) -> bool:
        if fault.chosen >= 0 and not self.marks[fault.chosen + node]:
            return False
        if not fault.radius:
            return True
        self.places.advance(self.agenda.now)
        x, y, _ = self.places.at(node, time)
        if fault.stops and len(self.pledges) and time < self.pledges[node].until:
            x, y = point_on(self.pledges[node], time)
        return not exact_length(x - fault.x, y - fault.y, 0.0) > fault.radius

    def is_jammed(self, node: int, since: int) -> bool:
        for number in range(len(self.jams)):
            jam, now = self.jams[number], self.agenda.now
            if jam.at <= now and since < jam.until and self.faults(jam, node, now):
                return True
        return False

    def next_stop(self, node: int, before: int) -> int:
        """When a fault will stop the node; NEVER if not before then. Its hearers are told now."""
        if len(self.pledges):
            self.places.advance(self.agenda.now)
            self.places.copy_course(node, self.pledges[node])
            self.pledges[node].until = before
        first = NEVER
        for number in range(len(self.stops)):
            fault = self.stops[number]
            if self.agenda.now <= fault.at < before and self.faults(fault, node, fault.at):
                first = min(first, fault.at)
        return first
