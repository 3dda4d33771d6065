"""Finds the frozen workers and machines among those that run a pool's tasks."""

import contextlib
import os
import time
from dataclasses import dataclass, field
from typing import Any

import psutil
import ray
from ray.exceptions import RayError

from emulator.cluster import joining, membership
from emulator.cluster.capacity import Machine

QUIET_SECONDS, _ANSWER_SECONDS, _STILL_SECONDS = 10.0, 15.0, 3.0
_MAX_UNANSWERED = 2
"""The first may have been handed to a frozen worker."""


def _end_frozen(task_name: str) -> int:
    """Kills this machine's workers that have the task, or may be given it, and stand still.

    One that only sleeps in a handler, or is in a long call, still uses some CPU time.
    """
    before, ended = {}, 0
    for worker in psutil.Process(int(os.environ.get("RAY_RAYLET_PID") or os.getppid())).children():
        with contextlib.suppress(psutil.Error):
            title = " ".join(worker.cmdline()).strip()
            stopped = worker.status() == psutil.STATUS_STOPPED
            if title == f"ray::{task_name}" or (stopped and title.startswith("ray::IDLE")):
                before[worker] = _activity(worker)
    time.sleep(_STILL_SECONDS)
    for worker, activity in before.items():
        with contextlib.suppress(psutil.Error, OSError):
            if _activity(worker) == activity and worker.status() != psutil.STATUS_RUNNING:
                worker.kill()
                ended += 1
    return ended


def _activity(process: psutil.Process) -> object:
    """CPU time is counted in ticks, so a sleeper's may stand still. Its threads do wake, though."""
    wakings = []
    for thread in process.threads():
        with contextlib.suppress(psutil.Error):
            wakings.append(psutil.Process(thread.id).num_ctx_switches())
    return process.cpu_times()[:2], wakings


@dataclass
class Checkup:
    """Of one machine."""

    machine: Machine
    task_name: str
    silent: bool = False
    """It is given no work until it answers again."""
    _asked: list[Any] = field(default_factory=list)
    _asked_at: float = 0.0

    def look(self, overdue: bool) -> None:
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
