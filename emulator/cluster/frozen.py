"""Tells a frozen worker from a busy or sleeping one, on the worker's own machine."""

import contextlib
import time
from collections.abc import Iterable

import psutil

_STILL_SECONDS = 2.5


def end_frozen(pids: Iterable[int]) -> list[int]:
    """Returns those that have stood still, or are gone. They would not heed Ray's request to end.

    One that only sleeps in a handler, or is in a long call, still has threads that wake.
    """
    before, ended = {pid: _activity(pid) for pid in pids}, []
    time.sleep(_STILL_SECONDS)
    for pid, activity in before.items():
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(pid)
            if _activity(pid) != activity or process.status() == psutil.STATUS_RUNNING:
                continue
            process.kill()
        ended.append(pid)
    return ended


def _activity(pid: int) -> object:
    """CPU time is counted in ticks, so a sleeper's may stand still."""
    wakings = []
    with contextlib.suppress(psutil.Error, OSError):
        process = psutil.Process(pid)
        for thread in process.threads():
            with contextlib.suppress(psutil.Error):
                wakings.append(psutil.Process(thread.id).num_ctx_switches())
        return process.cpu_times()[:2], wakings
    return None
