"""Finds the frozen workers and machines among those that run a pool's tasks."""

import contextlib
import time
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError

from emulator.cluster import joining, membership, ray_internals
from emulator.cluster.capacity import Machine
from emulator.cluster.frozen import end_frozen

QUIET_SECONDS, _ANSWER_SECONDS = 10.0, 15.0
_MAX_UNANSWERED = 2
"""The first may have been handed to a frozen worker."""


def _end_frozen(task_name: str) -> int:
    return len(end_frozen(ray_internals.workers_for(task_name)))


@dataclass
class MachineHealth:
    """Of one machine."""

    machine: Machine
    task_name: str
    silent: bool = False
    """It is given no work until it answers again."""
    _asked: list[Any] = field(default_factory=list)
    _asked_at: float = 0.0

    def check(self, overdue: bool) -> None:
        """Call this often. `overdue` is whether a task has been there for `QUIET_SECONDS`."""
        waited = time.monotonic() - self._asked_at
        if self._asked and (ready := ray.wait(self._asked, timeout=0)[0]):
            self._asked.remove(ready[0])
            with contextlib.suppress(RayError):
                if ray.get(ready[0]):
                    membership.log.warning(f"Ended a frozen worker on {self.machine.ip}")
                self.silent = False
                self.close()
        elif waited > (_ANSWER_SECONDS if self._asked else QUIET_SECONDS):
            if len(self._asked) >= _MAX_UNANSWERED:
                self.silent = True
                membership.report(self.machine)
            elif overdue or self._asked or self.silent:
                task: Any = ray.remote(num_cpus=0, max_retries=0)(_end_frozen)
                probe = task.options(scheduling_strategy=joining.on(self.machine))
                self._asked.append(probe.remote(self.task_name))
                self._asked_at = time.monotonic()

    def close(self) -> None:
        while self._asked:
            with contextlib.suppress(RayError):
                ray.cancel(self._asked.pop())
