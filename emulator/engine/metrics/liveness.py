"""Which nodes are on, over time."""

import heapq
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from emulator.durations import in_words
from nodes.node import SECOND

PowerEvent = tuple[int, int, str | None]
"""Time, node, and why it went off; None if it came on."""
MAX_LISTED = 1_000_000


class Liveness:
    """Questions must come in order of time, each after `advance`."""

    def __init__(self, alive: NDArray[np.bool_]) -> None:
        self.alive, self.changes = alive, 0
        self._events: list[tuple[int, int, int, str | None]] = []
        self._added = 0

    def add(self, events: Iterable[PowerEvent]) -> None:
        for time, node, cause in events:
            self._added += 1
            heapq.heappush(self._events, (time, self._added, node, cause))

    def advance(self, time: int) -> None:
        while self._events and self._events[0][0] <= time:
            at, _, node, cause = heapq.heappop(self._events)
            self._switch(at, node, cause)

    def _switch(self, time: int, node: int, cause: str | None) -> None:
        self.alive[node] = cause is None
        self.changes += 1


class PowerHistory(Liveness):
    """The coordinator's, which also remembers who was off, when and why."""

    def __init__(self, alive: NDArray[np.bool_]) -> None:
        super().__init__(alive)
        self.listed: list[PowerEvent] = [
            (0, it, "late-start") for it in (~alive).nonzero()[0].tolist()
        ]
        self._off_since, self._time_off = np.zeros((2, len(alive)), np.int64)
        self._has_started = alive.copy()
        self.first_empty_at: dict[int, int] = {}
        """For each node whose battery has run out, in order of time."""
        self._unlisted_from: int | None = None

    def _switch(self, time: int, node: int, cause: str | None) -> None:
        super()._switch(time, node, cause)
        if cause is None:
            self._time_off[node] += time - self._off_since[node]
            self._has_started[node] = True
        else:
            self._off_since[node] = time
        if cause == "battery":
            self.first_empty_at.setdefault(node, time)
        if len(self.listed) < MAX_LISTED or time == self.listed[-1][0]:
            self.listed.append((time, node, cause))
        elif self._unlisted_from is None:
            self._unlisted_from = time

    def events(self) -> list[tuple[float, int, str | None]]:
        """In seconds, and in an order that no partition changes."""
        ordered = sorted(self.listed, key=lambda event: event[:2])
        return [(time / SECOND, node, cause) for time, node, cause in ordered]

    def died_at(self) -> NDArray[np.float64]:
        """In seconds; NaN for a node that is on, or has never been."""
        return np.where(self._has_started & ~self.alive, self._off_since / SECOND, np.nan)

    def seconds_off(self, end: int) -> NDArray[np.float64]:
        return (self._time_off + np.where(self.alive, 0, end - self._off_since)) / SECOND

    def notes(self) -> list[str]:
        if self._unlisted_from is None:
            return []
        return [
            f"nodes went off or came on over {MAX_LISTED:,} times, so the list of those events "
            f"ends at {in_words(self._unlisted_from / SECOND)}"
        ]

    def lifetimes(self, batteries: int) -> dict[str, float | None]:
        """They count nodes: one that runs out again and again counts once."""
        empty = list(self.first_empty_at.values())
        ranks = {
            "network_lifetime": 1,
            "half_lifetime": (batteries + 1) // 2,
            "last_lifetime": batteries,
        }
        return {
            name: empty[rank - 1] / SECOND if len(empty) >= rank > 0 else None
            for name, rank in ranks.items()
        }
