"""Tells from the hosts' heartbeats which handler is slow, and whether all wait for each other."""

import time as wall
from collections.abc import Callable

from emulator.engine.messages import Heartbeat
from emulator.network import clock

SLOW_SECONDS = 10.0
_REPEAT_SECONDS = 30.0
_NOTICEABLE_SECONDS = 1.0


class Watchdog:
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._speaks_at = say, 0.0
        self._seen: dict[int, tuple[Heartbeat, float]] = {}
        """Each party's latest heartbeat, and since when it has been the same."""

    def clear(self) -> None:
        self._seen = {}

    def take(self, party: int, heartbeat: Heartbeat) -> None:
        now, seen = wall.monotonic(), self._seen.get(party)
        since = (
            seen[1]
            if seen
            and seen[0].progress == heartbeat.progress
            and seen[0].waiting == heartbeat.waiting
            else now
        )
        self._seen[party] = heartbeat, since
        if heartbeat.handler and now - since >= SLOW_SECONDS and now >= self._speaks_at:
            self._speaks_at = now + _REPEAT_SECONDS
            self._say(_account(heartbeat, now - since))

    def stuck(self) -> str | None:
        now = wall.monotonic()
        slow = [
            (now - since, heartbeat)
            for heartbeat, since in list(self._seen.values())
            if heartbeat.handler
        ]
        seconds, heartbeat = max(slow, default=(0.0, None))
        return (
            _account(heartbeat, seconds) if heartbeat and seconds >= _NOTICEABLE_SECONDS else None
        )

    def time(self) -> int:
        return max((heartbeat.time for heartbeat, _ in self._seen.values()), default=0)

    def standstill(self, parties: int) -> float:
        """For how many seconds all of them have been waiting, with nothing getting through."""
        if len(self._seen) < parties or not all(
            heartbeat.waiting for heartbeat, _ in self._seen.values()
        ):
            return 0.0
        return wall.monotonic() - max(since for _, since in self._seen.values())


def _account(heartbeat: Heartbeat, seconds: float) -> str:
    return f"{heartbeat.handler} has been running for {seconds:.0f} s, at {clock(heartbeat.time)}"
