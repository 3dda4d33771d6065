"""Slow steps name themselves here, so that a display can say what a wait is for."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, field


@dataclass(eq=False)
class Wait:
    purpose: str
    since: float = field(default_factory=time.monotonic)
    told: bool = False


_waits: list[Wait] = []


@contextlib.contextmanager
def waiting(purpose: str) -> Iterator[Wait]:
    """Also a decorator."""
    _waits.append(wait := Wait(purpose))
    try:
        yield wait
    finally:
        _waits.remove(wait)


def current_wait(seconds: float = 0.0) -> Wait | None:
    """The innermost that has lasted so long."""
    latest = time.monotonic() - seconds
    return next((wait for wait in _waits[::-1] if wait.since <= latest), None)
