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
from emulator.engine.core.instructions import address_in, prefetch
from emulator.engine.core.links import Link
from emulator.engine.core.meter import DARK, IDLE, RECEIVING, SLEEPING, TRANSMITTING, Meter
from emulator.engine.core.power import Power
from emulator.engine.core.structs import Byte, Int32, Struct, Table
from emulator.models.ieee802154 import BYTE, CCA_DURATION, LOCKING_RATIO, SHR_DURATION

_BITS_A_NANOSECOND = 8 / BYTE
CHANNELS = 16


class Antenna(Struct):
    """All that a faint frame touches, so that many fit in the processor's cache."""

    on_air: int
    lock: Int32
    """The slot of the frame that its radio follows, or -1."""
    channel: Int32


class Band(Struct):
    """What a radio would find on a channel that it is not on."""

    on_air: int
    busy_until: int
    """One assessment later, so that a blank row stands for a channel that was never busy."""


class Radio(Struct):
    spoiled: Int32
    """Why it will not get the frame that it follows."""
    kept_on: Byte
    """The MAC needs it, even if the node sleeps."""
    sending: Byte
    signal: int
    others: int
    """The power of all other frames, since `since`."""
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
    antennas: Table[Antenna]
    radios: Table[Radio]
    bands: Table[Band]
    """For each node and channel. They take no memory until frames use several channels."""

    def begin(self, slot: int, frame: Frame) -> None:
        antennas, pool, own = self.antennas, self.air.links.pool, len(self.antennas)
        self._expect(frame)
        for index in range(frame.first, frame.first + frame.count):
            link = pool[index]
            if link.to < own:
                antenna = antennas[link.to]
                if antenna.channel != frame.channel:
                    self.bands[link.to * CHANNELS + frame.channel].on_air += int(abs(link.power))
                    continue
                antenna.on_air += int(abs(link.power))
                if antenna.lock >= 0:
                    self._disturb(link.to)
        for index in range(frame.first, frame.first + frame.in_reach):
            node = pool[index].to
            if node < own and (antennas[node].channel != frame.channel or pool[index].power < 0):
                self._pass_by(frame, pool[index])
            elif node < own:
                reason = self._try_to_lock(node, slot, int(pool[index].power))
                if reason:
                    self.fate.miss(frame, node, reason)
                if not self.by_sinr:
                    self.radios[node].busy_until = max(self.radios[node].busy_until, frame.end)

    def end(self, slot: int, frame: Frame) -> None:
        """After this, ask `finish` of each link in reach."""
        antennas, pool, own, loud = (
            self.antennas,
            self.air.links.pool,
            len(self.antennas),
            self.loud,
        )
        self._expect(frame)
        for index in range(frame.first, frame.first + frame.count):
            link = pool[index]
            if link.to < own:
                antenna = antennas[link.to]
                if antenna.channel != frame.channel:
                    self.bands[link.to * CHANNELS + frame.channel].on_air -= int(abs(link.power))
                    continue
                was = antenna.on_air
                antenna.on_air = was - int(abs(link.power))
                if antenna.lock != slot and (antenna.lock >= 0 or was >= loud):
                    self.radios[link.to].busy_until = max(
                        self.radios[link.to].busy_until, self.agenda.now
                    )
                    if antenna.lock >= 0:
                        self._disturb(link.to)

    def finish(self, slot: int, frame: Frame, link: Link) -> bool:
        """Returns whether the frame is for this node, and has come through."""
        if self.antennas[link.to].lock != slot:
            return False
        self.meter.bill_hearer(link.to, frame)
        radio = self.radios[link.to]
        reason, wanted = (
            radio.spoiled or ledger.CUT_OFF * frame.cut,
            self.fate.is_for(frame, link.to),
        )
        if wanted and not reason:
            reason = self._verdict(radio, frame, link)
        self._unlock(link.to, reason)
        return wanted and not reason

    def is_busy(self, node: int, since: int) -> bool:
        """At any time since then."""
        radio = self.radios[node]
        if self.antennas[node].lock >= 0 or self.antennas[node].on_air >= self.loud:
            return True
        return max(radio.busy_until, radio.deaf_until) > since or self.power.is_jammed(node, since)

    def turn_round(self, node: int, deaf_until: int) -> None:
        """To send, and then to listen again."""
        self.radios[node].deaf_until = deaf_until
        if self.antennas[node].lock >= 0:
            self._unlock(node, ledger.HALF_DUPLEX)

    def tune(self, node: int, channel: int) -> None:
        antenna, radio = self.antennas[node], self.radios[node]
        if channel != antenna.channel:
            if antenna.lock >= 0:
                self._unlock(node, ledger.OTHER_CHANNEL)
            old, new = (
                self.bands[node * CHANNELS + antenna.channel],
                self.bands[node * CHANNELS + channel],
            )
            old.on_air, old.busy_until = antenna.on_air, radio.busy_until + CCA_DURATION
            antenna.on_air, radio.busy_until = new.on_air, new.busy_until - CCA_DURATION
            antenna.channel = channel

    def update(self, node: int, kept_on: bool, sending: bool) -> None:
        """Call this when the node's power or the MAC's needs change."""
        radio, reason = self.radios[node], self.power.deafness(node)
        radio.kept_on, radio.sending = kept_on, sending
        lock = self.antennas[node].lock
        if lock >= 0 and reason:
            if reason == ledger.OFF or not kept_on:
                self._unlock(node, reason)
            elif self.air.frame(lock).kind != ACKNOWLEDGEMENT:
                radio.spoiled = radio.spoiled or reason
        self._draw(node)

    def expect(self, node: int) -> None:
        prefetch(address_in(self.antennas, node))
        prefetch(address_in(self.radios, node))
        self.meter.expect(node)
        self.power.expect(node)

    def _expect(self, frame: Frame) -> None:
        pool, own = self.air.links.pool, len(self.antennas)
        for index in range(frame.first, frame.first + frame.in_reach):
            if pool[index].to < own:
                self.expect(pool[index].to)

    def _pass_by(self, frame: Frame, link: Link) -> None:
        """A frame is on another channel, or has faded."""
        if self.antennas[link.to].channel == frame.channel:
            self.fate.miss(frame, link.to, self.power.deafness(link.to) or ledger.LOST)
            return
        self.fate.pass_by(frame, link.to)
        if not self.by_sinr and link.power > 0:
            band = self.bands[link.to * CHANNELS + frame.channel]
            band.busy_until = max(band.busy_until, frame.end + CCA_DURATION)

    def _try_to_lock(self, node: int, slot: int, power: int) -> int:
        """Returns why it cannot."""
        radio, now, reason = self.radios[node], self.agenda.now, self.power.deafness(node)
        antenna = self.antennas[node]
        others = antenna.on_air - power
        if reason == ledger.OFF or (reason and not radio.kept_on):
            return reason
        if now < radio.deaf_until:
            return reason or ledger.HALF_DUPLEX
        if self.by_sinr and power < LOCKING_RATIO * (self.fate.noise + others):
            return reason or ledger.COLLISION
        if antenna.lock < 0:
            radio.locked_at = now
        elif power > radio.signal and now <= radio.locked_at + SHR_DURATION * (not self.by_sinr):
            self._unlock(node, ledger.COLLISION)
        else:
            return reason or ledger.COLLISION
        antenna.lock, radio.signal, radio.others = slot, power, others
        radio.since, radio.log_chance = now, 0.0
        radio.spoiled = reason * (self.air.frame(slot).kind != ACKNOWLEDGEMENT)
        if power < self.capture * others:
            radio.spoiled = radio.spoiled or ledger.COLLISION
        self.meter.enter(node, RECEIVING)
        return ledger.NONE

    def _disturb(self, node: int) -> None:
        """Another frame has begun or ended, while the node follows one."""
        radio = self.radios[node]
        if self.by_sinr:
            self._close_stretch(radio)
        radio.others = self.antennas[node].on_air - radio.signal
        if radio.signal < self.capture * radio.others:
            radio.spoiled = radio.spoiled or ledger.COLLISION

    def _close_stretch(self, radio: Radio) -> None:
        bits, radio.since = (self.agenda.now - radio.since) * _BITS_A_NANOSECOND, self.agenda.now
        radio.log_chance += self.fate.log_chance(float(radio.signal), float(radio.others), bits)

    def _verdict(self, radio: Radio, frame: Frame, link: Link) -> int:
        """Bit errors are put down to a collision if noise alone would have spared the frame."""
        bits = (frame.end - frame.begin) * _BITS_A_NANOSECOND if self.by_sinr else 8.0 * frame.size
        alone = self.fate.log_chance(float(radio.signal), 0.0, bits)
        reason = self.fate.mishap(frame, link, alone)
        if not reason and self.by_sinr and (radio.others or radio.since > frame.begin):
            self._close_stretch(radio)
            return ledger.COLLISION * bool(self.fate.mishap(frame, link, radio.log_chance))
        return reason

    def _unlock(self, node: int, reason: int) -> None:
        radio = self.radios[node]
        if reason:
            self.fate.miss(self.air.frame(self.antennas[node].lock), node, radio.spoiled or reason)
        self.antennas[node].lock, radio.busy_until = -1, max(radio.busy_until, self.agenda.now)
        self._draw(node)

    def _draw(self, node: int) -> None:
        radio, reason, state = self.radios[node], self.power.deafness(node), IDLE
        if reason == ledger.OFF:
            state = DARK
        elif radio.sending:
            state = TRANSMITTING
        elif self.antennas[node].lock >= 0:
            state = RECEIVING
        elif reason and not radio.kept_on:
            state = SLEEPING
        self.meter.enter(node, state)
