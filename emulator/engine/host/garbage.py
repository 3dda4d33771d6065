"""When Python's garbage collector runs.

By default it walks every node's objects again and again while they are made. Here it looks at young
objects as usual, and at all of them only when memory has doubled, or when that takes little time.
"""

import contextlib
import functools
import gc
import time
from collections.abc import Iterator

import psutil

_YOUNG_ONLY = 700, 10, 2**30
_WORK_A_COLLECTION = 50
_FIRST_SECONDS, _LOOK_SECONDS = 5.0, 0.1


@contextlib.contextmanager
def rare_full_collections() -> Iterator[None]:
    usual = gc.get_threshold()
    gc.set_threshold(*_YOUNG_ONLY)
    ours = gc.get_threshold()
    try:
        yield
    finally:
        if usual != ours:  # else another run has set it, and will put it back
            gc.set_threshold(*usual)


class FullCollections:
    def __init__(self) -> None:
        self._looks_at, self._due = 0.0, time.monotonic() + _FIRST_SECONDS
        self._memory = _resident_bytes()

    def collect_if_due(self) -> None:
        if (now := time.monotonic()) < self._looks_at or not gc.isenabled():
            return
        self._looks_at = now + _LOOK_SECONDS
        has_new_old_objects = gc.get_count()[2] > 0
        if has_new_old_objects and (now >= self._due or _resident_bytes() > 2 * self._memory):
            gc.collect()
            self._due = now + _WORK_A_COLLECTION * (time.monotonic() - now)
            self._memory = _resident_bytes()


@functools.cache
def full_collections() -> FullCollections:
    """One for all the hosts of a process."""
    return FullCollections()


def _resident_bytes() -> int:
    return psutil.Process().memory_info().rss
