"""Tracking a moving target. tracking.toml gives it one."""

import numpy as np

from nodes import Message, Protocol, Reception, layer, on
from protocols.messaging import Rpl


class Sighting(Message):
    stamp: int
    second: int
    x: float
    y: float
    distance: float


class Tracking(Protocol):
    """Each second, nodes that sense the target tell the root, which works out where it was."""

    routing = layer(Rpl)

    def start(self) -> None:
        self.sightings: dict[int, list[Sighting]] = {}
        self.node.after(1 - self.node.now % 1, self.look)

    def look(self) -> None:
        distance = self.node.sense("target")
        if distance is not None:
            second = round(self.node.now)
            sighting = Sighting(self.node.originate(), second, *self.node.position, distance)
            # All who see the target see it at once, and would collide.
            self.node.after(self.node.rng.uniform(0, 0.5), self.routing.send_up, sighting)
        self.node.after(1, self.look)

    @on(Sighting)
    def heard(self, message: Sighting, reception: Reception) -> None:
        self.node.arrived(message.stamp)
        if message.second not in self.sightings:
            self.node.after(1, self.locate, message.second)
        self.sightings.setdefault(message.second, []).append(message)

    def locate(self, second: int) -> None:
        """The circles' equations are linear in x, y and x² + y²."""
        x, y, distance = np.array([(s.x, s.y, s.distance) for s in self.sightings.pop(second)]).T
        terms = np.column_stack([2 * x, 2 * y, -np.ones_like(x)])
        fix, _, rank, _ = np.linalg.lstsq(terms, x**2 + y**2 - distance**2)
        if rank == 3:
            self.node.count("fixes")
            self.node.observe("misfit", np.abs(np.hypot(x - fix[0], y - fix[1]) - distance).mean())
            self.node.report(target_second=second, target_x=fix[0], target_y=fix[1])
