"""Works out when a host's nodes will have used up half of the margin of the halos."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.scheduler import NEVER
from emulator.engine.geometry import Floats
from emulator.engine.sync.halo import Move


class HaloMargin:
    def __init__(self) -> None:
        self._allowed, self._bases = math.inf, np.empty((0, 2))
        self.rebuild_at = NEVER
        """No node is that far out any sooner. A later move never puts this off."""

    def reset(self, time: int, margin: float, points: Floats, legs: NDArray[Any]) -> None:
        self._allowed, self._bases, self.rebuild_at = margin / 2, points, NEVER
        left = np.hypot(legs["to_x"] - points[:, 0], legs["to_y"] - points[:, 1])
        if len(far := legs[left > self._allowed]):
            metres = np.hypot(far["to_x"] - far["x"], far["to_y"] - far["y"])
            self.rebuild_at = _after(time + 1, self._allowed, float((metres / far["span"]).max()))

    def follow(self, node: int, origin: tuple[float, float], move: Move) -> None:
        if self._allowed == math.inf:
            return
        metres, base = math.dist(origin, (move.x, move.y)), self._bases[node].tolist()
        if metres and math.dist((move.x, move.y), base) > self._allowed:
            speed = metres / move.span if move.span else math.inf
            left = self._allowed - math.dist(origin, base)
            self.rebuild_at = min(self.rebuild_at, _after(move.start, left, speed))


def _after(start: int, metres: float, speed: float) -> int:
    return min(NEVER, start + max(0, int(metres / speed) - 1))
