"""Whether a frame that a radio has locked on to survives noise, loss and jamming."""

import functools
import math
from collections.abc import Callable
from typing import Self

from emulator.engine.channel.frames import Frame
from emulator.engine.channel.link_budget import power_scale
from emulator.engine.channel.links import Link
from emulator.engine.core import counters
from emulator.engine.core.jit.structs import Struct, Unsaved
from emulator.engine.core.rng import Stream, fraction
from emulator.engine.faults import Faults
from emulator.network import Network

_STEPS_A_RATIO = 1024
_CLEAR_RATIO = 4
"""From this ratio of signal to noise on, a bit fails less often than once in 10¹⁶."""
_HOPELESS = -40.0
"""The logarithm of a chance that no draw is below."""


class ErrorModel(Struct):
    faults: Faults
    losses: Stream
    last_sender: int
    last_serial: int
    last_length: int
    """The frame of the last draw, and the length of its part of the draw's name."""
    survival: float
    """The chance that `--loss` spares a frame."""
    has_path_loss: int
    noise: float
    bit_chances: Unsaved[float]
    """The logarithm of a bit's chance, at even steps of the ratio of signal to noise."""

    @classmethod
    def of(cls, network: Network, faults: Faults) -> Self:
        errors = cls(faults=faults, losses=Stream.of(network.seed, "loss"))
        errors.set(survival=1 - network.radio.loss, noise=power_scale(network).noise)
        errors.has_path_loss = network.radio.path_loss is not None
        if errors.has_path_loss or network.mac.collisions:
            errors.set(bit_chances=_bit_chances(type(network.phy).bit_error_rate))
        return errors

    def log_chance(self, signal: float, interference: float, bits: float) -> float:
        """Of getting all these bits right."""
        place = signal / (self.noise + interference) * _STEPS_A_RATIO
        if place >= _CLEAR_RATIO * _STEPS_A_RATIO:
            return 0.0
        below, beyond = self.bit_chances[int(place)], self.bit_chances[int(place) + 1]
        return bits * (below + (beyond - below) * (place - int(place)))

    def loss_reason(self, frame: Frame, link: Link, log_chance: float) -> int:
        """JAMMED, LOST or NONE. `log_chance` is that of its bits."""
        if self.faults.is_jammed(link.to, frame.channel, frame.start):
            return counters.JAMMED
        chance = self.survival if self.has_path_loss else self.survival * link.quality
        if log_chance < _HOPELESS:
            return counters.LOST
        if chance >= 1 and not log_chance:
            return counters.NONE
        draw = self._draw(frame, self.faults.positions.ids[link.to])
        if draw < chance * (1 + log_chance):  # a bound that mostly spares the exponential
            return counters.NONE
        return counters.LOST if draw >= chance * math.exp(log_chance) else counters.NONE

    def _draw(self, frame: Frame, receiver: int) -> float:
        losses = self.losses
        if frame.sender != self.last_sender or frame.serial != self.last_serial:
            losses.begin()
            losses.add(frame.sender)
            losses.add(frame.serial)
            self.last_sender, self.last_serial = frame.sender, frame.serial
            self.last_length = losses.length
        losses.truncate(self.last_length)
        losses.add(receiver)
        return fraction(losses.key())


@functools.cache
def _bit_chances(bit_error_rate: Callable[[float], float]) -> list[float]:
    steps = range(_CLEAR_RATIO * _STEPS_A_RATIO + 1)
    return [math.log1p(-bit_error_rate(step / _STEPS_A_RATIO)) for step in steps]
