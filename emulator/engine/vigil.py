"""Tells from the hosts' pulses which handler is slow, and whether all wait for each other."""

import time as wall
from collections.abc import Callable

from emulator.engine.orders import Pulse
from emulator.network import clock

SLOW_SECONDS = 10.0
_REPEAT_SECONDS = 30.0
_NOTICEABLE_SECONDS = 1.0


class Vigil:
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._speaks_at = say, 0.0
        self._seen: dict[int, tuple[Pulse, float]] = {}
        """Each party's latest pulse, and since when it has been the same."""

    def take(self, party: int, pulse: Pulse) -> None:
        now, seen = wall.monotonic(), self._seen.get(party)
        since = (
            seen[1]
            if seen and seen[0].mark == pulse.mark and seen[0].waiting == pulse.waiting
            else now
        )
        self._seen[party] = pulse, since
        if pulse.handler and now - since >= SLOW_SECONDS and now >= self._speaks_at:
            self._speaks_at = now + _REPEAT_SECONDS
            self._say(_account(pulse, now - since))

    def stuck(self) -> str | None:
        now = wall.monotonic()
        slow = [(now - since, pulse) for pulse, since in list(self._seen.values()) if pulse.handler]
        seconds, pulse = max(slow, default=(0.0, None))
        return _account(pulse, seconds) if pulse and seconds >= _NOTICEABLE_SECONDS else None

    def time(self) -> int:
        return max((pulse.time for pulse, _ in self._seen.values()), default=0)

    def standstill(self, parties: int) -> float:
        """For how many seconds all of them have been waiting, with nothing getting through."""
        if len(self._seen) < parties or not all(pulse.waiting for pulse, _ in self._seen.values()):
            return 0.0
        return wall.monotonic() - max(since for _, since in self._seen.values())


def _account(pulse: Pulse, seconds: float) -> str:
    return f"{pulse.handler} has been running for {seconds:.0f} s, at {clock(pulse.time)}"
