"""Batteries: what is left in each, and when that ends."""

import math

from emulator.engine.channel.frames import Frame
from emulator.engine.core.jit.structs import Int32, PerNode, Struct
from emulator.engine.core.scheduler import BATTERY, FAR, NEVER, Scheduler
from emulator.engine.energy.base import CHECKING, IDLE, OFF, TRANSMITTING
from emulator.engine.energy.consumers import Consumers


class Battery(Struct):
    capacity: float
    """Infinite on mains."""
    empty_at: int
    """If nothing changes."""
    alarm_at: int
    """No later than that. It is set for half of the time left, so most changes need not move it."""
    committed_until: int
    """The end of the last frame that the node has committed to."""
    generation: Int32
    """Of the one BATTERY event that counts."""
    dies_in_frame: Int32


class Storage(Struct):
    scheduler: Scheduler
    consumers: Consumers
    batteries: PerNode[Battery]

    def joules_left(self, node: int) -> float:
        self.consumers.positions.advance(self.scheduler.now)
        return self.batteries[node].capacity - self.consumers.used(node, self.scheduler.now)

    def is_depleted(self, node: int) -> bool:
        return self.batteries[node].empty_at <= self.scheduler.now

    def update(self, node: int) -> None:
        """The node's draw has changed."""
        battery, now = self.batteries[node], self.scheduler.now
        state = self.consumers.times[node].state
        if state == OFF:
            battery.empty_at = NEVER
        elif battery.dies_in_frame:
            battery.empty_at = max(now, battery.committed_until)
        else:
            empty_at = self._runs_out(node, state, 0.0, 0.0)
            battery.empty_at = max(empty_at, battery.committed_until)
        if battery.empty_at < min(battery.alarm_at, self.scheduler.duration):
            self._set_alarm(node, now + ((battery.empty_at - now) >> 1))

    def commit(self, frame: Frame) -> int:
        consumers, node = self.consumers, frame.node
        battery, watts = (
            self.batteries[node],
            0.0 if consumers.by_bits else consumers.tx_cost(frame),
        )
        turnaround = (consumers.watts[IDLE] - watts) * (frame.start - self.scheduler.now) * 1e-9
        empty_at = self._runs_out(node, TRANSMITTING, watts - consumers.watts[TRANSMITTING], turnaround)
        if empty_at < frame.start:
            empty_at = min(frame.start, self._runs_out(node, IDLE, 0.0, 0.0))
        battery.committed_until = min(frame.end, empty_at)
        battery.dies_in_frame = empty_at < frame.end
        self.update(node)
        return battery.committed_until

    def is_cancelled(self, node: int, generation: int) -> bool:
        battery = self.batteries[node]
        if generation == battery.generation and battery.empty_at >= self.scheduler.duration:
            battery.generation, battery.alarm_at = generation + 1, NEVER
        return generation != battery.generation

    def on_alarm(self, node: int) -> bool:
        battery = self.batteries[node]
        battery.alarm_at = NEVER
        if battery.empty_at > self.scheduler.now:
            self._set_alarm(node, battery.empty_at)
        return battery.empty_at <= self.scheduler.now

    def _runs_out(self, node: int, state: int, extra_watts: float, owed: float) -> int:
        """The radio's draw resumes when its frames are over, and the motors' ends with the leg."""
        consumers, time = self.consumers, self.scheduler.now
        left, capacity = self.joules_left(node) - owed, self.batteries[node].capacity
        if capacity == math.inf:
            return FAR
        resumes, (speed, arrival) = consumers.times[node].since, consumers.positions.speed(node)
        while time < FAR and left > capacity * 1e-12:
            rate = speed * consumers.joules_a_metre if time < arrival else 0.0
            change = min(resumes if resumes > time else FAR, arrival if arrival > time else FAR)
            if state == CHECKING:
                period = consumers.checks[node].period
                each = consumers.joules_a_check(node) + rate * period
                if each <= 0 and change == FAR:
                    return FAR
                whole = int(min(left / max(each, 1e-300) - 1e-6, (change - time) // period))
                left, time = left - whole * each, time + whole * period
            watts, until = consumers.draw_from(node, state, time)
            rate += (watts + extra_watts) * 1e-9 if time >= resumes else 0.0
            change = min(change, until)
            if left <= rate * (change - time):
                return time + math.ceil(left / rate)
            left, time = left - rate * (change - time), change
        return time

    def _set_alarm(self, node: int, time: int) -> None:
        battery = self.batteries[node]
        battery.generation, battery.alarm_at = battery.generation + 1, time
        self.scheduler.timer_queue.push(time, BATTERY, node, battery.generation, 0)
