"""What uses a node's energy: its radio by state, single frames, its motors and its protocol."""

import math

import numpy as np
from numpy.typing import NDArray

from emulator.engine.channel.frames import DATA, Frame
from emulator.engine.channel.positions import Positions
from emulator.engine.core.jit.structs import Int32, PerNode, Struct, Table, Unsaved
from emulator.engine.core.scheduler import Scheduler
from emulator.engine.energy.base import IDLE, OFF, RECEIVING, SLEEPING, TRANSMITTING

USES = ("transmit", "receive", "idle", "sleep", "move")
EXTRA_USES = ("transmit", "receive", "other")
HALF_BITS = 32
_USES, _HALF = len(USES), 2.0**HALF_BITS
READINGS = 1 + _USES
_LIMB = 2**40
PARTS_A_JOULE = _LIMB**2


def in_parts(joules: NDArray[np.float64]) -> int:
    """The sum, in whole parts of a joule. Each term is rounded alone, so order plays no part."""
    rest, whole = np.modf(joules[joules != 0])
    total = round(math.fsum(whole[whole != 0].tolist()))
    for _ in range(2):
        rest, whole = np.modf(rest * _LIMB)
        total = total * _LIMB + int(whole.astype(np.int64).sum())
    return total


class StateTimes(Struct):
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


class LastSleep(Struct):
    """A radio's start is taken from the sleep before it, so a protocol never waits for one."""

    began: int
    """The time in all that the radio had slept by then."""
    ended_at: int


class ExtraEnergy(Struct):
    """Joules beyond those that follow from the time in each state."""

    transmit: float
    receive: float
    other: float


class Consumers(Struct):
    scheduler: Scheduler
    positions: Positions
    watts: Unsaved[float]
    """In each state."""
    joules_a_metre: float
    by_bits: int
    """Whether frames cost joules for each bit, as in the first-order model."""
    joules_a_bit: float
    """Of a frame that is received."""
    header_bytes: int
    tx_costs: Unsaved[float]
    """What each node's frames cost: watts, or joules a bit. Empty if that is just `watts`."""
    times: PerNode[StateTimes]
    extras: PerNode[ExtraEnergy]
    wake_time: int
    cca_time: int
    sleeps: PerNode[LastSleep]

    def set_state(self, node: int, state: int) -> None:
        times = self.times[node]
        self._add_time(times, times.state, max(0, self.scheduler.now - times.since))
        if state == OFF or times.state == OFF:
            self.positions.advance(self.scheduler.now)
            times.metres = self._metres(node, self.scheduler.now)
            times.odometer = self.positions.driven(node, self.scheduler.now)
        if state == SLEEPING:
            self.sleeps[node].began = times.sleeping
        elif times.state == SLEEPING and state != OFF:
            self.sleeps[node].ended_at = self.scheduler.now
            self._wake_sooner(node, self.wake_time)
        times.state = state

    def channel_assessed(self, node: int) -> None:
        sleep = self.sleeps[node]
        missing = self.cca_time - (self.scheduler.now - sleep.ended_at)
        if missing > 0:
            sleep.ended_at -= missing
            self._wake_sooner(node, missing)

    def _wake_sooner(self, node: int, span: int) -> None:
        times = self.times[node]
        span = min(span, times.sleeping - self.sleeps[node].began)
        times.sleeping, times.idle = times.sleeping - span, times.idle + span

    def add_air_time(self, node: int, state: int, air_time: int) -> None:
        times = self.times[node]
        self._add_time(times, times.state, max(0, self.scheduler.now - times.since))
        self._add_time(times, state, air_time)

    def tx_cost(self, frame: Frame) -> float:
        if frame.has_tx_power:
            return frame.cost
        return self.tx_costs[frame.node] if len(self.tx_costs) else self.watts[TRANSMITTING]

    def bits(self, frame: Frame) -> float:
        """The first-order model has no headers."""
        return 8.0 * (frame.size - self.header_bytes if frame.kind == DATA else frame.size)

    def used(self, node: int, time: int) -> float:
        (transmitting, receiving, idle, sleeping), watts = self._spans(node, time), self.watts
        extra = self.extras[node]
        return (
            transmitting * 1e-9 * watts[TRANSMITTING]
            + receiving * 1e-9 * watts[RECEIVING]
            + idle * 1e-9 * watts[IDLE]
            + sleeping * 1e-9 * watts[SLEEPING]
            + self._metres(node, time) * self.joules_a_metre
            + (extra.transmit + extra.receive + extra.other)
        )

    def read(self, time: int, out: Table[float]) -> None:
        for node in range(len(self.times)):
            spans, at = self._spans(node, time), READINGS * node
            out[at], out[at + _USES] = self.used(node, time), self._metres(node, time)
            for state in range(OFF):
                out[at + 1 + state] = spans[state] * 1e-9

    def add_up(self, time: int, totals: Table[int]) -> None:
        for node in range(len(self.times)):
            spans = self._spans(node, time)
            for state in range(OFF):
                totals[state] += spans[state] >> HALF_BITS
                totals[_USES + state] += spans[state] & ((1 << HALF_BITS) - 1)
            nanometres = self._metres(node, time) * 1e9
            high = int(nanometres * (1 / _HALF))
            totals[OFF] += high
            totals[_USES + OFF] += int(nanometres - high * _HALF + 0.5)

    def _add_time(self, times: StateTimes, state: int, span: int) -> None:
        times.transmitting += span if state == TRANSMITTING else 0
        times.receiving += span if state == RECEIVING else 0
        times.idle += span if state == IDLE else 0
        times.sleeping += span if state == SLEEPING else 0
        times.since += span

    def _metres(self, node: int, time: int) -> float:
        times = self.times[node]
        if times.state == OFF or not self.positions.changes:
            return times.metres
        return times.metres + (self.positions.driven(node, time) - times.odometer)

    def _spans(self, node: int, time: int) -> tuple[int, int, int, int]:
        times = self.times[node]
        state, span = times.state, max(0, time - times.since)
        return (
            times.transmitting + (span if state == TRANSMITTING else 0),
            times.receiving + (span if state == RECEIVING else 0),
            times.idle + (span if state == IDLE else 0),
            times.sleeping + (span if state == SLEEPING else 0),
        )
