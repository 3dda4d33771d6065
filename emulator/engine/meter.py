"""The energy that one node uses."""

import math

from emulator.engine.space import Leg
from emulator.world import Draws
from nodes.node import SECOND, Timer

TRANSMIT, RECEIVE, IDLE, SLEEP = range(4)
USES = ("transmit", "receive", "idle", "sleep", "move")


class Meter:
    """A frame is charged whole when it begins. Idling or sleep then resumes after its air time."""

    def __init__(self, draws: Draws) -> None:
        self.draws = draws
        self.spans = [0, 0, 0, 0]
        self.state: int | None = None
        self.since = 0
        self.metres = 0.0
        self.legs: list[Leg] = []
        self.alarm: Timer | None = None
        self.alarm_at = 0

    def switch(self, now: int, state: int | None) -> None:
        if now > self.since:
            if self.state is not None:
                self.spans[self.state] += now - self.since
            self.since = now
        self.state = state

    def charge(self, now: int, use: int, air_time: int) -> None:
        self.switch(now, self.state)
        self.spans[use] += air_time
        self.since += air_time

    def drive(self, now: int, leg: Leg) -> None:
        """A new leg cuts the one before short. That may be under way for a while yet."""
        if self.legs and (last := self.legs[-1]).end > leg.start:
            self.legs[-1] = last._replace(end=leg.start, target=last.at(leg.start))
        while self.legs and self.legs[0].end <= now:
            done = self.legs.pop(0)
            self.metres += math.dist(done.origin, done.target)
        self.legs.append(leg)

    def joules(self, now: int) -> list[float]:
        """For each of `USES`."""
        spans = list(self.spans)
        if self.state is not None:
            spans[self.state] += max(0, now - self.since)
        begun = (leg for leg in self.legs if leg.start < now)
        metres = self.metres + math.fsum(math.dist(leg.origin, leg.at(now)) for leg in begun)
        radio = [span / SECOND * watts for span, watts in zip(spans, self.draws.watts, strict=True)]
        return [*radio, metres * self.draws.joules_a_metre]

    def lasts(self, now: int) -> float:
        """Nanoseconds for which the battery will surely hold, if nothing changes."""
        assert self.draws.battery is not None and self.state is not None
        left = self.draws.battery - math.fsum(self.joules(now))
        if left <= self.draws.battery * 1e-12:
            return 0.0
        ahead = [leg for leg in self.legs if leg.end > max(now, leg.start)]
        speed = max(
            (math.dist(it.origin, it.target) / (it.end - it.start) for it in ahead), default=0
        )
        rate = self.draws.watts[self.state] / SECOND + speed * self.draws.joules_a_metre
        paid_for = 0 if speed else max(0, self.since - now)
        return paid_for + left / rate if rate else math.inf
