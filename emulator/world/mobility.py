"""Movement that no protocol asks for: random waypoints, and traces.

Every copy of the space unrolls it for itself. Scripted moves count down from -1.
"""

import math
from dataclasses import dataclass

from emulator.inputs.movement import Move, Trace
from nodes import streams
from nodes.node import SECOND, Field

_SHORTEST_LEG = SECOND // 1000


@dataclass(frozen=True)
class Waypoints:
    seed: int
    field: Field
    speed: float
    pause: int
    end: int

    def move(self, node: int, done: int, time: int, x: float, y: float) -> Move | None:
        field, start = self.field, time + self.pause * bool(done)
        to_x = field.x_min + field.width * streams.uniform(self.seed, "waypoint x", node, done)
        to_y = field.y_min + field.height * streams.uniform(self.seed, "waypoint y", node, done)
        takes = round(math.dist((x, y), (to_x, to_y)) / self.speed * SECOND)
        return start, node, -1 - done, to_x, to_y, start + max(takes, _SHORTEST_LEG)


Script = Trace | Waypoints
