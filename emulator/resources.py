"""What a process has used and may use, and on what kind of machine."""

import contextlib
import ctypes
import functools
import gc
import math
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
_PROCESS_FOLDER = Path("/proc/self")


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


def usable_cpus() -> int:
    """How many this job can keep busy: by its affinity, and its quota rounded down. At least 1."""
    affinity = getattr(os, "sched_getaffinity", None)
    allowed = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(1, int(min(allowed, cpu_quota())))


def cpu_quota() -> float:
    """The CPUs' worth of time that this job's cgroups allow. Infinite if they set no limit."""
    quotas = [math.inf]
    for folder in _cgroups("cpu"):
        numbers = _numbers(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(numbers) == 2:  # else the quota is "max", or -1
            quotas.append(numbers[0] / numbers[1])
    return min(quotas)


def free_memory() -> int:
    """The bytes that this job can still take, within the machine and the limits of its cgroups."""
    free = psutil.virtual_memory().available
    for folder in _cgroups("memory"):
        if limits := _numbers(folder, "memory.max", "memory.high", "memory.limit_in_bytes"):
            used = sum(_numbers(folder, "memory.current", "memory.usage_in_bytes"))
            free = min(free, min(limits) - max(0, used - _cached_bytes(folder)))
    return max(0, free)


def _cached_bytes(cgroup: Path) -> int:
    """Cached files count as used, but they give way."""
    stat = _system_file(cgroup / "memory.stat")
    prefix = "total_" if "total_inactive_file" in stat else ""  # version 1
    return sum(map(int, re.findall(rf"^{prefix}(?:in)?active_file (\d+)", stat, re.MULTILINE)))


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of those above it, in versions 1 and 2."""
    own = {}
    for line in _system_file(_PROCESS_FOLDER / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in _system_file(_PROCESS_FOLDER / "mountinfo").splitlines():
        words = line.split(" ")
        root, mount, kind, options = words[3], words[4], words[-3], words[-1].split(",")
        if kind in own and (kind == "cgroup2" or controller in options):
            # A container may see only its own part of the tree, under another name.
            inner = own[kind].relative_to(root) if own[kind].is_relative_to(root) else Path()
            yield from (mount / part for part in (inner, *inner.parents))


def _numbers(folder: Path, *files: str) -> list[int]:
    """The whole numbers in those of the files that are there."""
    words = (word for file in files for word in _system_file(folder / file).split())
    return [int(word) for word in words if word.isdecimal()]


def _system_file(path: str | Path) -> str:
    try:
        return Path(path).read_text(errors="surrogateescape")
    except OSError:
        return ""
