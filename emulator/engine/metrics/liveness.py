"""Which nodes are on, over time."""

import heapq
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from nodes.node import SECOND

PowerEvent = tuple[int, int, str | None]
"""Time, node, and why it went off; None if it came on."""


class Liveness:
    """Questions must come in order of time, each after `advance`."""

    def __init__(self, alive: NDArray[np.bool_]) -> None:
        self.alive, self.changes = alive, 0
        self._events: list[tuple[int, int, int, str | None]] = []
        self._added = 0
        self._first_empty_at: dict[int, int] = {}
        """For each node whose battery has run out, in order of time."""

    def add(self, events: Iterable[PowerEvent]) -> None:
        for time, node, cause in events:
            self._added += 1
            heapq.heappush(self._events, (time, self._added, node, cause))

    def advance(self, time: int) -> None:
        while self._events and self._events[0][0] <= time:
            at, _, node, cause = heapq.heappop(self._events)
            self.alive[node] = cause is None
            self.changes += 1
            if cause == "battery":
                self._first_empty_at.setdefault(node, at)

    def lifetimes(self, batteries: int) -> dict[str, float | None]:
        """They count nodes: one that runs out again and again counts once."""
        empty = list(self._first_empty_at.values())
        ranks = {
            "network_lifetime": 1,
            "half_lifetime": (batteries + 1) // 2,
            "last_lifetime": batteries,
        }
        return {
            name: empty[rank - 1] / SECOND if len(empty) >= rank > 0 else None
            for name, rank in ranks.items()
        }
