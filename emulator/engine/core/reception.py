"""Radios that share a channel. Each sums the power on the air, and locks on to one frame at a time.

- By the threshold rule, a frame survives if it is always well above the sum of the others. A radio
  changes to a stronger frame while it is still synchronizing.
- By SINR, each stretch of a frame has the standard's bit error rate at that stretch's ratio of
  signal to noise and interference. A radio keeps to its first frame; of several that begin in the
  same instant, that is the strongest, which would be the nearest and so the first to arrive.
"""

from emulator.engine.core import ledger
from emulator.engine.core.agenda import Agenda
from emulator.engine.core.air import ACKNOWLEDGEMENT, Air, Frame
from emulator.engine.core.fate import Fate
from emulator.engine.core.links import Link
from emulator.engine.core.meter import DARK, IDLE, RECEIVING, SLEEPING, TRANSMITTING, Meter
from emulator.engine.core.power import Power
from emulator.engine.core.structs import Byte, Int32, Struct, Table
from emulator.world.ieee802154 import BYTE, LOCKING_RATIO, SYNCHRONIZATION

_BIT = BYTE / 8


class Radio(Struct):
    on_air: int
    lock: Int32
    """The slot of the frame that it follows, or -1."""
    spoiled: Byte
    """Why it will not get that frame."""
    kept_on: Byte
    """The MAC needs it, even if the node sleeps."""
    sending: Byte
    signal: int
    locked_at: int
    since: int
    log_chance: float
    """Of the frame's bits up to `since`."""
    deaf_until: int
    busy_until: int


class Reception(Struct):
    agenda: Agenda
    air: Air
    power: Power
    meter: Meter
    fate: Fate
    by_sinr: int
    capture: float
    loud: float
    """By SINR, power that makes the channel busy even for a radio that is not locked."""
    radios: Table[Radio]

    def begin(self, slot: int, frame: Frame, link: Link) -> None:
        radio, power = self.radios[link.to], int(link.power)
        if radio.lock >= 0:
            self._close_stretch(radio)
        radio.on_air += power
        if self.fate.is_audible(link):
            reason = self._try_to_lock(link.to, slot, power)
            if reason:
                self.fate.miss(frame, link.to, reason)
            if not self.by_sinr:
                radio.busy_until = max(radio.busy_until, frame.end)
        if radio.lock >= 0 and radio.signal < self.capture * (radio.on_air - radio.signal):
            radio.spoiled = radio.spoiled or ledger.COLLISION

    def end(self, slot: int, frame: Frame, link: Link) -> bool:
        """Returns whether the frame is for this node, and has come through."""
        radio, fate = self.radios[link.to], self.fate
        if radio.lock >= 0:
            self._close_stretch(radio)
        if radio.on_air >= self.loud:
            radio.busy_until = max(radio.busy_until, self.agenda.now)
        radio.on_air -= int(link.power)
        if radio.lock != slot:
            return False
        reason = radio.spoiled or ledger.CUT_OFF * frame.cut
        wanted = fate.is_for(frame, link.to)
        if wanted and not reason:
            reason = self._verdict(radio, frame, link)
        self._unlock(link.to, reason)
        return wanted and not reason

    def is_busy(self, node: int, since: int) -> bool:
        """At any time since then."""
        radio = self.radios[node]
        if radio.lock >= 0 or radio.on_air >= self.loud:
            return True
        return max(radio.busy_until, radio.deaf_until) > since or self.power.is_jammed(node, since)

    def turn_round(self, node: int, deaf_until: int) -> None:
        """To send, and then to listen again."""
        self.radios[node].deaf_until = deaf_until
        if self.radios[node].lock >= 0:
            self._unlock(node, ledger.HALF_DUPLEX)

    def update(self, node: int, kept_on: bool, sending: bool) -> None:
        """Call this when the node's power or the MAC's needs change."""
        radio, reason = self.radios[node], self.power.deafness(node)
        radio.kept_on, radio.sending = kept_on, sending
        if radio.lock >= 0 and reason:
            if reason == ledger.OFF or not kept_on:
                self._unlock(node, reason)
            elif self.air.frame(radio.lock).kind != ACKNOWLEDGEMENT:
                radio.spoiled = radio.spoiled or reason
        self._draw(node)

    def _try_to_lock(self, node: int, slot: int, power: int) -> int:
        """Returns why it cannot."""
        radio, now, reason = self.radios[node], self.agenda.now, self.power.deafness(node)
        if reason == ledger.OFF or (reason and not radio.kept_on):
            return reason
        if now < radio.deaf_until:
            return reason or ledger.HALF_DUPLEX
        if self.by_sinr and power < LOCKING_RATIO * (self.fate.noise + radio.on_air - power):
            return reason or ledger.COLLISION
        if radio.lock < 0:
            radio.locked_at = now
        elif power > radio.signal and now <= radio.locked_at + SYNCHRONIZATION * (not self.by_sinr):
            self._unlock(node, ledger.COLLISION)
        else:
            return reason or ledger.COLLISION
        radio.lock, radio.signal, radio.since, radio.log_chance = slot, power, now, 0.0
        radio.spoiled = reason * (self.air.frame(slot).kind != ACKNOWLEDGEMENT)
        self.meter.enter(node, RECEIVING)
        return ledger.NONE

    def _close_stretch(self, radio: Radio) -> None:
        if self.by_sinr:
            bits, others = (self.agenda.now - radio.since) / _BIT, radio.on_air - radio.signal
            radio.log_chance += self.fate.log_chance(float(radio.signal), float(others), bits)
            radio.since = self.agenda.now

    def _verdict(self, radio: Radio, frame: Frame, link: Link) -> int:
        """Bit errors are put down to a collision if noise alone would have spared the frame."""
        fate = self.fate
        bits = (frame.end - frame.begin) / _BIT if self.by_sinr else 8.0 * frame.size
        alone = fate.log_chance(float(radio.signal), 0.0, bits)
        reason = fate.mishap(frame, link, alone)
        if not reason and self.by_sinr and radio.log_chance < alone:
            return ledger.COLLISION if fate.mishap(frame, link, radio.log_chance) else ledger.NONE
        return reason

    def _unlock(self, node: int, reason: int) -> None:
        radio = self.radios[node]
        if reason:
            self.fate.miss(self.air.frame(radio.lock), node, radio.spoiled or reason)
        radio.lock, radio.busy_until = -1, max(radio.busy_until, self.agenda.now)
        self._draw(node)

    def _draw(self, node: int) -> None:
        radio, reason, state = self.radios[node], self.power.deafness(node), IDLE
        if reason == ledger.OFF:
            state = DARK
        elif radio.sending:
            state = TRANSMITTING
        elif radio.lock >= 0:
            state = RECEIVING
        elif reason and not radio.kept_on:
            state = SLEEPING
        self.meter.enter(node, state)
