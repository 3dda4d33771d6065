"""Keeps an actor's thread on one CPU, while that CPU is its own.

When actors spin on all the CPUs of a machine, each of Ray's short tasks makes the kernel put two
of them on one CPU for some milliseconds, and all the others wait. But Ray's workers have a low
priority, so one that is pinned beside a busy process would starve. Then it lets go.
"""

import os
import time

_CHECK_SECONDS, _RETRY_SECONDS = 0.2, 10.0
_LEAST_SHARE = 0.5


class CpuPin:
    def __init__(self, position: int, actors: int) -> None:
        """For one of so many actors on this machine. With CPUs to spare, it does nothing."""
        self._allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
        is_needed = 1 < actors == len(self._allowed)
        self._cpu = sorted(self._allowed)[position] if is_needed else None
        self._is_pinned, self._check_at, self._cpu_seconds = False, 0.0, 0.0

    def update(self) -> None:
        """Call this often, from the thread."""
        if self._cpu is None or (now := time.monotonic()) < self._check_at:
            return
        used, passed = time.thread_time() - self._cpu_seconds, now - self._check_at + _CHECK_SECONDS
        if self._is_pinned and used < _LEAST_SHARE * passed:
            self.release()
            self._check_at = now + _RETRY_SECONDS
            return
        if not self._is_pinned:
            self._allow({self._cpu})
        self._is_pinned = True
        self._check_at, self._cpu_seconds = now + _CHECK_SECONDS, time.thread_time()

    def release(self) -> None:
        if self._is_pinned:
            self._is_pinned = False
            self._allow(self._allowed)

    def _allow(self, cpus: set[int]) -> None:
        try:
            os.sched_setaffinity(0, cpus)
        except OSError:  # the job's CPUs have been changed
            self._cpu = None
