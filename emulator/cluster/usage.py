"""What a process has used, and on what kind of machine."""

import functools
import os
import platform
import re
import resource
import sys
import time
from pathlib import Path
from typing import Any

import psutil

from emulator.engine.session import Usage


def usage_since(cpu_seconds: float) -> Usage:
    """The peak is that of the process's whole life."""
    # On Linux, getrusage would report the peak of the process that started this one, if greater.
    if found := re.search(r"VmHWM:\s*(\d+)", _system_file("/proc/self/status")):
        peak = int(found[1]) * 1024
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
            1 if sys.platform == "darwin" else 1024
        )
    return Usage(peak, round(time.process_time() - cpu_seconds, 6))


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
