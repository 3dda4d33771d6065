"""Which nodes are on, over time."""

import heapq
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from emulator.engine.orders import Switch
from nodes.node import SECOND


class Roster:
    """Questions must come in order of time, each after `advance`."""

    def __init__(self, alive: NDArray[np.bool_]) -> None:
        self.alive, self.changes = alive, 0
        self._switches: list[tuple[int, int, int, str | None]] = []
        self._added = 0
        self._batteries_empty_at: list[int] = []

    def add(self, switches: Iterable[Switch]) -> None:
        for time, node, cause in switches:
            self._added += 1
            heapq.heappush(self._switches, (time, self._added, node, cause))

    def advance(self, time: int) -> None:
        while self._switches and self._switches[0][0] <= time:
            at, _, node, cause = heapq.heappop(self._switches)
            self.alive[node] = cause is None
            self.changes += 1
            if cause == "battery":
                self._batteries_empty_at.append(at)

    def lifetimes(self, batteries: int) -> dict[str, float | None]:
        empty = self._batteries_empty_at
        ranks = {
            "network_lifetime": 1,
            "half_lifetime": (batteries + 1) // 2,
            "last_lifetime": batteries,
        }
        return {
            name: empty[rank - 1] / SECOND if len(empty) >= rank > 0 else None
            for name, rank in ranks.items()
        }
