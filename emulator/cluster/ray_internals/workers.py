"""Ray's worker processes."""

import contextlib
import os

import psutil


def workers_for(task_name: str) -> list[int]:
    """In a worker: the processes of its Ray node that have this task, or are idle and stopped."""
    found = []
    for process in psutil.Process(int(os.environ["RAY_RAYLET_PID"])).children():
        with contextlib.suppress(psutil.Error):
            title = " ".join(process.cmdline()).strip()
            stopped = process.status() == psutil.STATUS_STOPPED
            if title == f"ray::{task_name}" or (stopped and title.startswith("ray::IDLE")):
                found.append(process.pid)
    return found
