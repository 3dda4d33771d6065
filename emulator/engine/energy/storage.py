"""Batteries: what is left in each, when that ends, and when an empty one has recharged.

Between two calls of `update`, a node's harvest is constant and its draw is known ahead.
"""

import math

from emulator.engine.channel.frames import Frame
from emulator.engine.core.jit.structs import Byte, Int32, PerNode, Struct
from emulator.engine.core.scheduler import BATTERY, FAR, NEVER, Scheduler
from emulator.engine.energy.base import CHECKING, EMPTY, IDLE, OFF, RECHARGED, TRANSMITTING
from emulator.engine.energy.consumers import Consumers

_MAX_STEPS = 64


class Battery(Struct):
    capacity: float
    """Infinite on mains."""
    taken_in: float
    """Its first charge, and what it has stored up to `settled_at`."""
    settled_at: int
    harvest: float
    """Joules a nanosecond."""
    due_at: int
    """When it runs out if nothing changes; or if it is empty, when it has recharged."""
    alarm_at: int
    """No later than that. It is set for half of the time left, so most changes need not move it."""
    committed_until: int
    """The end of the last frame that the node has committed to."""
    generation: Int32
    """Of the one alarm that counts."""
    dies_in_frame: Byte
    is_empty: Byte


class Storage(Struct):
    scheduler: Scheduler
    consumers: Consumers
    restart_at: float
    batteries: PerNode[Battery]

    def joules_left(self, node: int) -> float:
        battery = self.batteries[node]
        return min(battery.capacity, self._taken_in(battery) - self._used(node))

    def is_depleted(self, node: int) -> bool:
        return self._is_due(node) and not self.batteries[node].is_empty

    def settle(self, node: int) -> None:
        """Before the harvest or the draw changes. What a full battery could not take is lost."""
        battery = self.batteries[node]
        if battery.harvest:
            battery.taken_in = min(self._taken_in(battery), battery.capacity + self._used(node))
        battery.settled_at = self.scheduler.now

    def update(self, node: int) -> None:
        """After either has changed."""
        battery, now = self.batteries[node], self.scheduler.now
        state = self.consumers.times[node].state
        if battery.is_empty and battery.harvest:
            wanted = self.restart_at * battery.capacity - self.joules_left(node)
            battery.due_at = now + math.ceil(min(max(wanted / battery.harvest, 0.0), FAR))
        elif state == OFF:
            battery.due_at = NEVER
        elif battery.dies_in_frame:
            battery.due_at = max(now, battery.committed_until)
        else:
            battery.due_at = max(self._runs_out(node, state, 0.0, 0.0), battery.committed_until)
        if battery.due_at < min(battery.alarm_at, self.scheduler.duration):
            self._set_alarm(node, now + ((battery.due_at - now) >> 1))

    def commit(self, frame: Frame) -> int:
        consumers, node, battery = self.consumers, frame.node, self.batteries[frame.node]
        watts = 0.0 if consumers.by_bits else consumers.tx_cost(frame)
        turnaround = (consumers.watts[IDLE] - watts) * (frame.start - self.scheduler.now) * 1e-9
        extra_watts = watts - consumers.watts[TRANSMITTING]
        empty_at = self._runs_out(node, TRANSMITTING, extra_watts, turnaround)
        if empty_at < frame.start:
            empty_at = min(frame.start, self._runs_out(node, IDLE, 0.0, 0.0))
        battery.committed_until = min(frame.end, empty_at)
        battery.dies_in_frame = empty_at < frame.end
        self.update(node)
        return battery.committed_until

    def is_cancelled(self, node: int, generation: int) -> bool:
        battery = self.batteries[node]
        if generation == battery.generation and battery.due_at >= self.scheduler.duration:
            battery.generation, battery.alarm_at = generation + 1, NEVER
        return generation != battery.generation

    def on_alarm(self, node: int) -> int:
        battery = self.batteries[node]
        battery.alarm_at = NEVER
        if not self._is_due(node):
            if battery.due_at <= self.scheduler.now:
                battery.due_at = self._runs_out(node, CHECKING, 0.0, 0.0)
            self._set_alarm(node, battery.due_at)
            return 0
        battery.is_empty, battery.dies_in_frame, battery.due_at = not battery.is_empty, 0, NEVER
        return EMPTY if battery.is_empty else RECHARGED

    def _taken_in(self, battery: Battery) -> float:
        return battery.taken_in + battery.harvest * (self.scheduler.now - battery.settled_at)

    def _used(self, node: int) -> float:
        self.consumers.positions.advance(self.scheduler.now)
        return self.consumers.used(node, self.scheduler.now)

    def _is_due(self, node: int) -> bool:
        battery, now = self.batteries[node], self.scheduler.now
        if battery.due_at > now:
            return False
        is_checking = self.consumers.times[node].state == CHECKING and not battery.dies_in_frame
        return not is_checking or self._runs_out(node, CHECKING, 0.0, 0.0) <= now

    def _runs_out(self, node: int, state: int, extra_watts: float, owed: float) -> int:
        """The radio's draw resumes when its frames are over, and the motors' ends with the leg.

        For a radio that is CHECKING, this may only be a time at which to look again.
        """
        consumers, battery, time = self.consumers, self.batteries[node], self.scheduler.now
        if battery.capacity == math.inf:
            return FAR
        left = self.joules_left(node) - owed
        resumes, (speed, arrival) = consumers.times[node].since, consumers.positions.speed(node)
        for _ in range(_MAX_STEPS):
            if time >= FAR or left <= battery.capacity * 1e-12:
                break
            change = min(resumes if resumes > time else FAR, arrival if arrival > time else FAR)
            rate = (speed * consumers.joules_a_metre if time < arrival else 0.0) - battery.harvest
            if state == CHECKING:
                watts, margin = consumers.mean_draw(node)
                if left > 2 * margin:
                    rate += watts * 1e-9
                    if left - margin > rate * (change - time):
                        return change
                    return time + math.ceil((left - margin) / rate)
            watts, until = consumers.draw_from(node, state, time)
            rate += (watts + extra_watts) * 1e-9 if time >= resumes else 0.0
            until = min(until, change)
            if left <= rate * (until - time):
                return time + math.ceil(left / rate)
            left, time = min(battery.capacity, left - rate * (until - time)), until
        return time

    def _set_alarm(self, node: int, time: int) -> None:
        battery = self.batteries[node]
        battery.generation, battery.alarm_at = battery.generation + 1, time
        self.scheduler.timer_queue.push(time, BATTERY, node, battery.generation, 0)
