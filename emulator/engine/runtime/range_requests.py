"""The ranges that nodes have asked for, until the coordinator has supplied their noise."""

from collections import deque
from typing import Any, NamedTuple

from emulator.engine.core.scheduler import NEVER
from emulator.engine.simulator import Simulator


class RangeRequest(NamedTuple):
    time: int
    asker: Any
    serial: int
    other: int
    other_row: int
    """-1 if there is no link."""
    distance: float


class RangeRequests:
    """The event loop stops before the first answer is due.

    A range over the air is added when its exchange has come through, and is due at once.
    """

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self._scheduler = simulator, simulator.core.scheduler
        self.over_the_air = simulator.network.ranging_model.over_the_air
        self._delay = 0 if self.over_the_air else simulator.network.ranging_delay
        self._waiting: deque[RangeRequest] = deque()

    def add(self, node: Any, serial: int, other: int) -> None:
        now = self._simulator.clock[0]
        link = self._simulator.link_to(node.row, other, now, may_be_weak=self.over_the_air)
        self._waiting.append(RangeRequest(now, node, serial, other, *link))
        self._scheduler.ranges_due = self.due(self._waiting[0])

    def take(self, before: int) -> list[RangeRequest]:
        waiting, taken = self._waiting, []
        while waiting and (waiting[0].time < before or self.over_the_air):
            taken.append(waiting.popleft())
        self._scheduler.ranges_due = self.due(waiting[0]) if waiting else NEVER
        return taken

    def due(self, request: RangeRequest) -> int:
        return request.time + self._delay
