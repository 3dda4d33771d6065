"""Movement that no protocol asks for: random waypoints, and traces."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emulator.inputs.movement import ScriptedMove, Trace
from nodes import streams
from nodes.node import SECOND, Field

_SHORTEST_LEG = SECOND // 1000


@dataclass(frozen=True)
class Waypoints:
    seed: int
    field: Field
    speed: float
    pause: int

    def move(self, node: int, done: int, last: ScriptedMove) -> ScriptedMove:
        """As for a trace. Before the first move, `last` ends at the node's start."""
        assert last.x is not None and last.y is not None and last.end is not None
        field, start = self.field, last.end + self.pause * bool(done)
        x = field.x_min + field.width * streams.uniform(self.seed, "waypoint x", node, done)
        y = field.y_min + field.height * streams.uniform(self.seed, "waypoint y", node, done)
        takes = round(math.dist((last.x, last.y), (x, y)) / self.speed * SECOND)
        return ScriptedMove(start, x, y, start + max(takes, _SHORTEST_LEG))

    def of(self, ids: list[int]) -> "Waypoints":
        return self


@dataclass(frozen=True)
class ByNodeType:
    scripts: tuple[Trace | Waypoints | None, ...]
    members: NDArray[np.int8]

    def move(self, node: int, done: int, last: ScriptedMove) -> ScriptedMove | None:
        script = self.scripts[int(self.members[node])]
        return script.move(node, done, last) if script else None

    def of(self, ids: list[int]) -> "ByNodeType":
        return ByNodeType(tuple(each and each.of(ids) for each in self.scripts), self.members)


Script = Trace | Waypoints | ByNodeType
