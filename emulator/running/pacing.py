"""Holds simulated time to the wall clock, and says when it falls behind."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator

from emulator.network import clock
from nodes.node import SECOND

_NOTABLE_SECONDS, _REMIND_SECONDS = 0.25, 10.0
_SHORTEST_SLEEP, _LONGEST_SLEEP = 0.001, 0.2


class Pacer:
    def __init__(self, factor: float, say: Callable[[str], None]) -> None:
        self._factor, self._say = factor, say
        self._began: float | None = None
        """The wall time that stands for the simulated time 0."""
        self._said_at = -_REMIND_SECONDS
        self._is_behind = False
        self.most_behind = 0.0

    def due(self, now: int) -> int:
        """The simulated time that the wall clock has reached. The first call aligns the two."""
        if self._began is None:
            self._began = time.monotonic() - now / SECOND / self._factor
        return max(now, int((time.monotonic() - self._began) * self._factor * SECOND))

    def reached(self, now: int) -> None:
        behind, wall = -self._seconds_until(now), time.monotonic()
        self.most_behind = max(self.most_behind, behind)
        if behind > _NOTABLE_SECONDS and wall > self._said_at + _REMIND_SECONDS:
            self._said_at, self._is_behind = wall, True
            self._say(f"At {clock(now)} the run is {behind:.2f} s behind the wall clock")
        elif self._is_behind and behind < _NOTABLE_SECONDS / 5:
            self._is_behind = False
            self._say(f"At {clock(now)} the run has caught up with the wall clock")

    def sleep_until(self, simulated: int, alarm: threading.Event) -> None:
        if (seconds := self._seconds_until(simulated)) > 0:
            alarm.wait(min(max(seconds, _SHORTEST_SLEEP), _LONGEST_SLEEP))

    def notes(self) -> list[str]:
        text = f"the run fell behind the wall clock, by up to {self.most_behind:.2f} s"
        return [text] if self.most_behind > _NOTABLE_SECONDS else []

    def _seconds_until(self, simulated: int) -> float:
        assert self._began is not None
        return self._began + simulated / SECOND / self._factor - time.monotonic()


@contextlib.contextmanager
def stop_requests() -> Iterator[list[int]]:
    """The first Ctrl-C or SIGTERM goes into the list, and strikes no handler in mid-call."""
    requests: list[int] = []
    numbers = signal.SIGINT, signal.SIGTERM
    if threading.current_thread() is not threading.main_thread():
        yield requests
        return
    usual = {it: handler for it in numbers if (handler := signal.getsignal(it)) is not None}

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def request(number: int, frame: object) -> None:
        requests.append(number)
        restore()

    for number in usual:
        signal.signal(number, request)
    try:
        yield requests
    finally:
        restore()
