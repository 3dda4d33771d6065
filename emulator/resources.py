"""What a process has used, and on what kind of machine."""

import contextlib
import ctypes
import functools
import gc
import os
import platform
import re
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import psutil

_WORTH_FREEING_BYTES = 4_000_000


class Usage(NamedTuple):
    """Of one process."""

    peak_bytes: int
    cpu_seconds: float


def usage_since(cpu_seconds: float) -> Usage:
    """The peak is that of the process's whole life, or since `PEAK` was last reset."""
    return Usage(_peak_bytes(), round(time.process_time() - cpu_seconds, 6))


class _Peak:
    """The system keeps one peak of memory for a process, so runs in turn inherit each other's."""

    def __init__(self) -> None:
        self._keepers: list[None] = []
        self._tidy_bytes = self._told_bytes = 0

    @contextlib.contextmanager
    def kept(self) -> Iterator[None]:
        """While the process is that of a calling program, which may be measuring itself."""
        self._keepers.append(None)
        try:
            yield
        finally:
            self._keepers.pop()

    def reset(self) -> int:
        """Where that is allowed. Returns what a later peak must exceed to be a new one."""
        if self._keepers or sys.platform != "linux":
            return _peak_bytes()
        try:
            self._tell_parent()
            self._free()
            Path("/proc/self/clear_refs").write_text("5")
        except OSError:
            return _peak_bytes()
        # Some sandboxes take the order and do nothing.
        peak = _peak_bytes()
        return 0 if peak < _status_bytes("VmRSS") + _WORTH_FREEING_BYTES else peak

    def _tell_parent(self) -> None:
        """A child takes our peak with it, and so `time -v` still learns of the highest."""
        if (peak := _peak_bytes()) > self._told_bytes + _WORTH_FREEING_BYTES:
            subprocess.run(["/bin/sh", "-c", ":"], check=False)
            self._told_bytes = peak

    def _free(self) -> None:
        """What earlier runs have left. That takes longer than a small run, so not every time."""
        if _status_bytes("VmRSS") > self._tidy_bytes + _WORTH_FREEING_BYTES:
            gc.collect()
            with contextlib.suppress(AttributeError):  # only glibc has it
                ctypes.CDLL(None).malloc_trim(0)
            self._tidy_bytes = _status_bytes("VmRSS")
        self._tidy_bytes = min(self._tidy_bytes, _status_bytes("VmRSS"))


PEAK = _Peak()


def _peak_bytes() -> int:
    # On Linux, getrusage would report the peak of the process that started this one, if greater.
    unit = 1 if sys.platform == "darwin" else 1024
    return _status_bytes("VmHWM") or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _status_bytes(name: str) -> int:
    found = re.search(rf"{name}:\s*(\d+)", _system_file("/proc/self/status"))
    return int(found[1]) * 1024 if found else 0


@functools.cache
def this_machine() -> dict[str, Any]:
    model = re.search(r"model name\s*:\s*(.*)", _system_file("/proc/cpuinfo"))
    return {
        "system": f"{platform.system()} {platform.machine()}",
        "processor": model[1] if model else platform.processor(),
        "cpus": os.cpu_count(),
        "memory_bytes": psutil.virtual_memory().total,
    }


def _system_file(path: str) -> str:
    try:
        return Path(path).read_text()
    except OSError:
        return ""
