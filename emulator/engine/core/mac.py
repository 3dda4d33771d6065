"""What the loop asks of a MAC, and the ideal one."""

from emulator.engine.core import ledger
from emulator.engine.core.agenda import Agenda
from emulator.engine.core.air import EVERYONE, Air
from emulator.engine.core.fate import Fate
from emulator.engine.core.ledger import Ledger
from emulator.engine.core.meter import DARK, IDLE, RECEIVING, SLEEPING, TRANSMITTING, Meter
from emulator.engine.core.power import Power
from emulator.engine.core.structs import Struct
from emulator.models.ieee802154 import BYTE, PHY_HEADER_BYTES


class Mac(Struct):
    """Every frame takes the radio delay and arrives in an instant, so none collide.

    Another MAC is a subclass that replaces these methods.
    """

    agenda: Agenda
    air: Air
    power: Power
    meter: Meter
    fate: Fate
    ledger: Ledger
    longest: int
    """The most bytes that a frame holds."""

    def submit(self, slot: int) -> None:
        """A protocol sends a frame. The MAC holds it from now on."""
        air, frame = self.air, self.air.frame(slot)
        self.meter.charge(frame.node, TRANSMITTING, self.air_time(frame.size))
        self.meter.bill_sender(frame, self.air_time(frame.size))
        air.capture(slot, self.agenda.now)
        if frame.to == EVERYONE:
            air.reach_all(frame)
        else:
            air.reach_addressee(frame)
            if not frame.count:
                self.ledger.count(ledger.UNICASTS_SETTLED)
                self.ledger.note(self.agenda.now, frame.node, ledger.OUT_OF_RANGE, frame.to)
        if frame.watched:
            arrives = frame.count > 0 or frame.to == EVERYONE
            self.ledger.settle(frame.node, ledger.TRANSMIT if arrives else ledger.OUT_OF_RANGE, 1)
        if frame.count:
            air.emit(slot)
        air.release(slot)

    def expect(self, node: int) -> None:
        """The node may be about to send."""

    def begin(self, slot: int) -> None:
        """A frame reaches its hearers."""
        air, fate, frame = self.air, self.fate, self.air.frame(slot)
        if frame.to != EVERYONE and frame.node >= 0:
            self.ledger.count(ledger.UNICASTS_SETTLED)
        for index in range(frame.first, frame.first + frame.count):
            link = air.link(index)
            if link.to < air.places.own and self.power.channel(link.to) != frame.channel:
                fate.pass_by(frame, link.to)
            elif link.to < air.places.own:
                reason = ledger.OFF if self.meter.is_flat(link.to) else self.power.deafness(link.to)
                if not reason:
                    self.meter.charge(link.to, RECEIVING, self.air_time(frame.size))
                    self.meter.bill_hearer(link.to, frame)
                    chance = (
                        fate.log_chance(link.power, 0.0, 8.0 * frame.size) if fate.fades else 0.0
                    )
                    reason = fate.mishap(frame, link, chance)
                if reason:
                    fate.miss(frame, link.to, reason)
                else:
                    fate.deliver(frame, link)
        air.release(slot)

    def end(self, slot: int) -> None:
        """A frame is over, if `begin` has asked for that event."""

    def resume(self, node: int) -> None:
        """An event of the MAC's own is due."""

    def is_clear(self, node: int) -> bool:
        """Whether the node's channel is free."""
        return not self.power.is_jammed(node, self.agenda.now)

    def is_void(self, node: int, ticket: int) -> bool:
        """Whether such an event has been called off."""
        return True

    def is_cramped(self) -> bool:
        """Whether a table of its own may be too small for the next event."""
        return False

    def make_room(self) -> None:
        pass

    def switched(self, node: int) -> None:
        """A node has started, stopped, gone to sleep, woken or changed its channel."""
        reason = self.power.deafness(node)
        self.meter.enter(node, DARK if reason == ledger.OFF else SLEEPING if reason else IDLE)

    def air_time(self, size: int) -> int:
        return (PHY_HEADER_BYTES + size) * BYTE
