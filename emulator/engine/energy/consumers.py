"""What uses a node's energy: its radio by state, single frames, its motors and its protocol."""

import math

import numpy as np
from numpy.typing import NDArray

from emulator.engine.channel.frames import DATA, Frame
from emulator.engine.channel.positions import Positions
from emulator.engine.core.jit.structs import Int32, PerNode, Struct, Table, Unsaved
from emulator.engine.core.periodic import Periodic
from emulator.engine.core.scheduler import FAR, Scheduler
from emulator.engine.energy.base import CHECKING, IDLE, OFF, RECEIVING, SLEEPING, TRANSMITTING
from emulator.engine.energy.checks import Checks

USES = ("transmit", "receive", "idle", "sleep", "move")
EXTRA_USES = ("transmit", "receive", "other")
HALF_BITS = 32
_USES, _HALF = len(USES), 2.0**HALF_BITS
READINGS = 1 + _USES
LEFT = READINGS + len(EXTRA_USES)
HARVESTED = LEFT + 1
"""The last two columns of a node's consumption."""
_LIMB = 2**40
PARTS_A_JOULE = _LIMB**2


def in_parts(joules: NDArray[np.float64]) -> int:
    """The sum, in whole parts of a joule. Each term is rounded alone, so order plays no part."""
    if not np.count_nonzero(joules):
        return 0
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

    began_at: int
    ended_at: int
    listens_from: int
    """The end of the radio's start."""
    had_checks: int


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
    checks: Checks

    def set_state(self, node: int, state: int) -> None:
        times, now = self.times[node], self.scheduler.now
        self._catch_up(node)
        if state == OFF or times.state == OFF:
            self.positions.advance(now)
            times.metres = self._metres(node, now)
            times.odometer = self.positions.driven(node, now)
        if state in (SLEEPING, CHECKING):
            sleep = self.sleeps[node]
            sleep.began_at, sleep.had_checks = times.since, state == CHECKING
        elif times.state in (SLEEPING, CHECKING) and state != OFF:
            self.sleeps[node].ended_at = self.sleeps[node].listens_from = now
            self._wake_sooner(node, self.wake_time)
        times.state = state

    def set_checks(self, node: int, periods: Periodic, offset: int, listen: int) -> None:
        self._catch_up(node)
        checks = self.checks.times[node]
        checks.start, checks.number = periods.start + offset - self.wake_time, periods.number
        checks.period, checks.skew = periods.period, periods.skew
        checks.span = min(periods.period + min(0, int(periods.skew)), self.wake_time + listen)

    def skip_checks(self, node: int, until: int) -> None:
        self._catch_up(node)
        self.checks.times[node].resumes_at = max(self.checks.times[node].resumes_at, until)

    def channel_assessed(self, node: int) -> None:
        sleep = self.sleeps[node]
        missing = self.cca_time - (self.scheduler.now - sleep.listens_from)
        if missing > 0:
            sleep.listens_from -= missing
            self._wake_sooner(node, missing)

    def _wake_sooner(self, node: int, span: int) -> None:
        times, sleep = self.times[node], self.sleeps[node]
        ended_at = max(sleep.began_at, sleep.ended_at - span)
        span = max(0, sleep.ended_at - ended_at)
        if sleep.had_checks:
            span -= self.checks.time_awake(node, ended_at, sleep.ended_at)
        times.sleeping, times.idle = times.sleeping - span, times.idle + span
        sleep.ended_at = ended_at

    def add_air_time(self, node: int, state: int, air_time: int) -> None:
        times = self.times[node]
        self._catch_up(node)
        times.transmitting += air_time if state == TRANSMITTING else 0
        times.receiving += air_time if state == RECEIVING else 0
        times.since += air_time

    def draw_from(self, node: int, state: int, time: int) -> tuple[float, int]:
        """The radio's watts in that state at that time, and until when they hold."""
        if state != CHECKING:
            return self.watts[state], FAR
        is_awake, until = self.checks.next_change(node, time)
        return self.watts[IDLE if is_awake else SLEEPING], until

    def mean_draw(self, node: int) -> tuple[float, float]:
        """The watts of a radio that is CHECKING, and the most joules by which they mislead."""
        more = self.watts[IDLE] - self.watts[SLEEPING]
        watts = self.watts[SLEEPING] + more * self.checks.share_awake(node)
        return watts, abs(more) * self.checks.most_deviation(node) * 1e-9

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

    def _catch_up(self, node: int) -> None:
        times, now = self.times[node], self.scheduler.now
        times.transmitting, times.receiving, times.idle, times.sleeping = self._spans(node, now)
        times.since = max(times.since, now)

    def _metres(self, node: int, time: int) -> float:
        times = self.times[node]
        if times.state == OFF or not self.positions.changes:
            return times.metres
        return times.metres + (self.positions.driven(node, time) - times.odometer)

    def _spans(self, node: int, time: int) -> tuple[int, int, int, int]:
        times = self.times[node]
        state, span = times.state, max(0, time - times.since)
        if state == CHECKING:
            awake = self.checks.time_awake(node, times.since, time)
            idle, sleeping = times.idle + awake, times.sleeping + span - awake
            return times.transmitting, times.receiving, idle, sleeping
        return (
            times.transmitting + (span if state == TRANSMITTING else 0),
            times.receiving + (span if state == RECEIVING else 0),
            times.idle + (span if state == IDLE else 0),
            times.sleeping + (span if state == SLEEPING else 0),
        )
