"""What keeps a frame from a node that listens, short of a collision, and the account of it."""

import math

from emulator.engine.core import ledger
from emulator.engine.core.agenda import Agenda
from emulator.engine.core.air import DATA, EVERYONE, UNSENT, Frame
from emulator.engine.core.draws import Stream, fraction, scramble
from emulator.engine.core.ledger import Ledger
from emulator.engine.core.links import Link
from emulator.engine.core.places import Places
from emulator.engine.core.power import Power
from emulator.engine.core.structs import Struct, Table

STEPS_A_RATIO = 1024
CLEAR_RATIO = 4
"""From this ratio of signal to noise on, a bit fails less often than once in 10¹⁶."""
_HOPELESS = -40.0
"""The logarithm of a chance that no draw is below."""


class Fate(Struct):
    agenda: Agenda
    places: Places
    power: Power
    ledger: Ledger
    losses: Stream
    named_sender: int
    named_serial: int
    named: int
    """The frame of the last draw, and the length of its part of the name."""
    kept: float
    """The chance that `--loss` spares a frame."""
    fades: int
    noise: float
    bit_chances: Table[float]
    """The logarithm of a bit's chance, at even steps of the ratio of signal to noise."""

    def log_chance(self, signal: float, interference: float, bits: float) -> float:
        """Of getting all these bits right."""
        place = signal / (self.noise + interference) * STEPS_A_RATIO
        if place >= CLEAR_RATIO * STEPS_A_RATIO:
            return 0.0
        below, beyond = self.bit_chances[int(place)], self.bit_chances[int(place) + 1]
        return bits * (below + (beyond - below) * (place - int(place)))

    def mishap(self, frame: Frame, link: Link, log_chance: float) -> int:
        if self.power.is_jammed(link.to, frame.begin):
            return ledger.JAMMED
        chance = self.kept if self.fades else self.kept * link.quality
        if log_chance < _HOPELESS:
            return ledger.LOST
        if chance >= 1 and not log_chance:
            return ledger.NONE
        losses = self.losses
        if frame.sender != self.named_sender or frame.serial != self.named_serial:
            losses.begin()
            losses.add(frame.sender)
            losses.add(frame.serial)
            self.named_sender, self.named_serial, self.named = (
                frame.sender,
                frame.serial,
                losses.length,
            )
        losses.back_to(self.named)
        losses.add(self.places.ids[link.to])
        draw = fraction(losses.key())
        if draw < chance * (1 + log_chance):  # a bound that mostly spares the exponential
            return ledger.NONE
        return ledger.LOST if draw >= chance * math.exp(log_chance) else ledger.NONE

    def is_for(self, frame: Frame, node: int) -> bool:
        return frame.to == EVERYONE or frame.to == self.places.ids[node]

    def miss(self, frame: Frame, node: int, reason: int) -> None:
        """A node in reach does not get a frame."""
        if frame.to == EVERYONE and reason != ledger.OFF:
            self.ledger.count(ledger.MISSED)
        if frame.kind != UNSENT and self.is_for(frame, node):
            reason = reason if frame.kind == DATA else ledger.ACK_LOST
            self.ledger.note(self.agenda.now, node, reason, frame.sender)

    def pass_by(self, frame: Frame, node: int) -> None:
        """A node in reach is on another channel. A broadcast is then not meant for it."""
        if frame.to == self.places.ids[node]:
            self.miss(frame, node, ledger.OTHER_CHANNEL)

    def deliver(self, frame: Frame, link: Link) -> None:
        if frame.to != EVERYONE:
            self.ledger.count(ledger.UNICASTS_RECEIVED)
        mark = frame.mark ^ frame.tie ^ scramble(frame.serial)
        self.ledger.hand_over(link.to, self.places.ids[link.to], link.quality, mark)
