"""Works out when a host's nodes will have moved beyond the margin of the halos."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.scheduler import NEVER
from emulator.engine.geometry import Floats
from emulator.engine.sync.halo import Move


class HaloMargin:
    def __init__(self, speed: float) -> None:
        self.metres, self.bases = math.inf, np.empty((0, 2))
        self.rebuild_at = self.invalid_at = NEVER
        """No sooner than these is a node half-way out, and all the way. Neither is put off."""
        self.fastest = speed
        """Of any leg so far, in metres a nanosecond."""

    def reset(self, time: int, margin: float, points: Floats, legs: NDArray[Any]) -> None:
        self.metres, self.bases, self.rebuild_at, self.invalid_at = margin, points, NEVER, NEVER
        left = np.hypot(legs["to_x"] - points[:, 0], legs["to_y"] - points[:, 1])
        far = legs[left > margin / 2]
        if len(far):
            metres = np.hypot(far["to_x"] - far["x"], far["to_y"] - far["y"])
            speed = float((metres / far["span"]).max())
            self.fastest = max(self.fastest, speed)
            self.rebuild_at = _after(time + 1, margin / 2, speed)
            self.invalid_at = _after(time + 1, margin, speed)

    def follow(self, node: int, origin: tuple[float, float], move: Move) -> None:
        metres = math.dist(origin, (move.x, move.y))
        if self.metres == math.inf or not metres:
            return
        speed, base = metres / move.span if move.span else math.inf, self.bases[node].tolist()
        self.fastest = max(self.fastest, speed)
        out, farthest = math.dist(origin, base), math.dist((move.x, move.y), base)
        if farthest > self.metres / 2:
            self.rebuild_at = min(self.rebuild_at, _after(move.start, self.metres / 2 - out, speed))
        if farthest > self.metres:
            self.invalid_at = min(self.invalid_at, _after(move.start, self.metres - out, speed))


def _after(start: int, metres: float, speed: float) -> int:
    return min(NEVER, start + max(0, int(metres / speed) - 1))
