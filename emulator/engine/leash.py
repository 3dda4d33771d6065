"""Works out when a host's nodes will have strayed from where they were charted."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.core.agenda import NEVER
from emulator.engine.orders import Floats, Move


class Leash:
    def __init__(self, speed: float) -> None:
        self.length, self.bases = math.inf, np.empty((0, 2))
        self.strays_at = self.breaks_at = NEVER
        """No sooner than these is a node half-way out, and all the way. Neither is put off."""
        self.fastest = speed
        """Of any leg so far, in metres a nanosecond."""

    def tie(self, time: int, length: float, points: Floats, courses: NDArray[Any]) -> None:
        self.length, self.bases, self.strays_at, self.breaks_at = length, points, NEVER, NEVER
        left = np.hypot(courses["to_x"] - points[:, 0], courses["to_y"] - points[:, 1])
        far = courses[left > length / 2]
        if len(far):
            metres = np.hypot(far["to_x"] - far["x"], far["to_y"] - far["y"])
            pace = float((metres / far["span"]).max())
            self.fastest = max(self.fastest, pace)
            self.strays_at = _after(time + 1, length / 2, pace)
            self.breaks_at = _after(time + 1, length, pace)

    def follow(self, node: int, origin: tuple[float, float], move: Move) -> None:
        metres = math.dist(origin, (move.x, move.y))
        if self.length == math.inf or not metres:
            return
        pace, base = metres / move.span if move.span else math.inf, self.bases[node].tolist()
        self.fastest = max(self.fastest, pace)
        out, farthest = math.dist(origin, base), math.dist((move.x, move.y), base)
        if farthest > self.length / 2:
            self.strays_at = min(self.strays_at, _after(move.start, self.length / 2 - out, pace))
        if farthest > self.length:
            self.breaks_at = min(self.breaks_at, _after(move.start, self.length - out, pace))


def _after(start: int, metres: float, pace: float) -> int:
    return min(NEVER, start + max(0, int(metres / pace) - 1))
